"""The heat and the entropy production of a stack of systems: the sums of the ordinary code, with each pair once."""

from functools import lru_cache

import numpy as np

from symkin._types import Array, Indices
from symkin.kinetic.equation import State
from symkin.kinetic.observables.budget import balanced
from symkin.kinetic.stacked.stack import Stack

_BLOCK_ENTRIES = 2**15  # as many flows at a time as stay in the cache, with the several arrays that are made of them


@lru_cache(maxsize=16)
def _pairs(size: int) -> tuple[Indices, Indices]:
    """Return the places of the entries above the diagonal of a flattened matrix, and of their mirror images."""
    rows, columns = np.triu_indices(size, 1)
    return rows * size + columns, columns * size + rows


def _of_channel(rates: Array, particles: Array, vacancies: Array, energies: Array) -> tuple[Array, Array, Array]:
    """Return the heat, the entropy production and the sum of all flows."""
    count, size = particles.shape
    above, below = _pairs(size)
    heat, entropy, traffic = np.empty((3, count))
    step = max(1, _BLOCK_ENTRIES // size**2)
    jumps = None
    for part in (slice(start, start + step) for start in range(0, count, step)):
        flows = np.einsum("pa,pb->pab", vacancies[part], particles[part])
        flows *= rates[part]
        forward, backward = (flows.reshape(-1, size**2).take(places, axis=1) for places in (above, below))
        net = forward - backward
        if jumps is None or len(energies) > 1:
            own = energies[part]
            jumps = own[:, above // size] - own[:, above % size]
        heat[part] = np.vecdot(net, jumps)
        traffic[part] = forward.sum(axis=1) + backward.sum(axis=1)
        logarithms = np.log(forward / backward)
        entropy[part] = np.vecdot(net, logarithms)
        if np.isnan(entropy[part]).any():  # two levels that the channel does not join
            entropy[part] = np.vecdot(net, np.where(net == 0, 0, logarithms))
    return heat, entropy, traffic


@np.errstate(all="ignore")
def stacked_currents(stack: Stack, state: State) -> tuple[dict[str, Array], Array]:
    """Return the heat by name, and the entropy production. That is not finite where some flow has no reverse."""
    dynamics, energies, units = stack.systems[0].dynamics, stack.energies, stack.units
    particles, vacancies = stack.counts * state.n, stack.counts * state.h
    distinct = energies[:1] if (energies == energies[0]).all() else energies
    heat = {bath.name: np.zeros(len(units)) for bath in dynamics.baths}
    gross, entropy = dict(heat), np.zeros(len(units))
    for name, rates in stack.channels.items():
        heat[name], produced, traffic = _of_channel(rates, particles, vacancies, distinct)
        gross[name] = traffic * np.ptp(energies, axis=1)
        entropy += produced
    exchanged = {}
    if dynamics.pump is not None:
        exchanged["pump"] = vacancies * stack.pump
    if dynamics.loss is not None:
        exchanged["loss"] = -particles * stack.loss
    for name, flows in exchanged.items():
        heat[name], gross[name] = np.vecdot(energies, flows) + 0, np.abs(energies * flows).sum(axis=1)  # not -0
    return {name: units * current for name, current in balanced(heat, gross).items()}, units * entropy
