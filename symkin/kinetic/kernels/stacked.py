"""The rates of a stack of systems, and a solver for their Jacobians that needs no full factorisation.

A Jacobian is D + K with a diagonal D. Where the rates vary smoothly with the energy, the columns of K lie close to the
span of a few cosines Q, and so Woodbury's formula for D + QQᵀK nearly solves with it
(Hager, SIAM Review 31, 221).
"""

from contextlib import suppress
from functools import cache

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.protocol import Linearisation, Solver


@cache
def cosines(count: int, size: int) -> Array:
    """Return the slowest cosines over the levels, as orthonormal rows."""
    rows = np.cos(np.pi * np.outer(np.arange(count), np.arange(size) + 0.5) / size)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices @ vectors[..., None])[..., 0]


def solved(matrices: Array, right: Array) -> Array:
    """Solve each system. A singular one gives NaN, and spares the others."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, right))
    is_singular = (np.linalg.slogdet(matrices).sign == 0)[:, None, None]
    regular = np.where(is_singular, np.eye(matrices.shape[-1]), matrices)
    return np.where(is_singular, np.nan, np.linalg.solve(regular, right))


class StackedKernel(DenseKernel):
    """`solver` takes `rank` cosines, and is exact if there are no more levels than that."""

    def __init__(self, rates: Array, rank: int = 0) -> None:
        self.rates, self.rank = rates, rank

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        return times(self.rates, particles), times(self.rates.mT, vacancies)

    def solver(self, matrix: Linearisation) -> Solver:
        size = self.rates.shape[-1]
        if self.rank >= size:
            inverse = solved(self.assemble(matrix), np.eye(size))
            return lambda right: times(inverse, right)
        basis = cosines(self.rank, size)
        projected = (basis * matrix.gain[:, None]) @ self.rates
        if matrix.loss.any():
            projected += (basis * matrix.loss[:, None]) @ self.rates.mT
        projected *= (matrix.source / matrix.diagonal)[:, None]
        projected -= (matrix.column @ basis.T)[..., None] * (matrix.row / matrix.diagonal)[:, None]
        identity = np.eye(self.rank)
        core = solved(identity + projected @ basis.T, identity)
        return lambda right: (right - times(core, times(projected, right)) @ basis) / matrix.diagonal
