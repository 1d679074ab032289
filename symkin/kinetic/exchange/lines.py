"""The flows of particles through the leads, the pump and the loss, summed so that a small net flow keeps its digits.

A *line* is one of these at one sideband, with a gain p and a loss l in each level. Its net flow is h·p − n·l. In a
steady state n = G/D and h = Λ/D, where G and Λ sum over all terms. The line's own part then drops out exactly:

    net flow of line i = Σ_j (l_j p_i − p_j l_i)/D

Scattering and collisions are one more j. Between two leads, the ratio of the two products is a known exponential.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.equation import Rates, State
from symkin.model.network import Network


class NetFlows(NamedTuple):
    """The particles that enter by each line and level, and the size of the terms whose difference that is."""

    net: Array
    cancelled: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class ExchangeLines:
    """The arrays have a row for each line. `mu` and `T` are columns, and are 0 and NaN for the pump and the loss."""

    names: tuple[str, ...]
    energies: Array
    gain: Array
    loss: Array
    decay: Array
    mu: Array
    T: Array
    counts: Array

    @classmethod
    def of(cls, network: Network) -> "ExchangeLines":
        parts, counts = network.exchanges, network.levels.counts

        def stacked(arrays: list[Array]) -> Array:
            return np.vstack([np.empty((0, len(counts))), *arrays])

        owners = [part for part in parts for _ in part.energies]
        return cls(
            names=tuple(part.name for part in owners),
            energies=stacked([part.energies for part in parts]),
            gain=stacked([part.gain for part in parts]),
            loss=stacked([part.loss for part in parts]),
            decay=stacked([part.decay for part in parts]),
            mu=np.array([part.mu for part in owners], dtype=float)[:, None],
            T=np.array([part.temperature if part.is_lead else np.nan for part in owners], dtype=float)[:, None],
            counts=counts,
        )

    @cached_property
    def rows(self) -> dict[str, Mask]:
        """The lines of each lead, of the pump and of the loss."""
        return {name: np.array(self.names) == name for name in dict.fromkeys(self.names)}

    @property
    def is_lead(self) -> Mask:
        return np.asarray(~np.isnan(self.T[:, 0]))

    @property
    def heats(self) -> Array:
        """The heat that a particle brings."""
        return self.energies - self.mu

    def summed(self, weights: Array | float, flows: Array) -> dict[str, Array]:
        """Return Σ weights·flows of each lead, of the pump and of the loss."""
        weights = np.broadcast_to(weights, flows.shape)
        return {name: np.array(np.vdot(weights[own], flows[own]) + 0) for name, own in self.rows.items()}  # not -0

    def one_way(self, state: State) -> tuple[Array, Array]:
        """Return the flows into the levels, and out of them."""
        return self.counts * state.h * self.gain, self.counts * state.n * self.loss

    def exponents_over(self, line: int, T: float) -> Array:
        """Return (E − μ)/T of each line, less that of one `line` at the temperature given. Small ones keep digits."""
        shift = (self.energies - self.energies[line]) + (self.mu[line] - self.mu)
        return np.asarray((shift + self.heats[line] * ((T - self.T) / T)) / self.T)


def in_any_state(lines: ExchangeLines, state: State) -> NetFlows:
    inflow, outflow = lines.one_way(state)
    return NetFlows(inflow - outflow, inflow + outflow)


@np.errstate(all="ignore")
def in_steady_state(lines: ExchangeLines, state: State, others: Rates) -> NetFlows:
    """Return the flows, given the gain and the loss by all `others` terms."""
    total = others.gain + others.loss + (lines.gain + lines.loss).sum(axis=0)
    share = np.where(total > 0, (state.n + state.h) / total, 0)  # 1/D, which as a difference cancels for many bosons
    gain, loss = share * lines.gain, share * lines.loss
    net, cancelled = gain * others.loss - loss * others.gain, gain * others.loss + loss * others.gain
    for line in np.flatnonzero((lines.gain + lines.loss).any(axis=1)).tolist():
        forward, backward = gain * lines.loss[line], loss * lines.gain[line]
        forward[line] = backward[line] = 0
        exponents = lines.exponents_over(line, lines.T[line, 0])
        is_close = np.abs(exponents) < 1
        flows = np.where(is_close, -forward * np.expm1(exponents), forward - backward)
        net += flows
        cancelled += np.where(is_close, np.abs(flows), forward + backward)
    return NetFlows(lines.counts * net, lines.counts * cancelled)
