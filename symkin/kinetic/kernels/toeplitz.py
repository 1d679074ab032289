"""The core C of the low-rank kernel: a block Toeplitz matrix, with one block for each distance between two panels."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symkin._types import Array
from symkin.kinetic.kernels.protocol import Vector

_SMALL_RANK = 450  # up to here the full matrix, of 1.6 MB, stays in the cache, and one product with it is the quickest
# Rows of blocks in one matrix product, which is faster than as many products with a vector. Each row more adds a block
# of zeros to the work, so there are fewer than the 17 panels of the least rank that comes here.
_GROUP = 12
_QUICK_FACTORS = (1, 3, 5, 7, 9, 15)  # an FFT is quick on a power of two times one of these, which pads by 1/5 at most


def _quick_length(shortest: int) -> int:
    """Return the least length from `shortest` on that an FFT is quick on."""
    return min(odd << (math.ceil(shortest / odd) - 1).bit_length() for odd in _QUICK_FACTORS)


class BlockToeplitz:
    """The matrix whose block (i, j) is blocks[j − i + P − 1], for P panels.

    A vector has the axes (panel, point). Several vectors can be stacked along axes before those.
    """

    def __init__(self, blocks: Array) -> None:
        self.blocks = blocks
        self.panels, self.points = (len(blocks) + 1) // 2, blocks.shape[1]
        self.rank = self.panels * self.points

    @cached_property
    def full(self) -> Array:
        offsets = np.arange(self.panels) - np.arange(self.panels)[:, None] + self.panels - 1
        return self.blocks[offsets].transpose(0, 2, 1, 3).reshape(self.rank, self.rank)

    @cached_property
    def by_panel(self) -> Array:
        """For each panel, its rows of C and below them its rows of Cᵀ."""
        return np.concatenate([part.reshape(self.panels, self.points, -1) for part in (self.full, self.full.T)], axis=1)

    @cached_property
    def _with_transpose(self) -> Array:
        """The blocks of C, and those of Cᵀ."""
        return np.stack([self.blocks, self.blocks[::-1].transpose(0, 2, 1)])

    @cached_property
    def _rows(self) -> Array:
        """Windows on one strip of all blocks, with the axes (C or Cᵀ, group of panels, column, point).

        Each is the last row of blocks in its group, and long enough to serve the others for a shifted vector.
        """
        padded = np.pad(self._with_transpose, ((0, 0), (_GROUP - 1, 0), (0, 0), (0, 0)))
        strips = padded.transpose(0, 1, 3, 2).reshape(2, -1, self.points)
        windows = sliding_window_view(strips, self.rank + (_GROUP - 1) * self.points, axis=1)
        return windows[:, :: -_GROUP * self.points].swapaxes(2, 3)

    @cached_property
    def _waves(self) -> Vector:
        return np.fft.fft(self._with_transpose[:, ::-1], _quick_length(len(self.blocks)), axis=1)

    @cached_property
    def contrast(self) -> float:
        """The ratio of the largest block to the smallest, by which an FFT magnifies the rounding of a product."""
        heights = self.blocks.max(axis=(1, 2))
        return float(heights.max() / heights.min())

    def products(self, forward: Vector, backward: Vector, *, fft: bool = False) -> Vector:
        """Return C·forward and Cᵀ·backward, each entry accurate relative to itself, or by `fft` to the largest."""
        vectors = np.array([forward, backward]).reshape(2, -1, self.rank)
        if fft and self.rank > _SMALL_RANK:
            result = self._convolved(vectors)
        elif np.iscomplexobj(vectors):
            real, imaginary = np.split(self._multiplied(np.concatenate([vectors.real, vectors.imag], axis=1)), 2, 1)
            result = real + 1j * imaginary
        else:
            result = self._multiplied(vectors)
        return result.reshape(2, *forward.shape)

    def _multiplied(self, vectors: Array) -> Array:
        if self.rank <= _SMALL_RANK:
            return np.array([vectors[0] @ self.full.T, vectors[1] @ self.full])
        count, margin = vectors.shape[1], (_GROUP - 1) * self.points
        shifted = np.zeros((2, count, _GROUP, self.rank + margin))
        for row, start in enumerate(range(margin, -1, -self.points)):
            shifted[:, :, row, start : start + self.rank] = vectors
        by_group = shifted.reshape(2, 1, count * _GROUP, -1) @ self._rows
        by_vector = by_group.reshape(2, -1, count, _GROUP * self.points).swapaxes(1, 2)
        return np.asarray(by_vector.reshape(2, count, -1)[..., : self.rank])

    def _convolved(self, vectors: Vector) -> Vector:
        """Embed the matrix in a circulant one (Golub and Van Loan, Matrix Computations, chapter 4)."""
        transform, back = (np.fft.fft, np.fft.ifft) if np.iscomplexobj(vectors) else (np.fft.rfft, np.fft.irfft)
        length = self._waves.shape[1]
        waves = transform(vectors.reshape(2, -1, self.panels, self.points).transpose(0, 2, 3, 1), length, axis=1)
        result = back(self._waves[:, : waves.shape[1]] @ waves, length, axis=1)
        return np.asarray(result[:, self.panels - 1 : 2 * self.panels - 1].transpose(0, 3, 1, 2))
