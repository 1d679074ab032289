"""What the errors of a driven system's rates do to its steady state, found by solving again with other rates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symkin._types import Array
from symkin.errors import InputError, SolverError
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.choice import dense_kernel
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.strategy import solve_balance, without_traces
from symkin.model.floquet.links import UNSEEN
from symkin.model.network import Network
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

_HARMLESS = 1e-10  # the default tolerance: a bound below it saves the further solutions
_SAMPLES = 2  # of the signs of the errors. These are generous bounds, so that the largest change needs no margin.


def error_of_levels(system: System, state: State) -> float:
    """Return the relative error that the drive leaves in the occupations of a finite N. It is 0 without a drive."""
    if system.driven is None:
        return 0.0
    # The bound for one particle relies on paths that Pauli's principle may block, and many bosons magnify an error.
    bound = max(system.driven.error, system.driven.error_of_a_link if system.sigma else 0)
    is_evident = not state.n.any() or not state.h.any()
    if is_evident or bound * (1 + state.n.max() * (system.sigma > 0)) <= _HARMLESS:
        return system.driven.error
    return _moved(system, state.n, partial(_occupations, system, state))


def error_of_selection(system: System, values: Array) -> float:
    """The same for N=inf. The `values` are the fractions of the selected modes, and the occupations of the others."""
    from symkin.kinetic.steady.selection import select

    def solve(network: Network) -> Array:
        found = select(network)
        return np.where(found.fractions > 0, found.fractions, found.occupations)

    return 0.0 if system.driven is None else _moved(system, values, solve)


def _occupations(system: System, start: State, network: Network) -> Array:
    particles = None if system.dynamics.is_open else system.particles
    return solve_balance(Balance(KineticEquation.of(network, dense_kernel(network)), particles), start).state.n


def _moved(system: System, values: Array, solve: Callable[[Network], Array]) -> float:
    driven = system.driven
    assert driven is not None
    if not driven.links:
        return driven.error
    try:
        others = without_traces(np.array([solve(driven.shaken(seed)) for seed in range(_SAMPLES)]))
    except (InputError, SolverError):  # rates within the errors have no such state
        return 1.0
    values = without_traces(values)
    sizes = np.maximum(others, values)
    is_seen = (values > 0) | (others > UNSEEN)
    change = (np.abs(others - values)[is_seen] / sizes[is_seen]).max(initial=0)
    of_exponents = SUM_ROUNDING * np.abs(np.log(values[values > 0])).max(initial=0)  # the heats are rounded too
    return float(min(max(change, of_exponents, driven.error_of_modes_and_heat), 1))
