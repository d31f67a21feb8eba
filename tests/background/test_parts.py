"""The kernels, against plain NumPy, SciPy and CVXPY."""

import cv2
import cvxpy
import numpy as np
import pytest
from scipy import ndimage

from imagery.background.alignment.fitting import fit_warp, rough_warp
from imagery.background.alignment.staging import set_up
from imagery.background.alignment.warps import moved, shift, warped, warped_sharply
from imagery.background.cells import grid, statistics
from imagery.background.changes import noise, support
from imagery.background.changes.edges import kept_edges
from imagery.background.frames import Footage
from imagery.background.learning.learn import learn
from imagery.background.learning.regression import regress
from imagery.functions import Custom, GroupNorm
from imagery.operators import Gradient
from imagery.solvers import PrimalDual, Solution, inclusion, solve


@pytest.fixture
def generator():
    return np.random.default_rng(0)


@pytest.mark.parametrize("cell", [1, 2, 5])
def test_cells_are_means_of_the_observed_pixels(generator, cell):
    frame, observed = generator.random((11, 13, 3), np.float32), generator.random((11, 13)) > 0.3
    cells = grid.to_cells(frame, cell, observed)
    for y, x in np.ndindex(cells.shape[1:]):
        block = np.s_[y * cell : (y + 1) * cell, x * cell : (x + 1) * cell]
        seen = frame[block][observed[block]]
        np.testing.assert_allclose(cells[:, y, x], seen.mean(axis=0) if len(seen) else np.nan, rtol=1e-5)


def test_quantiles_skip_nan(generator):
    values = generator.random((21, 70, 70), np.float32)
    values[generator.permuted(np.broadcast_to(np.arange(21)[:, None, None], values.shape), axis=0) < 6] = (
        np.nan
    )
    np.testing.assert_array_equal(statistics.quantile(values), np.nanmedian(values, axis=0))


def test_regression_is_weighted_least_squares(generator):
    frames = generator.random((40, 5, 6, 3), np.float32)
    gains, courses = generator.uniform(0.5, 1, (40, 3)), generator.standard_normal((40, 2))
    weights, observed = generator.uniform(1, 99, (40, 3, 3)), generator.random((40, 5, 6)) > 0.3
    basis = regress(frames, gains, courses, weights.astype(np.float32), 2, observed, black=0.1)
    for y, x in np.ndindex(5, 6):
        root = np.sqrt(weights[:, y // 2, x // 2] * observed[:, y, x])[:, None]
        design = np.column_stack([np.ones(40), courses])
        expected = np.linalg.lstsq(root * design, root * (frames[:, y, x] - 0.1) / gains, rcond=None)[0]
        np.testing.assert_allclose(basis[:, y, x], expected, atol=1e-4)


def test_distances_are_mahalanobis_lengths(generator):
    factor = generator.standard_normal((3, 3))
    covariance = np.tile((factor @ factor.T + np.eye(3))[..., None, None], (4, 5)).astype(np.float32)
    residual = generator.standard_normal((3, 4, 5), np.float32)
    squares = np.einsum("iyx,ij,jyx->yx", residual, np.linalg.inv(covariance[..., 0, 0]), residual)
    lengths = noise.distance(residual, noise.precision(covariance, sensitivity=noise._DEVIATIONS), 0, 0)
    np.testing.assert_allclose(lengths, np.sqrt(squares), rtol=2e-3)


@pytest.mark.parametrize("steps", [1, 2, 20])
def test_the_support_steps_are_those_of_the_plain_method(generator, steps):
    evidence = generator.standard_normal((12, 14), np.float32)
    cost = generator.uniform(0.1, 0.6, evidence.shape).astype(np.float32)
    gradient, start = Gradient(evidence.shape), 1.0 * (evidence > 0)
    gathered = Custom(lambda point, step: np.clip(point + step * evidence, 0, 1))
    outline = GroupNorm(axes=1, where=cost)  # on (direction, 1, H, W), so each direction has its own length
    problem = inclusion(gathered, Gradient((1, *evidence.shape)), outline)
    # The kernel begins with the multiplier's half of an iteration.
    first = Solution([start[None], None], [np.clip(-gradient.apply(start), -cost, cost)[:, None]], None)
    plain = solve(problem, PrimalDual(proximal=8, relaxation=1), tol=0, max_iter=steps, start=first)
    np.testing.assert_allclose(support.find_support(evidence, cost, steps), plain.x[0][0], atol=1e-5)


def test_the_support_spreads_into_rows_that_began_empty():
    evidence = np.full((9, 8), -0.01, np.float32)
    evidence[0] = evidence[-1] = 5
    assert support.find_support(evidence, np.ones_like(evidence), 200).min() > 0.5


def test_a_noise_model_stays_in_single_precision(planted):
    learnt = learn(set_up(Footage(planted.frames).sample(), "still"), 1, print, weight=None, tol=None)
    assert learnt.segmenter.restless.dtype == learnt.deviations.dtype == np.float32


def test_the_support_approaches_the_optimum(generator):
    evidence = generator.standard_normal((12, 14), np.float32) - 1
    evidence[3:9, 4:11] += 2.5
    cost = generator.uniform(0.4, 1.5, evidence.shape).astype(np.float32)
    u = cvxpy.Variable(evidence.shape, bounds=[0, 1])
    outline = cvxpy.sum(cvxpy.multiply(cost[:-1], cvxpy.abs(u[1:] - u[:-1])))
    outline += cvxpy.sum(cvxpy.multiply(cost[:, :-1], cvxpy.abs(u[:, 1:] - u[:, :-1])))
    cvxpy.Problem(cvxpy.Minimize(outline - cvxpy.sum(cvxpy.multiply(evidence, u)))).solve()
    assert np.mean((support.find_support(evidence, cost) > 0.5) != (u.value > 0.5)) < 0.03
    np.testing.assert_allclose(support.find_support(evidence, cost, 2000), u.value, atol=1e-3)


def test_weighted_quantiles_count_each_value_as_often_as_its_weight(generator):
    rows, weights = generator.random((3, 40)), generator.integers(1, 6, 40)
    expected = np.quantile(rows.repeat(weights, axis=1), 0.3, axis=1, method="inverted_cdf")
    np.testing.assert_array_equal(statistics.weighted_quantile(rows, weights, 0.3), expected)


def test_edges_are_kept_under_any_gain_and_lost_under_another_pattern(generator):
    ours, other = ndimage.gaussian_filter(generator.standard_normal((2, 40, 50), np.float32), (0, 1, 1))
    np.testing.assert_allclose(kept_edges(0.3 - 0.5 * ours, ours)[0], 1, atol=1e-3)
    assert kept_edges(other, ours)[0].mean() < 0.2


def test_a_homography_is_recovered_from_points_of_which_half_are_wrong(generator):
    warp = np.array([[1.01, 0.02, 3.3], [-0.018, 1.008, -2.1], [2e-5, -1e-5, 1]])
    sources = generator.uniform(0, 300, (200, 2))
    targets = cv2.perspectiveTransform(sources[None], warp)[0] + generator.normal(0, 0.05, sources.shape)
    targets[100:] += generator.uniform(3, 20, (100, 2))
    certainties = np.tile(np.eye(2) / 0.05**2, (200, 1, 1))
    found, agreeing = fit_warp(sources, targets, certainties, rough_warp(sources, targets, 1.0)[0])
    assert np.abs(moved(sources, found) - moved(sources, warp)).max() < 0.1
    assert agreeing.tolist() == [True] * 100 + [False] * 100


def test_sharpened_linear_interpolation_is_nearer_to_the_exact_shift(generator):
    image = ndimage.gaussian_filter(generator.standard_normal((64, 64), np.float32), 1.2, mode="wrap")
    exact = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), (0.5, 0.3))).real
    plain, sharp = (
        np.std((way(image, shift(0.3, 0.5), (64, 64)) - exact)[3:-3, 3:-3])
        for way in (warped, warped_sharply)
    )
    assert sharp < plain / 3
