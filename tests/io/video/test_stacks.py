"""Counts, hyperstacks and raw MJPEG, as instruments write them."""

from io import BytesIO
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from imagery.errors import ImageryWarning
from imagery.io.video import open_video
from imagery.io.video.viewing import View
from support.video import decode, f_measure, load_masks, load_still, plant

OUT = Path("out")


def frames_of(path):
    source = open_video(Path(path))
    return np.array([frame for _, frame in source.pick(range(source.playback.count))])


@pytest.mark.parametrize(
    ("dtype", "offset", "gain"),
    [("u2", 2700, 300), ("i2", 2700, 300), ("i2", -200, 300), ("f4", 290, 5), ("f8", 0, 1e-6)],
)
def test_counts_are_stretched_to_be_seen_and_kept_in_the_still(imagery, dtype, offset, gain):
    video = plant(12, colour=(2, 2, 2))
    np.save("a.npy", (offset + gain * video.frames[..., 0]).astype(dtype))
    result = imagery("bgextract a.npy -o out")
    assert (result.status, "stretched" in result.out, "warning" in result.err) == (0, True, False)
    background, foreground = (decode(OUT / f"{name}.mp4")[0][..., 1] for name in ("background", "foreground"))
    assert np.corrcoef(background[0].ravel(), video.plate[..., 0].ravel())[0, 1] > 0.97
    assert np.ptp(background) > 100
    assert np.median(foreground[video.truth]) > np.percentile(background, 99) + 30
    assert np.ptp(load_still(OUT)) > 100
    counts = load_still(OUT) if offset == 2700 else tifffile.imread(OUT / "background.tif")
    assert np.abs((counts.astype(float) - offset) / gain - video.plate[..., 0]).mean() < 0.01


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_stuck_and_missing_pixels_do_not_sway_the_levels(dtype):
    scene = (2700 + 300 * plant().plate[..., 0]).astype(dtype)
    flawed = scene.copy()
    flawed[0, 0], flawed[20, 30:32], flawed[40, 40] = 65535, 65535, 0
    seen = flawed.astype(np.float32)
    seen[50:, :9] = np.nan
    sound = View(scene, [scene.astype(np.float32)], "values")(scene)
    assert View(flawed, [seen], "values")(scene) == pytest.approx(sound.astype(int), abs=2)


def test_a_stuck_pixel_does_not_darken_the_still_of_floats(imagery, planted):
    frames = planted.frames[::3].copy()
    frames[:, 50, 5] = 1000
    np.save("a.npy", frames)
    assert imagery("bgextract a.npy -o out --outputs still").status == 0
    assert np.median(load_still(OUT)) / 255 == pytest.approx(np.median(planted.plate), abs=0.02)


def test_a_far_hotter_object_leaves_the_scene_visible_and_keeps_its_own_shades():
    scene = (2700 + 300 * plant().plate[..., 0]).astype(np.uint16)
    frame = scene.astype(np.float32)
    frame[10:20, 10:20], frame[10:20, 20:30] = 3500, 4500
    view = View(scene, [frame], "values")
    assert np.ptp(view(scene)) > 100
    assert view(scene).max() + 10 < view(frame)[15, 15] < view(frame)[15, 25] - 20


def test_the_values_beside_the_still_replace_nothing_unasked(imagery, planted):
    OUT.mkdir()
    tifffile.imwrite(OUT / "background.tif", 290 + planted.frames[::3, ..., 0])
    before = (OUT / "background.tif").read_bytes()
    assert "over the input" in imagery("bgextract out/background.tif -o out --outputs still --overwrite").err
    Path("a.tif").write_bytes(before)
    assert "is kept" in imagery("bgextract a.tif -o out --outputs still").err
    assert (OUT / "background.tif").read_bytes() == before


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True}),
        ("TZCYX", {"imagej": True, "truncate": True}),
        ("TZCYX", {"imagej": True, "compression": "zlib"}),
        ("TZCYX", {"ome": True}),
        ("CZTYX", {"ome": True}),
        ("ZTCYX", {}),
    ],
)
def test_time_is_time_and_z_is_projected(samples, axes, options):
    stack = samples((5, 3, 2, 8, 9), np.uint16)
    stored = stack.transpose(["TZCYX".index(axis) for axis in axes])
    tifffile.imwrite("a.tif", stored, photometric="minisblack", metadata={"axes": axes}, **options)
    np.testing.assert_array_equal(frames_of("a.tif"), np.moveaxis(stack.max(axis=1), 1, -1))
    assert open_video(Path("a.tif")).remarks == ["each frame is the maximum of its 3 z slices"]


def test_slices_stand_for_time_where_there_is_none(samples):
    tifffile.imwrite("a.tif", stack := samples((5, 2, 8, 9)), imagej=True, metadata={"axes": "ZCYX"})
    np.testing.assert_array_equal(frames_of("a.tif"), np.moveaxis(stack, 1, -1))
    assert "no time axis" in open_video(Path("a.tif")).remarks[0]


def test_a_hyperstack_that_is_cut_short_gives_its_whole_frames(samples):
    path, stack = Path("a.tif"), samples((10, 2, 40, 40))
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[: 12 * 1600])
    with pytest.warns(ImageryWarning, match="cut short"):
        np.testing.assert_array_equal(frames_of(path), np.moveaxis(stack[:5], 1, -1))


def test_further_series_are_not_taken_for_later_frames(samples):
    with tifffile.TiffWriter("a.tif", ome=True) as writer:
        for seed in range(2):
            writer.write(samples((5, 8, 9), seed=seed), metadata={"axes": "TYX"})
    with pytest.warns(ImageryWarning, match="first of its 2 series"):
        np.testing.assert_array_equal(frames_of("a.tif"), samples((5, 8, 9)))


@pytest.mark.parametrize(("channels", "scale"), [(2, 1), (3, 1), (5, 0.5)])
def test_channels_are_separated_together_and_shown_in_colours(imagery, channels, scale):
    video, gains = plant(12), 300 * 3.0 ** np.arange(channels)
    bands = np.arange(channels) % 3
    stack = np.moveaxis(gains * video.frames[..., bands], -1, 1).astype(np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    assert f"{channels} channels" in imagery(f"bgextract a.tif -o out --scale {scale}").out
    step = round(1 / scale)
    assert f_measure(load_masks(OUT), video.truth[:, ::step, ::step]) > 0.8
    still = open_still(channels)
    assert still.mean(axis=(0, 1)) / gains == pytest.approx(video.plate.mean(axis=(0, 1))[bands], abs=0.01)
    assert np.ptp(decode(OUT / "background.mp4")[0], axis=(0, 1, 2)).min() > 60


def open_still(channels):
    if channels != 3:
        return tifffile.imread(OUT / "background.tif")
    return cv2.imread(str(OUT / "background.png"), cv2.IMREAD_UNCHANGED)[..., ::-1]


@pytest.mark.parametrize("name", ["a.mjpeg", "a.MJPG", "capture"])
def test_every_frame_of_raw_mjpeg_is_read(planted, name):
    stream = BytesIO()
    for frame in planted.bytes:
        Image.fromarray(frame).save(stream, "JPEG", quality=95, subsampling=0)
    Path(name).write_bytes(stream.getvalue())
    assert np.abs(frames_of(name) / 255 - planted.frames).mean() < 0.01
