"""`inpaint --mask auto`, and `--save-mask`."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

WALL = np.tile(np.linspace(50, 150, 96).astype(np.uint8), (80, 1))


@pytest.fixture(autouse=True)
def prints(imagery):
    scratched = WALL.copy()
    scratched[np.arange(10, 70), np.arange(20, 80)] = 255
    Path("in").mkdir()
    Image.fromarray(scratched).save("in/a.png")
    Image.fromarray(WALL).save("in/b.png")


def test_a_folder_is_mended_and_its_masks_repeat_that(imagery):
    result = imagery("inpaint in --mask auto --save-mask masks -o out -j 1")
    assert (result.status, result.err) == (0, "")
    assert "found damage on" in result.out
    assert "found no damage" in result.out
    assert np.abs(np.asarray(Image.open("out/a.png"), int) - WALL).max() <= 2
    assert Path("out/b.png").read_bytes() == Path("in/b.png").read_bytes()
    assert not np.any(Image.open("masks/b_mask.png"))
    imagery("inpaint in/a.png --mask masks/a_mask.png -o again.png")
    assert Path("again.png").read_bytes() == Path("out/a.png").read_bytes()


@pytest.mark.parametrize(
    "options",
    [
        "--mask auto --sensitivity 0",
        "--mask alpha --sensitivity 2",
        "--mask auto --invert-mask",
        "--mask auto --save-mask m.jpg",
        "--mask auto --save-mask in/a.png --overwrite",
    ],
)
def test_wrong_usage(imagery, options):
    result = imagery(f"inpaint in/a.png {options}")
    assert (result.status, len(result.err.splitlines())) == (2, 1)
