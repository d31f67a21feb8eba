"""What every model provides."""

from abc import ABC, abstractmethod
from typing import Any

from imagery._runtime import Array
from imagery.solvers.catalogue import choose
from imagery.solvers.driver import run
from imagery.solvers.methods.base import Method
from imagery.solvers.problem import Problem
from imagery.solvers.report import Report
from imagery.solvers.state import Advance, State


class Model(ABC):
    """Data and parameters that can be stated as a `Problem`, in the data's float type.

    ``fastest`` is the method that ``auto`` stands for, and ``tol`` and ``max_iter`` are the default limits.
    """

    fastest: Method
    tol: float
    max_iter: int = 5000
    check_every: int = 10
    first_check: int = 0

    @abstractmethod
    def problem(self, method: Method) -> Problem:
        """State the model in the form, and with the penalties, that suit ``method``."""

    def fused(self, problem: Problem, method: Method) -> Advance | None:
        """A faster way to the iterates of ``method``, if there is one."""
        return None

    def run(self, method: Method, tol: float, max_iter: int, **options: Any) -> tuple[State, Report]:
        """Solve by ``method``, with the driver's ``options``."""
        problem = self.problem(method)
        return run(
            problem,
            choose(method, problem),
            tol,
            max_iter,
            fuse=self.fused,
            first_check=self.first_check,
            **options,
        )[:2]


class ImageModel(Model):
    """A model of planes, channels first, that span about [0, 1]. Its penalties suit that range."""

    def hasten(self) -> None:
        """Aim at the picture, not the objective: stop where more iterations gain hundredths of a dB."""

    @abstractmethod
    def image(self, state: State) -> Array:
        """The restored planes."""
