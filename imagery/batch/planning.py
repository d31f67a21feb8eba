"""Turn the paths on a command line into jobs: where each result goes, and what else each job reads."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from imagery.batch.inputs import EXTRA_ENDINGS, MASK_ENDINGS, RESULT_ENDINGS, Source, find_sources
from imagery.batch.jobs import Job
from imagery.batch.matching import Matcher
from imagery.errors import ImageryError, require
from imagery.io.identity import identity, lineage
from imagery.io.images.formats import SUFFIXES, format_for, sniff

_OURS = (*RESULT_ENDINGS, *MASK_ENDINGS, *EXTRA_ENDINGS)


class Plan(NamedTuple):
    """``many`` says that the user's paths `are_many`, even if that makes a single job."""

    jobs: list[Job]
    many: bool
    passed_over: Sequence[Path] = ()
    also_read: Sequence[Path] = ()


@dataclass(frozen=True)
class Layout:
    """Where a command's files are.

    ``endings`` maps the role of each result to what it adds to the input's name. ``output`` is a folder,
    or, for a single input with a single result, may be the file. ``mask`` is a file or a folder; with
    ``find_masks``, masks are otherwise looked for beside the images. With ``write_masks`` one is written.
    ``extras`` names, by role, the file or the folder for a plot or whatever else is asked for.
    None of these, nor the ``kernel``, is taken as an input when it lies in a folder of them.
    """

    endings: dict[str, str]
    output: Path | None = None
    output_is_folder: bool = False
    extras: dict[str, Path | None] = field(default_factory=dict)
    reference: Path | None = None
    mask: Path | None = None
    kernel: Path | None = None
    find_masks: bool = False
    write_masks: bool = False


def are_many(paths: Sequence[Path]) -> bool:
    """Whether ``paths`` are a folder or several files."""
    return len(paths) > 1 or any(path.is_dir() for path in paths)


def plan_images(paths: Sequence[Path], layout: Layout, *, recursive: bool, overwrite: bool) -> Plan:
    """Make one job for each image in ``paths``."""
    many = are_many(paths)
    check_present(layout.mask, layout.reference)
    named = layout.output, layout.mask, layout.reference, layout.kernel, *layout.extras.values()
    others = [path for path in named if path]
    sources, passed_over = find_sources(paths, recursive=recursive, exclude=others)
    if layout.output and (
        many or len(layout.endings) > 1 or layout.output.is_dir() or not layout.output.suffix
    ):
        require(
            layout.output.is_dir()
            or (not layout.output.exists() and layout.output.suffix.lower() not in SUFFIXES),
            f"{layout.output}: for these results -o has to name a folder",
        )
        layout = replace(layout, output_is_folder=True)
    matcher = Matcher()
    stems = Counter(source.path.parent / source.path.stem for source in sources)
    jobs = []
    for source in sources:
        if os.path.isdir(source.path):  # noqa: PTH112 (never raises)
            jobs.append(Job(source.path, problem="this folder cannot be listed; check its permissions"))
            continue
        shares_stem = stems[source.path.parent / source.path.stem] > 1
        job = Job(source.path, _outputs(source, layout, many, shares_stem), overwrite=overwrite)
        try:
            jobs.append(replace(job, companions=_companions(source, layout, matcher)))
        except ImageryError as error:
            jobs.append(replace(job, problem=str(error)))
    if many:  # a shell's * also lists the masks, and the results of the run that is being resumed
        results = [path for job in jobs for path in job.outputs.values() if path.stem.endswith(_OURS)]
        companions = [
            path for job in jobs for path in job.companions.values() if identity(path) != identity(job.source)
        ]
        taken = set(map(identity, results + companions))
        passed_over += [job.source for job in jobs if identity(job.source) in taken]
        jobs = [job for job in jobs if identity(job.source) not in taken]
    return Plan(jobs, many, passed_over, [layout.kernel] if layout.kernel else [])


def extra_path(role: str, given: Path, name: Path, many: bool) -> Path:
    """Where an option like ``--plot given`` writes for the input whose path, less suffix, is ``name``."""
    suffix = "" if given.is_dir() else given.suffix
    if suffix and not many:
        return given
    folder = given.with_suffix("") if suffix else given
    return folder / f"{name}_{role}{suffix or '.png'}"


def check_present(*given: Path | None) -> None:
    """Refuse a mask or a reference that is not there."""
    for path in filter(None, given):
        if not path.exists():
            raise ImageryError(f"{path}: no such file or folder; check the path")


def check_apart(used: Iterable[Path], written: Iterable[Path | None]) -> None:
    """Refuse to write a file that the run has another use for, under whichever name."""
    places = set(map(identity, used))
    for path in filter(None, written):
        require(
            identity(path) not in places, f"{path}: the run uses this file; give that output its own name"
        )


def check_plan(plan: Plan, report: Path | None) -> None:
    """See that no output destroys an input. Only a restored image may replace its own source."""
    read = [*plan.also_read, *(path for job in plan.jobs for path in (job.source, *job.companions.values()))]
    written = [
        path
        for job in plan.jobs
        for role, path in job.outputs.items()
        if role != "image" or identity(path) != identity(job.source)
    ]
    check_apart(read, written)
    check_apart([*read, *written], [report])
    # A folder of results is replaced with all that it holds.
    holders = set().union(*map(lineage, read))
    for path in (path for job in plan.jobs if not job.problem for path in job.outputs.values()):
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            require(identity(path) not in holders, f"{path}: holds an input of this run; choose another -o")


def _outputs(source: Source, layout: Layout, many: bool, shares_stem: bool) -> dict[str, Path]:
    if layout.output and not layout.output_is_folder:
        format_for(layout.output)
        outputs = dict.fromkeys(layout.endings, layout.output)
    else:
        base = layout.output / source.name if layout.output else source.path
        stem, suffix = (
            (base.stem, base.suffix) if base.suffix.lower() in SUFFIXES else (base.name, _suffix(source))
        )
        keeps_name = len(layout.endings) == 1 and identity(base) != identity(source.path)
        outputs = {
            role: base.with_name(stem + ("" if keeps_name else ending) + suffix)
            for role, ending in layout.endings.items()
        }
    if layout.write_masks:
        image = outputs["image"]
        outputs["mask"] = image.with_name(f"{image.name if shares_stem else image.stem}_mask.png")
    name = source.name.parent / (source.name.name if shares_stem else source.name.stem)
    outputs |= {role: extra_path(role, path, name, many) for role, path in layout.extras.items() if path}
    return outputs


def _companions(source: Source, layout: Layout, matcher: Matcher) -> dict[str, Path]:
    if not os.path.lexists(source.path):  # the job will say so, which matters more than a missing companion
        return {}
    companions = {}
    if (layout.mask or layout.find_masks) and (mask := matcher.mask(source, layout.mask)):
        companions["mask"] = mask
    if layout.reference:
        companions["reference"] = matcher.reference(source, layout.reference)
    return companions


def _suffix(source: Source) -> str:
    """The suffix for the results of a file whose own tells no format."""
    try:
        format = sniff(source.path)
    except ImageryError:
        format = None
    return format.suffixes[0] if format else ".png"
