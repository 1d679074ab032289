"""The errors of a check with digits, and what follows from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from flint import arb

from symkin.approximation.candidate import first_of_the_best
from symkin.approximation.radius import FLOOR_MARGIN, SAFE_RADIUS, WINDOW
from symkin.approximation.result import finite
from symkin.checks.result import FLOAT_DECADES, Check, Comparison
from symkin.errors import InputError
from symkin.precision import bits_for, working_precision
from symkin.schemes.trial import PreciseTrial, Request

_LEAST_ESTIMATE = 1e-12  # the estimate is a Newton step in doubles, whose own rounding reaches a few percent of this
_BEYOND_BOUND = 2  # the bound is of first order in the error, and its terms are rounded: this is ample for both


def refuse_estimated_choices(request: Request) -> None:
    """A resummation and the order for a tolerance are chosen by estimates, which end at the rounding of doubles."""
    if request.resum:
        raise InputError("the resummed series has only the digits of a double: give either digits or resum")
    if request.tolerance is not None:
        raise InputError("a tolerance is met only to the digits of a double: with digits, give the order")


def _max_error(reference: Sequence[arb], found: Sequence[arb]) -> float:
    """Return the largest relative error over the levels that hold particles, or inf if an occupation is missing."""
    if not all(n.mid().is_finite() for n in found):
        return math.inf
    pairs = zip(reference, found, strict=True)
    return max((abs(float(n.mid() / p.mid() - 1)) for p, n in pairs if p.mid() > 0), default=0.0)


def _kl_divergence(precise: PreciseTrial, found: Sequence[arb]) -> float:
    """Return what `distances.kl_divergence` does for doubles."""
    total, particles = arb(0), arb(0)
    for count, solution, occupation in zip(precise.counts, precise.solution, found, strict=True):
        p, n = solution.mid(), occupation.mid()
        if not n >= 0:
            return math.nan
        total += count * (n - p - p * (n / p).log() if p > 0 else n)
        particles += count * p
    return float(total / particles if particles > 0 else total)


def _with_errors(entry: Comparison, precise: PreciseTrial, found: Sequence[arb], digits: int) -> Comparison:
    error, divergence = _max_error(precise.solution, found), _kl_divergence(precise, found)
    return replace(
        entry,
        max_error=0.0 if error < 10.0**-digits else finite(error),
        kl=0.0 if divergence < 10.0 ** -min(2 * digits, FLOAT_DECADES) else finite(divergence),
        estimated_error=None if error < _LEAST_ESTIMATE else entry.estimated_error,
    )


def _has_floor(result: Check, precise: PreciseTrial, errors: Sequence[float]) -> bool:
    """Tell whether the last error is far above all that later terms could change."""
    if precise.remainder is None or (result.radius is not None and result.radius <= SAFE_RADIUS):
        return False
    error, remainder = errors[-1], precise.remainder
    if precise.expected is not None and error > _BEYOND_BOUND * precise.expected:
        return True
    if remainder == 0 and error > FLOOR_MARGIN * min(errors):  # a term that should be nothing has made it worse
        return True
    # Additive terms also hold products of earlier ones, and a remainder of 0 may only be too small for doubles.
    if result.form == "additive" or remainder == 0:
        remainder = max([remainder, *(_max_error(*pair) for pair in pairwise(precise.orders[-WINDOW - 1 :]))])
    return error > FLOOR_MARGIN * remainder


def with_precise_errors(result: Check, precise: PreciseTrial, request: Request) -> Check:
    """Return the check that was made in doubles, with the errors and the verdicts that the digits give."""
    assert request.digits is not None
    # Twice the digits, since δ − log(1 + δ) cancels by as many as δ is small.
    with working_precision(bits_for(2 * request.working_digits)):
        pairs = zip(result.orders, precise.orders, strict=True)
        orders = tuple(_with_errors(entry, precise, found, request.digits) for entry, found in pairs)
        errors = [math.inf if entry.max_error is None else entry.max_error for entry in orders]
        has_floor = result.converged and _has_floor(result, precise, errors)
    best = orders[first_of_the_best(errors)].order
    floor = (
        f"The error has a floor of {errors[-1]:.0e}, which the next terms are too small to remove: a term is wrong "
        "or rounded, or the spectrum has a feature that its Taylor series at omega = 0 shows only far later, or never."
    )
    return replace(
        result,
        orders=orders,
        converged=result.converged and not has_floor,
        best_order=result.best_order if result.radius is None else best,  # a series that ends says where
        notes=(*result.notes, floor) if has_floor else result.notes,
        digits=request.digits,
        proven=precise.proven,
        takes_digits=True,
    )
