"""ImageJ and OME files, against what tifffile reads in them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.files import read_image, read_pages, write_image, write_pages
from imagery.io.images.stacks import read_stack

RAMP = np.arange(256, dtype=np.uint8)
GREEN = np.array([0, 257, 0], np.uint16)[:, None] * RAMP
IMAGEJ = {
    "imagej": True,
    "resolution": (8, 4),
    "metadata": {
        "axes": "ZCYX",
        "unit": "micron",
        "spacing": 0.3,
        "mode": "composite",
        "Info": "Zelle, 5 µm",
        "Ranges": (1.0, 90.0, 2.0, 80.0),
        "LUTs": [np.stack([RAMP, 0 * RAMP, RAMP]), np.stack([0 * RAMP, RAMP, 0 * RAMP])],
    },
}
SIZES = {"PhysicalSizeX": 0.125, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 300, "PhysicalSizeZUnit": "nm"}
OME = {"ome": True, "metadata": {"axes": "ZCYX", **SIZES, "Channel": {"Name": ["DAPI", "Grün"]}}}


def copied(name="a.tif"):
    write_pages(Path("b.tif"), list(read_pages(Path(name))))
    return tifffile.TiffFile("b.tif")


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("options", [IMAGEJ, OME])
def test_a_stack_is_described_and_its_copy_is_alike(samples, options, dtype):
    values = samples((3, 2, 6, 7), "u2")
    tifffile.imwrite("a.tif", values, byteorder=">", **options)
    for name in ("a.tif", "b.tif"):
        with tifffile.TiffFile(name) as file:
            stack = read_stack(file)
            assert_array_equal(file.asarray(), values)
        assert (stack.axes, stack.shape, stack.unit) == ("ZCYX", values.shape, "um")
        assert stack.spacing == pytest.approx({"X": 0.125, "Y": 0.25, "Z": 0.3})
        pages = [replace(page, pixels=page.pixels.astype(dtype)) for page in read_pages(Path(name))]
        write_pages(Path("b.tif"), pages, overwrite=True)
    assert ('Type="float"' in stack.description) == (options is OME and dtype == "f4")


def test_pages_get_imagejs_description_back_and_lie_end_to_end(samples):
    tifffile.imwrite("a.tif", samples((3, 2, 6, 7), "u2"), byteorder=">", compression="lzw", **IMAGEJ)
    with tifffile.TiffFile("a.tif") as before, copied() as after:
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        assert after.pages[0].resolution == (8, 4)
        assert after.series[0].dataoffset


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("shape", [(6, 7), (5, 6, 7)])
def test_counts_with_a_colour_table_stay_counts(samples, dtype, shape):
    values = samples(shape, dtype)
    tifffile.imwrite("a.tif", values, imagej=True, colormap=GREEN)
    with copied() as after:
        assert_array_equal(after.asarray(), values, strict=True)
        assert_array_equal(after.pages[0].colormap, GREEN)


def test_counts_under_an_inverting_table_stay_counts(samples):
    tifffile.imwrite("a.tif", samples((6, 7)), imagej=True, photometric="miniswhite")
    assert_array_equal(read_image(Path("a.tif")).pixels, samples((6, 7)))
    with copied() as after:
        assert after.pages[0].photometric == 0


def ome_naming(*files):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="{files[:z].count(name)}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for z, name in enumerate(files)
    )
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:a.tif"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="7" '
        f'SizeY="6" SizeZ="{len(files)}" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
    )


def test_an_ome_result_does_not_send_readers_to_the_source(samples):
    tifffile.imwrite("a.tif", samples((2, 6, 7)), description=ome_naming("a.tif", "a.tif"), metadata=None)
    with copied() as after:
        assert "a.tif" not in after.ome_metadata
        assert after.series[0].axes == "ZYX"


def test_the_description_of_several_files_is_named_and_left_out(samples):
    tifffile.imwrite("a.tif", samples((6, 7)), description=ome_naming("a.tif", "other.tif"), metadata=None)
    with pytest.warns(ImageryWarning, match="OME description"), copied() as after:
        assert not after.is_ome


def test_an_ome_file_keeps_each_of_its_images(samples):
    images = [samples((2, 6, 7)), samples((5, 9, 8), "u2")]
    with tifffile.TiffWriter("a.tif", ome=True) as writer:
        for image in images:
            writer.write(image, metadata={"axes": "TYX"})
    with copied() as after:
        for series, image in zip(after.series, images, strict=True):
            assert_array_equal(series.asarray(), image, strict=True)


@pytest.mark.parametrize("name", ["b.tif", "b.png"])
def test_one_plane_does_not_claim_to_be_the_stack(samples, name):
    tifffile.imwrite("a.tif", samples((3, 2, 6, 7)), **IMAGEJ)
    with pytest.warns(ImageryWarning, match="axes, spacing and units"):
        write_image(Path(name), next(read_pages(Path("a.tif"))))
    assert b"ImageJ" not in Path(name).read_bytes()


@pytest.mark.parametrize("imagej", [False, True])
def test_planes_without_pages_of_their_own(samples, imagej):
    values = samples((5, 30, 30), "u2")
    tifffile.imwrite("a.tif", values, imagej=imagej, truncate=True, byteorder=">")
    with copied() as after:
        assert_array_equal(after.asarray(), values, strict=True)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:5000])
    with pytest.raises(ImageryError, match="cut short"):
        list(read_pages(Path("a.tif")))


@pytest.mark.parametrize("options", [IMAGEJ, OME])
def test_a_stack_of_over_4_gb_stays_readable(samples, monkeypatch, options):
    monkeypatch.setattr("imagery.io.images.codecs.tiff_writing._CLASSIC_LIMIT", 100)
    tifffile.imwrite("a.tif", samples((3, 2, 6, 7)), **options)
    with copied() as after:
        assert after.is_bigtiff == (options is OME)
        assert_array_equal(after.asarray(), samples((3, 2, 6, 7)))
