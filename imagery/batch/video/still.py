"""Write the still, and measure it against a reference."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from imagery._runtime import Array
from imagery.batch.jobs import Job
from imagery.batch.scoring import Scores, score
from imagery.batch.video.layout import VALUES, check_inputs_survive
from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import Picture, white_level
from imagery.io.video.clip import Clip
from imagery.io.video.viewing import View

_FEWEST_COUNTS = 32  # a scene that spans fewer would suffer from rounding


def write_still(job: Job, still: Array, clip: Clip, view: View) -> list[str]:
    """Write the still, and beside it a TIFF file if PNG cannot hold its values. Return remarks on that."""
    path, remarks = job.outputs["still"], []
    in_own_units = still.dtype.kind == "f" and (view.stretches or white_level(still) != view.white)
    if in_own_units or still.shape[2:] not in ((), (3,)):
        remarks.append(_write_values(job, path.with_name(VALUES), still))
        low, high = np.percentile(still, [1, 99])
        are_counts = low >= 0 and high <= 65535 and high - low >= _FEWEST_COUNTS
        if view.mixed or not (view.stretches and are_counts):
            still = view(still)
            remarks.append(f"{path.name} looks as the videos do")
        else:
            still = np.rint(still.clip(0, 65535)).astype(np.uint16)
    elif view.stretches:
        remarks.append("the still keeps the counts")
    write_image(path, Picture(still, metadata=clip.metadata), overwrite=job.overwrite)
    return remarks


def read_reference(job: Job, clip: Clip, camera: str) -> Array | None:
    """The true background. It is refused if no still can have its size, though a panorama's is not known."""
    if "reference" not in job.companions:
        return None
    truth = read_image(job.companions["reference"]).without_cmyk().pixels
    may_be_panorama = camera != "still" and min(np.subtract(truth.shape[:2], clip.source_shape[:2])) >= 0
    if not may_be_panorama and truth.shape[:2] not in (clip.source_shape[:2], clip.first.shape[:2]):
        sizes = _size(clip.source_shape), _size(truth.shape)
        raise ImageryError(f"is {sizes[0]} but its reference is {sizes[1]}; give a background of its size")
    return truth


def measure(still: Array, truth: Array, clip: Clip) -> Scores:
    """Compare at the clip's scale, or warn that the sizes differ."""
    fitted = clip.in_its_units(truth)
    if fitted.shape[:2] != still.shape[:2]:
        fitted = clip.scaled(fitted)
    if fitted.shape[:2] == still.shape[:2]:
        return score(Picture(fitted), Picture(still))
    message = f"its still is {_size(still.shape)} and the reference {_size(truth.shape)}"
    warnings.warn(f"{message}, so it cannot be measured", ImageryWarning, stacklevel=2)
    return {}


def _write_values(job: Job, path: Path, still: Array) -> str:
    check_inputs_survive(replace(job, outputs={"values": path}))
    if path.exists() and not job.overwrite:
        warnings.warn(f"{path} exists and is kept; --overwrite replaces it", ImageryWarning, stacklevel=2)
        return "the still's values are not written"
    write_image(path, still, overwrite=job.overwrite)
    return f"{path} has the still's values"


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}×{shape[0]}"
