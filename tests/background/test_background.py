"""The models, against planted backgrounds and objects."""

import dataclasses
import json
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

from imagery import ImageryError, extract_background, rpca, stream_background
from support.video import f_measure, plant, scenery

pytestmark = pytest.mark.filterwarnings("error")


def nowhere(time):
    return None


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
@pytest.mark.parametrize("gray", [False, True])
def test_planted_layers_are_recovered(planted, model, gray):
    frames, plate = (array[..., 1] if gray else array for array in planted[:2])
    before = frames.copy()
    result = extract_background(frames, model=model)
    assert result.background.shape == result.foreground.shape == frames.shape
    assert (result.background.dtype, result.mask.dtype) == (np.float32, bool)
    assert f_measure(result.mask, planted.truth) > 0.97
    assert np.abs(result.still - plate).max() < 0.015
    assert np.abs(result.background - plate).mean() < 0.004
    assert np.abs(result.background + result.foreground - frames).max() < 0.03
    assert json.loads(json.dumps(result.report.to_dict()))["parameters"]["model"] == model
    np.testing.assert_array_equal(frames, before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.mask = None


def test_the_plain_model_is_rpca_of_the_frames_with_gaps_and_a_noise_bound():
    frames = plant(12, 20, 24, noise=0.02).frames[..., 0]
    observed = np.random.default_rng(0).random(frames.shape) > 0.2
    delta = 0.02 * np.sqrt(observed.sum() + np.sqrt(8 * observed.sum()))
    expected = rpca(frames.reshape(12, -1), observed=observed.reshape(12, -1), delta=delta)
    result = extract_background(frames, observed=observed, model="rpca", sigma=0.02)
    np.testing.assert_allclose(result.background.reshape(12, -1), expected.low_rank, atol=1e-5)
    np.testing.assert_allclose(result.foreground.reshape(12, -1), expected.sparse, atol=1e-5)


@pytest.mark.parametrize(
    "path",
    [lambda t: max(0.1, 4 * t - 3), lambda t: min(4 * t, 0.9), lambda t: 0.5 if 0.1 < t < 0.9 else None],
    ids=["leaves late", "comes to rest", "stays in between"],
)
def test_an_object_that_mostly_stands_still_leaves_no_ghost(path):
    video = plant(40, path=path)
    assert np.abs(np.median(video.frames, axis=0) - video.plate).max() > 0.3
    result = extract_background(video.frames)
    assert np.abs(result.still - video.plate).max() < 0.03
    assert f_measure(result.mask, video.truth) > 0.97


def test_dense_traffic_leaves_no_smear():
    video = plant(48, path=nowhere)
    for time, frame in enumerate(video.frames):
        if time % 3:
            frame[20:34] = 0.7 * np.random.default_rng(time).random((7, 40, 1)).repeat(2, 0).repeat(2, 1)
            video.truth[time, 20:34] = True
    assert np.abs(np.median(video.frames, axis=0) - video.plate)[20:34].mean() > 0.03
    result = extract_background(video.frames)
    assert np.abs(result.still - video.plate)[20:34].mean() < 0.01
    assert f_measure(result.mask, video.truth) > 0.9


@pytest.mark.parametrize("dark", [slice(60, 140), slice(100, 102)], ids=["sampled", "between samples"])
def test_a_light_switch_goes_to_the_background(dark):
    video = plant(200, path=lambda t: 5 * t % 1)
    light = np.ones((200, 1, 80, 1), np.float32)
    light[dark] = 0.65 + 0.3 * np.cos(np.linspace(0, 5, 80))[:, None]
    result = extract_background(video.frames * light)
    assert f_measure(result.mask[dark], video.truth[dark]) > 0.9
    assert np.abs(result.background - video.plate * light)[dark].mean() < 0.015
    assert np.abs(result.still - video.plate).mean() < 0.01


def test_an_object_that_fills_most_of_the_view_is_not_taken_for_light():
    video = plant(60, path=nowhere)
    for step, width in enumerate([10, 20, 35, 50, 55, 35, 20]):
        video.frames[30 + step, :, :width] = scenery(seed=3)[:, :width] * (0.4, 0.5, 0.9)
        video.truth[30 + step, :, :width] = True
    result = extract_background(video.frames)
    assert f_measure(result.mask, video.truth) > 0.97
    assert np.abs(result.background - video.plate).max() < 0.05


@pytest.mark.parametrize("brightness", [0.9, 0.5])
def test_shadows_are_not_objects(brightness):
    video = plant(32, 120, 160)
    shadow = np.roll(video.truth, 24, axis=1)
    frames = np.where(shadow[..., None], brightness * video.frames, video.frames)
    assert f_measure(extract_background(frames).mask, video.truth) > 0.85  # 0.67 with the shadow


@pytest.mark.parametrize("flat", [False, True])
def test_a_gray_object_is_not_a_shadow(flat):
    video = plant(32, 120, 160, colour=(0.25, 0.25, 0.25))
    frames = (
        np.where(video.truth[..., None], video.frames, np.float32([0.55, 0.5, 0.45])) if flat else video[0]
    )
    assert f_measure(extract_background(frames).mask, video.truth) > 0.97


def test_restless_scenery_is_background():
    video = plant(48, 90, 120)
    swaying = ndimage.gaussian_filter(
        np.random.default_rng(2).standard_normal((48, 35, 120, 1)), (0, 2, 2, 0)
    )
    video.frames[:, 55:] += 0.1 * swaying / swaying.std()
    assert f_measure(extract_background(video.frames).mask, video.truth) > 0.95


@pytest.mark.parametrize("noise", [0, 0.004, 0.03, 0.1])
@pytest.mark.parametrize("count", [2, 6, 30])
@pytest.mark.parametrize("channels", [0, slice(None)], ids=["gray", "colour"])
def test_nothing_moves(noise, count, channels):
    frames = plant(count, path=nowhere, noise=noise).frames[..., channels]
    assert not extract_background(frames).mask.any()


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
@pytest.mark.parametrize("shape", [(3, 2, 2), (4, 1, 9, 3), (4, 9, 1), (3, 30, 31, 4), (3, 5, 5, 1)])
@pytest.mark.parametrize("value", [0, 255])
def test_constant_and_tiny_videos(model, shape, value):
    result = extract_background(np.full(shape, value, np.uint8), model=model)
    assert result.background.shape == shape
    np.testing.assert_allclose(result.still, value / 255, atol=2e-3)
    assert not result.mask.any()


def test_sensitivity_moves_the_threshold(planted):
    frames = planted.plate + planted.truth[..., None] * np.float32([0.012, -0.012, 0])
    found = [extract_background(frames, sensitivity=s).mask.sum() / planted.truth.sum() for s in (0.5, 3)]
    assert found[0] == 0
    assert found[1] > 0.8


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
@pytest.mark.parametrize("per_frame", [False, True])
def test_missing_pixels_cost_little_and_their_values_nothing(model, per_frame):
    video = plant(noise=0.02)
    observed = np.random.default_rng(0).random(video.truth.shape[not per_frame :]) > 0.3
    result = extract_background(
        np.where(observed[..., None], video.frames, 9), observed=observed, model=model
    )
    assert f_measure(result.mask, video.truth) > 0.93
    assert np.abs(result.still - video.plate).mean() < 0.015
    same = extract_background(np.where(observed[..., None], video.frames, np.nan), model=model)
    np.testing.assert_array_equal(result.background, same.background)
    np.testing.assert_array_equal(result.mask, same.mask)


def test_a_frame_may_be_missing_altogether(planted):
    observed = np.ones(planted.truth.shape, bool)
    observed[[0, 7]] = False
    result = extract_background(planted.frames, observed=observed)
    assert np.abs(result.background - planted.plate).max() < 0.03
    assert f_measure(result.mask, planted.truth & observed) > 0.97


@pytest.mark.parametrize(
    ("dtype", "factor", "unit"), [(np.uint16, 16, 65535), (np.float64, 1, 1), (np.int32, 2**20, 2**31 - 1)]
)
def test_depth_and_range_play_no_part(planted, dtype, factor, unit):
    expected = extract_background(planted.bytes)
    result = extract_background(planted.bytes.astype(dtype) * factor)
    assert result.background.dtype == (np.float64 if dtype == np.float64 else np.float32)
    np.testing.assert_allclose(result.background * (unit / factor / 255), expected.background, atol=1e-3)
    assert f_measure(result.mask, expected.mask) > 0.999


@pytest.mark.parametrize("offset", [-0.5, 70])
def test_values_far_from_zero(planted, offset):
    result = extract_background(planted.frames[..., 1] + offset)
    assert f_measure(result.mask, planted.truth) > 0.97
    assert np.abs(result.background - offset - planted.plate[..., 1]).max() < 0.03


def test_large_frames_get_masks_that_are_exact_to_the_pixel():
    video = plant(8, 401, 803, side=61)
    result = extract_background(video.bytes)
    assert result.report.parameters["cell"] == 2
    assert f_measure(result.mask, video.truth) > 0.998
    assert np.abs(result.still - video.plate).max() < 0.02


@pytest.mark.parametrize("model", ["adaptive", "rpca"])
def test_every_kind_of_iterable_gives_the_same_stream(planted, model):
    def reusing_a_buffer():
        buffer = np.empty_like(planted.frames[0])
        for frame in planted.frames:
            buffer[:] = frame
            yield buffer

    class Rereadable:
        def __iter__(self):
            return reusing_a_buffer()

    whole = extract_background(planted.frames, model=model)
    for frames in (list(planted.frames), reusing_a_buffer(), Rereadable()):
        fractions = []
        stream = stream_background(frames, model=model, progress=fractions.append)
        np.testing.assert_array_equal(stream.still, whole.still)
        np.testing.assert_array_equal([frame.background for frame in stream], whole.background)
        assert fractions == sorted(fractions)
        assert fractions[-1] == 1


def test_an_endless_stream_adapts_without_jumps_in_constant_memory(monkeypatch):
    monkeypatch.setattr("imagery.background.frames._OPENING_FRAMES", 20)
    video = plant(2, 40, 48, path=lambda t: None if t else 0.5, noise=0)
    drift = np.linspace(0, 1, 48, dtype=np.float32)[:, None] ** 4

    def frames():  # an object stands through the whole opening, and one side brightens for good
        for time in range(10**9):
            yield video.frames[int(time >= 30)] + drift * min(time / 2000, 0.15)

    stream = stream_background(frames())
    last, peaks = next(stream), []
    tracemalloc.start()
    for time, frame in zip(range(1, 451), stream, strict=False):
        assert np.abs(frame.background - last.background).max() < 0.1
        last = frame
        if time in (100, 450):
            peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert not last.mask.any()
    assert np.abs(last.background - video.plate - 0.15 * drift).max() < 0.06
    assert peaks[1] < peaks[0] + 20 * last.background.nbytes


@pytest.mark.parametrize(
    ("frames", "keywords", "cause"),
    [
        (np.zeros((1, 8, 8)), {}, "only one frame"),
        (np.zeros((1, 8, 8)), {"model": "rpca"}, "only one frame"),
        ([], {}, "no frame"),
        (np.zeros((8, 8)), {}, r"\(T, H, W\)"),
        ("video.mp4", {}, "array"),
        (np.zeros((3, 8, 8), complex), {}, "real"),
        (np.ma.masked_equal(np.eye(8)[None].repeat(3, 0), 1), {}, "masked array"),
        ([[[0, 1], [0]]] * 3, {}, "ragged"),
        ([np.zeros((8, 8)), np.zeros((8, 9))], {}, "one size"),
        (np.zeros((3, 8, 8)), {"observed": np.ones((8, 9))}, r"\(8, 9\)"),
        (np.zeros((3, 8, 8)), {"observed": np.ones((2, 8, 8))}, "2 masks for 3 frames"),
        (np.zeros((3, 8, 8)), {"observed": np.zeros((8, 8))}, "every pixel"),
        (np.zeros((3, 8, 8)), {"observed": 1}, "a mask has shape"),
        (np.zeros((3, 8, 8)), {"model": "mog"}, "adaptive or rpca"),
        (np.zeros((3, 8, 8)), {"camera": "tripod"}, "auto, still or moving"),
        (np.zeros((3, 8, 8)), {"sensitivity": 0}, "sensitivity"),
        (np.zeros((3, 8, 8)), {"sigma": 0.1}, "rpca"),
        (np.zeros((3, 8, 8), np.uint8), {"model": "rpca", "sigma": 5}, "write 5/255"),
        (np.zeros((3, 8, 8)), {"weight": -1}, "weight"),
        (np.zeros((3, 8, 8)), {"solver": "magic"}, "magic"),
    ],
)
def test_bad_input_is_refused_with_its_cause(frames, keywords, cause):
    with pytest.raises(ImageryError, match=cause):
        extract_background(frames, **keywords)
