"""The currents of the rate equation with a free N or a drive, and their noise.

Each level has a height φ: its energy, or its λ under a drive. A jump changes the sum of the heights, and what
its reservoir or lead does not bring of that change, the drive does. So the heat of each party is the sum of φ − μ over
its net inflows into the levels, less the work of the drive in its jumps. The inflows of all parties into a level sum to
zero, which gives back the digits of one that is a small difference of large flows.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices, Mask
from symkin.kinetic.observables.budget import held_energies, work_of
from symkin.kinetic.observables.heat_noise import heat_names
from symkin.master_equation.bounded_heat import is_bounded
from symkin.master_equation.counting import counted_noise
from symkin.master_equation.elimination import ELIMINATED_STATES
from symkin.master_equation.entropy import entropy_of_flows
from symkin.master_equation.equilibrium import is_in_equilibrium, is_shaken
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.lines import JumpLine, lines_of, stationary_lines
from symkin.master_equation.moments import EMPTY, LEAST_PROBABILITY, RESOLVED, OccupationMoments
from symkin.master_equation.observables import MeanFlows
from symkin.master_equation.rate_counting import RateCounting
from symkin.master_equation.rates import LAST_RESORT_STATES
from symkin.model.exchanges import Exchange
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.levels import SAME_ENERGY
from symkin.model.network import Channel
from symkin.model.system import System

_NOISE_OF_MANY = (
    "a drive heats classical particles collectively, so the noise of the heat needs their joint states, which are not "
    "listed"
)


class _Account(NamedTuple):
    """One party's net `inflows` into the levels, the `gross` flows whose difference they are, and the drive's `work`.

    The `entropy` lacks the change of the system's own.
    """

    inflows: Array
    gross: Array
    work: float
    entropy: float


def _balanced(net: Array, gross: Array) -> tuple[Array, Array]:
    """Take flows whose rows sum to zero. Replace one that outweighs all others by their sum, and its `gross` too.

    `budget.balanced` waits until five digits have cancelled, which an iterated state cannot spare.
    """
    others = 1 - np.eye(len(net))
    is_replaced = gross > others @ gross
    return np.where(is_replaced, 0.0 - others @ net, net), np.where(is_replaced, others @ gross, gross)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ledger:
    """It answers as `Observables` does. The `moments` are by mode. All rates are in the unit of the energies."""

    system: System
    process: Jumps
    moments: OccupationMoments

    @cached_property
    def counting(self) -> RateCounting:
        return RateCounting(network=self.system.network, process=self.process, distribution=self.moments.distribution)

    @cached_property
    def parties(self) -> dict[str, Channel | Exchange]:
        parties: list[Channel | Exchange] = [*self.system.network.channels, *self.system.network.exchanges]
        return {party.name: party for party in parties}

    @cached_property
    def _places(self) -> Indices:
        """The levels of the process, among all levels and the outside."""
        return np.flatnonzero(np.append(self.process.is_active, self.process.is_open))

    @cached_property
    def is_inside(self) -> Mask:
        return np.asarray(self._places < len(self.system.levels))

    @cached_property
    def heights(self) -> Array:
        energies = held_energies(self.system, self.system.network, is_steady=True)
        return np.asarray(np.append(energies, 0)[self._places])

    def lines(self, name: str) -> Iterator[JumpLine]:
        """Yield a party's lines between the levels of the process."""
        network = self.system.network
        return (line.among(self._places, unit=network.unit) for line in lines_of(self.parties[name], network))

    @cached_property
    def _encounters(self) -> Array:
        return self.counting.copies * self.counting.encounters if len(self._places) else np.zeros((0, 0))

    def by_number(self) -> Array:
        """Return the probabilities of N = 0, 1, ..."""
        return np.asarray(np.bincount(self.counting.equation.numbers, self.counting.steady), dtype=float)

    @np.errstate(all="ignore")
    def _entropy(self, line: JumpLine, net: Array, *, traffic: float) -> float:
        """A line holds each jump and its reverse, so half of its sum counts."""
        to, start = np.nonzero(net)
        exponent = self.counting.exponent
        ratios = np.zeros(len(to)) if line.log_ratio is None else line.log_ratio(to, start)
        ends = {"at_end": exponent[to], "at_start": exponent[start]}
        return entropy_of_flows(net[to, start], ratios, **ends, traffic=traffic) / 2

    def _stationary_flows(self, name: str) -> tuple[Array, Array]:
        """Return the energy of each kind of jump that moves no particle, and how often it happens."""
        n, covariances, found = self.moments.means, self.moments.covariances, []
        for energy, strength, amplitudes in stationary_lines(self.parties[name]):
            weight = np.sum(np.abs(amplitudes @ n) ** 2) + np.vdot(amplitudes, amplitudes @ covariances).real
            found.append((energy, self.system.network.unit * strength * max(weight, 0)))
        energies, flows = np.array(found).reshape(-1, 2).T
        return energies[flows > 0], flows[flows > 0]

    def _account(self, name: str) -> _Account:
        (inflows, gross), work, entropy = np.zeros((2, len(self._places))), 0.0, 0.0
        for line in self.lines(name):
            forth, back = line.rates * self._encounters, line.reverse * self._encounters.T
            inflows += (forth - back).sum(axis=1)
            gross += (forth + back).sum(axis=1)
            works = work_of(self.heights[:, None] - self.heights, line.energies, self.heights)
            work += np.vdot(works, forth - back) / 2
            entropy += self._entropy(line, forth - back, traffic=forth.sum() + back.sum())
        if isinstance(party := self.parties[name], Sidebands):
            energies, flows = self._stationary_flows(name)
            work -= float(energies @ flows)
            entropy += float(party.noise.log_ratio(-energies) @ flows)
        return _Account(inflows[self.is_inside], gross[self.is_inside], float(work), float(entropy))

    @cached_property
    def _accounts(self) -> dict[str, _Account]:
        return {name: self._account(name) for name in self.parties}

    def _entropy_of_sources(self) -> float:
        """Return how fast the pump and the loss change the entropy of the state. The other parties undo that."""
        sources = [exchange.name for exchange in self.system.network.exchanges if not exchange.is_lead]
        if not sources:
            return 0.0
        rates = np.sum([line.rates for name in sources for line in self.lines(name)], axis=0) / self.process.unit
        p, equation = self.counting.steady, self.counting.equation
        change = equation.inflow(p, rates) - p * equation.rates_of_leaving(rates)
        return float(-self.process.unit * change @ np.log(np.maximum(p, LEAST_PROBABILITY)))

    def mu(self, name: str) -> float:
        party = self.parties[name]
        return party.mu if isinstance(party, Exchange) else 0.0

    def currents_with_errors(self) -> tuple[Array, Array]:
        """Return each party's particle current, then each one's heat, and how far the error of the state moves them."""
        if not self.parties:
            return np.zeros(0), np.zeros(0)
        accounts, heights = self._accounts.values(), self.heights[self.is_inside]
        inflows, gross = _balanced(*(np.array([account[part] for account in accounts]) for part in (0, 1)))
        exchanges = np.array([isinstance(party, Exchange) for party in self.parties.values()])
        particles, traffic = _balanced(exchanges * inflows.sum(axis=1), exchanges * gross.sum(axis=1))
        # A party that conserves N may count from any height, and the busiest level then adds no rounding.
        busiest = heights[np.argmax(gross, axis=1)] if len(heights) else np.zeros(len(gross))
        steps = heights - busiest[:, None]
        offsets = exchanges * (busiest - [self.mu(name) for name in self.parties])
        heat = (steps * inflows).sum(axis=1) + offsets * particles - [account.work for account in accounts]
        sizes = np.concatenate([traffic, (np.abs(steps) * gross).sum(axis=1) + np.abs(offsets) * traffic])
        return np.concatenate([particles, heat]), self.moments.error * sizes

    def _doubts(self, values: Array, errors: Array) -> dict[str, str]:
        """Name the currents that have lost their digits. A closed system at rest is judged as one without a drive."""
        if not (self.process.is_open or is_shaken(self.system)):
            return {}
        leads = {lead.name for lead in self.system.dynamics.leads}
        kinds, doubts = {"particle_currents": leads, "heat_currents": self.parties}, {}
        is_lost = (errors > np.maximum(RESOLVED * np.abs(values), EMPTY)).reshape(2, -1)
        for (kind, shown), *columns in zip(kinds.items(), is_lost, errors.reshape(2, -1), strict=True):
            rows = zip(self.parties, *columns, strict=True)
            if listed := ", ".join(f"{name} (±{error:.0e})" for name, lost, error in rows if lost and name in shown):
                doubts[kind] = (
                    f"flows in both directions all but cancel, so some {kind} have under six digits: {listed}"
                )
        return doubts

    def currents(self) -> MeanFlows:
        dynamics = self.system.dynamics
        heat, particles = dict.fromkeys(heat_names(dynamics), 0.0), {lead.name: 0.0 for lead in dynamics.leads}
        flows = MeanFlows(heat, {}, 0.0, particles, why_no_noise=self._why_no_noise())
        if is_in_equilibrium(self.system):  # nothing flows, and all sums are rounding
            return flows
        values, errors = self.currents_with_errors()
        for name, (current, own_heat) in zip(self.parties, values.reshape(2, -1).T, strict=True):
            heat[name] = float(own_heat) + 0.0
            if name in particles:
                particles[name] = float(current) + 0.0
        entropy = sum(account.entropy for account in self._accounts.values()) - self._entropy_of_sources()
        power = sum(account.work for account in self._accounts.values())
        return flows._replace(
            entropy_production=max(entropy, 0.0), drive_power=power, doubts=self._doubts(values, errors)
        )

    def site_occupations(self) -> Array | None:
        return self.system.eigenmodes.on_sites(self.moments.means)

    def site_errors(self) -> Array | None:
        return self.system.eigenmodes.on_sites(np.zeros_like(self.moments.means))

    def _why_no_noise(self) -> str:
        is_collective = self.counting.copies > 1 and any(len(self._stationary_flows(name)[0]) for name in self.parties)
        return _NOISE_OF_MANY if is_collective else ""

    def heat_noise(self, currents: MeanFlows) -> dict[str, float]:
        """Return the noises, with NaN for one that is not resolved."""
        if not len(self._places):  # there is one state, so its jumps are independent
            found = {name: self._stationary_flows(name) for name in self.parties}
            noises = {name: float(energies**2 @ flows) for name, (energies, flows) in found.items()}
        else:
            noises = {name: self.counting.unit * self._noise(name) for name in self.parties}
        return {name: float(noises.get(name, 0.0)) for name in currents.heat}

    def _noise(self, name: str) -> float:
        """The heights less μ sum to a bounded energy, so counting without it has the same noise. It may cancel less."""
        potentials = np.zeros(len(self._places)), self.is_inside * (self.heights - self.mu(name))
        counted = min((_CountedHeat(self, name, potential) for potential in potentials), key=lambda each: each.shot)
        noise = counted_noise(counted, [name], error=self.moments.error)
        if math.isnan(noise) and self._is_bounded(name, potentials[1]):
            return 0.0
        if math.isnan(noise) and ELIMINATED_STATES < len(counted.steady) <= LAST_RESORT_STATES:
            counted.solve = self._eliminating.solve
            return counted_noise(counted, [name], error=self.moments.error)
        return noise

    def _is_bounded(self, name: str, heights: Array) -> bool:
        """A party in whose jumps the drive works has no bounded heat."""
        rises, rounding = self.heights[:, None] - self.heights, SAME_ENERGY * np.abs(self.heights).max()
        works = (np.abs(line.energies - rises)[line.rates > 0] for line in self.lines(name))
        if len(self._stationary_flows(name)[0]) or any(np.any(work > rounding) for work in works):
            return False
        links = {party: np.any([line.rates > 0 for line in self.lines(party)], axis=0) for party in self.parties}
        return is_bounded(name, links, heights)

    @cached_property
    def _eliminating(self) -> RateCounting:
        return replace(self.counting, most_eliminated=LAST_RESORT_STATES)


class _CountedHeat:
    """The generator with the heat of one party counted, less the change of a `potential` of the levels in any jump."""

    def __init__(self, ledger: Ledger, name: str, potential: Array) -> None:
        self._counting, unit = ledger.counting, ledger.process.unit
        self.steady, self.largest_jump = self._counting.steady, 0.0
        self.solve = self._counting.solve
        self._moving = np.zeros((2, len(potential), len(potential)))
        self._resting = np.zeros((2, len(self.steady)))
        entering = ledger.is_inside[:, None] * 1.0 - ledger.is_inside
        for party in ledger.parties:
            for line in ledger.lines(party):
                heat = (line.energies - ledger.mu(name) * entering) * (party == name) - (potential[:, None] - potential)
                heat[np.abs(heat) <= SAME_ENERGY * (np.abs(line.energies) + np.abs(potential).max())] = 0
                self._moving += [line.rates / unit * heat, line.rates / unit * heat**2]
                self.largest_jump = max(self.largest_jump, np.abs(heat[line.rates > 0]).max(initial=0))
        for energy, strength, amplitudes in stationary_lines(ledger.parties[name]):
            weights = self._counting.squared_sums(amplitudes)
            self._resting += np.outer([energy, energy**2], ledger.system.network.unit / unit * strength * weights)
            self.largest_jump = max(self.largest_jump, abs(energy))
        self.shot = self.trace(self._weighted(self.steady, 2))

    def _weighted(self, vector: Array, power: int) -> Array:
        return np.asarray(self._counting.inflow(vector, self._moving[power - 1]) + self._resting[power - 1] * vector)

    def trace(self, vector: Array) -> float:
        return self._counting.trace(vector)

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        return self._weighted
