"""The map between the levels and the Chebyshev points of the panels."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.kinetic.kernels.panels import POINTS, basis
from symkin.kinetic.kernels.protocol import Vector
from symkin.kinetic.kernels.toeplitz import BlockToeplitz

_PIECE = 2048  # levels, whose basis takes 460 kB and so stays in the second-level cache while it is used


class _Piece(NamedTuple):
    """A run of levels in one panel, short enough to be worked on in the cache."""

    panel: int
    levels: slice
    basis: Array


def _real_rows(rows: Vector) -> Array:
    """Put the imaginary parts below the real ones, so that a real matrix multiplies them without being copied."""
    return np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def _rejoined(rows: Array, like: Vector) -> Vector:
    """Undo `_real_rows`."""
    if not np.iscomplexobj(like):
        return rows
    joined = np.empty((len(like), *rows.shape[1:]), complex)
    joined.real, joined.imag = rows[: len(like)], rows[len(like) :]
    return joined


class Compression:
    """The matrix [U_1 B, U_2 B, ...], which takes values at the Chebyshev points of all panels to the levels."""

    def __init__(self, energies: Array, factors: Sequence[Array], panels: int, points: int = POINTS) -> None:
        self.energies, self.factors, self.panels, self.points = energies, factors, panels, points
        self.size, self.terms = len(energies), len(factors)
        self.step = float(np.ptp(energies)) / panels
        heights = energies - energies[0]
        cuts = [0, *np.searchsorted(heights, self.step * np.arange(1, panels)), self.size]
        # A single factor goes into the basis. Several share one basis, and are applied beside it.
        self._beside = np.stack(factors) if self.terms > 1 else None
        self._pieces: list[_Piece] = []
        self._first_pieces: list[int] = []
        for panel, (first, last) in enumerate(pairwise(cuts)):
            self._first_pieces.append(len(self._pieces))
            for start in range(first, last, _PIECE) or [first]:  # an empty panel has one empty piece
                part = slice(start, min(start + _PIECE, last))
                lagrange = basis(self._places(panel, part), points)
                if self._beside is None:
                    lagrange *= factors[0][part]
                self._pieces.append(_Piece(panel, part, lagrange))

    def _places(self, panel: int, part: slice) -> Array:
        """Return where the levels lie in their panel, from −1 to 1."""
        return np.asarray(2 * (self.energies[part] - self.energies[0] - panel * self.step) / self.step - 1)

    def _by_panel(self, by_piece: Array) -> Array:
        return by_piece if len(by_piece) == self.panels else np.add.reduceat(by_piece, self._first_pieces)

    def pieces_of(self, panel: int) -> Iterator[tuple[slice, Array]]:
        """Yield runs of levels in a panel, each with its rows of the matrix in the columns of that panel."""
        for piece in self._pieces:
            if piece.panel == panel:
                rows = piece.basis if self._beside is None else self._beside[:, None, piece.levels] * piece.basis
                yield piece.levels, rows.reshape(self.terms * self.points, piece.basis.shape[1]).T

    def jumps(self) -> Array:
        """Return the energy differences in the blocks of a `BlockToeplitz`."""
        offsets, x = np.arange(1 - self.panels, self.panels)[:, None, None], chebyshev.chebpts1(self.points)
        return np.asarray(self.step * (offsets + (x - x[:, None]) / 2))

    def core(self, values: Sequence[Array]) -> BlockToeplitz:
        """Return the matrix C, given for each term the values of its function at the `jumps`."""
        blocks = np.zeros((2 * self.panels - 1, self.terms, self.points, self.terms, self.points))
        for term, own in enumerate(values):
            blocks[:, term, :, term] = own
        return BlockToeplitz(blocks.reshape(len(blocks), self.terms * self.points, -1))

    def gather(self, *vectors: Vector) -> Vector:
        """Apply the transpose to each vector, or stack of them. Their last axis becomes (panel, term and point)."""
        given = (np.array(vectors) if len(vectors) > 1 else vectors[0]).reshape(-1, self.size)
        rows = _real_rows(given)
        by_piece = np.empty((len(self._pieces), len(rows) * self.terms, self.points))
        for out, (_, part, lagrange) in zip(by_piece, self._pieces, strict=True):
            own = rows[:, part]
            if self._beside is not None:
                own = (own[:, None] * self._beside[:, part]).reshape(len(out), own.shape[1])
            np.matmul(own, lagrange.T, out)
        by_row = self._by_panel(by_piece).reshape(self.panels, len(rows), -1).transpose(1, 0, 2)
        return _rejoined(by_row, given).reshape(len(vectors), *vectors[0].shape[:-1], self.panels, -1)

    def spread(self, values: Vector) -> Vector:
        """Apply the matrix. The last two axes, (panel, term and point), become the levels."""
        given = values.reshape(-1, self.panels, self.terms * self.points)
        rows = _real_rows(given)
        by_panel = np.ascontiguousarray(rows.transpose(1, 0, 2)).reshape(self.panels, -1, self.points)
        result = np.empty((len(rows), self.size))
        for panel, part, lagrange in self._pieces:
            if self._beside is None:
                np.matmul(by_panel[panel], lagrange, result[:, part])
            else:
                by_term = (by_panel[panel] @ lagrange).reshape(len(rows), self.terms, lagrange.shape[1])
                np.einsum("rtl,tl->rl", by_term, self._beside[:, part], out=result[:, part])
        return _rejoined(result, given).reshape(*values.shape[:-2], self.size)

    def grams(self, *weights: Vector) -> Vector:
        """Return transpose · diag(w) · matrix for each w of the weights, as its blocks: one for each panel."""
        given = np.array(weights)
        rows = _real_rows(given)
        blocks = np.empty((len(rows), self.panels, self.terms, self.points, self.terms, self.points))
        for term in range(self.terms):
            blocks[:, :, term] = self._summed(rows, term)
        return _rejoined(blocks, given).reshape(len(given), self.panels, self.terms * self.points, -1)

    def _summed(self, weights: Array, term: int) -> Array:
        """Return the rows of one term in the `grams`, with the axes (weights, panel, point, term, point)."""
        sums = np.zeros((self.panels, len(weights), self.terms, self.points, self.points))
        for panel, part, lagrange in self._pieces:
            own = weights[:, None, None, part]
            if self._beside is not None:
                own = own * (self._beside[term, part] * self._beside[:, None, part])
            sums[panel] += (own * lagrange) @ lagrange.T
        return sums.transpose(1, 0, 3, 2, 4)

    def panel_sums(self, values: Array) -> Array:
        return self._by_panel(np.array([values[piece.levels].sum() for piece in self._pieces]))
