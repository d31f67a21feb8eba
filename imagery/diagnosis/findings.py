"""What was found in a picture, or given, as plain data in the units of its planes."""

from dataclasses import dataclass

from imagery._runtime import Array


@dataclass(frozen=True)
class Level:
    """The strength of noise, white or correlated by a camera's processing.

    ``sigma`` is the level of the white noise that calls for the same smoothing. White noise has no
    ``scales``, so ``Level(sigma)`` is white. A camera's has two tuples of such a level for each opponent
    channel: one for the image, and one for its copy of half the size.
    """

    sigma: float
    scales: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """``sigma`` is what the kind of noise calls its level, and ``level`` what that comes to in the picture.

    ``impulses`` marks the samples that hold none of the scene. ``between`` describes the others, for all the
    channels together or for each; None says that they are exact.
    """

    kernel: Array | None = None
    sigma: float | None = None
    level: Level = Level(0.0)
    impulses: Array | None = None
    between: tuple["Diagnosis | None", ...] = ()
