"""The series as a solver: occupations to an order or to a tolerance, with an error estimate and no direct solution."""

import warnings
from collections.abc import Callable

import numpy as np

from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import FAR, LEAST_TARGET, MARGIN, TRUSTED, target_for
from symkin.approximation.result import Approximation, finite
from symkin.errors import AccuracyWarning, SolverError
from symkin.kinetic.continuum.mesh import starting_mesh
from symkin.model.levels import Levels
from symkin.model.model import Model
from symkin.model.quadrature import Mesh
from symkin.model.system import System
from symkin.schemes.consistent.candidates import resummed
from symkin.schemes.consistent.partial_sums import SURVEYED_ORDER, SeriesAtPoint, check_has_series

_LADDER = (10, 20, 40, 60, 100)
_HOPELESS = 100
_REFINEMENTS = 6
_USERS_FRAME = 5  # the warning, this module's solver, the scheme, the verb, and its caller


def series_on(system: System, levels: Levels) -> SeriesAtPoint:
    """Return the series as a solver, which needs the steady state to be unique."""
    point = SeriesAtPoint(system, levels)
    point.estimate.check_unique()
    return point


def _first_mesh(system: System) -> Mesh:
    return starting_mesh(system)[0].split().graded()


def series_at(system: System) -> SeriesAtPoint:
    check_has_series(system)
    return series_on(system, _first_mesh(system).levels() if system.is_continuum else system.levels)


def _first_good_sum(point: SeriesAtPoint, top: int, target: float) -> Candidate | None:
    """Return the first partial sum up to the order `top` whose estimated error meets the target."""
    sizes = np.abs(point.terms(top + 2)).max(axis=1)
    for k in range(top + 1):
        # A sum that later terms of a convergent series still move a great deal is not worth an estimate.
        is_hopeless = point.radius > 1 and sizes[k + 1 : k + 3].max(initial=0) > _HOPELESS * target and k > 0
        if not is_hopeless and point.partial_sum(k).estimated_error <= target:
            return point.partial_sum(k)
    return None


def to_tolerance(point: SeriesAtPoint, tolerance: float, *, resum: bool) -> Candidate:
    """Return the first result whose estimated error is safely below the tolerance."""
    target, best = target_for(tolerance), point.partial_sum(0)
    for top in _LADDER:
        converges = point.radius > 1
        if (converges or top <= SURVEYED_ORDER) and (met := _first_good_sum(point, top, target)):
            return met
        found = resummed(point, top, target) if resum else point.best_partial_sum(top if converges else _LADDER[0])
        if found.estimated_error <= target:
            return found
        best = min(best, found, key=lambda candidate: candidate.estimated_error)
        # The error falls about geometrically at best, so a start this slow cannot arrive by the last order.
        if top >= _LADDER[2] and min(best.estimated_error, 1) ** (2 * _LADDER[-1] / top) > target:
            break
    findings = [
        f"the series cannot reach the tolerance {tolerance:g} at these parameters: its best estimated error is "
        f"{best.estimated_error:.0e}, at order {best.order}, and must be {MARGIN} times below the tolerance.",
        point.floor(),
        f"Use {'' if resum else 'resum, '}the closure (--scheme closure, or scheme='closure' in Python), which also "
        "holds for narrow lines, or the direct solver (steady, or steady_state in Python)",
    ]
    raise SolverError(" ".join(filter(None, findings)))


def _on_fine_mesh(system: System, solve: Callable[[SeriesAtPoint], Candidate]) -> tuple[SeriesAtPoint, Candidate]:
    """Refine the quadrature of a continuum until it resolves the occupations, which the estimate takes for granted."""
    mesh = _first_mesh(system)
    for _ in range(_REFINEMENTS):
        point = series_on(system, mesh.levels())
        found = solve(point)
        if not found.estimated_error <= FAR:
            return point, found
        n = mesh.by_panel(found.occupations)
        rough = mesh.unresolved(n[None], max(found.estimated_error, LEAST_TARGET) / MARGIN, found.estimated_error)
        if not rough.any():
            return point, found
        mesh = mesh.zoomed(rough, n)
    raise SolverError(
        "the series cannot resolve these occupations in the continuum, as happens when bosons condense: give a "
        "finite L, or use the direct solver (steady)"
    )


def _warn_not_converged(point: SeriesAtPoint, found: Candidate) -> None:
    reason = point.floor() or ("The series is out of its range." if point.radius <= 1 else "Raise the order.")
    message = (
        f"the result has not converged (estimated error {found.estimated_error:.0e}). {reason} "
        "The closure (--scheme closure) reaches further, and the direct solver (steady) applies everywhere."
    )
    warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)


def approximate_system(
    model: Model, system: System, *, order: int | None, tolerance: float | None, resum: bool
) -> Approximation:
    """Evaluate the consistent series to the order, or if that is None to the tolerance."""

    def solve(point: SeriesAtPoint) -> Candidate:
        if order is not None:
            return resummed(point, order) if resum else point.partial_sum(order)
        assert tolerance is not None
        return to_tolerance(point, tolerance, resum=resum)

    check_has_series(system)
    if system.is_continuum:
        point, found = _on_fine_mesh(system, solve)
        energies, occupations, weights = point.levels.energies, found.occupations, point.levels.counts
    else:
        point = series_at(system)
        found = solve(point)
        energies, occupations = map(point.levels.per_mode, (point.levels.energies, found.occupations))
        weights = None
    converged = bool(found.estimated_error <= max(TRUSTED, tolerance or 0))
    if not converged:
        _warn_not_converged(point, found)
    return Approximation(
        model=model,
        parameters=system.parameters,
        energies=energies,
        occupations=occupations,
        weights=weights,
        order=found.order,
        method=found.method,
        estimated_error=finite(found.estimated_error),
        converged=converged,
        radius=finite(point.radius),
        best_order=point.best_order(found.order),
    )
