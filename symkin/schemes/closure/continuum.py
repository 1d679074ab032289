"""The closure of an infinite band: that of its quadrature nodes, and the error of the quadrature beside it."""

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation.estimates import FAR
from symkin.distances import max_error
from symkin.errors import SolverError
from symkin.kinetic.continuum.mesh import MOST_NODES, starting_mesh, unseen
from symkin.model.quadrature import NODES, Mesh
from symkin.model.system import System
from symkin.schemes.closure.on_levels import Closed, ClosureOnLevels

# The mesh grows with the order. At this one the halved mesh has some 10⁴ nodes, and twice the order would pass
# `limits.CLOSURE_ENTRIES`.
_MOST_ORDER = 1024
_LEAST_DEGREE = 32  # the first mesh then serves all the low rungs of a tolerance, and is not made again for each
_PHASE_PER_PANEL = 16  # a panel integrates the product of two T_m that each turn by this many radians across it
_UNHALVED = 2  # the error is at most this many times what halving all panels changes, even for a jump
_NEGLIGIBLE = 1e-13  # the least tolerance that can be asked for, so no mesh is refined for less
_PANEL_MARGIN = 10  # a panel is rough at this many times below the goal, since the errors of several add up
# A condensate: the outermost node holds so many times the bosons of the rest of the first so many nodes. Gauss weights
# grow inwards, so a peak that the mesh resolves gives less than 1, and any factor well above that would do.
_CONDENSED, _NEIGHBOURS = 10, 5


def _for_degree(mesh: Mesh, degree: int) -> Mesh:
    """Split the panels until they resolve the polynomials of this degree, which turn like cos(m arccos x)."""
    low, high = mesh.extent()
    while True:
        angles = np.arccos(np.clip((2 * mesh.nodes[0] - low - high) / ((high - low) or 1), -1, 1))
        coarse = degree * np.ptp(angles, axis=1) > _PHASE_PER_PANEL
        if not coarse.any() or len(mesh.panels) * NODES > limits.CLOSURE_ENTRIES // degree:
            return mesh
        mesh = mesh.split(coarse)


def _has_condensate(closed: Closed) -> bool:
    """Tell whether the outermost node at an edge rightly holds far more bosons than those next to it."""
    if closed.source.system.sigma <= 0 or not closed.error_on_levels <= FAR:
        return False
    particles = closed.source.levels.counts * closed.occupations
    return any(side[0] > _CONDENSED * side[1:_NEIGHBOURS].sum() for side in (particles, particles[::-1]))


class ClosureOfContinuum:
    """Its mesh grows with the order. The estimated errors are those on the nodes, until `confirmed` adds the rest."""

    def __init__(self, system: System) -> None:
        self.system = system
        mesh, self._is_smooth = starting_mesh(system)
        self._use(_for_degree(mesh.graded(), _LEAST_DEGREE))
        self._order_limit = _MOST_ORDER
        self._nodes.estimate.check_unique()

    def _use(self, mesh: Mesh) -> None:
        self._mesh, self._nodes = mesh, ClosureOnLevels(self.system, mesh.levels())

    def _fits(self, mesh: Mesh, order: int) -> bool:
        nodes = len(mesh.panels) * NODES
        return nodes <= MOST_NODES[self._is_smooth] and nodes * order <= limits.CLOSURE_ENTRIES

    @property
    def most_order(self) -> int:
        return min(self._order_limit, limits.CLOSURE_ENTRIES // len(self._nodes.levels))

    def at(self, order: int, guess: Array | None = None) -> Closed | None:
        """Return the closure with `order` constants. None if it has no solution, or no mesh within the limits."""
        mesh = _for_degree(self._mesh, max(order, 1))
        if not self._fits(mesh.split(), order):
            self._order_limit = min(self._order_limit, order - 1)
            return None
        if len(mesh.panels) > len(self._mesh.panels):
            self._use(mesh)
        closed = self._nodes.at(order, guess)
        if closed is not None and _has_condensate(closed):
            raise SolverError(
                "the closure cannot resolve these occupations in the continuum, as bosons condense at a band edge: "
                "give a finite L, or use the direct solver (steady)"
            )
        return closed

    def _finer(self, closed: Closed, goal: float) -> Mesh:
        """Return the mesh with all panels halved, and zoomed in on the rough ones if that is within the limits."""
        mesh = self._mesh
        n = mesh.by_panel(closed.occupations)
        if self._is_smooth and (rough := mesh.unresolved(n[None], goal / _PANEL_MARGIN, goal)).any():
            zoomed = mesh.zoomed(rough, n).split()
            if self._fits(zoomed, closed.order):
                return zoomed
        return mesh.split()

    def confirmed(self, closed: Closed, target: float) -> Closed:
        """Refine the mesh until its error is below the closure's own, or the target. Add what remains of it."""
        while 0 < closed.error_on_levels <= FAR:
            mesh, goal = self._mesh, max(closed.error_on_levels, target, _NEGLIGIBLE)
            finer = self._finer(closed, goal)
            nodes = ClosureOnLevels(self.system, finer.levels())
            again = nodes.solved(closed.order, closed.constants)
            if again is None:
                return closed._replace(quadrature_error=np.inf)
            on_old_nodes = nodes.evaluated_at(closed.source.levels.energies)
            change = max_error(on_old_nodes(again), closed.occupations)
            hidden = 0.0 if self._is_smooth else unseen(self.system, mesh)
            error = float(np.nan_to_num(max(_UNHALVED * change, hidden), nan=np.inf))
            if error <= goal or not self._fits(finer.split(), closed.order):
                return closed._replace(quadrature_error=error)
            self._mesh, self._nodes, closed = finer, nodes, nodes.estimated(again)
        return closed
