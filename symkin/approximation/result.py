"""An approximation as users get it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from symkin._types import Array
from symkin.approximation.radius import range_of
from symkin.results import Result, Summary, caption, excerpt, record, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES_SHOWN = 6  # with the energy, the columns that fit a terminal
_ROWS_SHOWN = 8  # few enough to leave the findings on the screen


@record
class Approximation(Result, kind="approximation"):
    """Occupations from a scheme.

    Attributes
    ----------
    energies, occupations, weights
        As in a steady state.
    estimated_error
        The largest relative error of an occupation, estimated by a Newton step of the kinetic equation.
    converged
        Whether that estimate is below 1e-3.
    radius, best_order
        The estimated radius of convergence of the plain series in ε, and where best to stop it. For a series that
        ends, they are None and its last order. For the closure, they are None and its order.
    constants
        For the closure, c₁, ..., c_K, where K is the order. Otherwise None.
    variances
        For the many-body scheme, those of the occupations. Its estimated error covers them, and comes from comparing
        approximants. Otherwise None.
    times, rate, initial
        For the series in time: the true times, with a row of occupations for each; τ/t = χ²S(0); and the initial
        profile, if it is not uniform. The estimated error is the largest of all times. Otherwise None.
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
    constants: Array | None = None
    variances: Array | None = None
    times: Array | None = None
    rate: float | None = None
    initial: str | None = None

    def plot(self) -> "Figure":
        """Draw the occupations against the energy."""
        from symkin.plots.occupations import plot_evolution, plot_state

        if self.times is not None:
            return plot_evolution(caption(self), self.energies, self.occupations, times=self.times)
        return plot_state(caption(self), self.energies, self.occupations)


def _in_time(result: Approximation, times: Array, findings: list[str]) -> Summary:
    shown = np.unique(np.linspace(0, len(times) - 1, _TIMES_SHOWN).astype(int))
    start = f" Initial profile: {result.initial}." if result.initial else ""
    return Summary(
        columns=["energy", *(f"t={time:.4g}" for time in times[shown])],
        rows=excerpt([result.energies, *result.occupations[shown]], _ROWS_SHOWN),
        findings=[f"The series is in tau = chi^2 S(0) t = {result.rate:.8g} t.{start}", *findings],
    )


@summary.register
def _(result: Approximation) -> Summary:
    error = "unknown" if result.estimated_error is None else f"{result.estimated_error:.1e}"
    solver = "the direct solver" if result.variances is None else "exact"
    verdict = "" if result.converged else f" It has not converged: use {solver}."
    findings = [f"Order {result.order}, {result.method}: estimated error {error}.{verdict}"]
    if result.constants is None:
        findings.append(range_of(result.radius, result.best_order))
    if result.times is not None:
        return _in_time(result, result.times, findings)
    columns = {"energy": result.energies, "occupation": result.occupations}
    if result.variances is not None:
        columns["variance"] = result.variances
    return Summary(columns=tuple(columns), rows=excerpt(list(columns.values())), findings=findings)


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
