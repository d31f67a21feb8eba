"""Kernels of volumes, from beads and from the optics."""

import numpy as np
import pytest
from scipy import special

from imagery import ImageryError
from imagery.diagnosis.beads import from_beads, trimmed
from imagery.diagnosis.findings import Refit
from imagery.diagnosis.microscope import point_spread, read_optics
from support.volumes import bell, recorded


def beads(shape, places):
    grid = np.moveaxis(np.indices(shape), 0, -1)
    return sum(
        light * np.exp(-0.5 * np.sum(((grid - at) / [2.2, 1.4, 1.4]) ** 2, -1)) for *at, light in places
    )


def distance(kernel):
    """The share of its light that lies elsewhere than the true bead's."""
    truth = beads(kernel.shape, [(*np.array(kernel.shape) // 2, 1)])
    return np.abs(kernel / kernel.sum() - truth / truth.sum()).sum() / 2


def test_beads_are_averaged_without_clumps_neighbours_and_those_at_the_border():
    good = [(11.3, 20.4, 20.7, 900), (13.6, 60.5, 24.2, 700), (12, 22.1, 62.5, 800), (10.5, 64, 66.3, 1000)]
    bad = [(12, 95, 30, 2500), (12, 96, 66, 900), (12, 99, 71, 900), (12, 1, 42, 900)]
    kernel, refit = from_beads(recorded(beads((25, 116, 90), good + bad), None)[0])
    assert 2 <= refit.beads <= 4
    assert distance(kernel) < 0.04


@pytest.mark.parametrize("place", [(12, 16, 16), (9.3, 20.6, 12), (12.3, 16.3, 15.7)])
def test_one_bead_loses_its_ground_and_is_centred(place):
    kernel, refit = from_beads(recorded(beads((25, 33, 33), [(*place, 3000)]), None)[0])
    assert refit.offset > 0
    assert distance(kernel) < 0.04


def test_a_kernel_laid_out_for_the_fft_is_centred():
    assert distance(from_beads(np.fft.ifftshift(beads((16, 20, 20), [(8, 10, 10, 1)])))[0]) < 1e-4


def test_clean_kernels_stay(rng):
    lopsided = beads((15, 15, 15), [(7, 7, 7, 1), (9, 7, 9, 0.4)])
    even, widefield = beads((12, 12, 12), [(5.5, 5.5, 5.5, 1)]), optics("widefield:1.2,520,water", 8)
    bells = [bell(1.8, 1.3, 1.3), bell(3, 2, 2)[3:-3, 2:-2, 2:-2], bell(2, 4, 4), bell(1, 1.2, 1.2)]
    for kernel in (rng.random((5, 11, 11)), np.ones((9, 9, 9)), lopsided, even, widefield, *bells):
        cleaned, refit = from_beads(kernel)
        assert refit == Refit()
        np.testing.assert_allclose(cleaned, kernel, atol=1e-7)


def test_crowded_beads_are_refused():
    with pytest.raises(ImageryError, match="sparser"):
        from_beads(beads((15, 16, 60), [(7, 8, x, 1) for x in range(2, 60, 8)]))


def test_trimming_keeps_the_centre():
    kernel, share = trimmed(beads((32, 64, 64), [(16, 32, 32, 1)]), (100, 100, 100))
    assert (kernel.size < 3000, share > 0.999, distance(kernel) < 1e-3) == (True, True, True)


def optics(text, depth, spacing=(0.2, 0.1, 0.1)):
    return point_spread(read_optics(text), spacing, (depth, 64, 64))


def test_a_weak_lens_gives_airys_pattern_and_its_depth_of_focus():
    kernel = optics("widefield:0.2,500,air", 9, (4, 0.1, 0.1))
    v, u = 2 * np.pi * 0.2 / 0.5 * 0.1 * np.arange(1, 40), np.arange(9) * 4 * (1 - 0.96**0.5) / 0.5
    np.testing.assert_allclose(kernel[8, 64, 65:104] / kernel.max(), (2 * special.j1(v) / v) ** 2, atol=0.01)
    np.testing.assert_allclose(kernel[8:, 64, 64] / kernel.max(), np.sinc(u) ** 2, atol=0.01)


def test_every_plane_gets_the_same_light_unless_there_is_a_pinhole():
    wide, confocal = (
        optics(f"{kind}:1.2,520,oil", 12).sum(axis=(1, 2)) for kind in ("widefield", "confocal")
    )
    assert wide.min() > 0.97 * wide.max()
    assert confocal.min() < 0.03 * confocal.max()
