"""Linear maps with adjoints, for the blocks of `imagery.solvers.Problem`."""

from imagery.operators.base import Operator
from imagery.operators.blur import Blur
from imagery.operators.gradient import Gradient

__all__ = ["Blur", "Gradient", "Operator"]
