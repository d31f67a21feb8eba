"""Noise estimates, against noise of a known level."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from imagery.diagnosis.findings import Level
from imagery.diagnosis.noise import estimate_noise, estimate_sigma


def photograph(name):
    return np.moveaxis(np.atleast_3d(getattr(data, name)()), 2, 0).astype(np.float32) / 255


def white(shape, sigma):
    return sigma * np.random.default_rng(0).standard_normal(shape, np.float32)


@pytest.mark.parametrize("sigma", [0.04, 0.1, 0.2])
@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee"])
def test_white_noise_is_measured_and_called_white(name, sigma):
    planes = photograph(name)
    planes = planes + white(planes.shape, sigma)
    assert estimate_sigma(planes) == pytest.approx(sigma, rel=0.05)
    assert estimate_noise(planes) == Level(estimate_sigma(planes))


def test_fine_stripes_everywhere_are_not_noise():
    rows, columns = np.mgrid[:200, :200]
    planes = 0.5 + 0.3 * np.sin(2.1 * rows + 2.6 * columns, dtype=np.float32) + white((1, 200, 200), 0.02)
    assert estimate_sigma(planes) == pytest.approx(0.02, rel=0.05)


def test_clipped_highlights_and_blank_borders_do_not_hide_the_noise():
    planes = (1.5 * photograph("camera") + white((1, 512, 512), 0.08)).clip(0, 1)
    planes = np.pad(planes, [(0, 0), (200, 200), (0, 0)], constant_values=0.5)
    assert estimate_sigma(planes) == pytest.approx(0.08, rel=0.08)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.85])
def test_missing_pixels_have_no_say(share):
    planes = photograph("camera") + white((1, 512, 512), 0.1)
    known = np.random.default_rng(1).random((512, 512)) > share
    estimate = estimate_noise(planes * known, known)
    assert estimate.sigma == pytest.approx(0.1, rel=0.1)
    assert estimate == estimate_noise(np.where(known, planes, np.float32(9)), known)


@pytest.mark.parametrize("shape", [(1, 1, 900), (2, 900, 1), (1, 3, 300), (3, 20, 20), (40, 12, 12)])
def test_thin_and_small_images(shape):
    assert estimate_noise(white(shape, 0.1)).sigma == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 2), (1, 1, 9), (3, 100, 100)])
def test_a_constant_has_no_noise(shape):
    planes, known = np.full(shape, 0.3, np.float32), np.indices(shape[1:]).sum(axis=0) % 2 == 0
    assert estimate_noise(planes) == Level(0.0)
    assert estimate_noise(planes, known).sigma < 1e-6


def test_a_clean_drawing_has_no_noise():
    disk = np.hypot(*np.mgrid[-100:100, -100:100]) < 60
    assert estimate_noise(disk[None].astype(np.float32)).sigma < 1e-3


def test_correlated_noise_is_stronger_than_its_finest_detail_suggests():
    noise = ndimage.gaussian_filter(white((3, 256, 256), 0.05), (0, 0.8, 0.8))
    planes = np.linspace(0, 1, 256, dtype=np.float32) + noise
    estimate = estimate_noise(planes)
    assert estimate_sigma(planes) < 0.3 * noise.std()
    assert 1.2 * noise.std() < estimate.sigma < 0.05  # between a pixel's level and the lowest frequencies'
    assert np.shape(estimate.scales) == (2, 3)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "camera", "coffee"])
def test_texture_is_not_taken_for_a_cameras_noise(name):
    planes = photograph(name)
    assert estimate_noise(planes).sigma <= max(1.5 * estimate_sigma(planes), 0.01)
