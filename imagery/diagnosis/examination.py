"""The findings that do not depend on the kind of noise, in the order in which they need each other."""

import math
from dataclasses import replace

from imagery.diagnosis.extremes import find_clipping, find_floor
from imagery.diagnosis.findings import Diagnosis, Overrules
from imagery.diagnosis.hot_pixels import find_hot_pixels, without_hot_pixels
from imagery.diagnosis.optics import examine_blur
from imagery.problems.observation import Observation


def examine(observed: Observation, found: Diagnosis, overrules: Overrules) -> Diagnosis:
    """Complete a diagnosis that has the noise's level. These findings are made in planes of two axes."""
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


def mended(observed: Observation, found: Diagnosis) -> Observation:
    """The observation without its hot pixels."""
    return (
        observed
        if found.hot is None
        else replace(observed, data=without_hot_pixels(observed.data, found.hot))
    )
