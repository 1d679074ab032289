"""The currents of particles and of heat, the entropy production and the noise, where N is free.

In a steady state no net current crosses any step from N to N + 1, and the energy is constant. So a current that is a
small difference of large flows, as in a blockade, follows from those of the other channels. For that the energies
count from the likeliest level of each sector, between which the large flows run.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.observables.budget import balanced
from symkin.master_equation.counting import counted_noise
from symkin.master_equation.entropy import entropy_of_flows
from symkin.master_equation.interacting import accuracy
from symkin.master_equation.interacting.free_number.equation import OpenEquation
from symkin.master_equation.interacting.free_number.jumps import CountedHeat, SectorGenerator
from symkin.master_equation.observables import MeanFlows
from symkin.precision import SUM_ROUNDING

_BALANCED = 30 * SUM_ROUNDING  # of the flows both ways: a smaller net flow is their rounding, and produces no entropy
_VANISHING = 1e-12  # of the flows both ways: a smaller current of which no digit is confirmed is taken for zero
_TINY = np.finfo(float).tiny


class _Crossings(NamedTuple):
    """One channel's flows `forth` from the level of the column in `start` to that of the row in `end`, and `back`."""

    name: str
    end: int
    start: int
    forth: Array
    back: Array


class OpenFlows(NamedTuple):
    """The `flows`, and for each channel the sizes against which an error of its particles or its heat is judged."""

    flows: MeanFlows
    gross_particles: dict[str, float]
    gross_heat: dict[str, float]


def _crossings(generator: SectorGenerator) -> Iterator[_Crossings]:
    """Yield each pair of levels once."""
    blocks = {block[:3]: block for block in generator.blocks}
    for (name, end, start), block in blocks.items():
        if end == start:
            flows = generator.flows(block)
            yield _Crossings(name, end, start, np.tril(flows), np.tril(flows.T))
        elif end > start:
            yield _Crossings(name, end, start, generator.flows(block), generator.flows(blocks[name, start, end]).T)


@np.errstate(all="ignore")
def _entropy(equation: OpenEquation, generator: SectorGenerator, crossings: _Crossings) -> float:
    """Return Σ net flow × log of the ratio of the flows, if each level were mixed evenly."""
    name, end, start, forth, back = crossings
    gross = np.abs(forth) + np.abs(back)
    to, origin = np.nonzero(np.abs(forth - back) > _BALANCED * gross)
    net = (forth - back)[to, origin]
    if end == start:
        noise = next(noise for bath, noise in equation.tower.baths.items() if bath.name == name)
        ratios = noise.log_ratio(generator.energies[start][origin] - generator.energies[end][to])
    else:
        port = next(port for port in equation.tower.ports if port.name == name)
        if port.temperature is None:
            return 0.0
        step = equation.steps[start]
        is_even = step.rates[port][0, origin, to] == step.rates[port][1, origin, to]  # at μ, also for T = 0
        ratios = np.where(is_even, 0, (port.mu - step.energies[origin, to]) / port.temperature)
    before, after = (
        -np.log(np.maximum(generator.probabilities[number] / equation.sectors[number].levels.sizes, _TINY))
        for number in (start, end)
    )
    return entropy_of_flows(net, ratios, at_end=after[to], at_start=before[origin], traffic=gross.sum())


def _entropy_of_coherences(equation: OpenEquation, generator: SectorGenerator) -> float:
    """Return what log ρ adds to the production, beyond the log of the evenly mixed levels.

    Over all channels that sums to zero. So the share of the reservoirs and leads is minus that of pump and loss.
    """
    names = [port.name for port in equation.tower.ports if port.lead is None]
    has_others = bool(equation.tower.baths) or len(names) < len(equation.tower.ports)
    if not (names and has_others and equation.keeps_coherences):
        return 0.0
    total = 0.0
    for floor, unknowns, change in zip(equation.floors, generator.unknowns, generator.change(names), strict=True):
        changes = floor.blocks.matrices(change)
        for level, block in floor.blocks.matrices(unknowns).items():
            values, vectors = np.linalg.eigh(block)
            if values.mean() > _TINY:
                logarithms = np.log(np.maximum(values / values.mean(), SUM_ROUNDING))
                total += float(np.einsum("ia,ij,ja->a", vectors.conj(), changes[level], vectors).real @ logarithms)
    return total


def balance(
    equation: OpenEquation, generator: SectorGenerator, *, names: list[str], leads: list[str], unit: float
) -> OpenFlows:
    """`names` has all channels, and `leads` those among them, whether they act or not."""
    zeros = np.array([own[np.argmax(p)] for own, p in zip(generator.energies, generator.probabilities, strict=True)])
    heights = [own - zero for own, zero in zip(generator.energies, zeros, strict=True)]
    particles, crossing = ({name: np.zeros(equation.cutoff) for name in names} for _ in range(2))
    energy, moved = ({name: np.array(0.0) for name in names} for _ in range(2))
    traffic, entropy = dict.fromkeys((block.name for block in generator.blocks), 0.0), 0.0
    for crossings in _crossings(generator):
        name, end, start, forth, back = crossings
        net, gross, gains = forth - back, np.abs(forth) + np.abs(back), heights[end][:, None] - heights[start]
        traffic[name] += unit * float(gross.sum())
        energy[name] += np.vdot(gains, net)
        moved[name] += np.vdot(np.abs(gains), gross)
        if end > start:
            particles[name][start], crossing[name][start] = net.sum(), gross.sum()
        entropy += _entropy(equation, generator, crossings)
    entropy += _entropy_of_coherences(equation, generator)
    if equation.is_thermal:
        unit = entropy = 0.0

    def rarer(gross: dict[str, Array], name: str) -> Array:
        return np.minimum(gross[name], sum(flows for other, flows in gross.items() if other != name))

    particles, energy = balanced(particles, crossing), balanced(energy, moved)
    lifts = {name: np.diff(zeros) + (generator.step - equation.tower.mu(name)) for name in names}
    flows = MeanFlows(
        {name: unit * float(energy[name] + lifts[name] @ particles[name]) + 0.0 for name in names},
        traffic,
        entropy_production=unit * max(entropy, 0.0),
        particles={name: unit * float(particles[name].sum()) + 0.0 for name in leads},
    )
    return OpenFlows(
        flows,
        gross_particles={name: unit * float(rarer(crossing, name).sum()) for name in leads},
        gross_heat={n: unit * float(rarer(moved, n) + np.abs(lifts[n]) @ rarer(crossing, n)) for n in names},
    )


def confirmed(first: OpenFlows, second: OpenFlows) -> tuple[MeanFlows, list[str], list[str]]:
    """Return the `first` flows, the doubts that the `second` cast on them, and a sentence on those given as 0."""
    flows, others, doubts, vanishing = first.flows, second.flows, [], []

    def judged(subject: str, value: float, other: float, *, gross: float) -> float:
        least = _VANISHING * gross
        if 0 < max(abs(value), abs(other)) < least and accuracy.has_no_digit(value, other, rounding=_BALANCED * gross):
            vanishing.append(f"{subject} (below {least:.0e})")
            return 0.0
        subject += f" (about {max(abs(value), abs(other)):.0e})"
        doubts.extend(accuracy.doubts_of(subject, value, other, rounding=SUM_ROUNDING * gross * bool(value)))
        return value

    particles = {
        name: judged(f"the current of {name}", value, others.particles[name], gross=first.gross_particles[name])
        for name, value in flows.particles.items()
    }
    heat = {
        name: judged(f"the heat of {name}", value, others.heat[name], gross=first.gross_heat[name])
        for name, value in flows.heat.items()
    }
    entropy, other = flows.entropy_production, others.entropy_production
    if max(entropy, other) < _VANISHING**2 * sum(flows.traffic.values()) and accuracy.has_no_digit(entropy, other):
        entropy = other = 0.0  # it is of second order in the net flows
    doubts += accuracy.doubts_of("the entropy production", entropy, other)
    lines = [f"Lost in rounding, and given as 0: {', '.join(vanishing)}."] if vanishing else []
    return flows._replace(particles=particles, heat=heat, entropy_production=entropy), doubts, lines


def heat_noises(
    equation: OpenEquation, generator: SectorGenerator, flows: MeanFlows, *, unit: float, error: float
) -> dict[str, float]:
    """H − μN is bounded, so all other channels together carry the same noise of it as one. Rarer jumps cancel less."""
    found = dict.fromkeys(flows.heat, 0.0)
    for name in flows.traffic:
        counted, sides = CountedHeat(generator, equation.tower.mu(name)), [{name}, flows.traffic.keys() - {name}]
        sides.sort(key=lambda side: sum(flows.traffic[key] for key in side))
        noises = (counted_noise(counted, side, error=error) for side in sides)
        found[name] = unit * next((noise for noise in noises if not math.isnan(noise)), math.nan)
    return found
