import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from imagery.errors import ImageryError
from imagery.io.images.files import read_image, read_pages


@pytest.fixture
def without_imagecodecs(monkeypatch):
    def refuse(page, **_):
        raise ValueError(f"{page.compression!r} requires the 'imagecodecs' package")

    monkeypatch.setattr(tifffile.TiffPage, "asarray", refuse)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("shape", [(9, 12), (9, 12, 3)])
def test_lzw_keeps_its_depth(tmp_path, samples, without_imagecodecs, dtype, shape):
    pages = [samples(shape, dtype, seed) for seed in range(2)]
    stored = [page[..., ::-1] if page.ndim == 3 else page for page in pages]
    cv2.imwritemulti(str(tmp_path / "a.tif"), stored, [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    for picture, page in zip(read_pages(tmp_path / "a.tif"), pages, strict=True):
        assert_array_equal(picture.pixels, page, strict=True)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(9, 12), (9, 12, 3)])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_other_decoders_turn_a_page_once(tmp_path, samples, request, dtype, shape, orientation):
    tags = [(274, "H", 1, orientation, False)]
    tifffile.imwrite(tmp_path / "a.tif", samples(shape, dtype), compression="zlib", extratags=tags)
    expected = read_image(tmp_path / "a.tif").pixels
    request.getfixturevalue("without_imagecodecs")
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, expected, strict=True)


@pytest.mark.parametrize(
    "options", [{"byteorder": ">"}, {"bigtiff": True}, {"tile": (16, 16)}, {"planarconfig": "separate"}]
)
def test_layouts(tmp_path, samples, options):
    pixels = samples((20, 35, 3), np.uint16)
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in options else pixels
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **options)
    assert_array_equal(read_image(tmp_path / "a.tif").pixels, pixels, strict=True)


@pytest.mark.parametrize(
    ("mode", "compression"), [("1", "group4"), ("1", None), ("P", "tiff_lzw"), ("RGB", "jpeg")]
)
def test_fax_palette_and_jpeg_pages_have_the_right_colours(tmp_path, samples, mode, compression):
    Image.fromarray(samples((16, 24, 3))).convert(mode).save(tmp_path / "a.tif", compression=compression)
    with Image.open(tmp_path / "a.tif") as expected:
        difference = read_image(tmp_path / "a.tif").pixels.astype(int) - expected.convert(
            "L" if mode == "1" else "RGB"
        )
    assert np.abs(difference).max() <= 1


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("fallback", [False, True])
def test_white_is_zero(tmp_path, request, dtype, fallback):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[0, 5]], dtype), photometric="miniswhite")
    if fallback:
        request.getfixturevalue("without_imagecodecs")
    assert (np.iinfo(dtype).max - read_image(tmp_path / "a.tif").pixels).tolist() == [[0, 5]]


def test_premultiplied_alpha_is_divided_out(tmp_path):
    stored = np.array([[[10, 20, 30, 51], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    picture = read_image(tmp_path / "a.tif")
    assert (picture.pixels.tolist(), picture.alpha.tolist()) == ([[[50, 100, 150], [0, 0, 0]]], [[51, 0]])


def test_a_thumbnail_is_not_a_page(tmp_path, samples):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(samples((16, 16)))
        writer.write(samples((4, 4)), subfiletype=1)
    assert read_image(tmp_path / "a.tif").pixels.shape == (16, 16)


def test_a_stack_that_lost_pages_is_refused(tmp_path, samples):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, samples((5, 30, 30)), photometric="minisblack")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ImageryError, match="cut short"):
        list(read_pages(path))
    for imagej in (True, False):
        tifffile.imwrite(path, samples((5, 30, 30)), imagej=imagej, truncate=True)
        with pytest.raises(ImageryError, match="not stored as pages"):
            list(read_pages(path))
