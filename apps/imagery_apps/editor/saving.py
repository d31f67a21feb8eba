"""Write results and masks through the commands' own I/O, and say which commands give the same."""

import os
import shlex
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from imagery._runtime import Array, Progress, part
from imagery.batch.jobs import Job, Listener
from imagery.batch.planning import Layout, plan_images
from imagery.batch.runner import run_jobs
from imagery.errors import require
from imagery.io.atomic import check_target
from imagery.io.images.files import check_fits, write_image, write_pages
from imagery.io.images.formats import SUFFIXES, format_for
from imagery_apps.editor.document import Document
from imagery_apps.editor.steps import COMMANDS
from imagery_apps.editor.tasks import Answer
from imagery_apps.editor.workspace import Workspace


def suggested_names(document: Document, steps: Sequence[str]) -> dict[str, str]:
    """What to call the picture and the mask."""
    source, ending = document.source, COMMANDS[steps[-1] if steps else "inpaint"].ending
    fitting = SUFFIXES.get(source.suffix.lower()) == document.format
    suffix = source.suffix if fitting else document.format.suffixes[0]
    return {"picture": f"{source.stem}{ending}{suffix}", "mask": f"{source.stem}_mask.png"}


def save_picture(
    workspace: Workspace, document: Document, name: Path, replace: bool, progress: Progress
) -> Answer:
    """Write the picture beside its source, with the mask of each filling."""
    steps, target = document.steps, document.source.parent / name
    require(steps, "nothing has been done to this picture yet")
    check_fits(target, format_for(target), [document.original.size])
    fillings = [number for number, step in enumerate(steps) if step.mask is not None]
    masks = {
        number: target.with_name(f"{target.stem}{f'_{number + 1}' * (len(fillings) > 1)}_mask.png")
        for number in fillings
    }
    if question := _in_the_way(workspace, document, [target, *masks.values()], replace):
        return question
    picture = document.result(part(progress, 0, 0.7))
    progress(0.7)
    write_pages(target, [picture], overwrite=replace or workspace.dropped(target))
    for number, path in masks.items():
        _write_mask(workspace, path, steps[number].mask, replace)
    if not document.marks.any():
        document.note_saved()

    lossless = ".png" if document.format.bits and not picture.cmyk else ".tif"
    between = [target.with_name(f"{target.stem}_step{number}{lossless}") for number in range(1, len(steps))]
    paths = [document.source, *between, target]
    commands = [
        _command(workspace, step.command, [paths[number]], masks.get(number), paths[number + 1], replace)
        for number, step in enumerate(steps)
    ]
    return _saved(workspace, [target, *masks.values()], commands)


def save_mask(workspace: Workspace, document: Document, name: Path, replace: bool) -> Answer:
    """Write whatever is marked or filled, in white on black."""
    mask, target = _mask_of(document), document.source.parent / name
    require(name.suffix.lower() == ".png", f"{name}: a mask is saved as a .png file")
    if question := _in_the_way(workspace, document, [target], replace):
        return question
    _write_mask(workspace, target, mask, replace)
    if not document.steps:
        document.note_saved()
    return _saved(workspace, [target], [_command(workspace, "inpaint", [document.source], target)])


def apply_to_all(workspace: Workspace, document: Document, replace: bool, progress: Progress) -> Answer:
    """Fill every file under this document's mask. A dropped file's fellows are the other dropped ones."""
    mask, dropped = _mask_of(document), workspace.dropped(document.source)
    sources = [path for path in workspace.files if workspace.dropped(path) == dropped]
    names = (document.source.with_name(f"all{f'_{number}' * (number > 1)}_mask.png") for number in count(1))
    mask_path = next(path for path in names if not os.path.lexists(path))
    progress(0.0)
    write_image(mask_path, mask)
    work, ending = COMMANDS["inpaint"]
    layout = Layout({"image": ending}, mask=mask_path)
    jobs = plan_images(sources, layout, recursive=False, overwrite=replace or dropped).jobs
    written, problems = [], []
    for number, job in enumerate(jobs):
        target, relay = (
            job.outputs["image"],
            _Relay(part(progress, number / len(jobs), (number + 1) / len(jobs))),
        )
        relay.progress(job, 0.0)
        if not job.pending("image"):
            problems.append(f"{workspace.shown(target)}: exists already, and is kept")
            continue
        for outcome in run_jobs(work, [job], many=False, listener=relay):
            problems += [outcome.error] if outcome.error else []
            problems += [f"{job.source}: {warning}" for warning in outcome.warnings]
            written += [] if outcome.error else [target]
            if job.source == document.source and not (outcome.error or document.stage.steps):
                document.note_saved()
    inputs = [workspace.folder] if workspace.folder and not dropped else sources
    command = _command(workspace, "inpaint", inputs, mask_path, overwrite=replace)
    summary = f"Filled {len(written)} of {len(jobs)} pictures"
    return _saved(workspace, [*written, mask_path], [command]) | {"problems": problems, "summary": summary}


class _Relay(Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def progress(self, job: Job, fraction: float) -> None:
        self._progress(fraction)


def _mask_of(document: Document) -> Array:
    mask = document.mask()
    require(mask.any(), "nothing is marked yet; paint over the damage first")
    return mask


def _write_mask(workspace: Workspace, path: Path, mask: Array | None, replace: bool) -> None:
    assert mask is not None
    write_image(path, mask, overwrite=replace or workspace.dropped(path))


def _in_the_way(workspace: Workspace, document: Document, targets: list[Path], replace: bool) -> Answer:
    """The files to ask about. Originals, and files that have nothing to do with this one, are not offered."""
    existing = [path for path in targets if os.path.lexists(path)]
    for path in existing:
        original = path.exists() and any(file.exists() and path.samefile(file) for file in workspace.files)
        require(not original, f"{path.name}: is an original, which is never replaced; choose another name")
        related = path.name.startswith(document.source.stem) or path in workspace.written
        require(related, f"{path.name}: is another file's name; choose a new one")
    if existing and not replace and not workspace.dropped(document.source):  # a download replaces nothing
        return {"existing": [path.name for path in existing]}
    for path in targets:
        check_target(path, overwrite=True)
    return {}


def _command(
    workspace: Workspace,
    command: str,
    inputs: Sequence[Path],
    mask: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
) -> str:
    words = ["imagery", command, *map(workspace.shown, inputs)]
    for flag, path in (("--mask", mask), ("-o", output)):
        words += [flag, workspace.shown(path)] if path else []
    return shlex.join(words + ["--overwrite"] * overwrite)


def _saved(workspace: Workspace, paths: list[Path], commands: list[str]) -> Answer:
    """Files beside a dropped one get a number under which the page can download them."""
    first = len(workspace.written)
    workspace.written += paths
    files = [
        {"name": workspace.shown(path), "download": number if workspace.dropped(path) else None}
        for number, path in enumerate(paths, first)
    ]
    return {"files": files, "commands": commands}
