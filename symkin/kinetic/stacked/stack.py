"""The networks of many systems of one model, as arrays with a row for each system.

Systems that differ only in their spectra, sources and fillings share their modes. A spectrum is then evaluated for
all of them at once, and once for each distinct difference of two energies.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices
from symkin.formulas.evaluate import evaluate
from symkin.kinetic.equation import KineticEquation
from symkin.kinetic.kernels.dense import smooth_diagonal
from symkin.kinetic.kernels.stacked import StackedKernel
from symkin.model.levels import Levels
from symkin.model.network import Scattering
from symkin.model.noise import Noise
from symkin.model.sources import Source
from symkin.model.system import System

_MOST_MODES = 300  # the gain is down to a factor 2 here, and beyond it a single system can take the low-rank form
_RATES_IN_A_STACK = 2**19  # about as many as stay in the cache
_FEWEST_SYSTEMS = 3  # fewer are solved faster one by one
_WORTH_SORTING = 8  # systems with the same energies, among which the cost of finding the distinct jumps is shared
FAULTS = (ArithmeticError, MemoryError, RuntimeError, ValueError)  # these cost one system, and the others go on


@dataclass(frozen=True, eq=False, kw_only=True)
class Stack:
    """The levels of all `systems` have the same counts. Where a system is invalid, its rates or sources are NaN.

    `rates` is the sum of the `channels`, with the diagonal of a dense kernel. `own_rates` is its true diagonal, which
    has a meaning for levels of several modes. `has_factors` is that of the networks.
    """

    systems: Sequence[System]
    has_factors: bool
    levels: Sequence[Levels]
    channels: dict[str, Array]
    rates: Array
    own_rates: Array
    pump: Array
    loss: Array

    @property
    def counts(self) -> Array:
        return self.levels[0].counts

    @property
    def energies(self) -> Array:
        return np.array([levels.energies for levels in self.levels])

    @property
    def units(self) -> Array:
        return _units(self.systems)

    def equation(self, rows: Indices, rank: int = 0) -> KineticEquation:
        """Return the equation of the systems in these rows, which ascend."""
        rates = self.rates if len(rows) == len(self.rates) else self.rates[rows]
        return KineticEquation(
            kernel=StackedKernel(rates, rank),
            counts=self.counts,
            sigma=self.systems[0].sigma,
            pump=self.pump[rows],
            loss=self.loss[rows],
        )


class _Member(NamedTuple):
    system: System
    leader: System  # the first of its kind, whose modes serve for all


def can_be_stacked(system: System) -> bool:
    dynamics = system.dynamics
    if dynamics.processes or dynamics.interactions or dynamics.leads_and_drive:  # a stack holds none of these
        return False
    is_trivial = system.particles == 0 or (system.sigma < 0 and system.particles >= system.modes)
    return 1 < system.modes <= _MOST_MODES and not is_trivial and not math.isinf(system.particles)


def _units(systems: Sequence[System]) -> Array:
    return np.array([system.values["chi"] ** 2 for system in systems])


def _jumps(levels: Levels) -> Array:
    """Return ω_b − ω_a. Where the diagonal has no meaning it avoids 0, at which a formula often needs a limit."""
    jumps = levels.energies - levels.energies[:, None]
    if levels.counts.max() == 1:
        np.fill_diagonal(jumps, jumps[0, -1])
    return jumps.ravel()


@lru_cache(maxsize=16)
def _distinct(jumps: bytes) -> tuple[Array, Indices]:
    return np.unique(np.frombuffer(jumps), return_inverse=True)


def _columns(systems: Sequence[System], names: frozenset[str]) -> dict[str, Array]:
    """Return each parameter as a column, or as one number if it is the same in all systems."""
    columns = {name: np.array([system.values[name] for system in systems]) for name in names - {"omega"}}
    return {name: column[:, None] if np.ptp(column) else column[0] for name, column in columns.items()}


def _spectra(systems: Sequence[System], noises: Sequence[Noise], omega: Array) -> Array:
    """Return S(ω), with NaN in the row of a system for which it is not a rate."""
    if (formula := noises[0].spectrum.formula) is not None:
        values = evaluate(formula, _columns(systems, formula.names) | {"omega": omega})
        values = np.broadcast_to(values, (len(systems), len(omega)))
        return values if values.min() >= 0 else np.where(values >= 0, values, np.nan)
    values = np.full((len(systems), len(omega)), np.nan)
    for row, noise in zip(values, noises, strict=True):
        with suppress(*FAULTS):
            row[:] = noise.spectrum(omega, noise.values)
    return values


def _channels(leader: System, systems: Sequence[System]) -> dict[str, Array]:
    """Return W of each channel, for systems with the modes of the leader."""
    network = leader.network
    everything = np.arange(len(network.levels))
    omega, places = _jumps(network.levels), None
    if len(systems) >= _WORTH_SORTING:
        omega, places = _distinct(omega.tobytes())
    baths = {bath.name: bath for bath in systems[0].baths}
    channels = {}
    for channel in network.channels:
        if not isinstance(channel, Scattering):
            factors = network.unit / _units(systems)
            channels[channel.name] = factors[:, None, None] * channel.rates(network.levels, everything)
            continue
        noises = [system.baths[baths[channel.name]] for system in systems]
        values = _spectra(systems, noises, omega)
        overlap, factors = channel.overlap.rows(everything).ravel(), np.array([[noise.strength] for noise in noises])
        is_uniform = np.ptp(overlap) == 0
        rates = values * (factors * overlap[0] if is_uniform else factors)
        if places is not None:
            rates = rates.take(places, axis=1)
        if not is_uniform:
            rates *= overlap
        channels[channel.name] = rates.reshape(len(systems), len(everything), len(everything))
    return channels


def _source(source: Source | None, systems: Sequence[System], levels: Sequence[Levels]) -> Array:
    if source is None:
        return np.zeros((len(systems), len(levels[0])))
    rates = np.full((len(systems), len(levels[0])), np.nan)
    for row, system, own in zip(rates, systems, levels, strict=True):
        with suppress(*FAULTS):
            row[:] = source.at(own.energies, system.values)
    return rates / _units(systems)[:, None]


@np.errstate(all="ignore")
def _stack(members: Sequence[_Member]) -> Stack:
    systems, levels = [member.system for member in members], [member.leader.levels for member in members]
    groups = groupby(members, key=lambda member: member.leader)
    parts = [_channels(leader, [member.system for member in group]) for leader, group in groups]
    channels = parts[0]
    if len(parts) > 1:
        channels = {name: np.concatenate([part[name] for part in parts]) for name in channels}
    rates = reduce(np.add, channels.values())
    own_rates = rates.diagonal(0, -2, -1).copy()
    smooth_diagonal(rates)
    pump, loss = (_source(source, systems, levels) for source in (systems[0].dynamics.pump, systems[0].dynamics.loss))
    return Stack(
        systems=systems,
        has_factors=all(member.leader.network.has_factors for member in members),
        levels=levels,
        channels=channels,
        rates=rates,
        own_rates=own_rates,
        pump=pump,
        loss=loss,
    )


def _kind(system: System) -> Hashable:
    """Systems of one kind have the same modes, and the same formulas in their channels."""
    band = [system.values[name] for name in system.band.names]
    return system.values["L"], *band, *((bath, id(noise.spectrum.formula)) for bath, noise in system.baths.items())


def stacks_of(systems: Sequence[System]) -> Iterator[Stack]:
    """Yield stacks that hold those of the systems, all of one model, that are small and have enough of their like."""
    kinds: dict[Hashable, list[System]] = defaultdict(list)
    for system in filter(can_be_stacked, systems):
        with suppress(*FAULTS):
            kinds[_kind(system)].append(system)
    shapes: dict[Hashable, list[_Member]] = defaultdict(list)
    for group in kinds.values():
        with suppress(*FAULTS):
            network = group[0].network
            if network.channels and len(network.levels) > 1:
                shape = network.levels.counts.tobytes(), *(channel.name for channel in network.channels)
                shapes[shape] += [_Member(system, leader=group[0]) for system in group]
    for members in shapes.values():
        if len(members) >= _FEWEST_SYSTEMS:
            count = math.ceil(len(members) * len(members[0].leader.levels) ** 2 / _RATES_IN_A_STACK)
            for start, stop in pairwise(len(members) * k // count for k in range(count + 1)):
                try:
                    stack = _stack(members[start:stop])
                except FAULTS:  # one by one, the fault costs only the system that has it
                    continue
                yield stack
