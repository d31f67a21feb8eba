"""Tell whether paths lead to the same file. Their spelling cannot: links, mounts and letter case hide it."""

import os
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path


def identity(path: Path) -> Hashable:
    """What all routes to a file have in common: its device and inode.

    A file that is yet to be made has those of the nearest folder that exists, and the names from there on.
    """
    real = Path(os.path.realpath(path))
    for known in (real, *real.parents):
        with suppress(OSError):
            if (status := known.stat()).st_ino:  # some network drives number no file
                return status.st_dev, status.st_ino, os.path.normcase(real.relative_to(known))
    return os.path.normcase(real)


def entry(path: Path) -> Hashable:
    """The identity of a name in its folder, which tells a link from the file that it leads to."""
    return identity(path.parent), os.path.normcase(path.name)


def lineage(path: Path) -> set[Hashable]:
    """The identities of ``path`` and of every folder that it lies in."""
    real = Path(os.path.realpath(path))
    return set(map(identity, (real, *real.parents)))
