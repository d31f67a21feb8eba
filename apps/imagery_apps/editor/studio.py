"""Everything that a running editor holds. The page only shows it, so a reload loses nothing."""

import json
import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from imagery_apps.editor.news import News
from imagery_apps.editor.saving import suggested_names
from imagery_apps.editor.tasks import Cancelled, Tasks
from imagery_apps.editor.warming import warm_up
from imagery_apps.editor.workspace import Workspace


class Studio:
    """Only tasks change the ``workspace``, and it is described between them."""

    def __init__(self, source: Path | None) -> None:
        self.workspace, self.news = Workspace(source), News()
        self._warming, self._closed = False, False
        self._warmer = threading.Thread(target=self._warm_up, daemon=True)
        self._describe()
        self.tasks = Tasks(self.news.tell, self._describe)
        if self.workspace.folder:
            self.tasks.submit("Opening", lambda _: self.workspace.show(0))

    def warm_up(self) -> None:
        """Start compiling in the background."""
        self._warming = True
        self._warmer.start()

    def close(self) -> None:
        """Stop the work, and delete what was dropped."""
        self._closed = True
        try:
            self.tasks.close()
            if self._warmer.is_alive():
                self._warmer.join(1)
        finally:
            self.workspace.close()

    def state(self) -> str:
        """What the page shows, as JSON. Messages name dropped files without their folder."""
        now = {"version": self.news.version, "warming": self._warming} | self.tasks.state()
        scratch, slash = (re.escape(json.dumps(str(each))[1:-1]) for each in (self.workspace.scratch, os.sep))
        return re.sub(rf"{scratch}{slash}\w+{slash}", "", json.dumps(now | self._description))

    def _describe(self) -> None:
        workspace, unsaved = self.workspace, dict(self.workspace.unsaved())
        document = None if workspace.current is None else workspace.documents.get(workspace.current)
        shown = None
        if document:
            shown = document.state()
            shown["names"] = suggested_names(document, shown["steps"])
        files = [
            {"name": path.name, "unsaved": path in unsaved, "dropped": workspace.dropped(path)}
            for path in workspace.files
        ]
        self._description: dict[str, Any] = {"files": files, "current": workspace.current, "document": shown}

    def _warm_up(self) -> None:
        def ready() -> None:
            self._warming = False
            self.news.tell()

        def give_way(_: float) -> None:
            self.tasks.idle.wait()
            if self._closed:
                raise Cancelled

        with suppress(Cancelled, Exception):  # a job that fails here will say so when it is asked for
            warm_up(ready, give_way)
        ready()
