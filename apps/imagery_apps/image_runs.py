"""From the options of an image command to its run."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from imagery.batch.images.work import ImageWork
from imagery.batch.jobs import Job
from imagery.batch.planning import Layout, plan_images
from imagery.errors import ImageryError
from imagery_apps.options import Files, Running
from imagery_apps.running import run_plan


def run_images(
    command: str,
    work: ImageWork,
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
    run_plan(command, work, plan._replace(jobs=[_sized(job, work) for job in plan.jobs]), running, settings)


def _sized(job: Job, work: ImageWork) -> Job:
    try:
        return job if job.problem else replace(job, memory=work.memory(job.source))
    except ImageryError as error:
        return replace(job, problem=str(error))
