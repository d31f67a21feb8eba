"""From the options of an image command to its run."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imagery.batch.images.work import ImageWork
from imagery.batch.jobs import Job
from imagery.batch.planning import Layout, Plan, plan_images
from imagery.errors import ImageryError, require
from imagery_apps.options import Files, Running, Volume
from imagery_apps.running import run_plan

if TYPE_CHECKING:
    from imagery.batch.images.marking import Marking
    from imagery.batch.volumes.work import VolumeWork


def in_volumes(volume: Volume, blurs: Sequence[str]) -> bool:
    """Whether the options ask for three dimensions."""
    from imagery.io.volumes.kernels import has_depth

    wanted = volume.volume or volume.spacing is not None or any(map(has_depth, blurs))
    require(wanted or volume.offset is None, "--offset is for volumes; pass --volume, or leave it out")
    return wanted


def volume_work(
    settings: dict[str, Any], volume: Volume, blurs: Sequence[str] = (), marking: "Marking | None" = None
) -> "VolumeWork":
    """Add the ``volume`` options to the ``settings``, and refuse at once whatever has no 3-D form."""
    from imagery.batch.volumes.work import VolumeWork
    from imagery.io.volumes.kernels import read_blur
    from imagery.restoration.options import Options
    from imagery.restoration.volumes.checks import for_volumes

    settings |= {"spacing": volume.spacing, "offset": volume.offset}
    kernels: list[Any] = [kernel for blur in blurs for kernel in read_blur(blur)]
    for kernel in kernels or [None]:
        for_volumes(replace(Options(**settings), kernel=kernel, spacing=volume.spacing or (1, 1, 1)))
    # Workers have another working folder.
    files = [str(Path(blur).absolute()) if os.path.isfile(blur) else blur for blur in blurs]  # noqa: PTH113
    return VolumeWork(settings, files, marking)


def run_images(
    command: str,
    work: "ImageWork | VolumeWork",
    images: list[Path],
    layout: Layout,
    files: Files,
    running: Running,
    settings: dict[str, Any],
) -> None:
    """Plan the jobs for ``images`` and do them. ``layout`` is completed from ``files``."""
    layout = replace(
        layout,
        output=None if files.output is None else Path(files.output),
        output_is_folder=(files.output or "").endswith(("/", os.sep)),
        extras=layout.extras | {"plot": files.plot},
        reference=files.reference,
    )
    plan = plan_images(images, layout, recursive=files.recursive, overwrite=running.overwrite)
    work = replace(work, keep_format=not any(layout.output in job.outputs.values() for job in plan.jobs))
    plan = plan._replace(jobs=[_sized(job, work) for job in plan.jobs])
    if not isinstance(work, ImageWork):
        work, plan, running = _for_volumes(work, plan, running)
    run_plan(command, work, plan, running, settings)


def _for_volumes(work: "VolumeWork", plan: Plan, running: Running) -> tuple["VolumeWork", Plan, Running]:
    """Keep every kernel out of the run. A cluster gets the stacks' parts, unless there are more stacks."""
    from imagery.io.identity import identity
    from imagery.io.volumes.hyperstack import open_hyperstack

    kernels = list(map(Path, work.blurs))
    jobs = [job for job in plan.jobs if not plan.many or identity(job.source) not in map(identity, kernels)]
    plan = plan._replace(jobs=jobs, also_read=kernels)
    for target in filter(None, (job.outputs.get("kernel") for job in jobs)):
        require(
            target.suffix.lower() in (".tif", ".tiff", ".npy"), "a volume's kernel is saved as .tif or .npy"
        )
    counts = (open_hyperstack(job.source).count for job in jobs if not job.problem)
    if running.scheduler and max(counts, default=0) > len(jobs):
        return replace(work, scheduler=running.scheduler), plan, replace(running, scheduler=None, jobs=1)
    return work, plan, running


def _sized(job: Job, work: "ImageWork | VolumeWork") -> Job:
    try:
        return job if job.problem else replace(job, memory=work.memory(job.source))
    except ImageryError as error:
        return replace(job, problem=str(error))
