"""Pair each input with its mask or its reference, by name."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from imagery.batch.inputs import MASK_ENDINGS, MASK_FOLDERS, RESULT_ENDINGS, Source, list_images
from imagery.errors import ImageryError
from imagery.io.identity import entry, identity


class Matcher:
    """Looks for companions, listing each folder once."""

    def __init__(self) -> None:
        self._stems: dict[Path, dict[str, list[Path]]] = {}

    def mask(self, source: Source, given: Path | None) -> Path | None:
        """The file ``given``; else the mask named like ``source`` in the folder ``given``, or beside it."""
        if given is not None and not given.is_dir():
            return given
        beside = source.path.parent
        places = _places(source, given) if given else [beside, *(beside / name for name in MASK_FOLDERS)]
        # The whole name tells the masks of a.jpg and a.png apart.
        for name in (source.path.name, source.path.stem):
            found: list[Path] = []
            for place in places:
                endings = MASK_ENDINGS if identity(place) == identity(beside) else ("", *MASK_ENDINGS)
                found += [path for ending in endings for path in self._named(place, name + ending)]
                if found and given:
                    break
            if found:
                return _only(found, "masks")
        if given:
            stem = source.path.stem
            raise ImageryError(f"has no mask in {given}; put one there as {stem}.png or {stem}_mask.png")
        return None

    def reference(self, source: Source, given: Path) -> Path:
        """The file ``given``, or the image in that folder that ``source`` is named after."""
        if not given.is_dir():
            return given
        for stem in _former_stems(source.path.stem):
            for place in _places(source, given):
                found = [path for path in self._named(place, stem) if entry(path) != entry(source.path)]
                if found:
                    return _only([p for p in found if p.suffix == source.path.suffix] or found, "references")
        raise ImageryError(f"has no reference in {given}; put one there under the same name")

    def _named(self, folder: Path, stem: str) -> list[Path]:
        if folder not in self._stems:
            self._stems[folder] = defaultdict(list)
            for path in list_images(folder) if folder.is_dir() else ():
                self._stems[folder][_folded(path.stem)].append(path)
        alike = self._stems[folder].get(_folded(stem), [])
        return [path for path in alike if path.stem == stem] or alike


def _places(source: Source, given: Path) -> list[Path]:
    """The folder that mirrors the place of ``source``, and then those with fewer leading folders."""
    parts = source.name.parent.parts
    return [given.joinpath(*parts[start:]) for start in range(len(parts) + 1)]


def _former_stems(stem: str) -> Iterator[str]:
    yield stem
    while stem.endswith(RESULT_ENDINGS):
        stem = stem.rpartition("_")[0]
        yield stem


def _only(found: list[Path], kind: str) -> Path:
    if len(found) > 1:
        raise ImageryError(f"has {len(found)} {kind}, {' and '.join(map(str, found))}; keep one of them")
    return found[0]


def _folded(name: str) -> str:
    """macOS stores accents apart from their letters, and cameras write names in capitals."""
    return unicodedata.normalize("NFC", name).casefold()
