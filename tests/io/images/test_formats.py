"""AVIF, JPEG XL and the formats that are only read; and sound files that meet a limit."""

from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from imagery.errors import ImageryError
from imagery.io.images.codecs import pillow
from imagery.io.images.files import page_sizes, read_image, read_pages, write_image, write_pages
from imagery.io.images.picture import Picture
from support.commands import load, save, scene


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("suffix", ["avif", "jxl"])
def test_deep_samples_keep_their_brightness(suffix, channels, bits):
    truth = scene((40, 48, channels)).squeeze()
    encode = imagecodecs.avif_encode if suffix == "avif" else imagecodecs.jpegxl_encode
    Path("a").write_bytes(encode(np.rint(truth * (2**bits - 1)).astype("u2"), bitspersample=bits))
    write_image(Path(f"b.{suffix}"), read_image(Path("a")))
    for name, error in (("a", 0.001), (f"b.{suffix}", 0.004)):
        assert abs(read_image(Path(name)).with_alpha_channel() / 65535 - truth).mean() < error


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_avif_is_turned_once(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    save("a.avif", scene(), exif=exif, quality=100, subsampling="4:4:4")
    write_image(Path("b.avif"), read_image(Path("a.avif")))
    with Image.open("a.avif") as source, Image.open("b.avif") as result:
        assert result.getexif().get(274, 1) == 1
        assert abs(np.asarray(ImageOps.exif_transpose(source), int) - result).mean() < 1


def test_an_avif_animation_keeps_its_frames_and_timing():
    frames = [Image.new("RGB", (16, 16), (shade, 9, 99)) for shade in (0, 100, 200)]
    frames[0].save("a.avif", save_all=True, append_images=frames[1:], duration=[40, 200, 80])
    write_pages(Path("b.avif"), list(read_pages(Path("a.avif"))))
    pages = list(read_pages(Path("b.avif")))
    assert [(round(page.pixels[0, 0, 0] / 100), page.metadata.duration) for page in pages] == [
        (0, 40),
        (1, 200),
        (2, 80),
    ]


@pytest.mark.parametrize("size", [(8, 8), (64, 128), (90, 160), (3, 700), (9000, 2)])
def test_the_size_of_a_jpeg_xl_is_read_from_its_header(size):
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(np.zeros((*size, 3), "u1"), distance=1, effort=1))
    assert page_sizes(Path("a.jxl")) == [(*size, 3, 1)]
    assert read_image(Path("a.jxl")).metadata.lossy


def test_floats_in_jpeg_xl_come_back_or_are_refused(samples):
    values = samples((7, 11, 3), "f4")
    write_image(Path("a.jxl"), abs(values))
    assert_array_equal(read_image(Path("a.jxl")).pixels, abs(values), strict=True)
    try:
        write_image(Path("b.jxl"), values)
    except ImageryError as error:
        assert ("write a .tif file" in str(error), Path("b.jxl").exists()) == (True, False)
    else:
        assert_array_equal(read_image(Path("b.jxl")).pixels, values)


def test_a_jpeg_xl_animation_is_not_taken_for_its_first_frame(samples):
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(samples((2, 8, 8, 3))))
    with pytest.raises(ImageryError, match="animations cannot be read"):
        read_image(Path("a.jxl"))


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *[(suffix, "RGB") for suffix in ("tga", "pcx", "sgi", "qoi", "dds", "jp2", "im")],
        *[
            ("tga", "RGBA"),
            ("tga", "P"),
            ("tga", "LA"),
            ("pcx", "L"),
            ("ico", "RGBA"),
            ("xbm", "1"),
            ("im", "F"),
        ],
    ],
)
def test_other_formats_are_read(samples, suffix, mode):
    image = Image.fromarray(samples((16, 16, 4))).convert("RGB" if mode == "P" else mode)
    image = image.convert(mode)
    path = Path(f"<b>imageio:a.zip.{suffix}")
    image.save(path)
    expected = image.convert({"P": "RGB", "1": "L"}.get(mode, mode))
    assert_array_equal(read_image(path).with_alpha_channel(), np.asarray(expected), strict=True)


@pytest.mark.parametrize("shape", [(40, 48), (40, 48, 3)])
def test_other_formats_keep_their_depth(samples, shape):
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(samples(shape, "u2"), level=0))
    assert_array_equal(read_image(Path("a.jp2")).pixels, samples(shape, "u2"), strict=True)
    values = samples(shape, "f4")
    Path("a.pfm").write_bytes(
        b"P%c\n48 40\n-1.0\n" % b"fF"[len(shape) - 2] + values[::-1].astype("<f4").tobytes()
    )
    assert_array_equal(read_image(Path("a.pfm")).pixels, values, strict=True)


def test_radiance(samples):
    light = 50 * scene().astype("f4")
    cv2.imwrite("a.hdr", light[..., ::-1])
    np.testing.assert_allclose(read_image(Path("a.hdr")).pixels, light, rtol=0.02)


def test_the_result_of_a_format_that_is_only_read_is_a_png(imagery):
    save("in/a.tga", scene(noise=0.05))
    assert imagery("denoise in --jobs 1").status == 0
    assert abs(load("in/a.tga_denoised.png") - scene()).mean() < 0.02


def test_a_decoder_that_halves_the_depth_is_caught(samples):
    Image.fromarray(samples((8, 8, 3))).save("a.sgi", bpc=2)
    with pytest.raises(ImageryError, match=r"header says 8×8×3 of 16 bits, but the decoder gave 8×8×3 of 8"):
        read_image(Path("a.sgi"))


@pytest.mark.parametrize("pages", [[], [(8, 8, 3)] * 2, [(8, 7, 3)], [(8, 8)]])
def test_a_decoder_that_loses_pages_pixels_or_bands_is_caught(samples, monkeypatch, pages):
    save("a.png", scene((8, 8, 3)))
    monkeypatch.setattr(pillow, "read", lambda path: (Picture(samples(shape)) for shape in pages))
    with pytest.raises(ImageryError, match=r"header says|announces 1 page"):
        list(read_pages(Path("a.png")))


def test_megabytes_of_text_in_a_png_are_kept_or_the_limit_is_named(monkeypatch):
    text = PngImagePlugin.PngInfo()
    text.add_text("History", "step\n" * 500_000, zip=True)
    save("a.png", scene(), pnginfo=text)
    write_image(Path("b.png"), read_image(Path("a.png")))
    with Image.open("b.png") as result:
        assert result.info["History"] == "step\n" * 500_000
    monkeypatch.setattr(PngImagePlugin, "MAX_TEXT_CHUNK", 1000)
    with pytest.raises(ImageryError, match="meets a limit of its decoder"):
        read_image(Path("a.png"))


@pytest.mark.parametrize("options", [{"lossless": True}, {}, {"exif": b"Exif\0\0II*\0"}])
def test_a_webp_is_sized_before_it_is_opened(monkeypatch, options):
    save("a.webp", scene((400, 500, 3)), **options)
    monkeypatch.setattr("imagery.io.limits._TRIFLE", 0)
    monkeypatch.setattr("imagery.io.limits.available_memory", lambda: 3_900_000)
    with pytest.raises(ImageryError, match="needs about"):
        page_sizes(Path("a.webp"))


@pytest.mark.parametrize(
    ("error", "available", "message"),
    [
        (OSError("decoder error -2"), 100, "GB of memory available"),
        (RuntimeError("Memory allocation error"), 10**9, "GB of memory available"),
        (OSError(5, "Input/output error"), 10**9, r"cannot be read \(Input/output"),
        (OSError("decoder error -2"), 10**9, "damaged"),
    ],
)
def test_the_file_is_blamed_last(monkeypatch, error, available, message):
    def fail(path):
        raise error

    save("a.png", scene())
    monkeypatch.setattr(pillow, "read", fail)
    monkeypatch.setattr("imagery.io.images.files.available_memory", lambda: available)
    with pytest.raises(ImageryError, match=message):
        read_image(Path("a.png"))


def test_a_12_bit_jpeg_is_not_called_damaged(samples):
    Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(samples((8, 8), "u2") >> 4, bitspersample=12))
    with pytest.raises(ImageryError, match="JPEG of 12 bits cannot be read"):
        read_image(Path("a.jpg"))
