"""Reading and writing, against Pillow, OpenCV and tifffile called directly."""

import struct
import sys
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.images.files import page_sizes, read_image, read_pages, write_image, write_pages
from imagery.io.images.picture import Picture, quantize


def raw_png(path, width, height, depth, colour_type, rows, **chunks):
    content = {"IHDR": struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0), **chunks}
    content |= {"IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)), "IEND": b""}
    parts = [(name.encode() + data) for name, data in content.items()]
    body = b"".join(struct.pack(">I", len(p) - 4) + p + struct.pack(">I", zlib.crc32(p)) for p in parts)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + body)
    return path


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF", "PPM"])
@pytest.mark.parametrize("name", ["a.JPG", "a.png", "a", "a.txt"])
def test_files_are_read_by_their_content(tmp_path, samples, format, name):
    Image.fromarray(samples((9, 14, 3))).save(tmp_path / name, format)
    with Image.open(tmp_path / name) as expected:
        assert_array_equal(read_image(tmp_path / name).pixels, expected.convert("RGB"))


@pytest.mark.parametrize(
    ("suffix", "dtype", "channels", "alpha"),
    [
        *[
            (s, t, c, a)
            for s in (".png", ".TIF")
            for t in ("u1", "u2")
            for c in (1, 3)
            for a in (False, True)
        ],
        *[
            (s, t, c, False)
            for s in (".tif", ".npy")
            for t in ("f2", "f4", "f8", "i2", "u4")
            for c in (1, 3, 5)
        ],
        *[(".ppm", t, c, False) for t in ("u1", "u2") for c in (1, 3)],
        *[(s, "u1", 3, a) for s in (".webp", ".bmp", ".gif") for a in (False, True)],
        *[(".jxl", t, c, a) for t in ("u1", "u2", "f2") for c in (1, 3) for a in (False, True)],
        (".tif", "f4", 3, True),
        (".tif", "u2", 2, False),
        (".tif", "u2", 4, False),
    ],
)
@pytest.mark.parametrize("size", [(7, 11), (1, 9), (4, 1), (3, 3)])
def test_lossless_formats_give_every_bit_back(tmp_path, samples, suffix, dtype, channels, alpha, size):
    pixels = samples(size if channels == 1 else (*size, channels), dtype)
    opacity = samples(size, dtype, seed=1) if alpha else None
    if suffix == ".gif" and alpha:
        opacity = np.full(size, 255, np.uint8)
        opacity[0, 0] = pixels[0, 0] = 0
    write_image(tmp_path / f"a{suffix}", Picture(pixels, opacity))
    picture = read_image(tmp_path / f"a{suffix}")
    assert_array_equal(picture.pixels, pixels, strict=True)
    assert_array_equal(picture.alpha, opacity)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ppm"])
def test_16_bit_colour_agrees_with_opencv_both_ways(tmp_path, samples, suffix):
    pixels = samples((70, 13, 3), np.uint16)
    cv2.imwrite(str(tmp_path / f"theirs{suffix}"), pixels[..., ::-1])
    assert_array_equal(read_image(tmp_path / f"theirs{suffix}").pixels, pixels, strict=True)
    write_image(tmp_path / f"ours{suffix}", pixels)
    assert_array_equal(cv2.imread(str(tmp_path / f"ours{suffix}"), cv2.IMREAD_UNCHANGED)[..., ::-1], pixels)


@pytest.mark.parametrize(("kind", "channels"), [("P5", 1), ("P6", 3)])
def test_a_12_bit_ppm_keeps_its_brightness(tmp_path, kind, channels):
    values = np.repeat([0, 1000, 4095], channels).astype(">u2")
    (tmp_path / "a.ppm").write_bytes(f"{kind}\n# scanner\n3 1\n4095\n".encode() + values.tobytes())
    assert_array_equal(read_image(tmp_path / "a.ppm").pixels.ravel(), np.repeat([0, 16004, 65535], channels))


@pytest.mark.parametrize(
    ("depth", "colour_type", "row", "chunks", "pixels", "alpha"),
    [
        (1, 0, b"\x40", {}, [0, 255], None),
        (1, 0, b"\x40", {"tRNS": b"\0\1"}, [0, 255], [255, 0]),
        (2, 0, b"\x60", {"tRNS": b"\0\1"}, [85, 170], [0, 255]),
        (4, 0, b"\x3f", {"tRNS": b"\0\x0f"}, [51, 255], [255, 0]),
        (16, 0, b"\1\2\1\3", {"tRNS": b"\1\3"}, [258, 259], [65535, 0]),
        (16, 4, b"\1\2\3\4\5\6\7\0", {}, [258, 1286], [772, 1792]),
        (8, 2, b"\1\2\3\1\2\4", {"tRNS": b"\0\1\0\2\0\3"}, [[1, 2, 3], [1, 2, 4]], [0, 255]),
        (16, 2, b"\0\1" * 3 + b"\0\2" * 3, {"tRNS": b"\0\1" * 3}, [[1] * 3, [2] * 3], [0, 65535]),
        (8, 3, b"\1\0", {"PLTE": b"\1\2\3\4\5\6", "tRNS": b"\x80"}, [[4, 5, 6], [1, 2, 3]], [255, 128]),
        (8, 3, b"\1\0", {"PLTE": b"\7\7\7\2\2\2"}, [2, 7], None),
    ],
)
def test_every_kind_of_png_sample_and_transparency(tmp_path, depth, colour_type, row, chunks, pixels, alpha):
    picture = read_image(raw_png(tmp_path / "a.png", 2, 1, depth, colour_type, [row], **chunks))
    assert picture.pixels.tolist() == [pixels]
    assert (picture.alpha is None) if alpha is None else (picture.alpha.tolist() == [alpha])


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png"])
def test_cmyk_keeps_its_colours(tmp_path, suffix):
    Image.new("CMYK", (16, 16), (0, 200, 255, 50)).save(tmp_path / "inks.jpg", quality=100)
    write_image(tmp_path / f"a{suffix}", read_image(tmp_path / "inks.jpg"))
    with Image.open(tmp_path / f"a{suffix}") as result:
        assert result.mode == ("RGB" if suffix == ".png" else "CMYK")
        assert np.abs(np.asarray(result.convert("RGB")) - np.array([205, 44, 0])).max() <= 2


@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_animations_keep_their_frames_and_timing(tmp_path, samples, suffix):
    frames = [samples((6, 8, 3), seed=seed) for seed in range(3)]
    first, *rest = map(Image.fromarray, frames)
    options = {
        "save_all": True,
        "append_images": rest,
        "duration": [40, 200, 80],
        "loop": 3,
        "lossless": True,
    }
    first.save(tmp_path / f"in{suffix}", **options)
    write_pages(tmp_path / f"out{suffix}", list(read_pages(tmp_path / f"in{suffix}")))
    with Image.open(tmp_path / f"out{suffix}") as result:
        assert (result.n_frames, result.info["loop"]) == (3, 3)
        for index, duration in enumerate([40, 200, 80]):
            result.seek(index)
            assert_array_equal(result.convert("RGB"), frames[index])
            assert result.info["duration"] == duration


def test_a_gif_keeps_its_old_colours_when_there_are_too_many_new_ones(tmp_path, samples):
    Image.fromarray(samples((40, 40, 3))).quantize(200).save(tmp_path / "in.gif")
    picture = read_image(tmp_path / "in.gif")
    pixels = picture.pixels.copy()
    pixels[:10] = samples((10, 40, 3), seed=1)
    write_image(tmp_path / "out.gif", Picture(pixels, metadata=picture.metadata))
    assert_array_equal(read_image(tmp_path / "out.gif").pixels[10:], picture.pixels[10:])


def test_pages_are_never_dropped_silently(tmp_path, samples):
    pages = [Picture(samples((5, 6))), Picture(samples((8, 3, 3), np.uint16))]
    write_pages(tmp_path / "a.tif", pages)
    assert [page.pixels.shape for page in read_pages(tmp_path / "a.tif")] == [(5, 6), (8, 3, 3)]
    with pytest.raises(ImageryError, match="has 2 pages"):
        read_image(tmp_path / "a.tif")
    with pytest.raises(ImageryError, match="holds one page"):
        write_pages(tmp_path / "a.jpg", pages)
    with pytest.raises(ImageryError, match="different sizes"):
        write_pages(tmp_path / "a.gif", pages)


@pytest.mark.parametrize("shape", [(5, 6), (5, 6, 3)])
def test_deep_pages_are_refused_as_png_and_not_merged(tmp_path, samples, shape):
    pages = [Picture(samples(shape, np.uint16, seed) | 256) for seed in range(3)]
    with pytest.raises(ImageryError, match=r"several pages of over 8 bits .* \.tif"):
        write_pages(tmp_path / "a.png", pages)
    assert not list(tmp_path.iterdir())


def test_a_phone_jpeg_with_a_second_picture_says_so(tmp_path):
    extra = Image.new("RGB", (4, 4))
    Image.new("RGB", (16, 8)).save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[extra])
    picture = read_image(tmp_path / "a.jpg")
    assert picture.pixels.shape == (8, 16, 3)
    with pytest.warns(ImageryWarning, match="further pictures"):
        write_image(tmp_path / "b.jpg", picture)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_heic_and_avif_keep_their_depth(tmp_path, name, dtype):
    pytest.importorskip("pillow_heif")
    ramp = np.linspace(0.2, 0.8, 70 * 66).reshape(70, 66, 1) * [1, 0.8, 0.5]
    write_image(tmp_path / name, quantize(ramp, dtype))
    pixels = read_image(tmp_path / name).pixels
    assert pixels.dtype == dtype
    assert np.abs(pixels / np.iinfo(dtype).max - ramp).max() < 0.02


@pytest.mark.parametrize(
    ("extra", "library", "codec", "start"),
    [
        ("heic", "pillow_heif", "heif", b"\0\0\0\x18ftypheic"),
        ("fits", "astropy.io", "fits", b"SIMPLE  =   T"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, extra, library, codec, start):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"imagery.io.images.codecs.{codec}", raising=False)
    (tmp_path / "a.jpg").write_bytes(start + bytes(20))
    with pytest.raises(ImageryError, match=rf"a\.jpg: {extra.upper()} needs the `{extra}` extra"):
        read_image(tmp_path / "a.jpg")


def test_values_are_rounded_and_clipped():
    values = np.array([[-0.2, 0.4 / 255, 0.6 / 255, 254.6 / 255, 1.3, np.nan]], np.float32)
    assert quantize(values, np.uint8).tolist() == [[0, 0, 1, 255, 255, 0]]
    assert quantize(np.array([[2.0]]), np.uint32).item() == 2**32 - 1
    assert quantize(np.array([[2.0]]), np.int64).item() > 2**62
    assert np.isfinite(quantize(np.array([[1e6]], np.float32), np.float16)).all()


@pytest.mark.parametrize(
    ("picture", "name", "message", "expected"),
    [
        (Picture(np.full((8, 8), 25700, np.uint16)), "a.bmp", "cannot hold uint16", 100),
        (Picture(np.full((8, 8), 0.2, np.float32)), "a.png", "from 0 to 1,", 13107),
        (Picture(np.full((8, 8), 51.0)), "a.bmp", "from 0 to 255,", 51),
        (Picture(np.zeros((8, 8), np.uint8), np.full((8, 8), 55, np.uint8)), "a.jpg", "laid on white", 200),
    ],
)
def test_what_a_format_cannot_hold_is_converted_with_a_warning(tmp_path, picture, name, message, expected):
    with pytest.warns(ImageryWarning, match=message):
        write_image(tmp_path / name, picture)
    assert (read_image(tmp_path / name).pixels == expected).all()


def test_names_and_channel_counts_that_fit_no_format_are_refused(tmp_path):
    with pytest.raises(OptionError, match="does not tell an image format"):
        write_image(tmp_path / "a.xyz", np.zeros((2, 2), np.uint8))
    with pytest.raises(ImageryError, match="5 channels"):
        write_image(tmp_path / "a.png", np.zeros((2, 2, 5), np.uint8))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name",
    [
        "a.png",
        "deep.png",
        "a.jpg",
        "a.tif",
        "a.webp",
        "a.bmp",
        "a.gif",
        "a.ppm",
        "a.npy",
        "a.avif",
        "a.jxl",
        "a.fits",
    ],
)
@pytest.mark.parametrize("kept", [0, 0.004, 0.3, 0.9])
def test_a_file_that_is_cut_short_is_one_error(tmp_path, samples, capfd, name, kept):
    path = tmp_path / name
    write_image(path, samples((40, 40, 3), np.uint16 if "deep" in name else np.uint8))
    path.write_bytes(path.read_bytes()[: int(kept * len(path.read_bytes().rstrip(b"\0")))])
    with pytest.raises(ImageryError, match=rf"{name}: .*(empty|cut short|not an image).*; "):
        read_image(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "array", [np.zeros((2, 2, 2, 2)), np.zeros((2, 2), complex), np.array([[None]]), np.zeros((0, 3))]
)
def test_arrays_that_are_no_images_are_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ImageryError, match=r"real numbers|no pixels"):
        read_image(tmp_path / "a.npy")


def test_the_pixel_limit_is_read_from_the_header(tmp_path):
    assert page_sizes(raw_png(tmp_path / "large.png", 17000, 17000, 8, 0, []))[0].samples == 289e6
    with pytest.raises(ImageryError, match=r"400 megapixels, over the limit of 300; crop"):
        read_image(raw_png(tmp_path / "huge.png", 20000, 20000, 8, 0, []))
    tifffile.imwrite(tmp_path / "huge.tif", shape=(20000, 20000), dtype=np.uint8)  # a sparse file
    with pytest.raises(ImageryError, match="over the limit"):
        read_image(tmp_path / "huge.tif")


def test_a_gif_that_opens_with_an_opaque_frame_keeps_the_later_transparency(tmp_path, rng):
    alphas = np.full((3, 6, 8), 255, np.uint8)
    alphas[1, :2], alphas[2, :, 5:] = 0, 0
    pages = [Picture(rng.integers(0, 256, (6, 8, 3), np.uint8), alpha) for alpha in alphas]
    write_pages(tmp_path / "a.gif", pages)
    for page, back in zip(pages, read_pages(tmp_path / "a.gif"), strict=True):
        np.testing.assert_array_equal(back.alpha, page.alpha)
        np.testing.assert_array_equal(back.pixels[page.alpha > 0], page.pixels[page.alpha > 0])
