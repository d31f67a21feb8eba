"""The cache of kernels follows their source."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest

import imagery
from imagery._runtime import compiled
from support.commands import environment

PROBE = """
from imagery._runtime.compiled import kernel
from imagery.helper import scaled
from imagery.solvers import stopping  # a package and a module that name each other

@kernel
def probe(x):
    return scaled(x)
"""
HELPER = """
from imagery._runtime.compiled import inlined
from imagery import constants

@inlined
def scaled(x):
    return constants.FACTOR * x
"""


def value_and_cache_hits():
    code = "from imagery.probe import probe; print(probe(1), sum(probe.stats.cache_hits.values()))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        env=environment(NUMBA_CACHE_DIR=None),
        capture_output=True,
        check=True,
    )
    return tuple(map(int, done.stdout.split()))


def test_a_kernel_is_compiled_anew_when_any_of_its_source_changes_and_only_then():
    package = Path("imagery")  # `python -c` imports from the working folder first
    shutil.copytree(Path(imagery.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, source in (("probe", PROBE), ("helper", HELPER), ("constants", "FACTOR = 2")):
        (package / f"{name}.py").write_text(source)
    assert value_and_cache_hits() == (2, 0)
    (package / "metrics.py").write_text("")
    assert value_and_cache_hits() == (2, 1)
    (package / "constants.py").write_text("FACTOR = 3")
    assert value_and_cache_hits() == (3, 0)
    options = package / "_runtime" / "compiled.py"
    options.write_text(options.read_text().replace('"nsz"', ""))
    assert value_and_cache_hits() == (3, 0)


@pytest.fixture
def run_afresh(monkeypatch):
    """Load a kernel as a new process would, and give its value and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(factor=2):
        Path("scaling.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
        compiled._digest.cache_clear(), compiled._read.cache_clear()
        module = ModuleType("scaling")
        exec(compile(Path("scaling.py").read_text(), Path("scaling.py").absolute(), "exec"), vars(module))
        monkeypatch.setitem(sys.modules, "scaling", module)
        scaled = compiled.kernel(module.scaled)
        return scaled(1), bool(scaled.stats.cache_hits)

    assert run() == (2, False)
    return run


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-400] + bytes(200) + content[-200:],
        lambda content: content.replace(numba.__version__.encode(), b"0" * len(numba.__version__)),
    ],
)
def test_a_damaged_or_foreign_cache_is_replaced(run_afresh, damage):
    (file,) = Path().rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [run_afresh(), run_afresh()] == [(2, False), (2, True)]


def test_a_full_disk_costs_neither_the_job_nor_its_new_code(run_afresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert [run_afresh(3), run_afresh(3)] == [(3, False)] * 2
