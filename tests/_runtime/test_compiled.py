"""The cache of kernels follows their source."""

import shutil
import subprocess
import sys
from pathlib import Path

import imagery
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
