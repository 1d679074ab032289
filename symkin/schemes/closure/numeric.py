"""The closure as a solver: occupations with a given number of constants, or with as many as a tolerance takes."""

import math
import warnings

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import MARGIN, TRUSTED, target_for
from symkin.approximation.result import Approximation, finite
from symkin.errors import AccuracyWarning, SolverError
from symkin.model.system import System
from symkin.schemes.closure.continuum import ClosureOfContinuum
from symkin.schemes.closure.on_levels import Closed, ClosureOnLevels
from symkin.schemes.trial import Reference, Request, Trial

Closure = ClosureOnLevels | ClosureOfContinuum

_TELLING_ORDER = 256  # from here on, the errors so far tell whether a continuum can arrive by its last order
_SETTLED = 1e-14  # constants this far below the largest are rounding, and more of them change nothing
_SETTLED_ORDER = 32
_LOST_IN_ROUNDING = 1e-15
_USERS_FRAME = 5  # the warning, this module's solver, the scheme, the verb, and its caller


def _closure_of(system: System) -> Closure:
    """Return the closure, which needs the steady state to be unique."""
    if system.is_continuum:
        return ClosureOfContinuum(system)
    closure = ClosureOnLevels(system, system.levels)
    closure.estimate.check_unique()
    return closure


def _ladder(top: int) -> list[int]:
    """Return 0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ..., and last the top."""
    rungs = {0, *(factor << shift for factor in (1, 3) for shift in range(top.bit_length()))}
    return [*sorted(rung for rung in rungs if rung < top), top]


def _described(order: int) -> str:
    return f"closure with {order} constant{'' if order == 1 else 's'}"


def _at_order(closure: Closure, order: int) -> tuple[Closed, list[str]]:
    """Return the closure of this order, or else of the next lower one that has a solution, and a note if so."""
    if isinstance(closure, ClosureOfContinuum):
        limits.checked_order(order, closure.most_order, "the closure of this continuum")
    for rung in reversed(_ladder(order)):
        if (closed := closure.at(rung)) is not None:
            note = f"No solution was found for the {_described(order)}, so this is the {_described(closed.order)}."
            return closure.confirmed(closed, 0.0), [] if rung == order else [note]
    raise SolverError("the closure has no solution for this model: use the direct solver (steady)")


def _has_settled(closed: Closed) -> bool:
    sizes = np.abs(closed.constants)
    return closed.order >= _SETTLED_ORDER and sizes[closed.order // 2 :].max() <= _SETTLED * sizes.max()


def _to_tolerance(closure: Closure, tolerance: float) -> Closed:
    """Return the first closure on the ladder whose estimated error is safely below the tolerance."""
    target, tried = target_for(tolerance), list[Closed]()
    for rung in _ladder(closure.most_order):
        closed = closure.at(min(rung, closure.most_order), tried[-1].constants if tried else None)
        if closed is not None:
            if closed.estimated_error <= target:
                closed = closure.confirmed(closed, target / 2)
            if closed.estimated_error <= target:
                return closed
            tried.append(closed)
            if closed.quadrature_error > target or _has_settled(closed):
                break
        least = min([1.0, *(closed.estimated_error for closed in tried)])
        # The error falls about geometrically at best. A finite system has a last order that is exact.
        is_telling = closure.system.is_continuum and rung >= _TELLING_ORDER
        if rung >= closure.most_order or (is_telling and least ** (2 * closure.most_order / rung) > target):
            break
    raise SolverError(_missed(closure.system, tried, tolerance))


def _missed(system: System, tried: list[Closed], tolerance: float) -> str:
    finding = f"no order up to {max((closed.order for closed in tried), default=0)} meets it"
    whole_errors = [closed for closed in tried if closed.quadrature_error or not system.is_continuum]
    best = min(whole_errors, key=lambda closed: closed.estimated_error, default=None)
    if best is not None and math.isfinite(best.estimated_error):
        finding = (
            f"its best estimated error is {best.estimated_error:.0e}, for the {_described(best.order)}, and must be "
            f"{MARGIN} times below the tolerance"
        )
    if best is not None and best.quadrature_error > best.error_on_levels:
        finding += ". The quadrature of the continuum sets that limit"
    elif tried and np.abs(tried[-1].occupations).min() < _LOST_IN_ROUNDING / tolerance * tried[-1].occupations.max():
        finding += ". Its sums lose the digits of occupations that are tiny beside the others"
    return (
        f"the closure cannot reach the tolerance {tolerance:g} at these parameters: {finding}. "
        f"{'Give a finite L, or use' if system.is_continuum else 'Use'} the direct solver (steady, or steady_state in "
        "Python)"
    )


def _found(request: Request) -> tuple[Closed, list[str]]:
    closure = _closure_of(request.system)
    if request.tolerance is not None:
        return _to_tolerance(closure, request.tolerance), []
    assert request.order is not None
    return _at_order(closure, request.order)


def _is_converged(closed: Closed, request: Request) -> bool:
    return bool(closed.estimated_error <= max(TRUSTED, request.tolerance or 0))


def _warn(closed: Closed, notes: list[str], *, converged: bool) -> None:
    if not converged:
        n, sigma = closed.occupations, closed.source.system.sigma
        fault = f"estimated error {closed.estimated_error:.0e}"
        if n.min() < 0 or (sigma < 0 and n.max() > 1):
            fault = f"an occupation is {'negative' if n.min() < 0 else 'above 1'}"
        advice = "Raise the order, or give a tolerance. The direct solver (steady) applies everywhere."
        notes = [f"the result has not converged ({fault}).", *notes, advice]
    if notes:
        warnings.warn(" ".join(notes), AccuracyWarning, stacklevel=_USERS_FRAME)


def approximate(request: Request) -> Approximation:
    closed, notes = _found(request)
    system, levels, converged = request.system, closed.source.levels, _is_converged(closed, request)
    _warn(closed, notes, converged=converged)
    return Approximation(
        model=request.model,
        parameters=system.parameters,
        energies=levels.energies if system.is_continuum else levels.per_mode(levels.energies),
        occupations=closed.occupations if system.is_continuum else levels.per_mode(closed.occupations),
        weights=levels.counts if system.is_continuum else None,
        order=closed.order,
        method=_described(closed.order),
        estimated_error=finite(closed.estimated_error),
        converged=converged,
        radius=None,
        best_order=closed.order,
        constants=closed.constants[1:],
    )


def trial(request: Request, reference: Reference) -> Trial:
    """Compare every order up to the one asked for. For a tolerance or a high order, the ladder stands for them."""
    last, notes = _found(request)
    source, energies = last.source, reference.levels.energies
    top = last.order if request.order is None else request.order
    is_sparse = request.order is None or top > limits.NUMERIC_ORDER
    if top > last.order and not notes:
        notes.append(f"These energies allow {last.order} constants, so higher orders are the same.")
    evaluated = source.evaluated_at(energies) if request.system.is_continuum else None
    orders: list[Candidate] = []
    guess: Array | None = None
    for order in _ladder(top) if is_sparse else range(top + 1):
        closed = last if order == last.order else source.at(order, guess)
        if closed is None:
            orders.append(Candidate(np.full(len(energies), np.nan), math.inf, order, "no solution"))
            continue
        n = closed.occupations if evaluated is None else evaluated(closed)
        error = closed.error_on_levels + last.quadrature_error if n.min() >= 0 else math.inf
        orders.append(Candidate(n, error, order, _described(closed.order)))
        guess = closed.constants
    return Trial(
        orders=orders,
        converged=bool(orders[-1].estimated_error <= max(TRUSTED, request.tolerance or 0)),
        best_order=min(orders, key=lambda found: found.estimated_error).order,
        form="rational",
        notes=notes if request.order is not None else [f"The tolerance took the {_described(last.order)}."],
        constants=last.constants[1:],
    )
