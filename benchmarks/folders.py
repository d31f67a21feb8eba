"""`imagery denoise` on a folder of 200 small images: two workers against one single-threaded worker."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from harness import load_set, parser, run_measured, script, table
from imagery.io.images.picture import quantize
from imagery.restoration.degradation import add_noise

CASES = (("colour", 256), ("set12", 256), ("set12", 128))


def make_folder(photographs: list[np.ndarray], folder: Path, count: int, side: int) -> None:
    """Fill ``folder`` with noisy crops."""
    random = np.random.default_rng(0)
    folder.mkdir()
    for index in range(count):
        photograph = photographs[index % len(photographs)]
        top, left = (random.integers(size - side + 1) for size in photograph.shape[:2])
        noisy = add_noise(photograph[top : top + side, left : left + side], "gaussian", 25 / 255, random)
        Image.fromarray(quantize(noisy, np.uint8)).save(folder / f"{index}.png", compress_level=1)


def seconds(inputs: Path, out: Path, workers: int) -> float:
    """The whole command, start-up included, with one thread for each worker."""
    shutil.rmtree(out, ignore_errors=True)
    line = [script("imagery"), "denoise", inputs, "-o", out, "--jobs", str(workers)]
    return run_measured(line, env=os.environ | {"IMAGERY_THREADS": str(workers)}).seconds


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--count", type=int, default=200)
    arguments.add_argument("--repeats", type=int, default=2)
    options = arguments.parse_args()
    rows = []
    for name, side in CASES:
        with tempfile.TemporaryDirectory() as temporary:
            folder, out = Path(temporary, "in"), Path(temporary, "out")
            make_folder(list(load_set(options.data, name).values()), folder, options.count, side)
            alone = min(seconds(folder / "0.png", out, 1) for _ in range(2))  # the first may compile
            runs = [[seconds(folder, out, workers) for workers in (1, 2)] for _ in range(options.repeats)]
        one, two = np.min(runs, axis=0)
        rows.append([f"{side}×{side} {'colour' if name == 'colour' else 'gray'}", alone, one, two, one / two])
    header = ["Images", "One image alone", "One worker", "Two workers", "Ratio"]
    table(f"Denoising {options.count} images, seconds", header, rows)


if __name__ == "__main__":
    main()
