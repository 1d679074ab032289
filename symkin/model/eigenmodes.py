"""The eigenmodes of a Hermitian matrix, and which of them may share a level.

Degenerate modes form one level only if the reservoirs connect them. Parts that the matrix does not join, or that
interference keeps apart, exchange no particles, even where they happen to have an energy in common.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix
from symkin.connectivity import linked_groups
from symkin.model.couplings import Coupling, Overlap, warn_of_dark_modes
from symkin.model.levels import SAME_ENERGY, Levels, level_starts
from symkin.model.modes import NODE, RANK_TOLERANCE, Modes, moving_part

# Of the largest distance from the band's centre. Diagonalising splits a level by up to the rounding times the number of
# sites, which is about this for the largest matrices.
_DEGENERATE = 1e-12


@dataclass(frozen=True, eq=False)
class Eigenmodes(Modes):
    vectors: Matrix
    has_dark_modes: bool = False

    def with_warning(self) -> "Eigenmodes":
        """Return these modes, and warn of dark ones. Every use warns, though the modes are found only once."""
        if self.has_dark_modes:
            warn_of_dark_modes()
        return self

    def _functions(self) -> Matrix:
        return self.vectors

    def _site_overlap(self, sites: tuple[int, ...]) -> Overlap:
        coupled = self._at(sites) if sites else self.vectors
        amplitudes = self.levels.means(np.abs(coupled) ** 2)
        amplitudes[amplitudes < NODE] = 0
        return Overlap.of_sites(amplitudes) if amplitudes.any() else Overlap(amplitudes[:1])

    def on_sites(self, occupations: Array) -> Array:
        return np.asarray(occupations @ np.abs(self.vectors.T) ** 2)


def diagonalised(matrix: Matrix, couplings: Sequence[Coupling]) -> Eigenmodes:
    """Diagonalise each connected part by itself, so that rounding cannot mix two parts."""
    size, centre = len(matrix), float(np.mean(matrix.diagonal().real))
    centred = matrix - centre * np.eye(size)
    parts = linked_groups(centred != 0)
    energies, vectors = np.empty(size), np.zeros_like(centred)
    for part in range(parts.max() + 1):
        block = np.ix_(*[np.flatnonzero(parts == part)] * 2)
        energies[parts == part], vectors[block] = np.linalg.eigh(centred[block])
    ascending = np.argsort(energies, kind="stable")
    gap = max(_DEGENERATE * np.abs(energies).max(), SAME_ENERGY * abs(centre))
    starts = level_starts(energies[ascending], gap)
    counts = np.diff(starts, append=size).astype(float)
    levels = Levels(centre + np.add.reduceat(energies[ascending], starts) / counts, counts)
    links = centred != 0
    for coupling in couplings:
        if coupling.operator is not None:
            links |= coupling.operator != 0
    return kept_apart(levels, vectors[:, ascending], couplings, linked_groups(links)[ascending])


def kept_apart(levels: Levels, vectors: Matrix, couplings: Sequence[Coupling], parts: Indices) -> Eigenmodes:
    """Split the levels whose modes the `couplings` do not connect. The other levels keep their `vectors`.

    `parts` tells the part of the sites in which each mode lives. Neither H nor an operator joins two parts.
    """
    if levels.counts.max() == 1 or not couplings or any(coupling.name == "uniform" for coupling in couplings):
        return Eigenmodes(levels, vectors)
    level_of = levels.of_modes
    blocks = level_of * (parts.max() + 1) + parts
    turned = _turned_into_sectors(vectors, _probe(levels, vectors, couplings), blocks)
    sectors, has_dark_modes = _sectors(_links(levels, turned, couplings), blocks)
    order = np.lexsort((sectors, level_of))
    is_first = (np.diff(level_of[order], prepend=-1) != 0) | (np.diff(sectors[order], prepend=-1) != 0)
    starts = np.flatnonzero(is_first)
    split = Levels(levels.energies[level_of[starts]], np.diff(starts, append=len(order)).astype(float))
    is_split = np.bincount(level_of[starts])[level_of] > 1
    return Eigenmodes(split, np.where(is_split, turned[:, order], vectors), has_dark_modes)


def _on_coupled_sites(vectors: Matrix, coupling: Coupling) -> Matrix:
    return vectors[np.array(coupling.sites) - 1] if coupling.sites else vectors


def _unit_moving_part(operator: Matrix, vectors: Matrix, levels: Levels) -> Matrix:
    elements = moving_part(operator, vectors, levels)
    return np.asarray(elements / (np.abs(elements).max() or 1))


def _probe(levels: Levels, vectors: Matrix, couplings: Sequence[Coupling]) -> Matrix:
    """Return X such that X†X is a random mixture of the couplings and the energy, with every symmetry that they share.

    Its eigenvectors within a level therefore fall each into one sector. The idea is that of Murota, Kanno, Kojima and
    Kojima, Japan J. Indust. Appl. Math. 27, 125 (2010).
    """
    random, rows = np.random.default_rng(0), []
    level_of = levels.of_modes
    for coupling in couplings:
        if coupling.operator is None:
            touched = _on_coupled_sites(vectors, coupling)
            rows.append(random.uniform(1, 2, (len(touched), 1)) * touched)
            continue
        elements = _unit_moving_part(coupling.operator, vectors, levels)
        # A shift tells the eigenvalues ±a within a level apart. One of their own size does not drown weak links.
        within = np.where(level_of == level_of[:, None], np.abs(elements), 0).sum(axis=1)
        shifts = random.uniform(1, 2, len(levels)) * levels.means(within)
        weights = random.uniform(1, 2, len(levels))
        rows.append(weights[level_of, None] * (elements + np.diag(shifts[level_of])))
    return np.concatenate(rows)


def _turned_into_sectors(vectors: Matrix, probe: Matrix, blocks: Indices) -> Matrix:
    """Return the modes in the basis that makes X†X diagonal within each block."""
    turned = vectors.astype(np.result_type(vectors, probe))  # a complex operator turns real modes into complex ones
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        inside = blocks == block
        triangle = np.linalg.qr(probe[:, inside], mode="r")  # X†X itself would lose half the digits of a weak link
        turned[:, inside] = vectors[:, inside] @ np.linalg.svd(triangle)[2][::-1].conj().T
    return turned


def _links(levels: Levels, vectors: Matrix, couplings: Sequence[Coupling]) -> Mask:
    """Tell which two different modes exchange particles."""
    links = np.zeros((len(vectors), len(vectors)), dtype=bool)
    for coupling in couplings:
        if coupling.operator is not None:
            links |= np.abs(_unit_moving_part(coupling.operator, vectors, levels)) > RANK_TOLERANCE
        else:
            present = (np.abs(_on_coupled_sites(vectors, coupling)) > RANK_TOLERANCE).astype(np.float32)
            links |= present.T @ present > 0
    np.fill_diagonal(links, False)
    return links


def _sectors(links: Mask, blocks: Indices) -> tuple[Indices, bool]:
    """Number the sets of modes that exchange particles, and tell if a dark mode went with a bright one of its block."""
    sectors = linked_groups(links)
    is_bright = links.any(axis=1)
    joined = np.flatnonzero(~is_bright & np.isin(blocks, blocks[is_bright]))
    for mode in joined:
        sectors[mode] = sectors[np.argmax(is_bright & (blocks == blocks[mode]))]
    return sectors, bool(joined.size)
