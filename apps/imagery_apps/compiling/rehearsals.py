"""What is run so that every usual job finds its kernels in the cache, and the processes that run it."""

import io
import os
import signal
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import redirect_stderr
from multiprocessing import active_children, get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from imagery._runtime import Array, Progress
from imagery.batch.compiler import cache_folder
from imagery.batch.local import limit_threads
from imagery.errors import ImageryError
from imagery_apps import props
from imagery_apps.editor.warming import warm_up

Rehearsal = str | Callable[[], None]
"""A command line on the files of `props`, or a function."""


def _each(line: str, *choices: str) -> list[str]:
    return [line.format(choice) for choice in choices]


def _library() -> None:
    """What only Python calls reach, and the threads' own kernel."""
    import imagery
    from imagery._runtime.spin import linger

    linger(np.zeros(1, np.int64), 0)
    for dtype in (np.float32, np.float64):
        matrix: Array = props.scene()[:60, :20, 0].astype(dtype)
        for observed in (None, matrix > 0.2):
            for delta in (0.0, 0.1):
                imagery.rpca(matrix, observed=observed, delta=delta, max_iter=20)


def _editor() -> None:
    warm_up(lambda: None, lambda _: None)


_PICTURES = [f"{colour}.{suffix}" for colour in ("colour", "gray") for suffix in ("png", "tif", "jpg")]
_CLIPS = [f"{colour}-{dtype}" for colour in ("colour", "gray") for dtype in ("uint8", "uint16", "float32")]

# Those of one group share most of their kernels, and so a process. The slowest come first.
GROUPS: list[list[Rehearsal]] = [
    [
        *_each("denoise noisy-{} --prior nonlocal", *_PICTURES[:4]),
        *_each("denoise noisy-{} --prior nonlocal --fast", *_PICTURES[::4]),
        *_each("inpaint noisy-{} --mask mask.png", *_PICTURES[::4]),
        "deblur shaken-gray.png --blur long.npy --prior nonlocal",
        _editor,
    ],
    [
        *_each("bgextract still-{}", *_CLIPS),
        *_each("bgextract moving-{} --camera moving", *_CLIPS),
        *_each("bgextract still-colour-uint8 {}", "--model rpca", "--mask clip-mask.png", "--scale 0.5"),
    ],
    [
        *_each("deblur shaken-{} --blur long.npy", *_PICTURES),
        *_each("deblur shaken-{} --blur motion:5,0", *_PICTURES[:5]),
        *_each(
            "deblur shaken-gray.tif --blur motion:5,0 {}", "--weight 0.01", "--border periodic", "--prior tgv"
        ),
        *_each("deblur shaken-gray.tif --blur long.npy {}", "--weight 0.01", "--noise poisson"),
        "deblur shaken-gray.png",
    ],
    [
        *_each("denoise noisy-{}", *_PICTURES),
        *_each("denoise noisy-{} --prior tgv", *_PICTURES[3:]),
        *_each("denoise noisy-gray.png --noise {}", "poisson", "impulse"),
        *_each("inpaint noisy-{} --mask mask.png --prior tv", *_PICTURES[::4]),
        "inpaint noisy-gray.png --mask mask.png --prior tgv",
    ],
    [
        *_each("denoise volume.tif --volume --noise {}", "auto", "gaussian", "poisson"),
        *_each("deblur volume.tif --blur psf.npy --noise {}", "auto", "gaussian", "poisson"),
        "deblur volume.tif --blur psf.npy --weight 0.01",
        "inpaint volume.tif --volume --mask volume-mask.png",
    ],
    [*_each("decompose noisy-{}", "colour.png", "gray.png --radius 0.1", "gray.png --weight 4")],
    [_library],
]


def rehearse_all(workers: int, progress: Progress) -> None:
    with TemporaryDirectory() as folder:
        props.write_all(Path(folder))
        others = set(active_children())
        with ProcessPoolExecutor(min(workers, len(GROUPS)), get_context("spawn"), _begin) as pool:
            try:
                runs = [pool.submit(_rehearse, group, Path(folder)) for group in GROUPS]
                for done, run in enumerate(as_completed(runs), 1):
                    run.result()
                    progress(done / len(runs))
            except BaseException:
                for worker in set(active_children()) - others:
                    worker.terminate()
                raise


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers it
    warnings.simplefilter("ignore")
    limit_threads(1)


def _rehearse(group: Sequence[Rehearsal], folder: Path) -> None:
    from imagery._runtime.kernel_cache import refusals
    from imagery_apps.main import run

    place = cache_folder()
    for rehearsal in group:
        with redirect_stderr(io.StringIO()) as said:
            if callable(rehearsal):
                rehearsal()
            elif run(_arguments(rehearsal, folder)):
                raise ImageryError(f"`imagery {rehearsal}` failed: {said.getvalue().splitlines()[-1]}")
        if refusals:
            raise ImageryError(
                f"{place}: the kernel cache cannot be written ({refusals[0]}); set NUMBA_CACHE_DIR"
            )


def _arguments(line: str, folder: Path) -> list[str]:
    names = {path.name for path in folder.iterdir()}
    words = [str(folder / word) if word in names else word for word in line.split()]
    return [*words, "-o", f"{folder}/results-{os.getpid()}/", "--max-iter", "25", "--overwrite", "--quiet"]
