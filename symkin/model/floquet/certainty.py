"""How well a driven system's rates are known, and a second solution for the modes where faint amplitudes matter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symkin.model.exchanges import Exchange
from symkin.model.floquet.links import UncertainRates, error_of_state
from symkin.model.floquet.modes import FloquetModes
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.network import GivenRates, Network

_TOLERANCE = 1e-10  # as of the solvers by default
_DOUBTFUL = 100 * _TOLERANCE  # for a bound that is mostly a hundred times too high. It is also the tolerance of evolve.


@dataclass(frozen=True, eq=False)
class Judged:
    """The `network` on these `modes`, and the `links` of its reservoirs and exchanges, unless the modes are exact."""

    modes: FloquetModes
    network: Network
    links: list[UncertainRates]

    @property
    def _sidebands(self) -> list[Sidebands]:
        return [channel for channel in self.network.channels if isinstance(channel, Sidebands)]

    @cached_property
    def _error_of_rates(self) -> float:
        if self.suspicion <= _TOLERANCE:  # it is a bound too, and has been paid for
            return self.suspicion
        return max([error_of_state(self.links), *(channel.error for channel in self._sidebands)])

    @property
    def error(self) -> float:
        return max(self.modes.error, self._error_of_rates)

    @property
    def error_of_modes_and_heat(self) -> float:
        """The part of the `error` that does not pass through the occupations."""
        return max([self.modes.error, *(channel.error for channel in self._sidebands)])

    @property
    def error_of_a_link(self) -> float:
        """The largest relative error of a single rate, up to 1."""
        if not self.links:
            return 0.0
        rates, errors, _ = np.sum(self.links, axis=0)
        np.fill_diagonal(errors, 0)
        return float((errors[errors > 0] / (rates + errors)[errors > 0]).max(initial=0))

    def shaken(self, seed: int) -> Network:
        """Return the network with each rate moved by its error: up or down at random, but up if it might vanish."""
        rates, errors, _ = np.sum(self.links, axis=0)
        np.fill_diagonal(errors, 0)
        signs = np.random.default_rng(seed).choice([-1, 1], size=rates.shape)
        signs = np.triu(signs) + np.triu(signs, 1).T  # a jump and its reverse share their matrix elements
        moves = errors * np.where(2 * errors < rates, signs, 1)
        network, gain, loss = self.network, moves[:-1, -1], moves[-1, :-1]
        energies, decay = network.levels.energies, loss - network.sigma * gain
        exchange = Exchange(name="errors", energies=energies[None], gain=gain[None], loss=loss[None], decay=decay[None])
        return replace(
            network,
            channels=(GivenRates((rates + moves)[:-1, :-1]),),
            pump=network.pump + gain,
            loss=network.loss + loss,
            exchanges=(*network.exchanges, exchange),
        )

    @cached_property
    def suspicion(self) -> float:
        """The error of an occupation or of the power, if even links that seem forbidden or absent are not."""
        of_heat = [max(channel.error, channel.error_of_power) for channel in self._sidebands]
        return max([error_of_state(self.links, with_traces=True), *of_heat])

    @property
    def doubts(self) -> list[str]:
        """What to warn of, unless the modes already do."""
        doubts = [party.doubt for party in self._sidebands] + [party.doubt for party in self.network.exchanges]
        if self._error_of_rates > _DOUBTFUL and not self.modes.doubt and not any(doubts):
            return [
                f"the rates that decide the occupations are certain only to {self._error_of_rates:.1g}, as they rest "
                "on amplitudes or sidebands that are hardly above the rounding of the Floquet modes, or that lie "
                "beyond the range of a spectrum or a rate"
            ]
        return list(filter(None, doubts))


def most_certain(
    modes: FloquetModes,
    *,
    network_of: Callable[[FloquetModes], Network],
    exchanges_of: Callable[[FloquetModes], list[UncertainRates]],
) -> Judged:
    """Return the network on the `modes`, or on those with tails if it needs them and they do no harm."""

    def judged(modes: FloquetModes) -> Judged:
        network = network_of(modes)
        if modes.equation is None:
            return Judged(modes, network, [])
        links = [channel.links for channel in network.channels if isinstance(channel, Sidebands)]
        return Judged(modes, network, links + exchanges_of(modes))

    first = judged(modes)
    if first.suspicion <= _TOLERANCE or (finer := modes.with_tails()) is None:
        return first
    second = judged(finer)
    return second if second.error <= max(first.error, first.suspicion) else first
