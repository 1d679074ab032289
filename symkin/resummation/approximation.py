"""The series as a solver: occupations to an order or to a tolerance, with an error estimate and no direct solution."""

import math
import warnings
from typing import TYPE_CHECKING, Any

from symkin import limits
from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.numerics.continuum import starting_mesh
from symkin.numerics.steady import read_tolerance
from symkin.results import Result, Summary, caption, excerpt, record, summary
from symkin.resummation.candidates import resummed
from symkin.resummation.partial_sums import SURVEYED_ORDER, TRUSTED, Candidate, SeriesAtPoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGIN = 10  # the estimate is trusted to this factor
_LADDER = (10, 20, 40, 60, 100)


@record
class Approximation(Result, kind="approximation"):
    """Occupations from the series.

    Attributes
    ----------
    energies, occupations, weights
        As in a steady state.
    estimated_error
        The largest relative error of an occupation, estimated from the residual in the kinetic equation.
    converged
        Whether that estimate is below 1e-3.
    radius, best_order
        The estimated radius of convergence of the plain series in ε (None if infinite), and where best to stop it.
    """

    energies: Array
    occupations: Array
    weights: Array | None
    order: int
    method: str
    estimated_error: float | None
    converged: bool
    radius: float | None
    best_order: int

    def plot(self) -> "Figure":
        """Draw the occupations against the energy."""
        from symkin.plots.occupations import plot_state

        return plot_state(caption(self), self.energies, self.occupations)


@summary.register
def _(result: Approximation) -> Summary:
    error = "unknown" if result.estimated_error is None else f"{result.estimated_error:.1e}"
    verdict = "" if result.converged else " It has not converged: use the direct solver."
    return Summary(
        columns=("energy", "occupation"),
        rows=excerpt([result.energies, result.occupations]),
        findings=[
            f"Order {result.order}, {result.method}: estimated error {error}.{verdict}",
            range_of(result.radius, result.best_order),
        ],
    )


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def range_of(radius: float | None, best_order: int, *, floored: bool = False) -> str:
    if radius is None:
        return "The series ends at order 0: every later term is zero."
    verdict = (
        "diverges here" if radius <= 1 else "tends to a limit that is not the solution" if floored else "converges here"
    )
    return f"The series {verdict}: its radius in ε is about {radius:.3g}. Best order to stop at: {best_order}."


def series_at(system: System) -> SeriesAtPoint:
    levels = starting_mesh(system)[0].split().graded().levels() if system.is_continuum else system.levels
    return SeriesAtPoint(system, levels)


def to_tolerance(point: SeriesAtPoint, tolerance: float, resum: bool) -> Candidate:
    """Return the first result whose estimated error is safely below the tolerance."""
    target, best = max(tolerance / _MARGIN, 5e-15), point.partial_sum(0)
    for top in _LADDER:
        if point.radius > 1 or top <= SURVEYED_ORDER:
            stop = point.best_partial_sum(top).order
            sums = (point.partial_sum(k) for k in range(min(stop + 2, top) + 1))
            if met := next((found for found in sums if found.estimated_error <= target), None):
                return met
        found = resummed(point, top, target) if resum else point.best_partial_sum(top if point.radius > 1 else 10)
        if found.estimated_error <= target:
            return found
        best = min(best, found, key=lambda candidate: candidate.estimated_error)
        if top >= 20 and not point.is_separable:
            break
        # The error falls about geometrically at best, so a start this slow cannot arrive by the last order.
        if top >= 40 and best.estimated_error ** (2 * _LADDER[-1] / top) > target:
            break
    advice = "" if resum else "resum, or "
    raise SolverError(
        f"the series cannot reach the tolerance {tolerance:g} at these parameters: its best estimated error is "
        f"{best.estimated_error:.0e}, at order {best.order}, and must be {_MARGIN} times below the tolerance. "
        f"{point.floor() or ''} Use {advice}the direct solver (steady, or steady_state in Python)".replace("  ", " ")
    )


def approximate(
    model: Model, /, *, order: int | None = None, tolerance: float | None = None, resum: bool = True, **parameters: Any
) -> Approximation:
    """Evaluate the consistent series at fixed parameters, to an `order` (up to 200) or to a `tolerance`.

    With `resum`, the result is the best of optimal truncation, Padé approximants and the series about the thermal
    state. A tolerance bounds the largest relative error of an occupation; if it cannot be met, a SolverError says
    so. A result for a given order warns if it has not converged.

    >>> result = approximate(Model(), tolerance=1e-6, Delta=-10, kappa=4, L=100, N=50)
    >>> print(f"{result.occupations[0]:.6f}")
    1.265882
    """
    if (order is None) == (tolerance is None):
        raise InputError("give either an order or a tolerance")
    if order is not None:
        order = limits.checked_order(order, limits.NUMERIC_ORDER, "the series")
    goal = None if tolerance is None else read_tolerance(tolerance)
    system = setup_of(model).system(parameters)
    point = series_at(system)
    if goal is not None:
        found = to_tolerance(point, goal, resum)
    else:
        assert order is not None
        found = resummed(point, order) if resum else point.partial_sum(order)
    converged = found.estimated_error <= max(TRUSTED, goal or 0)
    if not converged:
        reason = point.floor() or ("The series is out of its range." if point.radius <= 1 else "Raise the order.")
        message = f"the result has not converged (estimated error {found.estimated_error:.0e}). {reason}"
        warnings.warn(f"{message} The direct solver (steady) applies everywhere.", AccuracyWarning, stacklevel=2)
    levels = point.levels
    energies, occupations = levels.energies, found.occupations
    if not system.is_continuum:
        energies, occupations = levels.per_mode(energies), levels.per_mode(occupations)
    return Approximation(
        model=model,
        parameters=system.parameters,
        energies=energies,
        occupations=occupations,
        weights=levels.counts if system.is_continuum else None,
        order=found.order,
        method=found.method,
        estimated_error=finite(found.estimated_error),
        converged=bool(converged),
        radius=finite(point.radius),
        best_order=point.best_partial_sum(max(found.order, SURVEYED_ORDER)).order,
    )
