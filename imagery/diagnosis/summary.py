"""A diagnosis in the caller's units: as JSON types for the report, and as one line."""

from dataclasses import asdict
from typing import Any

import numpy as np

from imagery._runtime.psf import reach
from imagery.diagnosis.findings import BRIGHTNESS, Diagnosis, FoundBlur, Refit

LEFT_ALONE = "no noise that can be told from texture, so none is removed; give sigma to overrule that"
_NOT_DEBLURRED = {
    "sharp": "a picture that is already sharp, so it is not deblurred",
    "unknown": "no blur that explains the picture, so it is not deblurred; give a kernel to overrule that",
}


def describe(found: Diagnosis, span: float, counts: float = 0.0) -> dict[str, Any]:
    """Only what was found has a key. ``summary`` is the line, in ``counts`` to the caller's 1 if given."""
    facts: dict[str, Any] = {}
    words = []
    if found.blur:
        facts["blur"], text = _blur(found.blur)
        words.append(text)
    if found.impulses is not None:
        facts["impulses"] = float(found.impulses.mean())
        words.append(f"{_percent(facts['impulses'])} impulses")
        found = next(filter(None, found.between), found)
    if compression := found.compression:
        facts["jpeg"] = {
            "quality": compression.quality,
            "sampling": compression.sampling,
            "origin": [at % (8 * n) for at, n in zip(compression.origin, compression.sampling, strict=True)],
        }
        words.append(f"JPEG quality {compression.quality}")
    if found.sigma is not None and found.noise not in ("jpeg", "impulse"):
        facts["noise"], text = _noise(found, span, counts)
        words.append(text)
    if found.hot is not None:
        facts["hot_pixels"] = count = len(found.hot[0])
        words.append(f"{count} hot pixel" + "s" * (count > 1))
    if found.clipped:
        facts["clipped"] = found.clipped
        words.append(f"{_percent(found.clipped)} clipped")
    if found.linear:
        facts["linear"] = True
        words.append("blur in linear light")
    if found.floor is not None:
        facts["floor"] = (found.floor - found.zero) * span
        words += [f"a dark ground at {_value(facts['floor'], span, counts)}"] * (found.floor != found.zero)
    if found.refit != Refit():
        facts["refit"] = asdict(found.refit)
        words.append(_corrections(found.refit))
    if found.misfit:
        facts["misfit"] = found.misfit * span
    return facts | {"summary": ", ".join(words)} if words else facts


def _blur(blur: FoundBlur) -> tuple[dict[str, Any], str]:
    if blur.kernel is None:
        return {"kind": blur.kind}, _NOT_DEBLURRED[blur.kind]
    size, areas = max(map(reach, blur.kernels or [blur.kernel])), len(blur.kernels) or 1
    text = (
        f"{blur.kind} of {'up to ' * (areas > 1)}{size} pixels"
        + f" that differs between {areas} areas" * (areas > 1)
    )
    facts = {"kind": blur.kind, "size": size, "confidence": blur.confidence, "areas": areas}
    return facts, text + f" (confidence {min(blur.confidence, 0.99):.2f})"


def _noise(found: Diagnosis, span: float, counts: float) -> tuple[dict[str, Any], str]:
    sigma, variation = found.level.sigma * span, found.variation
    facts = {"sigma": sigma, "correlated": bool(found.level.scales), "varies_with": []}
    if not sigma:
        return facts, LEFT_ALONE if found.kernel is None else "no noise"
    if found.offset is not None and found.sigma:
        gain, offset = found.sigma**2 * span, (found.offset - found.zero) * span
        text = f"photon noise with a gain of {gain * counts:.3g} above an offset of {offset * counts:.4g}"
        return facts | {"varies_with": ["brightness"], "gain": gain, "offset": offset}, text
    text = ("correlated noise " if found.level.scales else "noise ") + _value(sigma, span, counts)
    if variation:
        curves = variation.deviations[:, BRIGHTNESS > 0.02]
        ratios = {
            "brightness": np.max(curves.max(axis=1) / curves.min(axis=1)),
            "channel": curves.mean(axis=1).max() / curves.mean(axis=1).min(),
            "place": 1 if variation.places is None else np.inf,
        }
        facts["varies_with"] = causes = [name for name, ratio in ratios.items() if ratio > 1.2]
        text += f" that varies with {' and '.join(causes)}" * bool(causes)
    return facts, text


def _corrections(refit: Refit) -> str:
    done = {
        f"{refit.beads} of its beads averaged": refit.beads,
        f"its offset of {_percent(refit.offset)} taken off": refit.offset,
        f"its centre moved by {refit.shift}": any(refit.shift),
        f"its size times {refit.scale:.2f}": abs(refit.scale - 1) > 0.005,
        f"its angle turned by {refit.angle:+g}°": refit.angle,
    }
    return "a kernel that needed " + " and ".join(text for text, needed in done.items() if needed)


def _value(value: float, span: float, counts: float) -> str:
    if counts:
        return f"{value * counts:.4g}"
    return f"{255 * value:.2g}/255" if span < 2 and 0.1 <= 255 * value < 99 else f"{value:.3g}"


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.99 else "100%"
