"""A folder of 200 small images: two workers against one single-threaded worker, whole command."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from harness import load_set, parser, run_measured, script, table
from imagery.io.picture import quantize
from imagery.tasks.degradation import add_noise, make_mask


def make_folders(data: Path, folder: Path, count: int, side: int) -> None:
    """Crops of the colour photographs, noisy in one folder and clean in another, and one mask."""
    photographs, random = list(load_set(data, "colour").values()), np.random.default_rng(0)
    for name in ("noisy", "clean"):
        (folder / name).mkdir()
    for index in range(count):
        photograph = photographs[index % len(photographs)]
        top, left = (random.integers(size - side + 1) for size in photograph.shape[:2])
        crop = photograph[top : top + side, left : left + side]
        for name, image in (("noisy", add_noise(crop, "gaussian", 25 / 255, random)), ("clean", crop)):
            Image.fromarray(quantize(image, np.uint8)).save(folder / name / f"{index}.png", compress_level=1)
    Image.fromarray(make_mask((side, side), "scratches", 0.02)).save(folder / "mask.png")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--count", type=int, default=200)
    arguments.add_argument("--side", type=int, default=256)
    arguments.add_argument("--repeats", type=int, default=2)
    options = arguments.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        make_folders(options.data, folder, options.count, options.side)

        def seconds(command: str, inputs: str, workers: int) -> float:
            shutil.rmtree(folder / "out", ignore_errors=True)
            line = [script("imagery"), *command.split(), inputs, "-o", "out/", "--jobs", str(workers)]
            return run_measured(line, cwd=folder, env=os.environ | {"IMAGERY_THREADS": str(workers)}).seconds

        for command, inputs in (("denoise", "noisy"), ("inpaint --mask mask.png", "clean")):
            alone = min(seconds(command, f"{inputs}/0.png", 1) for _ in range(2))  # the first may compile
            runs = [[seconds(command, inputs, workers) for workers in (1, 2)] for _ in range(options.repeats)]
            one, two = np.min(runs, axis=0)
            rows.append([command.split()[0], alone, one, two, one / two])
    table(
        f"{options.count} colour images of {options.side}×{options.side}, seconds",
        ["Command", "One image alone", "One worker", "Two workers", "Ratio"],
        rows,
    )


if __name__ == "__main__":
    main()
