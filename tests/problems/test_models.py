"""Every model, with every solver that fits it, reaches the optimum that CVXPY finds."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, signal, sparse

import imagery
from imagery.solvers.catalogue import METHODS

H, W = 7, 8
KERNEL = np.array([[1.0, 2, 1], [0, 4, 3]]) / 11
_rng = np.random.default_rng(5)
COLOUR = np.clip(
    0.2 + 0.6 * (np.arange(W) > 3)[:, None] * [1, 0.5, 0.8] + 0.1 * _rng.standard_normal((H, W, 3)), 0, 1
)
GRAY, MISSING = COLOUR[..., 0], _rng.random((H, W)) < 0.3
MATRIX = _rng.standard_normal((12, 2)) @ _rng.standard_normal((2, 9)) + 5 * (_rng.random((12, 9)) < 0.08)
OBSERVED = _rng.random(MATRIX.shape) > 0.15


def differences(height, width, periodic=False):
    def along(n):
        step = sparse.eye(n, k=1) - sparse.eye(n)
        return (
            step + sparse.eye(n, k=1 - n)
            if periodic
            else sparse.diags(np.arange(n) < n - 1, dtype=float) @ step
        )

    return sparse.kron(along(height), sparse.eye(width)), sparse.kron(sparse.eye(height), along(width))


def lengths(parts, isotropic):
    return (
        cp.norm(cp.hstack(parts), axis=1)
        if isotropic
        else cp.hstack([cp.norm(part, axis=1) for part in parts])
    )


def tv(x, shape=(H, W), isotropic=True, periodic=False):
    return cp.sum(lengths([D @ x for D in differences(*shape, periodic)], isotropic))


def columns(image):
    return image.reshape(H * W, -1)


def misfit(residual, data, noise):
    if noise == "poisson":
        return cp.sum(cp.kl_div(data, residual + data))
    return cp.sum(cp.abs(residual)) if noise == "impulse" else cp.sum_squares(residual) / 2


def restoration(image, weight=None, *, mask=None, kernel=None, isotropic=True, border="free", noise=None):
    """Return the call of the product, and the same model in CVXPY."""
    periodic, options = border == "periodic", {"isotropic": isotropic, "weight": weight, "prior": "tv"}
    shape = (H, W) if kernel is None or periodic else (H + kernel.shape[0] - 1, W + kernel.shape[1] - 1)
    data, known = columns(image), np.ones(H * W, bool) if mask is None else ~mask.ravel()
    x = cp.Variable((shape[0] * shape[1], data.shape[1]))
    blurred = x
    if kernel is not None:
        units = np.eye(x.shape[0]).reshape(-1, *shape)
        rows = [
            ndimage.convolve(u, kernel, mode="wrap") if periodic else signal.convolve2d(u, kernel, "valid")
            for u in units
        ]
        blurred = np.reshape(rows, (len(units), -1)).T @ x
    residual, prior = blurred[known] - data[known], tv(x, shape, isotropic, periodic)
    problem = (
        cp.Problem(cp.Minimize(prior), [residual == 0])
        if weight is None
        else cp.Problem(cp.Minimize(weight * prior + misfit(residual, data[known], noise)))
    )
    if noise:
        options["noise"] = noise
    if mask is not None:
        return lambda **limits: imagery.inpaint(
            image, mask, kernel=kernel, border=border, **options, **limits
        ), problem
    if kernel is not None:
        return lambda **limits: imagery.deblur(image, kernel, border=border, **options, **limits), problem
    return lambda **limits: imagery.denoise(image, **options, **limits), problem


def second_order(image, weight):
    # Values beyond the last row and column are free, so the grid has one more of each.
    (down, right), size = differences(H + 1, W + 1), (H + 1) * (W + 1)
    inside = np.pad(np.ones((H, W), bool), (0, 1)).ravel()
    x, w1, w2 = (cp.Variable((size, 1)) for _ in range(3))
    first = lengths([down @ x - w1, right @ x - w2], True)[inside]
    second = lengths([down @ w1, right @ w2, (right @ w1 + down @ w2) / 2**0.5], True)[inside]
    objective = weight * cp.sum(first + 2 * second) + cp.sum_squares(x[inside] - columns(image)) / 2
    return lambda **limits: imagery.denoise(image, weight=weight, prior="tgv", **limits), cp.Problem(
        cp.Minimize(objective)
    )


def cartoon(image, isotropic=True, **strength):
    data = columns(image)
    field = [cp.Variable(data.shape) for _ in range(2)]
    u = data - sum(D.T @ g for D, g in zip(differences(H, W), field, strict=True))
    prior, largest = tv(u, isotropic=isotropic), cp.max(lengths(field, isotropic))
    problem = (
        cp.Problem(cp.Minimize(prior), [largest <= strength["radius"]])
        if "radius" in strength
        else cp.Problem(cp.Minimize(prior + H * W / strength["weight"] * largest))
    )
    return lambda **limits: imagery.decompose(image, isotropic=isotropic, **strength, **limits), problem


def rpca(matrix, observed=None, delta=0.0):
    A, E = cp.Variable(matrix.shape), cp.Variable(matrix.shape)
    residual = cp.multiply(1.0 if observed is None else observed, matrix - A - E)
    objective = cp.normNuc(A) + cp.sum(cp.abs(E)) / np.sqrt(max(matrix.shape))
    problem = cp.Problem(
        cp.Minimize(objective), [cp.norm(residual, "fro") <= delta if delta else residual == 0]
    )
    return lambda **limits: imagery.rpca(matrix, observed=observed, delta=delta, **limits), problem


MAIN = {
    "denoising": lambda: restoration(GRAY, 0.08),
    "inpainting": lambda: restoration(GRAY, mask=MISSING),
    "deblur-inpainting": lambda: restoration(GRAY, 0.01, mask=MISSING, kernel=KERNEL),
    "cartoon-texture": lambda: cartoon(GRAY, weight=4.0),
    "rpca": lambda: rpca(MATRIX, OBSERVED, 0.3),
}
VARIANTS = {
    "colour denoising": lambda: restoration(COLOUR, 0.1),
    "anisotropic denoising": lambda: restoration(GRAY, 0.05, isotropic=False),
    "anisotropic colour denoising": lambda: restoration(COLOUR, 0.1, isotropic=False),
    "denoising in other units": lambda: restoration(255 * GRAY - 40, 20.0),
    "noisy inpainting": lambda: restoration(COLOUR, 0.05, mask=MISSING),
    "colour inpainting": lambda: restoration(COLOUR, mask=MISSING, isotropic=False),
    "colour deblurring": lambda: restoration(COLOUR, 0.02, kernel=KERNEL, isotropic=False),
    "periodic deblur-inpainting": lambda: restoration(
        GRAY, 0.01, mask=MISSING, kernel=KERNEL, border="periodic"
    ),
    "impulse denoising": lambda: restoration(3 * GRAY, 0.6, noise="impulse"),
    "poisson denoising": lambda: restoration(3 * GRAY, 0.2, noise="poisson"),
    "poisson deblurring": lambda: restoration(GRAY, 0.05, kernel=KERNEL, noise="poisson"),
    "tgv": lambda: second_order(GRAY, 0.05),
    "cartoon by radius": lambda: cartoon(GRAY, radius=0.05),
    "colour cartoon": lambda: cartoon(COLOUR, isotropic=False, radius=0.08),
    "plain rpca": lambda: rpca(MATRIX),
    "wide rpca with gaps": lambda: rpca(MATRIX.T, OBSERVED.T),
}
CORE = ["auto", "ppa", "hty", "admm", "primal-dual"]
OTHERS = [name for name in METHODS if name not in ("alm", *CORE)]


@cache
def case(name):
    call, problem = (MAIN | VARIANTS)[name]()
    return call, problem.solve(cp.CLARABEL)


def check(name, solver, tol):
    call, optimum = case(name)
    report = call(solver=solver, tol=tol, max_iter=20_000).report
    assert report.converged
    assert report.objective == pytest.approx(optimum, rel=30 * tol)
    if report.duality_gap is not None:
        assert report.objective * (1 - report.duality_gap) <= optimum * (
            1 + 1e-6 + 10 * tol * ("cartoon" in name)
        )


@pytest.mark.parametrize("solver", CORE + OTHERS)
@pytest.mark.parametrize("name", MAIN)
def test_every_solver_reaches_the_optimum(name, solver):
    check(name, solver, 1e-4)


@pytest.mark.parametrize("solver", CORE)
@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_of_a_model_reaches_the_optimum(name, solver):
    check(name, solver, 1e-4)


@pytest.mark.parametrize("name", MAIN)
def test_a_tight_tolerance_is_met_in_float64(name):
    check(name, "auto", 1e-7)


@pytest.mark.parametrize("name", MAIN)
def test_alm_does_not_fit_and_names_those_that_do(name):
    with pytest.raises(imagery.ImageryError, match=r"alm needs a single block.*these fit: admm, .*hty"):
        case(name)[0](solver="alm")


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("solver", ["auto", "ppa", "hty"])
def test_the_gap_certifies_the_returned_image(solver, tol):
    call, optimum = case("colour denoising")
    x = columns(call(solver=solver, tol=tol).image)
    objective = 0.1 * tv(x).value + np.sum((x - columns(COLOUR)) ** 2) / 2
    assert -1e-7 <= objective - optimum <= tol * objective
