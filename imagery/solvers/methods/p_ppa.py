"""The parameterized proximal point algorithm of Bai, Zhang and Li."""

from collections.abc import Iterator
from dataclasses import dataclass

from imagery.solvers.methods.base import TwoBlockMethod, sides
from imagery.solvers.point import Workspace
from imagery.solvers.prediction import Prediction


@dataclass(frozen=True, kw_only=True)
class ParameterizedPPA(TwoBlockMethod):
    """BZL Algorithm 2, which is Algorithm 1 at ``relaxation`` γ = 1. The defaults are the paper's.

    ``penalty`` weights the constraints, and is 1 in the paper. ``multiplier`` below is the paper's ``τλ̄``.
    The paper prints σ and ρ for σ̄ and ρ̄ in lines 5 and 7, and a surplus term in step 10.
    """

    name = "p-ppa"
    source = "BZL Alg. 1, 2"
    conditions = "s > 0, σ > 1/s, (σs − 1)(ρs − 1) > τ²ε², τ ≠ 0, 0 < γ < 2"

    sigma: float = 0.8
    rho: float = 6.0
    s: float = 3.0
    tau: float = 3.0
    epsilon: float = 1.5
    relaxation: float = 1.2

    def __post_init__(self) -> None:
        self.check_relaxation(self.relaxation)
        self.demand(
            self.s > 0 and self.sigma * self.s > 1, "s > 0 and σ > 1/s", f"σ = {self.sigma}, s = {self.s}"
        )
        self.demand(self.tau != 0, "τ ≠ 0", self.tau)
        left, right = (self.sigma * self.s - 1) * (self.rho * self.s - 1), (self.tau * self.epsilon) ** 2
        self.demand(left > right, "(σs − 1)(ρs − 1) > τ²ε²", f"{left:.6g} against {right:.6g}")

    def iterate(self, space: Workspace) -> Iterator[Prediction]:
        H, b, tau, epsilon = self.H, space.b, self.tau, self.epsilon
        sigma_bar, rho_bar = (value + (tau**2 - 1) / self.s for value in (self.sigma, self.rho))
        gain = tau / self.s * H
        x, y, new_x, new_y = map(space.point, sides(space.problem) * 2)
        multiplier = space.stored(space.multiplier() - (tau + epsilon) * gain * (x.image + y.image - b))
        x_move, y_move = new_x.image - x.image, new_y.image - y.image  # these follow the points
        while True:
            new_x.step(x, multiplier, sigma_bar * H)
            half = multiplier - (tau - epsilon) * gain * (new_x.image + x_move + y.image - b)
            new_y.step(y, half, rho_bar * H)
            predicted = multiplier - gain * (
                tau * (new_x.image + new_y.image - b + x_move) + epsilon * y_move
            )
            yield Prediction(space, [new_x, new_y], predicted, H, [x.x, y.x, multiplier])
            multiplier.set(multiplier - self.relaxation * (multiplier - predicted))
            x.relax(new_x, self.relaxation)
            y.relax(new_y, self.relaxation)
