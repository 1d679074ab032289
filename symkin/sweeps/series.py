"""Which series a sweep compares with, and their code. This is the part of a sweep that needs SymPy."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.codegen.evaluator import Evaluator
from symkin.codegen.for_system import own_evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.resummation.partial_sums import SeriesAtPoint, check_has_series, is_separable
from symkin.series.coupling_forms import covers_the_chain
from symkin.sweeps.columns import GRADIENT_ORDER, has_one_closed_reservoir

_QUICKLY_DERIVED = 6  # the order


def available_schemes(model: Model, system: System, order: int) -> dict[str, int]:
    """Return the schemes that this model has a series in, with their orders.

    For a single reservoir the series is the point of a sweep, so a warning says why one is missing.
    """
    if math.isinf(system.particles):
        return {}
    schemes = {}
    for scheme, wanted in (("consistent", order), ("gradient", GRADIENT_ORDER)):
        try:
            schemes[scheme] = _reach(model, system, scheme, wanted)
        except InputError as error:
            if has_one_closed_reservoir(system.dynamics):
                warnings.warn(f"kl_{scheme} stays empty, because {error}", AccuracyWarning, stacklevel=5)
    if "consistent" in schemes:
        limits.checked_order(order, schemes["consistent"], "a sweep of this model")
    return schemes


def is_in_numbers(system: System, scheme: str) -> bool:
    """Tell whether the series of this system is summed on its levels, as its coupling is not separable."""
    return scheme == "consistent" and not is_separable(system)


def _reach(model: Model, system: System, scheme: str, order: int) -> int:
    check_has_series(system)
    return order if is_in_numbers(system, scheme) else own_evaluator(model, order, scheme, system.values)[1]


def code_for(model: Model, system: System, scheme: str, order: int) -> Evaluator:
    return own_evaluator(model, order, scheme, system.values)[0]


def prepared_code(model: Model, system: System, orders: Mapping[str, int]) -> dict[str, Evaluator]:
    """Return the code of the schemes that have some. For every site of a chain it is an option, and the faster one."""
    code = {}
    for scheme, order in orders.items():
        if not is_in_numbers(system, scheme):
            code[scheme] = code_for(model, system, scheme, order)
        elif order <= _QUICKLY_DERIVED and _is_mirrored(model, system):
            with suppress(InputError):
                evaluator, reach = own_evaluator(model, order, scheme, system.values)
                if reach == order:
                    code[scheme] = evaluator
    return code


def _is_mirrored(model: Model, system: System) -> bool:
    is_plain = has_one_closed_reservoir(system.dynamics) and not system.is_continuum
    return is_plain and covers_the_chain(setup_of(model), system.values["L"])


def partial_sums(system: System, levels: Levels, orders: dict[str, int]) -> dict[str, Array]:
    """Return the occupations by the consistent series in numbers, at those of the orders at which it exists."""
    found = {}
    with suppress(InputError, SolverError), np.errstate(all="ignore"):
        series = SeriesAtPoint(system, levels)
        for name, order in orders.items():
            found[name] = series.state(series.terms(order).sum(axis=0)).n
    return found
