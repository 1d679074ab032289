"""The rate equation of a small system in balls, which enclose its means and variances.

A state lists the particles M_a in each level of g_a modes. One of them moves from level b to level a at the rate
W_ab M_b (g_a + σM_a). FLINT's solver for balls succeeds only where it proves the matrix regular, so the steady state is
then unique too.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from symkin import limits
from symkin.errors import InputError, SolverError
from symkin.master_equation.states import States, count_states
from symkin.model.precise.network import PreciseNetwork, precise_network
from symkin.model.system import System
from symkin.precision import bits_for, working_precision

# Elimination loses some bits for each state. The last also lets a probability lie 300 decades below the largest.
_EXTRA_BITS = (128, 800, 3000)


class PreciseMoments(NamedTuple):
    """The mean and the variance of one mode of each level."""

    network: PreciseNetwork
    means: list[arb]
    variances: list[arb]


def _capacities(counts: list[int], sigma: int, particles: int) -> list[int]:
    return counts if sigma < 0 else [particles] * len(counts)


def check_is_small(system: System) -> None:
    """Refuse a system with too many states or levels, without listing them."""
    most, particles = limits.PRECISE_RATE_STATES, round(system.particles)
    if system.modes <= limits.MANY_BODY_MODES and len(system.levels) <= most:
        if system.sigma < 0:
            particles = min(particles, int(system.modes) - particles)
        capacities = _capacities([int(g) for g in system.levels.counts], system.sigma, particles)
        if count_states(np.array(capacities, dtype=object), particles) <= most:
            return
    raise InputError(
        f"with digits, the rate equation may have {most} states at most, on {limits.MANY_BODY_MODES} modes: "
        "lower L and N, as to L=6 N=3"
    )


def _states(counts: list[int], sigma: int, particles: int) -> list[tuple[int, ...]]:
    if particles == 0 or len(counts) == 1:
        return [(particles,) * len(counts)]
    occupations = States(np.array(_capacities(counts, sigma, particles)), particles).occupations.toarray()
    return [tuple(map(int, row)) for row in occupations]


def _jumps(network: PreciseNetwork, counts: list[int], state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], arb]]:
    """Yield each state that one jump leads to, with its rate."""
    filled = [level for level, held in enumerate(state) if held]
    for to, source in itertools.product(range(len(state)), filled):
        room = counts[to] + network.sigma * state[to]
        if room and to != source:
            after = list(state)
            after[to] += 1
            after[source] -= 1
            yield tuple(after), network.rates[to, source] * (room * state[source])


def _probabilities(network: PreciseNetwork, counts: list[int], states: list[tuple[int, ...]]) -> list[arb]:
    """Balance each state but the first, whose equation gives way to ΣP = 1. NaN where the precision is too low."""
    places, size = {state: place for place, state in enumerate(states)}, len(states)
    generator = arb_mat(size, size)
    for column, state in enumerate(states):
        for after, rate in _jumps(network, counts, state):
            generator[places[after], column] = rate
            generator[column, column] -= rate
    generator *= 1 / (max(abs(generator[place, place]).upper() for place in range(size)) or 1)
    total = arb_mat(size, 1)
    total[0, 0] = 1
    for column in range(size):
        generator[0, column] = 1
    return list(generator.solve(total, nonstop=True, algorithm="lu").entries())


def _moments(network: PreciseNetwork, particles: int) -> PreciseMoments:
    sigma, counts = network.sigma, [int(g.unique_fmpz()) for g in network.counts]
    states = _states(counts, sigma, particles)
    probabilities = _probabilities(network, counts, states) if len(states) > 1 else [arb(1)]
    means, variances = [], []
    for g, held in zip(counts, zip(*states, strict=True), strict=True):
        pairs = list(zip(probabilities, held, strict=True))
        mean = sum(p * m for p, m in pairs)
        spread = sum(p * (m - mean) * (m - mean) for p, m in pairs)
        if g > 1:  # given M, a mode has the mean M/g and the variance (M/g)(1 + σM/g)(g − 1)/(g + σ)
            spread += sum(p * (m * (g + sigma * m)) for p, m in pairs) * (g - 1) / (g + sigma)
        means.append(mean / g)
        variances.append(spread / g**2)
    return PreciseMoments(network, means, variances)


def precise_moments(system: System, digits: int) -> PreciseMoments:
    """Return the moments to this many relative digits. The system must hold a whole number of particles."""
    check_is_small(system)
    bits = bits_for(digits)
    for extra in _EXTRA_BITS:
        with working_precision(bits + extra):
            found = _moments(precise_network(system), round(system.particles))
            values = [*found.means, *found.variances]
            if all(value.is_finite() and value.rel_accuracy_bits() > bits for value in values):
                return found
    raise SolverError(
        f"the rate equation cannot be solved to {digits} digits: its steady state is not unique, or some occupations "
        "or variances vanish"
    )
