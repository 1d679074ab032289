"""The noise of the heat currents of a stack of systems, by the equation of the ordinary code."""

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.observables.heat_noise import Fluctuations, heat_names
from symkin.kinetic.observables.noise_parts import LineJumps
from symkin.kinetic.stacked.stack import Stack

_BLOCK_ENTRIES = 2**16  # as many rates at a time as stay in the cache, with the arrays that are made of them


def _exchanges(found: Fluctuations, *, pump: Array, loss: Array) -> dict[str, LineJumps]:
    """Return the jumps of the pump and the loss, each with one line, as far as they act."""
    (n, h), heats = found.state, found.energies[None]
    parts = {
        "pump": LineJumps(heats=heats, flows=found.counts * h * pump[None], slope=found.sigma * pump[None]),
        "loss": LineJumps(heats=heats, flows=found.counts * n * loss[None], slope=-loss[None]),
    }
    return {name: part for name, part in parts.items() if part.acts}


def stacked_heat_noise(stack: Stack, state: State) -> dict[str, Array]:
    """Return the noises by name, with NaN where they are not resolved."""
    count, size = state.n.shape
    noises = {name: np.zeros(count) for name in heat_names(stack.systems[0].dynamics)}
    if len(stack.channels) == 1 and not stack.systems[0].dynamics.is_open:
        return noises
    energies, units, step = stack.energies, stack.units, max(1, _BLOCK_ENTRIES // size**2)
    for rows in (slice(start, start + step) for start in range(0, count, step)):
        found = Fluctuations(
            energies=energies[rows],
            counts=stack.counts,
            sigma=stack.systems[0].sigma,
            state=State(state.n[rows], state.h[rows]),
        )
        scatterings = {name: found.dense(rates[rows].copy()) for name, rates in stack.channels.items()}
        for name, noise in found.noises(
            scatterings, _exchanges(found, pump=stack.pump[rows], loss=stack.loss[rows])
        ).items():
            noises[name][rows] = units[rows] * noise
    return noises
