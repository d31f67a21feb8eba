"""What every model provides."""

from abc import ABC, abstractmethod

from imagery.solvers.methods.base import Method
from imagery.solvers.problem import Problem


class Model(ABC):
    """Data and parameters that can be stated as a `Problem`, in the data's float type.

    ``fastest`` is the method that ``auto`` stands for, and ``tol`` and ``max_iter`` are the default limits.
    Image models take planes (C, H, W) whose values span about [0, 1], and their penalties suit that range.
    """

    fastest: Method
    tol: float
    max_iter: int = 5000
    check_every: int = 10

    @abstractmethod
    def problem(self, method: Method) -> Problem:
        """State the model in the form, and with the penalties, that suit ``method``."""
