"""The jump process of a free number of particles, which leads, a pump and a loss exchange with the outside."""

from contextlib import suppress

import numpy as np

from symkin._types import Array, Mask
from symkin.connectivity import reached
from symkin.errors import SolverError
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.steady.pumped import endless_growth, evident_state
from symkin.kinetic.steady.selection import select
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.moments import EMPTY
from symkin.model.network import Network
from symkin.precision import SUM_ROUNDING


def check_steady(network: Network) -> None:
    """Refuse a model with several steady states, or with none.

    Fluctuations reach any N sooner or later. So bosons have no steady state if a great number of them would multiply,
    even where the kinetic equation has a stable one with fewer.
    """
    evident_state(KineticEquation.of(network))
    growth = network.pump - network.loss
    if network.sigma > 0 and growth.max() > 0 and network.channels:
        with suppress(SolverError):  # no modes are selected, and the tail of N must tell
            fractions = select(network).fractions
            if fractions @ growth > SUM_ROUNDING * (fractions @ network.pump):
                raise endless_growth()


def _reached(rates: Array, start: Mask) -> Mask:
    return reached(start, lambda front: np.asarray(rates[:, front].any(axis=1)))


def open_jumps(network: Network, guess: State) -> Jumps:
    """Return the process of a network that has one steady state. For bosons its `particles` are still to be set.

    A level that nothing feeds is empty, and one that nothing drains is full of fermions.
    """
    rates, counts = network.matrix(), network.levels.counts
    np.fill_diagonal(rates, 0)
    is_fed, is_drained = _reached(rates, network.pump > 0), _reached(rates.T, network.loss > 0)
    is_active = is_fed & is_drained
    rates = np.pad(rates[np.ix_(is_active, is_active)], (0, 1))
    rates[:-1, -1], rates[-1, :-1] = network.pump[is_active], network.loss[is_active]
    largest = float(rates.max()) or 1.0
    return Jumps(
        rates=rates / largest,
        unit=largest * network.unit,
        counts=np.append(counts[is_active], 1),
        sigma=network.sigma,
        particles=round(counts[is_active].sum()),
        guess=np.append(np.maximum(guess.n[is_active], EMPTY), 1),
        room=np.append(np.maximum(guess.h[is_active], EMPTY), 1),
        is_active=is_active,
        fixed=np.where(is_drained, 0.0, counts),
        is_open=True,
    )
