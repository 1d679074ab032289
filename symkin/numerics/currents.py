"""The heat that each channel gives to the particles, and the entropy that scattering produces.

With the flows f_ab = g_a h_a W_ab g_b n_b of one channel, its heat is Σ (ω_a − ω_b) f_ab, and its entropy production
Σ_{a<b} (f_ab − f_ba) log(f_ab/f_ba).
"""

from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.model.network import Channel, Network, Scattering
from symkin.model.system import System
from symkin.numerics.equation import State
from symkin.numerics.kernels.choice import KEPT_LEVELS, dense_kernel, low_rank_kernel
from symkin.numerics.kernels.lowrank import LowRankKernel, terms_of

_SUMMED_IN_PAIRS = 1000  # levels, up to which that is done where the low-rank form loses digits
_RESOLVED = 1e-5  # of the parts that cancel
_BALANCED = 1e-12  # a logarithm of the ratio of a flow and its reverse
_UNDERFLOW = 1e-200
_NEGLIGIBLE = 1e-24  # of the flows beside it


class Currents(NamedTuple):
    heat: dict[str, float] | None
    entropy_production: float


def _log_ratios(network: Network, channel: Channel, state: State, first: int, forward: Array, backward: Array) -> Array:
    """Return log(f/f') in a block that starts at the diagonal entry `first`.

    It is infinite for a flow with no reverse, unless that flow is lost in rounding anyway.
    """
    ratios = np.log(forward / backward)
    if np.isfinite(ratios).all():
        return np.asarray(ratios)
    ratios = np.log(forward) - np.log(backward)
    ratios[forward + backward <= _NEGLIGIBLE * max(forward.sum(), backward.sum())] = 0
    a, b = np.nonzero(~np.isfinite(ratios))
    if a.size and isinstance(channel, Scattering):  # the rate of the reverse may only have underflowed
        energies, exponent = network.levels.energies[first:], (np.log(state.h) - np.log(state.n))[first:]
        mended = channel.noise.log_ratio(energies[b] - energies[a]) + exponent[a] - exponent[b]
        ratios[a, b] = np.where(np.isnan(mended), ratios[a, b], mended)
    return np.asarray(ratios)


def _in_pairs(network: Network, state: State) -> tuple[float, float]:
    """Sum over blocks of rows, from the diagonal on. The square at the start of a block holds its pairs twice."""
    (channel,), levels = network.channels, network.levels
    particles, vacancies = levels.counts * state.n, levels.counts * state.h
    whole = dense_kernel(network).rates if len(levels) <= KEPT_LEVELS else None
    heat = entropy = 0.0
    for rows in network.row_blocks():
        own, later = slice(rows[0], rows[-1] + 1), slice(rows[0], None)
        if whole is None:
            rates, reverse = (network.rates(rows, reverse=way)[:, later] for way in (False, True))
        else:
            rates, reverse = whole[own, later], whole[later, own].T
        forward = vacancies[own, None] * rates * particles[later]
        backward = particles[own, None] * reverse * vacancies[later]
        net = forward - backward
        net[:, : len(rows)] /= 2
        heat += np.vdot(levels.energies[own, None] - levels.energies[later], net)
        entropy += np.abs(net * _log_ratios(network, channel, state, rows[0], forward, backward)).sum()
    return heat, entropy


def _is_in_equilibrium(energies: Array, exponent: Array, jumps: Array, log_ratios: Array) -> bool:
    """Tell whether every flow equals its reverse to rounding: whether spectrum and state have one temperature."""
    beta = (exponent[-1] - exponent[0]) / (energies[-1] - energies[0])
    mismatch = max(np.ptp(exponent - beta * (energies - energies[0])), np.abs(log_ratios - beta * jumps).max())
    return bool(mismatch < _BALANCED)


def _in_low_rank(network: Network, kernel: LowRankKernel, state: State) -> tuple[float, float, bool]:
    """Use log(f_ab/f_ba) = log(S(u)/S(−u)) + φ_a − φ_b, with u = ω_b − ω_a, so that each sum is a matrix product.

    The parts cancel near equilibrium, so this also tells whether the sums have kept their digits.
    """
    (channel,), terms, compression = network.scatterings, terms_of(network), kernel.compression
    energies, counts = network.levels.energies, network.levels.counts
    particles, vacancies = counts * state.n, counts * state.h
    sources, sinks = compression.gather(particles, vacancies)

    jumps, across = compression.jumps(), energies[::-1] - energies

    def total(values: Array, mirrored: Array | None) -> float:
        weights = [sum(weight for weight, _ in term.spectra) for term in terms]
        core = compression.core([weight * values for weight in weights])
        found = float(np.sum(sinks * core.products(sources, sources)[0]))
        if mirrored is not None:
            found += channel.overlap.mirror * float(vacancies @ (mirrored * particles[::-1]))
        return found

    rates, log_ratios, exponent = channel.noise(jumps), channel.noise.log_ratio(jumps), np.log(state.h / state.n)
    if _is_in_equilibrium(energies, exponent, jumps, log_ratios):
        return 0.0, 0.0, True
    mirrored = channel.noise(across) if channel.overlap.mirror else None
    heat = total(-jumps * rates, None if mirrored is None else -across * mirrored)
    entropy = total(rates * log_ratios, None if mirrored is None else mirrored * channel.noise.log_ratio(across))
    gain, loss = kernel.sums(particles, vacancies)
    exponent -= exponent.mean()
    entropy += float(exponent @ (vacancies * gain - particles * loss))
    return heat, max(entropy, 0.0), entropy > _RESOLVED * float(np.abs(exponent) @ (particles * loss))


@np.errstate(all="ignore")
def _of_channel(network: Network, channel: Channel, state: State) -> tuple[float, float]:
    alone = network if len(network.channels) == 1 else network.only(channel.name)
    is_large = len(network.levels) > _SUMMED_IN_PAIRS
    if not state.n.any() or not state.h.any():
        return 0.0, 0.0
    if (kernel := low_rank_kernel(alone)) is not None:
        floored = State(np.maximum(state.n, _UNDERFLOW), np.maximum(state.h, _UNDERFLOW))
        heat, entropy, is_resolved = _in_low_rank(alone, kernel, floored)
        is_floored = min(state.n.min(), state.h.min()) < _UNDERFLOW
        if is_large or (is_resolved and not is_floored):
            return heat, entropy
    return _in_pairs(alone, state)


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
        heat["loss"] = 0 - float(energies @ (state.n * network.loss))  # a negation would give -0
    in_true_units = {name: float(value * network.unit) for name, value in heat.items()}
    return Currents(in_true_units if system.band.has_energies else None, float(entropy * network.unit))
