"""The jumps of the rate equation, sorted by who causes them and by the energy that they bring.

A line has one energy for each jump. A static reservoir has one line, and a driven one a line for each sideband.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices, Matrix
from symkin.master_equation.entropy import log_ratios
from symkin.model.exchanges import Exchange
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.network import Channel, Network, Scattering


class JumpLine(NamedTuple):
    """Matrices from column to row, between the levels and, last, the outside.

    `reverse` has the rate of the jump that undoes each, and `log_ratio` gives log(rate/reverse) at rows and columns.
    """

    energies: Array
    rates: Array
    reverse: Array
    log_ratio: Callable[[Indices, Indices], Array] | None

    def among(self, places: Indices, *, unit: float) -> "JumpLine":
        """Return the jumps between these rows and columns, with the rates multiplied by the `unit`."""
        chosen, log_ratio = np.ix_(places, places), self.log_ratio
        ratio = None if log_ratio is None else lambda to, start: log_ratio(places[to], places[start])
        return JumpLine(self.energies[chosen], unit * self.rates[chosen], unit * self.reverse[chosen], ratio)


def _of_channel(channel: Channel, energies: Array, rates: Array, reverse: Array) -> JumpLine:
    energies, rates, reverse = (np.pad(matrix, (0, 1)) for matrix in (energies, rates, reverse))

    def log_ratio(to: Indices, start: Indices) -> Array:
        if not isinstance(channel, Scattering | Sidebands):
            return np.asarray(np.log(rates[to, start]) - np.log(reverse[to, start]))
        return log_ratios(channel.noise, -energies[to, start])

    return JumpLine(energies, rates, reverse, log_ratio)


def _of_exchange(exchange: Exchange, line: int) -> JumpLine:
    energies, rates = np.zeros((2, *(exchange.gain.shape[1] + 1,) * 2))
    energies[:-1, -1], energies[-1, :-1] = exchange.energies[line], -exchange.energies[line]
    rates[:-1, -1], rates[-1, :-1] = exchange.gain[line], exchange.loss[line]

    def log_ratio(to: Indices, start: Indices) -> Array:
        heat = energies[to, start] - exchange.mu * np.sign(start - to)
        return np.where(rates[to, start] == rates.T[to, start], 0, -heat / exchange.temperature)

    return JumpLine(energies, rates, rates.T, log_ratio if exchange.is_lead else None)


def lines_of(party: Channel | Exchange, network: Network) -> Iterator[JumpLine]:
    """Yield the lines of a reservoir, of given rates, of a lead, or of the pump or the loss, which have no ratios."""
    if isinstance(party, Exchange):
        yield from (_of_exchange(party, line) for line in range(len(party.energies)))
    elif isinstance(party, Sidebands):
        yield from (_of_channel(party, *sideband) for sideband in party.by_sideband())
    else:
        energies, rates = network.levels.energies, network.only(party.name).matrix()
        np.fill_diagonal(rates, 0)
        yield _of_channel(party, energies[:, None] - energies, rates, rates.T)


def stationary_lines(party: Channel | Exchange) -> Iterator[tuple[float, float, Matrix]]:
    """Yield the jumps of a drive that move no particle: the energy, S, and the amplitudes A [operator, mode].

    Their rate is S Σ |A·n|², summed over the operators.
    """
    if isinstance(party, Sidebands):
        yield from party.stationary()
