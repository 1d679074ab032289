"""An approximation as users get it."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin._types import Array
from symkin.approximation.observables import (
    ATTRIBUTES,
    BY_RESERVOIR,
    Estimate,
    MeanObservables,
    SteadyObservables,
)
from symkin.approximation.radius import range_of
from symkin.errors import AccuracyWarning
from symkin.kinetic.observables.snapshots import Observed, as_it_was
from symkin.model.levels import Levels
from symkin.model.model import setup_of
from symkin.model.system import System
from symkin.results import FrozenDict, Result, Summary, caption, excerpt, record, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES_SHOWN = 6  # with the energy, the columns that fit a terminal
_DIGITS_SHOWN = 8  # few enough for those columns to fit
# Energies, up to which the observables are shown and saved unasked. Their sums over pairs then take under a second.
_MEASURED_UNASKED = 2000
_USERS_FRAME = 4  # `_read`, the property, its cache, and the reader
_DERIVED = ("particles", *ATTRIBUTES, "observable_errors")


@record
class Approximation(Observed, Result, kind="approximation", derived=_DERIVED):
    """Occupations from a scheme, and their observables, under the names and in the units of a steady state.

    An observable is computed when it is first read, and warns if its estimated error leaves it no digit. A file then
    holds None for it. The many-body scheme and the series in time have no currents, and give None for those.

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

    @property
    def particles(self) -> Array | float:
        """The number of particles, for each time if there are times. For L = inf, that of one mode."""
        total = self.occupations.sum(axis=-1) if self.weights is None else self.occupations @ self.weights
        return float(total) if self.times is None else np.asarray(total)

    @cached_property
    def energy(self) -> Array | float | None:
        """Σ ω_k n_k, for each time if there are times."""
        return self._read("energy")

    @cached_property
    def site_occupations(self) -> Array | None:
        """Σ_k |φ_k(j)|² n_k for each site j, with a row for each time if there are times."""
        return self._read("site_occupations")

    @cached_property
    def heat_currents(self) -> Mapping[str, float] | None:
        """The energy that each reservoir gives in unit time. The least certain one is what the others leave."""
        return self._read("heat_currents")

    @cached_property
    def heat_noise(self) -> Mapping[str, float] | None:
        """The growth in unit time of the variance of each reservoir's heat."""
        return self._read("heat_noise")

    @cached_property
    def entropy_production(self) -> float | None:
        """The entropy that the reservoirs produce in unit time."""
        return self._read("entropy_production")

    @cached_property
    def observable_errors(self) -> Mapping[str, float | None]:
        """The estimated absolute errors, by names such as "energy" and "heat_current_hot". None where it is unknown.

        For an array it is the largest.
        """
        estimates = (item for attribute in ATTRIBUTES for item in _estimates(self, attribute).items())
        return FrozenDict({name: finite(estimate.error) for name, estimate in estimates})

    def _read(self, attribute: str) -> Any:
        estimates = _estimates(self, attribute)
        if lost := [f"{name} ({_with_error(found)})" for name, found in estimates.items() if not found.has_digits]:
            message = (
                f"these occupations fix no digit of {', '.join(lost)}: raise the order or lower the tolerance, or use "
                "the direct solver"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)
        return _as_attribute(attribute, {name: found.value for name, found in estimates.items()})

    def _derived(self, names: Sequence[str]) -> dict[str, Any]:
        """A file gets no value without digits. What a large system has not computed is left to the one who loads it."""
        is_small = _is_small(self)
        content = {}
        for name in names:
            is_measured = name in vars(self).get("_kept_estimates", ())
            if name in ATTRIBUTES and (is_measured or (is_small and name not in vars(self))):
                estimates = _estimates(self, name).items()
                content[name] = _as_attribute(name, {key: x.value if x.has_digits else None for key, x in estimates})
            elif is_small or name in vars(self) or name == "particles":
                content[name] = getattr(self, name)
        return content

    def plot(self) -> "Figure":
        """Draw the occupations against the energy."""
        from symkin.plots.occupations import plot_evolution, plot_state

        if self.times is not None:
            return plot_evolution(caption(self), self.energies, self.occupations, times=self.times)
        return plot_state(caption(self), self.energies, self.occupations)


def _is_small(result: Approximation) -> bool:
    return result.weights is not None or len(result.energies) <= _MEASURED_UNASKED


def _observables(result: Approximation, system: System) -> SteadyObservables | MeanObservables:
    error = math.inf if result.estimated_error is None else result.estimated_error
    if result.weights is None:
        levels, n = system.levels, system.levels.per_level(result.occupations)
    else:
        levels, n = Levels(result.energies, result.weights), result.occupations
    functions = [bath.spectrum.function for bath in system.baths] + [x.function for x in system.dynamics.sources]
    is_lost = any(function is not None and function.is_lost for function in functions)
    has_currents = result.times is None and result.variances is None and not is_lost
    return (SteadyObservables if has_currents else MeanObservables)(system, levels, n, error)


def _estimates(result: Approximation, attribute: str) -> dict[str, Estimate]:
    kept = vars(result).setdefault("_kept_estimates", {})
    if attribute not in kept:
        before, observables = vars(result).get("_measuring", (None, None))
        system = as_it_was(result, before or setup_of(result.model).system_at(result.parameters))
        if system is not before:
            observables = _observables(result, system)
            vars(result)["_measuring"] = system, observables
        kept[attribute] = observables.estimates(attribute)
    return dict(kept[attribute])


def _as_attribute(attribute: str, values: Mapping[str, Any]) -> Any:
    if attribute in BY_RESERVOIR and values:
        return FrozenDict({name.removeprefix(BY_RESERVOIR[attribute]): value for name, value in values.items()})
    value = values.get(attribute)
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def _with_error(found: Estimate) -> str:
    error = f"± {found.error:.0e}" if math.isfinite(found.error) else "with an unknown error"
    return error if np.ndim(found.value) else f"{found.value:.{10 if found.has_digits else 2}g} {error}"


def _balance_sheet(result: Approximation) -> list[str]:
    """Return the currents, for the models whose steady state shows them."""
    dynamics = setup_of(result.model).dynamics
    if not (dynamics.is_open or len(dynamics.baths) > 1) or not result.converged or not _is_small(result):
        return []

    def shown(found: Estimate) -> str:
        return _with_error(found) + ("" if found.has_digits else " (no digit)")

    lines = []
    if heat := _estimates(result, "heat_currents"):
        listed = (f"{name} {shown(found)}" for name, found in _as_attribute("heat_currents", heat).items())
        lines.append(f"Heat into the particles: {', '.join(listed)}.")
    for found in _estimates(result, "entropy_production").values():
        lines.append(f"Entropy production: {shown(found)}.")
    return lines


def _in_time(result: Approximation, times: Array, findings: list[str]) -> Summary:
    shown = np.unique(np.linspace(0, len(times) - 1, _TIMES_SHOWN).astype(int))
    start = f" Initial profile: {result.initial}." if result.initial else ""
    return Summary(
        columns=["energy", *(f"t={time:.4g}" for time in times[shown])],
        rows=excerpt([result.energies, *result.occupations[shown]], _DIGITS_SHOWN),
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
    findings += _balance_sheet(result)
    columns = {"energy": result.energies, "occupation": result.occupations}
    if result.variances is not None:
        columns["variance"] = result.variances
    return Summary(columns=tuple(columns), rows=excerpt(list(columns.values())), findings=findings)


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
