"""The eigenstates of a sector, their levels of equal energy, and the reservoirs' operators between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import diags_array

from symkin._types import Array, Indices, Matrix
from symkin.connectivity import linked_groups
from symkin.master_equation.classes import Classes
from symkin.master_equation.interacting.sector import Sector
from symkin.model.couplings import Coupling
from symkin.precision import ROUNDING, SUM_ROUNDING

# Times the rounding of an energy. Diagonalising splits a level by some tens of these, and two levels that are just
# told apart are then mixed by a thousandth.
_SAME_LEVEL = 1000
_RESOLVED = 30  # times the rounding of an energy: diagonalising splits equal energies by less
_OFFSET_ROUNDINGS = 8  # of the offset: a difference of two energies has that of each mode in both, and nothing worse
_MIXED_TERMS = 200_000_000  # in the estimate of rounding: a fraction of a second, and four neighbours at the limit
_LARGE = 1000  # states, from which a complex matrix is worth LAPACK's faster and slightly less accurate method


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenstates:
    """The `vectors` are columns, in ascending energy. `energies` has one for each of the `levels`, less the offset.

    `spreads` tells how far apart the eigenvalues of each level were found.
    """

    sector: Sector
    vectors: Matrix
    levels: Classes
    energies: Array
    spreads: Array

    @classmethod
    def of(cls, sector: Sector) -> "Eigenstates":
        hamiltonian = sector.hamiltonian()
        blocks = linked_groups(hamiltonian != 0)
        energies, vectors = np.empty(len(blocks)), np.zeros_like(hamiltonian)
        for block in range(blocks.max() + 1):
            inside = np.flatnonzero(blocks == block)
            driver = "evr" if np.iscomplexobj(hamiltonian) and len(inside) > _LARGE else "evd"
            place = np.ix_(inside, inside)
            energies[inside], vectors[place] = eigh(hamiltonian[place], driver=driver, overwrite_a=True)
        order = np.argsort(energies, kind="stable")
        gap = _SAME_LEVEL * SUM_ROUNDING * np.abs(energies).max() + _OFFSET_ROUNDINGS * ROUNDING * sector.offset_size
        levels = Classes.of_values(energies[order], gap)
        means = np.bincount(levels.labels, energies[order]) / levels.sizes
        lasts = np.cumsum(levels.sizes) - 1
        spreads = energies[order[lasts]] - energies[order[lasts - levels.sizes + 1]]
        vectors = np.take(vectors, order, axis=1)
        return cls(sector=sector, vectors=vectors, levels=levels, energies=means, spreads=spreads)

    @property
    def is_degenerate(self) -> bool:
        return len(self.energies) < len(self.vectors)

    @cached_property
    def starts(self) -> Indices:
        """The first state of each level."""
        return np.asarray(np.cumsum(self.levels.sizes) - self.levels.sizes)

    def degenerate(self) -> Iterator[tuple[int, slice]]:
        """Yield each level that has several states, and those."""
        for level in np.flatnonzero(self.levels.sizes > 1):
            yield int(level), slice(self.starts[level], self.starts[level] + self.levels.sizes[level])

    def by_level(self, matrix: Matrix) -> Matrix:
        """Add up the entries between each two levels."""
        if not self.is_degenerate:
            return matrix
        return np.asarray(np.add.reduceat(np.add.reduceat(matrix, self.starts, axis=1), self.starts, axis=0))

    @property
    def released(self) -> Array:
        """The energy that a jump from the level of the column to that of the row gives off."""
        return np.asarray(self.energies - self.energies[:, None])

    @property
    def rounding(self) -> float:
        """About the error of an energy, and that of H as the vectors see it."""
        return float(SUM_ROUNDING * np.abs(self.energies).max() + ROUNDING * self.sector.offset_size / 2)

    @property
    def splits(self) -> Array:
        """The `spreads` that rounding does not explain, and 0 for the others."""
        return np.where(self.spreads > _RESOLVED * self.rounding, self.spreads, 0)

    @cached_property
    def mixing(self) -> Array:
        """For each level, about the amplitude of the others that rounding adds to its vectors."""
        gaps = np.diff(self.energies, prepend=-np.inf, append=np.inf)
        return np.asarray(SUM_ROUNDING + self.rounding / np.minimum(gaps[:-1], gaps[1:]))

    def admixed(self, squares: Array) -> Array:
        """Return the squares that each level's row gains from the others', as rounding mixes their vectors."""
        count = len(self.energies)
        reach = min(count - 1, _MIXED_TERMS // count**2)
        angles = [self.rounding / (self.energies[step:] - self.energies[:-step]) for step in range(1, reach + 1)]
        near = diags_array([np.zeros(count), *angles], offsets=range(reach + 1), format="csr").power(2)
        gained = (near + near.T) @ squares
        if reach < count - 1:  # all further levels are taken to lie at the nearest of them
            gaps = self.energies[reach + 1 :] - self.energies[: -reach - 1]
            far = np.full(reach + 1, np.inf)
            gained += np.outer(
                (self.rounding / np.minimum(np.append(gaps, far), np.append(far, gaps))) ** 2, squares.sum(axis=0)
            )
        return np.asarray(gained)

    def operators(self, coupling: Coupling) -> Iterator[tuple[Matrix, float]]:
        """Yield ⟨a|A|b⟩ for each independent reservoir of a coupling, and a constant that was kept out of A."""
        sector = self.sector
        if coupling.operator is not None:
            mean = float(np.mean(coupling.operator.diagonal().real))
            operator = sector.one_body(coupling.operator - mean * np.eye(sector.modes.count))
            yield self.vectors.conj().T @ (operator @ self.vectors), mean * sector.particles
            return
        for site in coupling.sites or range(1, sector.modes.count + 1):
            lowered = sector.annihilator(site - 1) @ self.vectors
            yield lowered.conj().T @ lowered, -float(sector.is_of_holes)  # the sign of a whole operator is free
