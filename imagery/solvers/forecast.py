"""When to check next. A check costs as much as several fused iterations, so early ones are wasted."""

import math

_USUAL_POWER, _LEAST_POWER = 3.0, 1.5
_LONGEST = 120  # iterations: progress must still be seen to move


class Forecast:
    """Fits ``error ∝ iteration^−power`` to the last two checks. Intervals are multiples of ``shortest``."""

    def __init__(self, tol: float, shortest: int) -> None:
        self.tol, self.shortest = tol, shortest
        self.last: tuple[int, float] | None = None

    def interval(self, done: int, error: float) -> int:
        """Return the iterations until ``error``, which is above the tolerance, is likely to meet it."""
        power = _USUAL_POWER
        if self.last is not None:
            power = max(math.log(self.last[1] / error) / math.log(done / self.last[0]), _LEAST_POWER)
        self.last = done, error
        growth = min((error / max(self.tol, 1e-300)) ** (1 / power), 3.0)
        return self.shortest * max(round(min(done * (growth - 1), _LONGEST) / self.shortest), 1)
