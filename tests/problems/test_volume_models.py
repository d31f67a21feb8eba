"""The models of volumes reach CVXPY's optimum, and their fused steps are the plain methods."""

from functools import cache, reduce

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, signal, sparse

import imagery
from imagery.problems.deblurring.canvas import Canvas
from imagery.problems.deblurring.volumes import AboveFloor
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import EXACT, SQUARED, Observation
from imagery.restoration.noises.poisson import CHOICE as POISSON
from imagery.solvers.driver import run

SHAPE, SPACING, STEPS = (4, 5, 6), (0.5, 0.2, 0.25), (2.5, 1, 1.25)
_rng = np.random.default_rng(3)
VOLUME = np.abs(0.8 * (np.indices(SHAPE).sum(axis=0) > 6) + 0.1 * _rng.standard_normal(SHAPE))
KERNEL, MISSING = _rng.random((2, 3, 2)), _rng.random(SHAPE) < 0.25
CASES = {
    "denoising": {"weight": 0.08},
    "anisotropic denoising": {"weight": 0.05, "isotropic": False},
    "photon denoising": {"weight": 0.2, "offset": -0.1},
    "inpainting": {"mask": MISSING},
    "noisy inpainting": {"weight": 0.05, "mask": MISSING},
    "deblurring": {"weight": 0.01, "kernel": KERNEL},
    "periodic deblurring": {"weight": 0.01, "kernel": KERNEL, "border": "periodic", "nonnegative": True},
    "deblurring above zero": {"weight": 0.003, "kernel": KERNEL, "nonnegative": True, "isotropic": False},
    "photon deblurring": {"weight": 0.02, "kernel": KERNEL, "noise": "poisson"},
    "photon deblur-inpainting": {"weight": 0.02, "kernel": KERNEL, "offset": -0.05, "mask": MISSING},
}


def variation(x, shape, periodic, isotropic):
    parts = []
    for axis, n in enumerate(shape):
        step = np.roll(np.eye(n), 1, axis=1) - np.eye(n)
        step[-1] *= periodic
        factors = [step / STEPS[axis] if other == axis else np.eye(m) for other, m in enumerate(shape)]
        parts.append(reduce(sparse.kron, factors) @ x)
    return cp.sum(cp.norm(cp.vstack(parts), 2 if isotropic else 1, axis=0))


@cache
def optimum(name):
    case = CASES[name]
    periodic, offset, kernel = "border" in case, case.get("offset", 0), KERNEL / KERNEL.sum()
    shape = np.add(SHAPE, kernel.shape) - 1 if "kernel" in case and not periodic else SHAPE
    x = seen = cp.Variable(int(np.prod(shape)))
    if "kernel" in case:
        units = np.eye(x.size).reshape(-1, *shape)
        rows = [
            ndimage.convolve(u, kernel, mode="wrap") if periodic else signal.convolve(u, kernel, "valid")
            for u in units
        ]
        seen = np.reshape(rows, (x.size, -1)).T @ x
    known = ~case.get("mask", np.zeros(SHAPE, bool)).ravel()
    seen, data, prior = (
        seen[known],
        VOLUME.ravel()[known],
        variation(x, shape, periodic, "isotropic" not in case),
    )
    if "weight" not in case:
        return cp.Problem(cp.Minimize(prior), [seen == data]).solve(cp.CLARABEL)
    photons = "photon" in name
    misfit = cp.sum(cp.kl_div(data - offset, seen - offset)) if photons else cp.sum_squares(seen - data) / 2
    floor = [x >= offset] if photons or "nonnegative" in case else []
    return cp.Problem(cp.Minimize(case["weight"] * prior + misfit), floor).solve(cp.CLARABEL)


OTHER_SOLVERS = [("denoising", "ppa"), ("inpainting", "ppa"), ("periodic deblurring", "primal-dual")]


@pytest.mark.parametrize(("name", "solver"), [*((name, "auto") for name in CASES), *OTHER_SOLVERS])
def test_the_optimum_is_reached(name, solver):
    case = CASES[name]
    task = imagery.inpaint if "mask" in case else imagery.deblur if "kernel" in case else imagery.denoise
    report = task(VOLUME, **case, spacing=SPACING, solver=solver, tol=5e-6, max_iter=10_000).report
    assert report.converged
    assert report.objective == pytest.approx(optimum(name), rel=2e-4)
    assert report.objective * (1 - (report.duality_gap or 1)) <= optimum(name) * (1 + 1e-6)


@pytest.mark.parametrize("name", ["photon deblurring", "deblurring above zero", "periodic deblurring"])
def test_the_scaled_gradient_reaches_it_too(name):
    case = CASES[name]
    observed = Observation(
        VOLUME[None], None, POISSON.fidelity if "noise" in case else SQUARED, floor=0.0, spacing=STEPS
    )
    canvas = Canvas(observed, KERNEL / KERNEL.sum(), "border" in case)
    model = AboveFloor(canvas, case["weight"], "isotropic" not in case, 0.01)
    model.prior.weights *= True if canvas.scene is None else canvas.scene
    assert model.run(model.fastest, 0, 1000)[1].objective == pytest.approx(optimum(name), rel=5e-4)


def assert_fused_is_plain(model):
    problem, seen = model.problem(model.fastest), ([], [])
    assert model.fused(problem, model.fastest.resolved(problem))
    for states, fuse in zip(seen, (model.fused, None), strict=True):

        def record(state, states=states):
            numbers = state.objective, state.lower_bound or 0
            states.append((state.block(0).copy(), state.multipliers[0].copy(), numbers))

        run(problem, model.fastest, 0, 24, check_every=4, callback=record, fuse=fuse)
    for fused, plain in zip(*seen, strict=True):
        for mine, theirs in zip(fused, plain, strict=True):
            np.testing.assert_allclose(mine, theirs, rtol=5e-4, atol=5e-4)


every_layout = pytest.mark.parametrize(
    ("shape", "threads"), [((3, 4, 1), 1), ((1, 5, 9), 1), ((7, 11, 20), 3)]
)


@pytest.mark.parametrize("kind", ["plain", "costs", "masked", "exact"])
@every_layout
def test_fused_denoising(shape, threads, kind, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    monkeypatch.setattr("imagery._runtime.threads._LEAST_WORK", 500)
    known = rng.random(shape) > 0.3 if kind in ("masked", "exact") else None
    fidelity = EXACT if kind == "exact" else SQUARED
    observed = Observation(rng.random((1, *shape), np.float32), known, fidelity, spacing=STEPS)
    assert_fused_is_plain(Denoising(observed, 0.2, costs=rng.random(shape) if kind == "costs" else None))


@pytest.mark.parametrize("fidelity", [SQUARED, POISSON.fidelity])
@every_layout
def test_fused_scaled_gradient(shape, threads, fidelity, rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", str(threads))
    monkeypatch.setattr("imagery._runtime.threads._LEAST_WORK", 500)
    observed = Observation(rng.random((1, *shape), np.float32), None, fidelity, floor=0.2, spacing=STEPS)
    model = AboveFloor(Canvas(observed, KERNEL / KERNEL.sum(), False), 0.02, True, 0.01)
    model.prior.knees[:] = 0.1 * rng.random(model.prior.knees.shape)
    assert_fused_is_plain(model)
