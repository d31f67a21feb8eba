"""Single samples that stand far above or below all their neighbours, as no lens could draw them."""

import numpy as np

from imagery._runtime import Array

_LEAST = 0.1  # of the range: fainter ones are found among detail too, and do little harm
_SURE, _LIKELY = 5.0, 1.0  # a sample's excess over its neighbours' own range: lower finds more, and glints
_FEWEST, _RAREST = 3, 2e-5  # sure ones, by count and by share, before any is believed
DENSE = 2.5e-3  # from this share on they touch each other, and are treated as impulse noise
_RING = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T


def find_hot_pixels(planes: Array, known: Array | None, sigma: float, sure: bool) -> tuple[Array, ...] | None:
    """The indices of stuck samples, in noise of the level ``sigma``. With ``sure``, some are known to exist."""
    if min(planes.shape[1:]) < 8:
        return None
    least, found = np.float32(max(_LEAST, 6 * sigma)), []
    for channel, plane in enumerate(planes):
        slopes = np.diff(plane, axis=1)
        rises, falls = (
            np.pad(steep, [(0, 0), (1, 1)], "reflect") for steep in (slopes > least, slopes < -least)
        )
        rises[:, 0], falls[:, 0], rises[:, -1], falls[:, -1] = (
            falls[:, 1],
            rises[:, 1],
            falls[:, -2],
            rises[:, -2],
        )
        rows, columns = np.nonzero((rises[:, :-1] & falls[:, 1:]) | (falls[:, :-1] & rises[:, 1:]))
        found.append((np.full_like(rows, channel), rows, columns))
    places = np.concatenate(found, axis=1)
    if known is not None:
        places = places[
            :, _around(known[None], (0 * places[0], *places[1:])).all(axis=0) & known[*places[1:]]
        ]
    values, ring = planes[*places], _around(planes, tuple(places))
    low, high = ring.min(axis=0), ring.max(axis=0)
    excess = np.maximum(values - high, low - values)
    # Full stops stand out alike, but on paper without any noise or beside letters of their own ink.
    certain = (excess > least) & (excess > _SURE * (high - low)) & (high > low)
    if not sure and certain.sum() < _FEWEST + _RAREST * planes.size:
        return None
    usual = np.median(excess[certain]) if certain.any() else least
    hot = certain | ((excess > max(least, usual / 3)) & (excess > _LIKELY * (high - low)))
    return tuple(places[:, hot]) if hot.any() else None


def without_hot_pixels(planes: Array, hot: tuple[Array, ...]) -> Array:
    """A copy in which they have the median of their neighbours."""
    mended = planes.copy()
    mended[hot] = np.median(_around(planes, hot), axis=0)
    return mended


def _around(planes: Array, places: tuple[Array, ...]) -> Array:
    """The eight neighbours of each sample, mirrored at the border."""
    last = np.array(planes.shape[1:])[:, None, None] - 1
    rows, columns = last - np.abs(last - np.abs(np.array(places[1:])[:, None] + _RING[..., None]))
    return planes[places[0], rows, columns]
