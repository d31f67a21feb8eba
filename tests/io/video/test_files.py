"""Videos as people have them, through the reader and through the command."""

import json
import struct
import wave
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from imagery.errors import OptionError
from imagery.io.video import file as video_file
from imagery.io.video.clip import parse_position
from imagery.io.video.opening import open_video
from support.video import decode, encode, f_measure, load_masks, load_still, plant, save_frames, scenery

OUT = Path("out")


def as_gif(path, frames):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, duration=40)


WRITERS = {
    "a.avi": lambda path, frames: encode(path, frames, "mpeg4"),
    "b-frames.avi": encode,
    "mjpeg.avi": lambda path, frames: encode(path, frames, "mjpeg", "yuvj420p"),
    "a.mp4": encode,
    "a.mov": encode,
    "a.mkv": lambda path, frames: encode(path, frames, "ffv1", "bgr0"),
    "a.webm": lambda path, frames: encode(path, frames, "libvpx-vp9", options={"cpu-used": "8"}),
    "a.ts": encode,
    "no-header.h264": encode,
    "ten-bit.mp4": lambda path, frames: encode(path, frames, pixels="yuv420p10le"),
    "misnamed.PNG": lambda path, frames: encode(path, frames, format="mp4"),
    "a.gif": as_gif,
    "a.tif": tifffile.imwrite,
    "imagej.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True, truncate=True),
    "a.npy": np.save,
    "folder": save_frames,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_is_read(imagery, planted, name):
    WRITERS[name](Path(name), planted.bytes)
    result = imagery(f"bgextract {name} -o out")
    assert (result.status, "warning" in result.err) == (0, False)
    assert f_measure(load_masks(OUT), planted.truth) > 0.8  # 4:2:0 colour spreads past the square
    assert np.abs(load_still(OUT) / 255 - planted.plate).mean() < 0.015
    frames, times = decode(OUT / "background.mp4")
    assert times == pytest.approx(np.arange(24) / 25)
    assert np.abs(frames / 255 - planted.plate).mean() < 0.025


@pytest.mark.parametrize("name", ["deep.tif", "deep.mkv"])
def test_sixteen_bit_gray_keeps_its_depth(imagery, planted, name):
    frames = np.rint(planted.frames[..., 1] * 65535).astype(np.uint16)
    tifffile.imwrite(name, frames) if name == "deep.tif" else encode(name, frames, "ffv1", "gray16le")
    assert imagery(f"bgextract {name} -o out").status == 0
    assert load_still(OUT).dtype == np.uint16
    assert np.abs(load_still(OUT) / 65535 - planted.plate[..., 1]).mean() < 0.002
    assert np.abs(decode(OUT / "background.mp4")[0][..., 1] / 255 - planted.plate[..., 1]).mean() < 0.02


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize("dtype", [np.int64, np.uint32])
def test_counts_in_a_wide_integer_type_are_not_black(imagery, planted, dtype, scale):
    np.save("a.npy", planted.bytes.astype(dtype))
    np.save("truth.npy", np.rint(255 * planted.plate).astype(dtype))
    result = imagery(f"bgextract a.npy -o out --scale {scale} --reference truth.npy --report r.json")
    assert result.status == 0
    assert json.loads(Path("r.json").read_text())["files"][0]["metrics"]["psnr"] == pytest.approx(60, abs=10)
    assert load_still(OUT).mean() / 255 == pytest.approx(planted.plate.mean(), abs=0.005)
    assert decode(OUT / "background.mp4")[0].mean() / 255 == pytest.approx(planted.plate.mean(), abs=0.02)


@pytest.mark.parametrize("promised", [0, 3, 2**31 - 1])
def test_the_count_in_the_header_is_not_believed(imagery, planted, promised):
    data = bytearray(encode(Path("a.avi"), planted.bytes, "mpeg4").read_bytes())
    struct.pack_into("<I", data, data.index(b"avih") + 24, promised)
    struct.pack_into("<I", data, data.index(b"strh") + 40, promised)
    Path("a.avi").write_bytes(data)
    assert imagery("bgextract a.avi -o out").status == 0
    assert len(load_masks(OUT)) == len(decode(OUT / "foreground.mp4")[0]) == 24


@pytest.mark.parametrize(
    "name", ["a.avi", "mjpeg.avi", "a.mkv", "a.webm", "a.gif", "a.tif", "pages.tif", "a.mp4"]
)
def test_a_file_that_is_cut_short_gives_what_decodes_and_a_warning(imagery, name):
    video, path = plant(noise=0.02), Path(name)
    if name == "a.mp4":
        encode(path, video.bytes, container_options={"movflags": "frag_keyframe"}, options={"g": "4"})
    elif name == "pages.tif":
        for frame in video.bytes:
            tifffile.imwrite(path, frame, append=True)
    else:
        WRITERS[name](path, video.bytes)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    result = imagery(f"bgextract {name} -o out")
    assert result.status == 0
    assert result.err.count("cut short") == 1
    masks = load_masks(OUT)
    assert 8 <= len(masks) < 24
    assert len(decode(OUT / "background.mp4")[0]) == len(masks)
    assert f_measure(masks[:8], video.truth[:8]) > 0.8


@pytest.mark.parametrize("name", ["a.avi", "a.mp4", "a.mkv", "a.ts", "a.gif", "a.tif"])
def test_damage_anywhere_gives_a_result_or_a_clear_error(imagery, planted, rng, name):
    WRITERS[name](Path(name), planted.bytes[::3])
    whole = np.fromfile(name, np.uint8)
    for _ in range(3):
        damaged = whole.copy()
        damaged[rng.integers(0, len(whole), 25)] = rng.integers(0, 256, 25)
        damaged.tofile(name)
        result = imagery(f"bgextract {name} -o out --overwrite")
        assert result.status in (0, 1)
        assert "unexpected" not in result.err
        assert result.status or len(load_masks(OUT)) == len(decode(OUT / "background.mp4")[0])


def test_the_frames_after_a_lost_one_keep_their_numbers_and_times(imagery, planted):
    path = encode(Path("a.avi"), planted.bytes, "mjpeg", "yuvj420p")
    assert imagery("bgextract a.avi -o whole").status == 0
    with av.open(path) as container:
        start, size = [(packet.pos, packet.size) for packet in container.demux(video=0)][12]
    data = bytearray(path.read_bytes())
    data[start : start + size] = bytes(size)
    path.write_bytes(data)
    assert "damaged" in imagery("bgextract a.avi -o out").err
    assert f_measure(load_masks(OUT), load_masks(Path("whole"))[[*range(12), 11, *range(13, 24)]]) > 0.98
    assert decode(OUT / "foreground.mp4")[1] == pytest.approx(np.arange(24) / 25)


def test_a_folder_whose_last_frame_is_cut_short(imagery, planted):
    last = save_frames(Path("frames"), planted.bytes) / "24.png"
    last.write_bytes(last.read_bytes()[:500])
    Path("frames/._1.png").write_bytes(b"junk")
    assert "cut short" in imagery("bgextract frames -o out").err
    assert len(load_masks(OUT)) == 23


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotation_metadata_is_applied(imagery, planted, degrees, mirrored):
    path = encode(Path("a.mov"), planted.bytes)
    # The track header's matrix takes a stored point (x, y) to (a·x + c·y, b·x + d·y), y pointing down.
    cosine, sine, sign = (
        round(np.cos(np.radians(degrees))),
        round(np.sin(np.radians(degrees))),
        1 - 2 * mirrored,
    )
    data = bytearray(path.read_bytes())
    matrix = [value << 16 for value in (sign * cosine, sine, 0, -sign * sine, cosine)]
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, *matrix)
    path.write_bytes(data)
    upright = np.rot90(planted.truth, -degrees // 90, axes=(1, 2))[..., ::sign]
    assert imagery("bgextract a.mov -o out").status == 0
    assert f_measure(load_masks(OUT), upright) > 0.85
    assert decode(OUT / "background.mp4")[0].shape[:3] == upright.shape


@pytest.mark.parametrize(("options", "kept"), [("", slice(None)), ("--start 3 --every 2", slice(3, None, 2))])
def test_a_variable_frame_rate_is_kept(imagery, planted, options, kept):
    times = 500 + np.cumsum(np.random.default_rng(0).choice([17, 40, 333], 24))
    encode("a.mkv", planted.bytes, times=times.tolist())
    assert "warning" not in imagery(f"bgextract a.mkv -o out {options}").err
    for name in ("background.mp4", "foreground.mp4"):
        assert decode(OUT / name)[1] == pytest.approx((times[kept] - times[kept][0]) / 1000)


def test_odd_sizes_stay_exact_and_the_videos_suit_a_browser(imagery):
    video = plant(12, 45, 67)
    encode("a.mkv", video.bytes, "ffv1", "bgr0")
    assert imagery("bgextract a.mkv -o out").status == 0
    assert load_still(OUT).shape == (45, 67, 3)
    assert f_measure(load_masks(OUT), video.truth) > 0.97
    for path in OUT.glob("*.mp4"):
        with av.open(path) as container:
            codec = container.streams.video[0].codec_context
            assert (codec.name, codec.pix_fmt, codec.height, codec.width) == ("h264", "yuv420p", 46, 68)
            assert container.duration / av.time_base == pytest.approx(12 / 25)
        assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")
    foreground = decode(OUT / "foreground.mp4")[0][:, :45, :67] / 255
    assert np.median(foreground[video.truth], axis=0) == pytest.approx([0.95, 0.1, 0.1], abs=0.04)
    assert np.median(foreground[~video.truth]) < 0.01


def test_tags_that_are_not_utf8_are_no_obstacle(imagery, planted):
    def label(stream):
        stream.metadata["title"] = stream.container.metadata["title"] = "the-cafe"

    path = encode(Path("a.avi"), planted.bytes, "mpeg4", prepare=label)
    assert path.read_bytes().count(b"the-cafe") == 2
    path.write_bytes(path.read_bytes().replace(b"the-cafe", "the-café".encode("latin-1")))
    assert imagery("bgextract a.avi -o out").status == 0
    assert len(load_masks(OUT)) == len(planted.bytes)


def test_the_shape_of_the_pixels_is_kept(imagery, planted):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    encode("a.mp4", planted.bytes, prepare=widen)
    imagery("bgextract a.mp4 -o out")
    with av.open(OUT / "background.mp4") as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)


def test_nothing_moves(imagery):
    encode("a.mp4", plant(path=lambda _: None, noise=0.02).bytes, options={"crf": "28", "g": "10"})
    assert imagery("bgextract a.mp4 -o out").status == 0
    assert not load_masks(OUT).any()


def test_a_pan_gives_a_panorama_and_masks_of_each_frame(imagery):
    wide = (255 * scenery(60, 130)).astype(np.uint8)
    encode("a.mp4", [wide[:, shift : shift + 80].copy() for shift in range(0, 48, 2)])
    assert imagery("bgextract a.mp4 -o out").status == 0
    assert np.abs(load_still(OUT) - wide[:, :126].astype(float)).mean() < 3
    assert load_masks(OUT).shape == (24, 60, 80)


def sound(path, _):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(8000))


def growing(path, frames):
    parts = encode(Path("1.h264"), frames[:12, :40]), encode(Path("2.h264"), frames[12:])
    path.write_bytes(b"".join(part.read_bytes() for part in parts))


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.mp4", lambda path, frames: encode(path, frames[:1]), "only one frame"),
        ("a.png", lambda path, frames: Image.fromarray(frames[0]).save(path), "only one frame"),
        ("a.npy", lambda path, _: np.save(path, np.arange(9.0)), "(T, H, W)"),
        ("a.npy", lambda path, frames: np.save(path, frames[:0]), "(0, 60, 80, 3)"),
        ("a.wav", sound, "sound only"),
        ("mixed", lambda path, frames: save_frames(path, [*frames, frames[0, :50]]), "25.png is 80×50"),
        ("mixed.h264", growing, "differ in size"),
        ("empty", lambda path, _: path.mkdir(), "neither frames nor videos"),
        ("a.avi", lambda path, _: path.touch(), "not a video"),
        ("a.txt", lambda path, _: path.write_text("notes\n" * 500), "not a video"),
        ("a.mp4", lambda path, f: path.write_bytes(encode(path, f).read_bytes()[:3000]), "header or index"),
        ("a.mp4", lambda path, _: None, "no such file"),
    ],
)
def test_what_is_no_video_gets_one_line_and_no_output(imagery, planted, name, write, cause):
    write(Path(name), planted.bytes)
    result = imagery(f"bgextract {name} -o out")
    (line,) = (line for line in result.err.splitlines() if not line.startswith("compiling"))
    assert result.status == 1
    assert name in line
    assert cause in line
    assert not list(OUT.glob("*"))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("closed.mp4", "libx264", {}),
        ("open.mp4", "libx264", {"x264-params": "open-gop=1:b-adapt=0:scenecut=0"}),
        ("a.ts", "libx264", {}),
        ("a.avi", "mpeg4", {"bf": "2"}),
    ],
)
def test_skipping_to_frames_gives_what_decoding_them_all_does(name, codec, options, monkeypatch, recwarn):
    path = encode(Path(name), plant(120).bytes, codec, options={"g": "10", **options})
    source, decoded, plain = open_video(path), [], video_file._decode
    monkeypatch.setattr(video_file, "_decode", lambda *a: (decoded.append(f) or f for f in plain(*a)))
    wanted = [9, 10, 49, 88, 119]
    picked = dict(source.pick(wanted))
    assert list(picked) == wanted
    np.testing.assert_array_equal(list(picked.values()), decode(path)[0][wanted])
    assert len(decoded) < 70 or name == "a.avi"  # whose packets have no times to find frames by
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("250", 250),
        ("10s", Fraction(10)),
        ("1.5", Fraction(3, 2)),
        ("1:30", Fraction(90)),
        ("1:00:02", Fraction(3602)),
    ],
)
def test_positions(text, position):
    assert (parse_position(text), type(parse_position(text))) == (position, type(position))


@given(st.text("0123456789:.s -e²٣", max_size=12))
def test_any_position_is_read_or_refused(text):
    with suppress(OptionError):
        assert parse_position(text) >= 0
