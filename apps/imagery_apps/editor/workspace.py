"""The files that the editor was given, which are the only ones it reads."""

import os
import shutil
import tempfile
from pathlib import Path

from imagery.batch.inputs import find_sources
from imagery.errors import require
from imagery_apps.editor.document import Document

_SPARE_DOCUMENTS = 3  # that stay open, with their history, although nothing in them is unsaved


class Workspace:
    """The page knows a file only by its index in ``files``. Dropped ones are kept in ``scratch``."""

    def __init__(self, source: Path | None) -> None:
        self.folder = source if source and source.is_dir() else None
        self.files = [found.path for found in find_sources([source]).sources] if source else []
        self.current: int | None = None
        self.documents: dict[int, Document] = {}
        self.written: list[Path] = []
        if source and not self.folder:  # a single file that cannot be read is the command's error
            self.show(0)
        self.scratch = Path(tempfile.mkdtemp(prefix="imagery-edit-"))

    def close(self) -> None:
        """Delete the dropped files and their results."""
        shutil.rmtree(self.scratch, ignore_errors=True)

    def document(self, index: int) -> Document:
        """The document of a file, which is read if it is not open."""
        require(0 <= index < len(self.files), f"there is no file number {index}")
        return self.documents.get(index) or self._keep(index, Document(self.files[index]))

    def show(self, index: int) -> None:
        """Go to a file, even one that cannot be read, so that the next step gets past it."""
        if 0 <= index < len(self.files):
            self.current = index
        self._keep(index, self.document(index))

    def add(self, path: Path) -> None:
        """Take in a dropped file, if it can be read, and go to it."""
        self._keep(len(self.files), Document(path))
        self.files.append(path)
        self.current = len(self.files) - 1

    def dropped(self, path: Path) -> bool:
        """Whether ``path`` is a dropped file or lies beside one."""
        return path.is_relative_to(self.scratch)

    def shown(self, path: Path) -> str:
        """``path`` as the user knows it."""
        text = path.name if self.dropped(path) else str(path)
        return os.path.join(os.curdir, text) if text.startswith("-") else text  # noqa: PTH118 (keeps the dot)

    def unsaved(self) -> list[tuple[Path, int]]:
        """The source and the edition of each document with unsaved work."""
        documents = list(self.documents.values())
        return sorted((document.source, document.edition) for document in documents if document.unsaved)

    def _keep(self, index: int, document: Document) -> Document:
        others = {key: each for key, each in self.documents.items() if key != index}
        spare = [key for key, each in others.items() if not each.unsaved and key != self.current]
        closed = sorted(spare, key=lambda key: others[key].edition > 0)[:-_SPARE_DOCUMENTS]
        self.documents = {key: each for key, each in others.items() if key not in closed} | {index: document}
        return document
