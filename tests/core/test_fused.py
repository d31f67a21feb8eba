"""Each fused step is the plain method, iterate by iterate."""

from dataclasses import replace

import numpy as np
import pytest

from imagery.problems.cartoon_texture import CartoonTexture
from imagery.problems.deblurring import Canvas, Deblurring
from imagery.problems.denoising import Denoising
from imagery.problems.observation import Observation
from imagery.solvers import PPA, PrimalDual, solve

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


def iterates(model, fused, every, count):
    problem, seen = model.problem(model.fastest), []
    assert problem.shortcuts.fused(problem, model.fastest.resolved(problem))
    if not fused:
        problem.shortcuts = replace(problem.shortcuts, fused=None)

    def record(state):
        seen.append(
            (
                type(state),
                state.x[0].copy(),
                state.multipliers[0].copy(),
                state.objective,
                state.lower_bound,
                state.residuals.dual,
            )
        )

    solve(problem, model.fastest, tol=0, max_iter=count, check_every=every, callback=record)
    return seen


@pytest.mark.parametrize("noise", ["gaussian", "masked", "exact"])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("relaxed", [True, False])
@every_layout
def test_denoising(shape, every, threads, relaxed, isotropic, noise, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    known = None if noise == "gaussian" else rng.random(shape[1:]) > 0.4
    observation = Observation(
        rng.random(shape, np.float32), known, "exact" if noise == "exact" else "gaussian"
    )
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
    monkeypatch.setattr("imagery._threads._LEAST_WORK", 1000)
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
    monkeypatch.setattr("imagery._threads._LEAST_WORK", 1000)
    observation = Observation(rng.random(shape, np.float32), rng.random(shape[1:]) > 0.4 if masked else None)
    model = Deblurring(
        Canvas(observation, rng.random(np.minimum(shape[1:], (2, 3))), periodic), 0.02, isotropic
    )
    model.fastest = method
    for fused, plain in zip(iterates(model, True, every, 15), iterates(model, False, every, 15), strict=True):
        np.testing.assert_allclose(fused[1], plain[1], atol=1e-4)
        np.testing.assert_allclose(fused[2], plain[2], atol=1e-4)
        assert fused[3] == pytest.approx(plain[3], rel=1e-4)
