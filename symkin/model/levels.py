"""The energy levels of a system and their coupling to the reservoir."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from symkin._types import Array


@dataclass(frozen=True, eq=False)
class Levels:
    """Levels in ascending order. All modes of one level have the same energy and coupling.

    The coupling of two modes is γ_ab = factors[a]·factors[b], plus `mirror` where b is a or its mirror image in
    the band. A coupling of any other shape is the full matrix `overlaps`. For a continuum the levels are
    quadrature nodes, and `counts` are their weights.
    """

    energies: Array
    counts: Array
    factors: Array
    mirror: float = 0.0
    overlaps: Array | None = None

    def __len__(self) -> int:
        return len(self.energies)

    @property
    def is_separable(self) -> bool:
        return self.overlaps is None and (self.mirror == 0 or len(self) <= 2)

    def per_mode(self, values: Array) -> Array:
        """Repeat each level's value, along the last axis, for each of its modes."""
        return np.repeat(values, self.counts.astype(int), axis=-1)

    def split(self) -> "Levels":
        """Return the same system with one level for each mode."""
        energies = self.per_mode(self.energies)
        overlaps = None if self.overlaps is None else self.per_mode(self.per_mode(self.overlaps).T)
        factors = self.per_mode(self.factors)
        return replace(self, energies=energies, counts=np.ones_like(energies), factors=factors, overlaps=overlaps)


def level_starts(energies: Array, tolerance: float) -> NDArray[np.intp]:
    """Return the index of the first of each run of ascending energies that agree to a relative tolerance."""
    return np.flatnonzero(np.diff(energies, prepend=-np.inf) > tolerance * np.abs(energies).max())


def merged(energies: Array, coupling: float) -> Levels:
    """Merge the modes that are degenerate to rounding, for a coupling γ that is the same for all pairs."""
    energies = np.sort(energies, axis=None)
    starts = level_starts(energies, 2e-15)
    counts = np.diff(starts, append=len(energies))
    return Levels(energies[starts + counts // 2], counts.astype(float), np.full(len(starts), np.sqrt(coupling)))
