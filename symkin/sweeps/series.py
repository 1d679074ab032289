"""Which series a sweep compares with, and their code. This is the part of a sweep that needs SymPy."""

import math
import warnings
from contextlib import suppress

import numpy as np

from symkin import limits
from symkin._types import Array, Values
from symkin.codegen.evaluator import Evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.expansion.coupling_forms import covers_the_chain
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.support import require
from symkin.model.system import System
from symkin.schemes.consistent.partial_sums import SeriesAtPoint, is_separable
from symkin.schemes.exponent.target import system_evaluator
from symkin.schemes.registry import scheme_named
from symkin.sweeps.columns import GRADIENT_ORDER, has_one_closed_reservoir

# The last order at which the closed form for a reservoir on every site is derived. Its cost grows steeply with the
# order, and a sweep must earn it back; the numbers on the levels give the same result.
_QUICKLY_DERIVED = 6
_USERS_FRAME = 5  # the frames from the warning up to the caller of `sweep`


def own_evaluator(model: Model, order: int, scheme: str, values: Values) -> tuple[Evaluator, int]:
    """Return the code of the consistent or the gradient scheme at these values, and the order that it reaches."""
    return system_evaluator(scheme_named(scheme).derivation, setup_of(model), order, values)


def available_schemes(model: Model, system: System, order: int) -> tuple[dict[str, int], dict[str, Evaluator]]:
    """Return the order of each scheme that this model has a series in, and the code of those that have some.

    For a single reservoir the series is the point of a sweep, so a warning says why one is missing.
    """
    # A finite rate of collisions has no series, though it may be 0 at this one point.
    collisions = setup_of(model).dynamics.collisions
    if math.isinf(system.particles) or (collisions is not None and not collisions.is_fast):
        return {}, {}
    orders, code = {}, {}
    for scheme, wanted in (("consistent", order), ("gradient", GRADIENT_ORDER)):
        try:
            require(f"{scheme} numbers", system)
            if not is_in_numbers(system, scheme):
                code[scheme], wanted = own_evaluator(model, wanted, scheme, system.values)
            elif (optional := _code_for_every_site(model, system, wanted)) is not None:
                code[scheme] = optional
            orders[scheme] = wanted
        except InputError as error:
            if has_one_closed_reservoir(system.dynamics):
                warnings.warn(f"kl_{scheme} stays empty, because {error}", AccuracyWarning, stacklevel=_USERS_FRAME)
    if "consistent" in orders:
        limits.checked_order(order, orders["consistent"], "a sweep of this model")
    return orders, code


def is_in_numbers(system: System, scheme: str) -> bool:
    """Tell whether the series of this system is summed on its levels, as its coupling is not separable."""
    return scheme == "consistent" and not is_separable(system)


def code_for(model: Model, system: System, scheme: str, order: int) -> Evaluator:
    return own_evaluator(model, order, scheme, system.values)[0]


def _code_for_every_site(model: Model, system: System, order: int) -> Evaluator | None:
    """With a reservoir on every site of a chain the consistent series has a closed form too, and that is faster."""
    is_plain = has_one_closed_reservoir(system.dynamics) and not system.is_continuum
    if is_plain and order <= _QUICKLY_DERIVED and covers_the_chain(setup_of(model), system.values["L"]):
        with suppress(InputError):
            evaluator, reach = own_evaluator(model, order, "consistent", system.values)
            return evaluator if reach == order else None
    return None


def partial_sums(system: System, levels: Levels, orders: dict[str, int]) -> dict[str, Array]:
    """Return the occupations by the consistent series in numbers, at those of the orders at which it exists."""
    found = {}
    with suppress(InputError, SolverError), np.errstate(all="ignore"):
        series = SeriesAtPoint(system, levels)
        for name, order in orders.items():
            found[name] = series.state(series.terms(order).sum(axis=0)).n
    return found
