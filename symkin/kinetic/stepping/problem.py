"""The kinetic equation in the form in which it is integrated."""

from dataclasses import replace

import numpy as np

from symkin._types import Array
from symkin.connectivity import closed_group_count
from symkin.kinetic.energy_flow import heating_and_cooling, without_collisions
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.choice import dense_kernel, low_rank_kernel
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.protocol import Kernel, Linearisation
from symkin.model.network import Network

_FLOW_ERROR = 0.01  # of the tolerance: as much as the iteration for the stages may leave, so it adds little


def _kernels(network: Network, tolerance: float) -> tuple[Kernel, Kernel]:
    """Return the kernel, and its quickest form that is accurate enough for short steps."""
    if (kernel := low_rank_kernel(network)) is not None:
        return kernel, kernel.quick(_FLOW_ERROR * tolerance)
    # Rates within a level move nothing, but for a condensate their rounding would outweigh the true flows.
    rates = dense_kernel(network).rates
    np.fill_diagonal(rates, 0)
    return (DenseKernel(rates),) * 2


class InitialValueProblem:
    """The equation for m = n·exp(Γt) if the loss Γ is uniform and there is no pump, and otherwise for m = n.

    In the first case the loss only weakens σ, by exp(−Γt), and the total of m is conserved. A process does not scale
    in that way, so beside one m = n. The methods take one time and one state, or a column of times and a stack of
    states.
    """

    def __init__(self, network: Network, tolerance: float) -> None:
        self.kernel, quick = _kernels(network, tolerance)
        equation = KineticEquation.of(network, self.kernel)
        if equation.processes:
            self.is_conserving = equation.conserves_particles
        else:
            self.is_conserving = not network.pump.any() and bool(np.ptp(network.loss) == 0)
        self.decay = float(network.loss[0]) if self.is_conserving else 0.0
        self.equation = replace(equation, loss=network.loss - self.decay)
        self.quick = replace(self.equation, kernel=quick)
        self.counts, self.modes, self.unit = network.levels.counts, float(network.levels.counts.sum()), network.unit
        self._growth = network.sigma * network.pump - self.equation.loss  # of each mode, by pump and loss alone
        self.fastest_source = float(np.abs(self._growth).max())

    def _sigma(self, t: Array | float) -> Array | float:
        return self.equation.sigma * np.exp(-self.decay * t) if self.decay else self.equation.sigma

    def _state(self, t: Array | float, m: Array) -> State:
        return State(m, 1 + self._sigma(t) * m)

    def flow(self, t: Array | float, m: Array) -> Array:
        return self.quick.flow(self._state(t, m))

    def careful_flow(self, t: Array, m: Array) -> Array:
        """Return the flows of a stack with the least rounding that the kernel allows."""
        states = self._state(t, m)
        if not self.kernel.is_dense:
            return self.equation.flow(states)
        return np.array([self.equation.careful_flow(State(n, h)) for n, h in zip(*states, strict=True)])

    def filling(self, m: Array) -> float:
        return float(self.counts @ m) / self.modes

    def total_flow(self, m: Array) -> Array:
        """Return the rate at which the total of m changes, to which scattering adds nothing."""
        total = self.counts @ self.equation.pump + m @ (self.counts * self._growth)
        for term in self.equation.open_processes:
            state = self.equation.state(m)
            total = total + term.rates(state).flow(state) @ self.counts
        return np.asarray(total)

    def growth(self, m: Array) -> Array:
        """Return the derivative of `total_flow` by the particles in each level, for one state."""
        growth, g = self._growth, self.counts
        for term in self.equation.open_processes:
            state = self.equation.state(m)
            gain, loss = term.rates(state)
            by_rates = term.derivatives(state, gain=g * state.h, loss=g * state.n).sum(axis=0) / g
            growth = growth + self.equation.sigma * gain - loss + by_rates
        return growth

    def energy_flow(self, m: Array, heights: Array, *, is_careful: bool) -> Array:
        """Return the rate at which Σ heights·m changes in each state of a stack, to which collisions add nothing."""
        others = without_collisions(self.equation)
        flow = others.careful_flow if is_careful else others.flow
        return np.asarray(np.array([flow(others.state(n)) for n in m]) @ (self.counts * heights))

    def energy_growth(self, m: Array, heights: Array) -> Array:
        """Return the derivative of `energy_flow` by each occupation, for one state."""
        heating, cooling = heating_and_cooling(self.equation, self.equation.state(m), heights)
        return heating.gradient - cooling.gradient

    def inflow_when_empty(self) -> Array:
        """Return dm/dt at m = 0."""
        return self.equation.exchange_rates(self.equation.state(np.zeros(len(self.counts)))).gain

    def negative_jacobian(self, t: Array | float, m: Array) -> Linearisation:
        equation = replace(self.equation, sigma=float(np.mean(self._sigma(t)))) if self.decay else self.equation
        state = self._state(t, m)
        return equation.jacobian(state, equation.rates(state), inflow=-1, outflow=-1)

    def paces(self, t: float, m: Array) -> Array:
        """Return the rates at which scattering and the processes fill and empty each mode, added up."""
        state = self._state(t, m)
        gain, loss = self.quick.kernel.sums(self.counts * m, self.counts * state.h)
        for term in self.equation.processes:
            own = term.rates(state)
            gain, loss = gain + own.gain, loss + own.loss
        return np.abs(loss) + np.abs(self._sigma(t) * gain)

    def falls_apart(self, *, weak: float, negligible: float) -> bool:
        """Tell whether the levels form several closed groups, and no more if the weak rates are left out too.

        A group is closed if no particle leaves it. Rates, pump and loss are `weak` relative to all that leaves a level.
        """
        if self.equation.processes:  # they may link any groups, however weakly
            return False
        if not isinstance(self.kernel, DenseKernel):
            return self.kernel.smallest == 0

        rates = self.counts[:, None] * self.kernel.rates
        least, sources = weak * rates.sum(axis=0), self.equation.pump + self.equation.loss
        if np.any((sources > negligible) & (sources < least)):
            return False
        matter = rates > negligible
        return 1 < closed_group_count(matter) == closed_group_count(matter & (rates > least))
