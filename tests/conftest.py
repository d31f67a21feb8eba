import re
import shlex

import numpy as np
import pytest
from hypothesis import settings

from imagery_apps.main import run
from support.commands import Result
from support.video import encode, plant

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def imagery(capfd):
    """Run a command line in this process."""

    def call(line):
        status = run(shlex.split(line))
        out, err = capfd.readouterr()
        # Whether a kernel is still to be compiled depends on the tests that ran before.
        return Result(status, out, re.sub("^compiling .*\n", "", err, flags=re.MULTILINE))

    return call


@pytest.fixture(scope="session")
def planted():
    return plant()


@pytest.fixture
def clip(planted, tmp_path):
    return encode(tmp_path / "clip.mp4", planted.bytes)


@pytest.fixture
def samples():
    """Make random samples that use the whole range of their type."""

    def make(shape, dtype=np.uint8, seed=0):
        random = np.random.default_rng(seed)
        if np.dtype(dtype).kind == "f":
            return random.normal(100, 500, shape).astype(dtype)
        limits = np.iinfo(dtype)
        return random.integers(limits.min, limits.max, shape, dtype, endpoint=True)

    return make
