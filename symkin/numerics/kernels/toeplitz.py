"""The core C of the low-rank kernel: a block Toeplitz matrix, with one block for each distance between two panels."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symkin._types import Array
from symkin.numerics.kernels.protocol import Vector

_SMALL_RANK = 450  # up to here the full matrix stays in the cache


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
    def _with_transpose(self) -> Array:
        """The blocks of C, and those of Cᵀ."""
        return np.stack([self.blocks, self.blocks[::-1].transpose(0, 2, 1)])

    @cached_property
    def _rows(self) -> Array:
        """The rows of C and Cᵀ, with the axes (matrix, panel, column, point): windows on one strip of all blocks."""
        strips = self._with_transpose.transpose(0, 2, 1, 3).reshape(2, self.points, -1)
        windows = sliding_window_view(strips, self.rank, axis=-1)[:, :, :: -self.points]
        return windows.transpose(0, 2, 3, 1)

    @cached_property
    def _waves(self) -> Vector:
        return np.fft.fft(self._with_transpose[:, ::-1], 2 * self.panels, axis=1)

    def products(self, forward: Vector, backward: Vector) -> Vector:
        """Return C·forward and Cᵀ·backward, each entry accurate relative to itself."""
        if np.iscomplexobj(forward):
            parts = self.products(np.stack([forward.real, forward.imag]), np.stack([backward.real, backward.imag]))
            return parts[:, 0] + 1j * parts[:, 1]
        vectors = np.reshape([forward, backward], (2, -1, self.rank))
        if self.rank <= _SMALL_RANK:
            result = np.array([vectors[0] @ self.full.T, vectors[1] @ self.full])
        else:
            result = (vectors[:, None] @ self._rows).transpose(0, 2, 1, 3)
        return result.reshape(2, *forward.shape)

    def fast_products(self, vector: Vector) -> Vector:
        """Return C·vector and Cᵀ·vector by FFT, each entry accurate relative to the largest."""
        length, wanted = 2 * self.panels, slice(self.panels - 1, -1)
        if np.iscomplexobj(vector):
            waves = np.fft.fft(vector, length, axis=0)[..., None]
            return np.fft.ifft(self._waves @ waves, axis=1)[:, wanted, :, 0]
        waves = np.fft.rfft(vector, length, axis=0)[..., None]
        return np.fft.irfft(self._waves[:, : len(waves)] @ waves, axis=1)[:, wanted, :, 0]
