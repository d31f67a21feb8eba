import errno
import os

import pytest

from imagery.errors import ImageryError
from imagery.io.atomic import atomic_folder, atomic_path, check_target, remove_leftovers


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_final_name_appears_only_when_the_file_is_whole(tmp_path):
    target = tmp_path / "new" / f"100% [1] {'x' * 230}.png"
    with atomic_path(target) as partial:
        partial.write_text("whole")
        assert partial.suffix == ".png"
        assert not target.exists()
    assert (names(target.parent), target.read_text()) == ([target.name], "whole")


@pytest.mark.parametrize(
    ("accident", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), ImageryError)],
)
def test_an_accident_leaves_the_old_file_and_nothing_else(tmp_path, accident, raised):
    (tmp_path / "a").write_text("old")
    with pytest.raises(raised), atomic_path(tmp_path / "a", overwrite=True) as partial:
        partial.write_text("half")
        raise accident
    assert (names(tmp_path), (tmp_path / "a").read_text()) == (["a"], "old")


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, monkeypatch, hard_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    with atomic_path(tmp_path / "b") as partial:
        partial.write_text("ours")
    with pytest.raises(ImageryError, match="--overwrite"), atomic_path(tmp_path / "a") as partial:
        partial.write_text("ours")
        (tmp_path / "a").write_text("theirs")
    assert [(tmp_path / name).read_text() for name in names(tmp_path)] == ["theirs", "ours"]


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("old", "new"):
        with atomic_folder(tmp_path / "masks", overwrite=True) as partial:
            (partial / name).touch()
    with pytest.raises(ImageryError, match="--overwrite"), atomic_folder(tmp_path / "masks"):
        pass
    assert (names(tmp_path), names(tmp_path / "masks")) == (["masks"], ["new"])


def test_only_the_leftovers_of_the_named_targets_are_removed(tmp_path):
    writers = [atomic_path(tmp_path / name) for name in ("ours.png", "theirs.png")]
    ours, theirs = (writer.__enter__() for writer in writers)
    ours.touch()
    theirs.touch()
    remove_leftovers([tmp_path / "ours.png"])
    assert names(tmp_path) == [theirs.name]


def test_targets_are_checked_without_a_trace(tmp_path):
    check_target(tmp_path / "new" / "deeper" / "a.png")
    assert names(tmp_path) == []
    (tmp_path / "file").touch()
    with pytest.raises(ImageryError, match="cannot be written"):
        check_target(tmp_path / "file" / "a.png")
    with pytest.raises(ImageryError, match="exists already"):
        check_target(tmp_path / "file")
    with pytest.raises(ImageryError, match="is a folder"):
        check_target(tmp_path, overwrite=True)
