"""What the image commands share: read each page, treat it, score it, and write the files."""

import shutil
import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from imagery._runtime import Array, as_float
from imagery.batch.jobs import Findings, Job
from imagery.batch.scoring import Scores, check_page_count, mean_scores, score
from imagery.errors import ImageryWarning
from imagery.io.atomic import atomic_path
from imagery.io.images.files import check_fits, page_sizes, read_image, read_pages, write_pages
from imagery.io.images.formats import Format, format_for, format_of, result_format
from imagery.io.images.nodata import bridged, void_samples
from imagery.io.images.picture import Picture, white_level
from imagery.io.images.stacks import is_ramp
from imagery.io.kernels import write_kernel
from imagery.io.volumes.hyperstack import is_z_stack
from imagery.restoration.planes import WORKING_MEMORY

if TYPE_CHECKING:
    from imagery.solvers.report import Report

_PROCESS_BYTES = 200 * 2**20


class Page(NamedTuple):
    """One page of a job's source, its mask if the job has one, and where to tell its progress."""

    picture: Picture
    mask: Picture | None
    job: Job
    number: int
    progress: Callable[[float], None]


class Treated(NamedTuple):
    """One page's results by their roles, the main one first; the missing pixels; and the kernel undone."""

    pictures: dict[str, Picture]
    report: "Report | None" = None
    missing: Array | None = None
    kernel: Array | None = None


@dataclass(frozen=True)
class ImageWork(ABC):
    """With ``keep_format``, results get the format of the source's content, which its suffix may belie."""

    keep_format: bool = field(default=True, kw_only=True)

    working_copies: ClassVar[int] = 30  # of a page in float32, at the peak, if the treatment needs no tiles

    has_volumes: ClassVar[bool] = False  # whether the command takes --volume

    @abstractmethod
    def treat(self, page: Page) -> Treated:
        """Compute the results of one page."""

    def remark(self, job: Job, coverage: float) -> str:
        """What to say of the fraction of pixels that were missing."""
        return f"the mask covers {100 * coverage:.3g}% of the image"

    def memory(self, source: Path) -> int:
        """Estimate the peak bytes for ``source`` from its header."""
        sizes = page_sizes(source)
        page = max(sizes, key=lambda size: size.samples)
        floats = page.samples * (8 if page.itemsize > 2 else 4)
        working = min(4 * page.samples * self.working_copies, WORKING_MEMORY)
        return _PROCESS_BYTES + 2 * sum(size.nbytes for size in sizes) + 2 * floats + working

    def __call__(self, job: Job, progress: Callable[[float], None]) -> Findings:
        formats = self._formats(job)
        findings = Findings()
        results: defaultdict[str, list[Picture]] = defaultdict(list)
        before, after, coverages = [], [], []
        unchanged = True
        for page, truth in _pages(job, progress):
            if truth:
                before.append(score(truth, page.picture))
            treated = self.treat(page)
            main = next(iter(treated.pictures.values()))
            unchanged &= main is page.picture
            if truth:
                after.append(score(truth, main))
            for role, picture in treated.pictures.items():
                results[role].append(picture)
            if treated.report:
                findings.reports.append(treated.report.to_dict())
            if treated.missing is not None:
                coverages.append(float(treated.missing.mean()))
                results["mask"] += [Picture(treated.missing * np.uint8(255))] if "mask" in formats else []
            if page.number == 0:
                first = page.picture, treated, truth
        for role, format in formats.items():
            if target := job.pending(role):
                # Encoding it anew could lose something.
                if unchanged and role != "mask" and format == format_of(job.source):
                    with atomic_path(target, overwrite=job.overwrite) as partial:
                        shutil.copyfile(job.source, partial)
                else:
                    write_pages(target, results[role], format=format, overwrite=job.overwrite)
        if (target := job.pending("kernel")) and first[1].kernel is not None:
            write_kernel(target, first[1].kernel, overwrite=job.overwrite)
        if target := job.pending("plot"):
            _plot(target, job, *first, before[:1] + after[:1])
        findings.metrics, findings.input_metrics = mean_scores(after), mean_scores(before)
        findings.facts["pages"] = page.number + 1
        if self.has_volumes and is_z_stack(job.source, first[0].metadata, page.number + 1):
            findings.remarks.append("if this is a z-stack, --volume restores it in three dimensions")
        if coverages:
            findings.facts["coverage"] = float(np.mean(coverages))
            findings.remarks.append(self.remark(job, findings.facts["coverage"]))
        return findings

    def _formats(self, job: Job) -> dict[str, Format]:
        """Choose the format of each result, and see that the pages fit it before any is solved."""
        sizes = page_sizes(job.source)
        formats = {}
        for role, path in job.outputs.items():
            if role == "mask":
                formats[role] = format_for(path)
                check_fits(path, formats[role], [size._replace(channels=1, itemsize=1) for size in sizes])
            elif role not in ("plot", "kernel"):
                formats[role] = result_format(job.source) if self.keep_format else format_for(path)
                check_fits(path, formats[role], sizes)
        return formats


def _pages(job: Job, progress: Callable[[float], None]) -> Iterator[tuple[Page, Picture | None]]:
    """Each page with its reference. One mask may serve all pages."""
    count = len(page_sizes(job.source))
    masks: Iterator[Picture | None] = repeat(None)
    truths: Iterator[Picture | None] = repeat(None)
    if mask := job.companions.get("mask"):
        if len(page_sizes(mask)) == 1:
            masks = repeat(read_image(mask))
        else:
            check_page_count(mask, job.source)
            masks = read_pages(mask)
    if reference := job.companions.get("reference"):
        check_page_count(reference, job.source)
        truths = read_pages(reference)
    for number, picture in enumerate(read_pages(job.source)):
        if (table := picture.metadata.colour_table) is not None and not is_ramp(table):
            message = "its values are treated as counts, but its colour table looks like a palette or labels"
            warnings.warn(f"{message}; if it is a picture, convert it to RGB", ImageryWarning, stacklevel=2)

        def within_page(fraction: float, number: int = number) -> None:
            progress((number + fraction) / count)

        yield Page(picture, next(masks), job, number, within_page), next(truths)


def _plot(
    target: Path, job: Job, source: Picture, treated: Treated, truth: Picture | None, scores: list[Scores]
) -> None:
    from imagery.plots.before_after import before_after
    from imagery.plots.figures import save_figure

    pictures = {"input": source, **treated.pictures}
    captions = ["result" if role == "image" else role for role in pictures]
    for index, measured in enumerate(scores):
        captions[index] += f": PSNR {measured['psnr']:.2f} dB, SSIM {measured['ssim']:.3f}"
    panels = {caption: _shown(p, source) for caption, p in zip(captions, pictures.values(), strict=True)}
    if "texture" in panels and (span := _span(source)) is not None:
        texture = as_float(bridged(pictures["texture"].pixels, void_samples(source)))
        panels["texture"] = ((texture - np.median(texture)) / np.ptp(span) + 0.5).clip(0, 1)
    elif "texture" in panels and panels["texture"].dtype.kind != "u":
        panels["texture"] = as_float(panels["texture"]) / white_level(source.pixels) + 0.5
    if treated.missing is not None:
        panels = {captions[0]: panels.pop(captions[0]), "mask": treated.missing * np.uint8(255), **panels}
    if (kernel := treated.kernel) is not None and kernel.size > 1:
        panels[f"kernel, {kernel.shape[1]}×{kernel.shape[0]}"] = _enlarged(kernel, source.pixels.shape)
    if truth:
        panels["reference"] = _shown(truth, source)
    save_figure(before_after(job.source.name, panels, treated.report), target, overwrite=job.overwrite)


def _shown(picture: Picture, source: Picture) -> Array:
    """The pixels to look at. Measurements have no white, so those of the ``source`` are stretched to it."""
    pixels, void = picture.without_cmyk().pixels, void_samples(picture)
    if (span := _span(source)) is None:
        return pixels
    stretched = (as_float(bridged(pixels, void)) - span[0]) / (span[1] - span[0])
    return np.where(False if void is None else void, 0, stretched.clip(0, 1))


def _span(source: Picture) -> Array | None:
    metadata, void = source.metadata, void_samples(source)
    if not (metadata.fits or metadata.geo_tags or void is not None) or (void is not None and void.all()):
        return None
    measured = as_float(source.pixels if void is None else source.pixels[~void])
    low, high = np.nanquantile(measured, [0.002, 0.998])
    return np.array([low, high if high > low else low + 1])


def _enlarged(kernel: Array, shape: tuple[int, ...]) -> Array:
    """A picture of a kernel in which its pixels and its faint parts show, in the proportions of ``shape``."""
    side = max(kernel.shape) + 2
    frame = (side * np.array(shape[:2]) / min(shape[:2])).clip(0, 3 * side).astype(int)
    margins = [(more // 2, more - more // 2) for more in frame - kernel.shape]
    bright = np.pad(np.sqrt(kernel.clip(0) / kernel.max()), margins)
    return np.kron(bright, np.ones((max(400 // side, 1),) * 2))
