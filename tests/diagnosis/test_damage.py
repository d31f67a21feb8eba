"""Planted marks are found, and what belongs to a picture is not."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import imagery
from imagery.metrics import psnr
from support.pictures import codes

SOFT = codes(ndimage.gaussian_filter(data.astronaut()[:300, 80:380] / 255, (1.2, 1.2, 0)))


def marks(shape, seed=0):
    """Three hairs and some dust, with soft rims."""
    random, cover = np.random.default_rng(seed), np.zeros(np.multiply(shape[:2], 4), np.uint8)
    for _ in range(3):
        steps = ndimage.gaussian_filter1d(random.normal(0, 45, (200, 2)), 20, axis=0)
        cv2.polylines(
            cover, [(steps.cumsum(axis=0) + random.uniform(300, 900, 2)).astype("i4")], False, 255, 7
        )
    for centre in random.integers(0, len(cover), (40, 2)):
        cv2.circle(cover, centre.tolist(), int(random.integers(3, 7)), 255, -1)
    return cv2.resize(cover, shape[1::-1], interpolation=cv2.INTER_AREA)[..., None] / 255


@pytest.mark.parametrize("shade", [0, 1])
def test_hair_and_dust_go_and_a_median_does_worse(shade):
    damaged = codes(SOFT / 255 + marks(SOFT.shape) * (shade - SOFT / 255))
    mask = imagery.find_damage(damaged)
    assert (mask.dtype, mask.shape) == (bool, SOFT.shape[:2])
    medians = (cv2.medianBlur(damaged, side) for side in (3, 5, 7))
    peers = [np.where(cv2.absdiff(damaged, m) > limit, m, damaged) for m in medians for limit in (10, 20, 40)]
    assert psnr(SOFT, imagery.inpaint(damaged, mask)) > max(psnr(SOFT, peer) for peer in peers) + 1


@pytest.mark.parametrize(
    "image",
    [SOFT, data.astronaut(), data.page(), data.brick(), ndimage.gaussian_filter(data.chelsea(), (1, 1, 0))],
)
def test_an_undamaged_picture_stays(image):
    mask = imagery.find_damage(image)
    assert not mask.any() or psnr(image, imagery.inpaint(image, mask, prior="tv")) > 40


def test_a_soft_crack_across_a_toned_print_is_found():
    crack = np.zeros((300, 300), np.float32)
    crack[np.arange(300), (40 + np.random.default_rng(0).normal(0.1, 0.7, 300).cumsum()).astype(int)] = 1
    crack = ndimage.gaussian_filter(crack, 1.2)
    print_ = (0.6 * SOFT.mean(axis=2) / 255 + crack)[..., None] * [1, 0.9, 0.7]
    assert imagery.find_damage(print_)[crack > 0.25].mean() > 0.6


def test_a_crisp_caption_stays():
    sheet = Image.fromarray(SOFT)
    ImageDraw.Draw(sheet).text((175, 20), "Summer season", "black", ImageFont.load_default(16))
    ink = np.abs(np.asarray(sheet) - SOFT.astype(int)).max(axis=2) > 60
    assert imagery.find_damage(sheet)[ink].mean() < 0.1


def test_more_is_found_at_a_higher_sensitivity_and_the_same_at_any_depth():
    damaged = codes(SOFT / 255 + 0.3 * marks(SOFT.shape) * (1 - SOFT / 255))
    low, usual, high = (imagery.find_damage(damaged, sensitivity=each) for each in (0.4, 1, 2))
    assert low.sum() < usual.sum() < high.sum()
    assert np.mean(imagery.find_damage(damaged * np.uint16(257)) != usual) < 1e-4


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (3, 3, 2), (40, 7, 5), (40, 40)])
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:the shape")
def test_small_and_blank_pictures(shape, rng):
    assert imagery.find_damage(rng.random(shape)).shape == shape[:2]
    assert not imagery.find_damage(np.ones(shape)).any()


def test_nan_is_damage_and_a_sensitivity_is_positive():
    image = np.ones((20, 20))
    image[3, 4] = np.nan
    np.testing.assert_array_equal(imagery.find_damage(image), np.isnan(image))
    for wrong in (0, -1, np.nan):
        with pytest.raises(imagery.ImageryError, match="sensitivity"):
            imagery.find_damage(image, sensitivity=wrong)
