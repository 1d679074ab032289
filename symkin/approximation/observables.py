"""The observables of approximate occupations, each with an estimate of its own error.

A current is a small difference of large flows, so the relative error of the occupations says little about it. Newton
steps of the kinetic equation move the occupations towards the solution, and what they change in an observable is its
error. No step is added to a value.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symkin._types import Array
from symkin.approximation.estimates import FAR, Estimates
from symkin.distances import max_error
from symkin.kinetic.equation import State
from symkin.kinetic.observables.heat_noise import heat_noise
from symkin.kinetic.observables.measurements import Measurements
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

# The attributes of a result. Those with an entry for each reservoir have the beginning of the entries' names.
LINEAR = ("energy", "site_occupations")
BY_RESERVOIR = {"heat_currents": "heat_current_", "heat_noise": "heat_noise_"}
ATTRIBUTES = (*LINEAR, *BY_RESERVOIR, "entropy_production")

_NO_DIGIT = 0.1  # an error of this share of a value leaves its first digit in doubt
_ROUNDED = 10 * SUM_ROUNDING  # the relative error to which Newton's method brings occupations in doubles
_ROUNDED_RATES = 1e-11  # of a flow, from the rounding of its rates and jumps: the most that seeded models showed
_AS_GOOD_AS_DIRECT = 10  # times the error from that rounding: the direct solution would have no more digits


class Estimate(NamedTuple):
    """A number or an array, with its largest absolute `error`, and the part of that which is only `rounding`."""

    value: Any
    error: float
    rounding: float

    @property
    def has_digits(self) -> bool:
        """A value that is zero to rounding passes, as the heat in equilibrium must."""
        return bool(self.error <= max(_NO_DIGIT * np.abs(self.value).max(), _AS_GOOD_AS_DIRECT * self.rounding))


def read(found: Measurements, attribute: str) -> dict[str, Any]:
    """Return the entries of an attribute by their names, such as heat_current_hot. It has none if it does not apply."""
    if attribute in ("heat_currents", "entropy_production"):
        currents = found.currents
        value = currents and (currents.heat if attribute == "heat_currents" else currents.entropy_production)
    elif attribute == "heat_noise":
        value = heat_noise(found.system, found.network, found.state).values if found.energy is not None else None
    else:
        value = getattr(found, attribute)
    if isinstance(value, Mapping):
        return {BY_RESERVOIR[attribute] + name: entry for name, entry in value.items()}
    return {} if value is None or np.isnan(value).any() else {attribute: value}


def _distance(first: Any, second: Any) -> float:
    if first is None or second is None:
        return math.inf
    return 0.0 if np.array_equal(first, second) else float(np.abs(first - second).max())


def _summing_to_zero(currents: dict[str, Estimate]) -> dict[str, Estimate]:
    """Take the least certain heat current from the others, since in a steady state they all sum to zero."""
    worst = max(currents, key=lambda name: currents[name].error)
    others = [estimate for name, estimate in currents.items() if name != worst]
    balance = Estimate(
        value=0.0 - sum(other.value for other in others),
        error=sum((other.error for other in others), 0.0),
        rounding=sum((other.rounding for other in others), 0.0),
    )
    return currents | {worst: balance}


class SteadyObservables:
    """Those of occupations `n` of the levels that are meant to solve the kinetic equation, to the relative `error`."""

    def __init__(self, system: System, levels: Levels, n: Array, error: float) -> None:
        self._system, self._levels, self._error = system, levels, error
        self._network = system.network_on(levels)
        self._given = self._measured(Measurements.of(system, self._network, n).state)

    def _measured(self, state: State) -> Measurements:
        return Measurements(self._system, self._network, state, is_steady=False)

    @cached_property
    def _stepped(self) -> list[Measurements]:
        """After one Newton step, and after a second unless that would be rounding. Empty where steps tell nothing."""
        if not self._error <= FAR:
            return []
        estimates, states = Estimates(self._system, self._levels), [self._given.state]
        states.append(estimates.stepped(states[0]))
        if self._error**2 * (1 + states[0].n.max()) > _ROUNDED:
            states.append(estimates.stepped(states[1]))
        is_valid = all(np.isfinite(state.n).all() for state in states)
        return list(map(self._measured, states[1:])) if is_valid else []

    @cached_property
    def _unseen(self) -> float:
        """The error that no step shows, such as that of a quadrature, in units of the rounding."""
        return max(self._error - max_error(self._stepped[-1].state.n, self._given.state.n), 0) / _ROUNDED

    @cached_property
    def _shaken(self) -> Measurements:
        """The best state, moved by a rounding. Heat answers most to a slope, and entropy to what is irregular."""
        (n, h), energies = self._stepped[-1].state, self._levels.energies
        pattern = 1 + (energies - energies[0]) / (np.ptp(energies) or 1) + np.cos(np.arange(len(n)) ** 2.0)
        change = n * _ROUNDED * pattern * np.minimum(h, 1)
        return self._measured(State(n + change, h + self._system.sigma * change))

    def _size(self, name: str, value: Any) -> float:
        """Return the size of the terms that a value sums, as far as they are at hand."""
        (n, h), network = self._given.state, self._network
        particles = {
            "energy": n,
            "heat_current_pump": h * network.pump * network.unit,
            "heat_current_loss": n * network.loss * network.unit,
        }
        if name in particles:
            return max(float((self._levels.counts * np.abs(self._levels.energies)) @ particles[name]), abs(value))
        return float(np.nan_to_num(np.abs(value).max(), posinf=0))

    def _with_errors(self, attribute: str, values: Mapping[str, Any]) -> dict[str, Estimate]:
        found = {name: Estimate(value, math.inf, 0.0) for name, value in values.items()}
        if not values or not self._stepped:
            return found
        stepped, shaken = [read(state, attribute) for state in self._stepped], read(self._shaken, attribute)
        for name, value in values.items():
            first, best, size = stepped[0].get(name), stepped[-1].get(name), self._size(name, value)
            sensitivity = _distance(shaken.get(name), best) + _ROUNDED * size
            rounding = sensitivity + (0 if attribute in LINEAR else _ROUNDED_RATES * size)
            error = _distance(value, best) + _distance(first, best) + sensitivity * self._unseen + rounding
            if math.isfinite(error):
                found[name] = Estimate(value, error, rounding)
        return found

    def estimates(self, attribute: str, *, with_errors: bool = True) -> dict[str, Estimate]:
        """Return the entries of an attribute. Errors cost Newton steps, and are 0 if they are not wanted."""
        n = self._given.state.n
        is_state = n.min() >= 0 and (1 + self._system.sigma * n).min() >= -_ROUNDED
        values = read(self._given, attribute) if is_state or attribute in LINEAR else {}
        if not with_errors:
            return {name: Estimate(value, 0.0, 0.0) for name, value in values.items()}
        found = self._with_errors(attribute, values)
        return _summing_to_zero(found) if attribute == "heat_currents" and found else found


class MeanObservables:
    """Those of mean occupations `n` that solve another equation, with the levels along their last axis.

    Only what is linear in n follows from them, and the relative `error` of the occupations bounds its error.
    """

    def __init__(self, system: System, levels: Levels, n: Array, error: float) -> None:
        self._system, self._levels, self._n, self._error = system, levels, n, error

    def estimates(self, attribute: str, *, with_errors: bool = True) -> dict[str, Estimate]:
        system, levels, n = self._system, self._levels, self._n
        value: Any
        size: Any
        if attribute == "energy" and system.band.has_energies:
            value, size = n @ (levels.counts * levels.energies), np.abs(n) @ np.abs(levels.counts * levels.energies)
        elif attribute == "site_occupations" and not system.is_continuum:
            value = size = system.eigenmodes.on_sites(levels.per_mode(n))
        else:
            return {}
        if value is None or np.isnan(value).any():
            return {}
        rounding = _ROUNDED * float(np.max(size)) if with_errors else 0.0
        return {attribute: Estimate(value, rounding * (1 + self._error / _ROUNDED), rounding)}
