"""Carry straight lines across a wide hole: those that go in on one side and come out on the other."""

from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from imagery._runtime import Array
from imagery.restoration.holes.nearby import box_around

_MOST = 100  # segments that are paired, the longest first
_ASKEW = 0.05  # the sine of the angle by which a pair may be out of line: more joins what does not belong
_UNLIKE = 0.5  # the most that its two cross-sections may differ, over their variance: likewise
# Pixels to each side that go with a line: the most that look alike at both ends.
_HALF_WIDTHS = 24, 14, 8, 4


def carry_lines(planes: Array, missing: Array, hole: Array, depth: float) -> Array:
    """Draw them, in place, over the fill of one ``hole`` among the ``missing`` pixels. Return where."""
    segments = _segments(planes.mean(axis=0), missing, hole, depth)
    layers, pixels = [*planes, missing.astype(np.float32)], np.argwhere(hole)
    bridges = [
        _bridge(layers, ends) for pair in combinations(segments, 2) if (ends := _gap(*pair)) is not None
    ]
    drawn = np.zeros(hole.shape, np.float32)
    for bridge in sorted(filter(None, bridges), key=lambda bridge: -bridge.error):  # the best lie on top
        _draw(planes, pixels, bridge, drawn)
    return drawn


class _Bridge(NamedTuple):
    """The ``ends`` of a gap, the cross-``sections`` (2, C, N) there, and their relative difference.

    The ``grain`` (2, C, rows, N) is how the rows before and behind the gap differ from those.
    """

    ends: Array
    sections: Array
    error: float
    grain: Array


def _segments(gray: Array, missing: Array, hole: Array, depth: float) -> list[Array]:
    """Known edges (2, 2) that end at the hole. Each runs with its darker side to the same hand."""
    box, corner = box_around(hole, 2 * depth)
    found = cv2.createLineSegmentDetector().detect(np.rint(gray[box].clip(0, 1) * 255).astype(np.uint8))[0]
    distance, kept = cv2.distanceTransform((~hole).view(np.uint8), cv2.DIST_L2, 3), []
    found = np.zeros((0, 2, 2)) if found is None else found.reshape(-1, 2, 2) + corner
    middles = np.clip(found.mean(axis=1)[:, ::-1], 0, np.subtract(hole.shape, 1)).astype(int)
    lengths = np.linalg.norm(found[:, 1] - found[:, 0], axis=1)
    for start, end in found[(lengths > 7) & (distance[*middles.T] < lengths / 2 + 3 + depth / 4)]:
        points = np.linspace(start, end, int(np.linalg.norm(end - start)) + 1)
        at = tuple(np.clip(np.rint(points[:, ::-1]), 0, np.subtract(hole.shape, 1)).astype(int).T)
        seams = np.flatnonzero(np.diff(missing[at], prepend=True, append=True))  # the fill has edges too
        for first, last in seams.reshape(-1, 2):
            if last - first >= 8 and distance[at][first:last].min() < 3 + depth / 4:
                kept.append(points[[first, last - 1]])
    return sorted(kept, key=lambda ends: -np.linalg.norm(ends[1] - ends[0]))[:_MOST]


def _gap(one: Array, other: Array) -> Array | None:
    """The near ends of two segments that lie in one line."""
    first, second = ((end - start) / np.linalg.norm(end - start) for start, end in (one, other))
    if first @ second < 1 - 2 * _ASKEW**2:
        return None
    ends = np.array([one[1], other[0]] if (other[0] - one[0]) @ first > 0 else [other[1], one[0]])
    gap = ends[1] - ends[0]
    askew = max(abs(gap[0] * way[1] - gap[1] * way[0]) for way in (first, second))
    return ends if gap @ first > 8 and askew < _ASKEW * (gap @ first) + 0.5 else None


def _axes(ends: Array) -> Array:
    along = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    return np.array([along, along[::-1] * [1, -1]])


def _bridge(layers: list[Array], ends: Array) -> _Bridge | None:
    """The widest band that looks alike before and behind the gap. The last layer is 1 where it is unknown."""
    (along, side), most = _axes(ends), _HALF_WIDTHS[0]
    steps = np.multiply.outer([-1, 1], np.arange(1, 24))[..., None, None] * along
    places = (ends[:, None, None] + steps + np.arange(-most, most + 1)[:, None] * side).astype(np.float32)
    x, y = places.reshape(-1, 2 * most + 1, 2).transpose(2, 0, 1)
    sampled = [cv2.remap(layer, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) for layer in layers]
    samples = np.reshape(sampled, (len(layers), *places.shape[:3])).swapaxes(0, 1)
    seen = samples[:, -1:] == 0
    counts = seen.sum(axis=2)
    sections = np.sum(samples[:, :-1] * seen, axis=2) / counts.clip(1)
    grain = (samples[:, :-1] - sections[:, :, None]) * seen
    scatter = np.sum(grain**2, axis=2) / counts.clip(1)
    for width in _HALF_WIDTHS:
        band = np.s_[..., most - width : most + width + 1]
        gap = np.diff(sections[band], axis=0)
        unlike = (gap - 0.7 * gap.mean(axis=2, keepdims=True)) ** 2 + scatter[band].mean(axis=0)
        # The outer parts have to agree too, however strong the line between them is.
        error = max(unlike.mean(), unlike.mean(axis=(0, 1)).max() / 4) / (
            sections[band].var(axis=2).mean() + 1e-9
        )
        if counts[band].min() >= 4 and error < _UNLIKE * (_HALF_WIDTHS[-1] / width) ** 0.5:
            return _Bridge(ends, sections[band], float(error), grain[band])
    return None


def _draw(planes: Array, pixels: Array, bridge: _Bridge, core: Array) -> None:
    """Fade one cross-section into the other, over those of the hole's ``pixels`` that lie between them.

    The line itself is marked in ``core``.
    """
    (ends, sections, _, grain), width = bridge, bridge.sections.shape[2] // 2
    ahead, aside = _axes(ends) @ (pixels[:, ::-1] - ends[0]).T
    span, offsets = np.linalg.norm(ends[1] - ends[0]), np.arange(-width, width + 1)
    near = (np.abs(aside) < width) & (np.abs(ahead - span / 2) < span / 2 + 20)
    ahead, aside, at = np.clip(ahead[near] / span, 0, 1), aside[near], tuple(pixels[near].T)
    cover = np.clip((width - np.abs(aside)) / 2.5, 0, 1)
    core[at] = np.maximum(core[at], np.clip(2 - np.abs(aside) / _HALF_WIDTHS[-1], 0, 1))
    rows = grain.shape[2]  # they are laid back and forth, from the nearer end
    row = rows - 1 - np.abs(np.minimum(ahead, 1 - ahead) * span % (2 * rows - 2) - rows + 1)
    texture = grain[np.rint(ahead).astype(int), :, row.astype(int), np.rint(aside).astype(int) + width].T
    for plane, before, behind, rough in zip(planes, *sections, texture, strict=True):
        drawn = np.interp(aside, offsets, before) * (1 - ahead) + np.interp(aside, offsets, behind) * ahead
        plane[at] += cover * (drawn + rough - plane[at])
