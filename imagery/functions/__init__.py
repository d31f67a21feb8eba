"""Convex functions with a value and a proximal map, for the blocks of `imagery.solvers.Problem`."""

from imagery.functions.base import Custom, Function, Zero
from imagery.functions.fidelities import KullbackLeibler, SquaredDistance
from imagery.functions.least_squares import LeastSquares
from imagery.functions.magnitudes import GroupNorm, MagnitudeBall, MaxMagnitude
from imagery.functions.nuclear import NuclearNorm
from imagery.functions.sets import Ball, Box, KnownValues
from imagery.functions.sparse import L1

__all__ = [
    "L1",
    "Ball",
    "Box",
    "Custom",
    "Function",
    "GroupNorm",
    "KnownValues",
    "KullbackLeibler",
    "LeastSquares",
    "MagnitudeBall",
    "MaxMagnitude",
    "NuclearNorm",
    "SquaredDistance",
    "Zero",
]
