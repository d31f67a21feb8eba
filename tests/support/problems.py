"""Seeded problems with dense operators, whose solutions come from CVXPY."""

from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

from imagery.functions import L1, Box, SquaredDistance
from imagery.solvers import Block, Problem

ROWS, COLUMNS = 6, 4


@dataclass
class Instance:
    problem: Problem
    A: list
    b: np.ndarray
    x: list
    multiplier: np.ndarray
    optimum: float


@cache
def instance(blocks, seed=0):
    """A quadratic, an ℓ1 norm and a box, as far as there are blocks."""
    rng = np.random.default_rng(seed)
    rows = ROWS if blocks > 1 else 2
    A = [rng.standard_normal((rows, COLUMNS)) / 2 for _ in range(blocks)]
    b, centre = rng.standard_normal(rows), rng.standard_normal(COLUMNS)
    x = [cp.Variable(COLUMNS) for _ in A]
    terms = [cp.sum_squares(x[0] - centre) / 2, *(0.5 * cp.norm1(v) for v in x[1:2])]
    coupling = sum(M @ v for M, v in zip(A, x, strict=True)) == b
    reference = cp.Problem(cp.Minimize(sum(terms)), [coupling, *(cp.abs(v) <= 0.2 for v in x[2:])])
    optimum = reference.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    functions = [SquaredDistance(centre), L1(0.5), Box(-0.2, 0.2)]
    problem = Problem([Block(function, M) for function, M in zip(functions, A, strict=False)], b)
    return Instance(problem, A, b, [v.value for v in x], -coupling.dual_value, optimum)


def as_matrix(operator):
    basis = np.eye(int(np.prod(operator.in_shape))).reshape(-1, *operator.in_shape)
    return np.array([operator.apply(vector).ravel() for vector in basis]).T
