"""Read each frame's light."""

import numpy as np

from imagery._runtime import Array
from imagery.background.learning.lighting import TRUSTED_MISFIT, probe
from imagery.background.scene import Light

_MOST_REFITS = 25  # more follow a sudden switch within one frame, and slow that frame


class LightMeter:
    """Fits ``frame ≈ gains·plate + Σₖ shares[k]·patterns[k]`` to frame after frame, ignoring objects."""

    def __init__(self, basis: Array, usual: Light) -> None:
        self._coefficients = np.concatenate(usual).astype(float)
        self._usual = self._coefficients.copy()
        self.rebase(basis)

    def rebase(self, basis: Array) -> None:
        """Go on with a basis (plate and patterns, in cells) that has drifted."""
        values = probe(basis).astype(float)
        plates = np.eye(values.shape[1])[..., None] * values[0]
        self._design = np.concatenate([plates, values[1:]]).reshape(len(self._usual), -1)

    def read(self, frame: Array) -> Light:
        """Return the light of a frame in cells, by reweighted least squares from the last ones."""
        values = probe(frame)
        seen = ~np.isnan(values[0])
        if seen.any():
            self._fit(np.nan_to_num(values), seen)
        coefficients = self._coefficients.astype(np.float32)
        return Light(coefficients[: len(frame)], coefficients[len(frame) :])

    def _fit(self, values: Array, seen: Array) -> None:
        ridge = 1e-7 * np.eye(len(self._usual))
        fitted = self._coefficients @ self._design
        for _ in range(_MOST_REFITS):
            misfit = np.square(values - fitted.reshape(values.shape)).mean(axis=0)
            calm = np.sort(misfit[seen])[np.count_nonzero(seen) // 6]
            weights = seen / np.square(1 + misfit / (16 * calm + TRUSTED_MISFIT**2))
            weighted = self._design * np.tile(weights / weights.sum(), len(values))
            self._coefficients = np.linalg.solve(
                weighted @ self._design.T + ridge, weighted @ values.ravel() + ridge @ self._usual
            )
            before, fitted = fitted, self._coefficients @ self._design
            if np.abs(fitted - before).mean() < 3e-4:
                break
