"""Values at the ends of the range: clipping, and a dark ground below which there is no light."""

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.windows import sample

_PILE = 1.5  # clipped values are this much commoner than their neighbours: lower finds slighter clipping
_FEWEST = 8  # samples
_GROUND = 0.15  # the share of a picture that makes a ground: less costs more pictures a slower solve


def find_clipping(
    planes: Array, known: Array | None, sigma: float, sure: bool
) -> tuple[tuple[float, float], float]:
    """The limits at which values pile up, or are ``sure`` to, and the share of samples at them.

    ``sigma`` is the level of any errors that were added after the clipping, as by compression.
    """
    values = planes.reshape(len(planes), -1) if known is None else planes[:, known]
    values = values[:, :: 1 + 2 * (values.size // 2**22)]
    limits, count = [-np.inf, np.inf], 0
    for side, distance in enumerate((values - values.min(), values.max() - values)):
        near = distance[distance < 0.03]
        piled, step = np.count_nonzero(near == 0), near[near > 0].min(initial=0.03)
        if piled < values.size and (
            sure or piled > _FEWEST + _PILE * np.count_nonzero(near < 2.5 * step) / 3
        ):
            margin = min(2 * sigma, 0.029) + 1e-6
            limits[side] = float(values.max() - margin if side else values.min() + margin)
            count += int(np.count_nonzero(near <= margin))
    return (limits[0], limits[1]), count / values.size


def find_floor(planes: Array, known: Array | None, sigma: float, zero: float, sure: bool) -> float | None:
    """The level of a dark ground, such as the night sky; else the caller's ``zero``, if it matters."""
    if min(planes.shape[1:]) >= 16:
        windows, seen = sample(planes, known, (6, 6), 3000)
        means = windows[:, seen.all(axis=1)].mean(axis=2)
        if means.size:
            lowest = float(np.quantile(means, 0.01))
            ground = means[means < lowest + sigma]
            if ground.size > _GROUND * means.size and lowest < 0.1 and means.min() > lowest - sigma:
                return float(np.median(ground) - sigma / 6)
    return zero if sure else None
