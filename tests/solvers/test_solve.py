"""The general layer as a user meets it: problems, the driver's options and its refusals."""

import json
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from imagery import ImageryError
from imagery.errors import OptionError
from imagery.functions import L1, Ball, Box, Custom, LeastSquares, SquaredDistance, Zero
from imagery.operators import Blur, Gradient
from imagery.solvers import HTY, PPA, Block, PrimalDual, Problem, inclusion, saddle_point, solve, stopping
from imagery.solvers.catalogue import METHODS, parse
from support.problems import as_matrix, instance


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.coo_array, aslinearoperator])
@pytest.mark.parametrize("solver", ["auto", "hty", "primal-dual"])
def test_every_kind_of_matrix_gives_the_same_solution(kind, solver, rng):
    D, data = rng.standard_normal((9, 6)), rng.standard_normal(6)
    x = cp.Variable(6)
    cp.Problem(cp.Minimize(cp.sum_squares(x - data) / 2 + 0.1 * cp.norm1(D @ x))).solve(cp.CLARABEL)
    found = solve(inclusion(SquaredDistance(data), kind(D), L1(0.1)), solver, tol=1e-5)
    np.testing.assert_allclose(found.x[0], x.value, atol=1e-3)


def test_inclusion_in_a_ball(rng):
    D, b = rng.standard_normal((5, 9)), rng.standard_normal(5)
    x = cp.Variable(9)
    optimum = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(D @ x - b) <= 0.5]).solve(cp.CLARABEL)
    assert solve(inclusion(L1(), D, Ball(0.5, b)), "primal-dual").report.objective == pytest.approx(
        optimum, 1e-4
    )


def test_saddle_point_finds_both_players(rng):
    A, centre = rng.standard_normal((4, 3)), rng.standard_normal(3)
    found = solve(saddle_point(SquaredDistance(centre), A, Box(-0.2, 0.2)), "primal-dual", tol=1e-8)
    x = cp.Variable(3)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(x - centre) / 2 + 0.2 * cp.norm1(A @ x))).solve(
        cp.CLARABEL
    )
    assert found.report.objective == pytest.approx(optimum, 1e-5)
    np.testing.assert_allclose(found.x[0] - centre, A.T @ found.multipliers[0], atol=1e-5)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_auto_needs_no_tuning_whatever_the_scale(scale, rng):
    D, b = scale * rng.standard_normal((20, 40)), rng.standard_normal(20)
    report = solve(Problem([Block(L1(scale), 1), Block(LeastSquares(D, b), -1)], np.zeros(40))).report
    x = cp.Variable(40)
    optimum = cp.Problem(cp.Minimize(cp.norm1(x) + cp.sum_squares(D / scale @ x - b) / 2)).solve(cp.CLARABEL)
    assert report.objective == pytest.approx(optimum, 1e-4)
    assert report.iterations < 600


@pytest.mark.parametrize("solver", ["auto", "admm", "hty"])
def test_solutions_at_zero_and_with_a_zero_multiplier_stop(solver):
    at_zero = solve(Problem([Block(SquaredDistance(np.ones(4)), 1), Block(L1(5.0), -1)], np.zeros(4)), solver)
    slack = solve(
        Problem([Block(SquaredDistance(np.ones(4)), 1), Block(Box(-9, 9), -1)], np.zeros(4)), solver
    )
    assert at_zero.report.converged
    assert slack.report.converged
    np.testing.assert_allclose([at_zero.x[0], slack.x[0]], [[0] * 4, [1] * 4], atol=1e-5)


@pytest.mark.parametrize("solver", [name for name in METHODS if name != "alm"])
def test_a_warm_start_from_the_solution_stops_at_once(solver):
    problem = instance(2).problem
    assert (
        solve(problem, solver, tol=1e-5, start=solve(problem, tol=1e-9), check_every=1).report.iterations == 1
    )


def test_callback_history_and_report():
    seen = []
    report = solve(
        instance(2).problem, "ppa:relaxation=1.5", max_iter=7, callback=lambda s: seen.append(s.iteration)
    ).report
    assert seen == [record.iteration for record in report.history] == list(range(1, 8))
    assert (report.solver, report.iterations, report.converged) == ("ppa", 7, False)
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (stored["version"], stored["parameters"]["method"]["relaxation"]) == (1, 1.5)
    assert stored["history"][-1]["residuals"] == report.residuals._asdict()


@pytest.mark.parametrize(
    "rule",
    [
        stopping.RelativeChange(1e-7),
        stopping.ObjectiveChange(1e-10),
        stopping.Infeasibility(1e-6),
        stopping.RelativeViolation(1e-7),
        stopping.PredictionStep(1e-6),
    ],
    ids=lambda rule: type(rule).__name__,
)
def test_the_papers_rules_stop_at_the_solution_and_can_be_reused(rule):
    case = instance(2)
    first, second = (solve(case.problem, "linearized-ppa", stop=rule).report for _ in range(2))
    assert first.converged
    assert first.iterations == second.iterations
    assert first.objective == pytest.approx(case.optimum, 1e-4)


@pytest.mark.parametrize(
    ("solver", "condition"),
    [
        ("ppa:relaxation=2", "0 < γ < 2"),
        ("ppa:penalty=0", "β > 0"),
        ("ppa:penalty=1/2", "one for each"),
        ("admm:dual_step=1.62", r"\(1 \+ √5\)/2"),
        ("symmetric-admm:dual_step=1", "0 < μ < 1"),
        ("hty:proximal=1", "μ > m − 1 = 1"),
        ("primal-dual:proximal=0.1", "r ≥ ‖AᵀA‖/s"),
        ("primal-dual:accelerate", "strongly convex"),
        ("linearized-admm:proximal=0.1", "r ≥ β‖AᵀA‖"),
        ("linearized-ppa:proximal=nan", "r ≥ β‖AᵀA‖"),
        ("parallel-ppa:linearize,proximal=0.9", "Kβ"),
        ("psalm:step=0.4", r"2\(1 − √"),
        ("padbc:version=A,proximal=0.01", "r1 >"),
        ("p-ppa:tau=9", "τ²ε²"),
        ("p-ppa:sigma=0.3", "σ > 1/s"),
        ("newton", "unknown solver"),
        ("hty:gamma=1", "no option 'gamma'"),
        ("hty:proximal=many", "no value"),
    ],
)
def test_parameters_outside_the_conditions_are_refused_by_name(solver, condition):
    with pytest.raises(OptionError, match=condition):
        solve(instance(2).problem, solver)


def test_a_two_block_method_says_what_fits_three():
    with pytest.raises(
        OptionError, match=r"ppa needs two blocks.*these fit: admm, primal-dual, parallel-ppa, hty"
    ):
        solve(instance(3).problem, "ppa")


def test_text_form_of_a_method():
    assert parse("HTY:proximal=2.5, penalty=10/100") == HTY(proximal=2.5, penalty=(10, 100))
    assert parse("ppa:reverse,growth-steps=3,adaptive=no") == PPA(reverse=True, growth_steps=3)


@pytest.mark.parametrize("name", METHODS)
def test_the_options_that_are_listed_can_be_given(name, imagery):
    lines = imagery("solvers").out.splitlines()
    options = lines[[line.split()[0] for line in lines].index(name) + 3].split(maxsplit=1)[1]
    assert parse(f"{name}:{options}") == METHODS[name]()


@given(
    st.sampled_from(sorted(METHODS)),
    st.lists(
        st.sampled_from(
            [
                *",=/:-1.e ",
                "nan",
                "inf",
                "penalty=",
                "proximal=",
                "relaxation=",
                "reverse",
                "version=",
                "block=",
                "step=",
                "s=",
            ]
        ),
        max_size=6,
    ),
)
def test_any_text_gives_a_run_or_a_clear_error(name, pieces):
    try:
        assert solve(instance(2).problem, f"{name}:{''.join(pieces)}", max_iter=1).report.iterations == 1
    except ImageryError as error:
        assert "\n" not in str(error)


def test_wrong_problems_are_refused():
    with pytest.raises(ImageryError, match="both the shapes"):
        Problem([Block(Zero(), np.ones((3, 2)))], np.ones(4))
    with pytest.raises(ImageryError, match="give b as an array"):
        Problem([Block(Zero(), 1), Block(Zero(), -1)])
    with pytest.raises(ImageryError, match="the start needs"):
        solve(instance(2).problem, start=[np.ones(1), None])
    with pytest.raises(ImageryError, match="non-finite"):
        solve(Problem([Block(Custom(lambda v, t: v * np.nan), 1)], np.ones(2)))


@pytest.mark.parametrize("solver", ["auto", "admm:adaptive", "hty"])
def test_an_infeasible_problem_never_converges(solver):
    report = solve(
        Problem([Block(Box(0, 1), 1), Block(Box(2, 3), -1)], np.zeros(3)), solver, max_iter=1500
    ).report
    assert not report.converged
    assert report.residuals.primal == pytest.approx(0.5)


def test_primal_dual_keeps_its_linear_rate_unless_asked_to_accelerate(rng):
    problem = inclusion(SquaredDistance(np.ones(20)), rng.standard_normal((8, 20)), Ball(1))
    assert solve(problem, "primal-dual").report.iterations < 1000
    assert solve(problem, "primal-dual:accelerate", max_iter=1).report.parameters["method"]["accelerate"]


def test_relaxed_acceleration_settles_to_the_steps_that_are_proved():
    problem = inclusion(SquaredDistance(np.ones(3)), np.eye(3), Ball(1))
    sizes = PrimalDual(accelerate=True, relaxation=1.9).resolved(problem).step_sizes(problem)
    late = list(islice(sizes, 5000, 5020))
    ((proximal, theta, growth),) = {size[:3] for size in late}
    assert theta == 1
    assert proximal >= growth  # r ≥ β‖AᵀA‖
    assert {size.relaxation for size in late} == {1, 1.9}


def test_the_step_bound_of_a_blur_beside_a_gradient_is_their_joint_norm():
    operators = Gradient((6, 8), periodic=True), Blur(np.ones((3, 3)), (6, 8))
    problem = Problem([Block(Zero(), *operators), Block(L1(), 1), Block(L1(), None, 1)], penalty=(1, 9))
    gram = sum(H * as_matrix(A).T @ as_matrix(A) for H, A in zip((1, 9), operators, strict=True))
    assert problem.tight_gram_bound([0], problem.penalty) == pytest.approx(np.linalg.eigvalsh(gram)[-1])
    assert problem.gram_bound([0], problem.penalty) == pytest.approx(8 + 9)


def test_a_wide_float32_matrix_is_factorised(rng):
    D, b = rng.standard_normal((5, 12)).astype(np.float32), rng.standard_normal(5)
    np.testing.assert_allclose(D @ solve(Problem([Block(Zero(), D)], b), max_iter=50).x[0], b, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(Block(Zero(), 1), np.ones(2)), "a list of"),
        (lambda: Problem([(Zero(), 1)], np.ones(2)), "a list of"),
        (lambda: Block(Zero(), np.zeros((2, 2))), "all zero"),
        (lambda: Block(Zero(), np.full((2, 2), np.nan)), "NaN"),
        (lambda: Block(Zero(), 1j * sparse.eye(2)), "complex"),
        (lambda: Block(Zero(), LinearOperator((2, 2), lambda x: x)), "rmatvec"),
        (lambda: L1(np.ones(3)), "single number"),
        (lambda: Box(np.zeros(3), 1).prox(np.ones(2), 1), "does not fit"),
        (lambda: Custom(lambda point, step: 0.0).prox(np.ones(2), 1), "shape"),
        (lambda: solve(instance(2).problem, tol=None), "tol"),
        (lambda: solve(instance(2).problem, stop=stopping.RelativeChange), "with its arguments"),
    ],
)
def test_likely_mistakes_are_named(call, message):
    with pytest.raises(ImageryError, match=message):
        call()
