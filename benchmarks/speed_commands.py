"""Whole processes: start-up against a scikit-image script, and time and memory as the image grows."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import harness
from imagery.restoration.degradation import add_noise, make_mask

PEER = """
import sys
from skimage import img_as_ubyte, io, restoration
io.imsave(sys.argv[2], img_as_ubyte(restoration.denoise_tv_chambolle(io.imread(sys.argv[1])).clip(0, 1)))
"""
JOBS = {
    "denoise": ["denoise"],
    "denoise, nonlocal": ["denoise", "--prior", "nonlocal"],
    "denoise, TGV": ["denoise", "--prior", "tgv"],
    "deblur": ["deblur", "--blur", "motion:15,30"],
    "inpaint, 5% scratches": ["inpaint", "--mask", "mask.png"],
    "decompose": ["decompose"],
}


def save(path: Path, image: np.ndarray, **options: int) -> None:
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8)).save(path, compress_level=1, **options)


def start_up(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, "in.png"), add_noise(harness.load_set(data, "set12")["08"]))
        ours = [harness.script("imagery"), "denoise", "in.png", "--overwrite", "--quiet"]
        cold = harness.run_measured(ours, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"})
        commands = {
            "imagery denoise": ours,
            "scikit-image script": [sys.executable, "-c", PEER, "in.png", "peer.png"],
            "imagery --help": [harness.script("imagery"), "--help"],
        }
        turns = [
            [harness.run_measured(command, cwd=folder) for command in commands.values()] for _ in range(9)
        ]
    rows = [(name, *usage) for name, usage in zip(commands, np.median(turns, axis=0), strict=True)]
    harness.table(
        "Whole process on a 512² PNG",
        ["", "seconds", "peak MB"],
        [*rows, ("imagery denoise, first run", *cold)],
    )


def photograph(data: Path, height: int, width: int) -> np.ndarray:
    """The 12-megapixel photograph at that size, in [0, 1]."""
    return (
        harness.resized(np.asarray(Image.open(data / "damaged" / "sample01-damaged.jpg")), height, width)
        / 255
    )


def scaling(data: Path) -> None:
    usage = {}
    for height, width in ((64, 64), (950, 1264), (3000, 4000)):  # the first size only compiles
        with tempfile.TemporaryDirectory() as folder:
            save(
                Path(folder, "in.png"),
                add_noise(photograph(data, height, width), "gaussian", 0.04),
            )
            save(Path(folder, "mask.png"), make_mask((height, width), "scratches").astype(float))
            for name, (command, *options) in JOBS.items():
                words = [harness.script("imagery"), command, "in.png", *options, "--overwrite", "--quiet"]
                usage[name, height] = harness.run_measured(words, cwd=folder)
    pairs = ((name, usage[name, 950], usage[name, 3000]) for name in JOBS)
    rows = (
        (name, a.seconds, b.seconds, b.seconds / a.seconds, round(a.megabytes), round(b.megabytes))
        for name, a, b in pairs
    )
    header = [
        "colour, whole command",
        "1.2 MP: seconds",
        "12 MP: seconds",
        "ratio",
        "1.2 MP: peak MB",
        "12 MP: peak MB",
    ]
    harness.table("Ten times the pixels", header, rows)
