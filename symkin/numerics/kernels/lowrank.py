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
from symkin._types import Array
from symkin.model.levels import Levels
from symkin.numerics.kernels.dense import Linearisation, Solver, SpectrumFunction
from symkin.numerics.kernels.toeplitz import BlockToeplitz, Reduced, real_columns

POINTS = 28
TOLERANCE = 4e-13
_PIECE = 2048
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
    least_diagonal = 1e-12

    def __init__(self, levels: Levels, spectrum: SpectrumFunction, panels: int) -> None:
        self.panels, self.method = panels, f"low rank ({panels * POINTS})"
        low, step = levels.energies[0], np.ptp(levels.energies) / panels
        cuts = [0, *np.searchsorted(levels.energies, low + step * np.arange(1, panels)), len(levels)]
        # Each piece is a run of levels in one panel, short enough to be worked on in the cache.
        self.pieces = []
        for index, (first, last) in enumerate(pairwise(cuts)):
            for part in (slice(start, min(start + _PIECE, last)) for start in range(first, last, _PIECE)):
                x = 2 * (levels.energies[part] - low - index * step) / step - 1
                self.pieces.append((index, part, _basis(x) * levels.factors[part]))
        offsets = np.arange(1 - panels, panels)[:, None, None]
        self.core = BlockToeplitz(spectrum(step * (offsets + (_X - _X[:, None]) / 2)))
        self.mirror = levels.mirror * spectrum(levels.energies[::-1] - levels.energies) if levels.mirror else None
        self.size, self.factor = len(levels), levels.factors.max()
        self.largest = float(self.core.blocks.max() * self.factor**2)

    def with_floor(self, floor: float) -> Self:
        kernel = copy.copy(self)
        kernel.core = BlockToeplitz(self.core.blocks + floor * self.core.blocks.max())
        return kernel

    def _gather(self, *vectors: Any) -> Any:
        """Apply Bᵀ to each vector."""
        columns = real_columns(np.stack(vectors, axis=-1))
        result = np.zeros((self.panels, POINTS, columns.shape[1]))
        for index, part, basis in self.pieces:
            result[index] += basis @ columns[part]
        return np.moveaxis(result.view(np.result_type(*vectors)), -1, 0)

    def _spread(self, values: Any) -> Any:
        """Apply B to each of the `values`."""
        columns = real_columns(np.moveaxis(values, 0, -1))
        result = np.empty((self.size, columns.shape[-1]))
        for index, part, basis in self.pieces:
            np.matmul(basis.T, columns[index], out=result[part])
        return result.view(values.dtype).T

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        gain, loss = self._spread(self.core.products(*self._gather(particles, vacancies)))
        if self.mirror is not None:
            gain += self.mirror * particles[::-1]
            loss += self.mirror[::-1] * vacancies[::-1]
        return gain, loss

    def solver(self, matrix: Linearisation) -> Solver:
        """Solve for z = Bᵀ(source·x) and s = row·x, from which x follows level by level (Woodbury).

        The mirror term is of relative size 1/L, and is left to the Newton iteration that calls this.
        """
        inverse = 1 / matrix.diagonal
        gain, loss, column = (part * inverse for part in (matrix.gain, matrix.loss, matrix.column))
        grams = np.zeros((2, self.panels, POINTS, POINTS), gain.dtype)
        scales = np.full(self.panels, 1e-280)
        for index, part, basis in self.pieces:
            source = matrix.source[part]
            scales[index] += np.abs(source).sum() * self.factor
            for gram, weights in zip(grams, (source * gain[part], source * loss[part]), strict=True):
                gram[index] += (basis * weights.real) @ basis.T
                if np.iscomplexobj(weights):
                    gram[index] += 1j * ((basis * weights.imag) @ basis.T)
        gathered = self._gather(matrix.source * column, matrix.row * gain, matrix.row * loss)
        border = -gathered[0].ravel(), self.core.products(gathered[2], gathered[1]).sum(axis=0).ravel()
        # Crowded levels have a tiny diagonal, and dividing by it magnifies the error of an iterative solution.
        is_crowded = np.abs(inverse).max() > 1e4 * np.abs(inverse).min()
        reduced = Reduced(self.core, grams, *border, 1 - matrix.row @ column, scales, is_crowded)

        def solve(right: Any) -> Any:
            right = right * inverse
            z, s = reduced.solve(self._gather(matrix.source * right)[0], matrix.row @ right)
            forward, backward = self._spread(self.core.products(z, z))
            return right - gain * forward - loss * backward + column * s

        def solve_and_refine(right: Any) -> Any:
            x = solve(right)
            for _ in range(4):
                forward, backward = self.sums(matrix.source * x, matrix.source * x)
                left = matrix.diagonal * x + matrix.gain * forward + matrix.loss * backward
                missing = right - left + matrix.column * (matrix.row @ x)
                if np.abs(missing).max() <= 1e-7 * np.abs(right).max():
                    break
                x += solve(missing)
            return x

        return solve_and_refine if is_crowded else solve
