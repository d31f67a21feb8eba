"""Lines and patterns come out of a wide hole where they would have."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

import imagery
from imagery.metrics import psnr
from imagery.restoration.holes.warps import find_warps

ROWS, COLUMNS = np.mgrid[:220, :260]
HOLE = np.hypot((ROWS - 110) / 28, (COLUMNS - 130) / 55) < 1


def facade(slant):
    """Windows on a wall that recedes to the right."""
    y, x = np.mgrid[:900, :1100]
    wall = np.where((y % 130 < 80) & (x % 100 < 55), 0.15 + 0.2 * (y % 130 < 25), 0.8).astype(np.float32)
    view = cv2.warpPerspective(
        wall,
        np.array([[1, 0, -20], [0, 1, -10], [-slant, 0, 1.0]]),
        (1040, 880),
        flags=17,
        borderMode=cv2.BORDER_WRAP,
    )
    return cv2.resize(view, HOLE.shape[::-1], interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize("slant", [0, 1.5e-4])
def test_windows_stay_in_their_rows_in_perspective(slant):
    truth = facade(slant)
    assert psnr(truth[HOLE], imagery.inpaint(truth, HOLE).image[HOLE]) > 24


def test_the_best_warp_maps_a_pattern_onto_itself():
    truth = facade(1.5e-4)
    warps = find_warps(truth * ~HOLE, ~HOLE, HOLE, 28)
    copies = (cv2.warpPerspective(truth, warp.homography, HOLE.shape[::-1], flags=17) for warp in warps)
    assert max(psnr(truth[HOLE], copy[HOLE]) for copy in copies) > 24


@pytest.mark.parametrize("slope", [0, 0.17])
def test_a_rail_has_no_gap(slope, rng):
    rail = np.clip(3 - np.abs(ROWS - 110 - slope * (COLUMNS - 130)), 0, 1)
    ground = 0.3 + 0.3 * ndimage.gaussian_filter(rng.normal(size=HOLE.shape), 1.5)
    filled = imagery.inpaint(ground + rail * (0.95 - ground), HOLE).image
    assert filled[HOLE & (rail == 1)].min() > 0.75
    assert filled[HOLE & ~ndimage.binary_dilation(rail > 0, iterations=3)].max() < 0.6


@pytest.mark.parametrize("channels", [1, 2, 5])
@pytest.mark.parametrize("box", [np.s_[:40, :40], np.s_[:, 20:50], np.s_[3:, 3:], np.s_[20:48, 10:70]])
def test_a_wide_hole_anywhere_is_filled_within_the_pictures_range(box, channels, rng):
    image, hole = rng.random((64, 80, channels)), np.zeros((64, 80), bool)
    hole[box] = True
    filled = imagery.inpaint(image, hole).image
    assert -0.3 < filled.min() <= filled.max() < 1.3
