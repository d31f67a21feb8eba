"""Measure pictures against a reference file."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from imagery import metrics
from imagery._runtime import Array
from imagery.batch.jobs import Findings, Job
from imagery.errors import ImageryError
from imagery.io.images.files import page_sizes, read_pages
from imagery.io.images.nodata import bridged, void_samples
from imagery.io.images.picture import Picture, like, white_level

Scores = dict[str, float]


def check_page_count(companion: Path, source: Path) -> None:
    """Refuse a reference or a mask with another number of pages."""
    expected, found = len(page_sizes(source)), len(page_sizes(companion))
    if expected != found:
        raise ImageryError(f"has {expected} pages but {companion} has {found}; give files of one length")


def score(truth: Picture, picture: Picture) -> Scores:
    """SNR, relative error, PSNR and SSIM, whatever the depths of the two pictures, where both have data."""
    pictures = truth.without_cmyk(), picture.without_cmyk()
    voids = [void_samples(each) for each in pictures]
    first, second = (bridged(each.pixels, void) for each, void in zip(pictures, voids, strict=True))
    white = white_level(first)
    first, second = np.atleast_3d(like(first, first), like(first, second))
    if first.shape[:2] != second.shape[:2] or len({first.shape[2], second.shape[2]} - {1}) > 1:
        raise ImageryError(
            f"is {_size(second)} but its reference is {_size(first)}; compare pictures of one size"
        )
    first, second = np.broadcast_arrays(first, second)
    if found := [np.atleast_3d(void) for void in voids if void is not None]:
        void = np.broadcast_to(found[0] | found[-1], first.shape)
        if void.all():
            raise ImageryError("has no data where its reference has; compare pictures of one place")
        similarity = metrics.ssim(bridged(first, void), bridged(second, void), data_range=white)
        first, second = first[~void], second[~void]
    else:
        similarity = metrics.ssim(first, second, data_range=white)
    return {
        "snr": metrics.snr(first, second),
        "relative_error": metrics.relative_error(first, second),
        "psnr": metrics.psnr(first, second, data_range=white),
        "ssim": similarity,
    }


def mean_scores(pages: Sequence[Scores]) -> Scores:
    """The mean of each measure over several pages or files."""
    return {name: sum(page[name] for page in pages) / len(pages) for name in pages[0]} if pages else {}


class Compare:
    """The work of ``imagery compare``."""

    compiled = False

    def __call__(self, job: Job, progress: Callable[[float], None]) -> Findings:
        reference = job.companions.get("reference", job.source)  # a source that is missing has none
        check_page_count(reference, job.source)
        return Findings(metrics=mean_scores(list(map(score, read_pages(reference), read_pages(job.source)))))


def _size(pixels: Array) -> str:
    return f"{pixels.shape[1]}×{pixels.shape[0]}" + (f"×{pixels.shape[2]}" if pixels.shape[2] > 1 else "")
