"""One channel at one time: the piece of a stack that is solved on its own, here or on a cluster."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imagery._runtime import Shape, float_type, part
from imagery.batch.jobs import Findings, Job
from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.volumes.disk import DiskVolume
from imagery.restoration.options import Options


class Part(NamedTuple):
    """The files of a volume: its values, which are ``missing``, its ``result``, and the kernel undone."""

    values: DiskVolume
    missing: DiskVolume
    result: DiskVolume
    kernel: Path

    @classmethod
    def at(cls, path: Path, shape: Shape, dtype: np.dtype[Any]) -> "Part":
        kinds = {"": dtype, ".missing": np.dtype(bool), ".result": np.dtype(float_type(dtype))}
        values, missing, result = (
            DiskVolume(path.with_suffix(end), shape, kind) for end, kind in kinds.items()
        )
        return cls(values, missing, result, path.with_suffix(".npy"))


@dataclass(frozen=True)
class SolvePart:
    """The work on a job whose source is a `Part`, named by its number. Each channel has its ``options``."""

    options: Sequence[Options]
    shape: Shape
    dtype: np.dtype[Any]

    def __call__(self, job: Job, progress: Callable[[float], None]) -> Findings:
        from imagery.restoration.volumes.blocks import restore_volume

        files, number = Part.at(job.source, self.shape, self.dtype), int(job.source.name)
        missing = files.missing if files.missing.path.exists() else None
        options = self.options[number % len(self.options)]
        report, kernel = restore_volume(files.values, missing, options, progress, files.result.created())
        if kernel is not None and number < len(self.options):
            np.save(files.kernel, kernel)
        return Findings([report.to_dict()])


def solve_parts(
    work: SolvePart,
    parts: Sequence[Part],
    memory: int,
    scheduler: str | None,
    progress: Callable[[float], None],
) -> list[dict[str, Any]]:
    """The report of each part."""
    jobs, count = [Job(files.values.path) for files in parts], len(parts)
    if scheduler is None:
        return [
            work(job, part(progress, n / count, (n + 1) / count)).reports[0] for n, job in enumerate(jobs)
        ]
    from imagery.batch.cluster import run_on_cluster

    reports = {}
    for outcome in run_on_cluster(work, [replace(job, memory=memory) for job in jobs], scheduler):
        if outcome.error:
            message = outcome.error.removeprefix(f"{outcome.job.source}: ")
            raise (OptionError if outcome.wrong_usage else ImageryError)(message)
        for warning in outcome.warnings:
            warnings.warn(warning, ImageryWarning, stacklevel=2)
        reports[outcome.job.source] = outcome.findings.reports[0]
        progress(len(reports) / count)
    return [reports[job.source] for job in jobs]
