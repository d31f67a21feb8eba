"""A scanned print on paper, whose smooth margin must not speak for the print's noise."""

from typing import NamedTuple

import numpy as np

from imagery._runtime import Array, run_pieces
from imagery.diagnosis.windows import sample

_BRIGHT = 0.7  # of the range: darker paper cannot be told from a wall, or from the ground of a micrograph
_LEAST_MARGIN, _LEAST_PRINT = 0.08, 0.12  # shares: less margin misleads little, less print is unsure


class Print(NamedTuple):
    """The pixels that are not of the paper's colour, and the paper's deviation."""

    area: Array
    paper_sigma: float


def find_print(planes: Array, known: Array | None) -> Print | None:
    """None without a margin of one bright colour, and on a page of text, where there is paper everywhere."""
    if min(planes.shape[1:]) < 64:
        return None
    windows, seen = sample(planes, known, (8, 8), 2000)
    windows = windows[:, seen.all(axis=1)]
    if windows.shape[1] < 100:
        return None
    means, deviations = windows.mean(axis=2), windows.std(axis=2).mean(axis=0)
    calm = deviations <= np.quantile(deviations, _LEAST_MARGIN)
    colour, sigma = np.median(means[:, calm], axis=1), float(np.median(deviations[calm]))
    near = 0.02 + 2 * sigma
    alike = (np.abs(windows - colour[:, None, None]) < near).all(axis=0)
    margin, inside = np.mean(alike.mean(axis=1) > 0.9), np.mean(~alike.any(axis=1))
    if colour.mean() < _BRIGHT or margin < _LEAST_MARGIN or inside < _LEAST_PRINT:
        return None
    area = np.concatenate(
        run_pieces(
            lambda rows: (np.abs(planes[:, rows] - colour[:, None, None]) >= near).any(axis=0),
            planes.shape[1],
            planes.size,
        )
    )
    return Print(area if known is None else area & known, sigma)
