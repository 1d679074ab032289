"""Quadrature over the Brillouin zone of a dispersion in several momenta, and its reduction to a rule in the energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array, Mask
from symkin.model.levels import Levels

Energies = Callable[[list[Array]], Array]  # of the momenta, which broadcast

_FIRST_CELLS = 4  # along each axis, so that the usual special points are corners
# Along each axis, by dimension: some 10⁴ in all, and a power of two, so that the usual special points are among them.
_SEARCH_POINTS = {2: 128, 3: 32}
# Several, since the best point of the coarse grid may lie in the wrong valley. A free choice.
_SEARCH_STARTS = 8
_SEARCH_STEPS = 40  # they narrow the search by 1e-9, and the energy is stationary at an edge, so it has all its digits
_SEARCH_SHRINK = 0.6  # above the stencil's spacing of 1/2, so that the next one covers the best point's neighbours
# In each panel. A bin keeps four moments, so its error falls as the fourth power of its width: 256⁻⁴ is 2e-10.
_BINS = 256
# In each panel. A free choice: far fewer than the bins, so that these determine the rule.
_NODES = 12
_EXHAUSTED = 1e-7  # of a panel's length: the states lie at fewer energies than the rule has nodes
_CHUNK = 2**20  # nodes at a time: 8 MB for each array, however many cells there are
_LEAST_VARIANCE = 1e-9  # in squared bin widths: it keeps a bin with all its states at one energy from 0/0


@dataclass(frozen=True, eq=False)
class Zone:
    energies: Energies
    dimension: int

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The lowest and the highest energy, found on ever finer grids round the best points of a coarse one."""
        axis = np.linspace(-np.pi, np.pi, _SEARCH_POINTS[self.dimension] + 1)
        coarse = np.array(list(product(axis, repeat=self.dimension)))
        stencil = np.array(list(product(np.linspace(-1, 1, 5), repeat=self.dimension)))
        edges = []
        for sign in (1, -1):
            best = coarse[np.argsort(sign * self.energies(list(coarse.T)))[:_SEARCH_STARTS]]
            for step in range(_SEARCH_STEPS):
                near = np.clip(best[:, None] + stencil * (axis[1] - axis[0]) * _SEARCH_SHRINK**step, -np.pi, np.pi)
                values = sign * self.energies(list(np.moveaxis(near, -1, 0)))
                best = near[np.arange(len(best)), values.argmin(axis=1)]
            edges.append(sign * float(values.min()))
        return edges[0], edges[1]

    def first_cells(self) -> "Cells":
        size = 2 * np.pi / _FIRST_CELLS
        corners = np.array(list(product(size * np.arange(_FIRST_CELLS) - np.pi, repeat=self.dimension)))
        return Cells(self, corners, np.full(len(corners), size))


@dataclass(frozen=True, eq=False)
class Cells:
    """Squares or cubes of momenta, each with its lowest corner and the length of its sides."""

    zone: Zone
    corners: Array
    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, chosen: Mask | slice) -> "Cells":
        return Cells(self.zone, self.corners[chosen], self.sizes[chosen])

    def __add__(self, other: "Cells") -> "Cells":
        return Cells(self.zone, np.vstack([self.corners, other.corners]), np.concatenate([self.sizes, other.sizes]))

    def halved(self) -> "Cells":
        offsets = np.array(list(product((0, 0.5), repeat=self.zone.dimension)))
        corners = self.corners[:, None] + self.sizes[:, None, None] * offsets
        return Cells(self.zone, corners.reshape(-1, self.zone.dimension), np.repeat(self.sizes / 2, len(offsets)))

    def chunks(self, points: int) -> list["Cells"]:
        step = max(1, _CHUNK // points**self.zone.dimension)
        return [self[start : start + step] for start in range(0, len(self), step)]

    def nodes(self, points: int) -> tuple[Array, Array]:
        """Return the energies and the weights of a Gauss rule of so many points a side, with a row for each cell."""
        x, weights = legendre.leggauss(points)
        dimension, momenta = self.zone.dimension, []
        for axis in range(dimension):
            along = self.corners[:, axis, None] + self.sizes[:, None] * (x + 1) / 2
            momenta.append(along.reshape(len(self), *(points if other == axis else 1 for other in range(dimension))))
        energies = np.broadcast_to(self.zone.energies(momenta), (len(self), *[points] * dimension))
        shares = reduce(np.multiply.outer, [weights / 2] * dimension).ravel()
        return energies.reshape(len(self), -1), np.outer((self.sizes / (2 * np.pi)) ** dimension, shares)

    def levels(self, points: int, cuts: Array) -> Levels:
        """Return a Gauss rule in the energy for each panel between the `cuts`, which sums as the cells' nodes do."""
        count = (len(cuts) - 1) * _BINS
        moments = np.zeros((4, count))
        for chunk in self.chunks(points):
            energies, terms = (part.ravel() for part in chunk.nodes(points))
            places = np.interp(energies, cuts, np.arange(len(cuts)) * float(_BINS))
            bins = np.minimum(places.astype(int), count - 1)
            for moment in moments:
                moment += np.bincount(bins, terms, count)
                terms = terms * (places - bins)
        offsets, weights = two_point_rules(moments)
        places = ((np.arange(count) % _BINS + offsets) / _BINS).T.reshape(len(cuts) - 1, -1)
        rules = []
        for low, length, x, own in zip(cuts, np.diff(cuts), places, weights.T.reshape(places.shape), strict=False):
            if own.any():
                nodes, shares = _gauss_rule(x, own)
                rules.append([low + length * nodes, shares])
        energies, counts = np.hstack(rules)
        return Levels(energies[counts > 0], counts[counts > 0])


def two_point_rules(moments: Array) -> tuple[Array, Array]:
    """Return two places and two weights for each bin, with its first four moments."""
    mean, square, cube = moments[1:] / np.maximum(moments[0], np.finfo(float).tiny)
    variance = np.maximum(square - mean**2, _LEAST_VARIANCE)
    lean = np.clip((cube - 3 * mean * square + 2 * mean**3) / (2 * variance), -0.5, 0.5)
    reach = np.sqrt(lean**2 + variance)
    # A place that would lie beyond the bin moves to its end, and the weights keep the mean all the same.
    below, above = np.clip(mean, 0, reach - lean), np.clip(1 - mean, 0, reach + lean)
    return np.clip([mean - below, mean + above], 0, 1), moments[0] * np.array([above, below]) / (below + above)


def _gauss_rule(x: Array, weights: Array) -> tuple[Array, Array]:
    """Run Lanczos's iteration on the discrete measure, and diagonalise the result.

    The method is that of Golub and Welsch, Math. Comp. 23, 221 (1969).
    """
    basis = np.sqrt(weights / weights.sum())[None]
    while len(basis) < _NODES:
        vector = x * basis[-1]
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < _EXHAUSTED:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return nodes, weights.sum() * vectors[0] ** 2
