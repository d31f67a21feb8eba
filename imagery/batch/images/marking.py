"""Which pixels of a page `inpaint` fills."""

from dataclasses import dataclass

import numpy as np

import imagery
from imagery._runtime import Array
from imagery.batch.images.work import Page
from imagery.errors import ImageryError, OptionError
from imagery.io import masks
from imagery.io.images.files import page_sizes
from imagery.io.images.nodata import bridged, void_samples


@dataclass(frozen=True)
class Marking:
    """How the damage is marked. With ``required``, having no mask is wrong usage.

    With a ``sensitivity``, the damage is looked for.
    """

    alpha: bool = False
    colour: masks.Colour | None = None
    tolerance: int | None = None
    invert: bool = False
    grow: int = 0
    required: bool = False
    sensitivity: float | None = None

    def missing(self, page: Page) -> Array:
        """The pixels to fill in every band."""
        picture, found = page.picture, []
        if page.mask and self.colour:
            masks.check_size(page.mask, page.job.companions["mask"], picture.pixels.shape)
        if self.colour:
            found.append(masks.painted(page.mask or picture, self.colour, self.tolerance))
        elif page.mask:
            found.append(masks.marked(page.mask, page.job.companions["mask"], picture.pixels.shape))
        if self.alpha:
            found.append(masks.erased(picture))
        if self.invert and found:
            found = [~np.logical_or.reduce(found)]
        if self.sensitivity is not None:
            found.append(
                imagery.find_damage(
                    bridged(picture.pixels, void_samples(picture)), sensitivity=self.sensitivity
                )
            )
        if (void := void_samples(picture)) is not None:
            found.append(np.asarray(np.atleast_3d(void).all(axis=2)))
        elif (
            picture.pixels.dtype.kind == "f" and (holes := ~np.isfinite(np.atleast_3d(picture.pixels))).any()
        ):
            found.append(holes.any(axis=2))
        may_have_holes = picture.pixels.dtype.kind == "f" or picture.metadata.nodata is not None
        if not found and (not may_have_holes or len(page_sizes(page.job.source)) == 1):
            raise (OptionError if self.required else ImageryError)(
                f"{page.job.source}: has no mask; pass --mask FILE, --mask auto, --mask alpha "
                f"or --mask-color, or put {page.job.source.stem}_mask.png beside it"
            )
        missing = np.logical_or.reduce(found) if found else np.zeros(picture.pixels.shape[:2], bool)
        return masks.grow(missing, self.grow)
