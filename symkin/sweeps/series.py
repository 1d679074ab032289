"""Which series a sweep compares with, and their code. This is the part of a sweep that needs SymPy."""

import math
import warnings
from contextlib import suppress

from symkin import limits
from symkin._types import Array
from symkin.codegen.evaluator import Evaluator
from symkin.codegen.for_system import own_evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.levels import Levels
from symkin.model.model import Model
from symkin.model.system import System
from symkin.resummation.partial_sums import SeriesAtPoint, check_has_series, is_separable
from symkin.sweeps.columns import GRADIENT_ORDER, has_one_closed_reservoir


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
    """Tell whether the series of this system is summed on its levels, and not by generated code."""
    return scheme == "consistent" and not is_separable(system)


def _reach(model: Model, system: System, scheme: str, order: int) -> int:
    check_has_series(system)
    return order if is_in_numbers(system, scheme) else own_evaluator(model, order, scheme, system.values)[1]


def code_for(model: Model, system: System, scheme: str, order: int) -> Evaluator:
    return own_evaluator(model, order, scheme, system.values)[0]


def partial_sums(system: System, levels: Levels, orders: dict[str, int]) -> dict[str, Array]:
    """Return the occupations by the consistent series in numbers, at those of the orders at which it exists."""
    found = {}
    with suppress(InputError, SolverError):
        series = SeriesAtPoint(system, levels)
        for name, order in orders.items():
            found[name] = series.partial_sum(order).occupations
    return found
