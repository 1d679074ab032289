"""The kinetic equation with fast collisions, in which only the number of particles N and the energy E evolve.

    dN/dt = Σ g (hP − nΓ),        dE/dt = Σ u f + Σ g ω (hP − nΓ)

A thermal state can change in two directions: δn = v and δn = v·x, where v = nh, and x is the energy above its mean with
the weights g·v. The first changes only N, and the second only E' = Σ g x n. Time is in units of 1/χ².
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array
from symkin.kinetic.collisions.fast_power import DensePower, Power, power_of
from symkin.kinetic.collisions.fast_state import Thermal
from symkin.kinetic.equation import State
from symkin.model.network import Network
from symkin.precision import ROUNDING, SUM_ROUNDING

_UNDERFLOW = 1e-250  # a sum below this may have lost terms that count, even after factors such as N or the rates
_BLOCKED = 1e-3  # of what the pump would bring into empty modes. Above it, the filling costs three digits at most
_STEADY = 2e-13  # in the logarithm of inflow over outflow: the rounding of two logarithms near underflow
_WIDEST_LOGARITHM = 1500.0  # of the ratio of any two doubles
_ONE_SIDED = 1e300  # stands for the logarithm of 0 or of inf, which a search for roots cannot take


@dataclass(frozen=True, eq=False)
class Directions:
    """The two directions at a state, with the `variances` g·v of the particles in each level."""

    energies: Array
    variances: Array

    @cached_property
    def pivot(self) -> float:
        """The energy of the level that varies most. Heights are counted from it, so a condensate costs no digits."""
        return float(self.energies[np.argmax(self.variances)])

    @cached_property
    def shift(self) -> float:
        total = self.variances.sum()
        return float(self.variances @ (self.energies - self.pivot) / total) if total else 0.0

    @cached_property
    def quantities(self) -> Array:
        """What a particle in each level adds to N and to E', as two rows."""
        return np.array([np.ones_like(self.energies), self.energies - self.pivot - self.shift])

    @cached_property
    def norms(self) -> Array:
        """The variances of N and of E'."""
        return np.asarray(self.quantities**2 @ self.variances)

    @cached_property
    def changes(self) -> Array:
        """The change of the particles in each level for a unit of N, and for one of E', as two rows."""
        return np.asarray(self.quantities * self.variances / np.where(self.norms > 0, self.norms, 1)[:, None])


@dataclass(frozen=True, eq=False)
class ReducedEquation:
    network: Network

    @cached_property
    def power(self) -> Power:
        return power_of(self.network)

    @cached_property
    def width(self) -> float:
        return float(np.ptp(self.network.levels.energies))

    @cached_property
    def is_open(self) -> bool:
        return bool(self.network.pump.any() or self.network.loss.any())

    @cached_property
    def decay(self) -> Array:
        return self.network.decay

    def state(self, thermal: Thermal) -> State:
        return thermal.state(self.network.levels.energies, self.network.sigma)

    def weighted(self, state: State) -> tuple[Array, Array]:
        """Return the particles and the vacancies of each level."""
        return self.network.levels.counts * state.n, self.network.levels.counts * state.h

    def in_a_blockade(self, thermal: Thermal) -> Thermal:
        """Return the fermions of this β whose N is steady, given those with the filling that pump and loss agree on.

        If nearly all that enters or leaves is blocked, that filling has lost the few particles and holes that decide.
        """
        network = self.network
        particles, vacancies = self.weighted(self.state(thermal))
        moving = vacancies @ network.pump + particles @ network.loss
        if not moving < _BLOCKED * (network.levels.counts @ network.pump):
            return thermal
        return self._with_steady_tails(thermal) if math.isfinite(thermal.beta) else self._as_whole_sea(thermal)

    def _as_whole_sea(self, thermal: Thermal) -> Thermal:
        """Move the edge of a ground state into the gap between the levels that only gain and those that only lose."""
        network = self.network
        heights = math.copysign(1, thermal.beta) * network.levels.energies
        last, first = heights[network.pump > 0].max(), heights[network.loss > 0].min()
        if not last < first or np.any((last < heights) & (heights < first)):
            return thermal
        return Thermal(thermal.beta, math.copysign(1, thermal.beta) * float(last + first) / 2, 0.0)

    @np.errstate(divide="ignore")
    def _with_steady_tails(self, thermal: Thermal) -> Thermal:
        from scipy.optimize import brentq

        network = self.network
        pump, loss = np.log(network.levels.counts * [network.pump, network.loss])
        phi = thermal._replace(offset=0.0).exponent(network.levels.energies)

        def growth(offset: float) -> float:
            entering = np.logaddexp.reduce(pump - np.logaddexp(0, -phi - offset))
            return float(entering - np.logaddexp.reduce(loss - np.logaddexp(0, phi + offset)))

        if math.isfinite(thermal.offset) and abs(growth(thermal.offset)) < _STEADY:
            return thermal
        reach = 2 * float(np.abs(phi).max()) + _WIDEST_LOGARITHM
        return thermal._replace(offset=brentq(growth, -reach, reach, xtol=ROUNDING, rtol=SUM_ROUNDING, maxiter=500))

    def directions(self, state: State) -> Directions:
        return Directions(self.network.levels.energies, self.network.levels.counts * state.n * state.h)

    def gains_and_losses(self, state: State, heights: Array) -> Array:
        """Return a row for N, and one for the energy with these heights. Each has what comes, and what goes."""
        particles, vacancies = self.weighted(state)
        heating, cooling = self.power.heating_and_cooling(particles, vacancies)
        entering, leaving = vacancies * self.network.pump, particles * self.network.loss
        above, below = np.maximum(heights, 0), np.maximum(-heights, 0)
        heating += float(above @ entering + below @ leaving)
        cooling += float(above @ leaving + below @ entering)
        return np.array([[entering.sum(), leaving.sum()], [heating, cooling]])

    def flow(self, state: State, directions: Directions) -> Array:
        """Return the rates of N and of E'."""
        comes, goes = self.gains_and_losses(state, directions.quantities[1]).T
        return np.asarray(comes - goes)

    def jacobian(self, state: State, directions: Directions) -> Array:
        """Return the derivatives of `flow` by N and by E'."""
        gradients = -directions.quantities * self.decay
        gradients[1] += self.power.gradient(*self.weighted(state))
        return np.asarray(gradients @ directions.changes.T)

    @np.errstate(all="ignore")
    def imbalance(self, thermal: Thermal, *, may_be_slow: bool = True) -> float:
        """Return log(heating/cooling), for a state whose N is steady. It is NaN if nothing shows its sign.

        Where the sums underflow they are taken in logarithms, if that `may_be_slow`.
        """
        state = self.state(thermal)
        heights = self.network.levels.energies - self.directions(state).pivot
        heating, cooling = self.gains_and_losses(state, heights)[1]
        is_lost = min(heating, cooling) < _UNDERFLOW and isinstance(self.power, DensePower)
        if is_lost and max(heating, cooling) < math.sqrt(_UNDERFLOW):
            ratio = self._in_logarithms(thermal, heights) if may_be_slow else math.nan
        else:
            ratio = np.log(heating / cooling)
        return float(np.clip(ratio, -_ONE_SIDED, _ONE_SIDED))

    def _in_logarithms(self, thermal: Thermal, heights: Array) -> float:
        assert isinstance(self.power, DensePower)
        network, phi = self.network, thermal.exponent(self.network.levels.energies)
        log_h = -np.logaddexp(0, -phi) if network.sigma < 0 else np.log(self.state(thermal).h)
        vacancies = np.log(network.levels.counts) + log_h
        heating, cooling = self.power.in_logarithms(vacancies - phi, vacancies)
        entering, leaving = vacancies + np.log(network.pump), vacancies - phi + np.log(network.loss)
        sizes, is_above = np.log(np.abs(heights)), heights > 0
        heating = np.logaddexp.reduce(sizes + np.where(is_above, entering, leaving), initial=heating)
        cooling = np.logaddexp.reduce(sizes + np.where(is_above, leaving, entering), initial=cooling)
        return float(heating - cooling)


def slowest_rate(jacobian: Array) -> float:
    """Return the least decay rate of a 2×2 matrix. It follows from the determinant, beside a far larger one."""
    (a, b), (c, d) = jacobian
    mean, discriminant = -(a + d) / 2, ((a - d) / 2) ** 2 + b * c
    if discriminant <= 0:
        return float(mean)
    root = math.sqrt(discriminant)
    return float((a * d - b * c) / (mean + root) if mean > 0 else mean - root)
