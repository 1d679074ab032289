"""The heat that each channel gives to the particles, and the entropy that scattering produces.

With the flows f_ab = g_a h_a W_ab g_b n_b of one channel, its heat is Σ (ω_a − ω_b) f_ab, and its entropy production
Σ_{a<b} (f_ab − f_ba) log(f_ab/f_ba).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices
from symkin.model.network import Channel, Network, Scattering
from symkin.model.noise import Noise
from symkin.model.system import System
from symkin.numerics.equation import State
from symkin.numerics.kernels.choice import low_rank_kernel
from symkin.numerics.kernels.lowrank import LowRankKernel, terms_of

_SUMMED_IN_PAIRS = 1000  # levels
_UNDERFLOW = 1e-200
_NEGLIGIBLE = 1e-24  # of the flows beside it


class Currents(NamedTuple):
    heat: dict[str, float] | None
    entropy_production: float


def _log_ratios(
    network: Network, channel: Channel, state: State, rows: Indices, forward: Array, backward: Array
) -> Array:
    """Return log(f/f'). It is infinite for a flow with no reverse, unless that flow is lost in rounding anyway."""
    ratios = np.log(forward) - np.log(backward)
    ratios[forward + backward <= _NEGLIGIBLE * forward.sum()] = 0
    a, b = np.nonzero(~np.isfinite(ratios))
    if a.size and isinstance(channel, Scattering):  # the rate of the reverse may only have underflowed
        energies, exponent = network.levels.energies, np.log(state.h) - np.log(state.n)
        mended = channel.noise.log_ratio(energies[b] - energies[rows[a]]) + exponent[rows[a]] - exponent[b]
        ratios[a, b] = np.where(np.isnan(mended), ratios[a, b], mended)
    return np.asarray(ratios)


def _in_pairs(network: Network, channel: Channel, state: State) -> tuple[float, float]:
    levels = network.levels
    particles, vacancies = levels.counts * state.n, levels.counts * state.h
    heat = entropy = 0.0
    for rows in network.row_blocks():
        forward = vacancies[rows, None] * channel.rates(levels, rows) * particles
        backward = particles[rows, None] * channel.rates(levels, rows, reverse=True) * vacancies
        net = forward - backward
        heat += np.sum((levels.energies[rows, None] - levels.energies) * net) / 2
        entropy += np.abs(net * _log_ratios(network, channel, state, rows, forward, backward)).sum() / 2
    return heat, entropy


def _in_low_rank(network: Network, kernel: LowRankKernel, state: State) -> tuple[float, float]:
    """Use log(f_ab/f_ba) = log(S(u)/S(−u)) + φ_a − φ_b, with u = ω_b − ω_a, so that each sum is a matrix product."""
    (channel,), terms, compression = network.scatterings, terms_of(network), kernel.compression
    energies, counts = network.levels.energies, network.levels.counts
    particles, vacancies = counts * state.n, counts * state.h
    sources, sinks = compression.gather(particles, vacancies)

    def total(function: Callable[[Noise, Array], Array]) -> float:
        values = function(channel.noise, compression.jumps())
        weights = [sum(weight for weight, _ in term.spectra) for term in terms]
        core = compression.core([weight * values for weight in weights])
        found = float(np.sum(sinks * core.products(sources, sources)[0]))
        if channel.overlap.mirror:
            across = function(channel.noise, energies[::-1] - energies)
            found += channel.overlap.mirror * float(vacancies @ (across * particles[::-1]))
        return found

    heat = total(lambda noise, u: -u * noise(u))
    entropy = total(lambda noise, u: noise(u) * noise.log_ratio(u))
    exponent = np.log(state.h / state.n)
    entropy += float((exponent - exponent.mean()) @ kernel.net_flow(particles, vacancies))
    return heat, max(entropy, 0.0)  # near equilibrium the two parts cancel to rounding


@np.errstate(all="ignore")
def _of_channel(network: Network, channel: Channel, state: State) -> tuple[float, float]:
    alone = network.only(channel.name)
    is_large = len(network.levels) > _SUMMED_IN_PAIRS
    if is_large and (not state.n.any() or not state.h.any()):
        return 0.0, 0.0
    if is_large and (kernel := low_rank_kernel(alone)) is not None:
        floored = State(np.maximum(state.n, _UNDERFLOW), np.maximum(state.h, _UNDERFLOW))
        return _in_low_rank(alone, kernel, floored)
    return _in_pairs(alone, channel, state)


def currents(system: System, network: Network, state: State) -> Currents:
    """Return the currents in a state of the levels. Pump and loss bring and take the energy of their modes."""
    heat = dict.fromkeys((bath.name for bath in system.dynamics.baths), 0.0)
    entropy = 0.0
    for channel in network.channels:
        heat[channel.name], produced = _of_channel(network, channel, state)
        entropy += produced
    energies = network.levels.counts * network.levels.energies
    if system.dynamics.pump is not None:
        heat["pump"] = float(energies @ (state.h * network.pump))
    if system.dynamics.loss is not None or network.loss.any():
        heat["loss"] = -float(energies @ (state.n * network.loss))
    in_true_units = {name: float(value * network.unit) for name, value in heat.items()}
    return Currents(in_true_units if system.band.has_energies else None, float(entropy * network.unit))
