"""The contract of every function: its value and its proximal map against CVXPY's."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imagery import ImageryError
from imagery import functions as fn
from imagery.functions.base import Conjugate
from imagery.functions.rounded import RoundedNorm
from imagery.functions.sparse import NoisyL1

SHAPE = (4, 6)
_rng = np.random.default_rng(1)
DATA, WHERE, COLUMNS = _rng.random(SHAPE), _rng.random(SHAPE) > 0.3, np.arange(6) != 2
DESIGN = _rng.standard_normal((30, 24))


def seen(x):
    return cp.multiply(WHERE, x)


def noisy_l1(x, radius):
    e = cp.Variable(SHAPE)
    return 0.7 * cp.sum(cp.abs(e)), [cp.norm(seen(x - e), "fro") <= radius]


def rounded(x):
    gentle = cp.Variable(SHAPE)
    squares = (DATA[0] / DATA[1] / 2) @ cp.sum(cp.square(gentle), axis=0)
    return squares + DATA[0] @ cp.norm(x - gentle, axis=0), []


def least_squares(rows):
    function = fn.LeastSquares(DESIGN[:rows], DESIGN[:rows, 0])
    return function, lambda x: (cp.sum_squares(DESIGN[:rows] @ x - DESIGN[:rows, 0]) / 2, []), (24,)


# Each function, with the same thing in CVXPY as (objective, constraints).
CASES = {
    "zero": (fn.Zero(), lambda x: (0 * cp.sum(x), [])),
    "l1": (fn.L1(0.7), lambda x: (0.7 * cp.sum(cp.abs(x)), [])),
    "masked l1": (fn.L1(0.7, DATA, where=WHERE), lambda x: (0.7 * cp.sum(cp.abs(seen(x - DATA))), [])),
    "squares": (fn.SquaredDistance(DATA, 3), lambda x: (1.5 * cp.sum_squares(x - DATA), [])),
    "masked squares": (
        fn.SquaredDistance(DATA, where=WHERE),
        lambda x: (cp.sum_squares(seen(x - DATA)) / 2, []),
    ),
    "poisson": (
        fn.KullbackLeibler(DATA, where=WHERE),
        lambda x: (cp.sum(cp.kl_div(DATA[WHERE], x[WHERE])), []),
    ),
    "group": (fn.GroupNorm(0.7), lambda x: (0.7 * cp.sum(cp.norm(x, axis=0)), [])),
    "masked group": (fn.GroupNorm(0.7, where=COLUMNS), lambda x: (0.7 * COLUMNS @ cp.norm(x, axis=0), [])),
    "rounded group": (RoundedNorm(DATA[0], DATA[1], (0,)), rounded),
    "rows": (fn.GroupNorm(0.7, 1), lambda x: (0.7 * cp.sum(cp.norm(x, axis=1)), [])),
    "max": (fn.MaxMagnitude(2.0), lambda x: (2 * cp.max(cp.norm(x, axis=0)), [])),
    "heavy max": (fn.MaxMagnitude(90.0), lambda x: (90 * cp.max(cp.norm(x, axis=0)), [])),
    "magnitudes": (fn.MagnitudeBall(1.5), lambda x: (0, [cp.norm(x, axis=0) <= 1.5])),
    "nuclear": (fn.NuclearNorm(2.0), lambda x: (2 * cp.normNuc(x), [])),
    "tall nuclear": (fn.NuclearNorm(6.0), lambda x: (6 * cp.normNuc(x), []), (7, 5)),
    "known": (fn.KnownValues(DATA, where=WHERE), lambda x: (0, [seen(x - DATA) == 0])),
    "ball": (fn.Ball(1.2, DATA, where=WHERE), lambda x: (0, [cp.norm(seen(x - DATA), "fro") <= 1.2])),
    "box": (fn.Box(-0.5, DATA), lambda x: (0, [x >= -0.5, x <= DATA])),
    "noiseless l1": (NoisyL1(0.7, 0.0, where=WHERE), lambda x: noisy_l1(x, 0.0)),
    "noisy l1": (NoisyL1(0.7, 1.0, where=WHERE), lambda x: noisy_l1(x, 1.0)),
    "very noisy l1": (NoisyL1(0.7, 3.3, where=WHERE), lambda x: noisy_l1(x, 3.3)),
    "all noise": (NoisyL1(0.7, 50.0, where=WHERE), lambda x: noisy_l1(x, 50.0)),
    "tall least squares": least_squares(30),
    "wide least squares": least_squares(9),
    "custom": (
        fn.Custom(
            lambda v, t: v / (1 + 2 * t), lambda x: np.sum(x**2), gradient=lambda x: 2 * x, lipschitz=2
        ),
        lambda x: (cp.sum_squares(x), []),
    ),
}
CASES = {name: (*case, SHAPE)[:3] for name, case in CASES.items()}
every_function = pytest.mark.parametrize(("function", "model", "shape"), CASES.values(), ids=CASES)


def test_every_public_function_is_under_contract():
    tested = {type(function).__name__ for function, _, _ in CASES.values()}
    assert tested >= set(fn.__all__) - {"Function"}


@every_function
@pytest.mark.parametrize("step", [0.4, 2.0])
def test_prox_and_value_agree_with_brute_force(function, model, shape, step, rng):
    point, x = rng.standard_normal(shape), cp.Variable(shape)
    term, constraints = model(x)
    best = cp.Problem(cp.Minimize(term + cp.sum_squares(x - point) / (2 * step)), constraints).solve(
        cp.CLARABEL
    )
    found, single = function.prox(point, step), function.prox(point.astype(np.float32), step)
    np.testing.assert_allclose(found, x.value, atol=5e-4)
    assert function(found) + np.sum((found - point) ** 2) / (2 * step) == pytest.approx(best, abs=1e-6)
    assert function.prox_into(point, step, np.empty(shape)) in (None, pytest.approx(function(found)))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, found, atol=1e-4)


@every_function
@settings(max_examples=10)
@given(seed=st.integers(0, 1000), step=st.floats(1e-3, 1e2), scale=st.sampled_from([0, 1e-6, 1, 100]))
def test_prox_is_firmly_nonexpansive_and_leaves_its_input(function, model, shape, seed, step, scale):
    a, b = scale * np.random.default_rng(seed).standard_normal((2, *shape))
    before = a.copy()
    moved = function.prox(a, step) - function.prox(b, step)
    assert np.vdot(moved, moved) <= np.vdot(moved, a - b) + 1e-9 * (1 + scale**2)
    np.testing.assert_array_equal(a, before)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[0].lipschitz is not None])
def test_gradient_is_the_derivative_of_the_value(name, rng):
    function, _, shape = CASES[name]
    x, direction = rng.standard_normal((2, *shape))
    slope = (function(x + 1e-5 * direction) - function(x - 1e-5 * direction)) / 2e-5
    assert np.vdot(function.gradient(x), direction) == pytest.approx(slope, abs=1e-6)


def test_a_set_is_infinite_outside():
    assert fn.Ball(1.0)([3.0, 4.0]) == np.inf


def test_the_conjugate_of_a_norm_is_its_dual_ball(rng):
    point = rng.standard_normal(SHAPE)
    np.testing.assert_allclose(Conjugate(fn.L1(0.5)).prox(point, 3.0), point.clip(-0.5, 0.5))


def test_thresholding_in_float32_resolves_small_singular_values(rng):
    left, right = (np.linalg.qr(rng.standard_normal((n, 30)))[0] for n in (20_000, 30))
    values = np.r_[5000, np.geomspace(50, 0.5, 29)]  # as in a video, one stands far above the rest
    shrunk = fn.NuclearNorm().prox(((left * values) @ right.T).astype(np.float32), 1.0)
    np.testing.assert_allclose(shrunk, (left * np.maximum(values - 1, 0)) @ right.T, atol=1e-4)


def test_bad_parameters_are_refused():
    with pytest.raises(ImageryError, match="weight must be"):
        fn.L1(-1)
    with pytest.raises(ImageryError, match="does not fit"):
        fn.SquaredDistance(np.ones(3)).prox(np.ones(4), 1)
