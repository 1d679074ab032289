"""The kinetic equation: its flow and its Jacobian, written once for all solvers.

    dn/dt = h·gain − n·loss,      h = 1 + σn,      gain = W·(g·n) + P,      loss = Wᵀ·(g·h) + Γ

g counts the modes of each level. Scattering conserves the number of particles g·n. Time is in units of 1/χ².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.choice import choose_kernel
from symkin.kinetic.kernels.protocol import Kernel, Linearisation
from symkin.model.network import Network


class State(NamedTuple):
    """The occupations n, and 1 + σn kept apart, so that the holes of a full Fermi sea keep their digits."""

    n: Array
    h: Array

    @classmethod
    def of(cls, n: Array, sigma: float) -> "State":
        return cls(n, 1 + sigma * n)


class Rates(NamedTuple):
    """The rate at which each mode gains a particle for each vacancy, and loses one for each particle."""

    gain: Array
    loss: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticEquation:
    kernel: Kernel
    counts: Array
    sigma: float
    pump: Array
    loss: Array

    @classmethod
    def of(cls, network: Network, kernel: Kernel | None = None) -> "KineticEquation":
        return cls(
            kernel=kernel or choose_kernel(network),
            counts=network.levels.counts,
            sigma=network.sigma,
            pump=network.pump,
            loss=network.loss,
        )

    @cached_property
    def conserves_particles(self) -> bool:
        return not (np.count_nonzero(self.pump) or np.count_nonzero(self.loss))

    def state(self, n: Array) -> State:
        return State.of(n, self.sigma)

    def scaled(self, factor: float) -> "KineticEquation":
        """Return the equation with all rates multiplied by the factor."""
        kernel, pump, loss = self.kernel.scaled(factor), factor * self.pump, factor * self.loss
        return KineticEquation(kernel=kernel, counts=self.counts, sigma=self.sigma, pump=pump, loss=loss)

    def rates(self, state: State) -> Rates:
        gain, loss = self.kernel.sums(self.counts * state.n, self.counts * state.h)
        return Rates(gain, loss) if self.conserves_particles else Rates(gain + self.pump, loss + self.loss)

    def flow(self, state: State) -> Array:
        """Return dn/dt."""
        rates = self.rates(state)
        return state.h * rates.gain - state.n * rates.loss

    def careful_flow(self, state: State) -> Array:
        """Return dn/dt, summed so that the slow exchange between groups of levels keeps its digits."""
        scattered = self.kernel.net_flow(self.counts * state.n, self.counts * state.h) / self.counts
        return scattered + (state.h * self.pump - state.n * self.loss)

    def exchange(self, state: State) -> tuple[Array, Array]:
        """Return the particles that the pump brings, and that the loss takes, in unit time."""
        return (state.h * self.pump) @ self.counts, (state.n * self.loss) @ self.counts

    def jacobian(
        self,
        state: State,
        rates: Rates,
        *,
        inflow: Array | float = 1.0,
        outflow: Array | float = 1.0,
        slope: Array | float = 1.0,
        diagonal: Array | None = None,
        border: tuple[Array, Array] | None = None,
    ) -> Linearisation:
        """Differentiate inflow·(h·gain) − outflow·(n·loss), at fixed weights, by variables x with dn/dx = `slope`.

        A caller may know the `diagonal` better, and may subtract the product of a column and a row, the `border`.
        """
        if diagonal is None:
            diagonal = (self.sigma * inflow * rates.gain - outflow * rates.loss) * slope
        column, row = border or (np.zeros(state.n.shape),) * 2
        gain, loss = inflow * state.h, -self.sigma * outflow * state.n
        return Linearisation(diagonal, gain, loss, self.counts * slope, column, row)
