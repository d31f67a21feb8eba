"""The problem ``min Σ θᵢ(xᵢ) s.t. Σ Aᵢxᵢ = b``, and the forms that reduce to it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from imagery._runtime import Array, Shape, as_working
from imagery.errors import ImageryError, require
from imagery.functions.base import Conjugate, Function
from imagery.operators.base import Identity, Operator
from imagery.operators.matrix import Matrix
from imagery.solvers.state import Shortcuts


class Block:
    """A function ``θᵢ`` and its operator ``Aᵢ`` in each constraint.

    An operator is a number (that multiple of the identity), a NumPy array, a SciPy sparse matrix, a
    `scipy.sparse.linalg.LinearOperator` or an `imagery.operators.Operator`. It is ``None`` or 0 in a
    constraint that does not involve the block.
    """

    def __init__(self, function: Function, *operators: Any) -> None:
        require(isinstance(function, Function), "a block starts with a function of imagery.functions")
        self.function = function
        self.operators: dict[int, Operator | float] = {}
        for row, operator in enumerate(operators):
            if isinstance(operator, Operator):
                self.operators[row] = operator
            elif hasattr(operator, "rmatvec") or np.ndim(operator) > 0:
                self.operators[row] = Matrix(operator)
            elif operator:
                self.operators[row] = float(operator)
        require(self.operators, "a block needs an operator in at least one constraint")


class Problem:
    """``min Σ θᵢ(xᵢ)`` subject to ``Σ Aᵢxᵢ = b``, for one or more constraints.

    Parameters
    ----------
    blocks
        The pairs ``(θᵢ, Aᵢ)``. A set ``Xᵢ`` belongs in the function.
    *b
        The right side of each constraint; zero where it is ``None`` or left out.
    penalty
        The penalty ``β`` that methods use unless they are given their own: a number, or one per constraint.
    start
        The first ``xᵢ`` of each block, ``None`` for zero.
    dtype
        float32 or float64, the type in which the problem is solved.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        *b: ArrayLike | None,
        penalty: ArrayLike = 1.0,
        start: Sequence[ArrayLike | None] | None = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        listed = isinstance(blocks, Sequence) and all(isinstance(block, Block) for block in blocks)
        require(listed and blocks, "a problem takes a list of one or more Block(function, operator)")
        self.dtype = np.dtype(dtype)
        require(self.dtype in (np.float32, np.float64), f"dtype must be float32 or float64, not {self.dtype}")
        rows = max(len(b), *(max(block.operators) + 1 for block in blocks))
        sides = [*b, *[None] * (rows - len(b))]
        self.shapes, self.constraint_shapes = _shapes(blocks, sides)
        self.functions = [block.function for block in blocks]
        self.operators = [
            {row: Identity(shape, A) if isinstance(A, float) else A for row, A in block.operators.items()}
            for block, shape in zip(blocks, self.shapes, strict=True)
        ]
        self.b = [
            self._right_side(side, shape) for side, shape in zip(sides, self.constraint_shapes, strict=True)
        ]
        self.penalty = self.per_constraint(penalty)
        self.start = start
        self.shortcuts = Shortcuts()

    def _right_side(self, side: ArrayLike | None, shape: Shape) -> Array | None:
        if side is None or (np.ndim(side) == 0 and not side):
            return None
        return as_working(side if np.ndim(side) else np.full(shape, side), self.dtype)

    def per_constraint(self, penalty: ArrayLike) -> Array:
        """Return the diagonal of ``H``."""
        values, rows = np.asarray(penalty, float).reshape(-1), len(self.constraint_shapes)
        require(values.size in (1, rows), f"give one penalty, or one for each of the {rows} constraints")
        require(
            np.all((values > 0) & np.isfinite(values)), f"convergence needs penalty β > 0, not {penalty!r}"
        )
        return np.resize(values, rows)

    def gram_bound(self, blocks: Iterable[int], penalty: Array) -> float:
        """Bound ``‖AᵀHA‖`` for the operators of ``blocks`` set side by side."""
        norms = [
            [self.operators[i][j].norm if j in self.operators[i] else 0 for j in range(len(penalty))]
            for i in blocks
        ]
        return float(np.linalg.norm(np.array(norms) * np.sqrt(penalty), 2) ** 2)

    def tight_gram_bound(self, blocks: Sequence[int], penalty: Array) -> float:
        """`gram_bound`, but exact for one block whose operators one transform diagonalises."""
        operators = self.operators[blocks[0]]
        bases = {operator.basis for operator in operators.values()}
        if len(blocks) > 1 or len(operators) == 1 or bases != {"fourier"}:
            return self.gram_bound(blocks, penalty)
        spectrum = np.asarray(sum(penalty[row] * A.gram_spectrum() for row, A in operators.items()))
        return float(spectrum.max()) if spectrum.ndim < 4 else self.gram_bound(blocks, penalty)

    def is_simple(self, block: int) -> bool:
        """Whether the block's subproblem is one proximal map."""
        return all(isinstance(operator, Identity) for operator in self.operators[block].values())

    def sides(self) -> tuple[list[int], list[int]] | None:
        """Split the blocks in two, so that no two of one side share a constraint, if that can be done.

        The blocks of a side can then be minimised as one, which is how HTY §8.2 makes two blocks of three.
        """
        count = len(self.operators)
        side: dict[int, bool] = {}
        for root in range(count):
            waiting = [] if root in side else [(root, False)]
            while waiting:
                block, wanted = waiting.pop()
                if block not in side:
                    side[block], rows = wanted, self.operators[block].keys()
                    waiting += [
                        (i, not wanted)
                        for i in range(count)
                        if i != block and rows & self.operators[i].keys()
                    ]
                elif side[block] != wanted:
                    return None
        first, second = ([i for i in range(count) if side[i] == wanted] for wanted in (False, True))
        if not second:
            second = [first.pop()]
        return (first, second) if first else None


def _shapes(blocks: Sequence[Block], sides: list[ArrayLike | None]) -> tuple[list[Shape], list[Shape]]:
    """Work out the shape of every variable and constraint, and check that they agree."""
    known: dict[str, Shape] = {}

    def settle(name: str, shape: Shape) -> None:
        if known.setdefault(name, shape) != shape:
            raise ImageryError(
                f"{name} would need both the shapes {known[name]} and {shape}; check the operators"
            )

    variables = [f"block {i + 1}" for i in range(len(blocks))]
    constraints = [f"constraint {j + 1}" for j in range(len(sides))]
    links = []
    for name, side in zip(constraints, sides, strict=True):
        if side is not None and np.ndim(side):
            settle(name, np.shape(side))
    for name, block in zip(variables, blocks, strict=True):
        for row, operator in block.operators.items():
            if isinstance(operator, Operator):
                settle(name, operator.in_shape)
                settle(constraints[row], operator.out_shape)
            else:
                links += [(name, constraints[row]), (constraints[row], name)]
    for source, target in links * len(blocks) * 2:
        if source in known:
            settle(target, known[source])
    for name in constraints + variables:
        require(name in known, f"the shape of {name} is unknown; give b as an array, such as np.zeros(n)")
    return [known[name] for name in variables], [known[name] for name in constraints]


def inclusion(function: Function, operator: Any, allowed: Function, **options: Any) -> Problem:
    """``min θ(x)`` subject to ``Ax ∈ B``, GHY (7.23). The solution's blocks are ``x`` and ``Ax``.

    ``allowed`` is the set ``B``. Any other function ``g`` in its place gives ``min θ(x) + g(Ax)``.
    ``options`` are those of `Problem`.
    """
    return Problem([Block(function, operator), Block(allowed, -1)], **options)


def saddle_point(primal: Function, operator: Any, dual: Function, **options: Any) -> Problem:
    """``min_x max_y θ₁(x) − yᵀAx − θ₂(y)``, GHY (1.5). ``x`` is the first block and ``y`` the multiplier."""
    return Problem([Block(primal, operator), Block(Conjugate(dual), 1)], **options)
