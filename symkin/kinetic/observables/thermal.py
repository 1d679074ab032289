"""The relaxation and the noise of a steady state with fast collisions, in which only N and the energy fluctuate.

The collisions change neither, so they add no noise. The heat p that is still to come from one more particle (see
noise_equation.py) is linear in its energy.
"""

import math

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.collisions.fast_equation import Directions, ReducedEquation, slowest_rate
from symkin.kinetic.collisions.fast_power import power_of
from symkin.kinetic.collisions.fast_state import Thermal
from symkin.kinetic.equation import State
from symkin.kinetic.observables.noise_parts import line_jumps
from symkin.model.network import Network

_SLIGHT = 1e-100  # of the particles: excitations this rare move as they do in the limit of the ground state


def _tails(equation: ReducedEquation, thermal: Thermal, is_excited: Mask) -> Array:
    """Return the variances of the excited levels in their right ratios, which hold where they underflow."""
    levels = equation.network.levels
    depths = np.where(is_excited, np.abs(thermal.exponent(levels.energies)), np.inf)
    return np.asarray(levels.counts * np.exp(depths.min() - depths))


def _directions(equation: ReducedEquation, state: State, thermal: Thermal) -> Directions | None:
    """A ground state is left by its lowest excitation. None if there is no such, or the energy cannot change."""
    found, energies, counts = (
        equation.directions(state),
        equation.network.levels.energies,
        equation.network.levels.counts,
    )
    if not equation.width or not state.n.any() or not state.h.any():
        return None
    if found.norms[1] > _SLIGHT * min(counts @ state.n, counts @ state.h) * equation.width**2 * _SLIGHT:
        return found
    if equation.network.is_continuum:
        return None
    if found.norms[0] > _SLIGHT:
        gaps = np.abs(energies - found.pivot)
        is_lowest = np.isclose(gaps, gaps[gaps > 0].min(), atol=0)
        excited = _tails(equation, thermal, gaps > 0) if math.isfinite(thermal.beta) else counts * is_lowest
        return Directions(energies, np.where(gaps == 0, found.variances, _SLIGHT * found.norms[0] * excited))
    if math.isfinite(thermal.beta):
        return Directions(energies, _tails(equation, thermal, counts > 0))
    last = int(np.flatnonzero(np.diff(state.n > state.h))[0])  # a Fermi sea with a gap: as many holes as particles
    below, above = (counts * (energies == energy) for energy in energies[last : last + 2])
    return Directions(energies, _SLIGHT * (below / below.sum() + above / above.sum()))


def thermal_relaxation(network: Network, state: State, thermal: Thermal) -> float | None:
    """Return the slower decay rate of the energy and of N, in true units. None if neither has one."""
    equation = ReducedEquation(network)
    if equation.is_open and not equation.width:
        return network.unit * float(np.average(equation.decay, weights=network.levels.counts))
    if math.isfinite(thermal.beta) and not network.is_continuum:  # with the tails that a result reports as 0
        state = equation.state(thermal)
    if (directions := _directions(equation, state, thermal)) is None:
        return None
    jacobian = equation.jacobian(state, directions)
    return network.unit * (slowest_rate(jacobian) if equation.is_open else 0.0 - float(jacobian[1, 1]))


@np.errstate(all="ignore")
def thermal_noises(network: Network, state: State) -> dict[str, float]:
    """Return the noise of each heat that has any, in the network's unit. It is NaN where it is not resolved."""
    equation = ReducedEquation(network)
    (particles, vacancies), directions = equation.weighted(state), equation.directions(state)
    powers = {channel.name: power_of(network.only(channel.name)) for channel in network.channels}
    spreads = {name: power.spread(particles, vacancies) for name, power in powers.items()}
    exchanges = {name: part for name, part in line_jumps(network, state).items() if part.flows.any()}
    if len(powers) + len(exchanges) <= 1 or not (exchanges or any(spreads.values())):
        return {}  # one heat alone is the change of the energy, which is bounded
    changes = directions.changes
    responses = {name: changes @ power.gradient(particles, vacancies) for name, power in powers.items()}
    if not equation.is_open:
        slopes = {name: response[1] for name, response in responses.items()}
        noises = {}
        for name, own in slopes.items():
            others = [other for other in slopes if other != name]
            rest, whole = sum(slopes[other] for other in others), sum(slopes.values())
            noises[name] = spreads[name] * (rest / whole) ** 2 + sum(spreads[x] for x in others) * (own / whole) ** 2
        return noises
    (a, b), (c, d) = equation.jacobian(state, directions)
    d = d if directions.norms[1] else 1.0  # the energy follows N
    responses |= {name: changes @ part.response(part.heats) for name, part in exchanges.items()}
    noises = {}
    for name, response in responses.items():
        later = np.array([[-d, c], [b, -a]]) @ response / (a * d - b * c)
        worth = later @ directions.quantities
        noises[name] = sum(spread * (later[1] + (giver == name)) ** 2 for giver, spread in spreads.items())
        noises[name] += sum(
            part.variance(worth + part.heats * (giver == name)).value for giver, part in exchanges.items()
        )
    return noises
