"""From a stack's pages to its parts on disk, and from their results back to values for the file."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

import numpy as np

from imagery._runtime import Array, full_scale
from imagery.batch.images.marking import Marking
from imagery.batch.images.work import Page
from imagery.batch.jobs import Job
from imagery.batch.volumes.parts import Part
from imagery.errors import ImageryError
from imagery.io.images.files import read_image
from imagery.io.images.metadata import Metadata
from imagery.io.images.nodata import void_samples
from imagery.io.images.picture import Picture, quantize
from imagery.io.volumes.hyperstack import Hyperstack, open_hyperstack
from imagery.io.volumes.kernels import has_depth


def unpack(
    stack: Hyperstack, parts: Sequence[Part], job: Job, marking: Marking | None
) -> tuple[list[Metadata], float]:
    """Return each page's metadata, and the share of the voxels that is missing."""
    for files in parts:
        files.values.created()
    metadata, holes = [], 0
    for number, (picture, mask) in enumerate(zip(stack.pages(), _masks(stack, job), strict=False)):
        values, void = np.atleast_3d(picture.pixels), void_samples(picture)
        volumes, depth = stack.place(number)
        if values.dtype != stack.dtype:
            raise ImageryError("holds planes of several types; save one stack on its own")
        missing = np.zeros(values.shape, bool) if void is None else np.atleast_3d(void)
        if marking:
            missing |= ~np.isfinite(values)
            if mask or marking.colour or (values.dtype.kind != "f" and picture.metadata.nodata is None):
                missing |= marking.missing(Page(picture, mask, job, number, lambda _: None))[..., None]
        for sample, volume in enumerate(volumes):
            files = parts[volume]
            files.values[depth] = values[..., sample]
            if missing[..., sample].any():
                marks = files.missing if files.missing.path.exists() else files.missing.created()
                marks[depth] = missing[..., sample]
        metadata.append(picture.metadata)
        holes += int(missing.sum())
    return metadata, holes / stack.count / math.prod(stack.shape)


def _masks(stack: Hyperstack, job: Job) -> Iterator[Picture | None]:
    """Each page's mask, from a file of one plane, of one volume, or of as many pages."""
    path = job.companions.get("mask")
    if path is None or not has_depth(str(path)):
        yield from repeat(read_image(path) if path else None)
        return
    masks, pages = open_hyperstack(path), math.prod(stack.sizes)
    if (count := math.prod(masks.sizes)) not in (pages, stack.shape[0]):
        raise ImageryError(
            f"has {stack.shape[0]} planes but {path} has {count}; give a mask of as many, or of one"
        )
    source, at = masks.pages(), -1
    for page in range(pages):
        wanted = page if count == pages else stack.place(page)[1]
        if wanted < at:  # the next volume starts
            source, at = masks.pages(), -1
        while at < wanted:
            mask, at = next(source), at + 1
        yield mask


def outgrows(parts: Sequence[Part]) -> bool:
    """Whether a result is brighter than the source's integers can be."""
    shape, dtype = parts[0].values.shape, parts[0].values.dtype
    white = 1 + 0.5 / full_scale(dtype)
    return dtype.kind != "f" and any(
        files.result[z].max() > white for files in parts for z in range(shape[0])
    )


def stored_planes(parts: Sequence[Part], as_floats: bool, keep: str | None) -> Callable[[int, int], Array]:
    """The results' planes in the source's type, or ``as_floats`` in its counts.

    The voxels to ``keep`` as they were are the ``"known"`` or the ``"missing"`` ones.
    """

    def plane(volume: int, depth: int) -> Array:
        files, result = parts[volume], parts[volume].result[depth]
        dtype = files.values.dtype
        stored = result * np.float32(full_scale(dtype)) if as_floats else quantize(result, dtype)
        missing = files.missing[depth] if files.missing.path.exists() else np.zeros(stored.shape, bool)
        if keep == "known" or (keep and missing.any()):
            np.copyto(stored, files.values[depth], where=missing != (keep == "known"), casting="unsafe")
        return stored

    return plane
