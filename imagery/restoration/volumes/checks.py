"""The options of a task, as they apply to a volume."""

import math
from dataclasses import replace
from numbers import Real

from imagery._runtime import checked_spacing
from imagery._runtime.psf import sought
from imagery.errors import require
from imagery.restoration.catalogue import NOISES, PRIORS
from imagery.restoration.options import Options


def for_volumes(options: Options) -> Options:
    """Refuse what has no form in three dimensions, and spell out what the rest implies."""
    steps, offset, noise = checked_spacing(options.spacing), options.offset, options.noise
    require(PRIORS.load(options.prior).volumes, f"the {options.prior} prior has no 3-D form; choose tv")
    require(
        NOISES.load(noise or "auto").volumes,
        f"{noise} noise has no 3-D form; choose auto, gaussian or poisson",
    )
    require(
        not sought(options.kernel),
        "a volume's blur is not estimated; give a stack of beads, a kernel or the optics",
    )
    for name in ("compression", "hot_pixels", "clipped", "linear"):
        require(
            not getattr(options, name), f"{name.replace('_', ' ')} has no 3-D form; leave that option out"
        )
    if offset is not None:
        require(isinstance(offset, Real) and math.isfinite(offset), f"offset is one number, not {offset!r}")
        require(noise != "gaussian", "an offset belongs to photon noise; leave it out, or the noise")
        noise = "poisson"
    # A weight turns off whatever is not asked for, but the floor is part of the model of photon counts.
    floored = options.nonnegative is None and options.weight is not None and noise == "poisson"
    nonnegative = floored or options.nonnegative
    return replace(
        options, spacing=tuple((steps / steps.min()).tolist()), noise=noise, nonnegative=nonnegative
    )
