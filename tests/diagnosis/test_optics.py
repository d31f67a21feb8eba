"""What a blurred picture says of its kernel and its light, against planted errors."""

import numpy as np
import pytest

import imagery
from imagery.diagnosis.findings import Refit
from imagery.diagnosis.kernels import cleaned, warped
from imagery.io.kernels import read_kernel
from imagery.restoration.degradation import degrade
from support.pictures import COLOUR, GRAY, SHAKE, codes, gain

BEAD = np.exp(-np.add.outer(*[np.arange(-14, 15) ** 2] * 2) / 9)


def diagnosis(truth, true_kernel, given, **damage):
    blurred = codes(degrade(truth, kernel=true_kernel, noise="gaussian", level=0.004, **damage).image)
    result = imagery.deblur(blurred, given)
    return result.report.diagnosis, gain(truth, blurred, result)


@pytest.mark.parametrize(
    ("true", "given", "scale", "angle"),
    [
        ("disk:4", "disk:4.6", 4 / 4.6, None),
        ("disk:4", "disk:3.4", 4 / 3.4, None),
        ("motion:15,30", "motion:15,35", 1, -5),
        ("motion:13,100", "motion:15,96", 13 / 15, 4),
    ],
)
def test_a_rough_size_or_angle_is_corrected(true, given, scale, angle):
    found, decibels = diagnosis(GRAY, read_kernel(true), read_kernel(given))
    assert found["refit"]["scale"] == pytest.approx(scale, abs=0.04)
    assert found["refit"]["angle"] == pytest.approx(angle or 0, abs=1.5)
    assert decibels > 4


@pytest.mark.parametrize("truth", [GRAY, COLOUR], ids=["gray", "colour"])
@pytest.mark.parametrize("kernel", [SHAKE, read_kernel("disk:3")], ids=["shake", "disk"])
@pytest.mark.parametrize("linear", [False, True])
def test_a_right_kernel_stays_and_linear_light_is_told_from_codes(linear, kernel, truth):
    found, decibels = diagnosis(truth, kernel, kernel, linear=linear)
    assert (found.get("linear", False), "refit" in found) == (linear, False)
    assert decibels > 5


def test_a_misshapen_kernel_counts_as_noise(rng):
    wrong = SHAKE * rng.uniform(0.2, 1.8, SHAKE.shape)
    (right, _), (found, decibels) = (diagnosis(GRAY, SHAKE, given) for given in (SHAKE, wrong))
    blurred = codes(degrade(GRAY, kernel=SHAKE, noise="gaussian", level=0.004).image)
    assert found["misfit"] > 2 * right.get("misfit", 0)
    assert decibels > gain(GRAY, blurred, imagery.deblur(blurred, wrong, sigma=0.004))


def test_warping_turns_anticlockwise_like_the_described_kernels():
    turned, expected = warped(read_kernel("motion:15,0"), 1, 45), read_kernel("motion:15,45")
    top, left = (np.subtract(turned.shape, expected.shape) // 2).tolist()
    assert np.corrcoef(turned[top:, left:][:11, :11].ravel(), expected[:11, :11].ravel())[0, 1] > 0.9


@pytest.mark.parametrize(
    "measured",
    [BEAD + 0.05, np.roll(BEAD, (3, -2), (0, 1)), np.fft.ifftshift(BEAD), np.roll(BEAD, 4, 0) + 0.3],
    ids=["offset", "shifted", "corner", "both"],
)
def test_the_picture_of_a_bead_is_cleaned(measured, rng):
    measured = measured + rng.normal(0, 0.002, BEAD.shape)
    kernel, refit = cleaned(measured / measured.sum())
    assert refit != Refit()
    assert np.abs(kernel - BEAD / BEAD.sum()).max() < 0.04 * kernel.max()


@pytest.mark.parametrize(
    "kernel",
    [
        SHAKE,
        np.pad(SHAKE, [(0, 8), (6, 0)]),
        np.pad([[1.0]], [(1, 7), (2, 6)]),
        BEAD[1:, 1:],
        *map(
            read_kernel, ["box:9", "gaussian:14,9", "gaussian:2,7", "gaussian:2,8", "disk:5", "motion:21,45"]
        ),
    ],
)
def test_other_kernels_are_left_as_they_are(kernel):
    result, refit = cleaned(kernel / kernel.sum())
    np.testing.assert_allclose(result, kernel / kernel.sum())
    assert refit == Refit()
