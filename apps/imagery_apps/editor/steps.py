"""What the editor can do to a picture: the commands' own treatments, with their defaults."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, Progress
from imagery.batch.images.treatments import Inpaint, Marking, Restore
from imagery.batch.images.work import ImageWork, Page
from imagery.batch.jobs import Job
from imagery.io.images.picture import Picture
from imagery_apps.editor.detached import detached


class Command(NamedTuple):
    """A command's ``work``, and the ``ending`` that it adds to a name."""

    work: ImageWork
    ending: str


COMMANDS = {
    "inpaint": Command(Inpaint({}, Marking()), "_inpainted"),
    "denoise": Command(Restore({}), "_denoised"),
    "deblur": Command(Restore({"kernel": "auto"}), "_deblurred"),
}


class Step(NamedTuple):
    """One run of a ``command``. Only ``inpaint`` has a ``mask``."""

    command: str
    mask: Array | None = None

    def apply(self, picture: Picture, progress: Progress) -> tuple[Picture, str | None]:
        """The result, which is ``picture`` itself if there was nothing to do, and the diagnosis."""
        mask = None if self.mask is None else Picture(self.mask * np.uint8(255))
        job = Job(Path("picture"), companions={"mask": Path("mask")} if mask else {})
        work = COMMANDS[self.command].work
        treated = detached(lambda relay: work.treat(Page(picture, mask, job, 0, relay)), progress)
        result = treated.pictures["image"]
        diagnosis = treated.report.diagnosis.get("summary") if treated.report else None
        return picture if result is picture else passed_on(result), diagnosis


def passed_on(result: Picture) -> Picture:
    """A result as the next command would get it, from a lossless file."""
    return replace(result, metadata=replace(result.metadata, compression=None))
