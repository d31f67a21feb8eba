"""Small pictures, and the commands as processes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from imagery.batch.jobs import Findings


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one error line, with nothing else on stderr."""
        lines = [line for line in self.err.splitlines() if not line.startswith("compiling")]
        assert [line.partition(" ")[0] for line in lines] == ["error:"], self.err
        return lines[0]


def scene(shape=(40, 48, 3), noise=0.0, seed=0):
    """Two flat regions, 0.3 and 0.7 in the first channel, as floats."""
    image = np.full(shape, 0.3)
    image[shape[0] // 4 :, : shape[1] // 2] = 0.7
    if len(shape) == 3:
        image *= np.linspace(1, 0.6, shape[2])
    return image + np.random.default_rng(seed).normal(0, noise, shape)


def scratch(shape=(40, 48)):
    mask = np.zeros(shape[:2], bool)
    mask[shape[0] // 2 : shape[0] // 2 + 2, 3:] = True
    return mask


def save(name, image, **options):
    """Save floats or booleans as 8 bits, with Pillow."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)).save(name, **options)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image) / 255


def contents(folder):
    """Every file under ``folder``, hidden ones included."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def start(line, *, program="imagery", before="", **options):
    """Start an entry point as its installed script does. ``before`` is Python to run first."""
    code = f"import sys\n{before}\nfrom imagery_apps.main import {program}\nsys.exit({program}())"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, "-c", code, *line.split()], **(streams | options))


def finish(process):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    return Result(process.returncode, out, err)


def spawn(line, **options):
    return finish(start(line, **options))


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def environment(**changes):
    """This process's environment; None removes a variable."""
    return {name: value for name, value in (os.environ | changes).items() if value is not None}


def tell_threads(job, progress):
    """A job's work. It lives here because spawned workers cannot import a test module."""
    import cv2
    from threadpoolctl import threadpool_info

    from imagery._runtime.threads import thread_count

    if job.source.name == "crash":
        os._exit(3)
    counts = {thread_count(), cv2.getNumThreads(), *(pool["num_threads"] for pool in threadpool_info())}
    return Findings(facts={"threads": counts, "process": os.getpid()})


tell_threads.compiled = False
