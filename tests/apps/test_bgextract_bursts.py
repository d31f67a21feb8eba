"""Photographs as one burst, and stills that are larger than a frame."""

import json
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

from imagery.background.separation import Settings
from imagery.batch.video.layout import VideoLayout
from imagery.batch.video.planning import plan_videos
from imagery.errors import ImageryWarning
from imagery.io.video import open_video
from support.video import decode, encode, f_measure, load_masks, load_still, plant, save_frames

OUT, BURST = Path("out"), plant(6)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
Tag = ExifTags.Base


def shoot(suffix="png", orientations=(1,) * 6, **options):
    """Save the burst as 8, 9, 10 and so on, and return the names as a shell would sort them."""
    for number, (frame, orientation) in enumerate(zip(BURST.bytes, orientations, strict=True), 8):
        exif = Image.Exif()
        exif.update({Tag.Orientation: orientation, Tag.Model: "Box"})
        exif.get_ifd(ExifTags.IFD.Exif).update({Tag.ExifImageWidth: 80, Tag.FNumber: 2})
        Image.fromarray(frame).save(f"{number}.{suffix}", exif=exif.tobytes(), **options)
    return everything(f"*.{suffix}")


def everything(pattern="*"):
    return " ".join(sorted(map(str, Path().glob(pattern))))


def test_photographs_are_one_burst_in_natural_order_and_keep_their_metadata(imagery):
    photos = shoot("jpg", quality=95, subsampling=0, icc_profile=SRGB, dpi=(300, 300), xmp=b"<gain-map/>")
    assert imagery(f"bgextract {photos}").status == 0
    assert f_measure(load_masks(Path("8_background")), BURST.truth) > 0.9
    with Image.open("8_background/background.png") as still:
        assert (still.info["icc_profile"], round(still.info["dpi"][0])) == (SRGB, 300)
        assert still.getexif()[Tag.Model] == "Box"
        assert still.getexif().get_ifd(ExifTags.IFD.Exif) == {Tag.FNumber: 2}
        assert "xmp" not in still.info


@pytest.mark.parametrize("output", ["", "-o out", "-o ."])
def test_a_second_run_on_everything_takes_the_same_photographs(imagery, output):
    photos = shoot().split()
    Image.new("L", (80, 60)).save("holes.png")
    Image.fromarray(np.rint(255 * BURST.plate).astype(np.uint8)).save("truth.png")
    options = f"{output} --mask holes.png --reference truth.png --plot look.png --report r.json"
    assert imagery(f"bgextract {everything()} {options}").status == 0
    written = everything("**/*")
    assert "--overwrite" in imagery(f"bgextract {everything()} {options}").err
    assert imagery(f"bgextract {everything()} {options} --overwrite").status == 0
    assert everything("**/*") == written
    (record,) = json.loads(Path("r.json").read_text())["files"]
    assert sorted(record["photos"]) == photos
    assert record["metrics"]["psnr"] > 35


@pytest.mark.parametrize("option", ["--plot 11.png", "--report 11.png", "-o ."])
def test_no_photograph_is_replaced(imagery, option):
    photos, last = shoot(), Path("11.png")
    if option == "-o .":
        Path("masks").mkdir()
        last, photos = last.rename("masks/11.png"), photos.replace("11.png", "masks/11.png")
    before = last.read_bytes()
    assert imagery(f"bgextract {photos} {option} --overwrite").status != 0
    assert last.read_bytes() == before


def test_other_inputs_stay_jobs_of_their_own(clip):
    shoot()
    first, *rest = map(Image.fromarray, BURST.bytes)
    for name in ("a.gif", "b.tif"):
        first.save(name, save_all=True, append_images=rest)
    np.save("c.npy", BURST.bytes)
    shutil.copy("8.png", "d.mjpeg")
    save_frames(Path("frames"), BURST.bytes)
    plan = plan_videos(
        sorted(Path().iterdir()), VideoLayout(["still"], OUT), recursive=False, overwrite=False
    )
    folders = [job.outputs["still"].parent.name.removesuffix("_background") for job in plan.jobs]
    assert folders == ["8", "a", "b", "c", "clip", "d", "frames"]
    assert plan.jobs[0].absolute().photos == [Path(f"{number}.png").absolute() for number in range(8, 14)]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("8.png", "name all the photographs"),
        ("8.png 9.png 9b.png 10.png", "9b.png is 80×50"),
        ("8.png 9.png 9c.png 10.png", "9c.png: cannot be read"),
    ],
)
def test_what_is_no_burst_gets_one_line(imagery, names, cause):
    shoot()
    Image.new("RGB", (80, 50)).save("9b.png")
    result = imagery(f"bgextract {names}")
    assert (result.status, result.err.count("\n"), cause in result.err) == (1, 1, True)


@pytest.mark.parametrize(
    ("suffix", "orientations"),
    [("png", (6, 1, 1, 1, 1, 5)), ("tif", (6, 1, 6, 3, 6, 6)), ("webp", (8, 8, 2, 8, 8, 4))],
)
def test_mixed_orientations_are_one_burst_and_each_mask_fits_its_photograph(imagery, suffix, orientations):
    upright = {
        1: lambda a: a,
        2: np.fliplr,
        3: lambda a: np.rot90(a, 2),
        4: np.flipud,
        5: lambda a: a.swapaxes(0, 1),
        6: lambda a: np.rot90(a, -1),
        8: np.rot90,
    }
    photos, holes = shoot(suffix, orientations, lossless=True), np.zeros((60, 80), np.uint8)
    holes[:10, :20] = 255
    save_frames(Path("holes"), [upright[k](holes * (index == 1)) for index, k in enumerate(orientations)])
    assert "turned" in imagery(f"bgextract {photos} -o out --mask holes").out
    usual = max(orientations, key=orientations.count)
    assert np.abs(load_still(OUT) / 255 - upright[usual](BURST.plate)).mean() < 0.01
    for file, truth, k in zip(sorted(OUT.glob("masks/*")), BURST.truth, orientations, strict=True):
        assert f_measure(np.asarray(Image.open(file)) > 0, upright[k](truth)) > 0.9


def test_an_untagged_picture_on_its_side_is_turned_too():
    folder = save_frames(Path("frames"), [np.rot90(BURST.bytes[0]), *BURST.bytes[1:]])
    source = open_video(folder, sorted(folder.iterdir()))
    np.testing.assert_array_equal([frame for _, frame in source.pick(range(6))], BURST.bytes)


def test_another_profile_is_converted():
    shoot(icc_profile=SRGB)
    swapped = bytearray(SRGB)  # its red is blue, and its blue red
    red, blue = SRGB.index(b"rXYZ"), SRGB.index(b"bXYZ")
    struct.pack_into("4s", swapped, red, b"bXYZ")
    struct.pack_into("4s", swapped, blue, b"rXYZ")
    Image.fromarray(BURST.bytes[1, ..., ::-1]).save("9.png", icc_profile=bytes(swapped))
    source = open_video(Path("8.png"), [Path("8.png"), Path("9.png")])
    with pytest.warns(ImageryWarning, match="converted"):
        assert next(source.pick([1]))[1] == pytest.approx(BURST.bytes[1].astype(int), abs=1)


@pytest.mark.parametrize(("width", "measured"), [(80, False), (100, True)])
def test_a_panorama_is_written_whole(imagery, monkeypatch, width, measured):
    def widened(settings, *arguments, separate=Settings.separate):
        assert settings.camera == "moving"
        separation = separate(Settings(camera="still"), *arguments)
        separation.still = np.pad(separation.still, ((0, 0), (0, 20), (0, 0)), "edge")
        return separation

    monkeypatch.setattr(Settings, "separate", widened)
    photos = shoot()
    Image.new("RGB", (width, 60), "gray").save("truth.jpg")
    result = imagery(f"bgextract {photos} -o out --camera moving --reference truth.jpg")
    assert (result.status, "PSNR" in result.out, "cannot be measured" not in result.err) == (
        0,
        measured,
        measured,
    )
    assert load_still(OUT).shape == (60, 100, 3)
    assert load_masks(OUT).shape == decode(OUT / "background.mp4")[0].shape[:3] == (6, 60, 80)


def test_the_lean_encoder_of_large_frames_keeps_times_and_colours(imagery, monkeypatch):
    monkeypatch.setattr("imagery.io.video.writing._LARGE_PIXELS", 0)
    times = np.cumsum([0, 17, 333, 40, 40, 100])
    encode("a.mkv", BURST.bytes, "ffv1", "bgr0", times=times.tolist())
    assert imagery("bgextract a.mkv -o out").status == 0
    frames, found = decode(OUT / "background.mp4")
    assert found == pytest.approx(times / 1000)
    assert np.abs(frames / 255 - BURST.plate).mean() < 0.025
