"""A generator on several sectors, held as one block of jumps for each channel and each two sectors that it links."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from symkin._types import Array, Indices
from symkin.master_equation.bounded_heat import is_bounded
from symkin.master_equation.counting import Deviation
from symkin.master_equation.interacting.generator import LevelGenerator, flows_by_level


class JumpBlock(NamedTuple):
    """The `matrix` leads from the unknowns of the sector `start` to those of `end`. Sectors are numbered by N."""

    name: str
    end: int
    start: int
    matrix: Array


class InnerBlock(NamedTuple):
    """What stays within the degenerate levels of a sector. The reservoirs have no `name` here."""

    name: str
    sector: int
    matrix: coo_array


@dataclass(frozen=True, eq=False, kw_only=True)
class _AllSectors(LevelGenerator):
    """Its jumps stay in their `blocks`, with the places of the rows and the columns. A full matrix is mostly zeros."""

    blocks: list[tuple[Indices, Indices, Array]]

    def all_jumps(self, rows: slice, columns: slice) -> Array:
        total = np.zeros((rows.stop - rows.start, columns.stop - columns.start))
        for ends, starts, matrix in self.blocks:
            down, across = _among(ends, rows), _among(starts, columns)
            total[np.ix_(ends[down] - rows.start, starts[across] - columns.start)] += matrix[down, across]
        return total


def _among(places: Indices, part: slice) -> slice:
    """Return those of the ascending `places` that lie in the `part`."""
    return slice(*np.searchsorted(places, [part.start, part.stop]))


@dataclass(frozen=True, eq=False, kw_only=True)
class SectorGenerator:
    """Each sector has the `energies` of its levels, less `step` for each particle, and the `level_of` its unknowns."""

    energies: list[Array]
    step: float
    level_of: list[Indices]
    blocks: list[JumpBlock]
    inner: list[InnerBlock]
    keeps_remainders: bool

    @cached_property
    def places(self) -> list[Indices]:
        """Where each sector's unknowns stand among all. The probabilities of all levels come first."""
        is_coherence = [np.arange(len(own)) >= len(e) for own, e in zip(self.level_of, self.energies, strict=True)]
        places = np.argsort(np.argsort(np.concatenate(is_coherence), kind="stable"))
        return np.split(places, np.cumsum([len(own) for own in self.level_of[:-1]]))

    @cached_property
    def whole(self) -> LevelGenerator:
        size = sum(map(len, self.places))
        level_of = np.empty(size, dtype=np.intp)
        for places, own in zip(self.places, self.level_of, strict=True):
            level_of[places] = places[own]
        within = None
        if self.inner:
            rows = np.concatenate([self.places[block.sector][block.matrix.row] for block in self.inner])
            columns = np.concatenate([self.places[block.sector][block.matrix.col] for block in self.inner])
            entries = np.concatenate([block.matrix.data for block in self.inner])
            within = coo_array((entries, (rows, columns)), shape=(size, size))
        return _AllSectors(
            energies=np.concatenate([energies + number * self.step for number, energies in enumerate(self.energies)]),
            level_of=level_of,
            between={},
            blocks=[(self.places[end], self.places[start], matrix) for _, end, start, matrix in self.blocks],
            within=within,
            keeps_remainders=self.keeps_remainders,
            sector_sizes=tuple(len(own) - len(each) for own, each in zip(self.level_of, self.energies, strict=True)),
        )

    @cached_property
    def unknowns(self) -> list[Array]:
        """The steady state, by sector."""
        return [self.whole.steady[places] for places in self.places]

    @cached_property
    def probabilities(self) -> list[Array]:
        """Those of the levels, by sector."""
        return [unknowns[: len(energies)] for unknowns, energies in zip(self.unknowns, self.energies, strict=True)]

    def flows(self, block: JumpBlock) -> Array:
        """Return the mean number of jumps in unit time, from the level of the column to that of the row."""
        terms = block.matrix[: len(self.energies[block.end])] * self.unknowns[block.start]
        return flows_by_level(terms, self.level_of[block.start], len(self.energies[block.start]))

    def is_heat_bounded(self, name: str, *, mu: float) -> bool:
        heights = [energies + number * (self.step - mu) for number, energies in enumerate(self.energies)]
        levels = [places[: len(energies)] for places, energies in zip(self.places, self.energies, strict=True)]
        links = {block.name: np.zeros((sum(map(len, levels)),) * 2, dtype=bool) for block in self.blocks}
        for key, end, start, matrix in self.blocks:
            links[key][np.ix_(levels[end], levels[start])] = matrix[: len(levels[end]), : len(levels[start])] > 0
        return is_bounded(name, links, np.concatenate(heights))

    def change(self, names: Collection[str]) -> list[Array]:
        """Return what these ports add to the time derivative of the degenerate levels' unknowns, by sector."""
        changes = [np.zeros_like(unknowns) for unknowns in self.unknowns]
        for block in self.blocks:
            if block.name in names:
                changes[block.end] += block.matrix @ self.unknowns[block.start]
        for inner in self.inner:
            if inner.name in names:
                changes[inner.sector] += inner.matrix @ self.unknowns[inner.sector]
        return changes


@dataclass(frozen=True, eq=False)
class CountedHeat:
    """A generator for `counting.py`, in which each jump carries its energy, less `mu` for each particle."""

    generator: SectorGenerator
    mu: float

    @property
    def steady(self) -> Array:
        return self.generator.whole.steady

    @cached_property
    def largest_jump(self) -> float:
        return float(np.ptp(np.concatenate(self.generator.energies))) + abs(self.generator.step - self.mu)

    def trace(self, vector: Array) -> float:
        return self.generator.whole.trace(vector)

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        generator = self.generator
        energies = [own[level_of] for own, level_of in zip(generator.energies, generator.level_of, strict=True)]

        def weighted(vector: Array, power: int) -> Array:
            result = np.zeros_like(vector)
            for name, end, start, matrix in generator.blocks:
                if name in names:
                    heat = energies[end][:, None] - energies[start] + (end - start) * (generator.step - self.mu)
                    result[generator.places[end]] += (matrix * heat**power) @ vector[generator.places[start]]
            return result

        return weighted

    def solve(self, right: Array) -> Deviation:
        return self.generator.whole.solve(right)
