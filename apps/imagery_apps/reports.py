"""The JSON file of ``--report``: one record for each input."""

import json
import math
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imagery import __version__
from imagery.io.atomic import atomic_path, check_target, remove_leftovers

if TYPE_CHECKING:
    from imagery.batch.jobs import Outcome

FORMAT_VERSION = 1

_SHARE_SPENT_SAVING = 0.02


def write_json(path: Path, command: str, content: dict[str, Any], *, overwrite: bool) -> None:
    """Write ``content`` under the header that every report has. Numbers that JSON lacks become null."""
    document = {"version": FORMAT_VERSION, "imagery": __version__, "command": command, **content}
    with atomic_path(path, overwrite=overwrite) as partial:
        partial.write_text(json.dumps(_finite(document), indent=1, default=str) + "\n")


class RunReport:
    """A report that is saved as the run goes on, and that a resumed run continues."""

    def __init__(
        self, path: Path, command: str, settings: dict[str, Any], *, resume: bool, overwrite: bool
    ) -> None:
        self._path, self._command, self._settings = path, command, settings
        earlier = self._earlier_records() if resume and not overwrite else None
        self._records = earlier or {}
        self._may_replace = overwrite or earlier is not None
        self._next_save = 0.0
        self._unsaved = False
        remove_leftovers([path])
        check_target(path, overwrite=self._may_replace)

    def add(self, outcome: "Outcome") -> None:
        """Record ``outcome``. A skipped file keeps the record of the run that did it."""
        job, findings = outcome.job, outcome.findings
        if outcome.status == "skipped" and self._records.get(str(job.source), {}).get("status") == "done":
            return
        self._records[str(job.source)] = {
            "input": str(job.source),
            "status": outcome.status,
            **job.companions,
            "outputs": job.outputs if outcome.status != "failed" else {},
            "settings": self._settings if outcome.status != "skipped" else None,
            "seconds": outcome.seconds,
            "error": outcome.error,
            "warnings": outcome.warnings,
            "metrics": findings.metrics,
            "input_metrics": findings.input_metrics,
            **findings.facts,
            "reports": findings.reports,
        }
        self._unsaved = True
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """Write the file, if it is behind."""
        if not self._unsaved:
            return
        start = time.monotonic()
        records = [self._records[name] for name in sorted(self._records)]
        counts = Counter(record["status"] for record in records)
        summary = {status: counts[status] for status in ("done", "skipped", "failed")}
        write_json(
            self._path, self._command, {"summary": summary, "files": records}, overwrite=self._may_replace
        )
        self._may_replace, self._unsaved = True, False
        self._next_save = start + (time.monotonic() - start) / _SHARE_SPENT_SAVING

    def _earlier_records(self) -> dict[str, dict[str, Any]] | None:
        """The records in the file, if it is a report of this command."""
        try:
            document = json.loads(self._path.read_bytes()) if self._path.is_file() else {}
            if (document["version"], document["command"]) == (FORMAT_VERSION, self._command):
                return {record["input"]: record for record in document["files"] if record["status"]}
        except (OSError, ValueError, LookupError, TypeError):
            pass
        return None


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
