"""What the commands say they found, and the flags that overrule it."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imagery.metrics import psnr
from support.commands import load
from support.pictures import COLOUR, page


def diagnosis():
    return json.loads(Path("r.json").read_text())["files"][0]["reports"][0]["diagnosis"]


def test_a_files_tables_are_used_where_the_picture_hides_them(imagery):
    Image.fromarray(page()).save("a.jpg", quality=15)  # clipping at white spoils every block
    assert "a.jpg: found JPEG quality 15" in imagery("denoise a.jpg -o b.png --report r.json").out
    assert diagnosis()["jpeg"] == {"quality": 15, "sampling": [1, 1], "origin": [0, 0]}
    assert psnr(page(), load("b.png")) > psnr(page(), load("a.jpg")) + 0.35
    assert "found JPEG quality 50" in imagery("denoise a.jpg -o c.png --jpeg-quality 50").out
    assert "JPEG" not in imagery("denoise a.jpg -o d.png --jpeg-quality 0").out


def test_inpainting_a_jpeg_still_keeps_the_known_pixels(imagery):
    Image.fromarray(COLOUR[:48, :48]).save("a.jpg", quality=30)
    Image.fromarray(np.eye(48, dtype=bool)).save("a_mask.png")
    assert "found" not in imagery("inpaint a.jpg -o b.png --prior tv").out
    np.testing.assert_array_equal(*(load(name)[~np.eye(48, dtype=bool)] for name in ("a.jpg", "b.png")))


def test_a_picture_that_is_left_alone_is_copied(imagery):
    Image.fromarray(page()).save("a.png", compress_level=1)
    assert "none is removed" in imagery("denoise a.png").out
    assert Path("a_denoised.png").read_bytes() == Path("a.png").read_bytes()


def test_what_degrade_does_is_found_and_each_flag_overrules_it(imagery):
    Image.fromarray(COLOUR).save("a.png")
    assert (
        imagery(
            "degrade a.png --blur disk:3 --linear --exposure 0.8 --lights 2 --sigma 1/255 --hot-pixels 0.001"
        ).status
        == 0
    )
    lines = imagery("deblur a_degraded.png --blur disk:3.5 --report r.json").out.splitlines()
    assert lines[0] == f"a_degraded.png: found {diagnosis()['summary']}"
    assert {"noise", "hot_pixels", "clipped", "linear", "floor", "refit"} <= diagnosis().keys()
    flags = "--no-hot-pixels --no-clipped --no-linear --no-nonnegative --no-fit-kernel"
    imagery(f"deblur a_degraded.png --blur disk:3.5 --report r.json --overwrite {flags}")
    assert diagnosis().keys() <= {"noise", "misfit", "summary"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--linear", "needs a --blur"),
        ("--vignette 2", "needs --noise"),
        ("--hot-pixels 3", "at most 1"),
        ("--jpeg-quality 0", "--jpeg-quality"),
    ],
)
def test_degrade_refuses_what_makes_no_sense(imagery, options, message):
    Image.fromarray(COLOUR).save("a.png")
    result = imagery(f"degrade a.png {options}")
    assert (result.status, message in result.error) == (2, True)
