"""denoise, deblur, decompose, degrade and compare on single files."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio as psnr

import imagery as library
from imagery._runtime.values import as_float
from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import white_level
from support.commands import contents, load, save, scene


@pytest.fixture(autouse=True)
def _pictures(_in_an_empty_folder):
    save("truth.png", scene())
    save("a.png", scene(noise=0.08))


def test_denoise_measures_reports_and_plots(imagery):
    result = imagery("denoise a.png --reference truth.png --report r.json --plot sheet.png")
    before, after = (psnr(load("truth.png"), load(name)) for name in ("a.png", "a_denoised.png"))
    assert (result.status, after > before + 8) == (0, True)
    assert "a.png: wrote a_denoised.png" in result.out
    assert f"PSNR {after:.2f} dB" in result.out
    report = json.loads(Path("r.json").read_text())
    (record,) = report["files"]
    assert (report["version"], report["command"], record["status"]) == (1, "denoise", "done")
    assert (record["input_metrics"]["psnr"], record["metrics"]["psnr"]) == pytest.approx((before, after))
    assert record["settings"]["prior"] == "tv"
    assert record["reports"][0]["duality_gap"] <= 1e-4
    assert load("sheet.png").std() > 0.1


def test_a_single_check_is_drawn_as_no_curve(imagery):
    for checks in (1, 2):
        limits = f"--solver ppa --tol 0 --max-iter {10 * checks}"
        imagery(f"denoise a.png --weight 0.1 {limits} --plot {checks}.png --overwrite")
    assert len(load("1.png")) < 0.8 * len(load("2.png"))


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--weight 0.05 --anisotropic --tol 1e-3", {"weight": 0.05, "isotropic": False, "tol": 1e-3}),
        ("--sigma 25/255 --max-iter 500", {"sigma": 25 / 255, "max_iter": 500}),
        ("--noise impulse --solver admm", {"noise": "impulse", "solver": "admm"}),
        ("--prior tgv", {"prior": "tgv"}),
    ],
)
def test_options_reach_the_library(imagery, options, keywords):
    np.save("a.npy", scene(noise=0.08))
    assert imagery(f"denoise a.npy {options}").status == 0
    assert_array_equal(
        np.load("a_denoised.npy"), library.denoise(scene(noise=0.08), **keywords).image, strict=True
    )


def test_depth_and_range_do_not_change_the_result(imagery):
    levels = np.asarray(Image.open("a.png"))
    versions = {
        "8.png": (levels, 255),
        "16.png": (levels.astype(np.uint16) * 257, 65535),
        "12.tif": (levels.astype(np.uint16) * 16, 255 * 16),
        "1.tif": (levels / np.float32(255), 1),
        "255.tif": (levels.astype(np.float32), 255),
        "64.npy": (levels.astype(np.int64), 255),
    }
    expected = library.denoise(levels).image
    for name, (pixels, white) in versions.items():
        write_image(Path(name), pixels)
        assert imagery(f"denoise {name} -o out/{name}").status == 0
        result = read_image(Path("out", name)).pixels
        assert result.dtype == pixels.dtype
        assert_allclose(
            result / white, expected, atol=1e-3 + (0.5 / white if pixels.dtype.kind != "f" else 0)
        )


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_kept_and_does_not_touch_the_colours(imagery, channels):
    colours = scene((40, 48, channels - 1), 0.08)
    alpha = np.random.default_rng(1).random((40, 48))
    save("layer.png", np.dstack([colours, alpha]))
    save("flat.png", colours.squeeze())
    imagery("denoise layer.png")
    imagery("denoise flat.png")
    assert_array_equal(load("layer_denoised.png")[..., -1], load("layer.png")[..., -1])
    assert_array_equal(load("layer_denoised.png")[..., :-1].squeeze(), load("flat_denoised.png"))


@pytest.mark.parametrize("suffix", [".tif", ".gif"])
def test_every_page_is_processed(imagery, suffix):
    truths = [scene((40, 48)) * gain for gain in (1, 0.7, 1.2)]
    noise = np.random.default_rng(0).normal(0, 0.05, (3, 40, 48))
    first, *rest = (Image.fromarray(page) for page in ((truths + noise).clip(0, 1) * 255).astype(np.uint8))
    first.save(f"stack{suffix}", save_all=True, append_images=rest)
    assert "3 pages" in imagery(f"denoise stack{suffix}").out
    with Image.open(f"stack_denoised{suffix}") as result:
        for index, truth in enumerate(truths):
            result.seek(index)
            assert psnr(truth, np.asarray(result.convert("L")) / 255) > 33
    assert "holds one page, not 3" in imagery(f"denoise stack{suffix} -o a.jpg").error


@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1, 3), (2, 3), (13, 7, 3)])
@pytest.mark.parametrize("value", [0, 0.4, 1, None])
def test_odd_sizes_and_constant_images(imagery, shape, value):
    save("odd.png", scene(shape, 0.1) if value is None else np.full(shape, value))
    for command, result in (("denoise", "odd_denoised.png"), ("decompose", "odd_cartoon.png")):
        assert imagery(f"{command} odd.png").status == 0
        assert load(result).shape == shape
        if value is not None:
            assert_array_equal(load(result), load("odd.png"))


def test_a_misnamed_file_keeps_its_format_unless_the_output_is_named(imagery):
    save("really-png.JPG", scene(), format="PNG")
    save("scan", scene(), format="TIFF")
    for line in ("really-png.JPG", "really-png.JPG -o named.JPG", "scan"):
        assert imagery(f"denoise {line}").status == 0
    names = ("really-png_denoised.JPG", "named.JPG", "scan_denoised.tif")
    assert [Image.open(name).format for name in names] == ["PNG", "JPEG", "TIFF"]


def test_deblur_with_an_even_asymmetric_kernel_neither_shifts_nor_flips(imagery):
    kernel = np.array([[5, 0, 0, 1], [1, 2, 0, 0]])
    np.savetxt("k.txt", kernel)
    save("b.png", ndimage.convolve(scene((40, 48)), kernel / kernel.sum()))
    assert imagery("deblur b.png --blur k.txt").status == 0
    assert psnr(scene((40, 48)), load("b_deblurred.png")) > 38
    assert "larger than" in imagery("deblur a.png --blur box:60").error


def test_decompose_writes_parts_that_add_up(imagery):
    image = scene((40, 48)) + 0.05 * (-1) ** np.arange(48)
    save("b.png", image)
    tifffile.imwrite("b.tif", image.astype(np.float32))
    assert (
        imagery("decompose b.png -o parts --plot sheet.png").status
        == imagery("decompose b.tif --radius 0.04").status
        == 0
    )
    cartoon, texture = load("parts/b_cartoon.png"), load("parts/b_texture.png") - 128 / 255
    assert_allclose(cartoon + texture, load("b.png"), atol=1.01 / 255)
    assert psnr(scene((40, 48)), cartoon) > 33
    assert_allclose(tifffile.imread("b_cartoon.tif") + tifffile.imread("b_texture.tif"), image, atol=1e-6)


@pytest.mark.parametrize(
    ("dtype", "white", "zero"),
    [("u1", 255, 128), ("u4", 255, 128), ("u8", 255, 128), ("i2", 32767, 0), ("i8", 255, 0), ("f4", 255, 0)],
)
def test_a_texture_is_written_and_drawn_around_its_zero(imagery, monkeypatch, dtype, white, zero):
    drawn = {}
    monkeypatch.setattr(
        "imagery.plots.before_after.show_image", lambda _, pixels, caption: drawn.update({caption: pixels})
    )
    image = np.rint(white * (scene((40, 48)) + 0.05 * (-1) ** np.arange(48)))
    np.save("b.npy", image.astype(dtype))
    assert imagery("decompose b.npy --plot sheet.png").status == 0
    texture = np.load("b_texture.npy").astype(float) - zero
    assert_allclose(np.load("b_cartoon.npy") + texture, image, atol=1.01)
    shown = as_float(drawn["texture"]) / white_level(drawn["texture"])
    assert_allclose(shown, 0.5 + texture / white, atol=0.003)


def test_degrade_is_seeded_and_writes_its_mask(imagery):
    recipe = "degrade truth.png --blur gaussian:1 --noise gaussian:10/255 --missing 30%"
    for options in ("", "-o again.png", "-o other.png --seed 1"):
        assert imagery(f"{recipe} {options}").status == 0
    mask, image = load("truth_degraded_mask.png") > 0, load("truth_degraded.png")
    assert (mask.mean(), image[mask].max()) == (0.3, 0)
    blurred = ndimage.gaussian_filter(load("truth.png"), (1, 1, 0))
    assert np.std((image - blurred)[~mask]) == pytest.approx(10 / 255, rel=0.05)
    assert_array_equal(load("again.png"), image)
    assert (load("other_mask.png") != mask).any()


def test_compare_takes_any_two_depths(imagery):
    np.save("float.npy", 255 * load("a.png"))
    expected = f"PSNR {psnr(load('truth.png'), load('a.png')):.2f} dB"
    for pair in ("truth.png a.png", "truth.png float.npy", "float.npy truth.png"):
        out = imagery(f"compare {pair}").out
        assert all(part in out for part in ("SNR", "relative error", expected, "SSIM"))
    assert "PSNR inf" in imagery("compare a.png a.png --report same.json").out
    assert json.loads(Path("same.json").read_text())["files"][0]["metrics"]["psnr"] is None


def test_an_unconverged_run_says_so_even_when_quiet(imagery):
    result = imagery("denoise a.png --max-iter 2 --quiet")
    assert (result.status, result.out) == (0, "")
    assert "warning: a.png: stopped unconverged after 2 iterations" in result.err


def test_nothing_is_replaced_unasked(imagery):
    Path("taken.png").write_text("mine")
    before = contents(".")
    for option in ("-o taken.png", "--plot taken.png", "--report taken.png", "-o a.png"):
        result = imagery(f"denoise a.png {option}")
        assert (result.status, "--overwrite" in result.error, contents(".")) == (1, True, before)
    assert imagery("denoise a.png -o taken.png --overwrite").status == 0
    assert load("taken.png").shape == (40, 48, 3)


@pytest.mark.parametrize("option", ["-o", "--plot", "--report"])
def test_an_unwritable_target_is_found_before_the_solve(imagery, monkeypatch, option):
    monkeypatch.setattr(library, "denoise", None, raising=False)
    assert "truth.png/b.png: cannot be written" in imagery(f"denoise a.png {option} truth.png/b.png").error


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("denoise absent.png", 1, "absent.png: cannot be read (No such file"),
        ("denoise empty.png", 1, "empty.png: is empty"),
        ("denoise notes.png", 1, "notes.png: is not an image"),
        ("denoise cut.png", 1, "cut.png: this PNG file is cut short"),
        ("denoise nan.npy", 1, "nan.npy: the image holds NaN"),
        ("decompose nan.npy", 1, "nan.npy: the image holds NaN"),
        ("degrade nan.npy --blur box:3", 1, "nan.npy: the image holds NaN"),
        ("degrade counts.npy --sigma 0.1", 1, "counts.npy: sigma refers to the whole range of uint32"),
        ("denoise a.png --sigma 25", 1, "write 25/255"),
        ("denoise a.png --reference nan.npy", 1, "is 48×40×3 but its reference is 5×4"),
        ("denoise a.png --reference absent", 1, "absent: no such file"),
        ("denoise a.png -o a.xyz", 2, "does not tell an image format"),
        ("denoise a.png -o b.png --plot b.png", 2, "two results"),
        ("denoise a.png --report a.png --overwrite", 2, "the run uses this file"),
        ("denoise a.png --plot b.txt", 2, "--plot"),
        ("denoise a.png --weight -1", 2, "--weight"),
        ("denoise a.png --weight nan", 2, "--weight"),
        ("denoise a.png --prior best", 2, "--prior"),
        ("denoise a.png --solver best", 2, "best"),
        ("denoise a.png --frobnicate", 2, "--frobnicate"),
        ("denoise a.png truth.png -o b.png", 2, "has to name a folder"),
        ("denoise", 2, "Missing argument"),
        ("deblur a.png --blur motion:3", 2, "motion:LENGTH,ANGLE"),
        ("degrade a.png", 2, "say what to do"),
        ("degrade a.png --noise pink", 2, "unknown noise"),
        ("degrade a.png --missing 1.5", 2, "fraction"),
    ],
)
def test_bad_input_is_one_line_and_no_output(imagery, line, status, message):
    Path("empty.png").touch()
    Path("notes.png").write_text("not a picture")
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:900])
    np.save("nan.npy", np.where(np.eye(4, 5), np.nan, 1))
    np.save("counts.npy", np.full((4, 5), 200, np.uint32))
    before = contents(".")
    result = imagery(line)
    assert message in result.error
    assert (result.status, result.out, contents(".")) == (status, "", before)


@pytest.mark.parametrize("name", ["a b [1] [red]", r"$x^$ \frac 100%d {0}", "猫 Ünï कुत्ता", "*?"])
def test_any_name_stays_plain_text(imagery, name):
    save(f"{name}.png", scene())
    result = imagery(f"denoise '{name}.png' --plot '{name}.svg' --report r.json")
    assert (result.status, "warning" in result.err) == (0, False)
    assert f"{name}.png: wrote {name}_denoised.png" in result.out
    assert f"<!-- {name}.png -->" in Path(f"{name}.svg").read_text(encoding="utf-8")
    assert json.loads(Path("r.json").read_text())["files"][0]["input"] == f"{name}.png"


def test_a_line_break_in_a_name_does_not_break_the_line(imagery):
    assert r"a\nb\x1b.png" in imagery("denoise 'a\nb\x1b.png'").error


def test_an_interrupt_that_a_library_wraps_is_still_an_interrupt(imagery, monkeypatch):
    def interrupted(*_, **__):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(library, "denoise", interrupted, raising=False)
    result = imagery("denoise a.png")
    assert (result.status, "interrupted" in result.error) == (130, True)
