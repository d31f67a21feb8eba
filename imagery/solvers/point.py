"""The variables that methods move, and the few moves they are written in."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from imagery._runtime import Array, Shape, aligned_zeros, as_working
from imagery.errors import ImageryError
from imagery.functions.base import Function
from imagery.operators.combination import Terms, combine, evaluate
from imagery.solvers.problem import Problem
from imagery.solvers.subproblem import Subproblem
from imagery.solvers.vector import Vector

Start = Sequence[ArrayLike | None] | None


class Workspace:
    """One solve's view of a problem: it hands out variables, set to their starting values."""

    def __init__(self, problem: Problem, x: Start = None, multipliers: Start = None) -> None:
        self.problem = problem
        self._x = self._checked(problem.start if x is None else x, problem.shapes, "block")
        self._multipliers = self._checked(multipliers, problem.constraint_shapes, "constraint")
        self.b = Vector([] if side is None else [(1.0, side)] for side in problem.b)

    def _checked(self, start: Start, shapes: list[Shape], noun: str) -> list[Array | None]:
        values = [None] * len(shapes) if start is None else list(start)
        if len(values) != len(shapes) or any(
            value is not None and np.shape(value) != shape
            for value, shape in zip(values, shapes, strict=True)
        ):
            raise ImageryError(f"the start needs one array for each {noun}, of the shapes {shapes}")
        return [None if value is None else as_working(value, self.problem.dtype) for value in values]

    def _filled(self, start: Array | None, shape: Shape) -> Array:
        array = aligned_zeros(shape, self.problem.dtype)
        if start is not None:
            array[...] = start
        return array

    def point(self, blocks: Sequence[int], stand_in: Function | None = None) -> Point:
        """A point for ``blocks``. Its moves minimise ``stand_in``, if given, instead of their functions."""
        values = [self._filled(self._x[i], self.problem.shapes[i]) for i in blocks]
        return Point(self.problem, blocks, values, stand_in)

    def points(self) -> list[Point]:
        """One point for each block."""
        return [self.point([block]) for block in range(len(self.problem.functions))]

    def multiplier(self) -> Vector:
        return Vector.of(map(self._filled, self._multipliers, self.problem.constraint_shapes))

    def stored(self, value: Vector) -> Vector:
        """Evaluate a vector of the constraints' space into new arrays."""
        vector = Vector.of(self._filled(None, shape) for shape in self.problem.constraint_shapes)
        vector.set(value)
        return vector


class Point:
    """The value ``x`` of one or more blocks, and its ``image`` ``Ax``. Every move updates both.

    The exact moves take the blocks one by one, so these must not share a constraint. Whatever a move reads
    has to stay unchanged until the state is yielded: the residuals are computed from it.
    """

    def __init__(
        self, problem: Problem, blocks: Sequence[int], values: list[Array], stand_in: Function | None
    ) -> None:
        self.problem, self.blocks, self.values, self._stand_in = problem, list(blocks), values, stand_in
        self.subproblems = [
            Subproblem(stand_in or problem.functions[i], problem.operators[i]) for i in blocks
        ]
        self._images = [
            {row: A.apply(value) for row, A in subproblem.general.items()}
            for subproblem, value in zip(self.subproblems, values, strict=True)
        ]
        rows: list[list[tuple[float, Array]]] = [[] for _ in problem.b]
        for subproblem, value, images in zip(self.subproblems, values, self._images, strict=True):
            for row, scale in subproblem.scales.items():
                rows[row].append((scale, value))
            for row, image in images.items():
                rows[row].append((1.0, image))
        self.x, self.image = Vector.of(values), Vector(rows)

    def minimise(
        self, target: Vector, penalty: Array, proximal: float = 0.0, anchor: Vector | None = None
    ) -> None:
        """Move to ``argmin θ(x) + ½‖Ax − target‖²_H + proximal/2·‖x − anchor‖²``."""
        for i, subproblem in enumerate(self.subproblems):
            centre = [] if anchor is None else anchor.parts[i]
            subproblem.solve(target, penalty, proximal, centre, self.values[i], self._images[i])

    def step(self, origin: Point, force: Vector, penalty: Array) -> None:
        """Move to ``argmin θ(x) − forceᵀAx + ½‖A(x − origin)‖²_H``."""
        self.minimise(origin.image + force / penalty, penalty)

    def linearised_step(self, origin: Point, force: Vector, proximal: float) -> None:
        """Move to ``argmin θ(x) − forceᵀAx + proximal/2·‖x − origin‖²``: a proximal map for each block."""
        self.prox(origin.x + self.adjoint(force) / proximal, proximal)

    def prox(self, point: Vector, proximal: float) -> None:
        """Move to ``argmin θ(x) + proximal/2·‖x − point‖²``."""
        for subproblem, terms, value in zip(self.subproblems, point.parts, self.values, strict=True):
            subproblem.prox(terms, proximal, value)
        self._refresh()

    def set(self, x: Vector) -> None:
        self.x.set(x)
        self._refresh()

    def relax(self, prediction: Point, relaxation: float) -> None:
        """The relaxation step ``x ← x − γ(x − x̃)``, which needs no operator."""
        for mine, theirs in zip(self._arrays(), prediction._arrays(), strict=True):
            combine([(1 - relaxation, mine), (relaxation, theirs)], mine)

    def adjoint(self, force: Vector) -> Vector:
        """Return ``Aᵀ force``, with a part for each block."""
        parts: list[Terms] = []
        for subproblem in self.subproblems:
            terms = [
                (scale * w, array)
                for row, scale in subproblem.scales.items()
                for w, array in force.parts[row]
            ]
            pushed = [(A, force.parts[row]) for row, A in subproblem.general.items() if force.parts[row]]
            parts.append(terms + [(1.0, A.adjoint(evaluate(part))) for A, part in pushed])
        return Vector(parts)

    def objective_of(self, block: int) -> float:
        """Return one block's ``θ(x)`` after a move."""
        i = self.blocks.index(block)
        known = None if self._stand_in else self.subproblems[i].known_value
        return self.problem.functions[block].value(self.values[i]) if known is None else known

    def subgradient(self) -> Vector:
        """Return the member of ``∂θ(x)`` that the last move implies, with a part for each block."""
        if self._stand_in:
            return Vector.of(
                self.problem.functions[i].gradient(x) for i, x in zip(self.blocks, self.values, strict=True)
            )
        return Vector(solver.subgradient(x) for solver, x in zip(self.subproblems, self.values, strict=True))

    def images_of(self, block: int) -> list[Array]:
        """Return one block's ``Ax`` in each of its constraints."""
        i = self.blocks.index(block)
        scales, images = self.subproblems[i].scales, self._images[i]
        return [
            images[row] if row in images else evaluate([(scales[row], self.values[i])])
            for row in self.problem.operators[block]
        ]

    def _arrays(self) -> list[Array]:
        return self.values + [image for images in self._images for image in images.values()]

    def _refresh(self) -> None:
        for subproblem, value, images in zip(self.subproblems, self.values, self._images, strict=True):
            for row, operator in subproblem.general.items():
                operator.apply_into(value, images[row])
