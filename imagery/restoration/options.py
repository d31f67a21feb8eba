"""The keywords of `denoise`, `deblur` and `inpaint`, which describe them."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any


@dataclass(frozen=True, eq=False)
class Options:
    kernel: Any = None
    weight: float | None = None
    prior: str = "tv"
    noise: str | None = None
    sigma: float | None = None
    isotropic: bool = True
    border: str = "free"
    compression: Any = None
    hot_pixels: bool | None = None
    clipped: bool | None = None
    linear: bool | None = None
    nonnegative: bool | None = None
    fit_kernel: bool | None = None
    solver: Any = "auto"
    tol: float | None = None
    max_iter: int | None = None
    spacing: Any = None
    offset: float | None = None
    fast: bool = False
    only_deblurs: bool = False  # so without a blur there is nothing to do

    @classmethod
    def among(cls, values: dict[str, Any]) -> "Options":
        """Take those of ``values`` that are options."""
        return cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})

    @property
    def exact(self) -> bool:
        """Whether nothing says that the known pixels are damaged, so that they are kept."""
        quality = isinstance(self.compression, Integral) and self.compression  # not a file's own tables
        told = self.sigma or self.weight or quality or self.hot_pixels or self.offset is not None
        return self.kernel is None and self.noise is None and not told
