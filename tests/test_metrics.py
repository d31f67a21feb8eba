import math

import numpy as np
import pytest
from skimage import metrics as peer

from imagery import metrics
from imagery.errors import ImageryError


@pytest.mark.parametrize("shape", [(40, 50), (33, 20, 3), (1100, 600)])
def test_measures_agree_with_scikit_image_and_the_formula(samples, shape):
    truth = samples(shape)
    exact = truth / 255
    image = exact + np.random.default_rng(1).normal(0, 0.1, shape) * np.linspace(0, 1, shape[0]).reshape(
        -1, *[1] * (len(shape) - 1)
    )
    channel_axis = 2 if len(shape) == 3 else None
    assert metrics.psnr(truth, image) == pytest.approx(
        peer.peak_signal_noise_ratio(exact, image, data_range=1)
    )
    assert metrics.relative_error(truth, image) == pytest.approx(peer.normalized_root_mse(exact, image))
    assert metrics.snr(truth, image) == pytest.approx(
        10 * np.log10(exact.var() / np.mean((exact - image) ** 2))
    )
    expected = peer.structural_similarity(exact, image, data_range=1, channel_axis=channel_axis)
    assert metrics.ssim(truth, image) == pytest.approx(expected)
    assert metrics.ssim(255 * exact, 255 * image, data_range=255) == pytest.approx(expected)
    assert metrics.psnr(255 * exact, 255 * image, data_range=255) == pytest.approx(metrics.psnr(truth, image))


def test_limits():
    black, gray = np.zeros((4, 9)), np.full((4, 9), 0.5)
    assert (
        metrics.psnr(gray, gray) == metrics.snr(gray, gray) == metrics.relative_error(black, gray) == math.inf
    )
    assert (metrics.relative_error(black, black), metrics.ssim(gray, gray)) == (0, 1)
    assert metrics.snr(gray, black) == -math.inf
    assert math.isnan(metrics.ssim(gray[:1], gray[:1]))
    with pytest.raises(ImageryError, match=r"\(4, 9\) and the image \(9, 4\)"):
        metrics.psnr(gray, gray.T)
