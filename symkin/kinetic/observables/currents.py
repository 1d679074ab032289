"""The currents of a state: the heat of each term, the particles of leads, the power of a drive, and the entropy.

With the flows f_ab = g_a h_a W_ab g_b n_b of one channel, its heat is Σ (ω_a − ω_b) f_ab, and its entropy production
Σ_{a<b} (f_ab − f_ba) log(f_ab/f_ba). The heat of any other term is Σ ω_a g_a dn_a/dt, and a process tells its entropy.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning
from symkin.kinetic.equation import ProcessTerm, State, process_terms
from symkin.kinetic.kernels.choice import low_rank_kernel
from symkin.kinetic.observables.budget import Budget, balanced, held_energies
from symkin.kinetic.observables.collision_entropy import collision_entropy
from symkin.kinetic.observables.exchanged import exchange_budgets
from symkin.kinetic.observables.low_rank_sums import fills_an_empty_level, in_low_rank, with_the_fullest_in_pairs
from symkin.kinetic.observables.pair_sums import Sums, in_pairs
from symkin.kinetic.observables.sidebands import over_sidebands
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Channel, Network
from symkin.model.system import System

# Levels, up to which that is the first resort where the low-rank form loses digits: it is cheap.
_SUMMED_IN_PAIRS = 1000
_MOST_IN_PAIRS = 30_000  # levels, whose pairs take some tens of seconds
_RESOLVED = 1e-5  # of the parts that cancel: a sum this large keeps about eight digits
_STILL_USABLE = 1e-7  # the same where there is no other way, which leaves about six digits
_WORK = ""  # its key beside the heats, which is the name of nothing else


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


def _of_channels(system: System, network: Network, state: State, *, is_steady: bool) -> Iterator[tuple[str, Budget]]:
    for channel in network.channels:
        if system.dynamics.modulation is None:
            sums = _of_channel(network, channel, state)
            gross = sums.traffic * np.ptp(network.levels.energies)
            yield channel.name, Budget(heat=sums.heat, gross=gross, entropy=sums.entropy)
        else:
            energies = held_energies(system, network, is_steady=is_steady)
            yield channel.name, over_sidebands(network, channel, state, energies)


def _of_process(network: Network, term: ProcessTerm, state: State) -> Budget:
    energies, counts = network.levels.energies, network.levels.counts
    gain, loss = term.rates(state)
    inflow, outflow = counts * state.h * gain, counts * state.n * loss
    # The zero of the energy makes no difference to a term that conserves N, and a distant one would cost digits.
    heights = energies - energies[0] if term.conserves_particles else energies
    return Budget(
        heat=float(heights @ (inflow - outflow)),
        gross=float(np.abs(heights) @ (inflow + outflow)),
        entropy=term.factor * term.process.entropy_production(state.n, state.h),
    )


def _steady_heats(budgets: Mapping[str, Budget]) -> dict[str, Array]:
    """All heat and all work sum to zero."""
    heat = {name: np.array(budget.heat) for name, budget in budgets.items()}
    gross = {name: np.array(budget.gross) for name, budget in budgets.items()}
    heat[_WORK] = np.array(sum(budget.work + budget.chemical_work for budget in budgets.values()))
    gross[_WORK] = np.array(sum(budget.gross_work for budget in budgets.values()))
    return {name: value for name, value in balanced(heat, gross).items() if name != _WORK}


def currents(
    system: System, network: Network, state: State, *, is_steady: bool = True, time: float = math.inf
) -> Currents:
    """Return the currents in a state of the levels. Pump and loss bring and take the energy of their modes."""
    budgets = {bath.name: Budget() for bath in system.dynamics.baths}
    budgets |= _of_channels(system, network, state, is_steady=is_steady)
    exchanged, particles = exchange_budgets(system, network, state, is_steady=is_steady)
    budgets |= {source.name: Budget() for source in system.dynamics.sources} | exchanged
    terms = process_terms(network)
    budgets |= {term.name: _of_process(network, term, state) for term in terms if not term.elastic}
    entropy = sum(budget.entropy for budget in budgets.values())
    entropy += sum(collision_entropy(network, term, state, time=time) for term in terms if term.elastic)
    if math.isnan(entropy):
        message = (
            "the entropy production is not resolved, as the flows nearly cancel: the state is close to equilibrium, "
            f"and up to {_MOST_IN_PAIRS} levels it would be summed pair by pair. Lower L"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    heat = _steady_heats(budgets) if is_steady else {name: np.array(own.heat) for name, own in budgets.items()}
    power = float(sum(budget.work for budget in budgets.values()) * network.unit)

    def in_true_units(values: Mapping[str, Array]) -> dict[str, float]:
        return {name: float(value * network.unit) for name, value in values.items()}

    return Currents(
        heat=in_true_units(heat) if system.band.has_energies else None,
        entropy_production=float(entropy * network.unit),
        particle_currents=in_true_units(particles) if system.dynamics.leads else None,
        drive_power=None if system.dynamics.modulation is None else power,
    )
