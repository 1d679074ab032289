"""A master equation on levels, solved so that small probabilities keep their digits.

The first unknowns are the probabilities of the levels. The others, if any, are the parts of ρ without trace within
degenerate levels. Eliminating those leaves a chain of rates between the levels, for `elimination.py`.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import lu_solve
from scipy.linalg.lapack import dgetrf
from scipy.sparse import coo_array, csr_array

from symkin._types import Array, Indices
from symkin.master_equation.bounded_heat import is_bounded
from symkin.master_equation.counting import Deviation
from symkin.master_equation.elimination import deviation_solver, stationary
from symkin.master_equation.interacting.links import final_level, several_steady_states
from symkin.precision import SUM_ROUNDING

_CANCELLED = 1e-13  # of a rate: what is left of it when a dark state takes it away, which is hundreds of roundings
_LEAST_FLOW = 1e-140  # of the largest: equations are divided by their flows, and products of two must not overflow


def _from_root(rates: Array, root: int) -> Array:
    if root == 0:
        return stationary(rates)
    order = np.roll(np.arange(len(rates)), -root)
    return np.roll(stationary(rates[np.ix_(order, order)]), root)


def _stationary(rates: Array) -> Array:
    """Coherences can make rates negative, and the ways to a level then cancel, which leaves its pivot to rounding.

    So where that can happen, the likeliest level is the one that is eliminated last.
    """
    root = final_level(rates > 0)
    if rates.min() < 0:
        root = _likeliest(rates, otherwise=root)
    return _from_root(rates, root)


def _likeliest(rates: Array, *, otherwise: int) -> int:
    """An ordinary solution loses the small probabilities, and finds the largest."""
    balance = rates - np.diag(rates.sum(axis=0))
    balance /= np.maximum(np.abs(balance).max(axis=1, keepdims=True), np.finfo(float).tiny)
    balance[otherwise] = 1
    total = np.eye(1, len(rates), otherwise)[0]
    found = lu_solve(dgetrf(balance, overwrite_a=True)[:2], total, check_finite=False)
    return int(np.argmax(found)) if np.isfinite(found).all() else otherwise


def flows_by_level(terms: Array, level_of: Indices, count: int) -> Array:
    """Add the columns of the coherences to those of their `count` levels. This overwrites the `terms`."""
    np.add.at(terms.T, level_of[count:], terms.T[count:].copy())
    return terms[:, :count]


@np.errstate(all="ignore")
def _inverse(
    entries: Callable[[slice, slice], Array], scales: Array, sizes: tuple[int, ...]
) -> Callable[[Array], Array]:
    """Factorise a block tridiagonal matrix with blocks of these `sizes`. Rows are scaled before the pivoting."""
    parts = [slice(start, end) for start, end in pairwise(accumulate(sizes, initial=0)) if end > start]
    factors: list[tuple[Array, Indices]] = []
    lower = [entries(part, before) for before, part in pairwise(parts)]
    upper: list[Array] = []

    def solved(place: int, right: Array) -> Array:
        return np.asarray(lu_solve(factors[place], (right.T * scales[parts[place]]).T, check_finite=False))

    for place, part in enumerate(parts):
        block = entries(part, part) - (lower[place - 1] @ upper[-1] if place else 0)
        factors.append(dgetrf(block * scales[part, None], overwrite_a=True)[:2])  # a singular one shows in the result
        if part != parts[-1]:
            upper.append(solved(place, entries(part, parts[place + 1])))

    @np.errstate(all="ignore")
    def inverse(right: Array) -> Array:
        found = np.array(right)
        for place, part in enumerate(parts):
            if place:
                found[part] -= lower[place - 1] @ found[parts[place - 1]]
            found[part] = solved(place, found[part])
        for place in reversed(range(len(upper))):
            found[parts[place]] -= upper[place] @ found[parts[place + 1]]
        return found

    return inverse


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelGenerator:
    """`between` has each reservoir's jumps between different levels, from column to row.

    `within` is all that stays in a level, if there are coherences. `level_of` tells the level of each unknown.
    A rate that cancels to its rounding is zero, or with `keeps_remainders` as large as that rounding.
    With a free N, `sector_sizes` counts the coherences of each N, which are linked to those of N ± 1 only.
    """

    energies: Array
    level_of: Indices
    between: dict[str, Array]
    within: coo_array | None = None
    keeps_remainders: bool = False
    sector_sizes: tuple[int, ...] = ()

    def _total(self, names: Collection[str], place: tuple[slice, slice] = np.s_[:, :]) -> Array:
        first, *others = (self.between[name][place] for name in sorted(names))
        return sum(others, first)

    def all_jumps(self, rows: slice, columns: slice) -> Array:
        """Return a part of the sum of all jumps between different levels."""
        return self._total(self.between, (rows, columns))

    @cached_property
    def _reduced(self) -> tuple[Array, Array, Array, Callable[[Array], Array]]:
        """The rates between levels, the coherences that each level causes, their effect, and their own inverse."""
        count = len(self.energies)
        levels, coherences = slice(0, count), slice(count, len(self.level_of))
        plain = self.all_jumps(levels, levels)
        if self.within is None:
            return plain, np.zeros((0, count)), np.zeros((count, 0)), lambda right: right
        within = csr_array(self.within)

        def entries(rows: slice, columns: slice) -> Array:
            return np.asarray(self.all_jumps(rows, columns) + within[rows, columns])

        def among_coherences(*parts: slice) -> Array:
            return entries(*(slice(count + part.start, count + part.stop) for part in parts))

        flows = _stationary(plain) * plain.sum(axis=0)
        # The pivots must not be chosen among the equations of levels that are all but empty.
        scales = 1 / np.maximum(flows / (flows.max() or 1), _LEAST_FLOW)[self.level_of[count:]]
        inverse = _inverse(among_coherences, scales, self.sector_sizes or (len(scales),))
        caused, effect = -inverse(entries(coherences, levels)), entries(levels, coherences)
        if not np.isfinite(caused).all():
            raise several_steady_states()
        rates = plain + effect @ caused
        is_cancelled = np.abs(rates) < _CANCELLED * plain
        remainders = np.abs(rates[is_cancelled]) + SUM_ROUNDING * plain[is_cancelled]
        rates[is_cancelled] = remainders if self.keeps_remainders else 0
        np.fill_diagonal(rates, 0)
        return rates, caused, effect, inverse

    @cached_property
    def steady(self) -> Array:
        rates, caused, _, _ = self._reduced
        with np.errstate(all="ignore"):
            probabilities = _stationary(rates)
        if not np.isfinite(probabilities).all():
            raise several_steady_states()
        return np.concatenate([probabilities, caused @ probabilities])

    @property
    def largest_jump(self) -> float:
        return float(np.ptp(self.energies))

    def trace(self, vector: Array) -> float:
        return float(vector[: len(self.energies)].sum())

    def flows(self, name: str) -> Array:
        """Return the mean number of a reservoir's jumps in unit time, from the level of the column to the row's."""
        count = len(self.energies)
        return flows_by_level(self.between[name][:count] * self.steady, self.level_of, count)

    def is_heat_bounded(self, name: str) -> bool:
        count = len(self.energies)
        return is_bounded(name, {key: own[:count, :count] > 0 for key, own in self.between.items()}, self.energies)

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        matrix, energies = self._total(names), self.energies[self.level_of]
        return lambda vector, power: (matrix * (energies[:, None] - energies) ** power) @ vector

    @cached_property
    def _deviation(self) -> Callable[[Array], Array]:
        return deviation_solver(self._reduced[0], pinned=int(np.argmax(self.steady[: len(self.energies)])))

    def solve(self, right: Array) -> Deviation:
        count, (_, caused, effect, inverse) = len(self.energies), self._reduced
        direct = inverse(right[count:])
        z = self._deviation(right[:count] - effect @ direct)
        return Deviation(np.concatenate([z, direct + caused @ z]), residual=0.0)
