"""The work of ``bgextract`` on one video."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from imagery._runtime import Array, part
from imagery.batch.jobs import Findings, Job
from imagery.batch.scoring import score
from imagery.batch.video.planning import frames_in
from imagery.errors import ImageryError
from imagery.io.atomic import atomic_folder, atomic_path
from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import Picture, quantize, white_level
from imagery.io.limits import available_memory
from imagery.io.video.clip import Clip, Selection
from imagery.io.video.masks import ObservedPixels
from imagery.io.video.opening import open_video

if TYPE_CHECKING:
    from imagery.background.frames import Layers

Writers = dict[str, Callable[[Array], None]]

_VIDEOS = ("background", "foreground")
_PLOTTED_FRAMES = 4
_BYTES_PER_PIXEL = 350  # of the default model, with its sample and two encoders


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
        observed, truth = self._observed(job, clip, findings), _reference(job, clip)

        footage = Footage(clip, observed)
        streams = any(job.pending(role) for role in job.outputs if role != "still")
        share = settings.solving_share(footage) if streams else 1.0
        separation = settings.separate(footage, part(progress, 0, share))
        still = rounded(separation.still, clip.first.dtype).reshape(clip.first.shape)
        findings.reports.append(separation.report.to_dict())
        if truth:
            findings.metrics = score(truth, Picture(still))

        with ExitStack() as unnamed:  # no output gets its name before all are complete
            if streams:
                with _writers(job, clip, unnamed) as writers:
                    layers = separation.layers(clip.first.dtype)
                    writing = part(progress, share, 1)
                    facts, shown = _write_layers(layers, writers, clip, white_level(still), writing)
                findings.facts |= facts
                if path := job.pending("plot"):
                    from imagery.plots.video_sheet import draw_video_sheet

                    draw_video_sheet(path, job.source.name, shown, overwrite=job.overwrite)
            if path := job.pending("still"):
                write_image(path, still, overwrite=job.overwrite)
        return findings

    def _observed(self, job: Job, clip: Clip, findings: Findings) -> ObservedPixels | None:
        path = job.companions.get("mask")
        if not path:
            return None
        observed = ObservedPixels(open_video(path, frames_in(path)), path, clip, self.invert_mask)
        some = range(0, len(clip), -(-len(clip) // 8))
        missing = 1 - float(np.mean([mask.mean() for _, mask in observed.pick(some)]))
        hint = (
            "; if black marks the gaps, pass --invert-mask" if missing > 0.5 and not self.invert_mask else ""
        )
        findings.remarks.append(f"the mask marks {missing:.1%} of the pixels as missing{hint}")
        findings.facts["missing"] = missing
        return observed


def _frame_files(job: Job) -> list[Path]:
    """The images of a folder of frames, but for the job's own mask, reference and plot."""
    files = (*job.outputs.values(), *job.companions.values())
    others = {path.name for path in files if path.parent.resolve() == job.source.resolve()}
    return [path for path in frames_in(job.source) if path.name not in others]


def _check_fits(job: Job, clip: Clip, model: str) -> None:
    from imagery.background.plain import BYTES_PER_SAMPLE
    from imagery.io.video.writing import check_encodable

    shape = clip.first.shape
    if shape[2:] not in ((), (1,), (3,)):
        raise ImageryError(f"has frames of shape {shape}; give gray or RGB frames")
    for role in _VIDEOS:
        if path := job.pending(role):
            check_encodable(path, shape)
    needed, remedy = _BYTES_PER_PIXEL * shape[0] * shape[1], "pass --scale"
    if model == "rpca":
        needed = BYTES_PER_SAMPLE * clip.first.size * len(clip)
        remedy = "--model rpca holds every frame, so pass --scale, --every or --end, or use the default model"
    if needed > (available := available_memory()):
        raise ImageryError(
            f"needs about {needed / 1e9:.1f} GB of memory and {available / 1e9:.1f} GB is available; {remedy}"
        )


def _reference(job: Job, clip: Clip) -> Picture | None:
    """The true background at the clip's scale."""
    if "reference" not in job.companions:
        return None
    truth = read_image(job.companions["reference"]).without_cmyk().pixels
    if truth.shape[:2] == clip.source_shape[:2]:
        truth = clip.scaled(truth)
    if truth.shape[:2] != clip.first.shape[:2]:
        sizes = [f"{shape[1]}×{shape[0]}" for shape in (clip.source_shape, truth.shape)]
        raise ImageryError(f"is {sizes[0]} but its reference is {sizes[1]}; give a background of its size")
    return Picture(truth)


@contextmanager
def _writers(job: Job, clip: Clip, unnamed: ExitStack) -> Iterator[Writers]:
    """Open the pending outputs that take frames. They are named when ``unnamed`` closes."""
    from imagery.io.video.writing import mask_writer, video_writer

    with ExitStack() as encoders:
        writers = {}
        for role in _VIDEOS:
            if path := job.pending(role):
                partial = unnamed.enter_context(atomic_path(path, overwrite=job.overwrite))
                writers[role] = encoders.enter_context(video_writer(partial, clip.first.shape, clip.playback))
        if path := job.pending("masks"):
            writers["masks"] = mask_writer(
                unnamed.enter_context(atomic_folder(path, overwrite=job.overwrite))
            )
        yield writers


def _write_layers(
    layers: Iterable["Layers"], writers: Writers, clip: Clip, white: float, progress: Callable[[float], None]
) -> tuple[dict[str, Any], dict[int, list[Array]]]:
    """Write every frame. Return facts for the report, and pictures for the plot by their frame's number."""
    import cv2

    # The plot shows the fullest frame of each part of the clip.
    plotted: dict[int, tuple[float, int, list[Array]]] = {}
    count, covered = 0, 0.0
    for count, layer in enumerate(layers, 1):
        frame, background = (quantize(image, np.uint8, white) for image in (layer.frame, layer.background))
        foreground = cv2.copyTo(frame, layer.mask.view(np.uint8))
        pictures = {"background": background, "foreground": foreground, "masks": layer.mask}
        for role, write in writers.items():
            write(pictures[role])
        coverage = np.count_nonzero(layer.mask) / layer.mask.size
        covered += coverage
        quarter = (count - 1) * _PLOTTED_FRAMES // len(clip)
        if quarter not in plotted or coverage > plotted[quarter][0]:
            plotted[quarter] = coverage, clip.indices[count - 1], [frame, *pictures.values()]
        progress(count / len(clip))
    shown = {number: pictures for _, number, pictures in plotted.values()}
    return {"frames": count, "foreground": covered / max(count, 1)}, shown
