"""The energy levels of a system."""

from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Indices

# Of the largest energy. Ten roundings: equal energies of a lattice come from sums of cosines in different orders.
SAME_ENERGY = 2e-15


@dataclass(frozen=True, eq=False)
class Levels:
    """Levels in ascending order. The `counts` modes of one level have the same energy and the same rates.

    For a continuum the levels are quadrature nodes, and `counts` are their weights.
    """

    energies: Array
    counts: Array

    def __len__(self) -> int:
        return len(self.energies)

    @property
    def of_modes(self) -> Indices:
        """The level to which each mode belongs."""
        return np.repeat(np.arange(len(self)), self.counts.astype(int))

    def per_mode(self, values: Array) -> Array:
        """Repeat each level's value, along the last axis, for each of its modes."""
        return np.repeat(values, self.counts.astype(int), axis=-1)

    def per_level(self, values: Array) -> Array:
        """Undo `per_mode`."""
        return values[..., np.cumsum(self.counts).astype(int) - 1]

    def sums(self, values: Array, *, axis: int = -1) -> Array:
        """Add up the modes of each level."""
        starts = (np.cumsum(self.counts) - self.counts).astype(int)
        return np.asarray(np.add.reduceat(values, starts, axis=axis))

    def means(self, values: Array) -> Array:
        """Average over the modes of each level, along the last axis. For |φ|² that is the same in any basis."""
        return self.sums(values) / self.counts

    def split(self) -> "Levels":
        """Return one level for each mode."""
        energies = self.per_mode(self.energies)
        return Levels(energies, np.ones_like(energies))


def level_starts(energies: Array, gap: float) -> Indices:
    """Return the index of the first of each run of ascending energies that lie within `gap` of their neighbours."""
    return np.flatnonzero(np.diff(energies, prepend=-np.inf) > gap)


def merged(energies: Array) -> Levels:
    """Merge the modes that are degenerate to rounding."""
    energies = np.sort(energies, axis=None)
    starts = level_starts(energies, SAME_ENERGY * np.abs(energies).max())
    counts = np.diff(starts, append=len(energies))
    return Levels(energies[starts + counts // 2], counts.astype(float))
