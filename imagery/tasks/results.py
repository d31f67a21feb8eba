"""What the image and matrix tasks return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from imagery._arrays import Array
from imagery.solvers.report import Report

Progress = Callable[[float], None]
"""Called now and then with the fraction of the work that is done."""


@dataclass(frozen=True, eq=False)
class Restored:
    """A restored ``image``, which ``np.asarray(result)`` also gives."""

    image: Array
    report: Report

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype=dtype) if copy else np.asarray(self.image, dtype=dtype)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """An image as ``cartoon + texture``."""

    cartoon: Array
    texture: Array
    report: Report


@dataclass(frozen=True, eq=False)
class LowRankSparse:
    """A matrix as ``low_rank + sparse``, up to the noise bound, on its observed entries."""

    low_rank: Array
    sparse: Array
    report: Report
