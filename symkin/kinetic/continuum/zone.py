"""The steady state of an infinite lattice whose dispersion has several momenta.

No density of states is formed. The zone is cut into cells, which are halved where two Gauss rules disagree about the
particles in them. Their nodes are reduced to a rule in the energy, on which the usual equations are solved. The error
is the change of the exponent, of a condensate, and of N, the energy and the flows, by the coarser rule.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array
from symkin.distribution import distribution
from symkin.errors import SolverError
from symkin.kinetic.continuum.mesh import PANEL_MARGIN
from symkin.kinetic.continuum.solve import CONDENSING, PROBES, OnNodes, with_points
from symkin.kinetic.continuum.zone_rules import (
    AT_ONCE,
    FINEST,
    FIRST_GOAL,
    RULES,
    Occupations,
    cell_doubts,
    change_of_sums,
    check_zone_converged,
    first_cuts,
    longest_on_zone,
    most_cells,
)
from symkin.kinetic.equation import State
from symkin.kinetic.steady.discrete import solve_levels
from symkin.model.levels import Levels
from symkin.model.quadrature import NODES
from symkin.model.system import System
from symkin.model.zone import Cells, Zone

Exponent = Callable[[Array], Array]

_ROUNDS = 8  # a free bound on the solves: the loop ends sooner unless each round halves the error
_RESERVED = 0.3  # of the nodes: resolving the spectrum must leave some for peaks and edges. The share is a free choice
_SINGULAR_CELL = 3  # at a condensate both rules err alike, and by up to this many times their difference
_SPLINE_POINTS = 300  # a free choice: the spline only places the cells and starts the iteration, and enters no result
# Cuts towards a Bose peak, as shares of the band. A pole at the edge then lies half a panel from each panel, which a
# Gauss rule resolves. The last cut, 4e-14, is where the rounding of the energies begins to show.
_GRADING = 3.0 ** -np.arange(1, 29)
_PLATEAU = 1.1  # where the exponent is within this factor of that at the edge, n is flat and needs no further cut
# The poles of a Fermi function lie π off the real axis, over three half widths of such a panel.
_EXPONENT_IN_A_PANEL = 2
_SATURATED = 40  # beyond this exponent, n or 1 − n is below rounding, so a Fermi edge does not show
_MOST_CUTS = 20_000  # a free bound on time and memory: each panel has some hundred bins
_LOOSEST_PANELS = 1e-10  # the default tolerance. Both rules share the panels, so their error must not count
_NOISE = 2e-13  # of n(1 + n): what the rounding of the exponent leaves in the last coefficients of a panel
_EDGE_HALVINGS = 12  # a free bound, which resolves a Fermi edge 4000 times narrower than a panel
# The share of the particles in the finest cells, above which a condensate is only a narrow peak. Those cells hold next
# to none beside a true condensate, and a good part in a peak, so any share well between will do.
_NO_PEAK = 1e-3


def _interpolated(system: System, solution: OnNodes, low: float, high: float) -> Exponent:
    from scipy.interpolate import CubicSpline

    if not solution.solved.network.channels:  # the pump and the loss alone give it, and may be rough
        return lambda energies: solution.exponent(system, energies.ravel()).reshape(energies.shape)

    knots = np.linspace(0, 1, _SPLINE_POINTS)
    values = solution.exponent(system, low + (high - low) * knots)
    # On a coarse rule the exponent of bosons can turn negative between the last node and the edge.
    spline = CubicSpline(knots, values - min(values.min(), 0) if system.sigma > 0 else values)
    least = np.finfo(float).eps if system.sigma > 0 else -np.inf
    return lambda energies: np.maximum(spline((energies - low) / (high - low)), least)


def _occupations(exponent: Exponent, sigma: int, energies: Array) -> Array:
    return distribution(exponent(energies), sigma)


def _cuts(system: System, zone: Zone, longest: float, exponent: Exponent) -> Array:
    """Cut the band so that each panel resolves the spectra, the exchanges, a Fermi edge and a Bose peak."""
    low, high = zone.extent
    cuts = first_cuts(system, zone, longest)
    if system.sigma > 0:
        for edge, other in ((low, high), (high, low)):
            graded = edge + (other - edge) * _GRADING
            cuts = np.union1d(cuts, graded[exponent(graded) > _PLATEAU * exponent(np.array(edge))])
    for _ in range(_EDGE_HALVINGS):
        steep = np.abs(np.diff(np.clip(exponent(cuts), -_SATURATED, _SATURATED))) > _EXPONENT_IN_A_PANEL
        cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1])[steep] / 2)
    return cuts


def _resolving_occupations(system: System, solution: OnNodes, cuts: Array, goal: float) -> Array:
    """Halve the panels on which n is no polynomial. It peaks wherever the loss only just exceeds the gain."""
    x, weights = legendre.leggauss(NODES)
    to_tail = NODES * weights[:, None] * legendre.legvander(x, NODES - 1)[:, -2:]  # the last two coefficients
    width, panels = np.ptp(cuts), np.column_stack([cuts[:-1], cuts[1:]])
    while len(panels) and len(cuts) < _MOST_CUTS:
        lengths = np.diff(panels)
        phi = solution.exponent(system, (panels[:, :1] + lengths * (x + 1) / 2).ravel()).reshape(len(panels), NODES)
        is_inside = (phi.min(axis=1) > CONDENSING) | (system.sigma <= 0)  # a condensate has its own cuts
        n, h = State.of_exponent(np.where(is_inside[:, None], phi, 1), system.sigma)
        tails = np.abs(n @ to_tail).max(axis=1)
        is_rough = (tails * lengths[:, 0] > goal * width) & (tails > _NOISE * (n * np.maximum(h, 1)).max(axis=1))
        low, high = panels[is_rough & (lengths[:, 0] > FINEST * width)].T
        middles = (low + high) / 2
        cuts, panels = np.union1d(cuts, middles), np.column_stack([np.r_[low, middles], np.r_[middles, high]])
    if len(panels):
        raise SolverError("the pump and the loss vary too quickly for the continuum in several momenta: give a large L")
    return cuts


def _refined(cells: Cells, occupations: Occupations | None, longest: float, goal: float) -> tuple[Cells, Array]:
    """Halve the cells that span more than `longest`, and the worst ones until the doubts sum to `goal`."""
    dimension, width = cells.zone.dimension, float(np.ptp(cells.zone.extent))
    most, doubts = most_cells(cells.zone), cell_doubts(cells, occupations)
    while True:
        spans, is_finest = doubts[0], doubts[0] <= FINEST * width
        differences = np.where(is_finest, 0, doubts[2])
        room = (most - len(cells)) // (2**dimension - 1)
        if differences.sum() > max(goal, doubts[2, is_finest].sum() / 2):
            urgency = np.where(differences > differences.max() / AT_ONCE, differences, 0)
        else:
            urgency = np.where(spans > longest, spans, 0)
            room -= round(_RESERVED * most) // (2**dimension - 1)
        chosen = urgency > 0
        chosen[np.argsort(-urgency)[max(room, 0) :]] = False
        if not chosen.any():
            return cells, doubts
        halves = cells[chosen].halved()
        cells = cells[~chosen] + halves
        doubts = np.hstack([doubts[:, ~chosen], cell_doubts(halves, occupations)])


def _solve_on(
    system: System, zone: Zone, levels: Levels, previous: OnNodes | None, exponent: Exponent | None
) -> OnNodes:
    if previous is None or exponent is None:
        return OnNodes(solve_levels(system, levels), (False, False))
    ends, phi = np.array(zone.extent), exponent(levels.energies)
    start, edges = State.of_exponent(phi, system.sigma), (False, False)
    if system.sigma > 0:
        low, high = (previous.exponent(system, ends) < CONDENSING) | np.array(previous.edges)
        edges = bool(low), bool(high)
        spare = max(previous.filling - float(levels.counts @ start.n), _NO_PEAK * previous.filling) / max(1, sum(edges))
        levels, start = with_points(levels, start.n, edges=edges, ends=ends, masses=np.full(2, spare))
    return OnNodes(solve_levels(system, levels, start), edges)


def _as_a_peak(system: System, solution: OnNodes) -> OnNodes:
    """Give the particles of the points at the edges to the nodes beside them."""
    levels, n = solution.levels, solution.state.n.copy()
    n[[0, -1]] += solution.condensates / levels.counts[[0, -1]]
    solved = solution.solved
    moved = solved.solution._replace(state=State.of(n, 1))
    return OnNodes(solved._replace(network=system.network_on(levels), solution=moved), (False, False))


def _error(
    system: System, zone: Zone, fine: OnNodes, coarse: OnNodes, *, probes: Array, peak: Exponent | None
) -> float:
    """Return how far the two rules differ. `peak` is the exponent, if the points at the edges stand for a peak."""
    error = float(np.abs(fine.exponent(system, probes) - coarse.exponent(system, probes)).max())
    states = [(each.solved.network, each.solved.solution.state) for each in (fine, coarse)]
    error = max(error, change_of_sums(system, zone, *states))
    if peak is not None:  # its particles sit a fraction of the finest cell from where they belong
        return max(error, float(np.ptp(peak(probes))) * FINEST / 10)
    shares = np.abs(fine.condensates - coarse.condensates) / fine.filling
    return max(error, _SINGULAR_CELL * float(shares.max()))


def solve_zone(system: System, zone: Zone, tolerance: float) -> tuple[OnNodes, float]:
    """Return the solution and its error."""
    (low, high), (points, fewer) = zone.extent, RULES[zone.dimension]
    longest = longest_on_zone(system, zone)
    span, probes = longest, np.linspace(low, high, PROBES)
    cells = _refined(zone.first_cells(), None, span, 0)[0]
    current = _solve_on(system, zone, cells.levels(fewer, first_cuts(system, zone, longest)), None, None)
    if not current.state.n.any() or not current.state.h.any():
        return current, 0.0
    doubt = current.solved.doubt  # the first rule chooses among several states, and the finer ones follow it
    error, least = np.inf, np.inf
    for _ in range(_ROUNDS):
        exponent, count = _interpolated(system, current, low, high), len(cells)
        scale = min(current.filling, 1 - current.filling) if system.sigma < 0 else current.filling
        goal = tolerance if np.isfinite(error) else max(tolerance, FIRST_GOAL)
        occupations = partial(_occupations, exponent, system.sigma)
        cells, doubts = _refined(cells, occupations, span, scale * goal / (2 * _SINGULAR_CELL))
        cuts = _cuts(system, zone, longest, exponent)
        if system.dynamics.is_open:
            cuts = _resolving_occupations(system, current, cuts, scale * min(tolerance, _LOOSEST_PANELS) / PANEL_MARGIN)
        current = _solve_on(system, zone, cells.levels(points, cuts), current, exponent)
        exponent = _interpolated(system, current, low, high)
        coarser = _solve_on(system, zone, cells.levels(fewer, cuts), current, exponent)
        spans, particles, differences = doubts
        is_peak = particles[spans <= FINEST * (high - low)].sum() > _NO_PEAK * current.filling
        error = _error(system, zone, current, coarser, probes=probes, peak=exponent if is_peak else None)
        if not current.solved.network.channels:  # with no scattering to show them, the cells' errors could cancel
            error = max(error, float(differences.sum()) / current.filling)
        if error <= tolerance or error > least / 2:
            break
        if len(cells) == count:
            span = min(span, float(spans.max())) / 2
        least = error if len(cells) > count or span < longest / 2 else np.inf
    check_zone_converged(error)
    current = OnNodes(current.solved._replace(doubt=doubt), current.edges)
    return _as_a_peak(system, current) if is_peak else current, error
