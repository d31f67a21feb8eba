"""Tell white noise from texture.

White noise has one level in every band of frequencies and in every mixture of channels. Texture and a
film's grain do not: they fade towards fine detail, and the channels agree on them. So the weakest band bounds
the noise from above, and the more the others exceed it, the more of that bound is texture too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imagery._runtime import Array
from imagery.diagnosis.noise import floor_of_spectrum
from imagery.diagnosis.windows import ENOUGH, corners, sample
from imagery.operators.bases import cosine_basis, to_opponent

_SIDE, _WINDOWS = 8, 8000  # more windows are steadier, and slower
_RADIUS = np.hypot(*np.mgrid[:_SIDE, :_SIDE]).ravel()
LOW, *BANDS = (np.flatnonzero(np.digitize(_RADIUS, [0.5, 3.7, 5.7, 7.7]) == band) for band in (1, 2, 3, 4))
_FLATTEST = 0.12  # the share of windows that is measured: less avoids more texture, and is less steady
# Of the other bands' excess, what is taken to be in the weakest: more spares grain, and noise.
_SUSPICION = 0.7
_DOUBT = 0.35  # the most of a variance that is given up because some band is stronger: likewise
# Of the contrast: noise that all channels share is taken for the picture's own up to this level.
_GRAIN = 0.04
_LEVEL = 2.0  # the most that its coarse detail may exceed it: more finds it in busier pictures, and fences
_FILM = 0.01  # of the contrast: the level up to which any stronger band casts that doubt
_LEAK = 0.08  # the most of a window's coarse detail that is taken to reach its finest: likewise
_BLANK = 0.1  # with this share of windows free of any noise, the others have to prove theirs

# The variance that is left of unit noise when a share of it is clipped.
_CLIPPED = (
    [0, 0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75],
    [1, 0.965, 0.84, 0.704, 0.578, 0.457, 0.341, 0.233, 0.111],
)


@dataclass(frozen=True)
class Spectra:
    """The ``cosines`` (C, N, 64), ``means`` (C, N) and ``places`` (2, N) of the windows that may hold noise.

    ``cut`` (2, C, N) is the share of each that lies at the lowest and at the highest value. ``blank`` is the
    share of windows that was left out for having no noise at all.
    """

    cosines: Array
    means: Array
    places: Array
    cut: Array
    blank: float
    contrast: float

    def __getitem__(self, chosen: Array) -> "Spectra":
        arrays = self.cosines[:, chosen], self.means[:, chosen], self.places[:, chosen], self.cut[..., chosen]
        return Spectra(*arrays, self.blank, self.contrast)

    def over(self, deviations: Array) -> "Spectra":
        """Divide each window by a number."""
        return replace(self, cosines=self.cosines / deviations[..., None].astype(np.float32))

    def unclipped(self, black: bool = True) -> "Spectra":
        """Give back the noise that clipping took at white, and perhaps at ``black``."""
        return self.over(np.sqrt(np.interp(self.cut[1] + black * self.cut[0], *_CLIPPED)))

    @cached_property
    def _smoothest_first(self) -> Array:
        return np.argsort(np.square(self.cosines[..., LOW]).sum(axis=(0, 2)))

    def flattest(
        self, share: float = _FLATTEST, least: int = 2 * ENOUGH, among: Array | None = None
    ) -> "Spectra":
        """They are chosen by their low frequencies, which tell nothing of white noise in the `BANDS`."""
        order = (
            self._smoothest_first if among is None else self._smoothest_first[among[self._smoothest_first]]
        )
        return self[order[: max(int(share * len(order)), least)]]


def spectra_of(planes: Array, known: Array | None) -> Spectra | None:
    """None if the picture has too few whole windows."""
    if planes.ndim != 3 or min(planes.shape[1:]) < 4 * _SIDE:
        return None
    shape, count = (_SIDE, _SIDE), min(_WINDOWS * 3 // max(len(planes), 3), planes[0].size // 12)
    windows, seen = sample(planes, known, shape, count)
    whole = seen.all(axis=1)
    if whole.sum() < min(5 * ENOUGH, len(seen)):
        return None
    windows = windows[:, whole].astype(np.float32, copy=False)
    places = (np.array(corners(planes.shape[1:], shape, count)).T[whole] + _SIDE / 2) / planes.shape[1:]
    cut = np.array([(windows == bound).mean(axis=2) for bound in (windows.min(), windows.max())])
    means, blank = windows.mean(axis=2), (windows[..., 1:] == windows[..., :-1]).mean(axis=(0, 2)) > 0.6
    cosines = (windows - windows[..., :1]) @ np.kron(*[cosine_basis(_SIDE)] * 2).T
    contrast = float(np.ptp(np.quantile(windows[..., ::9], [0.002, 0.998])))
    return Spectra(cosines, means, places.T, cut, float(blank.mean()), contrast)[~blank]


def white_level(spectra: Spectra) -> float:
    """The level of white noise that is alike in all these windows. It errs on the low side."""
    if spectra.means.shape[1] < ENOUGH // 4:
        return 0.0
    flat = spectra.flattest()
    planes = to_opponent(flat.cosines)
    variances = np.array([[floor_of_spectrum(plane[:, band]) ** 2 for band in BANDS] for plane in planes])
    chance = np.sqrt(2 / len(BANDS[-1]) / planes.shape[1])
    # Lettering on blank paper has a nearly white spectrum, but more in its low frequencies than noise has.
    if spectra.blank > _BLANK and np.mean(planes[..., LOW] ** 2) > 2.5 * variances.mean():
        return 0.0
    own = _weakest(variances, chance)
    own -= min(_leak(to_opponent(spectra.flattest(2 * _FLATTEST).cosines), own), 0.9 * own)
    own -= min(variances.mean() - own, _DOUBT * own, (_FILM * spectra.contrast) ** 2)
    shared = _weakest(variances[0], chance) - own - (_GRAIN * spectra.contrast) ** 2
    coarse = np.median(np.mean(planes[0][:, LOW[3:]] ** 2, axis=1))
    shared *= coarse < _LEVEL * variances[0].min()  # else it is a fine pattern
    return float(np.sqrt(own + max(shared, 0) / 2))


def _leak(planes: Array, variance: float) -> float:
    """Texture grows with a window's coarse detail, and noise does not. This much of a ``variance`` does."""
    coarse, fine = (np.mean(planes[..., band] ** 2, axis=2) for band in (LOW, BANDS[-1]))
    halves = np.array_split(np.argsort(coarse.sum(axis=0)), 2)
    (calm, busy), (weak, strong) = (
        [np.median(x[:, half], axis=1) for half in halves] for x in (coarse, fine)
    )
    slopes = np.clip(1.3 * (strong - weak) / (busy - calm + 1e-20), 0, _LEAK)  # chance flattens them a little
    return max(float(np.min(slopes * (calm - variance))), 0.0)


def _weakest(variances: Array, chance: float) -> float:
    """Differences that ``chance``, a variance's relative error, explains count for nothing."""
    typical = float(np.median(variances))
    weakest = min(float(variances.min()) * (1 + 2.5 * chance), typical)
    return max(weakest - _SUSPICION * (typical - weakest), 0.0)
