"""inpaint on single files."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import quantize
from support.commands import contents, load, save, scene, scratch

MASK = scratch()
RED = np.array([1.0, 0, 0])


@pytest.fixture(autouse=True)
def _pictures(_in_an_empty_folder):
    save("a.png", np.where(MASK[..., None], RED, scene()))
    save("m.png", MASK)


def test_the_default_fills_the_mask_and_tells_its_coverage(imagery):
    result = imagery("inpaint a.png --mask m.png --plot sheet.png")
    assert (result.status, "covers 4.69%" in result.out, "--invert-mask" in result.out) == (0, True, False)
    assert np.abs(load("a_inpainted.png") - scene())[MASK].mean() < 0.02


@pytest.mark.parametrize(
    "line",
    [
        "a.png --mask black.png --invert-mask",
        "a.png --mask-color red",
        "a.png --mask-color 250,5,5 --color-tolerance 5",
        "other.png --mask m.png",
        "other.png --mask a.png --mask-color '#f00'",
        "other.png",
        "erased.png --mask alpha",
    ],
)
def test_every_way_to_mark_the_damage_gives_the_same_result(imagery, line):
    save("black.png", ~MASK)
    save("other.png", np.where(MASK[..., None], scene(noise=1), scene()))
    save("other_mask.png", MASK)
    save("erased.png", np.dstack([scene() * ~MASK[..., None], ~MASK]))
    imagery("inpaint a.png --mask m.png --prior tv")
    assert imagery(f"inpaint {line} --prior tv -o b.png").status == 0
    assert_array_equal(load("b.png")[..., :3], load("a_inpainted.png"))
    assert (load("b.png")[..., 3:] == 1).all()


def test_a_mask_over_half_the_image_gets_a_hint(imagery):
    save("black.png", ~MASK)
    assert (
        "95.3% of the image; if black marks the damage, pass --invert-mask"
        in imagery("inpaint a.png --mask black.png --prior tv").out
    )


def test_grow_takes_in_what_the_mask_missed(imagery):
    save("thin.png", MASK & np.roll(MASK, 1, axis=0))
    imagery("inpaint a.png --mask thin.png --grow 1 --prior tv")
    assert np.abs(load("a_inpainted.png") - scene()).max() < 0.3


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("b.png", "u1"),
        ("b.webp", "u1"),
        ("b.bmp", "u1"),
        ("b.png", "u2"),
        ("b.ppm", "u2"),
        ("b.tif", "u4"),
        ("b.tif", "f4"),
        ("b.npy", "f8"),
    ],
)
def test_pixels_outside_the_mask_are_kept_bit_for_bit(imagery, name, dtype):
    pixels = quantize(scene(noise=0.05), dtype)
    pixels += (pixels.dtype.kind == "u") * np.eye(40, 48, dtype=dtype)[..., None]
    write_image(Path(name), pixels)
    assert imagery(f"inpaint {name} --mask m.png --prior tv -o out/").status == 0
    result = read_image(Path("out", name)).pixels
    assert_array_equal(result[~MASK], pixels[~MASK], strict=True)
    assert (result[MASK] != pixels[MASK]).any()


def test_with_blur_or_noise_the_rest_is_restored_too(imagery):
    save("truth.png", scene())
    imagery("degrade truth.png --blur disk:2 --sigma 0.01 --missing 0.3")
    assert imagery("inpaint truth_degraded.png --blur disk:2 --prior tv -o b.png").status == 0
    known = load("truth_degraded_mask.png") == 0
    errors = [np.std((load(name) - scene())[known]) for name in ("truth_degraded.png", "b.png")]
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_a_mask_drawn_on_the_upright_view_lines_up(imagery, orientation):
    turn = {3: Image.Transpose.ROTATE_180, 6: Image.Transpose.ROTATE_90, 7: Image.Transpose.TRANSVERSE}
    exif = Image.Exif()
    exif[274] = orientation
    Image.open("a.png").transpose(turn[orientation]).save("b.jpg", exif=exif, quality=100, subsampling=0)
    assert imagery("inpaint b.jpg --mask m.png --prior tv").status == 0
    assert Image.open("b_inpainted.jpg").getexif()[274] == 1
    assert np.abs(load("b_inpainted.jpg") - scene())[MASK].mean() < 0.03


def test_nan_marks_missing_pixels(imagery):
    np.save("b.npy", np.where(MASK, np.nan, scene((40, 48))))
    assert "covers 4.69%" in imagery("inpaint b.npy --prior tv").out
    assert np.abs(np.load("b_inpainted.npy") - scene((40, 48))).mean() < 0.002


@pytest.mark.parametrize("prior", ["tv", "nonlocal"])
def test_a_hole_at_the_border_of_a_constant_image(imagery, prior):
    corner = np.zeros((40, 48), bool)
    corner[:9, :12] = True
    save("corner.png", corner)
    save("b.png", np.where(corner, 1, 0.4))
    assert imagery(f"inpaint b.png --mask corner.png --prior {prior}").status == 0
    assert_allclose(load("b_inpainted.png"), 0.4)


def test_pages_take_one_mask_or_one_each(imagery):
    masks = np.stack([MASK, MASK[::-1, ::-1]])
    for name, pages in (("b.tif", np.where(masks, 255, 100)), ("m.tif", masks * 255)):
        first, second = map(Image.fromarray, pages.astype(np.uint8))
        first.save(name, save_all=True, append_images=[second])
    for mask, brightest in (("m.tif", 100), ("m.png", 255)):
        assert imagery(f"inpaint b.tif --mask {mask} --prior tv --overwrite").status == 0
        with Image.open("b_inpainted.tif") as result:
            assert result.getextrema() == (100, 100)
            result.seek(1)
            assert result.getextrema()[1] == brightest
    assert "has 1 pages but m.tif has 2" in imagery("inpaint a.png --mask m.tif").error


def test_an_empty_mask_gives_a_warning_and_an_unchanged_copy(imagery):
    save("b.jpg", scene(noise=0.1))
    save("empty.png", np.zeros((40, 48)))
    result = imagery("inpaint b.jpg --mask empty.png")
    assert (result.status, "warning: b.jpg: the mask marks nothing" in result.err) == (0, True)
    assert Path("b_inpainted.jpg").read_bytes() == Path("b.jpg").read_bytes()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--mask small.png", 1, "the mask is 7×5 but the image is 48×40"),
        ("--mask full.png", 1, "covers every pixel"),
        ("--mask absent.png", 1, "absent.png: no such file"),
        ("--mask alpha", 1, "has no transparency"),
        ("--mask-color reddish", 2, "is not a colour"),
        ("", 2, "has no mask; pass --mask"),
    ],
)
def test_masks_that_cannot_be_used(imagery, options, status, message):
    save("small.png", np.eye(5, 7))
    save("full.png", np.ones((40, 48)))
    before = contents(".")
    result = imagery(f"inpaint a.png {options}")
    assert (result.status, message in result.error, contents(".")) == (status, True, before)
