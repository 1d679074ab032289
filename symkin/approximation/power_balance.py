"""How far given occupations are from the steady state under fast collisions, judged by one Newton step.

The step takes out whatever part of the exponent is not linear in ω. It also moves the constant and the slope, so that
the number of particles is right and the net power is zero.
"""

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import KineticEquation, Rates, State
from symkin.kinetic.steady.balance import LEAST
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

_LEAST_RESPONSE = 100 * SUM_ROUNDING  # of the terms that it sums: a smaller response of the power may be all rounding


class PowerEstimator:
    """It stands in for `ErrorEstimator`."""

    def __init__(self, system: System, levels: Levels) -> None:
        equation = KineticEquation.of(system.network_on(levels))
        self.equation = equation.scaled(1 / equation.kernel.largest) if equation.kernel.largest > 0 else equation
        self._energies = (levels.energies - levels.energies[0]) / (np.ptp(levels.energies) or 1)
        self._particles = None if system.dynamics.is_open else system.particles

    def _response(self, state: State, rates: Rates, change: Array) -> Array:
        """Return what a small change of the occupations adds to the flow."""
        sigma, counts = self.equation.sigma, self.equation.counts
        of_rates = Rates(*self.equation.kernel.sums(counts * change, sigma * counts * change))
        return change * (sigma * rates.gain - rates.loss) + of_rates.flow(state)

    def _number_balance(self, state: State) -> tuple[Array, float]:
        """Return weights, and the sum that they must give with the change of the occupations."""
        equation = self.equation
        if self._particles is not None:
            return equation.counts, self._particles - float(equation.counts @ state.n)
        weights = equation.counts * (equation.loss - equation.sigma * equation.pump)
        return weights, float(equation.counts @ equation.exchange_rates(state).flow(state))

    @np.errstate(all="ignore")
    def change(self, n: Array, vacancies: Array | None = None) -> Array:
        """Return δn/n for each level, or inf where the power does not fix the state."""
        equation, counts, unknown = self.equation, self.equation.counts, np.full(len(n), np.inf)
        vacancies = equation.state(n).h if vacancies is None else vacancies
        if not (np.all(n >= 0) and np.all(vacancies >= 0) and np.isfinite(n).all()):
            return unknown
        state = State(np.maximum(n, LEAST), np.maximum(vacancies, LEAST))
        variance, rates = state.n * state.h, equation.rates(state)
        shares = counts * variance / (counts @ variance)
        x = self._energies - shares @ self._energies
        exponent = np.log(state.h) - np.log(state.n)
        bend = exponent - shares @ exponent - x * (shares @ (x * exponent)) / (shares @ x**2)
        bend[(n <= LEAST) | (vacancies <= LEAST)] = 0  # underflow has cut their exponent

        # Both changes of the exponent get the constant that keeps the balance of the particles.
        weights, lacking = self._number_balance(state)
        straightening = bend + (lacking - weights @ (variance * bend)) / (weights @ variance)
        tilting = x - weights @ (variance * x) / (weights @ variance)
        flow = equation.careful_flow(state) + self._response(state, rates, variance * straightening)
        response = (counts * x) @ self._response(state, rates, variance * tilting)
        if not abs(response) > _LEAST_RESPONSE * (counts * x**2 * variance) @ (rates.gain + rates.loss):
            return unknown
        change = state.h * (straightening - tilting * ((counts * x) @ flow) / response)
        return np.asarray(change) if np.isfinite(change).all() else unknown
