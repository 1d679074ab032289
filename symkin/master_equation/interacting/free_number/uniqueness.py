"""The proof that the equation has one steady state.

Each steady state lives on a subspace that the jumps never leave. If some pure state can be reached from every other,
it lies in all such subspaces, and there is only one steady state. The states that lead to it are found by following
the jumps backwards: first between whole levels, and then between subspaces of the degenerate ones. Only elements well
above their rounding count, and each counts alike however slow its rate.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from symkin._types import Array, Mask, Matrix
from symkin.connectivity import reached
from symkin.master_equation.interacting.free_number.equation import OpenEquation
from symkin.master_equation.interacting.free_number.jumps import SectorGenerator
from symkin.master_equation.interacting.links import Elements, final_level, several_steady_states

_CLEAREST = 1e12  # the most weight that a link gets, so that the rounding of a sum of such stays far below 1
_CLEAR = 1e3  # the weight from which a direction within a level counts: it is then known well enough to go on from
_SIMPLE = 1e-3  # of an eigenvalue of ρ: with this gap to the next, its vector is not decided by rounding


def _tables(equation: OpenEquation) -> Iterator[tuple[int, int, Array, Array | None]]:
    """Yield for each kind of jump its two sectors, the weights of its open links by level, and its terms."""

    def weights(elements: Elements, rates: Array) -> Array:
        is_open = elements.is_certain & (rates > 0)
        return np.divide(np.minimum(elements.clarity, _CLEAREST), elements.squares, out=0 * rates, where=is_open)

    for number, floor in enumerate(equation.floors):
        for bath, spectrum in floor.spectra.items():
            terms = floor.terms[bath.coupling].jumps if equation.keeps_coherences else None
            yield number, number, weights(floor.links[bath.coupling], spectrum), terms
    for number, step in enumerate(equation.steps):
        for port, (entering, leaving) in step.rates.items():
            transfers = step.transfers[port.operators]
            up, down = (
                (terms.jumps for terms in step.terms[port.operators]) if equation.keeps_coherences else (None, None)
            )
            yield number + 1, number, weights(transfers, entering).T, up
            yield number, number + 1, weights(transfers, leaving), down


def check_levels(equation: OpenEquation) -> bool:
    """Refuse levels that fall apart, and tell whether one that is not degenerate is visited.

    If so, and if the jumps fill all levels evenly, that is the whole proof.
    """
    starts = np.cumsum([0, *(len(eigenstates.energies) for eigenstates in equation.sectors)])
    parts = [slice(start, end) for start, end in pairwise(starts)]
    links = np.zeros((starts[-1],) * 2, dtype=bool)
    for end, start, weights, _ in _tables(equation):
        links[parts[end], parts[start]] |= weights > 0
    is_final = np.arange(len(links)) == final_level(links)
    for number, step in enumerate(equation.steps):  # a rate that underflows still empties a level, and evenly
        for port in step.ports:
            if port.goes_both_ways:
                links[parts[number], parts[number + 1]] |= step.transfers[port.operators].is_certain
    is_visited = reached(is_final, lambda front: np.asarray(links[:, front].any(axis=1)))
    sizes = np.concatenate([eigenstates.levels.sizes for eigenstates in equation.sectors])
    return bool(sizes[is_visited].min() == 1)


def _target(equation: OpenEquation, generator: SectorGenerator) -> tuple[int, int, Matrix]:
    """Return the sector, the level and the projector of a state that is visited, and that no rounding chose."""
    candidates: list[tuple[bool, float, int, int, Matrix]] = []
    for number, (floor, unknowns) in enumerate(zip(equation.floors, generator.unknowns, strict=True)):
        blocks, probabilities = floor.blocks.matrices(unknowns), generator.probabilities[number]
        alone = np.where(floor.eigenstates.levels.sizes == 1, probabilities, 0)
        candidates.append((alone.max() > 0, alone.max(), number, int(np.argmax(alone)), np.ones((1, 1))))
        if (likeliest := int(np.argmax(probabilities))) in blocks:
            values, vectors = np.linalg.eigh(blocks[likeliest])
            projector = np.outer(vectors[:, -1], vectors[:, -1].conj())
            candidates.append((values[-2] < (1 - _SIMPLE) * values[-1], values[-1], number, likeliest, projector))
    return max(candidates, key=lambda candidate: candidate[:2])[2:]


class _Search:
    """The states that are known to lead to the target: whole levels, and projectors within the degenerate ones."""

    def __init__(self, equation: OpenEquation, generator: SectorGenerator) -> None:
        self._blocks = [floor.blocks for floor in equation.floors]
        self._tables = list(_tables(equation))
        self._inner = [[each.matrix for each in generator.inner if each.sector == n] for n in range(len(self._blocks))]
        self._sizes = [eigenstates.levels.sizes for eigenstates in equation.sectors]
        self._ranks = [np.zeros_like(sizes) for sizes in self._sizes]
        self._projectors: list[dict[int, Matrix]] = [
            {level: np.zeros((sizes[level],) * 2) for level in np.flatnonzero(sizes > 1).tolist()}
            for sizes in self._sizes
        ]
        self._known = [np.zeros(len(blocks.level_of)) for blocks in self._blocks]

    def _is_lacking(self, number: int) -> Mask:
        return np.asarray(self._ranks[number] < self._sizes[number])

    def _store(self, number: int) -> None:
        self._known[number] = self._blocks[number].weights(self._ranks[number].astype(float), self._projectors[number])

    def _turned(self, number: int) -> dict[int, Matrix]:
        """Return the directions from which decay, dephasing and the Lamb shift turn into the known ones, as weights."""
        blocks = self._blocks[number]
        matrix = coo_array(sum(self._inner[number][1:], self._inner[number][0]))
        scales = np.full(len(self._sizes[number]), np.finfo(float).tiny)
        np.maximum.at(scales, blocks.level_of[matrix.row], np.abs(matrix.data))
        changes = blocks.observable(matrix.T @ self._known[number] / scales[blocks.level_of])
        outside = {level: change - self._projectors[number][level] @ change for level, change in changes.items()}
        return {level: _CLEAREST * part @ part.conj().T for level, part in outside.items()}

    def _grow(self, number: int) -> bool:
        """Add the states of a sector that reach known ones in one jump, and tell whether there were any."""
        blocks, ranks, before = self._blocks[number], self._ranks[number], self._ranks[number].sum()
        total = np.zeros(len(blocks.level_of))
        for end, start, weights, terms in self._tables:
            if start == number and terms is not None and self._ranks[end].any():
                total += self._known[end] @ (weights[np.ix_(self._blocks[end].level_of, blocks.level_of)] * terms)
        ranks[(self._sizes[number] == 1) & (total[: len(ranks)] > 1)] = 1
        arriving, turned = blocks.observable(total), self._turned(number)
        for level in np.flatnonzero(self._is_lacking(number) & (self._sizes[number] > 1)).tolist():
            known = _CLEAREST * self._projectors[number][level]
            values, vectors = np.linalg.eigh(np.add(arriving[level], turned[level]) + known)
            leading = vectors[:, values > _CLEAR]
            if leading.shape[1] > ranks[level]:
                ranks[level], self._projectors[number][level] = leading.shape[1], leading @ leading.conj().T
        self._store(number)
        return bool(ranks.sum() > before)

    def reaches_all(self, number: int, level: int, projector: Matrix) -> bool:
        self._ranks[number][level] = 1
        if len(projector) > 1:
            self._projectors[number][level] = projector
        self._store(number)
        sectors, waiting = range(len(self._blocks)), {number - 1, number, number + 1}
        while waiting:
            number = waiting.pop()
            if number in sectors and self._is_lacking(number).any() and self._grow(number):
                waiting |= {number - 1, number, number + 1}
        return not any(self._is_lacking(number).any() for number in sectors)


def check_subspaces(equation: OpenEquation, generator: SectorGenerator) -> None:
    """Refuse a symmetry or a dark state within the degenerate levels."""
    if equation.keeps_coherences and not _Search(equation, generator).reaches_all(*_target(equation, generator)):
        raise several_steady_states()
