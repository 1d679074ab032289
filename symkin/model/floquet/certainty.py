"""How well a driven system's rates are known, and a second solution for the modes where faint amplitudes matter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from symkin.model.floquet.links import UncertainRates, error_of_state
from symkin.model.floquet.modes import FloquetModes
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.network import Network

_TOLERANCE = 1e-10  # as of the solvers by default
_DOUBTFUL = 10 * _TOLERANCE  # for an estimate that adds all errors with one sign, and so is mostly far too high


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
        return max([error_of_state(self.links), *(channel.error for channel in self._sidebands)])

    @property
    def error(self) -> float:
        return max(self.modes.error, self._error_of_rates)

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
