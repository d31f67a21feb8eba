"""Write files so that a final name never holds a partial one, and nothing is replaced unasked."""

import hashlib
import io
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from imagery.errors import ImageryError

_PARTIAL = ".imagery-partial-"


def check_target(target: Path, *, overwrite: bool = False, folder: bool = False) -> None:
    """Refuse a file (or ``folder``) that could not be written, before work is spent on it."""
    with _explained(target):
        if target.exists() and target.is_dir() != folder:
            raise ImageryError(f"{target}: is {'not ' if folder else ''}a folder; choose another name")
        if target.exists() and not (folder or target.is_file()):
            raise ImageryError(f"{target}: is not an ordinary file; choose another name")
        if os.path.lexists(target) and not overwrite:
            raise _exists(target)
        nearest = next(parent for parent in target.absolute().parents if parent.exists())
        probe = nearest / _partial_name(target)
        probe.touch()  # permissions do not tell of read-only mounts and quotas
        probe.unlink(missing_ok=True)


@contextmanager
def atomic_path(target: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden path with ``target``'s suffix; the file written there then takes ``target``'s name."""
    with _partial(target) as partial:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if overwrite:
            with suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
            return
        try:
            os.link(partial, target)  # unlike a rename, this fails if the name was taken meanwhile
        except OSError:
            if os.path.lexists(target):
                raise _exists(target) from None
            partial.replace(target)  # a file system without hard links


@contextmanager
def atomic_folder(target: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden folder that takes the place of ``target``, and all it holds, once it is filled."""
    with _partial(target) as partial, _partial(target) as former:
        partial.mkdir()
        yield partial
        if os.path.lexists(target):
            if not overwrite:
                raise _exists(target)
            target.rename(former)
        partial.rename(target)


class CheckedWriter(io.BufferedWriter):
    """A new file that hides its descriptor. Given one, NumPy and Pillow overlook a disk that fills up."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def leftovers(targets: Iterable[Path]) -> list[Path]:
    """What killed processes had begun to write for ``targets``."""
    prefixes = defaultdict(set)
    for target in targets:
        prefixes[target.parent].add(_prefix(target))
    found = []
    for parent, ours in prefixes.items():
        with suppress(OSError):
            found += [path for path in parent.glob(f"{_PARTIAL}*") if path.name[: len(_prefix(path))] in ours]
    return found


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Delete the `leftovers` of ``targets``."""
    for path in leftovers(targets):
        _remove(path)


@contextmanager
def _partial(target: Path) -> Iterator[Path]:
    partial = target.with_name(_partial_name(target))
    with _explained(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
        finally:
            _remove(partial)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ImageryError(
            f"{target}: cannot be written ({error.strerror or error}); "
            "choose another place, or make room and permit writing there"
        ) from error


def _prefix(target: Path) -> str:
    return _PARTIAL + hashlib.blake2s(os.fsencode(target.name), digest_size=8).hexdigest()


def _partial_name(target: Path) -> str:
    """Short and plain whatever the user's name is, so that no library takes it for a pattern."""
    suffix = target.suffix if target.suffix[1:].isalnum() else ""
    return f"{_prefix(target)}-{os.urandom(4).hex()}{suffix[:10]}"


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _exists(target: Path) -> ImageryError:
    return ImageryError(f"{target}: exists already; pass --overwrite to replace it, or choose another name")
