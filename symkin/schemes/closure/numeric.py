"""The closure as a solver: occupations with a given number of constants, or with as many as a tolerance takes."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation.candidate import Candidate
from symkin.approximation.driver import has_converged, solve
from symkin.approximation.solver import SchemeSolver, cannot_arrive
from symkin.errors import SolverError
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.schemes.closure.continuum import ClosureOfContinuum
from symkin.schemes.closure.on_levels import Closed, ClosureOnLevels, described
from symkin.schemes.trial import Reference, Request, Trial

Closure = ClosureOnLevels | ClosureOfContinuum

# From here on, the errors so far tell whether a continuum can arrive by its last order. Before, a narrow line is not
# yet resolved and the error has not begun to fall; and the lower orders are cheap beside the last.
_TELLING_ORDER = 256
_SETTLED = 1e-14  # constants this far below the largest are rounding, and more of them change nothing
_SETTLED_ORDER = 32  # among fewer constants, the later half may vanish by symmetry or by chance
_LOST_IN_ROUNDING = 1e-15  # the sums over the levels are rounded by this share of the largest occupation
_QUADRATURE_SHARE = 0.5  # of the target, which leaves the other half to the closure itself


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


def _has_settled(closed: Closed) -> bool:
    sizes = np.abs(closed.constants)
    return closed.order >= _SETTLED_ORDER and sizes[closed.order // 2 :].max() <= _SETTLED * sizes.max()


def _is_lost_in_rounding(n: Array, tolerance: float) -> bool:
    return bool(np.abs(n).min() < _LOST_IN_ROUNDING / tolerance * n.max())


class ClosureSolver(SchemeSolver[Closed]):
    """In a continuum the estimated error includes the quadrature's, so there is nothing for the driver to refine."""

    subject = "the closure"
    elsewhere = "The direct solver (steady) applies everywhere."

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._closure = _closure_of(system)

    def at_order(self, order: int) -> Closed:
        """Return the closure of this order, or else of the next lower one that has a solution, with a note."""
        closure = self._closure
        if isinstance(closure, ClosureOfContinuum):
            limits.checked_order(order, closure.most_order, "the closure of this continuum")
        for rung in reversed(_ladder(order)):
            closed = closure.at(rung)
            if closed is None:
                continue
            if rung != order:
                self.notes.append(f"No solution was found for the {described(order)}, so this is the {closed.method}.")
            return closure.confirmed(closed, 0.0)
        raise SolverError("the closure has no solution for this model: use the direct solver (steady)")

    def attempts(self, target: float) -> Iterator[Closed]:
        closure, guess, least = self._closure, None, 1.0
        for rung in _ladder(closure.most_order):
            closed = closure.at(min(rung, closure.most_order), guess)
            if closed is not None:
                if closed.estimated_error <= target:
                    closed = closure.confirmed(closed, _QUADRATURE_SHARE * target)
                yield closed
                if closed.quadrature_error > target or _has_settled(closed):
                    return
                guess, least = closed.constants, min(least, closed.estimated_error)
            if rung >= closure.most_order:
                return
            # A finite system is not given up, since its last order is exact.
            is_telling = self.system.is_continuum and rung >= _TELLING_ORDER
            if is_telling and cannot_arrive(least, target, order=rung, last=closure.most_order):
                return

    def levels(self, found: Closed) -> Levels:
        return found.source.levels

    def own_fields(self, found: Closed) -> dict[str, Any]:
        return {"constants": found.constants[1:]}

    def fault(self, found: Closed) -> str:
        if found.occupations.min() < 0:
            return "an occupation is negative"
        if self.system.sigma < 0 and found.occupations.max() > 1:
            return "an occupation is above 1"
        return super().fault(found)

    def reason(self, found: Closed) -> str:
        return "Raise the order, or give a tolerance."

    def shortfall(self, tried: Sequence[Closed], tolerance: float) -> str:
        """In a continuum, only an attempt whose quadrature was tested knows its whole error."""
        known = [closed for closed in tried if closed.quadrature_error or not self.system.is_continuum]
        best = min(known, key=lambda closed: closed.estimated_error, default=None)
        finding = f"no order up to {max((closed.order for closed in tried), default=0)} meets it"
        if best is not None and math.isfinite(best.estimated_error):
            finding = self.best_error(best, f"for the {best.method}")
        if best is not None and best.quadrature_error > best.error_on_levels:
            return f"{finding}. The quadrature of the continuum sets that limit."
        if tried and _is_lost_in_rounding(tried[-1].occupations, tolerance):
            return f"{finding}. Its sums lose the digits of occupations that are tiny beside the others."
        return f"{finding}."

    def instead(self) -> str:
        start = "Give a finite L, or use" if self.system.is_continuum else "Use"
        return f"{start} the direct solver (steady, or steady_state in Python)"


def trial(request: Request, reference: Reference) -> Trial:
    """Compare every order up to the one asked for. For a tolerance or a high order, the ladder stands for them."""
    solver = ClosureSolver(request.system)
    last = solve(solver, order=request.order, tolerance=request.tolerance)
    notes = solver.notes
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
        orders.append(Candidate(n, error, order, closed.method))
        guess = closed.constants
    return Trial(
        orders=orders,
        converged=has_converged(orders[-1], request.tolerance),
        best_order=min(orders, key=lambda found: found.estimated_error).order,
        form="rational",
        notes=notes if request.order is not None else [f"The tolerance took the {last.method}."],
        constants=last.constants[1:],
    )
