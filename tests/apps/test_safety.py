"""No command loses or misreports what the user has."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data

from imagery.io.images.files import read_pages
from support.commands import contents, load, save, scene, scratch


@pytest.mark.parametrize(
    "line",
    [
        "denoise a.png --plot a.png",
        "denoise a.png --report in/../a.png",
        "denoise a.png --reference truth/a.png --plot truth/a.png",
        "denoise in --reference truth -o truth",
        "denoise in/a.png truth/a.png -o truth",
        "inpaint a.png -m mask.png -o mask.png",
        "deblur a.png --blur k.txt --report k.txt",
        "compare-solvers a.png -o z.png --report z.png",
    ],
)
def test_no_output_replaces_an_input_or_another_output(imagery, line):
    for name in ("a.png", "in/a.png", "truth/a.png"):
        save(name, scene(noise=0.05))
    save("mask.png", scratch())
    Path("k.txt").write_text("1 1\n1 1\n")
    before, result = contents("."), imagery(f"{line} --overwrite")
    assert (result.status, contents(".")) == (2, before)
    assert "the run uses this file" in result.error


def test_a_run_that_completes_another_names_only_what_it_wrote(imagery):
    save("in/a.png", scene(noise=0.05))
    imagery("denoise in -o out")
    result = imagery("denoise in -o out --weight 0.3 --plot plots.pdf")
    assert f"wrote {Path('plots/a_plot.pdf')} (" in result.out
    assert f"kept {Path('out/a.png')} from an earlier run" in result.out


def test_deblur_ignores_and_keeps_the_colour_of_transparent_pixels(imagery):
    pixels = np.zeros((40, 40, 2), np.uint8)
    pixels[10:30, 10:30] = 220, 255
    Image.fromarray(pixels).save("cutout.png")
    assert imagery("deblur cutout.png --blur gaussian:1.5 --sigma 0.01").status == 0
    np.testing.assert_allclose(Image.open("cutout_deblurred.png"), pixels, atol=1)


def test_a_sharp_picture_with_transparent_pixels_is_not_deblurred_or_denoised(imagery):
    pixels = np.dstack([data.camera()[100:260, 200:360], np.full((160, 160), 255, np.uint8)])
    pixels[:20, :20, 1] = 0
    Image.fromarray(pixels).save("cutout.png")
    assert imagery("deblur cutout.png --sigma 0.05").status == 0
    np.testing.assert_array_equal(Image.open("cutout_deblurred.png"), pixels)


def test_counts_in_a_wide_integer_type_are_shown_and_scored_as_they_are_meant(imagery):
    save("truth.png", scene())
    save("noisy.png", scene(noise=0.05))
    np.save("noisy.npy", np.asarray(Image.open("noisy.png"), np.int64))
    wide, narrow = (
        imagery(f"compare truth.png noisy.{suffix}").out.partition(":")[2] for suffix in ("npy", "png")
    )
    assert wide == narrow
    imagery("denoise noisy.npy -o out.png")
    assert abs(load("out.png").squeeze() - scene()).mean() < 0.02


def test_scientific_tiffs_keep_their_scale_and_place(imagery):
    pixels = (60_000 * scene((40, 48), 0.02)).astype(np.uint16)
    geo = [(33550, "d", 3, (30.0, 30.0, 0.0)), (34735, "H", 4, (1, 1, 0, 0)), (34737, "s", 0, "WGS 84|")]
    tifffile.imwrite("map.tif", pixels, extratags=geo)
    tifffile.imwrite("cells.tif", np.stack([pixels] * 2), imagej=True, resolution=(2.5, 2.5))
    result = imagery("denoise map.tif cells.tif --jobs 1")
    assert "warning" not in result.err
    with tifffile.TiffFile("map_denoised.tif") as mapped, tifffile.TiffFile("cells_denoised.tif") as cells:
        assert [mapped.pages[0].tags[code].value for code, *_ in geo] == [tag[3] for tag in geo]
        assert cells.pages[0].resolution == (2.5, 2.5)


def test_a_stack_gets_its_whole_mask_or_no_result(imagery):
    tifffile.imwrite("deep.tif", np.full((2, 10, 10), 500, np.uint16))
    assert imagery("degrade deep.tif --missing 0.3").status == 0
    masks = [page.pixels > 0 for page in read_pages(Path("deep_degraded_mask.png"))]
    np.testing.assert_array_equal(masks, tifffile.imread("deep_degraded.tif") == 0)
    tifffile.imwrite("deep.tif", np.ones((7, 10), np.uint16), append=True)
    before, result = contents("."), imagery("degrade deep.tif --missing 0.3 -o mixed.tif")
    assert ("different sizes" in result.error, contents(".")) == (True, before)


def test_the_files_of_a_folder_get_different_noise(imagery):
    for name in "ab":
        save(f"in/{name}.png", scene())
    imagery("degrade in -o out --sigma 0.1 --jobs 1")
    assert abs(load("out/a.png") - load("out/b.png")).mean() > 0.05


@pytest.fixture
def alias(monkeypatch):
    """`Photos` is `photos`, and only the file system knows, as under a bind mount or on macOS."""
    save("photos/a.png", scene(noise=0.05))
    save("photos/masks/1.png", scene())
    save("photos/masks/2.png", scene())
    Path("Photos").symlink_to("photos")
    monkeypatch.setattr(os.path, "realpath", lambda path, **_: os.path.abspath(path))  # noqa: PTH100
    return contents("photos")


def test_an_alias_of_the_input_folder_is_that_folder(imagery, alias):
    assert imagery("denoise photos -o Photos --overwrite --jobs 1").status == 0
    after = contents("photos")
    assert (alias.items() < after.items(), after.keys() - alias.keys()) == (True, {"a_denoised.png"})


@pytest.mark.parametrize(
    "line",
    [
        "denoise photos/a.png --plot Photos/a.png",
        "denoise photos/a.png --report Photos/a.png",
        "denoise photos/masks/1.png --reference photos/a.png -o Photos/a.png",
        "denoise photos/a.png -o photos/new.png --report Photos/new.png",
        "bgextract photos/masks -o Photos",
        "bgextract photos/masks -o Photos --outputs still --mask photos/a.png --plot Photos/a.png",
    ],
)
def test_no_output_replaces_an_input_by_another_route(imagery, alias, line):
    result = imagery(f"{line} --overwrite")
    assert (result.status > 0, contents("photos")) == (True, alias)
    assert re.search("the run uses this file|input", result.error)


def test_a_reference_may_be_a_hard_link_to_its_image(imagery):
    save("in/a.png", scene())
    Path("truth").mkdir()
    os.link("in/a.png", "truth/a.png")
    assert imagery("denoise in --reference truth --jobs 1").status == 0
    assert Path("in/a_denoised.png").exists()


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_hyperstack_is_denoised_by_planes_and_stays_one(imagery, flavour):
    truth = np.multiply.outer([[200, 100], [150, 250], [50, 120]], scene((40, 48)))
    noisy = np.rint(truth + np.random.default_rng(0).normal(0, 4, truth.shape)).clip(0).astype("u1")
    tifffile.imwrite("a.tif", noisy, metadata={"axes": "TCYX"}, **{flavour: True})
    assert imagery("denoise a.tif").status == 0
    with tifffile.TiffFile("a_denoised.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == (flavour, "TCYX")
        assert abs(file.asarray() - truth).mean() < 1


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_colour_table_that_is_no_ramp_gets_a_warning(imagery, rng, shuffled):
    table = np.tile(257 * np.arange(256, dtype="u2"), (3, 1))
    counts = (255 * scene((40, 48), 0.02)).astype("u1")
    tifffile.imwrite(
        "a.tif", counts, imagej=True, colormap=rng.permuted(table, axis=1) if shuffled else table
    )
    assert ("convert it to RGB" in imagery("denoise a.tif").err) == shuffled


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda bead: bead + 100, "offset"),
        (lambda bead: np.roll(bead, 3, 0), "cent"),
        (np.fft.ifftshift, "cent"),
    ],
)
def test_a_measured_kernel_is_corrected_and_that_is_said(imagery, spoil, word):
    bead = 2000 * np.exp(-np.square(np.mgrid[-10:11, -10:11]).sum(axis=0) / 4.5)
    tifffile.imwrite("bead.tif", spoil(bead).round().astype("u2"))
    save("a.png", gaussian_filter(scene((64, 64)), 1.5) + scene((64, 64), 0.004) - scene((64, 64)))
    result = imagery("deblur a.png --blur bead.tif")
    assert word in result.out + result.err
    assert abs(load("a_deblurred.png") - scene((64, 64))).mean() < abs(load("a.png") - scene((64, 64))).mean()
