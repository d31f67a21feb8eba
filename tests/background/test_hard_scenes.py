"""Crowds, particles, levels and light, against planted scenes."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

from imagery import ImageryWarning, extract_background
from support.video import RED, f_measure, plant, scenery

pytestmark = pytest.mark.filterwarnings("error")


def noisy(frames, level=0.005):
    return frames + level * np.random.default_rng(1).standard_normal(frames.shape, np.float32)


@pytest.mark.parametrize("leaves", [6, 10])
def test_cover_is_not_learnt_as_noise(leaves):
    warnings.filterwarnings("ignore", ".*hardly ever clear")
    generator, plate, (down, across) = np.random.default_rng(0), scenery(72, 96), np.mgrid[:72, :96]
    frames, truth = np.stack([plate] * 48), np.zeros((48, 72, 96), bool)
    for frame, mask in zip(frames, truth, strict=True):
        for y, x, shade in generator.uniform((-10, -10, 0.6), (82, 106, 1.4), (leaves, 3)):
            leaf = np.hypot(down - y, across - x) < 22
            frame[leaf], mask[leaf] = shade * np.array([0.15, 0.3, 0.1]), True
    assert np.abs(np.median(frames, axis=0) - plate).mean() > 0.05
    result = extract_background(noisy(frames))
    assert np.abs(result.still - plate).mean() < 0.005
    assert f_measure(result.mask, truth) > 0.97


@pytest.mark.parametrize("away", [slice(0, 5), slice(45, 50)], ids=["arrives", "leaves"])
def test_an_animal_that_rests_and_breathes_is_found_on_rough_ground(away):
    plate, fur = 2 * scenery(72, 96) - 0.5, scenery(72, 96, seed=4) * np.float32([0.8, 0.5, 0.3])
    down, across = np.mgrid[:72, :96]
    truth = np.array([np.hypot(down - 36, (across - 48) / 1.5) < 13 + np.sin(time) for time in range(50)])
    truth[away] = False
    furs = np.array([ndimage.shift(fur, (0.6 * np.sin(time), 0, 0), order=1) for time in range(50)])
    result = extract_background(noisy(np.where(truth[..., None], furs, plate)))
    assert np.abs(result.still - plate).max() < 0.03
    assert f_measure(result.mask, truth) > 0.95


def test_many_slow_particles_are_found_and_dust_is_not():
    generator, (down, across) = np.random.default_rng(3), np.mgrid[:90, :120]
    paths = (generator.uniform(0, 120, (50, 2)) + generator.normal(0, 1.2, (36, 50, 2)).cumsum(axis=0)) % (
        90,
        120,
    )
    depth = sum(
        np.exp(-((down - y) ** 2 + (across - x) ** 2) / 7) for y, x in paths.T.swapaxes(0, 1)[..., None, None]
    )
    frames = 0.5 - 0.1 * depth
    frames[:, 40:43, 60:63] = 0.3
    result = extract_background(noisy(frames.astype(np.float32), 0.004))
    assert result.mask[depth > 0.8].mean() > 0.8
    assert result.mask[depth < 0.05].mean() < 0.01
    assert result.still[41, 61] == pytest.approx(0.3, abs=0.02)


def test_a_faint_patterned_object_is_found_on_water():
    video = plant(32, 90, 120, side=24)
    waves = ndimage.gaussian_filter(np.random.default_rng(2).standard_normal(video.truth.shape), (0.7, 1, 3))
    stripes = np.where(video.truth.cumsum(axis=2) // 5 % 2, 0.7, 0.32)
    frames = np.where(video.truth, stripes, 0.5 + 0.03 * waves / waves.std()).astype(np.float32)
    result = extract_background(frames)
    assert f_measure(result.mask, video.truth) > 0.9
    assert np.abs(result.still - 0.5).max() < 0.08


@pytest.mark.parametrize("night", [slice(80, 100), slice(30, 100)], ids=["a fifth", "most"])
def test_a_switch_to_infrared_goes_to_the_background(night):
    video = plant(100, path=lambda t: 4 * t % 1, colour=(0.95, 0.95, 0.95), noise=0)
    day = video.plate * np.where(np.arange(80)[:, None] // 20 % 2, (1.2, 0.4, 0.3), (0.3, 0.9, 0.5))
    plates = np.stack([day] * 100).astype(np.float32)
    plates[night] = (day @ (-0.1, 0.9, 0.1) + 0.15 * np.hanning(80) + 0.15)[..., None]
    result = extract_background(noisy(np.where(video.truth[..., None], video.frames, plates)))
    assert f_measure(result.mask, video.truth) > 0.95
    assert np.abs(result.background - plates).mean() < 0.01


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
@pytest.mark.parametrize("fault", ["dead pixel", "hot pixel", "blinking pixel", "caption"])
def test_extreme_values_do_not_blind_the_rest(planted, model, fault):
    counts = np.rint(7000 + 400 * planted.frames[..., 0]).astype(np.uint16)
    if fault == "caption":
        counts[:, 50:56, 10:70:2] = 30000
    else:
        counts[:: 3 if fault == "blinking pixel" else 1, 53, 41] = 0 if fault == "dead pixel" else 65535
    assert f_measure(extract_background(counts, model=model).mask[:, :45], planted.truth[:, :45]) > 0.97


def test_a_clipped_light_is_no_object_in_a_burst_of_differing_exposure():
    video = plant(6, side=10)
    video.frames[:, 40:55, 20:50] = 1.1
    exposures = np.float32([1, 1.25, 0.8, 1.3, 0.85, 1])[:, None, None, None]
    result = extract_background(np.rint(255 * (video.frames * exposures).clip(0, 1)).astype(np.uint8))
    assert f_measure(result.mask, video.truth) > 0.95
    assert result.still[43:52, 23:47].min() > 0.97


@pytest.mark.parametrize("patterned", [False, True])
def test_a_place_that_every_photograph_covers_is_inpainted_and_named(patterned):
    plate = scenery(90, 120)
    coat = np.float32(RED) * (scenery(40, 24, seed=2) * 4 - 1.2).clip(0, 1) if patterned else np.float32(RED)
    frames = np.stack([plate] * 4)
    for time, frame in enumerate(frames):
        frame[25:65, 40 + 5 * time : 64 + 5 * time] = coat
    with pytest.warns(ImageryWarning, match="hardly ever clear"):
        still = extract_background(noisy(frames)).still
    assert np.abs(still - plate)[25:65, 55:64].mean() < 0.12  # the coat is 0.4 away
