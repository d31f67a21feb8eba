"""The image commands on volumes."""

import json
from pathlib import Path

import distributed
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import signal

import imagery as library
from imagery.restoration.volumes import blocks
from support.commands import contents
from support.volumes import PSF, SPACING, bell, cell, error, recorded

SHAPE = (12, 28, 32)
COUNTS, TRUTH = recorded(100 * cell(SHAPE))
IMAGEJ = {"imagej": True, "resolution": (10, 10)}


def gray(name, array, **options):
    tifffile.imwrite(name, array, photometric="minisblack", **options)


def hyperstack(name="in.tif"):
    """Two times of two channels, as TZCYX."""
    volumes = [recorded(photons * cell(SHAPE), seed=photons)[0] for photons in (30, 60, 90, 120)]
    stack = np.reshape(volumes, (2, 2, *SHAPE)).swapaxes(1, 2).astype(np.uint16)
    tifffile.imwrite(name, stack, **IMAGEJ, metadata={"axes": "TZCYX", "unit": "um", "spacing": 0.15})
    return stack


def test_a_hyperstack_keeps_its_axes_and_each_channel_has_its_kernel(imagery):
    stack, kernels = hyperstack(), [PSF, bell(1, 1, 1)]
    np.save("a.npy", PSF)
    result = imagery(
        "deblur in.tif --blur a.npy --blur gaussian3d:1,1,1 --plot p.png --save-kernel k.npy --report r.json"
        " --max-iter 25"
    )
    assert (result.status, sorted(contents("."))) == (
        0,
        ["a.npy", "in.tif", "in_deblurred.tif", "k.npy", "p.png", "r.json"],
    )
    with tifffile.TiffFile("in_deblurred.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"], file.pages[0].resolution) == (
            "TZCYX",
            0.15,
            (10, 10),
        )
        written = file.asarray()
    for t, c in np.ndindex(2, 2):
        expected = 65535 * library.deblur(stack[t, :, c], kernels[c], spacing=SPACING, max_iter=25).image
        np.testing.assert_allclose(written[t, :, c], expected, atol=1, rtol=0.01)
    assert (written.dtype, np.load("k.npy").shape[3]) == (np.uint16, 2)
    assert len(json.loads(Path("r.json").read_text())["files"][0]["reports"]) == 4


def test_an_ome_file_tells_the_optics(imagery):
    sizes = {"PhysicalSizeZ": 150, "PhysicalSizeZUnit": "nm", "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    channels = {"EmissionWavelength": [460.0, 620.0]}
    gray("in.ome.tif", np.stack([COUNTS] * 2), metadata={"axes": "CZYX", **sizes, "Channel": channels})
    assert "numerical aperture and immersion" in imagery("deblur in.ome.tif --blur confocal").error
    lens = '<Instrument ID="I:0"><Objective ID="O:0" LensNA="1.3" Immersion="Oil"/></Instrument>'
    tifffile.tiffcomment(
        "in.ome.tif", tifffile.tiffcomment("in.ome.tif").replace("<Image ", f"{lens}<Image ").encode()
    )
    assert imagery("deblur in.ome.tif --blur confocal -o out.tif --max-iter 5").status == 0
    expected = library.deblur(COUNTS, "confocal:1.3,620,oil", spacing=SPACING, max_iter=5).image
    np.testing.assert_allclose(tifffile.imread("out.tif")[1], expected, rtol=1e-3)
    assert "LensNA" in tifffile.tiffcomment("out.tif")


@pytest.mark.parametrize("large", [False, True])
def test_a_cube_keeps_its_header_and_its_blanks(large, imagery, monkeypatch):
    monkeypatch.setattr("imagery.io.volumes.writing._IN_MEMORY", 0 if large else 2**30)
    cube = np.where(np.indices(SHAPE)[2] < 2, np.nan, COUNTS)[None].astype(np.float32)
    noiseless = 2 * signal.fftconvolve(100 * cell(SHAPE), PSF, "same")
    fits.writeto("in.fits", cube, fits.Header({"OBJECT": "M 1"}))
    fits.append("in.fits", np.arange(5))
    result = imagery("denoise in.fits --volume -o out.fits")
    with fits.open("out.fits") as (image, rest):
        np.testing.assert_array_equal(np.isnan(image.data), np.isnan(cube))
        assert np.nanstd(image.data - noiseless) < 0.6 * np.nanstd(cube - noiseless)
        assert (image.header["OBJECT"], list(rest.data)) == ("M 1", [0, 1, 2, 3, 4])
    assert "--spacing" in result.out


@pytest.mark.parametrize("target", ["out.npy", "out.tif", "out.fits"])
def test_an_array_goes_through_blocks_on_disk_as_it_does_in_memory(target, imagery, monkeypatch):
    monkeypatch.setattr(blocks, "WORKING_MEMORY", 2**19)
    np.save("in.npy", COUNTS)
    assert "overlapping blocks" in imagery(f"denoise in.npy --spacing 3,2 --weight 5 -o {target}").out
    written = {"npy": np.load, "tif": tifffile.imread, "fits": fits.getdata}[target[4:]](target)
    np.testing.assert_allclose(written, library.denoise(COUNTS, spacing=(3, 2, 2), weight=5).image, rtol=1e-6)


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped", "plain", "array"])
def test_a_given_spacing_is_written_to_the_result(kind, imagery):
    counts = COUNTS.astype(np.uint16)
    {
        "imagej": lambda: gray("in", counts, **IMAGEJ, metadata={"axes": "ZYX", "unit": "nm", "spacing": 9}),
        "ome": lambda: gray("in", counts, ome=True, metadata={"axes": "ZYX", "PhysicalSizeX": 7}),
        "shaped": lambda: gray("in", counts),
        "plain": lambda: gray("in", counts, metadata=None),
        "array": lambda: (np.save("in.npy", counts), Path("in.npy").rename("in")),
    }[kind]()
    result = imagery("denoise in --spacing 0.3,0.25,0.125 --weight 1e-4 --max-iter 2 -o out.tif")
    assert (result.status, "not carried over" in result.err) == (0, False)
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("ZYX", SHAPE)
        if kind == "ome":
            told = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert [told[f"PhysicalSize{axis}"] for axis in "ZYX"] == [0.3, 0.25, 0.125]
        else:
            told = file.imagej_metadata
            assert (told["spacing"], told["unit"], file.pages[0].resolution) == (0.3, "micron", (8, 4))


def test_a_spacing_does_not_take_the_place_of_a_description(imagery):
    gray("in.tif", COUNTS, description="my cells", metadata=None)
    result = imagery("denoise in.tif --spacing 3,1 --weight 5 --max-iter 2 -o out.tif")
    assert ("does not record" in result.out, tifffile.tiffcomment("out.tif")) == (True, "my cells")


def test_peaks_are_not_clipped_and_a_reference_is_scored(imagery):
    counts, truth = recorded(40 * cell(SHAPE))
    gray("in.tif", counts.astype(np.uint8), metadata=None)
    gray("truth.tif", truth.astype(np.float32))
    gray("psf.tif", PSF.astype(np.float32))
    result = imagery("deblur in.tif --blur psf.tif --spacing 0.15,0.1,0.1 -o out.tif --reference truth.tif")
    assert ("holds floats" in result.out, "after:" in result.out) == (True, True)
    written = tifffile.imread("out.tif")
    assert (written.max() > 255, error(truth, written) < error(truth, counts)) == (True, True)


def test_a_kernel_of_another_spacing_is_resampled(imagery):
    hyperstack()
    fine = bell(3.6, 2.6, 2.6).astype(np.float32)
    tifffile.imwrite(
        "psf.tif",
        fine,
        imagej=True,
        resolution=(20, 20),
        metadata={"axes": "ZYX", "unit": "um", "spacing": 0.075},
    )
    assert imagery("deblur in.tif --blur psf.tif --max-iter 1 --save-kernel k.npy").status == 0
    assert np.load("k.npy").max() == pytest.approx(PSF.max(), rel=0.08)


@pytest.mark.parametrize("planes", [1, 12])
def test_a_mask_is_one_image_or_a_stack(planes, imagery, rng):
    stack, mask = hyperstack(), rng.random((planes, *SHAPE[1:])) < 0.1
    gray("mask.tif", mask.squeeze() * np.uint8(255))
    assert imagery("inpaint in.tif --volume --mask mask.tif -o out.tif").status == 0
    written, holes = tifffile.imread("out.tif"), np.broadcast_to(mask[:, None], stack.shape)
    np.testing.assert_array_equal(written[~holes], stack[~holes])
    expected = library.inpaint(stack[1, :, 0], mask.squeeze(), spacing=SPACING).image
    np.testing.assert_allclose(written[1, :, 0], 65535 * expected, atol=1)


def test_without_the_flag_a_stack_goes_by_planes_with_a_hint(imagery):
    gray("in.tif", COUNTS[:5])
    assert "--volume" in imagery("denoise in.tif --weight 5 -o out.tif").out
    np.testing.assert_allclose(tifffile.imread("out.tif")[2], library.denoise(COUNTS[2], weight=5).image)


def test_parts_are_spread_over_a_cluster(imagery, monkeypatch):
    monkeypatch.setattr("imagery.batch.cluster.limit_threads", lambda _: None)
    hyperstack()
    imagery("denoise in.tif --volume -o here.tif")
    with distributed.LocalCluster(
        2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert (
            imagery(f"denoise in.tif --volume -o there.tif --scheduler {cluster.scheduler_address}").status
            == 0
        )
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 4
    assert Path("there.tif").read_bytes() == Path("here.tif").read_bytes()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("denoise in.tif --volume --prior tgv", 2, "no 3-D form"),
        ("denoise in.tif --offset 100", 2, "--volume"),
        ("denoise in.tif --spacing 1,0,1", 2, "three positive steps"),
        ("deblur in.tif --volume", 2, "not estimated"),
        ("inpaint in.tif --volume --mask auto", 2, "no 3-D form"),
        ("inpaint in.tif --volume", 2, "has no mask"),
        ("deblur in.tif --blur plain.tif --save-kernel k.png", 2, ".tif or .npy"),
        ("deblur in.tif --blur plain.tif --blur box:3 -o plain.tif --overwrite", 2, "the run uses this file"),
        ("denoise in.tif --volume -o out.png", 1, "holds no volume"),
        ("denoise in.tif --volume -o out.npy", 1, "no axis for time"),
        ("denoise flat.tif --volume", 1, "one plane"),
        ("denoise nan.npy --volume", 1, "NaN"),
        ("denoise cut.npy --volume", 1, "cut short"),
        ("denoise garbled.npy --volume", 1, "cut short"),
        ("deblur plain.tif --blur widefield:1.4,520,oil", 1, "--spacing"),
        ("deblur plain.tif --volume --blur box:3 --blur box:5", 1, "1 channels but 2 blurs"),
        ("inpaint in.tif --volume --mask plain.tif", 1, "has 12 planes"),
    ],
)
def test_refusals_leave_nothing_behind(line, status, message, imagery):
    hyperstack()
    gray("plain.tif", COUNTS[:5])
    gray("flat.tif", COUNTS[0])
    np.save("nan.npy", np.where(COUNTS > 200, np.nan, COUNTS))
    Path("cut.npy").write_bytes(Path("nan.npy").read_bytes()[:999])
    Path("garbled.npy").write_bytes(Path("nan.npy").read_bytes().replace(b"}", b"("))
    before, result = sorted(Path().iterdir()), imagery(line)
    assert (result.status, message in result.error, sorted(Path().iterdir())) == (status, True, before)
