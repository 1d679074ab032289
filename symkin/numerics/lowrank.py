"""The rates as a matrix of low rank, for large systems.

The band is cut into equal panels, and S(y − ω) is interpolated at Chebyshev points of each, in both arguments:
W = B C Bᵀ. B has one panel's worth of entries in each row, and C is a block Toeplitz matrix whose size, the rank,
does not depend on L. Interpolating panel by panel keeps small rates accurate relative to themselves, which one
global expansion would not.
"""

import copy
from functools import cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from symkin import limits
from symkin.model.evaluate import Array
from symkin.model.levels import Levels
from symkin.numerics.dense import Linearisation, Solver, SpectrumFunction, lu_solver

POINTS = 28
TOLERANCE = 4e-13
_DIRECT_RANK = 1700  # above it the reduced equations are solved by iteration
_X = chebyshev.chebpts1(POINTS)
_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(_X, POINTS - 1))


def _basis(x: Array) -> Array:
    """Return the Lagrange polynomials of the Chebyshev points at x, one in each row."""
    return np.asarray(_FROM_VALUES.T @ chebyshev.chebvander(x, POINTS - 1).T)


@cache
def _test_points(count: int) -> tuple[Array, Array]:
    x = np.linspace(-1, 1, count)
    return np.concatenate([_X, x]), _basis(x)


def panel_count(spectrum: SpectrumFunction, width: float, most: int = limits.KERNEL_PANELS) -> int | None:
    """Return how many panels interpolate the spectrum to TOLERANCE, or None if `most` do not."""
    panels = 1
    while width > 0 and panels <= most:
        half = width / panels / 2
        x, basis = _test_points(4 * max(10, 256 // panels))
        samples = spectrum(np.linspace(half - width, width - half, 4 * panels - 1)[:, None] + half * x)
        errors = np.abs(samples[:, :POINTS] @ basis - samples[:, POINTS:]).max(axis=1)
        # An isolated zero of S is harmless, but a stretch where it is tiny sets the accuracy that is needed.
        scales = samples[:, POINTS:].reshape(len(samples), 4, -1).max(axis=2).min(axis=1)
        if scales.min() <= 1e-200 * samples.max():
            return None
        worst = (errors / scales).max()
        if worst <= TOLERANCE:
            return panels
        panels = panels * 2 if worst > 1e-6 else panels + 1 + panels // 4
    return None


class LowRankKernel:
    least_diagonal = 1e-13

    def __init__(self, levels: Levels, spectrum: SpectrumFunction, panels: int) -> None:
        self.panels, self.rank = panels, panels * POINTS
        self.method = f"low rank ({self.rank})"
        low, step = levels.energies[0], np.ptp(levels.energies) / panels
        cuts = [0, *np.searchsorted(levels.energies, low + step * np.arange(1, panels)), len(levels)]
        self.parts = [(index, slice(*ends)) for index, ends in enumerate(pairwise(cuts)) if ends[1] > ends[0]]
        self.bases = [
            _basis(2 * (levels.energies[part] - low - index * step) / step - 1) * levels.factors[part]
            for index, part in self.parts
        ]
        offsets = np.arange(1 - panels, panels)[:, None, None]
        self.blocks = spectrum(step * (offsets + (_X - _X[:, None]) / 2))
        self.mirror = levels.mirror * spectrum(levels.energies[::-1] - levels.energies) if levels.mirror else None
        self.coupling = levels.factors.max() ** 2
        self.largest = float(self.blocks.max() * self.coupling)
        self._expand()

    def _expand(self) -> None:
        self.core: Array | None = None
        if self.rank <= _DIRECT_RANK:
            offsets = np.arange(self.panels) - np.arange(self.panels)[:, None] + self.panels - 1
            self.core = self.blocks[offsets].transpose(0, 2, 1, 3).reshape(self.rank, self.rank)

    def with_floor(self, floor: float) -> Self:
        kernel = copy.copy(self)
        kernel.blocks = self.blocks + floor * self.blocks.max()
        kernel._expand()
        return kernel

    def _gather(self, vectors: Any) -> Any:
        """Apply Bᵀ along the last axis."""
        result = np.zeros((*vectors.shape[:-1], self.panels, POINTS), vectors.dtype)
        for (index, part), basis in zip(self.parts, self.bases, strict=True):
            result[..., index, :] = _product(vectors[..., part], basis.T)
        return result

    def _spread(self, values: Any) -> Any:
        """Apply B."""
        pieces = zip(self.parts, self.bases, strict=True)
        return np.concatenate([_product(values[..., index, :], basis) for (index, _), basis in pieces], axis=-1)

    def _convolve(self, forward: Any, backward: Any) -> Any:
        """Return C·forward and Cᵀ·backward, stacked."""
        if self.core is not None:
            pair = [_product(forward.ravel(), self.core.T), _product(backward.ravel(), self.core)]
            return np.reshape(pair, (2, self.panels, POINTS))
        result = np.zeros((2, *forward.shape), forward.dtype)
        for offset, block in enumerate(self.blocks, 1 - self.panels):
            targets = slice(max(0, -offset), self.panels - max(0, offset))
            sources = slice(max(0, offset), self.panels - max(0, -offset))
            result[0, targets] += forward[sources] @ block.T
            result[1, sources] += backward[targets] @ block
        return result

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        gain, loss = self._spread(self._convolve(*self._gather(np.stack([particles, vacancies]))))
        if self.mirror is not None:
            gain += self.mirror * particles[::-1]
            loss += self.mirror[::-1] * vacancies[::-1]
        return gain, loss

    def solver(self, matrix: Linearisation) -> Solver:
        """Solve for z = Bᵀ(source·x) and s = row·x, from which x follows level by level (Woodbury).

        The mirror term is of relative size 1/L, and is left to the Newton iteration that calls this.
        """
        gain, loss, column = (part / matrix.diagonal for part in (matrix.gain, matrix.loss, matrix.column))
        grams = np.zeros((2, self.panels, POINTS, POINTS), gain.dtype)
        scales = np.ones((self.panels, 1))
        for (index, part), basis in zip(self.parts, self.bases, strict=True):
            source = matrix.source[part]
            scales[index] = max(np.abs(source).sum() * np.sqrt(self.coupling), 1e-280)
            for gram, weights in zip(grams, (gain, loss), strict=True):
                gram[index] = _product(basis * (source * weights[part]), basis.T)
        gathered = self._gather(np.stack([matrix.source * column, matrix.row * gain, matrix.row * loss]))
        border_row = self._convolve(gathered[2], gathered[1]).sum(axis=0)
        scales = np.append(np.repeat(scales, POINTS), 1.0)
        reduced = self._reduced_solver(grams, -gathered[0].ravel(), border_row.ravel(), 1 - matrix.row @ column, scales)

        def solve(right: Any) -> Any:
            right = right / matrix.diagonal
            unknowns = reduced(np.append(self._gather(matrix.source * right), matrix.row @ right) / scales) * scales
            z = unknowns[:-1].reshape(self.panels, POINTS)
            forward, backward = self._spread(self._convolve(z, z))
            return right - gain * forward - loss * backward + column * unknowns[-1]

        return solve

    def _reduced_solver(self, grams: Any, column: Any, row: Any, corner: Any, scales: Array) -> Solver:
        """Solve with [[1 + grams[0] C + grams[1] Cᵀ, column], [row, corner]], in unknowns of size `scales`."""
        size = self.rank + 1
        if self.core is not None:
            full = np.empty((size, size), grams.dtype)
            shape = (self.panels, POINTS, self.rank)
            inner = grams[0] @ self.core.reshape(shape) + grams[1] @ self.core.T.reshape(shape)
            full[:-1, :-1], full[:-1, -1], full[-1, :-1], full[-1, -1] = (
                inner.reshape(-1, self.rank),
                column,
                row,
                corner - 1,
            )
            full *= scales
            full /= scales[:, None]
            full.flat[:: size + 1] += 1
            return lu_solver(full)

        from scipy.sparse.linalg import LinearOperator, gmres

        spectra = np.fft.fft(np.stack([self.blocks[::-1], self.blocks.transpose(0, 2, 1)]), 2 * self.panels, axis=1)
        # Levels that hold a condensate give the grams a few huge entries, which this near-field inverse removes.
        own = self.blocks[self.panels - 1]
        near = np.linalg.inv(np.eye(POINTS) + grams[0] @ own + grams[1] @ own.T)

        def precondition(vector: Any) -> Any:
            return np.append(near @ vector[:-1].reshape(self.panels, POINTS, 1), vector[-1] / max(1, abs(corner)))

        def apply(scaled: Any) -> Any:
            # A Jacobian may be inexact, so here the Toeplitz product can go through the FFT.
            z, s = (scaled * scales)[:-1], scaled[-1]
            waves = np.fft.fft(z.reshape(self.panels, POINTS, 1), 2 * self.panels, axis=0)
            both = np.fft.ifft(spectra @ waves, axis=1)[:, self.panels - 1 : -1]
            inner = (grams @ (both if np.iscomplexobj(grams) else both.real)).sum(axis=0).ravel()
            return precondition(np.append(z + inner + column * s, row @ z + corner * s) / scales)

        operator = LinearOperator((size, size), apply, dtype=grams.dtype)
        return lambda right: gmres(operator, precondition(right), rtol=1e-11, restart=400, maxiter=2)[0]


def _product(left: Any, real: Array) -> Any:
    """Multiply by a real matrix without first copying it to a complex one."""
    return left.real @ real + 1j * (left.imag @ real) if np.iscomplexobj(left) else left @ real
