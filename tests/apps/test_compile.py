"""``imagery compile``."""

import subprocess
import sys
from pathlib import Path

import pytest

from imagery.errors import ImageryError
from imagery_apps.compiling import rehearsals
from support.commands import environment, spawn


def test_a_cache_that_cannot_be_written_is_an_error():
    Path("file").touch()
    result = spawn("compile", env=environment(NUMBA_CACHE_DIR="file/cache"))
    assert result.status == 1
    assert "cannot be written" in result.error


def test_what_was_rehearsed_is_not_compiled_again(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    monkeypatch.setattr(rehearsals, "GROUPS", [["denoise noisy-gray.tif --weight 0.1"]])
    rehearsals.rehearse_all(1, lambda _: None)
    kept = sorted(Path("cache").rglob("*.nbc"))
    code = "import imagery, numpy; imagery.denoise(numpy.eye(40, dtype='uint16') * 999, weight=0.1)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert kept
    assert sorted(Path("cache").rglob("*.nbc")) == kept


def test_a_rehearsal_that_fails_is_named(monkeypatch):
    monkeypatch.setattr(rehearsals, "GROUPS", [["denoise absent.png"]])
    with pytest.raises(ImageryError, match=r"denoise absent\.png` failed"):
        rehearsals.rehearse_all(1, lambda _: None)
