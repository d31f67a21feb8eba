import shlex

import pytest

from commands.support import Result
from imagery_apps.main import run


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def imagery(capfd):
    """Run a command line in this process."""

    def call(line):
        status = run(shlex.split(line))
        return Result(status, *capfd.readouterr())

    return call
