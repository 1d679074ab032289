"""The states of an infinite band, gathered into cells of equal width."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from symkin import limits
from symkin._types import Array
from symkin.errors import InputError
from symkin.model.levels import Levels
from symkin.model.quadrature import Mesh
from symkin.model.system import System
from symkin.model.zone import Zone, two_point_rules

_X, _W = legendre.leggauss(4)  # on a piece within one cell, which is also far shorter than a panel of the band's mesh
_PIECES_IN_A_CELL = 2  # so that a straight line finds where the energy passes from one cell to the next
_LEAST_PIECES = 4  # between two nodes of the mesh, for the turning points of the energy
# The points along the side of a cell of momenta. Successive grids take turns, so that their difference shows the error
# of the quadrature over the zone as well.
_ZONE_RULES = (12, 11)
_MOMENTA_IN_A_CELL = 4000  # a free choice: the limit on momenta is reached at the usual last grid, of 4096 cells
_NO_STATES = 1e-30  # of a cell's share: below the rounding of any sum, as in the tails of a Gaussian density


@dataclass(frozen=True, eq=False)
class EnergyCells:
    """Cells from `low` to `high`. The `moments` sum 1, x, x² and x³ over the states of each, with 0 ≤ x ≤ 1."""

    low: float
    high: float
    moments: Array

    def __len__(self) -> int:
        return self.moments.shape[1]

    @property
    def step(self) -> float:
        return (self.high - self.low) / len(self)

    @cached_property
    def weights(self) -> Array:
        """The states of each cell, shared between its two ends so that they keep their mean energy."""
        states, upper = self.moments[:2]
        return np.append(states - upper, 0) + np.append(0, upper)

    @cached_property
    def ends(self) -> Levels:
        """The ends of the cells that have a weight."""
        has_weight = self.weights > 0
        return Levels(np.linspace(self.low, self.high, len(self) + 1)[has_weight], self.weights[has_weight])

    @cached_property
    def gauss(self) -> Levels:
        """Two nodes in each cell. They lie in the band, and their sums err by the fourth power of the step."""
        places, weights = two_point_rules(self.moments)
        energies, weights = (self.low + self.step * (np.arange(len(self)) + places)).T.ravel(), weights.T.ravel()
        energies, owners = np.unique(energies[weights > 0], return_inverse=True)
        return Levels(energies, np.bincount(owners, weights[weights > 0]).astype(float))


class BandStates:
    """The density of states of a system, by which it fills any number of cells."""

    def __init__(self, system: System) -> None:
        self._source = system.zone or Mesh.resolving(system.segments())
        self.low, self.high = self._source.extent if isinstance(self._source, Zone) else self._source.extent()
        if not self.low < self.high:
            raise InputError("the dispersion is flat, which leaves no continuum: give a finite L")
        self._known: dict[int, EnergyCells] = {}

    def cells(self, count: int) -> EnergyCells:
        if count not in self._known:
            moments = np.zeros((4, count))
            for energies, terms in self._samples(count):
                places = np.clip((energies.ravel() - self.low) / (self.high - self.low), 0, 1) * count
                owners = np.minimum(places.astype(int), count - 1)
                for moment in moments:
                    moment += np.bincount(owners, terms.ravel(), count)
                    terms = terms.ravel() * (places - owners)
            moments /= moments[0].sum()
            self._known[count] = EnergyCells(self.low, self.high, np.where(moments[0] > _NO_STATES, moments, 0))
        return self._known[count]

    def _samples(self, count: int) -> Iterator[tuple[Array, Array]]:
        if isinstance(self._source, Zone):
            return _over_the_zone(self._source, count)
        return iter([_along_the_mesh(self._source, low=self.low, step=(self.high - self.low) / count)])


def _along_the_mesh(mesh: Mesh, *, low: float, step: float) -> tuple[Array, Array]:
    """Return energies and weights of a quadrature whose pieces end where the cells do."""

    def in_cells(cuts: Array) -> tuple[Array, Array]:
        """The energy may jump between two segments, so each piece is sampled just inside its end."""
        starts, ends = (mesh.sample(places)[0] for places in (cuts[:-1], np.nextafter(cuts[1:], 0)))
        return (starts - low) / step, (ends - low) / step

    cuts = np.union1d(mesh.panels, mesh.places)
    starts, ends = in_cells(cuts)
    totals = np.append(0, np.cumsum(_LEAST_PIECES + (_PIECES_IN_A_CELL * np.abs(ends - starts)).astype(int)))
    cuts = np.interp(np.arange(totals[-1] + 1), totals, cuts)
    starts, ends = in_cells(cuts)
    crosses = np.floor(starts) != np.floor(ends)
    shares = (np.floor(np.maximum(starts, ends)) - starts)[crosses] / (ends - starts)[crosses]
    cuts = np.union1d(cuts, cuts[:-1][crosses] + shares * np.diff(cuts)[crosses])
    lengths = np.diff(cuts)[:, None]
    energies, densities = mesh.sample(cuts[:-1, None] + lengths * (_X + 1) / 2)
    return energies, densities * lengths * _W


def _over_the_zone(zone: Zone, count: int) -> Iterator[tuple[Array, Array]]:
    points, cells = _ZONE_RULES[count.bit_length() % 2], zone.first_cells()
    most = min(limits.ZONE_NODES, _MOMENTA_IN_A_CELL * count)
    while len(cells) * (2 * max(_ZONE_RULES)) ** zone.dimension <= most:
        cells = cells.halved()
    return (chunk.nodes(points) for chunk in cells.chunks(points))
