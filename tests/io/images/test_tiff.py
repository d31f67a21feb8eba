import warnings
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.files import read_image, read_pages, write_image, write_pages


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("shape", [(9, 12), (9, 12, 3)])
def test_lzw_keeps_its_depth(tmp_path, samples, dtype, shape):
    pages = [samples(shape, dtype, seed) for seed in range(2)]
    stored = [page[..., ::-1] if page.ndim == 3 else page for page in pages]
    cv2.imwritemulti(str(tmp_path / "a.tif"), stored, [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    for picture, page in zip(read_pages(tmp_path / "a.tif"), pages, strict=True):
        assert_array_equal(picture.pixels, page, strict=True)


@st.composite
def tiffs(draw):
    """An array with its axes, and how tifffile is to store it."""
    flavour = draw(st.sampled_from(["plain", "shaped", "imagej", "ome"]))
    types = {"imagej": "u1 u2 i2 f4", "ome": "u1 u2 u4 i1 i2 i4 f4 f8"}.get(
        flavour, "u1 u2 u4 u8 i1 i2 i4 i8 f2 f4 f8"
    )
    dtype = np.dtype(draw(st.sampled_from(types.split())))
    leading = draw(
        st.sampled_from(["", "Z"] if flavour == "plain" else ["", "Z", "T", "C", "ZC", "TC", "TZC"])
    )
    if flavour in ("ome", "shaped"):
        leading = "".join(draw(st.permutations(leading)))
    bands = draw(st.sampled_from([1, 1, 2, 3, 4, 7]))
    if flavour == "imagej":
        bands = 3 if bands == 3 and dtype == "u1" else 1
    planar = bands > 1 and flavour != "imagej" and draw(st.booleans())
    axes = leading + ("YX" if bands == 1 else "SYX" if planar else "YXS")
    lengths = {
        "Y": draw(st.integers(2, 37)),
        "X": draw(st.integers(5, 37)),
        "S": bands,
        "T": 2,
        "Z": 5,
        "C": 3,
    }
    rgb = bands > 2 and (flavour == "imagej" or draw(st.booleans()))
    options = {
        "byteorder": draw(st.sampled_from("<>")),
        "compression": draw(st.sampled_from([None, "lzw", "zlib", "packbits", "zstd", "lzma"])),
        "photometric": "rgb" if rgb else "minisblack",
        "metadata": None if flavour == "plain" else {"axes": axes},
        **draw(
            st.sampled_from(
                [{}, {"rowsperstrip": 3}] + [{"tile": (16, 16)}, {"bigtiff": True}] * (flavour != "imagej")
            )
        ),
    }
    if flavour in ("imagej", "ome"):
        options[flavour] = True
    if options["compression"] in ("lzw", "zlib") and dtype.char not in "LlQq":
        options["predictor"] = draw(st.booleans())
    if bands > 1:
        extras = ["unspecified"] * (bands - (3 if rgb else 1))
        if extras and draw(st.booleans()):
            extras[draw(st.integers(0, len(extras) - 1))] = "unassalpha"
        options |= {"planarconfig": "separate" if planar else "contig", "extrasamples": extras}
    random = np.random.default_rng(draw(st.integers(0, 99)))
    shape = [lengths[axis] for axis in axes]
    values = np.frombuffer(random.bytes(np.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    return np.nan_to_num(values), axes, options


@settings(max_examples=250)
@given(tiffs())
def test_any_type_order_compression_layout_and_axes_come_back(tmp_path_factory, tiff):
    values, axes, options = tiff
    source, result = (tmp_path_factory.getbasetemp() / name for name in ("source.tif", "result.tif"))
    tifffile.imwrite(source, values, **options)
    pages = list(read_pages(source))
    expected = np.moveaxis(values, axes.index("S"), -1) if "S" in axes else values[..., None]
    extras = options.get("extrasamples", [])
    if "unassalpha" in extras:
        expected = np.delete(expected, extras.index("unassalpha") - len(extras), axis=-1)
    found = np.stack([np.atleast_3d(page.pixels) for page in pages])
    assert_array_equal(found, expected.reshape(-1, *expected.shape[-3:]), strict=True)
    with warnings.catch_warnings(action="error"):
        write_pages(result, pages, overwrite=True)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(result) as after:
        assert_array_equal(after.asarray(), values, strict=True)
        assert (after.series[0].axes, after.series[0].kind) == (before.series[0].axes, before.series[0].kind)
        for name in ("photometric", "extrasamples"):
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["YCbCr", "LAB"])
def test_other_colour_spaces_become_rgb_and_are_turned_once(tmp_path, samples, mode, orientation):
    photo = Image.fromarray(samples((9, 12, 3)) // 2 + 64)
    photo.convert(mode).save(tmp_path / "a.tif", tiffinfo={274: orientation})
    photo.getexif()[274] = orientation
    difference = read_image(tmp_path / "a.tif").pixels - np.asarray(ImageOps.exif_transpose(photo), int)
    assert np.abs(difference).mean() < 1.5


@pytest.mark.parametrize(("bits", "expected"), [(2, [0, 85, 255]), (4, [0, 17, 51]), (12, [0, 1, 3])])
def test_packed_samples(tmp_path, bits, expected):
    packed = int("".join(f"{value:0{bits}b}" for value in (0, 1, 3, 0)), 2).to_bytes(bits // 2)
    dtype = "u1" if bits < 8 else "u2"
    tifffile.imwrite("a.tif", iter([zlib.compress(packed)]), shape=(1, 3), dtype=dtype, compression="zlib")
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(bits)
    assert read_image(tmp_path / "a.tif").pixels.tolist() == [expected]


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize(("tag", "value"), [("ImageLength", 30), ("ImageWidth", 30), ("BitsPerSample", 16)])
def test_a_header_that_promises_more_than_there_is(tmp_path, samples, compression, tag, value):
    tifffile.imwrite("a.tif", samples((20, 20)), compression=compression, rowsperstrip=5, metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags[tag].overwrite(value)
    with (tmp_path / "a.tif").open("ab") as file:
        file.write(bytes(999))
    with pytest.raises(ImageryError, match="cut short or damaged"):
        read_image(tmp_path / "a.tif")


def test_tags_are_copied_or_named(tmp_path, samples):
    tags = [
        (269, "s", 0, "Akte", True),
        (318, 5, 2, (1, 3, 2, 7), True),
        (37724, 7, 6, b"layers", True),
        (65000, "H", 1, 7, True),
    ]
    tifffile.imwrite(
        "a.tif", samples((6, 6)), byteorder=">", extratags=tags, resolution=(40, 50), resolutionunit=3
    )
    with pytest.warns(ImageryWarning, match="b.tif: the Photoshop layers, TIFF tag 65000$"):
        write_image(tmp_path / "b.tif", read_image(tmp_path / "a.tif"))
    with tifffile.TiffFile("b.tif") as file:
        page = file.pages[0]
        assert (page.tags[269].value, page.tags[318].value) == ("Akte", (1, 3, 2, 7))
        assert (page.resolution, page.resolutionunit) == (pytest.approx((40, 50)), 3)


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
def test_white_is_zero(tmp_path, dtype):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[0, 5]], dtype), photometric="miniswhite")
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
    picture = read_image(tmp_path / "a.tif")
    assert picture.pixels.shape == (16, 16)
    with pytest.warns(ImageryWarning, match="reduced copies"):
        write_image(tmp_path / "b.tif", picture)


def test_a_stack_that_lost_pages_is_refused(tmp_path, samples):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, samples((5, 30, 30)), photometric="minisblack")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ImageryError, match="cut short"):
        list(read_pages(path))
