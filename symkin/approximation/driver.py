"""The driver of `approximate`, for every scheme.

It takes the result of the given order, or the first that meets the tolerance, and does so again while the scheme
refines the quadrature of a continuum. A tolerance that is not met is refused. An order that has not converged warns.
"""

import warnings

from symkin._types import Array
from symkin.approximation.candidate import Estimated
from symkin.approximation.estimates import TRUSTED
from symkin.approximation.result import Approximation, finite
from symkin.approximation.solver import E, SchemeSolver
from symkin.errors import AccuracyWarning, SolverError
from symkin.model.model import Model

_USERS_FRAME = 4  # `_warn`, `approximation`, the verb, and its caller


def to_tolerance(solver: SchemeSolver[E], tolerance: float) -> E:
    """Return the first attempt that meets the tolerance with the scheme's margin, on its present quadrature."""
    target = tolerance / solver.margin
    tried = []
    for found in solver.attempts(target):
        if found.estimated_error <= target:
            return found
        tried.append(found)
    raise SolverError(
        f"{solver.subject} cannot reach the tolerance {tolerance:g} at these parameters: "
        f"{solver.shortfall(tried, tolerance)} {solver.instead()}"
    )


def solve(solver: SchemeSolver[E], *, order: int | None = None, tolerance: float | None = None) -> E:
    """Return the result that meets the tolerance, or without one the result of the order."""
    for _ in range(solver.most_meshes):
        if tolerance is None:
            assert order is not None
            found = solver.at_order(order)
        else:
            found = to_tolerance(solver, tolerance)
        if not solver.refine(found):
            return found
    raise SolverError(solver.unresolved)


def has_converged(found: Estimated, tolerance: float | None) -> bool:
    """A loose tolerance that the user asked for stands in for `TRUSTED`."""
    return bool(found.estimated_error <= max(TRUSTED, tolerance or 0))


def _warn(solver: SchemeSolver[E], found: E, *, converged: bool) -> None:
    sentences = solver.notes
    if not converged:
        verdict = f"the result has not converged ({solver.fault(found)})."
        sentences = [verdict, *sentences, solver.reason(found), solver.elsewhere]
    if sentences:
        warnings.warn(" ".join(sentences), AccuracyWarning, stacklevel=_USERS_FRAME)


def approximation(
    solver: SchemeSolver[E], model: Model, *, order: int | None, tolerance: float | None
) -> Approximation:
    """Return the record of `approximate`. A finite system has an entry for each mode, a continuum for each node."""
    found = solve(solver, order=order, tolerance=tolerance)
    converged = has_converged(found, tolerance)
    _warn(solver, found, converged=converged)
    system, levels = solver.system, solver.levels(found)

    def entries(values: Array) -> Array:
        return values if system.is_continuum else levels.per_mode(values)

    return Approximation(
        model=model,
        parameters=system.parameters,
        energies=entries(levels.energies),
        occupations=entries(found.occupations),
        weights=levels.counts if system.is_continuum else None,
        order=found.order,
        method=found.method,
        estimated_error=finite(found.estimated_error),
        converged=converged,
        radius=finite(solver.radius(found)),
        best_order=solver.best_order(found),
        **solver.own_fields(found),
    )
