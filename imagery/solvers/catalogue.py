"""The methods by name, and their text form ``NAME[:option=value,...]``."""

import types
import typing
from dataclasses import fields

from imagery.errors import OptionError, require
from imagery.solvers.methods.admm import ADMM, LinearizedADMM, SymmetricADMM
from imagery.solvers.methods.alm import ALM
from imagery.solvers.methods.base import Method
from imagery.solvers.methods.hty import HTY
from imagery.solvers.methods.p_ppa import ParameterizedPPA
from imagery.solvers.methods.padbc import PADBC
from imagery.solvers.methods.parallel import PSALM, ParallelPPA
from imagery.solvers.methods.ppa import PPA, LinearizedPPA
from imagery.solvers.methods.primal_dual import PrimalDual
from imagery.solvers.problem import Problem

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        ALM, ADMM, SymmetricADMM, LinearizedADMM, PPA, LinearizedPPA,
        PrimalDual, ParallelPPA, HTY, PSALM, PADBC, ParameterizedPPA,
    )
}  # fmt: skip

_TRUTHS = {"": True, "true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse(solver: str | Method) -> Method | None:
    """Turn ``"hty:proximal=2.5,penalty=10/100"`` into a method, and ``"auto"`` into None."""
    if isinstance(solver, Method):
        return solver
    require(isinstance(solver, str), f"solver must be a name or a method such as PPA(), not {solver!r}")
    name, _, options = solver.partition(":")
    name = name.strip().lower()
    if name == "auto" and not options:
        return None
    require(name in METHODS, f"unknown solver {solver!r}; choose auto, {', '.join(METHODS)}")
    kinds = {field.name: field.type for field in fields(METHODS[name])}
    values: dict[str, typing.Any] = {}
    for option in filter(str.strip, options.split(",")):
        key, _, text = (part.strip() for part in option.partition("="))
        key = key.replace("-", "_")
        require(key in kinds, f"{name} has no option {key!r}; it takes {', '.join(kinds)}")
        try:
            values[key] = _value(text, kinds[key])
        except (KeyError, ValueError):
            raise OptionError(
                f"{text!r} is no value for the option {key} of {name}; see `imagery solvers`"
            ) from None
    return METHODS[name](**values)


def _value(text: str, annotation: object) -> object:
    kinds = typing.get_args(annotation) if isinstance(annotation, types.UnionType) else (annotation,)
    if text.lower() == "auto" and types.NoneType in kinds:
        return None
    if bool in kinds:
        return _TRUTHS[text.lower()]
    if "/" in text and tuple[float, ...] in kinds:
        return tuple(float(part) for part in text.split("/"))
    return typing.cast(type, kinds[0])(text)


def choose(solver: str | Method, problem: Problem) -> Method:
    """Return the method that ``solver`` names, if it fits ``problem``."""
    method = parse(solver)
    if method is None:
        return next(method for method in (ALM(), PPA(adaptive=True), HTY()) if method.fits(problem))
    if not method.fits(problem):
        fitting = ", ".join(name for name, kind in METHODS.items() if kind.fits(problem))
        raise OptionError(
            f"{method.name} needs {method.shape}, which this problem is not; these fit: {fitting}"
        )
    return method
