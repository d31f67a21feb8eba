"""The way from observed planes to restored ones: a convex solve, then any nonlocal refinement."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from imagery._runtime.arrays import Array
from imagery._runtime.progress import Progress, part
from imagery.diagnosis.impulses import find_impulses
from imagery.diagnosis.noise import Noise, estimate_noise, estimate_sigma
from imagery.problems.deblurring.model import Canvas, DataStep, Deblurring, SecondOrder
from imagery.problems.denoising.model import Denoising
from imagery.problems.observation import Observation, Window
from imagery.problems.solving import Solver
from imagery.restoration import weights
from imagery.restoration.noises import poisson
from imagery.restoration.tiles import in_tiles

_PILOT_TOL = 1e-2  # a convex stage that is only refined need not be exact
_LEAST_SIGMA = 1e-3  # deblurring has no stable answer without noise; 8-bit rounding alone is this large
_NOISY = 0.02  # the level from which the samples between impulses are denoised too
_IMPULSE_WEIGHT = 0.7
_WHOLE_IMAGE = 2**19  # pixels up to which convex inpainting does not look for the holes first
_FEWEST_PIXELS = 64
_MARGIN = 32


@dataclass
class Stages:
    """One restoration's settings, in the units of its planes. ``chosen`` collects what it picks by itself."""

    solver: Solver
    prior: str
    isotropic: bool
    kernel: Array | None
    periodic: bool
    weight: float | None
    sigma: float | None
    chosen: dict[str, Any] = field(default_factory=dict)

    def restore(self, observed: Observation, progress: Progress | None) -> Array:
        if observed.noise == "impulse" and (self.weight is None or self.prior == "nonlocal"):
            return self._without_impulses(observed, progress)
        if observed.noise == "exact":
            return self._fill(observed, progress)
        noise, weight = self.levels(observed)
        if weight == 0:
            return (
                observed.data
                if observed.known is None
                else self._fill(replace(observed, noise="exact"), progress)
            )
        if self.prior != "nonlocal" or noise.sigma == 0:
            return self._in_tiles(observed, weight, None, progress)
        if self.kernel is not None or observed.known is not None:
            return self._in_tiles(observed, weight, noise.sigma, progress)
        return self._nonlocal_denoised(observed, noise, weight, progress)

    def levels(self, observed: Observation) -> tuple[Noise, float]:
        """Return the noise, for Poisson noise at the mean brightness, and the prior's weight."""
        data, known, sigma = observed.data, observed.known, self.sigma
        if self.weight is not None and self.prior != "nonlocal":
            return Noise(sigma or 0.0), self.weight
        if sigma is None and data[0].size < _FEWEST_PIXELS:
            self.solver.notes.append(
                "The image is too small to tell noise from content; give sigma or weight."
            )
            sigma = 0.0
        if observed.noise == "poisson":
            sigma = math.sqrt(poisson.estimate_gain(data, known)) if sigma is None else sigma
            noise = Noise(sigma * math.sqrt(observed.mean))
        elif sigma is None:
            noise = estimate_noise(data, known) if self.kernel is None else Noise(estimate_sigma(data, known))
        else:
            noise = Noise(sigma)
        if self.kernel is None:
            weight = weights.denoising_weight(
                observed, noise, self.isotropic, search=self.prior != "nonlocal"
            )
        else:
            noise = noise if self.sigma else Noise(max(noise.sigma, _LEAST_SIGMA))
            weight = weights.deblurring_weight(observed, self.kernel, noise.sigma)
        weight = weight * observed.curvature if self.weight is None else self.weight
        self.chosen.update(sigma=noise.sigma if sigma is None else sigma, weight=weight)
        return noise, weight

    def model(
        self, observed: Observation, weight: float, *, on_canvas: bool = False
    ) -> Denoising | Deblurring:
        """The convex model. Plain TV without a blur needs no canvas, unless the caller does."""
        if self.kernel is None and self.prior != "tgv" and not self.periodic and not on_canvas:
            return Denoising(observed, weight, self.isotropic)
        canvas = Canvas(observed, self.kernel, self.periodic)
        return (SecondOrder if self.prior == "tgv" else Deblurring)(canvas, weight, self.isotropic)

    def _solve(
        self, observed: Observation, weight: float, sigma: float | None, progress: Progress | None
    ) -> Array:
        """Solve the convex model on one piece and, given the noise level ``sigma``, refine it."""
        model = self.model(observed, weight, on_canvas=sigma is not None)
        tol = _PILOT_TOL if self.prior == "nonlocal" else None
        state = self.solver.solve(model, part(progress, 0, 1 if sigma is None else 0.2), default_tol=tol)
        if sigma is None or isinstance(model, Denoising):
            return model.image(state)
        from imagery.patches.refinement import refine_restored

        start, step, known = model.on_canvas(state), DataStep(model.canvas), model.canvas.observation.known
        del state  # frees the method's arrays
        refined = refine_restored(
            start.astype(np.float32, copy=False),
            lambda point, penalty: step(point, penalty * observed.curvature),
            sigma,
            None if known is None else ~known,
            part(progress, 0.2, 1),
        )
        return refined[:, *model.canvas.window]

    def _in_tiles(
        self, observed: Observation, weight: float, sigma: float | None, progress: Progress | None
    ) -> Array:
        if self.prior == "tgv":
            footprint = 70
        elif self.kernel is None and sigma is None and observed.noise == "gaussian":  # the fused step
            footprint = 5 if observed.known is None else 8
        else:
            footprint = 30
        margin = _MARGIN + (0 if self.kernel is None else max(self.kernel.shape))

        def solve(window: Window, progress: Progress | None) -> Array:
            piece = observed.cropped(window)
            if piece.known is not None and not piece.known.any():
                return observed.first_guess[:, *window]
            if piece.data.shape == observed.data.shape:
                return self._solve(piece, weight, sigma, progress)
            self.chosen["border"] = "free"  # a tile does not wrap around
            return replace(self, periodic=False)._solve(piece, weight, sigma, progress)

        return in_tiles(solve, observed.data, self.solver, progress, footprint=footprint, margin=margin)

    def _nonlocal_denoised(
        self, observed: Observation, noise: Noise, weight: float, progress: Progress | None
    ) -> Array:
        from imagery.patches.refinement import refine_denoised

        def solve(window: Window, progress: Progress | None) -> Array:
            piece = observed.cropped(window)
            noisy = piece.data.astype(np.float32, copy=False)

            def pilot() -> Array:
                return self._solve(piece, weight, None, None).astype(np.float32, copy=False)

            if observed.noise == "gaussian":
                return refine_denoised(noisy, noise, pilot, progress)
            gain = self.chosen["sigma"] ** 2
            roots, level = poisson.stabilised(noisy, gain), Noise(math.sqrt(gain) / 2)
            return poisson.unstabilised(
                refine_denoised(roots, level, lambda: poisson.stabilised(pilot(), gain), progress), gain
            )

        footprint = 16 if observed.noise == "gaussian" else 30
        return in_tiles(solve, observed.data, self.solver, progress, footprint=footprint, margin=48)

    def _fill(self, observed: Observation, progress: Progress | None) -> Array:
        """Inpaint with the known pixels as a constraint."""
        if observed.known is None:
            return observed.data

        def convex_fill(planes: Array, missing: Array) -> Array:
            piece = Observation(np.ascontiguousarray(planes, self.solver.dtype), ~missing, "exact")
            return self._in_tiles(piece, 1.0, None, None).astype(planes.dtype, copy=False)

        if self.prior == "nonlocal":
            from imagery.restoration.holes.filling import fill_holes

            return fill_holes(
                observed.data.astype(np.float32, copy=False), ~observed.known, convex_fill, progress
            )
        if observed.known.size <= _WHOLE_IMAGE or self.periodic:
            return self._in_tiles(observed, 1.0, None, progress)
        from imagery.restoration.holes.windows import fill_around_holes

        self.solver.notes.append(
            "Solved in windows around the holes; the objective is the sum of the windows'."
        )
        return fill_around_holes(observed.data, ~observed.known, convex_fill, progress)

    def _without_impulses(self, observed: Observation, progress: Progress | None) -> Array:
        """Find the impulses by TV-L1, then restore with them as missing pixels."""
        data, known, channels = observed.data, observed.known, len(observed.data)
        finder = replace(
            self, solver=self.solver.fresh(), prior="tv", isotropic=True, kernel=None, periodic=False
        )
        robust = [
            finder._in_tiles(replace(observed, data=plane[None]), self.weight or _IMPULSE_WEIGHT, None, None)
            for plane in data
        ]
        hit = np.array(
            [find_impulses(plane, smooth[0], known) for plane, smooth in zip(data, robust, strict=True)]
        )
        self.chosen["impulse_fraction"] = float(hit.mean())
        # Impulses that strike channels one by one would leave too few whole pixels.
        together = hit.any(axis=0).mean() <= max(1.5 * hit.mean(), 0.3)
        groups = [slice(None)] if together else [slice(c, c + 1) for c in range(channels)]
        rest, results = replace(self, weight=None), []
        for index, group in enumerate(groups):
            spared = ~hit[group] & (True if known is None else known)
            good = np.asarray(spared.all(axis=0))
            if not good.any():
                results.append(np.concatenate(robust[group]))
                continue
            piece = Observation(data[group] * good, None if good.all() else good)
            exact = (
                self.kernel is None and not self.sigma and estimate_sigma(piece.data, piece.known) < _NOISY
            )
            stage = part(progress, index / len(groups), (index + 1) / len(groups))
            result = rest.restore(replace(piece, noise="exact") if exact else piece, stage)
            results.append(np.where(spared, data[group], result) if exact else result)
        return np.concatenate(results)
