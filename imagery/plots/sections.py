"""The sheet of ``--plot`` for a volume: its three sections, before and after."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from imagery._runtime import Array
from imagery.plots.figures import new_figure

_INCHES = 13.0
Planes = Callable[[int], Array]
"""Gives a volume's plane at a depth."""


def sections(
    title: str, channels: Sequence[tuple[Planes, Planes]], depth: int, spacing: Sequence[float]
) -> Figure:
    """Draw each channel's input and result, in true proportions, through the result's busiest place."""
    lengths = np.array([depth, *channels[0][0](0).shape]) * spacing
    lengths = np.maximum(lengths, lengths.max() / 8)  # a thin section is stretched, to be seen
    axes_shown = [(0, 1, 2), (1, 0, 2), (2, 0, 1)]  # the one that is cut, then down and across
    widths = [lengths[across] for *_, across in axes_shown]
    height = min((_INCHES - 2) * lengths[:2].max() / sum(widths), 6) + 0.7
    figure = new_figure(_INCHES, 2 * height * len(channels), title)
    rows = iter(figure.subplots(2 * len(channels), 3, width_ratios=widths))
    for number, pair in enumerate(channels):
        place = _busiest(pair[1], depth)
        for role, planes in zip(("input", "result"), pair, strict=True):
            cuts, row = _cuts(planes, depth, place), next(rows)
            values = np.concatenate([cut[np.isfinite(cut)] for cut in cuts])
            low, high = np.quantile(values, [0.001, 0.9995]) if values.size else (0, 1)
            for axes, cut, (at, down, across) in zip(row, cuts, axes_shown, strict=True):
                extent = 0, lengths[across], lengths[down], 0
                image = axes.imshow(cut, cmap="magma", vmin=low, vmax=high, extent=extent)
                axes.set(xticks=[], yticks=[], xlabel="zyx"[across], ylabel="zyx"[down])
                name = f"channel {number + 1}, {role}" if len(channels) > 1 else role
                axes.set_title(f"{name}, {'zyx'[at]} = {place[at]}", fontsize="medium")
            figure.colorbar(image, ax=row, shrink=0.8, pad=0.02)
    return figure


def _finite(plane: Array) -> Array:
    return np.nan_to_num(plane.astype(float), nan=0, posinf=0, neginf=0)


def _busiest(planes: Planes, depth: int) -> tuple[int, int, int]:
    z = int(np.argmax([_finite(planes(z)).var() for z in range(depth)]))
    plane = _finite(planes(z))
    return z, int(plane.var(axis=1).argmax()), int(plane.var(axis=0).argmax())


def _cuts(planes: Planes, depth: int, place: tuple[int, int, int]) -> list[Array]:
    z, y, x = place
    rows, columns = zip(
        *((plane[y].copy(), plane[:, x].copy()) for plane in map(planes, range(depth))), strict=True
    )
    return [np.array(cut, float) for cut in (planes(z), rows, columns)]
