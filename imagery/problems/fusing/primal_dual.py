"""What the fused `PrimalDual` steps share. They carry a stack of ``x`` and the multipliers only."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import cast

from imagery._runtime import Array, aligned_zeros
from imagery.operators.base import Identity
from imagery.operators.combination import evaluate
from imagery.solvers import Problem, State
from imagery.solvers.methods.primal_dual import Sizes
from imagery.solvers.report import Residuals
from imagery.solvers.state import Advance


def advancing(
    carried: Array,
    sweep: Callable[[Array, list[Sizes]], None],
    schedule: Iterator[Sizes],
    state_of: Callable[[Array], State],
) -> Advance:
    """``sweep`` moves a stack by the given steps.

    A state is a prediction, which is where an unrelaxed step leads. So the last step before a check, if it is
    relaxed, is taken without that on a copy, and is still owed to ``carried``.
    """
    spare, owed = cache(lambda: aligned_zeros(carried.shape, carried.dtype)), list[Sizes]()

    def advance(count: int) -> State:
        nonlocal owed
        steps, point = [*owed, *islice(schedule, count)], carried
        owed = [] if steps[-1].relaxation == 1 else [steps.pop()]
        sweep(carried, steps)
        if owed:
            point = spare()
            point[...] = carried
            sweep(point, [owed[0]._replace(relaxation=1.0)])
        return state_of(point)

    return advance


class ImpliedState(State):
    """The state of ``Aⱼx ± sⱼ = 0`` whose slacks are implied by block ``main`` and the multipliers."""

    def __init__(self, problem: Problem, main: int, x: Array, multipliers: list[Array]) -> None:
        self.problem, self._main, self._x, self._multipliers = problem, main, x, multipliers
        self.shortcuts = problem.shortcuts

    def block(self, index: int) -> Array:
        if index % len(self.problem.shapes) == self._main:
            return self._x
        ((row, identity),) = self.problem.operators[index].items()
        sign, penalty = cast(Identity, identity).scale, float(self.problem.penalty[row])
        image = self.problem.operators[self._main][row].apply(self._x)
        point = evaluate([(sign / penalty, self._multipliers[row]), (-sign, image)])
        return self.problem.functions[index].prox(point, 1 / penalty)

    def images(self, index: int) -> list[Array]:
        return [operator.apply(self.block(index)) for operator in self.problem.operators[index].values()]

    @property
    def x(self) -> list[Array]:
        return [self.block(index) for index in range(len(self.problem.shapes))]

    @property
    def multipliers(self) -> list[Array]:
        return self._multipliers


class MeasuredAtOnce(ImpliedState):
    """A state that takes all its measures when it is made."""

    _objective: float
    _residuals: Residuals
    _bound: float | None = None

    @property
    def objective(self) -> float:
        return self._objective

    @property
    def residuals(self) -> Residuals:
        return self._residuals

    @property
    def lower_bound(self) -> float | None:
        return self._bound
