"""What the nodes of a result tell about a continuum with collisions at a finite rate."""

import math
import warnings

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution
from symkin.errors import AccuracyWarning
from symkin.kinetic.equation import State
from symkin.kinetic.grid.equation import Flows, GridEquation
from symkin.kinetic.grid.ladder import ROUGH_RESULT, Grids, check_no_gap, misses_a_spectrum, through
from symkin.kinetic.observables.currents import Currents, currents
from symkin.model.levels import Levels
from symkin.model.network import Network
from symkin.model.system import System

_LEAST_CELLS, _MOST_CELLS = 2048, 2**14  # of the coarser of two grids: their extrapolation is as good as the state


def occupations_at(system: System, nodes: Levels, state: State, points: Array) -> Array:
    """Interpolate a steady state, which the solver has checked against its grid."""
    check_no_gap(nodes.energies, points)
    if np.ptp(state.n) == 0:
        return np.full(len(points), state.n[0])
    found = distribution(through(nodes.energies, state.exponent(system.sigma))(points), system.sigma)
    return np.asarray(found)


def _produced_on(equation: GridEquation, exponent: Array) -> float:
    """Return Σ w·φ·dn/dt of the collisions. In a steady state their flow is minus the slow one, which keeps its digits.

    They conserve N and the energy, so a straight line can be taken from φ. The errors of the state then enter squared.
    """
    state = State.of_exponent(exponent, equation.sigma)
    energies, weights = equation.cells.ends.energies, equation.weights
    line = np.polynomial.Polynomial.fit(energies, exponent, 1, w=np.sqrt(weights * state.n * state.h))
    flow = Flows(equation, state, is_careful=False).slow.flow(state)
    return float(weights @ ((line(energies) - exponent) * flow))


def _produced(grids: Grids, nodes: Levels, state: State) -> float:
    if np.ptp(state.n) == 0:
        return 0.0
    curve = through(nodes.energies, state.exponent(grids.system.sigma))
    count = min(max(len(nodes) // 2, _LEAST_CELLS), _MOST_CELLS)
    coarse, fine = (_produced_on(grid, curve(grid.cells.ends.energies)) for grid in map(grids.on, (count, 2 * count)))
    return max(fine + (fine - coarse) / 3, 0.0)


def _thinned(grids: Grids, network: Network, state: State) -> tuple[Network, State]:
    """Return fewer nodes, as the currents of a spectrum that is not smooth are summed over all their pairs."""
    system, old, nodes = grids.system, network.levels.energies, grids.band.cells(ROUGH_RESULT).gauss
    if min(state.n.min(), state.h.min()) > 0:
        n, h = np.exp(through(old, np.log(state))(nodes.energies))
    else:
        n, h = np.maximum(through(old, np.array(state))(nodes.energies), 0)
    extra_loss = network.loss[0] - system.network_on(network.levels).loss[0]  # that of `evolve`
    return system.network_on(nodes).with_uniform_loss(extra_loss, nodes.energies), State(n, h)


def currents_with_collisions(system: System, network: Network, state: State, *, is_steady: bool) -> Currents | None:
    """Return the currents, in which the entropy production is NaN unless the state is steady."""
    grids, nodes, given = Grids(system), network.levels, state
    if not grids.is_smooth and len(nodes) > 2 * ROUGH_RESULT:
        network, state = _thinned(grids, network, state)
    if misses_a_spectrum(system, network.levels.energies):
        message = "the currents are not resolved: the spectrum has a jump or a line that falls between the nodes"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return None
    found = currents(system, network, state, is_steady=is_steady)
    own = _produced(grids, nodes, given) if is_steady else math.nan
    return found._replace(entropy_production=found.entropy_production + own)
