"""An image command on a stack: unpack it beside its result, solve each part, and write the files."""

import math
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import Array
from imagery.batch.images.marking import Marking
from imagery.batch.jobs import Findings, Job
from imagery.batch.scoring import Scores, score
from imagery.batch.volumes.parts import Part, SolvePart, solve_parts
from imagery.batch.volumes.unpacking import outgrows, stored_planes, unpack
from imagery.diagnosis.microscope import Optics
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.atomic import atomic_path
from imagery.io.images.formats import format_for, result_format
from imagery.io.images.picture import Picture
from imagery.io.volumes.hyperstack import Hyperstack, open_hyperstack
from imagery.io.volumes.kernels import read_blur, read_volumes, write_kernels
from imagery.io.volumes.spacing import with_spacing
from imagery.io.volumes.writing import check_format, write_hyperstack
from imagery.restoration.options import Options
from imagery.restoration.planes import WORKING_MEMORY

_PROCESS_BYTES, _VOXEL_BYTES = 300 * 2**20, 300
_PLOTTED = 4  # channels

Plane = Callable[[int, int], Array]


@dataclass(frozen=True)
class VolumeWork:
    """``settings`` are the keywords of the task. ``blurs`` has one for all channels, or one for each.

    With a ``marking`` it fills holes. With a ``scheduler`` the parts are solved on that cluster.
    """

    settings: dict[str, Any]
    blurs: Sequence[str] = ()
    marking: Marking | None = None
    scheduler: str | None = None
    keep_format: bool = field(default=True, kw_only=True)

    def memory(self, source: Path) -> int:
        return _PROCESS_BYTES + min(_VOXEL_BYTES * math.prod(open_hyperstack(source).shape), WORKING_MEMORY)

    def __call__(self, job: Job, progress: Callable[[float], None]) -> Findings:
        stack, findings, name = open_hyperstack(job.source), Findings(), job.outputs["image"]
        format = result_format(job.source) if self.keep_format else format_for(name)
        check_format(name, format, stack)
        options = self._options(stack, findings.remarks)
        with _workplace(job) as (partial, folder):
            parts = [Part.at(folder / str(number), stack.shape, stack.dtype) for number in range(stack.count)]
            metadata, coverage = unpack(stack, parts, job, self.marking)
            if self.marking:
                findings.facts["coverage"] = coverage
                findings.remarks.append(f"the mask covers {100 * coverage:.3g}% of the volume")
                if not coverage:
                    warnings.warn("the mask marks nothing", ImageryWarning, stacklevel=2)
            truth = _reference(job, stack)
            work = SolvePart(options, stack.shape, stack.dtype)
            findings.reports = solve_parts(work, parts, job.memory, self.scheduler, progress)
            if as_floats := bool(self.blurs) and outgrows(parts):
                findings.remarks.append(
                    f"the sharpened peaks outgrow {stack.dtype}, so the result holds floats"
                )
            plane = stored_planes(
                parts, as_floats, "known" if options[0].exact else None if self.marking else "missing"
            )
            if partial:
                if given := self.settings["spacing"]:
                    spaced = with_spacing(stack, metadata, given) if format.name == "TIFF" else []
                    findings.remarks += [] if spaced else [f"{name.name} does not record the given spacing"]
                    metadata = spaced or metadata
                write_hyperstack(partial, name, format, stack, metadata, plane)
            if target := job.pending("kernel"):
                _save_kernels(target, parts[: stack.channels], job.overwrite)
            if truth is not None:
                findings.input_metrics = _scores(truth, lambda volume, depth: parts[volume].values[depth])
                findings.metrics = _scores(truth, plane)
            if target := job.pending("plot"):
                _plot(target, job, parts[: min(stack.channels, _PLOTTED)], plane, options[0].spacing)
        findings.facts |= {"pages": len(metadata), "volumes": stack.count, "spacing": options[0].spacing}
        return findings

    def _options(self, stack: Hyperstack, remarks: list[str]) -> list[Options]:
        """Those of each channel."""
        given, common = self.settings["spacing"], Options(**self.settings)
        spacing, in_micrometres = given or stack.spacing, bool(given) or stack.unit == "um"
        if spacing is None:
            remarks.append("the file tells no spacing, so voxels count as cubes; give --spacing Z,Y,X")
        kernels = [
            kernel for blur in self.blurs for kernel in read_blur(blur, spacing if in_micrometres else None)
        ]
        if len(kernels) not in (0, 1, stack.channels):
            raise ImageryError(
                f"has {stack.channels} channels but {len(kernels)} blurs; give one, or one for each"
            )
        if not in_micrometres and any(isinstance(kernel, Optics) for kernel in kernels):
            raise ImageryError("tells no spacing in µm, which the optics need; give --spacing Z,Y,X")
        noise = common.noise or (None if self.marking else "auto")
        options = []
        for channel in range(stack.channels):
            kernel = kernels[channel % len(kernels)] if kernels else None
            if isinstance(kernel, Optics) and channel < len(stack.optics):
                kernel = kernel.completed(stack.optics[channel])
            options.append(replace(common, kernel=kernel, noise=noise, spacing=spacing or (1.0, 1.0, 1.0)))
        return options


@contextmanager
def _workplace(job: Job) -> Iterator[tuple[Path | None, Path]]:
    """Where the result is written, if it is still wanted, and a folder for the parts.

    That lies beside the result, where workers see it, and under its hidden name, so that it is cleared away
    after a kill.
    """
    with ExitStack() as held:
        target = job.pending("image")
        partial = target and held.enter_context(atomic_path(target, overwrite=job.overwrite))
        place = partial or job.outputs["image"]
        folder = held.enter_context(
            tempfile.TemporaryDirectory(prefix=f".{place.stem}"[partial is not None :], dir=place.parent)
        )
        yield partial, Path(folder)


def _reference(job: Job, stack: Hyperstack) -> Array | None:
    if "reference" not in job.companions:
        return None
    other = open_hyperstack(job.companions["reference"])
    if (other.count, other.shape) != (stack.count, stack.shape):
        raise ImageryError(f"its reference {other.path} has another shape; compare volumes of one size")
    return read_volumes(other)


def _scores(truth: Array, plane: Plane) -> Scores:
    """Of the stored values, with all planes laid one below the other."""
    values = [plane(*index) for index in np.ndindex(truth.shape[:2])]
    return score(
        *(Picture(np.reshape(np.asarray(each, np.float32), (-1, truth.shape[3]))) for each in (truth, values))
    )


def _save_kernels(target: Path, parts: Sequence[Part], overwrite: bool) -> None:
    from imagery.restoration.volumes.blocks import stacked

    kernels = stacked([np.load(files.kernel) for files in parts])
    write_kernels(target, kernels[..., 0] if len(parts) == 1 else kernels, overwrite=overwrite)


def _plot(target: Path, job: Job, parts: Sequence[Part], plane: Plane, spacing: Sequence[float]) -> None:
    from imagery.plots.figures import save_figure
    from imagery.plots.sections import sections

    pairs = [
        (files.values.__getitem__, lambda depth, volume=volume: plane(volume, depth))
        for volume, files in enumerate(parts)
    ]
    save_figure(
        sections(job.source.name, pairs, parts[0].values.shape[0], spacing), target, overwrite=job.overwrite
    )
