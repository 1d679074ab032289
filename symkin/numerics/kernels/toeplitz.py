"""The block Toeplitz core C of the low-rank kernel, and the small linear systems that it leaves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symkin import limits
from symkin._types import Array
from symkin.numerics.kernels.protocol import Solver, lu_solver

_SMALL_RANK = 450
_ROWS = 16


def real_columns(array: Any) -> Array:
    """View each complex column as two real ones, so that a real matrix multiplies it without being copied."""
    return np.ascontiguousarray(array).view(float)


class BlockToeplitz:
    """The matrix whose block (i, j) is blocks[j − i + P − 1], for P panels."""

    def __init__(self, blocks: Array) -> None:
        self.blocks = blocks
        self.panels, self.points = (len(blocks) + 1) // 2, blocks.shape[1]
        self.rank = self.panels * self.points
        self._stacks = [x.reshape(-1, self.points) for x in (blocks.transpose(0, 2, 1), blocks[::-1])]

    @cached_property
    def full(self) -> Array:
        offsets = np.arange(self.panels) - np.arange(self.panels)[:, None] + self.panels - 1
        return self.blocks[offsets].transpose(0, 2, 1, 3).reshape(self.rank, self.rank)

    @cached_property
    def waves(self) -> Any:
        return np.fft.fft(np.stack([self.blocks[::-1], self.blocks.transpose(0, 2, 1)]), 2 * self.panels, axis=1)

    def products(self, forward: Any, backward: Any) -> Any:
        """Return C·forward and Cᵀ·backward, each entry accurate relative to itself, which an FFT would not give."""
        if np.iscomplexobj(forward):
            return self.products(forward.real, backward.real) + 1j * self.products(forward.imag, backward.imag)
        if self.rank <= _SMALL_RANK:
            return np.reshape([self.full @ forward.ravel(), backward.ravel() @ self.full], (2, self.panels, -1))
        result, p = np.empty((2, self.panels, self.points)), self.points
        for out, vector, stack in zip(result, (forward, backward), self._stacks, strict=True):
            padded = np.zeros(self.rank + 2 * (_ROWS - 1) * p)
            padded[(_ROWS - 1) * p :][: self.rank] = vector.ravel()
            # The same shifted copies of the vector serve every group of rows.
            windows = sliding_window_view(padded, self.rank + (_ROWS - 1) * p)[::p].copy()
            for end in range(self.panels, 0, -_ROWS):
                first = (self.panels - end) * p
                reach = stack[first : first + windows.shape[1]]
                out[max(0, end - _ROWS) : end] = windows[-min(end, _ROWS) :, : len(reach)] @ reach
        return result

    def rough_products(self, vector: Any) -> Any:
        """Return C·vector and Cᵀ·vector by FFT, which is accurate enough for a Jacobian."""
        waves = np.fft.fft(vector, 2 * self.panels, axis=0)[..., None]
        if np.iscomplexobj(vector):
            return np.fft.ifft(self.waves @ waves, axis=1)[:, self.panels - 1 : -1]
        half = slice(self.panels + 1)
        return np.fft.irfft(self.waves[:, half] @ waves[half], axis=1)[:, self.panels - 1 : -1]


@dataclass
class Reduced:
    """The system [[1 + grams[0]·C + grams[1]·Cᵀ, column], [row, corner]], for unknowns of the panels' `scales`.

    It is the identity plus a smoothing operator, so GMRES solves it in a few steps. LU takes over where the rank
    is small, where GMRES stalls, and where it is `delicate`.
    """

    core: BlockToeplitz
    grams: Any
    column: Any
    row: Any
    corner: Any
    scales: Array
    delicate: bool

    def solve(self, right: Any, last: Any) -> tuple[Any, Any]:
        scales, rank = self._scales, self.core.rank
        scaled, fits = np.append(right, last) / scales, rank <= limits.DENSE_LEVELS
        is_direct = rank <= _SMALL_RANK or (fits and self.delicate)
        if not is_direct:
            unknowns, self.delicate = self._iterated(scaled)
        if is_direct or (fits and self.delicate):
            unknowns = self._factorised(scaled)
        unknowns = unknowns * scales
        return unknowns[:-1].reshape(right.shape), unknowns[-1]

    @cached_property
    def _scales(self) -> Array:
        return np.append(np.repeat(self.scales, self.core.points), 1.0)

    @cached_property
    def _factorised(self) -> Solver:
        core, shape = self.core, (self.core.panels, self.core.points, self.core.rank)
        full = np.empty((core.rank + 1, core.rank + 1), self.grams.dtype)
        inner = self.grams[0] @ core.full.reshape(shape) + self.grams[1] @ core.full.T.reshape(shape)
        full[:-1, :-1], full[:-1, -1] = inner.reshape(core.rank, core.rank), self.column
        full[-1, :-1], full[-1, -1] = self.row, self.corner - 1
        full *= self._scales
        full /= self._scales[:, None]
        full.flat[:: core.rank + 2] += 1
        return lu_solver(full)

    @cached_property
    def _near_field(self) -> Any:
        """The inverse within each panel, which removes the few huge entries that a condensate makes."""
        own = self.core.blocks[self.core.panels - 1]
        return np.linalg.inv(np.eye(self.core.points) + self.grams[0] @ own + self.grams[1] @ own.T)

    def _iterated(self, right: Any) -> tuple[Any, bool]:
        """Return the solution by GMRES, and whether it stalled."""
        from scipy.sparse.linalg import LinearOperator, gmres

        scales, shape = self._scales, (self.core.panels, self.core.points)

        def precondition(vector: Any) -> Any:
            return np.append(self._near_field @ vector[:-1].reshape(*shape, 1), vector[-1] / max(1, abs(self.corner)))

        def apply(scaled: Any) -> Any:
            z, s = (scaled * scales)[:-1], scaled[-1]
            inner = (self.grams @ self.core.rough_products(z.reshape(shape))).sum(axis=0).ravel()
            return precondition(np.append(z + inner + self.column * s, self.row @ z + self.corner * s) / scales)

        operator = LinearOperator((len(right), len(right)), apply, dtype=self.grams.dtype)
        patience = 100 if self.core.rank <= limits.DENSE_LEVELS else 600
        solution, stalled = gmres(
            operator, precondition(right), rtol=1e-11 if self.delicate else 1e-8, restart=patience, maxiter=1
        )
        return solution, self.delicate or bool(stalled)
