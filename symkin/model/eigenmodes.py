"""The eigenmodes of a Hermitian matrix, and which of them may share a level.

Degenerate modes form one level only if the reservoirs connect them. Parts that the matrix does not join, or that
interference keeps apart, exchange no particles, even where they happen to have an energy in common.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix
from symkin.model.couplings import Coupling, Overlap, warn_of_dark_modes
from symkin.model.levels import ROUNDING, Levels, level_starts
from symkin.model.modes import NODE, RANK_TOLERANCE, Modes, has_dark_modes

_DEGENERATE = 1e-12  # of the largest distance from the band's centre


@dataclass(frozen=True, eq=False)
class Eigenmodes(Modes):
    vectors: Matrix

    def _functions(self) -> Matrix:
        return self.vectors

    def _site_overlap(self, sites: tuple[int, ...]) -> Overlap:
        coupled = self.vectors[np.array(sites) - 1] if sites else self.vectors
        amplitudes = self._level_means(np.abs(coupled) ** 2)
        amplitudes[amplitudes < NODE] = 0
        return Overlap.of_sites(amplitudes) if amplitudes.any() else Overlap(amplitudes[:1])

    def on_sites(self, occupations: Array) -> Array:
        return np.asarray(occupations @ np.abs(self.vectors.T) ** 2)


def _components(links: Mask) -> Indices:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(csr_array(links), directed=False)[1])


def diagonalised(matrix: Matrix, couplings: Sequence[Coupling]) -> Eigenmodes:
    """Diagonalise each connected part by itself, so that rounding cannot mix two parts."""
    size, centre = len(matrix), float(np.mean(matrix.diagonal().real))
    centred = matrix - centre * np.eye(size)
    parts = _components(centred != 0)
    energies, vectors = np.empty(size), np.zeros_like(centred)
    for part in range(parts.max() + 1):
        block = np.ix_(*[np.flatnonzero(parts == part)] * 2)
        energies[parts == part], vectors[block] = np.linalg.eigh(centred[block])
    ascending = np.argsort(energies, kind="stable")
    gap = max(_DEGENERATE * np.abs(energies).max(), ROUNDING * abs(centre))
    starts = level_starts(energies[ascending], gap)
    counts = np.diff(starts, append=size).astype(float)
    levels = Levels(centre + np.add.reduceat(energies[ascending], starts) / counts, counts)
    return kept_apart(levels, vectors[:, ascending], couplings, parts[ascending])


def kept_apart(levels: Levels, vectors: Matrix, couplings: Sequence[Coupling], parts: Indices) -> Eigenmodes:
    """Split the levels whose modes the `couplings` do not connect. `parts` tells the part in which each mode lives."""
    if levels.counts.max() == 1 or not couplings or any(coupling.name == "uniform" for coupling in couplings):
        return Eigenmodes(levels, vectors)
    level_of = np.repeat(np.arange(len(levels)), levels.counts.astype(int))
    probe = _probe(vectors, couplings, level_of)
    vectors = vectors.astype(probe.dtype)  # a complex operator turns real modes into complex ones
    blocks = level_of * (parts.max() + 1) + parts
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        own = probe[:, blocks == block]
        vectors[:, blocks == block] = vectors[:, blocks == block] @ np.linalg.eigh(own.conj().T @ own)[1]
    sectors = _sectors(vectors, couplings, blocks)
    order = np.lexsort((sectors, level_of))
    is_first = (np.diff(level_of[order], prepend=-1) != 0) | (np.diff(sectors[order], prepend=-1) != 0)
    starts = np.flatnonzero(is_first)
    split = Levels(levels.energies[level_of[order][starts]], np.diff(starts, append=len(order)).astype(float))
    if has_dark_modes(_touched(vectors[:, order], couplings), split):
        warn_of_dark_modes()
    return Eigenmodes(split, vectors[:, order])


def _probe(vectors: Matrix, couplings: Sequence[Coupling], level_of: Indices) -> Matrix:
    """Return X such that X†X is a random mixture of the couplings and the energy, with every symmetry that they share.

    Its eigenvectors within a level therefore fall each into one sector.
    """
    random, rows = np.random.default_rng(0), []
    for coupling in couplings:
        touched = _touched(vectors, [coupling])
        if coupling.operator is None:
            rows.append(random.uniform(1, 2, (len(touched), 1)) * touched)
        else:
            by_level = random.uniform(1, 2, level_of.max() + 1)[level_of, None]
            rows.append(by_level * (vectors.conj().T @ (touched + random.uniform(1, 2) * vectors)))
    return np.concatenate(rows)


def _touched(vectors: Matrix, couplings: Sequence[Coupling]) -> Matrix:
    """Return what the reservoirs see of each mode: its values on the coupled sites, and what operators make of it."""
    rows = []
    for coupling in couplings:
        if coupling.operator is not None:
            rows.append(coupling.operator @ vectors / (np.abs(coupling.operator).max() or 1))
        else:
            rows.append(vectors[np.array(coupling.sites) - 1] if coupling.sites else vectors)
    return np.concatenate(rows)


def _sectors(vectors: Matrix, couplings: Sequence[Coupling], blocks: Indices) -> Indices:
    """Number the sets of modes that exchange particles. A dark mode goes with a bright one of its block."""
    links = np.zeros((len(vectors), len(vectors)), dtype=bool)
    for coupling in couplings:
        touched = _touched(vectors, [coupling])
        if coupling.operator is not None:
            links |= np.abs(vectors.conj().T @ touched) > RANK_TOLERANCE
        else:
            present = (np.abs(touched) > RANK_TOLERANCE).astype(np.float32)
            links |= present.T @ present > 0
    sectors = _components(links)
    is_dark = ~links.any(axis=1)
    for mode in np.flatnonzero(is_dark):
        bright = np.flatnonzero((blocks == blocks[mode]) & ~is_dark)
        if bright.size:
            sectors[mode] = sectors[bright[0]]
    return sectors
