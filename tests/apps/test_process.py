"""What shows only in a process of its own: imports, terminals, limits and installs."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio as psnr

import imagery as library
import imagery_apps
from imagery.batch.jobs import Job, describe
from imagery.batch.runner import worker_count
from imagery.errors import ImageryError
from imagery.io.images.files import write_image
from imagery_apps.main import _COMMANDS
from imagery_apps.startup import expanded
from support.commands import contents, environment, finish, load, save, scene, spawn, start

LIST_MODULES = "import atexit; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
HEAVY = {"av", "cv2", "dask", "matplotlib", "psutil", "rich", "skimage", "tifffile"}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits and cache folders")


@pytest.mark.parametrize("program", ["imagery", "inpaint", "bgextract"])
def test_help_imports_nothing_heavy(program):
    result = spawn("--help", program=program, before=LIST_MODULES)
    assert (result.status, result.out.startswith(f"Usage: {program} [OPTIONS]")) == (0, True)
    assert not (HEAVY | {"numba", "numpy", "scipy", "PIL"}) & set(result.err.split())


@pytest.mark.parametrize("command", ["", *_COMMANDS.split()])
def test_every_command_has_help_and_a_version(imagery, command):
    assert imagery(f"{command} --version") == (0, f"imagery {library.__version__}\n", "")
    assert f"Usage: imagery {command}" in imagery(f"{command} -h").out


def test_denoising_a_png_imports_only_what_it_needs():
    save("a.png", scene(noise=0.1))
    result = spawn("denoise a.png", before=LIST_MODULES)
    assert result.status == 0
    assert not (HEAVY | {"scipy.fft", "scipy.ndimage", "scipy.sparse", "scipy.signal"}) & set(
        result.err.split()
    )


@linux
def test_progress_goes_to_a_terminal_and_names_stay_plain():
    save("[red]a.png", scene(noise=0.1))
    ours, theirs = os.openpty()
    process = start("denoise [red]a.png", stderr=theirs, env=environment(TERM="xterm", COLUMNS="100"))
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            shown += chunk
    result = finish(process)
    assert (b"denoise [red]a.png" in shown, b"%" in shown) == (True, True)
    assert (result.status, "wrote" in result.out, "\x1b" in result.out) == (0, True, False)


@linux
def test_a_read_only_install_without_a_home_runs_and_says_that_it_compiles():
    for package in (library, imagery_apps):
        shutil.copytree(
            Path(package.__file__).parent, package.__name__, ignore=shutil.ignore_patterns("__pycache__")
        )
    # Permissions do not stop root, but nobody can make a folder where a file is.
    for module in Path().rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    save("a.png", scene(noise=0.1))
    homeless = environment(
        HOME=None, NUMBA_CACHE_DIR=None, XDG_CACHE_HOME=str(Path("a.png/cache").absolute())
    )
    before = set(contents("."))
    result = spawn("denoise a.png", env=homeless)  # `python -c` imports from the working folder first
    assert (result.status, set(contents(".")) - before) == (0, {"a_denoised.png"})
    assert [line.split()[0] for line in result.err.splitlines()] == ["compiling"]
    assert psnr(scene(), load("a_denoised.png")) > 28


@linux
def test_an_image_too_large_for_the_memory_is_refused_by_its_header():
    np.lib.format.open_memmap("large.npy", "w+", np.uint8, (12000, 12000, 3))  # a sparse file
    cap = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)"
    result = spawn("denoise large.npy", before=cap, env=environment(OPENBLAS_NUM_THREADS="1"))
    assert result.status == 1
    assert all(
        part in result.error for part in ("large.npy: needs about", "GB is available", "scale it down")
    )


@linux
@pytest.mark.parametrize(("megabytes", "status"), [(120, 1), (350, 1), (450, 1), (800, 0)])
def test_a_tight_ulimit_gives_a_result_or_a_refusal(megabytes, status):
    save("a.png", scene(noise=0.1))
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({megabytes} * 10**6,) * 2)"
    result = spawn("denoise a.png", before=cap)
    assert (result.status, Path("a_denoised.png").exists()) == (status, not status)
    assert not status or "`ulimit`" in result.error


@pytest.mark.parametrize(
    "error", [RuntimeError("can't start new thread"), ImportError("a.so: failed to map segment")]
)
def test_a_library_that_runs_out_of_memory_is_no_bug(error):
    assert describe(error).startswith("ran out of memory")


def test_windows_gets_its_wildcards_expanded_and_its_workers_capped(monkeypatch):
    for name in ("b [1].png", "a [1].png", "a.jpg"):
        Path(name).touch()
    words = ["denoise", "*[1].png", "?.jpg", "*.tif", "--mask=*"]
    monkeypatch.setattr("imagery.batch.runner.available_memory", lambda: 10**12)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sys, "platform", "darwin")
        assert expanded(words) == words
        elsewhere.setattr(sys, "platform", "win32")
        assert expanded(words) == ["denoise", "a [1].png", "b [1].png", "a.jpg", "*.tif", "--mask=*"]
        assert worker_count([Job(Path("a.jpg"))] * 200, 128) == 61


@linux
@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".webp", ".bmp", ".gif", ".ppm", ".npy", ".avif", ".jxl", ".fits"]
)
def test_a_full_disk_leaves_no_file(suffix):
    import resource

    pixels = np.random.default_rng(0).integers(0, 256, (24, 24, 3), np.uint8)
    write_image(Path(f"whole{suffix}"), pixels)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path(f"whole{suffix}").stat().st_size - 10, usual[1]))
    try:
        with pytest.raises(ImageryError, match="cannot be written"):
            write_image(Path(f"a{suffix}"), pixels)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(contents(".")) == [f"whole{suffix}"]


@linux
def test_names_that_the_terminal_cannot_encode():
    save(os.fsdecode(b"\xff\xe7\x8c\xab.png"), scene())
    result = spawn("degrade . --sigma 0.1", env=environment(PYTHONIOENCODING="ascii"))
    assert (result.status, r"\udcff\u732b_degraded.png" in result.out) == (0, True)


@linux
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_that_arrives_in_a_finaliser_is_not_lost(name, status):
    signalled = f"""
import signal, time, imagery_apps.commands.solvers as command
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finalised:
    def __del__(self):
        signal.raise_signal(signal.{name})
def solvers():
    Finalised()
    for _ in range(1000):
        time.sleep(0.01)
command.solvers = solvers
"""
    result = spawn("solvers", before=signalled)
    assert (result.status, "Traceback" in result.err) == (status, False)


def test_the_demo_improves_every_sample_and_can_be_rerun(imagery):
    Path("imagery-demo/samples").mkdir(parents=True)
    for name in ("samples/clip.mp4", "denoised.png", "inpaint_plot.png"):  # as an earlier run leaves them
        Path("imagery-demo", name).touch()
    result = imagery("demo")
    assert (result.status, "warning" in result.err) == (0, False)
    os.chdir("imagery-demo")
    for restored, damaged, truth in [
        ("denoised", "noisy.png", "astronaut"),
        ("deblurred", "shaken.jpg", "astronaut"),
        ("inpainted", "damaged.png", "cat"),
    ]:
        before, after = (
            psnr(load(f"samples/{truth}.png"), load(name))
            for name in (f"samples/{damaged}", f"{restored}.png")
        )
        assert after > before + 4
    assert {"coffee_cartoon.png", "clip/background.png", "bgextract_plot.png"} <= set(contents("."))
    assert "holds other files" in imagery("demo -o clip").error
