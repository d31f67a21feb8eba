"""The files that ``bgextract`` reads and writes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from imagery.batch.jobs import Job
from imagery.errors import ImageryError, require
from imagery.io.identity import identity, lineage

OUTPUTS = {
    "still": "background.png",
    "background": "background.mp4",
    "foreground": "foreground.mp4",
    "masks": "masks",
}
VALUES = "background.tif"  # beside the still, when PNG cannot hold its values
RESULT_NAMES = (*OUTPUTS.values(), VALUES)
ENDING = "_background"


@dataclass(frozen=True)
class VideoLayout:
    """The ``roles`` in `OUTPUTS` to write, and where the files are."""

    roles: Sequence[str]
    output: Path | None = None
    plot: Path | None = None
    mask: Path | None = None
    reference: Path | None = None
    report: Path | None = None


@dataclass(frozen=True)
class BurstJob(Job):
    """A job on several ``photos``, whose ``source`` is the first of them."""

    photos: Sequence[Path] = ()

    def absolute(self) -> Job:
        return Job.absolute(replace(self, photos=[photo.absolute() for photo in self.photos]))


def photos_of(job: Job) -> Sequence[Path]:
    """The photographs of a burst; none for any other job."""
    return job.photos if isinstance(job, BurstJob) else ()


def parse_outputs(text: str) -> list[str]:
    """Read a list of roles, or of their file names, with commas between."""
    roles = {**{name: role for role, name in OUTPUTS.items()}, **{role: role for role in OUTPUTS}}
    roles |= {"mask": "masks", "plate": "still"}
    words = text.lower().replace(",", " ").split()
    require(
        words and roles.keys() >= set(words), f"--outputs takes some of {','.join(OUTPUTS)}, not {text!r}"
    )
    return [role for role in OUTPUTS if role in map(roles.get, words)]


def check_inputs_survive(job: Job) -> None:
    """Refuse a job whose outputs would take the place of its inputs, or of each other."""
    for used in (job.source, *photos_of(job), *job.companions.values()):
        places = lineage(used)
        for output in job.outputs.values():
            if identity(output) in places:
                raise ImageryError(f"{output} would be written over the input {used}; choose another -o")
    masks, plot = job.outputs.get("masks"), job.outputs.get("plot")
    if masks and plot and identity(masks) in lineage(plot):
        raise ImageryError(f"{masks} is for the masks alone; choose another --plot")
