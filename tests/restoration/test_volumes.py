"""Volumes with no tuning."""

import numpy as np
import pytest
from scipy import signal
from skimage.restoration import denoise_tv_chambolle, richardson_lucy

import imagery
from imagery.restoration.volumes import blocks
from support.volumes import PSF, SPACING, bell, cell, error, recorded


@pytest.mark.parametrize("photons", [100, 3000])
def test_deblurring_beats_richardson_lucy_and_keeps_each_objects_light(photons):
    counts, truth = recorded(photons * cell())
    result = imagery.deblur(counts, PSF, spacing=SPACING)
    # Stopping sooner, at 30 or 100 iterations, leaves it worse on this scene.
    peer = error(truth, richardson_lucy((counts - 100).clip(0), PSF, 300, clip=False) + 100)
    assert error(truth, result.image) < 0.89 * peer
    for part in np.s_[3:17, 10:30, 2:21], np.s_[7:14, 1:23, 29:36], np.s_[7:14, 29:36, 29:36]:
        assert np.sum(result.image[part] - 104) == pytest.approx(np.sum(truth[part] - 104), rel=0.03)
    found = result.report.diagnosis
    assert (found["noise"]["gain"], found["floor"]) == (
        pytest.approx(2, rel=0.12),
        pytest.approx(104, abs=0.5),
    )
    assert found["noise"]["offset"] == pytest.approx(98, abs=1.5)  # the read noise counts as one photon more
    assert result.image.min() >= found["floor"] - 0.5


def test_the_type_and_the_units_change_nothing():
    counts = recorded(200 * cell())[0]
    plain = imagery.deblur(counts, PSF, spacing=SPACING, max_iter=20).image
    stored = imagery.deblur(counts.astype(np.uint16), 7 * PSF, spacing=(150, 100, 100), max_iter=20).image
    np.testing.assert_allclose(65535 * stored, plain, rtol=0.01)


def test_a_given_offset_is_used_and_nothing_lies_below_it():
    counts = recorded(200 * cell())[0].astype(np.uint16)
    result = imagery.deblur(counts, PSF, spacing=SPACING, offset=106, max_iter=20)
    assert 65535 * result.report.diagnosis["noise"]["offset"] == pytest.approx(106)
    assert 65535 * result.image.min() == pytest.approx(106, abs=0.01)


@pytest.mark.parametrize("sigma", [0, 0.02])
def test_even_noise_or_none_and_a_scene_that_runs_past_the_border(sigma, rng):
    scene, inner = np.tile(cell(), (1, 2, 1)), np.s_[6:, 18:58, 8:]
    blurred = signal.fftconvolve(scene, PSF, "same")[inner] + rng.normal(0, sigma, scene[inner].shape)
    result = imagery.deblur(blurred, PSF, spacing=SPACING)
    assert error(scene[inner], result.image) < 0.6 * error(scene[inner], blurred)
    assert result.image.min() >= 0


def test_a_bright_ground_is_no_floor():
    light = 300 * (1 - cell().clip(0, 1))
    counts, truth = (each[5:-5, 4:-4, 4:-4] for each in recorded(light))
    result = imagery.deblur(counts, PSF, spacing=SPACING)
    assert result.report.diagnosis["floor"] <= truth.min()
    assert error(truth, result.image) < 0.9 * error(truth, counts)


@pytest.mark.parametrize("photons", [False, True])
def test_denoising_beats_the_best_plain_weight(photons, rng):
    counts, truth = recorded(20 * cell().clip(0, 2), None)
    noisy = counts if photons else truth + rng.normal(0, 6, truth.shape)
    result = imagery.denoise(noisy, spacing=(1, 1, 1))
    assert result.report.parameters["noise"] == ("poisson" if photons else "gaussian")
    peer = min(error(truth, denoise_tv_chambolle(noisy, weight)) for weight in np.geomspace(1, 10, 9))
    assert error(truth, result.image) < peer
    assert result.image.mean() == pytest.approx(noisy.mean(), rel=1e-4)


def test_inpainting_fills_from_the_planes_around_and_keeps_the_rest():
    volume, mask = cell().clip(0, 1), np.zeros((20, 40, 40), bool)
    mask[8] = True
    filled = imagery.inpaint(np.where(mask, np.nan, volume), np.zeros((40, 40)), spacing=(1, 1, 1)).image
    np.testing.assert_array_equal(filled[~mask], volume[~mask])
    assert error(volume[8], filled[8]) < 0.6 * volume[8].std()


def test_channels_are_solved_one_by_one_with_their_own_kernels():
    kernels = [PSF, np.pad(bell(1, 1, 1), [(2, 2), (1, 1), (1, 1)])]
    channels = [recorded(photons * cell(), psf)[0] for photons, psf in zip((50, 900), kernels, strict=True)]
    both = imagery.deblur(np.stack(channels, -1), np.stack(kernels, -1), spacing=SPACING, max_iter=10)
    for c in range(2):
        alone = imagery.deblur(channels[c], kernels[c], spacing=SPACING, max_iter=10)
        np.testing.assert_allclose(both.image[..., c], alone.image, rtol=1e-4)
    assert both.kernel.shape[3] == len(both.report.diagnosis["channels"]) == 2


@pytest.mark.parametrize("task", ["deblur", "denoise", "inpaint"])
def test_blocks_leave_no_seam(task, monkeypatch, rng):
    counts, truth = recorded(
        100 * np.tile(cell().clip(0, 2), (1, 3, 2))[:, 15:, 9:], PSF if task == "deblur" else None
    )
    mask = rng.random(counts.shape) < 0.2
    arguments = {"deblur": [PSF], "denoise": [], "inpaint": [mask]}[task]
    whole = getattr(imagery, task)(counts, *arguments, spacing=SPACING).image
    monkeypatch.setattr(blocks, "WORKING_MEMORY", 9 * 2**20)
    monkeypatch.setattr(blocks, "_CELL", (8, 24, 24))
    monkeypatch.setattr(blocks, "_CELLS", 16)
    cut = getattr(imagery, task)(counts, *arguments, spacing=SPACING)
    assert "overlapping blocks" in cut.report.notes[0]
    for axes in (0, 1), (0, 2):  # no column and no row stands out
        difference, usual = (
            np.sqrt(np.mean((whole - other) ** 2, axes)).max() for other in (cut.image, truth)
        )
        assert difference < 0.3 * usual
    assert task != "inpaint" or np.array_equal(cut.image[~mask], counts[~mask])


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 9), (9, 1, 2), (6, 7, 8)])
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_tiny_and_constant_volumes(shape, noise, rng):
    for volume in (np.zeros(shape), np.full(shape, 3.0), rng.random(shape)):
        options = {"spacing": (2, 1, 1), "noise": noise, "max_iter": 30}
        for result in (imagery.denoise(volume, **options), imagery.deblur(volume, PSF, **options)):
            assert result.image.shape == shape
            assert np.ptp(volume) or np.allclose(result.image, volume, atol=1e-3)
            assert 0 <= result.image.min() <= result.image.max() < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "tgv"}, "tgv prior has no 3-D form"),
        ({"prior": "nonlocal"}, "nonlocal prior has no 3-D form"),
        ({"noise": "impulse"}, "impulse noise has no 3-D form"),
        ({"hot_pixels": True}, "hot pixels has no 3-D form"),
        ({"kernel": "auto"}, "not estimated"),
        ({"kernel": np.ones((3, 3, 3, 2))}, "2 channels"),
        ({"kernel": "widefield:1.4,520"}, "nothing tells the immersion"),
        ({"kernel": "widefield:1.4,520,water"}, "higher index"),
        ({"kernel": "confocal:1.4,green,oil"}, "cannot be read"),
        ({"kernel": "widefield:1.4,520,oil", "spacing": (300, 100, 100)}, "in µm"),
        ({"border": "periodic"}, "larger than the image"),
        ({"spacing": (1, 1)}, "three positive steps"),
        ({"spacing": (1, 0, np.nan)}, "three positive steps"),
        ({"spacing": None}, "give its spacing"),
        ({"spacing": None, "offset": 100}, "offset is for volumes"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(imagery.ImageryError, match=message):
        imagery.deblur(np.ones((6, 7, 8)), **{"kernel": PSF, "spacing": SPACING} | options)
