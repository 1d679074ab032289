"""The cells of momenta and the panels of energy on which a dispersion in several momenta is summed."""

from collections.abc import Callable

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.errors import InputError, SolverError
from symkin.kinetic.continuum.mesh import exchange_knots, longest_panel
from symkin.kinetic.equation import State
from symkin.kinetic.exchange.steady_flows import change_of_currents
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Network
from symkin.model.system import System
from symkin.model.zone import Cells, Zone

Occupations = Callable[[Array], Array]  # of the energy

# The points along the side of a cell, by dimension, for the result and for its error. The coarser rule has about half
# the nodes, and so a clearly larger error. Three dimensions get fewer, to leave 16,000 cells within the limit on nodes.
RULES = {2: (14, 11), 3: (9, 7)}
AT_ONCE = 30  # cells with doubts within this factor of the worst are halved together. It trades passes for spare cells
FIRST_GOAL = 1e-5  # the first state is rough, and not worth resolving to the end: half the usual digits
FINEST = 1e-10  # of the band: the least range of energies that is resolved, of which rounding leaves six digits
_SHARPEST_EDGE = 1e-4  # T over the band: the cells that the limit on nodes allows resolve no sharper edge
_WORTH_SOLVING = 1e-3  # the largest error of a result that is still given. Looser than on a line: nodes run out sooner


def longest_on_zone(system: System, zone: Zone) -> float:
    """Return the range of energies that one rule resolves, or refuse a system that no cells can."""
    low, high = zone.extent
    if not low < high:
        raise InputError("the dispersion is flat, which leaves no continuum: give a finite L")
    if (longest := longest_panel(system, high - low)) is None:
        raise SolverError("in several momenta the continuum needs smooth spectra with no narrow line: give a large L")
    for lead in system.dynamics.leads:
        is_sharp = lead.temperature(system.values) < _SHARPEST_EDGE * (high - low)
        if is_sharp and low < lead.mu(system.values) < high:  # both rules could miss the window of a bias
            raise SolverError(
                f"{lead.name} is too cold for the continuum in several momenta: raise its T, or give a built-in "
                "lattice or a large L"
            )
    return longest


def first_cuts(system: System, zone: Zone, longest: float) -> Array:
    """Cut the band so that each panel resolves the spectra and the exchanges."""
    low, high = zone.extent
    cuts = np.linspace(low, high, int(np.ceil(2 * (high - low) / longest)) + 1)
    return np.unique(np.concatenate([cuts, *exchange_knots(system, low, high)]))


def cell_doubts(cells: Cells, occupations: Occupations | None) -> Array:
    """Return three rows: the range of energies of each cell, its particles, and by how many the two rules differ.

    Their energy counts too, over the band's width. A Fermi edge along a cell's diagonal leaves half in it by any rule.
    """
    rules, (low, high), rows = RULES[cells.zone.dimension], cells.zone.extent, []

    def sums(energies: Array, weights: Array) -> Array:
        particles = weights * (occupations(energies) if occupations else 0)
        return np.array([particles.sum(axis=1), np.vecdot(particles, (energies - low) / (high - low))])

    for chunk in cells.chunks(rules[0]):
        nodes = [chunk.nodes(points) for points in rules]
        fine, coarse = (sums(*rule) for rule in nodes)
        rows.append([np.ptp(nodes[0][0], axis=1), fine[0], np.nan_to_num(np.abs(fine - coarse), posinf=0).max(axis=0)])
    return np.hstack(rows)


def change_of_sums(system: System, zone: Zone, fine: tuple[Network, State], coarse: tuple[Network, State]) -> float:
    """Return how far two rules differ in N, the energy and the flows, whose errors the exponent need not feel."""
    low, high = zone.extent

    def sums(network: Network, state: State) -> Array:
        heights = (network.levels.energies - low) / (high - low)
        return np.array([state.n, state.n * heights, state.h * network.pump]) @ network.levels.counts

    found = sums(*fine)
    sizes = np.maximum(found[[0, 0, 2]], EMPTY)
    return max(float((np.abs(sums(*coarse) - found) / sizes).max()), change_of_currents(system, fine, coarse))


def most_cells(zone: Zone) -> int:
    return int(limits.ZONE_NODES // RULES[zone.dimension][0] ** zone.dimension)


def check_zone_converged(error: float) -> None:
    if not error < _WORTH_SOLVING:
        raise SolverError(
            f"the continuum did not converge within the limit of {limits.ZONE_NODES} momenta, as happens for a narrow "
            "line or a cold Fermi sea in three dimensions: give a large L"
        )
