"""Splitting methods for ``min Σ θᵢ(xᵢ) s.t. Σ Aᵢxᵢ = b``. docs/solvers.md has examples."""

from imagery.solvers import stopping
from imagery.solvers.driver import Solution, solve
from imagery.solvers.methods.admm import ADMM, LinearizedADMM, SymmetricADMM
from imagery.solvers.methods.alm import ALM
from imagery.solvers.methods.hty import HTY
from imagery.solvers.methods.p_ppa import ParameterizedPPA
from imagery.solvers.methods.padbc import PADBC
from imagery.solvers.methods.parallel import PSALM, ParallelPPA
from imagery.solvers.methods.ppa import PPA, LinearizedPPA
from imagery.solvers.methods.primal_dual import PrimalDual
from imagery.solvers.problem import Block, Problem, inclusion, saddle_point
from imagery.solvers.state import State

__all__ = [
    "ADMM",
    "ALM",
    "HTY",
    "PADBC",
    "PPA",
    "PSALM",
    "Block",
    "LinearizedADMM",
    "LinearizedPPA",
    "ParallelPPA",
    "ParameterizedPPA",
    "PrimalDual",
    "Problem",
    "Solution",
    "State",
    "SymmetricADMM",
    "inclusion",
    "saddle_point",
    "solve",
    "stopping",
]
