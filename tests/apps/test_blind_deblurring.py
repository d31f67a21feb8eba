"""`deblur` without `--blur`, and `--save-kernel`."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from imagery.io.kernels import read_kernel
from imagery.metrics import psnr

TRUTH = data.camera()[60:284, 150:374]


@pytest.fixture
def shaken(imagery):
    Image.fromarray(TRUTH).save("sharp.png")
    imagery("degrade sharp.png --blur shake:15,1 --sigma 1/255 -o a.png")


@pytest.mark.parametrize("name", ["k.png", "k.tif", "k.npy", "k.txt", "k.csv"])
def test_the_saved_kernel_is_one_that_blur_reads(imagery, shaken, name):
    assert "found shake of" in imagery(f"deblur a.png --save-kernel {name} --report r.json").out
    found = json.loads(Path("r.json").read_text())["files"][0]["reports"][0]["diagnosis"]["blur"]
    assert found["size"] <= max(read_kernel(name).shape)
    imagery(f"deblur a.png --blur {name} -o again.png")
    before, first, again = (np.asarray(Image.open(f"{n}.png")) for n in ("a", "a_deblurred", "again"))
    assert psnr(first, again) > 35
    assert psnr(TRUTH, again) > psnr(TRUTH, before) + 3


def test_a_folder_gets_a_kernel_and_a_plot_for_each_and_a_sharp_file_is_copied(imagery, shaken):
    assert "already sharp" in imagery("deblur . --save-kernel kernels --plot plots -o out -j 1").out
    assert Path("out/sharp.png").read_bytes() == Path("sharp.png").read_bytes()
    assert read_kernel("kernels/sharp_kernel.png").size == 1 < read_kernel("kernels/a_kernel.png").size
    assert Image.open("plots/a_plot.png").width > 1.4 * Image.open("plots/sharp_plot.png").width


@pytest.mark.parametrize(
    "line",
    [
        "deblur a.png --save-kernel k.jpg",
        "deblur a.png --save-kernel a.png --overwrite",
        "deblur a.png --blur auto:big",
        "inpaint a.png --mask a.png --save-kernel k.png",
    ],
)
def test_wrong_usage(imagery, shaken, line):
    result = imagery(line)
    assert (result.status, len(result.err.splitlines())) == (2, 1)
