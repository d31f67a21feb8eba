"""What each image command does to one page."""

import os
import warnings
import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import imagery
from imagery._runtime import Array, Progress, as_float, check_sigma, full_scale, underfills
from imagery.batch.images.marking import Marking
from imagery.batch.images.voids import solved_around
from imagery.batch.images.work import ImageWork, Page, Treated
from imagery.batch.jobs import Job
from imagery.errors import ImageryError, ImageryWarning
from imagery.io import masks
from imagery.io.images import gdal
from imagery.io.images.nodata import bridged, for_each_band, void_samples, with_voids
from imagery.io.images.picture import white_level
from imagery.restoration.degradation import degrade
from imagery.restoration.options import Options

if TYPE_CHECKING:
    from imagery.restoration.pipeline import Restored

# That of deblurring. A finer duality gap is spent on the voids, long after the measurements have settled.
_TOL_AROUND_VOIDS = 1e-3


@dataclass(frozen=True)
class Restore(ImageWork):
    """Denoise, or deblur if ``settings``, the keywords of the task, have a kernel."""

    settings: dict[str, Any]

    has_volumes = True

    def treat(self, page: Page) -> Treated:
        picture, options = page.picture, _keywords(self.settings, page)
        void = void_samples(picture)
        if void is not None and void.all():
            return Treated({"image": picture})
        hidden = None if picture.alpha is None or "kernel" not in options else picture.alpha == 0
        if hidden is not None and 0 < hidden.mean() < 1:  # colours that nobody sees would ring into the rest
            void = void if (both := _joined(hidden, void)).all() else both
        result = solved_around(partial(_restored, options), picture.pixels, void, page.progress)
        restored = with_voids(picture.with_values(result.image), picture, void)
        same = result.report.solver == "none" and np.array_equal(
            restored.pixels, picture.pixels, equal_nan=True
        )
        return Treated({"image": picture if same else restored}, result.report, kernel=result.kernel)


def _restored(
    options: dict[str, Any], pixels: Array, missing: Array | None, progress: Progress
) -> "Restored":
    if missing is None:
        task: Any = imagery.deblur if "kernel" in options else imagery.denoise
        return task(pixels, **options, progress=progress)
    from imagery.restoration.interface import restore_around

    told = replace(Options(**options), noise=options.get("noise") or "auto")
    if told.prior == "tv" and told.noise in ("auto", "gaussian") and told.tol is None:
        told = replace(told, tol=_TOL_AROUND_VOIDS)
    return restore_around(pixels, missing, told, progress)


def _filled(options: dict[str, Any], pixels: Array, missing: Array | None, progress: Progress) -> "Restored":
    if missing is None:  # a whole band beside others with holes is no cause for `inpaint`'s warning
        from imagery.restoration.pipeline import restore

        return restore(pixels, None, Options(**options), progress)
    return imagery.inpaint(pixels, missing, **options, progress=progress)


def _joined(mask: Array, void: Array | None) -> Array:
    """The pixels of a ``mask`` and the ``void`` samples. It has a band axis only if they do."""
    return mask if void is None else void | for_each_band(mask, void)


def _keywords(settings: dict[str, Any], page: Page) -> dict[str, Any]:
    """A task's ``settings``, with what the file tells unless they do."""
    metadata = page.picture.metadata
    told: dict[str, Any] = {"compression": metadata.compression}
    if metadata.geo_tags and page.picture.pixels.dtype.kind == "f":  # a map's zeros are true, as of no rain
        told["clipped"] = False
    return settings | {name: value for name, value in told.items() if settings.get(name) is None}


@dataclass(frozen=True)
class Inpaint(ImageWork):
    """Fill the marked pixels. ``settings`` are the keywords of the task."""

    settings: dict[str, Any]
    marking: Marking

    has_volumes = True

    def treat(self, page: Page) -> Treated:
        picture, missing = page.picture, self.marking.missing(page)
        exact, void = Options(**self.settings).exact, void_samples(picture)
        holes = _joined(missing, void)
        if holes.all():
            raise ImageryError(
                "the mask covers every pixel, so there is nothing to fill from; mark only the damage"
            )
        if not holes.any():
            message = "the mask marks nothing" + (", so the image is left unchanged" if exact else "")
            if self.marking.sensitivity is None:
                warnings.warn(message, ImageryWarning, stacklevel=2)
            if exact:
                return Treated({"image": picture}, None, missing)
        task = partial(_filled, _keywords(self.settings, page))
        result = solved_around(task, picture.pixels, holes, page.progress)
        filled = picture.with_values(result.image)
        if result.report.parameters["noise"] is None:  # floats do not bring every integer back
            np.copyto(filled.pixels, picture.pixels, where=for_each_band(~holes, picture.pixels))
        if void is not None:  # a band that has no data at all gets none
            filled = with_voids(filled, picture, void & holes.all(axis=(0, 1)))
            filled = replace(filled, metadata=replace(filled.metadata, unmeasured=None))
            missing = np.asarray(np.atleast_3d(holes).any(axis=2))
        if self.marking.alpha and picture.alpha is not None:
            filled = replace(filled, alpha=np.where(missing, masks.opaque(picture.alpha), picture.alpha))
        return Treated({"image": filled}, result.report, missing, result.kernel)

    def remark(self, job: Job, coverage: float) -> str:
        if self.marking.sensitivity is not None:
            share = f"damage on {100 * coverage:.3g}% of the image"
            return f"found {share if coverage else 'no damage; a higher --sensitivity finds fainter marks'}"
        remark = super().remark(job, coverage)
        if "mask" in job.companions:
            remark = remark.replace("the mask", f"the mask {job.companions['mask'].name}")
        if coverage > 0.5:
            advice = (
                "white marks the damage, leave out" if self.marking.invert else "black marks the damage, pass"
            )
            remark += f"; if {advice} --invert-mask"
        return remark


@dataclass(frozen=True)
class Decompose(ImageWork):
    """Split into cartoon and texture. ``settings`` are the keywords of the task."""

    settings: dict[str, Any]

    def treat(self, page: Page) -> Treated:
        picture, void = page.picture, void_samples(page.picture)
        pixels = bridged(picture.pixels, void)
        result = imagery.decompose(pixels, **self.settings, progress=page.progress)
        texture, scale, zero = result.texture, full_scale(pixels.dtype), 0
        if pixels.dtype.kind == "u":
            zero = round(white_level(pixels) * scale) // 2 + 1
            texture += zero / scale
        differences = replace(picture, metadata=gdal.centred(picture.metadata, zero))
        parts = {"cartoon": picture.with_values(result.cartoon), "texture": differences.with_values(texture)}
        return Treated({role: with_voids(part, picture, void) for role, part in parts.items()}, result.report)


@dataclass(frozen=True)
class Degrade(ImageWork):
    """Blur, add noise and remove pixels. ``settings`` are the keywords of `degrade`.

    With ``by_name`` the seed also depends on the file's name, so that the files of a folder differ.
    """

    settings: dict[str, Any]
    by_name: bool = False

    compiled: ClassVar[bool] = False
    working_copies = 4

    def treat(self, page: Page) -> Treated:
        offset = zlib.crc32(os.fsencode(page.job.source.name)) if self.by_name else 0
        settings = self.settings | {"seed": self.settings["seed"] + offset + page.number}
        picture, void = page.picture, void_samples(page.picture)
        pixels = bridged(picture.pixels, void)
        white = white_level(pixels)
        if settings["noise"] in ("gaussian", "camera") and settings["level"] is not None:
            check_sigma(pixels, settings["level"])
            settings["level"] /= white
            if underfills(pixels) and settings["level"] >= 1:
                raise ImageryError(
                    f"sigma refers to the whole range of {pixels.dtype}, so it would drown these counts; "
                    "convert them to uint8, uint16 or float"
                )
        image, mask = degrade(as_float(pixels) / white, **settings)
        return Treated({"image": with_voids(picture.with_values(image * white), picture, void)}, None, mask)
