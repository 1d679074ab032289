"""The map between the levels and the Chebyshev points of the panels."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.numerics.kernels.panels import POINTS, X, basis
from symkin.numerics.kernels.protocol import Vector
from symkin.numerics.kernels.toeplitz import BlockToeplitz, real_columns

_PIECE = 2048


class _Piece(NamedTuple):
    """A run of levels in one panel, short enough to be worked on in the cache."""

    panel: int
    levels: slice
    basis: Array


class Compression:
    """The matrix [U_1 B, U_2 B, ...], which takes values at the Chebyshev points of all panels to the levels."""

    def __init__(self, energies: Array, factors: Sequence[Array], panels: int) -> None:
        self.panels, self.size, self.terms = panels, len(energies), len(factors)
        self.step = float(np.ptp(energies)) / panels
        heights = energies - energies[0]
        cuts = [0, *np.searchsorted(heights, self.step * np.arange(1, panels)), self.size]
        # A single factor goes into the basis. Several share one basis, and are applied beside it.
        self.factors = np.stack(factors, axis=1) if self.terms > 1 else None
        self.pieces = []
        for panel, (first, last) in enumerate(pairwise(cuts)):
            for part in (slice(start, min(start + _PIECE, last)) for start in range(first, last, _PIECE)):
                lagrange = basis(2 * (heights[part] - panel * self.step) / self.step - 1)
                if self.factors is None:
                    lagrange *= factors[0][part]
                self.pieces.append(_Piece(panel, part, lagrange))

    def jumps(self) -> Array:
        """Return the energy differences in the blocks of a `BlockToeplitz`."""
        offsets = np.arange(1 - self.panels, self.panels)[:, None, None]
        return np.asarray(self.step * (offsets + (X - X[:, None]) / 2))

    def gather(self, *vectors: Vector) -> Vector:
        """Apply the transpose to each vector. The result has the axes (vector, panel, term and point)."""
        columns = real_columns(np.stack(vectors, axis=-1))
        result = np.zeros((self.panels, self.terms, POINTS, columns.shape[1]))
        for panel, part, lagrange in self.pieces:
            own = columns[part]
            result[panel] += lagrange @ (own if self.factors is None else self.factors[part].T[:, :, None] * own)
        return np.moveaxis(result.reshape(self.panels, -1, columns.shape[1]).view(np.result_type(*vectors)), -1, 0)

    def spread(self, values: Vector) -> Vector:
        """Apply the matrix to each of the `values`."""
        columns = real_columns(np.moveaxis(values, 0, -1)).reshape(self.panels, self.terms, POINTS, -1)
        result = np.empty((self.size, columns.shape[-1]))
        for panel, part, lagrange in self.pieces:
            if self.factors is None:
                np.matmul(lagrange.T, columns[panel, 0], out=result[part])
            else:
                np.einsum("lt,tlc->lc", self.factors[part], lagrange.T @ columns[panel], out=result[part])
        return result.view(values.dtype).T

    def gram(self, weights: Vector) -> Vector:
        """Return the diagonal blocks of transpose · diag(weights) · matrix, which has no others."""
        blocks = np.zeros((self.panels, self.terms, POINTS, self.terms, POINTS), weights.dtype)
        for s, t in combinations_with_replacement(range(self.terms), 2):
            own = weights if self.factors is None else weights * self.factors[:, s] * self.factors[:, t]
            block = blocks[:, s, :, t]
            for panel, part, lagrange in self.pieces:
                block[panel] += (lagrange * own[part].real) @ lagrange.T
                if np.iscomplexobj(own):
                    block[panel] += 1j * ((lagrange * own[part].imag) @ lagrange.T)
            blocks[:, t, :, s] = block
        return blocks.reshape(self.panels, self.terms * POINTS, -1)

    def panel_sums(self, values: Array) -> Array:
        starts = [piece.levels.start for piece in self.pieces]
        owners = [piece.panel for piece in self.pieces]
        return np.asarray(np.bincount(owners, np.add.reduceat(values, starts), self.panels), dtype=float)

    def core(self, values: Sequence[Array]) -> BlockToeplitz:
        """Return the matrix C, given for each term the values of its function at the `jumps`."""
        blocks = np.zeros((2 * self.panels - 1, self.terms, POINTS, self.terms, POINTS))
        for term, own in enumerate(values):
            blocks[:, term, :, term] = own
        return BlockToeplitz(blocks.reshape(len(blocks), self.terms * POINTS, -1))
