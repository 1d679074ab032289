"""The steady state with fast collisions for L = inf, on quadrature nodes that are refined until it settles.

Bosons get a point of no weight at each edge of the band, which holds what the band cannot: the condensate.
"""

import math
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.collisions.fast_equation import ReducedEquation
from symkin.kinetic.collisions.fast_state import Thermal, at_filling
from symkin.kinetic.collisions.fast_steady import ThermalRoot, solve_thermal
from symkin.kinetic.continuum.mesh import (
    AT_AN_EDGE,
    MOST_NODES,
    MOST_REFINEMENTS,
    PANEL_MARGIN,
    USABLE,
    check_converged,
    starting_mesh,
    unseen,
)
from symkin.kinetic.continuum.solve import POINT_WEIGHT
from symkin.kinetic.continuum.zone_rules import (
    AT_ONCE,
    FINEST,
    FIRST_GOAL,
    RULES,
    cell_doubts,
    change_of_sums,
    check_zone_converged,
    first_cuts,
    longest_on_zone,
    most_cells,
)
from symkin.model.levels import Levels
from symkin.model.quadrature import NODES
from symkin.model.system import System
from symkin.model.zone import Cells, Zone
from symkin.precision import ROUNDING

# The share of the uncondensed particles within that range of an edge, from which the band holds any number there. In
# three dimensions it is about √FINEST, and in two at least a tenth.
_NO_PEAK = 1e-2
_STALLED = 3  # a halving that gains less than this factor is at the rounding of the energies, or at a cusp
_ZONE_ROUNDS = 3  # each adapts the cells to the last state. The second is usually good, as that has two numbers only
_GRADING = 3.0 ** -np.arange(1, 22)  # distances of cuts from a pole of n: each panel is half its length away from it


class _Solver(NamedTuple):
    system: System
    edges: tuple[float, float]

    @property
    def width(self) -> float:
        return self.edges[1] - self.edges[0]

    def on(self, levels: Levels, previous: ThermalRoot | None, *, has_points: bool = True) -> ThermalRoot:
        system = self.system
        if has_points and (system.sigma > 0):
            # A node that rounding has put on an edge would take the condensate from the point.
            low, high = self.edges
            inner = np.clip(levels.energies, np.nextafter(low, high), np.nextafter(high, low))
            levels = Levels(np.r_[low, inner, high], np.r_[POINT_WEIGHT, levels.counts, POINT_WEIGHT])
        filling = None if system.dynamics.is_open else system.particles
        network = system.network_on(levels)
        if previous and previous.is_one_way:  # the rates are not needed again
            thermal = at_filling(levels, system.sigma, system.particles, previous.thermal.beta)
            return previous._replace(equation=ReducedEquation(network), thermal=thermal)
        root = solve_thermal(network, filling, previous.thermal if previous else None)
        return root._replace(doubt=previous.doubt) if previous else root

    @property
    def inner(self) -> slice:
        return slice(1, -1) if self.system.sigma > 0 else slice(None)

    def change(self, one: ThermalRoot, other: ThermalRoot) -> float:
        """Return the largest change of the exponent, relative where that is large, or of a condensate's share."""
        ends = np.array(self.edges)
        if math.isinf(one.thermal.beta) and one.thermal.beta == other.thermal.beta:
            return abs(one.thermal.anchor - other.thermal.anchor) / self.width
        first, second = one.thermal.exponent(ends), other.thermal.exponent(ends)
        with np.errstate(invalid="ignore"):
            of_exponent = np.nan_to_num(np.abs(first - second) / np.maximum(1, np.abs(first)), nan=np.inf).max()
        of_points = POINT_WEIGHT * np.abs(one.state.n[[0, -1]] - other.state.n[[0, -1]]).max() / one.particles
        return float(of_exponent if self._is_a_peak(other) else max(of_exponent, of_points))

    def _nodes(self, root: ThermalRoot) -> Levels:
        return Levels(root.network.levels.energies[self.inner], root.network.levels.counts[self.inner])

    def _is_a_peak(self, root: ThermalRoot) -> bool:
        """In one or two dimensions, the points hold what belongs to a peak that is narrower than doubles resolve."""
        if self.system.sigma <= 0 or not math.isfinite(root.thermal.beta):
            return False
        nodes = self._nodes(root)
        particles = nodes.counts * root.state.n[self.inner]
        is_close = np.abs(nodes.energies[:, None] - self.edges).min(axis=1) < FINEST * self.width
        return bool(particles[is_close].sum() > _NO_PEAK * particles.sum())

    def without_false_condensate(self, root: ThermalRoot) -> ThermalRoot:
        return self.on(self._nodes(root), root, has_points=False) if self._is_a_peak(root) else root


def _on_a_line(system: System, tolerance: float) -> tuple[ThermalRoot, float]:
    mesh, is_smooth = starting_mesh(system, tolerance)
    solver = _Solver(system, mesh.extent())
    root, error = solver.on(mesh.levels(), None), math.inf
    if math.isnan(root.thermal.beta):
        return root, 0.0
    for _ in range(MOST_REFINEMENTS):
        n, h = (mesh.by_panel(part[solver.inner]) for part in root.state)
        # A Fermi edge decides β even where it holds few of the particles. The rounding of the energies is no feature.
        functions = np.stack([n, h, n * h] if system.sigma < 0 and math.isfinite(root.thermal.beta) else [n, h])
        steepness = abs(root.thermal.beta) * np.abs(solver.edges).max() if math.isfinite(root.thermal.beta) else 0
        noise = ROUNDING * steepness * np.maximum(h, 1)
        rough = mesh.unresolved(functions, tolerance / PANEL_MARGIN, noise)
        rough &= np.ptp(mesh.nodes[0], axis=1) > FINEST * solver.width / PANEL_MARGIN
        finer = mesh.zoomed(rough, n) if rough.any() else mesh.split()
        if len(finer.panels) * NODES > MOST_NODES[is_smooth]:
            break
        mesh, previous, root = finer, root, solver.on(finer.levels(), root)
        if rough.any():
            continue
        last, error = error, solver.change(previous, root)
        if not is_smooth and math.isfinite(root.thermal.beta):
            error = max(error, unseen(system, mesh))
        if error <= max(tolerance, root.error):
            break
        if is_smooth and error > last / _STALLED:
            error = _STALLED * max(error, last)
            break
    check_converged(error, tolerance, is_smooth=is_smooth)
    return solver.without_false_condensate(root), error


def _adapted(cells: Cells, sigma: int, thermal: Thermal | None, *, longest: float, goal: float) -> Cells:
    """Halve the cells that span more than `longest`, and then the worst ones until the doubts sum to the `goal`."""
    dimension, finest = cells.zone.dimension, FINEST * np.ptp(cells.zone.extent)
    occupations = None if thermal is None else lambda energies: thermal.state(energies, sigma).n
    most, found = most_cells(cells.zone), cell_doubts(cells, occupations)
    while True:
        spans, doubts = found[0], np.where(found[0] > finest, found[2], 0)
        chosen = spans > longest
        if not chosen.any() and doubts.sum() > goal:
            chosen = doubts > doubts.max() / AT_ONCE
        if not chosen.any() or len(cells) + chosen.sum() * (2**dimension - 1) > most:
            return cells
        halves = cells[chosen].halved()
        cells, found = cells[~chosen] + halves, np.hstack([found[:, ~chosen], cell_doubts(halves, occupations)])


def _cuts(system: System, zone: Zone, longest: float, thermal: Thermal) -> Array:
    """Cut the band so that each panel resolves the spectra, the exchanges, and a Fermi edge or a Bose peak."""
    low, high = zone.extent
    cuts = first_cuts(system, zone, longest)
    if (potential := thermal.chemical_potential) is None:
        return cuts
    centre = min(max(potential, low), high)
    nearest = max(abs(potential - centre), 0 if system.sigma > 0 else 1 / abs(thermal.beta))
    distances = (high - low) * _GRADING
    distances = distances[distances > nearest / _STALLED]
    return np.unique(np.clip(np.r_[cuts, centre, centre - distances, centre + distances], low, high))


def _on_a_zone(system: System, zone: Zone, tolerance: float) -> tuple[ThermalRoot, float]:
    solver, (points, fewer) = _Solver(system, zone.extent), RULES[zone.dimension]
    longest = longest_on_zone(system, zone)
    cells = _adapted(zone.first_cells(), system.sigma, None, longest=longest, goal=0)
    root, error = solver.on(cells.levels(fewer, first_cuts(system, zone, longest)), None), 0.0
    for done in range(0 if math.isnan(root.thermal.beta) else _ZONE_ROUNDS):
        goal = root.particles * (tolerance / _STALLED**done if done else max(tolerance, FIRST_GOAL))
        count = len(cells)
        cells = _adapted(cells, system.sigma, root.thermal, longest=longest / max(done, 1), goal=goal)
        if done > 1 and len(cells) == count:
            break
        cuts = _cuts(system, zone, longest, root.thermal)
        root = solver.on(cells.levels(points, cuts), root)
        # At a condensate both rules err alike, by a few times their difference.
        coarser = solver.on(cells.levels(fewer, cuts), root)
        of_sums = change_of_sums(system, zone, (root.network, root.state), (coarser.network, coarser.state))
        error = AT_AN_EDGE * max(solver.change(root, coarser), of_sums)
        if error <= tolerance:
            break
    check_zone_converged(error)
    return solver.without_false_condensate(root), error


def solve_fast(system: System, tolerance: float = USABLE) -> ThermalRoot:
    """Return the steady state of a finite system or a continuum. The error of the latter is that of its exponent."""
    if not system.is_continuum:
        return solve_thermal(system.network, None if system.dynamics.is_open else system.particles / system.modes)
    root, error = _on_a_zone(system, system.zone, tolerance) if system.zone else _on_a_line(system, tolerance)
    return root._replace(error=max(root.error, error))
