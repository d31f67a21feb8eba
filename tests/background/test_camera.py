"""Cameras that move, against a planted scene and planted paths."""

import tracemalloc
import warnings
from functools import cache

import cv2
import numpy as np
import pytest
from scipy import ndimage

from imagery import ImageryWarning, extract_background, stream_background
from support.video import RED, f_measure, plant, scenery

pytestmark = pytest.mark.filterwarnings("error")
HEIGHT, WIDTH, MARGIN = 72, 96, 30


@cache
def world(width=WIDTH + 2 * MARGIN, seed=0):
    return scenery(HEIGHT + 2 * MARGIN, width, seed)


def view(scene, across=0.0, down=0.0, turn=0.0, zoom=1.0):
    warp = cv2.getRotationMatrix2D((MARGIN + across + WIDTH / 2, MARGIN + HEIGHT / 2), turn, zoom)
    warp[:, 2] -= MARGIN + across, MARGIN + down
    return cv2.warpAffine(scene, warp, (WIDTH, HEIGHT), flags=cv2.INTER_LANCZOS4)


def film(views, noise=0.004):
    """The frames with a square that crosses them, and its masks."""
    frames = np.array(views)
    truth = np.zeros(frames.shape[:3], bool)
    for time, mask in enumerate(truth):
        left = 17 * time % (WIDTH - 14)
        mask[20:36, left : left + 14] = True
    frames[truth] = RED
    return frames + noise * np.random.default_rng(1).standard_normal(frames.shape, np.float32), truth


def shaken(count, seed=0):
    moves = np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * (4, 4, 0.8)
    return [view(world(), *move) for move in moves]


def error(still, scene):
    """The root mean square error of a still at the place in the scene where it fits best."""
    place = cv2.minMaxLoc(cv2.matchTemplate(scene, still, cv2.TM_SQDIFF))[2]
    warp = np.float32([[1, 0, place[0]], [0, 1, place[1]]])
    warp = cv2.findTransformECC(still[..., 1], scene[..., 1], warp, cv2.MOTION_AFFINE)[1]
    fitted = cv2.warpAffine(scene, warp, still.shape[1::-1], flags=cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP)
    return np.sqrt(np.mean((still - fitted) ** 2))


@pytest.mark.parametrize(
    "views",
    [
        lambda: shaken(80),
        lambda: [view(world(), zoom=1 + time / 400) for time in range(40)],
        lambda: [view(world(), 0.7 * (-1) ** time) for time in range(40)],
    ],
    ids=["shake", "zoom", "tremor"],
)
def test_a_restless_camera_gives_a_sharp_still_and_layers_in_each_frame(views):
    frames, truth = film(views := views())
    result = extract_background(frames)
    assert result.report.parameters["camera"] == "moving"
    assert result.still.shape == frames.shape[1:]
    assert error(result.still, world()) < 0.004
    assert np.abs(result.background - views).mean() < 0.003
    assert f_measure(result.mask, truth) > 0.97


@pytest.mark.parametrize("step", [1.3, 9.0])
def test_a_pan_gives_a_panorama_without_drift(step):
    frames, truth = film([view(world(460), step * time) for time in range(32)])
    result = extract_background(frames)
    assert result.still.shape[:2] == pytest.approx((HEIGHT, WIDTH + 31 * step), abs=2)
    assert error(result.still[:, 20:-20], world(460)) < 0.008
    assert f_measure(result.mask, truth) > 0.93


@pytest.mark.parametrize("once", [False, True], ids=["array", "generator"])
def test_a_pan_without_end_is_followed_in_bounded_memory(monkeypatch, once):
    warnings.filterwarnings("ignore", ".*hardly ever clear")  # the sample is a small one
    monkeypatch.setattr("imagery.background.frames.SAMPLE_FRAMES", 24)
    monkeypatch.setattr("imagery.background.frames._OPENING_FRAMES", 70)
    frames, truth = film([view(world(1600), 10.0 * time) for time in range(140)])
    with pytest.warns(ImageryWarning, match="further than one panorama holds; the still shows frames 0 to"):
        stream = stream_background(iter(frames) if once else frames)
    assert 3 * WIDTH < stream.still.shape[1] <= 6 * WIDTH
    tracemalloc.start()
    masks, peaks = np.zeros_like(truth), []
    for time, frame in enumerate(stream):
        masks[time] = frame.mask
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert f_measure(masks[80:], truth[80:]) > 0.9
    assert peaks[-1] < 1.3 * peaks[70]


def test_a_knock_between_the_samples_is_followed():
    frames, truth = film([view(world(), *((3.4, -2.2) if time in (101, 102) else ())) for time in range(253)])
    result = extract_background(frames)
    assert result.report.parameters["camera"] == "still"
    assert f_measure(result.mask[100:104], truth[100:104]) > 0.95


@pytest.mark.parametrize("shake", [0, 2])
def test_each_shot_gets_its_own_background_and_the_longest_the_still(shake):
    scenes = [world(seed=0) + np.linspace(-0.3, 0.3, 156, dtype=np.float32)[:, None]] * 21 + [
        world(seed=1)
    ] * 59
    frames, truth = film([view(scene, shake * np.sin(time)) for time, scene in enumerate(scenes)])
    with pytest.warns(ImageryWarning, match="there is a cut; the still shows frames 2[12] to 79"):
        result = extract_background(frames)
    assert error(result.still, world(seed=1)) < 0.005
    assert f_measure(result.mask, truth) > 0.95


def test_a_frame_that_cannot_be_placed_is_still_judged_by_its_own_pixels():
    views = shaken(127)
    views[51] = np.full_like(views[51], 0.5)
    frames, truth = film(views)
    assert extract_background(frames).mask[51][truth[51]].all()


def test_parallax_gets_a_warning():
    views = [
        np.vstack([view(world(460), 0.3 * time)[:36], view(world(460), 2.0 * time)[36:]])
        for time in range(40)
    ]
    with pytest.warns(ImageryWarning, match="parallax"):
        extract_background(film(views)[0])


def test_a_camera_that_cannot_be_followed_gets_a_warning():
    views = [2 * ndimage.zoom(scenery(9, 12, seed), (8, 8, 1), order=1) - 0.5 for seed in range(20)]
    with pytest.warns(ImageryWarning, match="cannot be followed"):
        extract_background(views)


@pytest.mark.parametrize("scene", ["shore", "open water", "bare ground"])
def test_a_still_camera_is_recognised_whatever_moves_before_it(scene):
    video = plant(36, HEIGHT, WIDTH, side=22)
    waves = ndimage.gaussian_filter(np.random.default_rng(2).standard_normal(video.truth.shape), (1, 1.2, 4))
    shore = 12 * (scene == "shore")
    ground = 0.5 + (scene != "bare ground") * 0.04 * waves[:, shore:, :, None] / waves.std()
    video.frames[:, shore:] = np.where(video.truth[:, shore:, :, None], video.frames[:, shore:], ground)
    result = extract_background(video.frames)
    assert result.report.parameters["camera"] == "still"
    assert f_measure(result.mask, video.truth) > 0.93


def test_a_still_camera_gives_what_it_gives_when_named(planted):
    found, told = (extract_background(planted.frames, camera=camera) for camera in ("auto", "still"))
    np.testing.assert_array_equal(found.background, told.background)
    np.testing.assert_array_equal(found.mask, told.mask)


def test_the_camera_can_be_overruled(planted):
    assert extract_background(planted.frames, camera="moving").report.parameters["camera"] == "moving"
    assert extract_background(shaken(20), camera="still").report.parameters["camera"] == "still"


def test_a_caption_does_not_hold_a_pan():
    frames, _ = film([view(world(460), 1.5 * time) for time in range(40)])
    frames[:, 60:68, 5:45] = np.random.default_rng(0).integers(0, 2, (4, 20, 1)).repeat(2, 0).repeat(2, 1)
    assert stream_background(frames).still.shape[1] == pytest.approx(WIDTH + 58, abs=2)


@pytest.mark.parametrize("channels", [0, [0, 1], [0, 1, 2, 1, 0]])
def test_missing_pixels_and_any_channels_go_through_a_moving_camera(channels):
    frames, truth = film(shaken(34))
    observed = np.random.default_rng(0).random(truth.shape) > 0.2
    result = extract_background(frames[..., channels], observed=observed)
    assert result.report.parameters["camera"] == "moving"
    assert f_measure(result.mask, truth) > 0.9


def test_the_plain_model_aligns_only_when_told():
    frames, truth = film(shaken(12))
    with pytest.warns(ImageryWarning, match="needs a still one"):
        extract_background(frames, model="rpca", max_iter=2)
    result = extract_background(frames, model="rpca", camera="moving")
    assert error(result.still, world()) < 0.015
    assert f_measure(result.mask, truth) > 0.9


@pytest.mark.parametrize("count", [3, 9])
def test_a_burst_of_differing_exposure_loses_its_passers_by(count):
    gains = np.resize(np.float32([1, 1.3, 0.75]), count)[:, None, None, None]
    frames, truth = film(shaken(count, seed=3))
    result = extract_background(frames * gains)
    assert error(result.still, world()) < 0.008
    assert f_measure(result.mask, truth) > 0.95


def test_a_photograph_may_be_upside_down():
    frames, truth = film(shaken(5))
    frames[2], truth[2] = frames[2, ::-1, ::-1].copy(), truth[2, ::-1, ::-1].copy()
    assert f_measure(extract_background(frames).mask[2], truth[2]) > 0.95
