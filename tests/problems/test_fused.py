"""Each fused step is the plain method, iterate by iterate."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from imagery.functions import KullbackLeibler, SquaredDistance
from imagery.functions.fidelities import Censored
from imagery.operators.base import Identity
from imagery.problems.cartoon_texture.model import CartoonTexture
from imagery.problems.deblurring.canvas import Canvas
from imagery.problems.deblurring.model import Deblurring
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import EXACT, SQUARED, Observation
from imagery.restoration.priors.tgv import SecondOrder
from imagery.solvers import PPA, PrimalDual
from imagery.solvers.driver import run

every_layout = pytest.mark.parametrize(
    ("shape", "every", "threads"),
    [
        ((1, 9, 11), 1, 1),
        ((3, 1, 40), 3, 1),
        ((1, 40, 1), 7, 1),
        ((1, 130, 260), 10, 2),
        ((3, 61, 500), 13, 5),
    ],
)


def iterates(model, fused, every, count, block=0):
    problem, seen = model.problem(model.fastest), []
    assert model.fused(problem, model.fastest.resolved(problem))

    def record(state):
        seen.append(
            (
                type(state),
                state.x[block].copy(),
                state.multipliers[0].copy(),
                state.objective,
                state.lower_bound,
                state.residuals.dual,
                state.residuals.primal,
            )
        )

    run(
        problem,
        model.fastest,
        0,
        count,
        check_every=every,
        callback=record,
        fuse=model.fused if fused else None,
    )
    return seen


@pytest.mark.parametrize("noise", ["gaussian", "masked", "exact"])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("relaxed", [True, False])
@every_layout
def test_denoising(shape, every, threads, relaxed, isotropic, noise, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    known = None if noise == "gaussian" else rng.random(shape[1:]) > 0.4
    observation = Observation(rng.random(shape, np.float32), known, EXACT if noise == "exact" else SQUARED)
    model = Denoising(observation, 0.2, isotropic)
    if not relaxed:
        model.fastest = PrimalDual(relaxation=1.0)
    for fused, plain in zip(
        iterates(model, True, every, 26), iterates(model, False, every, 26), strict=False
    ):
        assert fused[0] is not plain[0]
        np.testing.assert_allclose(fused[1], plain[1], atol=2e-5)
        np.testing.assert_allclose(fused[2], plain[2], atol=1e-4)
        np.testing.assert_allclose(fused[3:5], plain[3:5], rtol=1e-4, atol=1e-5)
        if noise != "exact":
            assert fused[5] == pytest.approx(plain[5], rel=0.02, abs=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("isotropic", [True, False])
@every_layout
def test_cartoon_texture(shape, every, threads, isotropic, weighted, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    monkeypatch.setattr("imagery._runtime.threads._LEAST_WORK", 1000)
    costs = rng.random(shape[1:]) if weighted else None
    model = CartoonTexture(rng.random(shape, np.float32), radius=0.1, isotropic=isotropic, edge_cost=costs)
    for fused, plain in zip(iterates(model, True, every, 15), iterates(model, False, every, 15), strict=True):
        np.testing.assert_allclose(fused[1], plain[1], atol=5e-5)
        np.testing.assert_allclose(fused[2], plain[2], atol=2e-3)
        assert fused[3] == pytest.approx(plain[3], rel=1e-4)


@pytest.mark.parametrize(("periodic", "masked"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("method", [PPA(), PrimalDual()], ids=lambda method: method.name)
@every_layout
def test_deblurring(shape, every, threads, method, isotropic, periodic, masked, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    monkeypatch.setattr("imagery._runtime.threads._LEAST_WORK", 1000)
    observation = Observation(rng.random(shape, np.float32), rng.random(shape[1:]) > 0.4 if masked else None)
    model = Deblurring(
        Canvas(observation, rng.random(np.minimum(shape[1:], (2, 3))), periodic), 0.02, isotropic
    )
    model.fastest = method
    for fused, plain in zip(*(iterates(model, fused, every, 15, 1) for fused in (True, False)), strict=True):
        assert fused[5] == pytest.approx(plain[5], rel=0.02, abs=1e-4)
        np.testing.assert_allclose(fused[1], plain[1], atol=1e-4)
        np.testing.assert_allclose(fused[2], plain[2], atol=1e-4)
        assert fused[3] == pytest.approx(plain[3], rel=1e-4)


@pytest.mark.parametrize("floor", [None, 0.4])
@pytest.mark.parametrize("term", [SquaredDistance, KullbackLeibler, partial(Censored, high=0.8)])
def test_deblurring_with_a_floor_or_another_fidelity(term, floor, rng):
    observation = Observation(
        rng.random((2, 20, 30), np.float32), None, replace(SQUARED, term=term), floor=floor
    )
    model = Deblurring(Canvas(observation, rng.random((3, 4)), False), 0.02)
    for fused, plain in zip(*(iterates(model, fused, 4, 12, -2) for fused in (True, False)), strict=True):
        np.testing.assert_allclose(fused[1], plain[1], atol=1e-4)
        np.testing.assert_allclose([fused[3], *fused[5:]], [plain[3], *plain[5:]], rtol=2e-3)


@pytest.mark.parametrize(("blurred", "floor", "isotropic"), [(False, None, True), (True, 0.4, False)])
@every_layout
def test_second_order(shape, every, threads, blurred, floor, isotropic, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    kernel = rng.random(np.minimum(shape[1:], (2, 3))) if blurred else None
    canvas = Canvas(Observation(rng.random(shape, np.float32), floor=floor), kernel, periodic=blurred)
    model = SecondOrder(canvas, 0.02, isotropic)
    for fused, plain in zip(*(iterates(model, fused, every, 8, -2) for fused in (True, False)), strict=True):
        np.testing.assert_allclose(fused[1], plain[1], atol=2e-4)
        assert fused[3] == pytest.approx(plain[3], rel=1e-3)


def primal_residual(problem, blocks):
    violation = size = 0
    for row, penalty in enumerate(problem.penalty):
        terms = [(A[row], x) for A, x in zip(problem.operators, blocks, strict=True) if row in A]
        violation += penalty * np.sum(sum(A.apply(x) for A, x in terms) ** 2)
        size += penalty * sum(np.sum(A.apply(x) ** 2) for A, x in terms if not isinstance(A, Identity))
    return np.sqrt(violation / size)


@pytest.mark.parametrize("kernel", [None, np.ones((2, 3))])
def test_the_primal_residual_is_that_of_the_slacks_which_a_state_implies(kernel, rng):
    observation = Observation(rng.random((2, 9, 11)))
    model = (
        Denoising(observation, 0.1)
        if kernel is None
        else Deblurring(Canvas(observation, kernel, False), 0.02)
    )
    problem = model.problem(model.fastest)
    early, _ = model.run(model.fastest, 0, 5, check_every=5)
    assert early.residuals.primal == pytest.approx(primal_residual(problem, early.x))
    found, report = model.run(model.fastest, 1e-7, 10_000)
    assert report.converged
    assert primal_residual(problem, found.x) < 1e-4


def test_a_kernel_that_blurs_by_fft_is_not_summed_tap_by_tap(rng):
    model = Deblurring(Canvas(Observation(rng.random((1, 20, 20))), rng.random((15, 15)), True), 0.02)
    problem = model.problem(PrimalDual())
    assert model.fused(problem, PrimalDual().resolved(problem)) is None
