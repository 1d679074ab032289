"""The heat that each channel gives to the particles, and the entropy that scattering produces.

With the flows f_ab = g_a h_a W_ab g_b n_b of one channel, its heat is Σ (ω_a − ω_b) f_ab, and its entropy production
Σ_{a<b} (f_ab − f_ba) log(f_ab/f_ba). The heat of any other term is Σ ω_a g_a dn_a/dt, and a process tells its entropy.
"""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning
from symkin.kinetic.equation import State, process_terms
from symkin.kinetic.kernels.choice import low_rank_kernel
from symkin.kinetic.observables.collision_entropy import collision_entropy
from symkin.kinetic.observables.low_rank_sums import fills_an_empty_level, in_low_rank, with_the_fullest_in_pairs
from symkin.kinetic.observables.pair_sums import Sums, in_pairs
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Channel, Network
from symkin.model.system import System

# Levels, up to which that is the first resort where the low-rank form loses digits: it is cheap.
_SUMMED_IN_PAIRS = 1000
_MOST_IN_PAIRS = 30_000  # levels, whose pairs take some tens of seconds
_RESOLVED = 1e-5  # of the parts that cancel: a sum this large keeps about eight digits
_STILL_USABLE = 1e-7  # the same where there is no other way, which leaves about six digits


class Currents(NamedTuple):
    """The entropy production is NaN where it is not resolved. The last two are None without leads, or a drive."""

    heat: dict[str, float] | None
    entropy_production: float
    particle_currents: dict[str, float] | None = None
    drive_power: float | None = None


@np.errstate(all="ignore")
def _of_channel(network: Network, channel: Channel, state: State) -> Sums:
    alone, size = network if len(network.channels) == 1 else network.only(channel.name), len(network.levels)
    if not state.n.any() or not state.h.any():
        return Sums()
    if (kernel := low_rank_kernel(alone)) is None:
        return in_pairs(alone, state)
    floored = State(np.maximum(state.n, EMPTY), np.maximum(state.h, EMPTY))
    is_floored = min(state.n.min(), state.h.min()) < EMPTY
    sums = in_low_rank(alone, kernel, floored)
    if size <= _SUMMED_IN_PAIRS:
        return sums if sums.keeps(_RESOLVED) and not is_floored else in_pairs(alone, state)
    if is_floored and fills_an_empty_level(alone, kernel, state):
        return sums._replace(entropy=math.inf)
    if not sums.keeps(_RESOLVED):
        sums = with_the_fullest_in_pairs(alone, kernel, floored)
    if not sums.keeps(_RESOLVED) and size <= _MOST_IN_PAIRS:
        return in_pairs(alone, state)
    return sums if sums.keeps(_STILL_USABLE) else sums._replace(entropy=math.nan)


def balanced(heat: Mapping[str, Array], gross: Mapping[str, Array]) -> dict[str, Array]:
    """Return the heat currents of steady states, given the `gross` energy that each moves in both directions.

    They sum to zero. So one that is a small difference of the largest flows follows better from all the others.
    """
    result = {}
    for name, own in heat.items():
        others = [other for other in heat if other != name]
        is_lost = (np.abs(own) < _RESOLVED * gross[name]) & (gross[name] > sum(gross[other] for other in others))
        result[name] = np.where(is_lost, 0.0 - sum(heat[other] for other in others), own)
    return result


def currents(
    system: System, network: Network, state: State, *, is_steady: bool = True, time: float = math.inf
) -> Currents:
    """Return the currents in a state of the levels. Pump and loss bring and take the energy of their modes."""
    energies, counts = network.levels.energies, network.levels.counts
    heat = {bath.name: np.array(0.0) for bath in system.dynamics.baths}
    gross, entropy = dict(heat), 0.0
    for channel in network.channels:
        sums = _of_channel(network, channel, state)
        heat[channel.name] = np.array(sums.heat)
        gross[channel.name] = np.array(sums.traffic * np.ptp(energies))
        entropy += sums.entropy
    exchanged = {}
    if system.dynamics.pump is not None:
        exchanged["pump"] = counts * state.h * network.pump
    if system.dynamics.loss is not None or network.loss.any():
        exchanged["loss"] = -counts * state.n * network.loss
    for name, flows in exchanged.items():
        heat[name] = np.array(energies @ flows + 0)  # not -0
        gross[name] = np.array(np.abs(energies * flows).sum())
    for term in process_terms(network):
        if term.elastic:  # it exchanges no heat
            entropy += collision_entropy(network, term, state, time=time)
            continue
        entropy += term.factor * term.process.entropy_production(state.n, state.h)
        gain, loss = term.rates(state)
        inflow, outflow = counts * state.h * gain, counts * state.n * loss
        # The zero of the energy makes no difference to a term that conserves N, and a distant one would cost digits.
        heights = energies - energies[0] if term.conserves_particles else energies
        heat[term.name] = np.array(heights @ (inflow - outflow))
        gross[term.name] = np.array(np.abs(heights) @ (inflow + outflow))
    if math.isnan(entropy):
        message = (
            "the entropy production is not resolved, as the flows nearly cancel: the state is close to equilibrium, "
            f"and up to {_MOST_IN_PAIRS} levels it would be summed pair by pair. Lower L"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    heat = balanced(heat, gross) if is_steady else heat
    in_true_units = {name: float(value * network.unit) for name, value in heat.items()}
    return Currents(in_true_units if system.band.has_energies else None, float(entropy * network.unit))
