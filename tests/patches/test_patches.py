"""The compiled steps of the nonlocal prior, against plain NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from imagery.operators.bases import from_opponent, to_opponent
from imagery.patches.algebra import resolvent, upper_gram
from imagery.patches.groups import rank_excess, shrink_groups
from imagery.patches.matching import match_patches, reference_grid


def random_planes(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def grouped(planes, side, count, window=32):
    return match_patches(planes, reference_grid(planes.shape[1:], side, 3), side, count, window)


def places(planes, group, side):
    corners = zip(*np.divmod(group, planes.shape[2]), strict=True)
    return [np.s_[:, y : y + side, x : x + side] for y, x in corners]


def centred(planes, group, side):
    patches = np.array([planes[place].ravel() for place in places(planes, group, side)], float)
    return patches - patches.mean(axis=0)


def averaged(planes, groups, propose):
    sums, weights = np.zeros(planes.shape), np.zeros(planes.shape)
    for group in groups.corners:
        patches, weight = propose(group)
        for place, patch in zip(places(planes, group, groups.side), patches, strict=True):
            sums[place] += patch.reshape(-1, groups.side, groups.side)
            weights[place] += weight
    return sums / weights


@pytest.mark.parametrize(("rank", "size", "shift"), [(8, 8, 1), (64, 40, 0.1), (8, 56, 0.01)])
def test_resolvent_matches_lapack(rank, size, shift):
    factor = random_planes((rank, size)) - np.float32(0.5)
    gram, result = np.zeros((2, size, size), np.float32)
    upper_gram(factor, gram)
    resolvent(gram, float(shift), *np.zeros((2, size, size), np.float32), result)
    exact = shift * np.linalg.inv(factor.T.astype(float) @ factor + shift * np.eye(size))
    np.testing.assert_allclose(result, exact, atol=2e-4)


@pytest.mark.parametrize("channels", [1, 2, 3, 7])
def test_opponent_channels_are_a_rotation_that_starts_with_brightness(channels):
    planes = random_planes((channels, 5, 4))
    turned = to_opponent(planes)
    np.testing.assert_allclose(from_opponent(turned), planes, atol=1e-6)
    np.testing.assert_allclose(turned[0], planes.sum(axis=0) / np.sqrt(channels), atol=1e-6)


@pytest.mark.parametrize("phase", range(7))
@pytest.mark.parametrize("shape", [(6, 6), (7, 30), (23, 18)])
def test_the_reference_grid_covers_the_image(shape, phase):
    covered = np.zeros((1, *shape), bool)
    for place in places(covered, reference_grid(shape, 6, 4, phase), 6):
        assert covered[place].shape == (1, 6, 6)
        covered[place] = True
    assert covered.all()


@pytest.mark.parametrize(
    ("shape", "side", "window"), [((1, 30, 25), 6, 32), ((3, 20, 70), 11, 64), ((1, 30, 6), 6, 32)]
)
def test_matching_finds_the_nearest_patches(shape, side, window):
    planes = random_planes(shape)
    references = reference_grid(shape[1:], side, 3)
    groups = match_patches(planes, references, side, 12, window)
    every = sliding_window_view(planes, (side, side), axis=(1, 2))
    np.testing.assert_array_equal(groups.corners[:, 0], references)
    for group in groups.corners:
        rows, columns = np.divmod(group, shape[2])
        distances = ((every - every[:, rows[:1, None], columns[:1, None]]) ** 2).sum(axis=(0, 3, 4))
        assert len(set(group)) == 12
        np.testing.assert_allclose(np.sort(distances[rows, columns]), np.sort(distances, None)[:12], 1e-3)


@pytest.mark.parametrize("value", [0, np.nan])
def test_matching_stays_in_its_window_when_nothing_is_nearest(value):
    groups = grouped(np.full((1, 90, 80), value, np.float32), 6, 40, window=20)
    rows, columns = np.divmod(groups.corners, 80)
    assert max(np.ptp(rows, axis=1).max(), np.ptp(columns, axis=1).max()) < 20
    assert rows.max() <= 84 and columns.max() <= 74
    assert all(len(set(group)) == 40 for group in groups.corners)


@pytest.mark.parametrize(
    ("shape", "side", "count"), [((1, 24, 31), 5, 40), ((2, 7, 8), 4, 40), ((1, 20, 20), 9, 13)]
)
def test_shrinking_is_the_wiener_filter_of_each_group(shape, side, count):
    noisy, pilot = random_planes(shape), random_planes(shape, 1)
    groups = grouped(pilot, side, count)

    def propose(group):
        _, values, axes = np.linalg.svd(centred(pilot, group, side), full_matrices=False)
        gains = values**2 / (values**2 + len(group) * 0.05)
        patches, weight = centred(noisy, group, side), 1 / (1 + np.sum(gains**2))
        return weight * (patches - patches @ axes.T * gains @ axes), weight

    expected = noisy - averaged(noisy, groups, propose)
    np.testing.assert_allclose(shrink_groups(noisy, pilot, groups, 0.05), expected, atol=1e-4)


@pytest.mark.parametrize(("shape", "side"), [((1, 24, 31), 6), ((3, 22, 20), 12), ((1, 6, 7), 4)])
def test_the_excess_is_a_function_of_the_singular_values(shape, side):
    planes = random_planes(shape)
    groups, pixels = grouped(planes, side, 32), shape[0] * side**2

    def propose(group):
        left, values, right = np.linalg.svd(centred(planes, group, side), full_matrices=False)
        shift = len(group) * 0.3**2 * pixels / 64
        weak = shift / (values**2 + shift)
        weight = np.sqrt(1 + np.sum(1 - weak))
        return weight * (left * values * weak**2) @ right, weight * max(1 - np.sum(1 - weak**2) / pixels, 0.3)

    np.testing.assert_allclose(rank_excess(planes, groups, 0.3), averaged(planes, groups, propose), atol=1e-4)


def test_a_vanishing_noise_level_changes_nothing():
    planes = np.tile(random_planes((1, 1, 40)), (1, 40, 1))  # every Gram matrix is singular
    np.testing.assert_allclose(shrink_groups(planes, planes, grouped(planes, 8, 40), 0), planes, atol=5e-3)
