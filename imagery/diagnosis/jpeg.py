"""What JPEG does to a picture: its colours, its grid and its quantisation steps (ITU-T T.81, JFIF)."""

from dataclasses import dataclass

import numpy as np

from imagery._runtime import Array, Shape

TO_YCBCR = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)

# Tables K.1 and K.2 of the standard, which most encoders scale by a quality.
_USUAL = np.full((2, 8, 8), 99)
_USUAL[0] = [
    [16, 11, 10, 16, 24, 40, 51, 61],
    [12, 12, 14, 19, 26, 58, 60, 55],
    [14, 13, 16, 24, 40, 57, 69, 56],
    [14, 17, 22, 29, 51, 87, 80, 62],
    [18, 22, 37, 56, 68, 109, 103, 77],
    [24, 35, 55, 64, 81, 104, 113, 92],
    [49, 64, 78, 87, 103, 121, 120, 101],
    [72, 92, 95, 98, 112, 100, 103, 99],
]
_USUAL[1, :4, :4] = [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]]


def usual_steps(quality: int) -> Array:
    """The steps (2, 8, 8) of brightness and colour that libjpeg takes for a ``quality`` from 1 to 100."""
    scale = 5000 // quality if quality < 50 else 200 - 2 * quality
    return np.clip((_USUAL * scale + 50) // 100, 1, 255)


def nearest_quality(steps: Array) -> int:
    """The quality whose steps of brightness are most like these (8, 8), of which NaN are unknown."""
    return min(range(1, 101), key=lambda quality: np.nansum(np.abs(np.log(usual_steps(quality)[0] / steps))))


@dataclass(frozen=True, eq=False)
class Compression:
    """The ``steps`` (2, 8, 8) of brightness and colour, in 8-bit codes, each of which is ``code`` in planes.

    One sample of colour stands for ``sampling`` pixels down and across, and a block starts at ``origin``.
    """

    steps: Array
    sampling: tuple[int, int] = (1, 1)
    origin: tuple[int, int] = (0, 0)
    code: float = 1 / 255

    @property
    def quality(self) -> int:
        return nearest_quality(self.steps[0])

    @property
    def sigma(self) -> float:
        """The white noise that calls for the same smoothing: a power law, fitted to photographs."""
        return float(self.steps[0, :3, :3].mean() ** 0.65 * self.code)

    def upright(self, orientation: int, shape: Shape) -> "Compression":
        """The same once a stored picture of ``shape`` is turned as an EXIF ``orientation`` asks."""
        steps, sampling, (height, width) = self.steps, self.sampling, shape[:2]
        if orientation > 4:
            steps, sampling, height, width = steps.swapaxes(1, 2), sampling[::-1], width, height
        origin = height * (orientation in (3, 4, 7, 8)), width * (orientation in (2, 3, 6, 7))
        return Compression(steps, sampling, origin, self.code)


def stored_colour(plane: Array, sampling: tuple[int, int]) -> Array:
    """The samples that a decoder has enlarged to ``plane``, which starts on one and holds a whole number."""
    for pixels in sampling:
        plane = plane.reshape(-1, pixels, plane.shape[1]).mean(axis=1)
        if pixels == 2:  # decoders interpolate linearly, which comes to a blur of (1, 6, 1)/8 on the samples
            padded, taps = np.pad(plane, [(2, 2), (0, 0)], "symmetric"), (0.035, -0.24, 1.41, -0.24, 0.035)
            plane = np.asarray(
                sum(tap * padded[first : first + len(plane)] for first, tap in enumerate(taps))
            )
        plane = plane.T
    return plane
