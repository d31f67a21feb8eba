"""Noise estimates, against noise of a known level."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import imagery
from imagery.diagnosis.correlation import correlated_level
from imagery.diagnosis.noise import estimate_sigma
from imagery.diagnosis.variation import find_variation
from imagery.diagnosis.white import spectra_of, white_level

pytestmark = pytest.mark.filterwarnings("ignore:the shape")


def photograph(name):
    return np.moveaxis(np.atleast_3d(getattr(data, name)()), 2, 0).astype(np.float32) / 255


def found(planes, known=None):
    """The level that `denoise` would remove."""
    mask = np.zeros(planes.shape[1:], bool) if known is None else ~known
    result = imagery.inpaint(np.moveaxis(planes, 0, 2), mask, prior="tv", noise="auto", max_iter=1)
    return result.report.diagnosis["noise"]


def white(shape, sigma):
    return sigma * np.random.default_rng(0).standard_normal(shape, np.float32)


@pytest.mark.parametrize("sigma", [0.04, 0.1, 0.2])
@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee"])
def test_white_noise_is_measured_and_called_white(name, sigma):
    planes = photograph(name)
    planes = planes + white(planes.shape, sigma)
    assert estimate_sigma(planes) == pytest.approx(sigma, rel=0.05)
    assert found(planes) == {"sigma": pytest.approx(sigma, rel=0.05), "correlated": False, "varies_with": []}


def test_fine_stripes_everywhere_are_not_noise():
    rows, columns = np.mgrid[:200, :200]
    planes = 0.5 + 0.3 * np.sin(2.1 * rows + 2.6 * columns, dtype=np.float32) + white((1, 200, 200), 0.02)
    assert estimate_sigma(planes) == pytest.approx(0.02, rel=0.05)
    assert found(planes)["sigma"] < 0.021


def test_clipped_highlights_and_blank_borders_do_not_hide_the_noise():
    planes = (1.5 * photograph("camera") + white((1, 512, 512), 0.08)).clip(0, 1)
    planes = np.pad(planes, [(0, 0), (200, 200), (0, 0)], constant_values=0.5)
    assert [estimate_sigma(planes), found(planes)["sigma"]] == pytest.approx([0.08, 0.08], rel=0.08)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.85])
def test_missing_pixels_have_no_say(share):
    planes = photograph("camera") + white((1, 512, 512), 0.1)
    known = np.random.default_rng(1).random((512, 512)) > share
    estimate = found(planes * known, known)
    assert estimate["sigma"] == pytest.approx(0.1, rel=0.1)
    assert estimate == found(np.where(known, planes, np.float32(9)), known)


@pytest.mark.parametrize("shape", [(1, 1, 900), (2, 900, 1), (1, 3, 300), (3, 20, 20), (40, 12, 12)])
def test_thin_and_small_images(shape):
    assert found(white(shape, 0.1))["sigma"] == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 2), (1, 1, 9), (3, 100, 100)])
def test_a_constant_has_no_noise(shape):
    planes, known = np.full(shape, 0.3, np.float32), np.indices(shape[1:]).sum(axis=0) % 2 == 0
    assert found(planes)["sigma"] == 0
    assert estimate_sigma(planes, known) < 1e-6


def test_a_clean_drawing_has_no_noise():
    disk = np.hypot(*np.mgrid[-100:100, -100:100]) < 60
    assert found(disk[None].astype(np.float32))["sigma"] < 1e-3


def test_correlated_noise_is_stronger_than_its_finest_detail_suggests():
    noise = ndimage.gaussian_filter(white((3, 256, 256), 0.05), (0, 0.8, 0.8))
    planes = np.linspace(0, 1, 256, dtype=np.float32) + noise
    estimate = correlated_level(planes, None)
    assert estimate_sigma(planes) < 0.3 * noise.std()
    assert 1.2 * noise.std() < estimate.sigma < 0.055  # between a pixel's level and the lowest frequencies'
    assert np.shape(estimate.scales) == (2, 3)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "camera", "coffee"])
def test_texture_is_not_taken_for_a_cameras_noise(name):
    planes = photograph(name)
    assert correlated_level(planes, None).sigma == 0
    assert found(planes)["sigma"] <= max(1.5 * estimate_sigma(planes), 0.01)


def test_texture_that_the_channels_share_does_not_count():
    texture = white((1, 200, 200), 0.02)[:, ::-1]
    planes = np.linspace(0, 1, 200, dtype=np.float32) + texture + white((3, 200, 200), 0.01)
    assert estimate_sigma(planes) > 0.02
    assert 0.007 < found(planes)["sigma"] < 0.011


def test_strong_gray_noise_in_a_colour_picture_counts():
    assert found(photograph("coffee") + white((1, 400, 600), 0.08))["sigma"] > 0.06


def test_clipping_takes_nothing_from_the_level():
    planes = (np.ones((1, 200, 200), np.float32) + white((1, 200, 200), 0.05)).clip(0, 1)
    assert white_level(spectra_of(planes, None).unclipped()) == pytest.approx(0.05, rel=0.1)


def test_a_planted_curve_of_brightness_is_found_for_each_channel():
    ramp = np.tile(np.linspace(0.1, 0.8, 400, dtype=np.float32), (2, 300, 1))
    gains = np.array([0.002, 0.006])[:, None, None]
    variation = find_variation(spectra_of(ramp + white(ramp.shape, 1) * np.sqrt(gains * ramp), None))
    values = np.tile([0.2, 0.5, 0.7], (2, 1))
    np.testing.assert_allclose(variation.at(values), np.sqrt(gains[:, 0] * values), rtol=0.1)
    assert variation.places is None


def test_noise_that_rises_to_one_side_is_found_there():
    shape, level = (1, 300, 300), np.linspace(0.02, 0.08, 300, dtype=np.float32)
    stripes = 0.3 + 0.4 * (np.arange(300)[:, None] // 25 % 2).astype(np.float32)
    variation = find_variation(spectra_of(stripes + level * white(shape, 1), None))
    measured = variation.of(np.full((1, 2), 0.3), np.array([[0.5, 0.5], [0.25, 0.75]]))
    np.testing.assert_allclose(measured[0], [0.035, 0.065], rtol=0.15)


def test_a_margin_of_paper_does_not_speak_for_the_print():
    noisy = photograph("camera")[:, 100:340, 150:390] * 0.8 + white((1, 240, 240), 0.04)
    scan = np.pad(noisy - 0.95, [(0, 0), (50, 50), (50, 50)]) + 0.95 + white((1, 340, 340), 0.004)[:, ::-1]
    assert found(scan)["sigma"] == pytest.approx(0.04, rel=0.15)


def test_soft_colourful_texture_is_not_taken_for_a_cameras_noise():
    soft = ndimage.gaussian_filter(photograph("coffee")[:, 144:, 344:], (0, 0.6, 0.6))
    vivid = (2 * soft - soft.mean(axis=0)).clip(0, 1)
    assert found(vivid + white(vivid.shape, 2 / 255))["sigma"] < 4 / 255
