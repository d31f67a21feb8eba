"""What every kind of noise provides."""

import math
from dataclasses import replace

from imagery._runtime import Array, Progress
from imagery.diagnosis.examination import examine, mended
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.noise import estimate_sigma
from imagery.problems.observation import SQUARED, Fidelity, Observation
from imagery.restoration.evening import evening_of
from imagery.restoration.exposure import developed, exposed
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Evening, Task

_LEAST_SIGMA = 1e-3  # deblurring has no stable answer without noise; 8-bit rounding alone is this large
_BLURRED_JPEG = 0.7  # of a JPEG's level, what a blurred picture has, whose fine cosines were zero anyway
_FEWEST_PIXELS = 64  # from fewer, an estimate would take content for noise


class Noise:
    """White Gaussian noise, unless a subclass says otherwise.

    Its ``sigma`` grows with the values to the power ``sigma_degree``. With ``keeps_zero`` the planes are only
    rescaled, because the noise depends on the distance from zero. Unless it is ``stated_by_weight``, its
    fidelity needs a diagnosis even when the weight is given. With ``volumes`` it has a form for three axes.
    """

    fidelity: Fidelity = SQUARED
    sigma_degree = 1.0
    keeps_zero = False
    stated_by_weight = True
    volumes = False

    def measure(self, observed: Observation) -> float:
        """Estimate ``sigma``."""
        return estimate_sigma(observed.data, observed.known)

    def level(self, observed: Observation, sigma: float) -> Level:
        """The Gaussian noise that calls for the same smoothing."""
        return Level(sigma)

    def evening(self, found: Diagnosis) -> Evening | None:
        """How to even the noise out, if it varies."""
        return None

    def assess(self, task: Task) -> Diagnosis:
        """Find the noise's level, unless it is given."""
        observed, sigma = task.observed, task.found.sigma
        if sigma is None and observed.data[0].size < _FEWEST_PIXELS:
            task.solver.notes.append(
                "The image is too small to tell noise from content; give sigma or weight."
            )
            sigma = 0.0
        sigma = self.measure(observed) if sigma is None else sigma
        return replace(task.found, sigma=sigma, level=self.level(observed, sigma))

    def diagnose(self, task: Task, levels: bool = True) -> Diagnosis:
        """Find all that the caller has left open. Without ``levels``, a weight stands for the noise's."""
        found = self.assess(task) if levels or not self.stated_by_weight else task.found
        if found.impulses is not None:
            return found
        overrules = task.overrules
        if self.fidelity is not SQUARED:  # the two need a squared fidelity to modify
            overrules = overrules._replace(clipped=False, linear=False)
        found = examine(task.observed, found, overrules)
        if found.kernel is None or task.found.sigma or not levels:
            return replace(found, misfit=0.0)
        sigma = found.level.sigma * (_BLURRED_JPEG if found.level.bounded else 1)
        misfit = max(found.misfit, math.sqrt(max(_LEAST_SIGMA**2 - sigma**2, 0)))
        return replace(found, level=replace(found.level, sigma=sigma), misfit=misfit)

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        """Return the restored planes."""
        found, observed = task.found, replace(mended(task.observed, task.found), floor=task.found.floor)
        task = replace(task, observed=observed, evening=self.evening(found))
        if found.sigma is not None:
            task.solver.chosen["sigma"] = found.sigma * task.span**self.sigma_degree
        if found.kernel is not None:
            return developed(task, prior.restore(exposed(task), progress))
        if evening := evening_of(found, observed.first_guess):
            even = task.on(evening.there(observed.data), observed.known, observed.fidelity)
            return evening.back(prior.restore(even, progress))
        return prior.restore(task, progress)
