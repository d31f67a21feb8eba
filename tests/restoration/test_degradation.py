import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from imagery.errors import ImageryError, OptionError
from imagery.restoration.degradation import add_noise, blur, degrade, make_mask, sharp_part

GRAY = np.full((200, 300), 0.4)


@pytest.mark.parametrize("size", [(3, 5), (4, 2), (1, 6)])
def test_blur_is_a_convolution_centred_on_half_the_size(size):
    random = np.random.default_rng(0)
    image, kernel = random.random((20, 17, 2)), random.random(size)
    expected = ndimage.convolve(image, kernel[..., None] / kernel.sum(), mode="reflect")
    assert_allclose(blur(image, kernel), expected)
    assert_allclose(blur(image, kernel, crop=True), expected[sharp_part(kernel)])
    point = np.zeros(size)
    point[size[0] // 2, size[1] // 2] = 1
    assert_allclose(blur(image, point), image)


def test_noise_has_the_stated_level():
    assert np.std(add_noise(GRAY, "gaussian", 0.05)) == pytest.approx(0.05, rel=0.02)
    impulses = add_noise(GRAY, "impulse", 0.2)
    assert [np.mean(impulses == value) for value in (0, 0.4, 1)] == pytest.approx([0.1, 0.8, 0.1], abs=0.01)
    photons = add_noise(GRAY, "poisson", 50)
    assert (photons.mean(), photons.var()) == pytest.approx((0.4, 0.4 / 50), rel=0.03)


@pytest.mark.parametrize(
    ("kind", "fraction"), [("random", 0.6), ("text", 0.15), ("text", 0.25), ("scratches", 0.05)]
)
def test_masks_cover_the_stated_fraction(kind, fraction):
    assert make_mask(GRAY.shape, kind, fraction).mean() == pytest.approx(fraction, rel=0.15)
    assert make_mask((1, 3), kind, fraction).shape == (1, 3)


def test_the_seed_decides_and_the_input_stays():
    first, again, other = (
        degrade(GRAY, noise="gaussian", missing="scratches", seed=seed) for seed in (1, 1, 2)
    )
    assert_array_equal(first.image, again.image)
    assert (first.mask != other.mask).any()
    assert_array_equal(degrade(GRAY, missing="scratches", seed=1).mask, first.mask)
    assert (first.image[first.mask] == 0).all()
    assert (GRAY == 0.4).all()


def test_bad_settings():
    for settings in (
        {"noise": "pink"},
        {"noise": "impulse", "level": 2},
        {"missing": "random", "fraction": 1},
    ):
        with pytest.raises(OptionError):
            degrade(GRAY, **settings)
    with pytest.raises(ImageryError, match="larger than"):
        blur(GRAY[:3], np.ones((5, 5)))
