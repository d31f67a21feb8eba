"""Read each frame's light."""

import numpy as np

from imagery._runtime import Array
from imagery.background.cells.grid import brightness, probe
from imagery.background.cells.statistics import weighted_quantile
from imagery.background.changes.edges import kept_edges
from imagery.background.learning.lighting import TRUSTED_MISFIT
from imagery.background.scene import Light

_MOST_REFITS = 25  # more follow a sudden switch within one frame, and slow that frame
_SETTLED = 5e-4  # a step that changes the background less is the last
_THINNING = 3  # every third probe tells the misfit well enough
_BARE_TRUST = 0.1  # in a place without edges, where nothing shows whether it is covered
_LEAST_EDGES = 0.05  # a frame that keeps a smaller share of the usual edges is covered all over
_FORGETTING = 0.999  # of what is usual, for each frame


class LightMeter:
    """Fits the `Light` of frame after frame, trusting the places that keep the background's edges."""

    def __init__(self, usual: Light) -> None:
        self.light, self._usual, self._usual_edges = usual, np.concatenate(usual).astype(float), 0.0
        self.edges_kept = 1.0  # as a share of the usual

    def read(self, frame: Array, basis: Array) -> None:
        """Fit the ``light`` of a frame in cells on this ``basis``. It stays as it was if all is covered."""
        values, images = probe(frame), probe(basis)
        seen = ~np.isnan(values[0])
        if seen.any():
            kept, say = kept_edges(brightness(frame), brightness(self.light.on(basis)))
            trust = seen * (kept**2 * say + _BARE_TRUST * (1 - say) + 1e-3)
            trust /= np.square(1 + np.square(images[0] / 2).max(axis=0))  # or a caption would set the light
            light, misfit = self._fit(np.nan_to_num(values), images, trust)
            edges = float(np.mean((kept**4 * say)[seen]))
            self._usual_edges = max(edges, _FORGETTING * self._usual_edges)
            self.edges_kept = edges / self._usual_edges if self._usual_edges else 1.0
            if self.edges_kept >= _LEAST_EDGES or misfit < TRUSTED_MISFIT**2:
                self.light = light

    def _fit(self, values: Array, images: Array, trust: Array) -> tuple[Light, float]:
        """Reweighted Gauss-Newton steps from the last light. Also tell the squared misfit of a calm probe."""
        channels, found = len(values), np.concatenate(self.light)
        ridge, slopes = 1e-7 * np.eye(len(found)), np.zeros((len(found), *values.shape), np.float32)
        rows, own = slopes.reshape(len(found), -1), np.arange(channels)
        for _ in range(_MOST_REFITS):
            gains, lit = found[:channels, None], images[0] + np.einsum("k,kcn", found[channels:], images[1:])
            errors = values - gains * lit
            misfit = np.einsum("cn,cn->n", errors, errors) / channels
            calm = float(weighted_quantile(misfit[None, ::_THINNING], trust[::_THINNING], 1 / 6)[0])
            weights = trust / np.square(1 + misfit / (16 * calm + TRUSTED_MISFIT**2))
            slopes[own, own], slopes[channels:] = lit, gains * images[1:]
            weighted = (slopes * (weights / weights.sum())).reshape(rows.shape)
            pull = weighted @ errors.ravel() + ridge @ (self._usual - found)
            step = np.linalg.solve(weighted @ rows.T + ridge, pull).astype(np.float32)
            found += step
            if np.abs(step @ rows).mean() < _SETTLED:
                break
        return Light(found[:channels], found[channels:]), calm
