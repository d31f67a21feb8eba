"""What every kind of noise provides."""

from dataclasses import replace

from imagery._runtime import Array, Progress
from imagery.diagnosis.findings import Diagnosis, Level
from imagery.diagnosis.noise import estimate_sigma
from imagery.problems.observation import SQUARED, Fidelity, Observation
from imagery.restoration.priors.base import Prior
from imagery.restoration.task import Evening, Task

_LEAST_SIGMA = 1e-3  # deblurring has no stable answer without noise; 8-bit rounding alone is this large
_FEWEST_PIXELS = 64  # from fewer, an estimate would take content for noise


class Noise:
    """White Gaussian noise, unless a subclass says otherwise.

    Its ``sigma`` grows with the values to the power ``sigma_degree``. With ``keeps_zero`` the planes are only
    rescaled, because the noise depends on the distance from zero.
    """

    fidelity: Fidelity = SQUARED
    sigma_degree = 1.0
    keeps_zero = False

    def measure(self, observed: Observation) -> float:
        """Estimate ``sigma``."""
        return estimate_sigma(observed.data, observed.known)

    def level(self, observed: Observation, sigma: float) -> Level:
        """The Gaussian noise that calls for the same smoothing."""
        return Level(sigma)

    def evening(self, found: Diagnosis) -> Evening | None:
        """How to even the noise out, if it varies."""
        return None

    def diagnose(self, task: Task) -> Diagnosis:
        """Complete what was given."""
        observed, given, sigma = task.observed, task.found, task.found.sigma
        if sigma is None and observed.data[0].size < _FEWEST_PIXELS:
            task.solver.notes.append(
                "The image is too small to tell noise from content; give sigma or weight."
            )
            sigma = 0.0
        sigma = self.measure(observed) if sigma is None else sigma
        level = self.level(observed, sigma)
        if given.kernel is not None and not given.sigma:
            level = Level(max(level.sigma, _LEAST_SIGMA))
        return replace(given, sigma=sigma, level=level)

    def remove(self, task: Task, prior: Prior, progress: Progress | None) -> Array:
        """Return the restored planes."""
        if task.found.sigma is not None:
            task.solver.chosen["sigma"] = task.found.sigma * task.span**self.sigma_degree
        return prior.restore(replace(task, evening=self.evening(task.found)), progress)
