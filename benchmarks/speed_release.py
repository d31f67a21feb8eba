"""Whole commands in turns beside another checkout, and their first runs. Run it on an idle machine."""

import math
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import signal

import harness
from harness import save
from imagery.metrics import psnr
from imagery.restoration.degradation import add_noise, make_mask

HERE = Path(__file__).resolve().parents[1]
IMAGERY = ["-m", "imagery_apps"]
RPCA = "import imagery, numpy; imagery.rpca(numpy.load('matrix.npy'))"
OPENCV = """
import cv2
cv2.imwrite("out/result.png", cv2.fastNlMeansDenoisingColored(cv2.imread("noisy.png"), None, 7, 7))
"""


class Job(NamedTuple):
    """Python's arguments, and those of the other side if it is a ``peer`` and not the checkout."""

    arguments: list[str]
    peer: list[str] | None = None


def command(line: str, output: str = "out/result.png") -> list[str]:
    return [*IMAGERY, *line.split(), "-o", output, "--overwrite", "--quiet"]


JOBS = {
    "denoise": Job(command("denoise noisy.png")),
    "tgv": Job(command("denoise noisy.png --prior tgv")),
    "nonlocal": Job(command("denoise noisy.png --prior nonlocal")),
    "fast": Job(command("denoise noisy.png --prior nonlocal --fast"), ["-c", OPENCV]),
    "deblur": Job(command("deblur shaken.png --blur kernel.npy")),
    "deblur-jpeg": Job(command("deblur shaken.jpg --blur kernel.npy")),
    "deblur-nonlocal": Job(command("deblur shaken.png --blur kernel.npy --prior nonlocal")),
    "inpaint": Job(command("inpaint truth.png --mask mask.png")),
    "decompose": Job(command("decompose truth.png", "out/")),
    "decompose-prime": Job(command("decompose prime.png", "out/")),
    "decompose-detailed": Job(command("decompose detailed.png", "out/")),
    "rpca": Job(["-c", RPCA]),
    "bgextract": Job(command("bgextract clip.mp4", "out/")),
    "demo": Job([*IMAGERY, "demo", "-o", "out", "--overwrite", "--quiet"]),
}
UNSIZED = {"bgextract", "demo"}  # their inputs are the same at every size


def write_inputs(data: Path, folder: Path, megapixels: float) -> None:
    height = round(math.sqrt(0.75e6 * megapixels))
    width = 4 * height // 3
    photograph = np.asarray(Image.open(data / "damaged" / "sample01-damaged.jpg"))
    truth, kernel = (
        harness.resized(photograph, height, width) / 255,
        np.load(data / "kernels" / "levin09.npz")["k4"],
    )
    rim = [(side // 2, side // 2) for side in kernel.shape]
    shaken = signal.fftconvolve(np.pad(truth, [*rim, (0, 0)], "reflect"), kernel[..., None], "valid")
    prime = next(n for n in range(width, 2, -1) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    save(folder / "truth.png", truth)
    save(folder / "prime.png", truth[:, :prime])
    save(folder / "noisy.png", add_noise(truth, "gaussian", 0.04))
    save(folder / "mask.png", make_mask((height, width), "scratches").astype(float))
    for name in ("shaken.png", "shaken.jpg"):
        save(folder / name, add_noise(shaken, "gaussian", 0.01), quality=90)
    np.save(folder / "kernel.npy", kernel)
    random, shape = np.random.default_rng(0), (height * width // 100, 100)  # as many entries as pixels
    low_rank = random.normal(size=(shape[0], 5)) @ random.normal(size=(5, shape[1]))
    np.save(folder / "matrix.npy", np.float32(low_rank + 10 * (random.random(shape) < 0.05)))
    tile = np.hstack([harness.load(path) for path in sorted((data / "images" / "colour").glob("*.png"))])
    tile = np.vstack(np.hsplit(tile, 2))
    save(
        folder / "detailed.png", np.pad(tile, [(0, height), (0, width), (0, 0)], "symmetric")[:height, :width]
    )
    shutil.copyfile(
        HERE / "data" / "clip.mp4" if megapixels < 0.5 else data / "video" / "highway.mp4",
        folder / "clip.mp4",
    )


class Run(NamedTuple):
    """``score`` is the PSNR, if the result is one picture."""

    seconds: float
    megabytes: float
    score: float | str


def run(checkout: Path, arguments: list[str], folder: Path, cache: Path) -> Run:
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    path = os.pathsep.join(map(str, (checkout, checkout / "apps")))
    settings = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(cache)}
    usage = harness.run_measured([sys.executable, *arguments], cwd=folder, env=settings)
    result = folder / "out" / "result.png"
    return Run(
        *usage, psnr(harness.load(folder / "truth.png"), harness.load(result)) if result.exists() else ""
    )


def in_turns(name: str, other: Path, folder: Path, cache: Path, turns: int) -> list[Run]:
    """The least time of each side: ours, then the other."""
    job = JOBS[name]
    sides = (HERE, job.arguments), (other, job.peer or job.arguments)
    runs = [[run(*side, folder, cache) for side in sides] for _ in range(turns)]
    return [min(side, key=lambda result: result.seconds) for side in zip(*runs, strict=True)]


def first_runs(names: list[str], other: Path, folder: Path, turns: int) -> None:
    """Compiling is what a run with an empty cache takes longer than the next."""

    def compiling(name):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (in_turns(name, other, folder, Path(cache), 1) for _ in range(2))
        return [cold.seconds - warm.seconds for cold, warm in zip(first, second, strict=True)]

    times = ((name, np.median([compiling(name) for _ in range(turns)], axis=0)) for name in names)
    rows = ((name, ours, theirs, ours / theirs) for name, (ours, theirs) in times)
    harness.table("Compiling on a first run, in seconds", ["job", "here", "other", "share"], rows)


def whole_commands(
    names: list[str], other: Path, small: Path, folders: dict[float, Path], turns: int
) -> None:
    def rows():
        for name in names:
            in_turns(name, other, small, small / "cache", 1)  # compiles
            least = None
            for size, folder in list(folders.items())[: 1 if name in UNSIZED else None]:
                ours, theirs = in_turns(name, other, folder, small / "cache", turns if size < 5 else 1)
                least = least or ours.seconds / size
                times = ours.seconds, theirs.seconds, theirs.seconds / ours.seconds
                growth = ours.seconds / size / least
                pixels = "" if name in UNSIZED else f"{size:g}"
                yield name, pixels, *times, ours.score, theirs.score, round(ours.megabytes), growth

    header = ["job", "MP", "seconds", "other", "faster by", "dB", "other's dB", "peak MB", "time per pixel"]
    harness.table("Whole commands; beside `fast` stands OpenCV's non-local means", header, rows())


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("other", type=Path, help="another checkout, such as the last release")
    parser.add_argument("--sizes", nargs="+", type=float, default=[1.5, 12], metavar="MP")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument(
        "--only", nargs="+", choices=["commands", "compiling"], default=["commands", "compiling"]
    )
    parser.add_argument("--turns", type=int, default=3, help="from 5 megapixels on there is one")
    chosen = parser.parse_args()
    other, sizes = chosen.other.resolve(), chosen.sizes if "commands" in chosen.only else []
    with tempfile.TemporaryDirectory() as root:
        small, *folders = (Path(tempfile.mkdtemp(dir=root)) for _ in range(1 + len(sizes)))
        for size, folder in zip([0.1, *sizes], [small, *folders], strict=True):
            write_inputs(chosen.data, folder, size)
        if sizes:
            whole_commands(chosen.jobs, other, small, dict(zip(sizes, folders, strict=True)), chosen.turns)
        if "compiling" in chosen.only:
            first_runs([name for name in chosen.jobs if not JOBS[name].peer], other, small, chosen.turns)


if __name__ == "__main__":
    main()
