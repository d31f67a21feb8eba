"""What denoising, deblurring and inpainting return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from imagery._runtime.arrays import Array
from imagery.solvers.report import Report


@dataclass(frozen=True, eq=False)
class Restored:
    """A restored ``image``, which ``np.asarray(result)`` also gives."""

    image: Array
    report: Report

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype=dtype) if copy else np.asarray(self.image, dtype=dtype)
