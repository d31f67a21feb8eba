"""Single samples that stand far above or below their neighbours, as no lens could draw them."""

from functools import partial

import numpy as np

from imagery._runtime import Array, run_pieces
from imagery.diagnosis.windows import sample

_LEAST = 0.15  # of the range: fainter ones are found among detail too, and do little harm
_SURE = 2.5  # a sample's excess over the range of 24 neighbours: lower finds more, and glints and noise
_FEWEST, _RAREST = 3, 3e-5  # sure ones, by count and by share, before any is believed
_DENSE = 0.005  # from this share on they touch each other, and need the slower treatment of impulse noise


def has_impulses(planes: Array, known: Array | None) -> bool:
    """Whether many samples jump out of calm surroundings, each on its own and by more than noise would."""
    if min(planes.shape[1:]) < 16:
        return False
    windows, seen = sample(planes, known, (3, 3), 30_000 // len(planes))
    windows = windows[:, seen.all(axis=1)].reshape(-1, 9)
    ring = np.sort(np.delete(windows, 4, axis=1), axis=1)
    usual = ring[:, 4]
    calm = ring[:, 5] - ring[:, 2] < 0.06
    far = np.where(np.abs(usual - 0.5) < 0.47, 0.25, 0.6)  # at black and white, clipped noise looks calm too
    jumps = (np.abs(windows - usual[:, None]) / far[:, None])[calm]
    if calm.sum() < 0.1 * len(calm) or (hit := jumps[:, 4] > 1).sum() < 10 + _DENSE * len(jumps):
        return False
    company = np.count_nonzero(jumps[hit] > 0.5, axis=1).mean() - 1  # the pixels of a thin line have much
    return bool(hit.mean() > 0.5 * np.mean(jumps[:, 4] > 0.5) and company < 0.4 + 10 * hit.mean())


def find_hot_pixels(planes: Array, known: Array | None, sure: bool) -> tuple[Array, ...] | None:
    """The indices of a few stuck samples. With ``sure``, some are known to exist."""
    if min(planes.shape[1:]) < 8:
        return None
    places = np.concatenate(run_pieces(partial(_peaks, planes), planes.shape[1], planes.size), axis=1)
    if known is not None:
        places = places[:, _around(known[None], places * [[0], [1], [1]], 2).all(axis=0) & known[*places[1:]]]
    excess, spread = _excess(planes, places, 1)
    likely = (excess > _LEAST) & (excess > spread)
    places = places[:, likely]
    wide_excess, wide_spread = _excess(planes, places, 2)
    # A full stop stands out alike, but on paper without any noise or beside letters of its own ink.
    certain = (wide_excess > np.maximum(_LEAST, _SURE * wide_spread)) & (wide_spread > 0)
    if not sure and certain.sum() < _FEWEST + _RAREST * planes.size + likely.sum() / 10:
        return None
    usual = np.median(wide_excess[certain]) if certain.any() else 0
    hot = certain | (excess[likely] > usual / 3)
    return tuple(places[:, hot]) if hot.any() else None


def _peaks(planes: Array, rows: slice) -> Array:
    """The places in these ``rows`` that stand out from the samples on either side, and from the one above."""
    piece = planes[:, rows]
    slopes = np.diff(piece, prepend=piece[..., 1:2], append=piece[..., -2:-1])
    rises, falls = slopes > _LEAST, slopes < -_LEAST
    peaks = (rises[..., :-1] & falls[..., 1:]) | (falls[..., :-1] & rises[..., 1:])
    channel, row, column = places = np.array(np.unravel_index(np.flatnonzero(peaks), peaks.shape))
    row += rows.start
    return places[:, np.abs(planes[*places] - planes[channel, np.abs(row - 1), column]) > _LEAST]


def without_hot_pixels(planes: Array, hot: tuple[Array, ...]) -> Array:
    """A copy in which they have the median of their neighbours."""
    mended = planes.copy()
    mended[hot] = np.median(_around(planes, np.array(hot), 1), axis=0)
    return mended


def _excess(planes: Array, places: Array, reach: int) -> tuple[Array, Array]:
    """How far each sample lies outside the range of its neighbours, and that range."""
    ring = _around(planes, places, reach)
    values, low, high = planes[*places], ring.min(axis=0), ring.max(axis=0)
    return np.maximum(values - high, low - values), high - low


def _around(planes: Array, places: Array, reach: int) -> Array:
    """The neighbours of each sample, up to ``reach`` away. Beyond the border, those opposite stand in."""
    offsets = np.indices((2 * reach + 1,) * 2).reshape(2, -1, 1) - reach
    offsets = offsets[:, offsets.any(axis=(0, 2))]
    wanted, size = places[1:, None] + offsets, np.reshape(planes.shape[1:], (2, 1, 1))
    return planes[places[0], *np.where((wanted >= 0) & (wanted < size), wanted, wanted - 2 * offsets)]
