"""The nonlocal prior through the public interface, against TV and scikit-image."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, restoration

import imagery
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise, blur, degrade, sharp_part

GRAY = data.camera()[80:176, 200:296] / 255
COLOUR = data.astronaut()[70:150, 170:250] / 255


@pytest.mark.parametrize("truth", [GRAY, COLOUR], ids=["gray", "colour"])
def test_denoising_beats_tv_and_non_local_means(truth):
    noisy = add_noise(truth, "gaussian", 0.1)
    axis = -1 if truth.ndim == 3 else None
    means = restoration.denoise_nl_means(noisy, 5, 6, 0.06, sigma=0.1, channel_axis=axis)
    best = max(psnr(truth, means), psnr(truth, imagery.denoise(noisy).image))
    assert psnr(truth, imagery.denoise(noisy, prior="nonlocal").image) > best + 0.6


@pytest.mark.parametrize(("prior", "gain"), [("tv", 2), ("nonlocal", 3)])
def test_a_cameras_correlated_noise_is_removed(prior, gain):
    truth = ndimage.zoom(data.astronaut()[60:124, 180:244] / 255, (2, 2, 1))
    truth = ndimage.gaussian_filter(truth, (1.5, 1.5, 0))
    noisy = truth + ndimage.gaussian_filter(add_noise(0 * truth, "gaussian", 0.06), (0.8, 0.8, 0))
    assert psnr(truth, imagery.denoise(noisy, prior=prior).image) > psnr(truth, noisy) + gain


def test_deblurring_beats_tv_up_to_the_border():
    kernel = np.eye(7) + np.eye(7, k=2)
    truth, blurred = GRAY[sharp_part(kernel)], add_noise(blur(GRAY, kernel, crop=True), "gaussian", 0.01)
    convex, refined = (imagery.deblur(blurred, kernel, prior=prior).image for prior in ("tv", "nonlocal"))
    border = np.pad(np.zeros(np.subtract(truth.shape, 8), bool), 4, constant_values=True)
    assert psnr(truth, refined) > psnr(truth, convex) + 0.7
    assert np.std((refined - truth)[border]) < 1.05 * np.std((convex - truth)[border])


def test_noisy_inpainting_beats_tv():
    damaged, mask = degrade(GRAY, noise="gaussian", level=0.05, missing="random", fraction=0.5)
    convex, refined = (
        imagery.inpaint(damaged, mask, noise="gaussian", prior=p).image for p in ("tv", "nonlocal")
    )
    assert psnr(GRAY, refined) > psnr(GRAY, convex) + 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (5, 5), (6, 6), (7, 40, 2), (13, 9, 5)])
def test_small_images_lose_noise_and_constants_stay(shape):
    flat = np.full(shape, 0.4)
    noisy = add_noise(flat, "gaussian", 0.1)
    assert np.std(imagery.denoise(noisy, prior="nonlocal", sigma=0.1).image) <= 0.6 * np.std(noisy)
    np.testing.assert_allclose(imagery.denoise(flat, prior="nonlocal", sigma=0.1).image, flat, atol=1e-6)


@pytest.mark.parametrize("sigma", [1e-12, 1e6])
def test_an_absurd_noise_level_gives_a_finite_image(sigma):
    piece = GRAY[:24, :24]
    assert np.abs(imagery.denoise(piece, prior="nonlocal", sigma=sigma).image - 0.5).max() < 0.6
    assert np.isfinite(imagery.deblur(piece, np.ones((2, 2)), prior="nonlocal", sigma=sigma).image).all()


def test_progress_rises_to_the_end():
    seen = []
    imagery.denoise(add_noise(GRAY[:32, :32]), prior="nonlocal", progress=seen.append)
    assert seen == sorted(seen) and len(seen) > 4 and seen[-1] == pytest.approx(1)


@pytest.mark.parametrize("task", ["denoise", "deblur", "inpaint", "jpeg"])
def test_the_quick_setting_keeps_most_of_the_gain(task):
    kernel = np.eye(5)
    arguments = {
        "denoise": [add_noise(COLOUR, "gaussian", 0.1)],
        "deblur": [add_noise(blur(COLOUR, kernel), "gaussian", 0.01), kernel],
        "inpaint": degrade(COLOUR, missing="random", fraction=0.6),
        "jpeg": [cv2.imdecode(cv2.imencode(".jpg", np.uint8(255 * COLOUR), [1, 30])[1], 1)],
    }[task]
    restore = getattr(imagery, task, imagery.denoise)
    quick = restore(*arguments, prior="nonlocal", fast=True)
    convex, thorough = (psnr(COLOUR, restore(*arguments, prior=prior).image) for prior in ("tv", "nonlocal"))
    assert psnr(COLOUR, quick.image) != thorough and quick.report.parameters["fast"]
    assert psnr(COLOUR, quick.image) - convex > 0.6 * (thorough - convex) > 0


def test_only_the_nonlocal_prior_has_a_quick_setting():
    with pytest.raises(imagery.ImageryError, match="nonlocal prior"):
        imagery.denoise(GRAY, fast=True)


def test_denoising_has_a_convex_stage_only_if_one_of_its_settings_is_given():
    noisy = add_noise(GRAY, "gaussian", 0.1)
    plain, staged = (imagery.denoise(noisy, prior="nonlocal", tol=tol) for tol in (None, 1e-3))
    assert plain.report.iterations == 0 < staged.report.iterations
    assert psnr(GRAY, plain.image) == pytest.approx(psnr(GRAY, staged.image), abs=0.15)
