"""The papers' theorems, on seeded random problems. Every norm here is built from the paper, not the code."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

from imagery import ImageryError
from imagery.functions import L1, Box, Custom, SquaredDistance, Zero
from imagery.solvers import (
    ADMM,
    ALM,
    HTY,
    PADBC,
    PPA,
    PSALM,
    Block,
    LinearizedADMM,
    LinearizedPPA,
    ParallelPPA,
    ParameterizedPPA,
    PrimalDual,
    Problem,
    SymmetricADMM,
    inclusion,
    saddle_point,
    solve,
)  # fmt: skip
from support.problems import instance

BETA = 0.7

METHODS = [
    (1, ALM(relaxation=1.7)),
    (1, PrimalDual(accelerate=False)),
    (1, PrimalDual(reverse=True)),
    (2, ADMM()),
    (2, SymmetricADMM()),
    (2, LinearizedADMM(block=2)),
    (2, LinearizedADMM(block=1)),
    (2, PPA()),
    (2, PPA(reverse=True)),
    (2, LinearizedPPA(reverse=False)),
    (2, LinearizedPPA(reverse=True)),
    (2, ParameterizedPPA(relaxation=1.0)),
    (2, ParameterizedPPA(relaxation=1.9)),
    (3, HTY()),
    (3, PSALM(relaxation=1.5)),
    (3, PSALM(step=0.26)),
    (3, PrimalDual()),
    *(
        (3, ParallelPPA(reverse=order, linearize=linear))
        for order in (False, True)
        for linear in (False, True)
    ),
    *(
        (3, PADBC(version=version, project=project))
        for version in ("plain", "A", "B", "C")
        for project in (False, True)
    ),
]
METHODS = [(blocks, replace(method, penalty=BETA)) for blocks, method in METHODS]


def label(value):
    if isinstance(value, int):
        return f"{value} blocks"
    changed = {k: v for k, v in vars(value).items() if v != getattr(type(value), k) and k != "penalty"}
    return f"{value.name} {changed}"


def trace(problem, method, iterations, **options):
    """Each iteration's predicted blocks, predicted multiplier and carried vector."""
    steps = []

    def record(state):
        carried = np.concatenate([array.ravel() for vector in state.carried for array in vector.arrays()])
        steps.append(([x.copy() for x in state.x], state.multipliers[0].copy(), carried))

    solve(problem, method, stop=lambda state: False, max_iter=iterations, callback=record, **options)
    return steps


def own_norm(method, case, steps):
    """Return the method's sequence, the solution in the same form, and the matrix of its norm."""
    method = method.resolved(case.problem)
    A, x, lam, b = case.A, case.x, case.multiplier, case.b
    if isinstance(method, PPA | LinearizedPPA) and method.reverse:
        A, x = A[::-1], x[::-1]
    eye, wide, grams = np.eye(len(b)), np.hstack(A), [BETA * M.T @ M for M in A]
    n, sequence, solution = len(x[0]), [carried for _, _, carried in steps], np.concatenate([*x, lam])

    def coupled(primal, sign):
        return np.block([[primal, sign * wide.T], [sign * wide, eye / BETA]])

    match method:
        case ALM():
            return sequence, lam, eye / BETA
        case PPA():  # Remark 5.1: the norm of (x₂, λ) is that of A₂x₂ − λ/β
            return sequence, b - A[1] @ x[1] + lam / BETA, BETA * eye
        case ADMM() | SymmetricADMM() | LinearizedADMM():
            sequence = [np.concatenate([*before[0], after[2]]) for before, after in pairwise(steps)]
            G = block_diag(0 * grams[0], grams[1], eye / BETA)
            if isinstance(method, SymmetricADMM):
                mu, G[n : 2 * n, 2 * n :], G[2 * n :, n : 2 * n] = method.dual_step, -A[1].T, -A[1]
                G[n : 2 * n, n : 2 * n] *= 2 - mu
                G[2 * n :, 2 * n :] /= mu
            if isinstance(method, LinearizedADMM):
                own = slice((method.block - 1) * n, method.block * n)
                G[own, own] += method.proximal * np.eye(n) - grams[method.block - 1]
            return sequence, solution, G
        case LinearizedPPA():
            second = np.block([[grams[1], -A[1].T], [-A[1], eye / BETA]])
            return sequence, solution, block_diag(method.proximal * np.eye(n) - grams[0], second)
        case PrimalDual():
            return (
                sequence,
                solution,
                coupled(method.proximal * np.eye(wide.shape[1]), -1 if method.reverse else 1),
            )
        case HTY():  # (2.7)
            return sequence, solution[n:], block_diag(*(method.proximal * g for g in grams[1:]), eye / BETA)
        case PSALM():
            return sequence, solution, block_diag(block_diag(*grams) + BETA * wide.T @ wide, eye / BETA)
        case ParallelPPA():  # (8.6), and its twin for the other order
            D = len(A) * block_diag(
                *(np.linalg.norm(g, 2) * np.eye(n) if method.linearize else g for g in grams)
            )
            return (
                sequence,
                solution,
                coupled(D, -1) if method.reverse else block_diag(D - BETA * wide.T @ wide, eye / BETA),
            )
        case PADBC():
            scalar = [method.explicit, method.explicit, method.explicit or method.project]
            blocks = zip(grams, method.proximal, scalar, strict=True)
            G = [(np.linalg.norm(g, 2) * np.eye(n) if flat else g) + r * np.eye(n) for g, r, flat in blocks]
            return sequence, solution, block_diag(*G, eye / BETA)
    # BZL (8), on the constraint scaled by √β, after undoing the change of variable (14).
    tau, eps, s, root = method.tau, method.epsilon, method.s, BETA**0.5
    unbar = np.eye(len(solution))
    unbar[2 * n :] = np.hstack([(tau + eps) / s * root * wide, eye / (tau * root)])
    border = -root * np.hstack([eps * A[0], tau * A[1]])
    primal = block_diag(
        (method.sigma + (eps**2 - 1) / s) * grams[0], (method.rho + (tau**2 - 1) / s) * grams[1]
    )
    return sequence, solution, unbar.T @ np.block([[primal, border.T], [border, s * eye]]) @ unbar


def squared(vectors, G):
    vectors = np.atleast_2d(vectors)
    return np.einsum("ki,ij,kj->k", vectors, G, vectors)


@pytest.mark.parametrize(
    ("blocks", "method"),
    [
        *METHODS,
        (2, ADMM(dual_step=1.618)),
        (2, ADMM(penalty=1e3, adaptive=True)),
        (1, PrimalDual(penalty=20, accelerate=True)),
        (1, PrimalDual(penalty=20, accelerate=True, relaxation=1.95)),
        (2, PPA(penalty=1e-3, adaptive=True)),
    ],
    ids=label,
)
def test_agreement_with_cvxpy(blocks, method):
    case = instance(blocks)
    found = solve(case.problem, method, tol=1e-5)
    assert found.report.converged
    assert found.report.objective == pytest.approx(case.optimum, rel=2e-4, abs=1e-4)
    np.testing.assert_allclose(found.x[0], case.x[0], atol=2e-3)
    np.testing.assert_allclose(found.multipliers[0], case.multiplier, atol=2e-3)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("blocks", "method"), METHODS, ids=label)
def test_fejer_monotonicity(blocks, method, seed):
    case = instance(blocks, seed)
    sequence, solution, G = own_norm(method, case, trace(case.problem, method, 30))
    assert np.linalg.eigvalsh(G)[0] > -1e-9
    distances = squared(np.array(sequence) - solution, G)
    assert np.all(np.diff(distances) <= 1e-8 * distances[0])
    assert distances[-1] < 0.7 * distances[0]


@pytest.mark.parametrize("seed", range(3))
def test_hty_residual_never_rises_and_falls_as_one_over_t(seed):
    case, method = instance(3, seed), HTY(penalty=BETA, proximal=2.5)
    sequence, solution, G = own_norm(method, case, trace(case.problem, method, 40))
    residuals = squared(np.diff(sequence, axis=0), G)
    assert np.all(np.diff(residuals[1:]) <= 1e-9)  # Lemma 7.2
    # Theorem 7.3. In the G-norm the constant of (3.5) is 1 − √((m − 1)/μ).
    bound = squared(sequence[0] - solution, G) / (1 - np.sqrt(2 / 2.5))
    assert np.all(residuals * np.arange(1, len(residuals) + 1) <= bound)


@pytest.mark.parametrize(
    ("blocks", "method"),
    [
        (blocks, method)
        for blocks, method in METHODS
        if isinstance(method, ALM | HTY | LinearizedPPA | ParallelPPA | PrimalDual)
    ],
    ids=label,
)
@pytest.mark.parametrize("iterations", [5, 40])
def test_ergodic_average_closes_the_gap_as_one_over_t(blocks, method, iterations):
    """HTY Theorem 7.1 and GHY §11, at the solution and with a multiplier that also exposes the violation."""
    case = instance(blocks)
    mean = solve(case.problem, method, tol=0, max_iter=iterations, average=True).average
    violation = sum(M @ x for M, x in zip(case.A, mean.x, strict=True)) - case.b
    probe = case.multiplier - violation / np.linalg.norm(violation)
    gap = (
        sum(f(x) for f, x in zip(case.problem.functions, mean.x, strict=True))
        - case.optimum
        - probe @ violation
    )
    sequence, point, G = own_norm(method, replace(case, multiplier=probe), trace(case.problem, method, 1))
    relaxation = getattr(method.resolved(case.problem), "relaxation", 1.0)
    assert (
        np.linalg.norm(violation) - 1e-8
        <= gap
        <= squared(sequence[0] - point, G)[0] / (2 * relaxation * iterations)
    )


def assert_same_iterates(first, second, block=0):
    for (x, _, _), (y, _, _) in zip(first, second, strict=True):
        np.testing.assert_allclose(x[block], y[block], atol=1e-4)


def test_hty_and_parallel_ppa_on_one_block_are_the_augmented_lagrangian_method():
    problem = instance(1).problem
    assert_same_iterates(trace(problem, HTY(), 10), trace(problem, ALM(relaxation=1), 10))  # Remark 3.1
    assert_same_iterates(
        trace(problem, ParallelPPA(relaxation=1.4), 10), trace(problem, ALM(relaxation=1.4), 10)
    )


def test_hty_on_two_blocks_becomes_admm_as_mu_goes_to_one():
    problem = instance(2).problem
    assert_same_iterates(trace(problem, HTY(proximal=1 + 1e-9), 15), trace(problem, ADMM(), 15), 1)


@pytest.fixture
def lasso(rng):
    D, data = rng.standard_normal((5, 8)), rng.standard_normal(5)
    return D, data, inclusion(L1(0.3), D, SquaredDistance(data))


def test_ppa_follows_the_algorithm_box_although_it_carries_one_vector(rng):
    D, data, gamma = rng.standard_normal((8, 5)), rng.standard_normal(5), 1.6
    y, lam = np.zeros(8), np.zeros(8)
    problem = inclusion(SquaredDistance(data), D, L1(0.3))
    for (found_x, found_y), found_lam, _ in trace(problem, PPA(penalty=BETA, relaxation=gamma), 12):
        x = np.linalg.solve(np.eye(5) + BETA * D.T @ D, data + D.T @ (BETA * y + lam))
        predicted = lam - BETA * (D @ x - y)
        new_y = L1(0.3).prox(D @ x - predicted / BETA, 1 / BETA)
        np.testing.assert_allclose(np.r_[found_x, found_y, found_lam], np.r_[x, new_y, predicted], atol=1e-9)
        y, lam = y - gamma * (y - new_y), lam - gamma * (lam - predicted)


def test_linearising_an_identity_block_at_the_least_proximal_changes_nothing(lasso):
    problem = inclusion(SquaredDistance(np.arange(8.0)), lasso[0], L1(0.3))
    assert_same_iterates(trace(problem, LinearizedADMM(block=2, proximal=1), 15), trace(problem, ADMM(), 15))
    assert_same_iterates(
        trace(problem, LinearizedPPA(reverse=True, proximal=1), 15), trace(problem, PPA(reverse=True), 15)
    )


def test_split_inexact_uzawa_is_the_unrelaxed_primal_dual_method(lasso):
    """GHY Remark 7.2: the same iteration, with the multiplier's step moved from the end to the start."""
    D, _, _ = lasso
    problem = Problem([Block(SquaredDistance(np.arange(8.0)), D), Block(L1(0.3), -1)])
    uzawa = trace(problem, LinearizedADMM(block=1), 15)
    assert_same_iterates(uzawa, trace(problem, PrimalDual(reverse=True, relaxation=1), 15))


@pytest.mark.parametrize("reverse", [False, True])
def test_equality_inclusion_and_saddle_point_forms_are_one_iteration(lasso, reverse):
    D, b, _ = lasso
    equality = trace(Problem([Block(L1(), D)], b), PrimalDual(reverse=reverse), 20)
    assert_same_iterates(equality, trace(inclusion(L1(), D, Box(b, b)), PrimalDual(reverse=reverse), 20))
    linear = Custom(lambda y, step: y + step * b, lambda y: -b @ y)
    assert_same_iterates(equality, trace(saddle_point(L1(), D, linear), PrimalDual(reverse=reverse), 20))


def test_p_ppa_with_unit_tau_and_epsilon_is_the_customized_ppa(rng):
    """BZL Remark 1: on identity blocks with σ = ρ, it is GHY Algorithm 4.2 with r = σ and the same s."""
    first, second, b = rng.standard_normal((3, 6))
    problem = Problem([Block(L1(0.4, first), 1), Block(L1(0.6, second), 1)], b)
    stacked = Problem([Block(L1(0.4, first), np.eye(6)), Block(L1(0.6, second), np.eye(6))], b)
    ours = trace(problem, ParameterizedPPA(sigma=3, rho=3, s=1, tau=1, epsilon=1, relaxation=1.3), 15)
    start = replace(solve(stacked, PrimalDual(), max_iter=1), x=[None, None], multipliers=[2 * b])
    assert_same_iterates(ours, trace(stacked, PrimalDual(proximal=3, relaxation=1.3), 15, start=start))


def test_direct_admm_diverges_on_three_blocks_where_the_proved_methods_converge():
    """The counterexample of Chen, He, Ye and Yuan (2016). Its only solution is zero."""
    columns = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]]).T
    problem = Problem([Block(Zero(), column[:, None]) for column in columns], start=[[1.0]] * 3)

    def size(solver):
        found = solve(problem, solver, tol=0, max_iter=1500, check_every=500)
        return np.abs(found.x).max(), found.report

    grown, report = size("admm")
    assert grown > 1e10
    assert not report.converged
    assert "no convergence proof" in report.notes[0]
    for solver in ("hty", "parallel-ppa", "padbc"):
        assert size(solver)[0] < 0.05, solver
    with pytest.raises(ImageryError, match="non-finite"):
        solve(Problem([Block(Zero(), c[:, None]) for c in columns], start=[[1e150]] * 3), "admm")
