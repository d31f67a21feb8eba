"""What a blurred picture says of its blur: whether the kernel fits, and whether it acted on linear light."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imagery._runtime import Array
from imagery._runtime.psf import reach
from imagery.diagnosis.correlation import level_behind
from imagery.diagnosis.findings import Diagnosis, Overrules, Refit
from imagery.diagnosis.kernels import cleaned, refitted
from imagery.diagnosis.light import light_per_code, to_light
from imagery.diagnosis.spectrum import Fit, Spectrum, taper, trust_in
from imagery.diagnosis.windows import busiest

_TILES, _LEAST_SIDE = 24, 97  # more and larger tiles resolve finer valleys, in more time
_CHANCE = 40  # over the pixels, the gain in likelihood that counts half: more trusts the kernel more
_MISFIT = 0.38  # of a kernel's misfit, what counts as noise: more rings less, and sharpens less
_MISFIT_FOUND = 0.6  # likewise for an estimate, which errs in its phases too
_HIDDEN = 0.85  # likewise, of the noise in its valleys
_LINEAR = 0.1  # how much emptier the valleys must be in light: lower finds it under milder blurs, and falsely
_LESS_SPILL = 0.4  # likewise for ε; a false finding costs far more than a missed one


def examine_blur(planes: Array, known: Array | None, found: Diagnosis, overrules: Overrules) -> Diagnosis:
    """Complete ``found``. Pixels that are not ``known`` hold a smooth guess."""
    assert found.kernel is not None
    if found.blur:
        planes, known = planes[:, *found.blur.window], None if known is None else known[found.blur.window]
    fitting = overrules.fit_kernel is not False
    correcting = fitting and found.blur is None  # an estimate has no other size or centre to be found
    kernel, refit = cleaned(found.kernel) if correcting else (found.kernel, found.refit)
    coarse = _beyond(level_behind(kernel, planes, known), found)
    found = replace(found, kernel=kernel, refit=refit, linear=bool(overrules.linear), misfit=coarse)
    side = min(max(_LEAST_SIDE, 4 * reach(kernel) + 1), *planes.shape[1:])
    if side < max(48, 2.5 * reach(kernel)) or not (fitting or overrules.linear is None):
        return found
    tiles, trust = _tiles(planes, known, found, side)
    if trust.mean() < 0.2 or not np.ptp(tiles):
        return found

    def explained(linear: bool) -> _Explanation:
        spectrum = Spectrum(_in_light(tiles, trust, found) if linear else tiles.mean(axis=0), trust)
        fit = spectrum.fit(kernel)
        return _Explanation(
            spectrum,
            *(
                refitted(spectrum, kernel, fit, refit, bool(overrules.fit_kernel))
                if correcting
                else (kernel, refit, fit)
            ),
        )

    best, linear = explained(found.linear), found.linear
    if overrules.linear is None and found.zero <= 0:
        # In the wrong values, each edge spills into the frequencies that the blur has emptied.
        light = Spectrum(_in_light(tiles, trust, found), trust)
        fit = light.fit(best.kernel)
        powers = [
            (each @ best.spectrum.power, each @ light.power) for each in (best.fit.valleys, fit.valleys)
        ]
        # Decoding also rescales bright edges against the noise, so the model has to see less spill as well.
        if (
            np.mean([np.log(codes / lit) for codes, lit in powers]) > _LINEAR
            and fit.filling < _LESS_SPILL * best.fit.filling
        ):
            best, linear = explained(True), True
    # A kernel without deep valleys, or a small picture, says little of a misfit beyond chance.
    gain = max(best.spectrum.fit(best.kernel, exact=True).cost - best.fit.cost, 0)
    misfit = best.fit.misfit * gain / (gain + _CHANCE / min(planes[0].size, trust.sum() / 3))
    hidden = max(found.misfit, _beyond(_HIDDEN * best.fit.sigma * len(planes) ** 0.5, found))
    # The valleys of a long kernel lie where the scene is stronger, and its ripples are wider.
    share = _MISFIT_FOUND * max(reach(kernel) / 20, 1) if found.blur else _MISFIT
    misfit = math.hypot(share * misfit * fitting, hidden)
    return replace(found, kernel=best.kernel, refit=best.refit, misfit=misfit, linear=linear)


def _beyond(sigma: float, found: Diagnosis) -> float:
    """Noise that is coarse, or compressed, hides from the finest detail. This is what ``sigma`` adds."""
    return math.sqrt(max(sigma**2 - found.level.sigma**2, 0))


class _Explanation(NamedTuple):
    spectrum: Spectrum
    kernel: Array
    refit: Refit
    fit: Fit


def _in_light(tiles: Array, trust: Array, found: Diagnosis) -> Array:
    """The tiles' light, each scaled so that its noise is as strong as in the codes."""
    slopes = light_per_code(tiles, found.zero)
    gains = slopes.mean(axis=0) ** 2 if found.compression else np.mean(slopes**2, axis=0)  # JPEG's is gray
    weights = (taper(tiles.shape[2:]) * trust) ** 2 + 1e-9
    return to_light(tiles, found.zero).mean(axis=0) / np.sqrt(
        np.average(gains, (1, 2), weights, keepdims=True)
    )


def _tiles(planes: Array, known: Array | None, found: Diagnosis, side: int) -> tuple[Array, Array]:
    """The busiest tiles (C, N, side, side), and a smooth weight that is zero where they are clipped."""
    sound = np.ones(planes.shape[1:], bool) if known is None else known.copy()
    for plane in planes if found.clipped else ():
        sound &= plane < found.clipping[1]  # only noise is cut off at black
    windows = busiest(planes, side, _TILES, sound)
    trust = trust_in(np.array([sound[window] for window in windows]))
    return np.stack([planes[:, *window] for window in windows], axis=1), trust
