"""Choose the model and run it, in the frames' own units."""

import math
from dataclasses import dataclass
from functools import partial

from imagery._runtime import Progress
from imagery.background.adaptive import AdaptiveSeparation
from imagery.background.frames import Footage
from imagery.background.plain import PlainSeparation
from imagery.errors import require
from imagery.problems.solving import Solver

MODELS = ("adaptive", "rpca")
CAMERAS = ("auto", "still", "moving")
_LEARNING_IN_FRAMES = 100  # learning takes about as long as streaming this many frames


@dataclass(frozen=True)
class Settings:
    """The keywords of `extract_background`, checked."""

    model: str = "adaptive"
    sensitivity: float = 1.0
    sigma: float | None = None
    weight: float | None = None
    solver: str = "auto"
    tol: float | None = None
    max_iter: int | None = None
    camera: str = "auto"

    def __post_init__(self) -> None:
        require(self.model in MODELS, f"there is no model {self.model!r}; choose {' or '.join(MODELS)}")
        require(self.camera in CAMERAS, f"camera must be auto, still or moving, not {self.camera!r}")
        require(
            0.01 <= self.sensitivity <= 100, f"sensitivity must lie in [0.01, 100], not {self.sensitivity}"
        )
        if self.sigma is not None:
            require(self.model == "rpca", "sigma is for the rpca model; the default one measures the noise")
            require(0 <= self.sigma < math.inf, f"sigma must be a number of at least 0, not {self.sigma}")
        if self.weight is not None:
            require(0 < self.weight < math.inf, f"weight must be a positive number, not {self.weight}")
        Solver(self.solver, self.tol, self.max_iter)  # checks these three

    def solving_share(self, footage: Footage) -> float:
        """The part of a whole run that `separate` takes; the rest goes by as the layers are drawn."""
        if self.model == "rpca":
            return 0.95
        return _LEARNING_IN_FRAMES / (_LEARNING_IN_FRAMES + (footage.length or _LEARNING_IN_FRAMES))

    def separate(self, footage: Footage, progress: Progress) -> AdaptiveSeparation | PlainSeparation:
        """Do what has to be done before the first frame's layers."""
        solving = {name: getattr(self, name) for name in ("weight", "solver", "tol", "max_iter")}
        model = partial(PlainSeparation, sigma=self.sigma) if self.model == "rpca" else AdaptiveSeparation
        separation = model(footage, self.sensitivity, self.camera, progress, **solving)
        separation.report.parameters.update(model=self.model, sensitivity=self.sensitivity)
        return separation
