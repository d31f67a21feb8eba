"""What the benchmarks share: their arguments, the evaluation images, timing, peak memory and tables."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from PIL import Image

T = TypeVar("T")

TEXTBOOK_SETS = "set12", "colour", "mcmaster"  # the last played no part in tuning


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with the ``data`` folder, to which a benchmark adds its own options."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("data", type=Path, help="the folder of evaluation data; see docs/benchmarks.md")
    return arguments


def load(path: Path) -> np.ndarray:
    """Read an 8-bit image as float64 in [0, 1]."""
    return np.asarray(Image.open(path)) / 255


def save(path: Path, image: np.ndarray, **options: int) -> None:
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8)).save(path, compress_level=1, **options)


def load_set(data: Path, name: str) -> dict[str, np.ndarray]:
    """Read a set of PNGs, by file stem."""
    return {path.stem: load(path) for path in sorted((data / "images" / name).glob("*.png"))}


def each(function: Callable[[T], Any], items: Iterable[T]) -> np.ndarray:
    """The scores of all ``items``, from a process on each core."""
    os.environ["IMAGERY_THREADS"] = "1"
    with ProcessPoolExecutor() as workers:
        return np.array(list(workers.map(function, items)))


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """Return the result and the least wall-clock time of ``repeats`` calls."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return result, min(times)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def run_measured(command: Sequence[str | Path], **options: Any) -> Usage:
    """Run a command to its end, and return its wall-clock time and peak resident memory.

    A small launcher stands in between, because a child inherits the peak of the process that forks it.
    """
    launcher = (
        "import os, subprocess, sys, time; began = time.perf_counter();"
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "_, status, usage = os.wait4(child.pid, 0);"
        "print(time.perf_counter() - began, usage.ru_maxrss); sys.exit(os.waitstatus_to_exitcode(status))"
    )
    words = [sys.executable, "-c", launcher, *map(os.fspath, command)]
    seconds, peak = subprocess.run(words, check=True, stdout=subprocess.PIPE, **options).stdout.split()
    return Usage(float(seconds), float(peak) / (2**20 if sys.platform == "darwin" else 2**10))


def script(name: str) -> Path:
    """The installed command ``name`` of this environment."""
    return Path(sys.executable).with_name(name)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with two decimals for floats."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def curves(name: str, panels: dict[tuple[str, str, str], dict[str, tuple[Any, Any]]]) -> None:
    """Draw a row of panels. Each is keyed by (x label, y label, y scale) and has named (x, y) lines."""
    from matplotlib.figure import Figure

    figure = Figure((3.9 * len(panels), 3.2), layout="constrained")
    for axes, ((xlabel, ylabel, yscale), lines) in zip(
        figure.subplots(1, len(panels)), panels.items(), strict=True
    ):
        for label, line in lines.items():
            axes.plot(*line, label=label)
        axes.set(xlabel=xlabel, ylabel=ylabel, yscale=yscale)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(result_path(name), dpi=80)


def frames(path: Path, format: str = "rgb24") -> np.ndarray:
    """Decode a video as 8-bit frames, in colour or ``"gray"``."""
    import av

    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format=format) for frame in container.decode(video=0)])


def resized(image: np.ndarray, height: int, width: int) -> np.ndarray:
    """Resample an 8-bit image."""
    return np.asarray(Image.fromarray(image).resize((width, height), Image.Resampling.BICUBIC))


def run_parts(description: str | None, parts: dict[str, Callable[[Path], None]]) -> None:
    """The command line of a benchmark in several parts, each of which takes the data folder."""
    arguments = parser(description)
    arguments.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = arguments.parse_args()
    for name in chosen.only:
        parts[name](chosen.data)


def result_path(name: str) -> Path:
    """Where a benchmark leaves a picture."""
    Path("benchmark-results").mkdir(exist_ok=True)
    return Path("benchmark-results", name)
