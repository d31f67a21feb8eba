"""The work of ``bgextract`` on one video."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from imagery._runtime import Array, part
from imagery.batch.jobs import Findings, Job
from imagery.batch.video.layers import VIDEOS, open_writers, write_layers
from imagery.batch.video.layout import photos_of
from imagery.batch.video.sources import frames_in
from imagery.batch.video.still import measure, read_reference, write_still
from imagery.errors import ImageryError
from imagery.io.identity import identity
from imagery.io.limits import available_memory
from imagery.io.video.clip import Clip, Selection
from imagery.io.video.masks import ObservedPixels
from imagery.io.video.opening import open_video
from imagery.io.video.viewing import View
from imagery.io.video.writing import check_encodable

_GLANCES = 8  # frames from which the levels and the mask's coverage are judged
_BYTES_PER_VALUE = 22  # of a frame, for the default model's scene; its sample, then the encoders, come on top


@dataclass(frozen=True)
class VideoWork:
    """``settings`` are keywords of `imagery.extract_background`."""

    selection: Selection = field(default_factory=Selection)
    settings: dict[str, Any] = field(default_factory=dict)
    invert_mask: bool = False

    def __call__(self, job: Job, progress: Callable[[float], None]) -> Findings:
        from imagery.background.cells.levels import rounded
        from imagery.background.frames import Footage
        from imagery.background.separation import Settings

        settings = Settings(**self.settings)
        clip = Clip(open_video(job.source, _frame_files(job)), self.selection)
        _check_fits(job, clip, settings.model)
        findings = Findings(facts={"frames": len(clip), "size": list(clip.first.shape[1::-1])})
        findings.remarks += clip.source.remarks
        if photos := photos_of(job):
            findings.facts["photos"] = [str(photo) for photo in photos]
            findings.remarks.append(f"a burst of {len(photos)} photographs, up to {photos[-1].name}")
        observed, truth = self._observed(job, clip, findings), read_reference(job, clip, settings.camera)

        footage = Footage(clip, observed)
        streams = any(job.pending(role) for role in job.outputs if role != "still")
        share = settings.solving_share(footage) if streams else 1.0
        separation = settings.separate(footage, part(progress, 0, share))
        still = rounded(separation.still, clip.first.dtype)
        still = still[..., 0] if still.shape[2:] == (1,) else still
        findings.reports.append(separation.report.to_dict())
        view = View(still, _glances(clip, observed), clip.source.content)
        stretched = [f"videos and plots show {view.describe()}"] if view.stretches else []

        with ExitStack() as unnamed:  # no output gets its name before all are complete
            if streams:
                with open_writers(job, clip, unnamed) as writers:
                    layers, plot = separation.layers(clip.first.dtype), bool(job.pending("plot"))
                    facts, shown = write_layers(
                        layers, writers, clip, view, part(progress, share, 1), plot=plot
                    )
                findings.facts |= facts
            del separation  # what follows needs its memory
            if truth is not None:
                findings.metrics = measure(still, truth, clip)
            if path := job.pending("plot"):
                from imagery.plots.video_sheet import draw_video_sheet

                draw_video_sheet(path, job.source.name, shown, overwrite=job.overwrite)
            if job.pending("still"):
                stretched += write_still(job, still, clip, view)
        findings.remarks += ["; ".join(stretched)] if stretched else []
        return findings

    def _observed(self, job: Job, clip: Clip, findings: Findings) -> ObservedPixels | None:
        path = job.companions.get("mask")
        if not path:
            return None
        observed = ObservedPixels(open_video(path, frames_in(path)), path, clip, self.invert_mask)
        missing = 1 - float(np.mean([mask.mean() for _, mask in observed.pick(_spread(clip))]))
        hint = (
            "; if black marks the gaps, pass --invert-mask" if missing > 0.5 and not self.invert_mask else ""
        )
        findings.remarks.append(f"the mask marks {missing:.1%} of the pixels as missing{hint}")
        findings.facts["missing"] = missing
        return observed


def _spread(clip: Clip) -> range:
    return range(0, len(clip), -(-len(clip) // _GLANCES))


def _glances(clip: Clip, observed: ObservedPixels | None) -> Iterator[Array]:
    """A few frames as floats, with NaN where a pixel is missing."""
    for place, frame in clip.pick(_spread(clip)):
        values = frame.astype(np.float32)
        for _, mask in observed.pick([place]) if observed else ():
            values[~mask] = np.nan
        yield values


def _frame_files(job: Job) -> Sequence[Path]:
    """A burst, or the images of a folder of frames but for the job's own mask, reference and plot."""
    if photos := photos_of(job):
        return photos
    files = (*job.outputs.values(), *job.companions.values())
    others = {path.name for path in files if identity(path.parent) == identity(job.source)}
    return [path for path in frames_in(job.source) if path.name not in others]


def _check_fits(job: Job, clip: Clip, model: str) -> None:
    from imagery.background.frames import SAMPLE_FRAMES, sample_room
    from imagery.background.plain import BYTES_PER_SAMPLE

    shape = clip.first.shape
    for role in VIDEOS:
        if path := job.pending(role):
            check_encodable(path, shape)
    sampled = min(len(clip), sample_room(clip.first.nbytes), SAMPLE_FRAMES)
    needed, remedy = max(sampled, 12) * clip.first.nbytes + _BYTES_PER_VALUE * clip.first.size, "pass --scale"
    if model == "rpca":
        needed = BYTES_PER_SAMPLE * clip.first.size * len(clip)
        remedy = "--model rpca holds every frame, so pass --scale, --every or --end, or use the default model"
    if needed > (available := available_memory()):
        raise ImageryError(
            f"needs about {needed / 1e9:.1f} GB of memory and {available / 1e9:.1f} GB is available; {remedy}"
        )
