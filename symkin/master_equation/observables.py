"""What is measured on a many-body steady state: the particles on the sites, the heat, its noise, and the entropy.

With the mean flows F_ab of a reservoir from level b to level a, its heat is Σ (ω_a − ω_b) F_ab. The entropy of a steady
state does not change, so all that is produced goes to the reservoirs: Σ F_ab log(W_ab/W_ba). For the rate equation this
equals Schnakenberg's sum over all pairs of states, and for the master equation it is that of Spohn (J. Math. Phys. 19,
1227, 1978), with each frequency of a reservoir at its own temperature.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.observables.budget import balanced
from symkin.kinetic.observables.heat_noise import heat_names
from symkin.master_equation.bounded_heat import is_bounded
from symkin.master_equation.counting import noises
from symkin.master_equation.entropy import entropy_of_flows, log_ratios
from symkin.master_equation.lindblad import MasterEquation
from symkin.master_equation.lindblad_counting import LindbladCounting
from symkin.master_equation.moments import OccupationMoments
from symkin.master_equation.rate_counting import RateCounting
from symkin.model.network import Channel, Network, Scattering


class MeanFlows(NamedTuple):
    """`traffic` is the number of jumps in unit time, of each channel. `particles` has the leads' currents.

    `doubts` has warnings of lost digits by attribute, and `why_no_noise` the reason if such a model has no noise.
    """

    heat: dict[str, float]
    traffic: dict[str, float]
    entropy_production: float
    particles: Mapping[str, float] = MappingProxyType({})
    drive_power: float = 0.0
    doubts: Mapping[str, str] = MappingProxyType({})
    why_no_noise: str = ""


class Measured(Protocol):
    """What a result asks of a solution. None stands for an observable that it does not have."""

    def site_occupations(self) -> Array | None: ...

    def site_errors(self) -> Array | None: ...

    def currents(self) -> MeanFlows | None: ...

    def heat_noise(self, currents: MeanFlows) -> dict[str, float]: ...


@np.errstate(all="ignore")
def _entropy(network: Network, channel: Channel, *, flows: Array, is_active: Mask, exponent: Array) -> float:
    net = np.triu(flows - flows.T)
    to, start = np.nonzero(net)
    net, levels = net[to, start], np.flatnonzero(is_active)
    if isinstance(channel, Scattering):
        energies = network.levels.energies[levels]
        ratios = log_ratios(channel.noise, energies[start] - energies[to])
    else:
        logarithms = np.log(channel.rates(network.levels, levels)[:, levels])
        ratios = logarithms[to, start] - logarithms[start, to]
    return entropy_of_flows(net, ratios, at_end=exponent[to], at_start=exponent[start], traffic=np.abs(flows).sum())


@dataclass(frozen=True, eq=False, kw_only=True)
class Observables:
    """Each is computed when it is asked for, and keeps nothing. The `moments` are by mode."""

    equation: MasterEquation
    method: str
    moments: OccupationMoments

    def _counting(self) -> RateCounting | LindbladCounting:
        equation, distribution = self.equation, self.moments.distribution
        if self.method == "lindblad" and not equation.is_rate_equation and distribution is not None:
            return LindbladCounting(equation=equation, steady=distribution)
        return RateCounting(network=equation.system.network, process=equation.jumps, distribution=distribution)

    def site_occupations(self) -> Array | None:
        if isinstance(counting := self._counting(), LindbladCounting):
            return counting.site_occupations(self.moments.means)
        return self.equation.system.eigenmodes.on_sites(self.moments.means)

    def site_errors(self) -> Array | None:
        """Return bounds on the standard errors of a sample, which hold however the modes are correlated."""
        errors = self.moments.standard_errors
        return self.equation.system.eigenmodes.on_sites(np.zeros_like(self.moments.means) if errors is None else errors)

    def currents(self) -> MeanFlows | None:
        """A sample has none: its walkers record occupations, and no jumps."""
        if self.method == "sample":
            return None
        system, is_active = self.equation.system, self.equation.jumps.is_active
        heat = {name: np.array(0.0) for name in heat_names(system.dynamics)}
        if not is_active.any():
            return MeanFlows(dict.fromkeys(heat, 0.0), traffic={}, entropy_production=0.0)
        counting, network = self._counting(), system.network
        energies, exponent = network.levels.energies[is_active], counting.exponent
        gross, traffic, entropy = dict(heat), {}, 0.0
        for channel in network.channels:
            flows = counting.unit * counting.flows(channel.name)
            traffic[channel.name] = float(np.abs(flows).sum())
            heat[channel.name] = np.array(np.vdot(energies[:, None] - energies, flows - flows.T) / 2)
            gross[channel.name] = np.array(traffic[channel.name] * np.ptp(energies))
            entropy += _entropy(network, channel, flows=flows, is_active=is_active, exponent=exponent)
        is_alone = len(network.channels) == 1
        steady = {name: 0.0 if is_alone else float(value) for name, value in balanced(heat, gross).items()}
        return MeanFlows(steady, traffic, entropy_production=max(entropy, 0.0))

    def heat_noise(self, currents: MeanFlows) -> dict[str, float]:
        """Return the noises, with NaN for one that is not resolved."""
        counting = self._counting()
        found = noises(counting, currents.traffic, error=self.moments.error)
        found |= {name: 0.0 for name, noise in found.items() if math.isnan(noise) and self._is_bounded(name)}
        return {name: float(counting.unit * found.get(name, 0.0)) for name in currents.heat}

    def _is_bounded(self, name: str) -> bool:
        network = self.equation.system.network
        links = {channel.name: network.only(channel.name).matrix() > 0 for channel in network.channels}
        return is_bounded(name, links, network.levels.energies)
