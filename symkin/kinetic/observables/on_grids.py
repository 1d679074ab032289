"""What the nodes of a result tell about a continuum with collisions at a finite rate."""

import math
import warnings

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution, vacancies
from symkin.errors import AccuracyWarning
from symkin.kinetic.equation import State
from symkin.kinetic.grid.equation import Flows, GridEquation
from symkin.kinetic.grid.ladder import Grids, check_no_gap, misses_a_spectrum, through
from symkin.kinetic.observables.currents import Currents, currents
from symkin.model.levels import Levels
from symkin.model.network import Network
from symkin.model.system import System

_LEAST_CELLS = 2048  # of the coarser of two grids, whose extrapolation is then about as good as the state


def _exponent(state: State, sigma: int) -> Array:
    return np.log1p(1 / state.n) if sigma > 0 else np.log(state.h) - np.log(state.n)


def occupations_at(system: System, nodes: Levels, state: State, points: Array) -> Array:
    """Interpolate a steady state, which the solver has checked against its grid."""
    check_no_gap(nodes.energies, points)
    if np.ptp(state.n) == 0:
        return np.full(len(points), state.n[0])
    found = distribution(through(nodes.energies, _exponent(state, system.sigma))(points), system.sigma)
    return np.asarray(found)


def _produced_on(equation: GridEquation, exponent: Array) -> float:
    """Return Σ w·φ·dn/dt of the collisions. In a steady state their flow is minus the slow one, which keeps its digits.

    They conserve N and the energy, so a straight line can be taken from φ. The errors of the state then enter squared.
    """
    state = State(distribution(exponent, equation.sigma), vacancies(exponent, equation.sigma))
    energies, weights = equation.cells.ends.energies, equation.weights
    line = np.polynomial.Polynomial.fit(energies, exponent, 1, w=np.sqrt(weights * state.n * state.h))
    flow = Flows(equation, state, is_careful=False).slow.flow(state)
    return float(weights @ ((line(energies) - exponent) * flow))


def _produced(system: System, nodes: Levels, state: State) -> float:
    if np.ptp(state.n) == 0:
        return 0.0
    ladder, curve = Grids(system), through(nodes.energies, _exponent(state, system.sigma))
    count = max(_LEAST_CELLS, len(nodes) // 2)
    coarse, fine = (_produced_on(grid, curve(grid.cells.ends.energies)) for grid in map(ladder.on, (count, 2 * count)))
    return max(fine + (fine - coarse) / 3, 0.0)


def currents_with_collisions(system: System, network: Network, state: State, *, is_steady: bool) -> Currents | None:
    """Return the currents, in which the entropy production is NaN unless the state is steady."""
    if misses_a_spectrum(system, network.levels.energies):
        message = "the currents are not resolved: the spectrum has a jump or a line that falls between the nodes"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return None
    heat, entropy = currents(system, network, state, is_steady=is_steady)
    own = _produced(system, network.levels, state) if is_steady else math.nan
    return Currents(heat, entropy + own)
