"""The findings that do not depend on the kind of noise, in the order in which they need each other."""

import math
from dataclasses import replace

from imagery.diagnosis.camera import Camera
from imagery.diagnosis.extremes import find_clipping, find_floor
from imagery.diagnosis.findings import Diagnosis, Overrules
from imagery.diagnosis.ground import find_ground
from imagery.diagnosis.hot_pixels import find_hot_pixels, without_hot_pixels
from imagery.diagnosis.optics import examine_blur
from imagery.problems.observation import Observation


def examine(observed: Observation, found: Diagnosis, overrules: Overrules) -> Diagnosis:
    """Complete a diagnosis that has the noise's level. Most findings need planes of two axes."""
    if observed.spacing is not None:
        return _of_volume(observed, found, overrules)
    if observed.data.ndim != 3:
        return found
    known, sigma = observed.known, found.level.sigma
    if overrules.hot_pixels and found.hot is None:
        found = replace(found, hot=find_hot_pixels(observed.data, known, sure=True))
    observed = mended(observed, found)
    if overrules.clipped is not False and (sigma or found.kernel is not None):
        later = found.compression.sigma if found.compression else 0.0
        limits, share = find_clipping(observed.data, known, later, bool(overrules.clipped))
        found = replace(found, clipping=limits, clipped=share)
    if found.kernel is None:
        return found
    found = examine_blur(observed.first_guess, known, found, overrules)
    if overrules.nonnegative is False:
        return found
    lowest = float(found.variation.deviations.min()) if found.variation else sigma
    # Lights overshoot into the negative, as do shadows in linear light. Elsewhere a floor only takes time.
    needed = bool(overrules.nonnegative) or (
        found.zero <= 0 and (found.linear or found.clipping[1] < math.inf)
    )
    floor = find_floor(observed.data, known, lowest, found.zero, needed)
    return replace(found, floor=floor)


def _of_volume(observed: Observation, found: Diagnosis, overrules: Overrules) -> Diagnosis:
    """A deblurred volume has a floor: at its ground, or else where there is no light."""
    if found.kernel is None or overrules.nonnegative is False:
        return found
    dark = found.zero if found.offset is None else found.offset
    if found.sigma is None or overrules.nonnegative:
        return replace(found, floor=dark)
    gain = 0 if found.offset is None else found.sigma**2
    camera = Camera(found.level.sigma, gain, dark - found.read_noise**2 / (gain or 1))
    ground = find_ground(observed.first_guess[0], observed.known, camera)
    if observed.mean > found.zero - camera.sigma:  # else the values are no light, and zero means nothing
        ground = max(ground, found.zero)
    ground = ground if found.offset is None else max(ground, found.offset)
    return replace(found, floor=ground if math.isfinite(ground) else None)


def mended(observed: Observation, found: Diagnosis) -> Observation:
    """The observation without its hot pixels."""
    return (
        observed
        if found.hot is None
        else replace(observed, data=without_hot_pixels(observed.data, found.hot))
    )
