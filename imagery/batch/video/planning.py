"""Turn the paths given to ``bgextract`` into jobs."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from imagery.batch.inputs import Source, list_images
from imagery.batch.jobs import Job
from imagery.batch.matching import Matcher
from imagery.batch.planning import Plan, check_present, extra_path
from imagery.errors import ImageryError, require
from imagery.io.atomic import leftovers
from imagery.io.limits import available_memory

OUTPUTS = {
    "still": "background.png",
    "background": "background.mp4",
    "foreground": "foreground.mp4",
    "masks": "masks",
}
_ENDING = "_background"
_SUFFIXES = {
    ".3gp", ".avi", ".flv", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4",
    ".mpeg", ".mpg", ".mts", ".mxf", ".ogv", ".ts", ".webm", ".wmv",
}  # fmt: skip
# One 1080p video's peak, by which workers are counted. Each job checks its own need once it knows its size.
_USUAL_MEMORY = 1_200_000_000


@dataclass(frozen=True)
class VideoLayout:
    """The ``roles`` in `OUTPUTS` to write, and where the files are."""

    roles: Sequence[str]
    output: Path | None = None
    plot: Path | None = None
    mask: Path | None = None
    reference: Path | None = None


def parse_outputs(text: str) -> list[str]:
    """Read a list of roles, or of their file names, with commas between."""
    roles = {**{name: role for role, name in OUTPUTS.items()}, **{role: role for role in OUTPUTS}}
    roles |= {"mask": "masks", "plate": "still"}
    words = text.lower().replace(",", " ").split()
    require(
        words and roles.keys() >= set(words), f"--outputs takes some of {','.join(OUTPUTS)}, not {text!r}"
    )
    return [role for role in OUTPUTS if role in map(roles.get, words)]


def frames_in(folder: Path) -> list[Path]:
    """The images of a folder, but for a still that an earlier run has put there."""
    return [path for path in list_images(folder) if path.name != OUTPUTS["still"]] if folder.is_dir() else []


def plan_videos(paths: Sequence[Path], layout: VideoLayout, *, recursive: bool, overwrite: bool) -> Plan:
    """Make one job for each video file, each folder of frames, and each video in a folder of videos."""
    check_present(layout.mask, layout.reference)
    require(not (layout.output and layout.output.is_file()), f"{layout.output}: -o has to name a folder")
    others = {path.resolve() for path in (layout.output, layout.mask, layout.reference) if path}
    sources = []
    for path in dict.fromkeys(paths):
        found = list(_videos_in(path, recursive, others)) if path.is_dir() else []
        sources += [Source(video, video.relative_to(path)) for video in found] or [_alone(path)]
    many = len(paths) > 1 or sources[0].path != paths[0]
    if many:  # a shell's * also lists the results of the run that is being resumed
        sources = [s for s in sources if not (s.path.is_dir() and s.path.name.endswith(_ENDING))] or sources
    stems = Counter(_stem(source, layout) for source in sources)
    jobs = [_job(source, layout, many, stems[_stem(source, layout)] > 1, overwrite) for source in sources]
    return Plan(jobs, many)


def _alone(path: Path) -> Source:
    return Source(path, Path(Path(os.path.abspath(path)).name or "frames"))  # noqa: PTH100 (folds "..")


def _videos_in(folder: Path, recursive: bool, others: set[Path]) -> Iterator[Path]:
    """The videos in a folder, and with ``recursive`` those below it; nothing if it is a folder of frames."""
    frames = frames_in(folder)
    entries = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    entries = [path for path in entries if path.name not in OUTPUTS.values() and path.resolve() not in others]
    videos = [path for path in entries if path.suffix.lower() in _SUFFIXES and path.is_file()]
    if len(frames) > max(len(videos), 1):
        return
    yield from videos
    for path in entries if recursive else ():
        if path.is_dir() and not (path.is_symlink() or path.name.endswith(_ENDING)):
            try:
                found = list(_videos_in(path, recursive, others))
                yield from [path] if not found and len(frames_in(path)) > 1 else found
            except ImageryError:  # it cannot be listed, so it fails as one input and costs the others nothing
                yield path


def _stem(source: Source, layout: VideoLayout, whole_name: bool = False) -> Path:
    """The path to which the ending of the results' folder is added."""
    name = source.name.name if whole_name or source.path.is_dir() else source.name.stem
    if layout.output:
        return layout.output / source.name.with_name(name)
    named = source.path if source.path.name == source.name.name else source.path.resolve()
    return named.parent / name


def _job(source: Source, layout: VideoLayout, many: bool, shares_stem: bool, overwrite: bool) -> Job:
    stem = _stem(source, layout, shares_stem)
    folder = layout.output if layout.output and not many else stem.with_name(stem.name + _ENDING)
    outputs = {role: folder / OUTPUTS[role] for role in layout.roles}
    if layout.plot:
        outputs["plot"] = extra_path("plot", layout.plot, source.name.parent / stem.name, many)
    if not (many or overwrite) and leftovers(outputs.values()):  # killed as it gave them their names
        outputs = {role: path for role, path in outputs.items() if not path.exists()} or outputs
    job = Job(source.path, outputs, {"mask": layout.mask} if layout.mask else {}, overwrite)
    try:
        if layout.reference:
            job.companions["reference"] = Matcher().reference(source, layout.reference)
        _check_inputs_survive(job)
    except ImageryError as error:
        return replace(job, problem=str(error))
    return replace(job, memory=min(_USUAL_MEMORY, available_memory() // 2)) if many else job


def _check_inputs_survive(job: Job) -> None:
    for used in (job.source, *job.companions.values()):
        for output in job.outputs.values():
            if used.resolve().is_relative_to(output.resolve()):
                raise ImageryError(f"{output} would be written over the input {used}; choose another -o")
    masks, plot = job.outputs.get("masks"), job.outputs.get("plot")
    if masks and plot and plot.resolve().is_relative_to(masks.resolve()):
        raise ImageryError(f"{masks} is for the masks alone; choose another --plot")
