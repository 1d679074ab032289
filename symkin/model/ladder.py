"""Equally spaced levels, the rungs of a ladder, and the pairs of rungs that have the same total energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Indices
from symkin.errors import InputError
from symkin.model.levels import SAME_ENERGY, level_starts

_EVEN = 1e-9  # of the band's width: how far a level may lie from its rung, so that a list with ten digits passes
_ROUNDED = 5 * SAME_ENERGY  # of the largest energy: what an offset leaves of the spacing, also after a diagonalisation
_RESOLVED = 1e-3  # of the spacing: if rounding moves a level further, nothing tells whether the levels are even
_WAYS = (
    'Three ways work: L=inf, levels that are equally spaced (such as band="flat"), or collisions="inf", which is '
    "the limit of fast collisions on any levels"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ladder:
    """Modes in ascending energy. `rungs` has the rung of each, from 0, and `starts` the first mode of each rung.

    A shell is all pairs of rungs a ≤ b with one a + b. Tables of pairs have a row for each shell, filled up with 0.
    """

    rungs: Indices
    starts: Indices
    spacing: float

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def is_degenerate(self) -> bool:
        return len(self.starts) < len(self.rungs)

    def sums(self, values: Array) -> Array:
        """Add up the modes of each rung."""
        return np.add.reduceat(values, self.starts) if self.is_degenerate else values

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """The lower and the upper rung of each pair. The places that hold no pair have one rung past the last."""
        size = len(self)
        shells = np.arange(2 * size - 1)[:, None]
        lower = shells // 2 - np.arange((size + 1) // 2)
        upper = shells - lower
        is_pair = (lower >= 0) & (upper < size)
        return np.where(is_pair, lower, size), np.where(is_pair, upper, size)

    @cached_property
    def orders(self) -> Array:
        """In how many orders the two rungs of each pair can stand."""
        return np.where(np.not_equal(*self.pairs), 2.0, 1.0)

    def at_pairs(self, values: Array) -> tuple[Array, Array]:
        """Return the values of the lower and of the upper rung of each pair."""
        padded = np.append(values, 0.0)
        return padded[self.pairs[0]], padded[self.pairs[1]]

    def products(self, values: Array) -> Array:
        """Return the table of value_a·value_b, summed over both orders."""
        lower, upper = self.at_pairs(values)
        return self.orders * lower * upper

    def onto_rungs(self, table: Array) -> Array:
        """Add each pair's entry to both of its rungs."""
        lower, upper = (np.bincount(rungs.ravel(), table.ravel(), minlength=len(self) + 1) for rungs in self.pairs)
        return np.asarray(lower + upper)[:-1]

    def by_rungs(self, table: Array) -> Array:
        """Return the symmetric matrix that has each pair's entry at its two rungs."""
        matrix = np.zeros((len(self) + 1,) * 2)
        matrix[self.pairs] = matrix[self.pairs[::-1]] = table
        return matrix[:-1, :-1]


def ladder_of(energies: Array) -> Ladder:
    """Return the ladder of modes with these ascending energies, or refuse them."""
    width = energies[-1] - energies[0]
    slack = _EVEN * width + _ROUNDED * np.abs(energies).max()
    starts = level_starts(energies, slack)
    rungs = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(energies)))
    if len(energies) == 1:  # nothing can collide, at any spacing
        return Ladder(rungs=rungs, starts=starts, spacing=1.0)
    spacing = width / max(len(starts) - 1, 1)
    if len(starts) == 1 or slack > _RESOLVED * spacing:
        raise InputError(
            "collisions at a finite rate need a spacing between the levels, and these have none that their digits "
            f"resolve. {_WAYS}"
        )
    if np.abs(energies - energies[0] - spacing * rungs).max() > slack:
        gaps = np.diff(energies[starts])
        raise InputError(
            "collisions at a finite rate conserve the energy, so a finite system needs equally spaced levels, and "
            f"these are from {gaps.min():.10g} to {gaps.max():.10g} apart. {_WAYS}"
        )
    if len(starts) > limits.COLLIDING_LEVELS:
        raise InputError(
            f"{len(starts)} levels are past the limit of {limits.COLLIDING_LEVELS} for collisions at a finite rate: "
            'lower L, or give L=inf or collisions="inf"'
        )
    return Ladder(rungs=rungs, starts=starts, spacing=float(spacing))
