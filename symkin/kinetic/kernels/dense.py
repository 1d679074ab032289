"""The matrix of transition rates between levels, held in full."""

from typing import Self

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.protocol import Linearisation, Solver, Vector, lu_solver, repeated
from symkin.model.network import Network


def smooth_diagonal(rates: Array) -> None:
    """Set the diagonal of a matrix, or of each in a stack, to the least rate to or from a neighbouring level."""
    neighbours = np.minimum(rates.diagonal(1, -2, -1), rates.diagonal(-1, -2, -1))
    below = np.concatenate([neighbours[..., :1], neighbours], axis=-1)
    above = np.concatenate([neighbours, neighbours[..., -1:]], axis=-1)
    np.einsum("...ii->...i", rates)[...] = np.minimum(below, above) if neighbours.size else 0


class DenseKernel:
    """The diagonal moves no particle, so it is free.

    It is set to the rates between neighbouring levels. That keeps log(Λ/G) smooth across a condensate, while a
    large S(0) cannot hide the rates that matter.
    """

    method, is_dense = "dense", True
    least_diagonal = 1e-15  # a few roundings of the other entries, which are of order 1

    def __init__(self, rates: Array, extremes: tuple[float, float] | None = None) -> None:
        self.rates = rates
        self.largest, self.smallest = extremes or (float(rates.max()), float(rates.min()))

    @classmethod
    def build(cls, network: Network) -> Self:
        rates = network.matrix()
        smooth_diagonal(rates)
        return cls(rates)

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        return particles @ self.rates.T, vacancies @ self.rates

    def assemble(self, matrix: Linearisation) -> Vector:
        """Return the matrix, or a stack of them if its `diagonal`, `gain` and `loss` are stacks."""
        full = np.multiply(self.rates, matrix.gain[..., None], order="C")
        if np.count_nonzero(matrix.loss):
            full += self.rates.mT * matrix.loss[..., None]
        full *= matrix.source[..., None, :]
        full = full.astype(matrix.diagonal.dtype, copy=False)
        if matrix.full is not None:
            full += matrix.full
        full -= matrix.column[..., None] * matrix.row[..., None, :]
        size = full.shape[-1]
        diagonal = full.reshape(*full.shape[:-2], size * size)[..., :: size + 1]
        diagonal += matrix.diagonal
        return full

    def solver(self, matrix: Linearisation) -> Solver:
        return lu_solver(self.assemble(matrix))

    def with_floor(self, floor: float, *, tilt: float = 1.0) -> Self:
        shape = 1.0 if tilt == 1 else 1 + (tilt - 1) * np.tri(len(self.rates))
        return type(self)(self.rates + floor * self.largest * shape)

    def scaled(self, factors: Array | float) -> Self:
        if isinstance(factors, float) and factors > 0:
            return type(self)(self.rates * factors, (self.largest * factors, self.smallest * factors))
        return type(self)(self.rates * repeated(factors, self.rates.shape))

    def net_flow(self, particles: Array, vacancies: Array) -> Array:
        """Return the net flow into each level, summed so that it conserves particles in every group of levels.

        The flows are exactly antisymmetric, and each row is split into parts that add without rounding. A weak
        flow between two groups is therefore not lost beside the strong flows inside them. The splitting is that of
        Rump, Ogita and Oishi (SIAM J. Sci. Comput. 31, 189).
        """
        flows = self.rates * vacancies[:, None] * particles
        flows = flows - flows.T
        total = np.zeros(len(flows))
        for _ in range(2):
            shift = np.ldexp(1.0, np.frexp(np.abs(flows).max(axis=1) * 2 * len(flows))[1])[:, None]
            leading = (flows + shift) - shift
            total += leading.sum(axis=1)
            flows -= leading
        return np.asarray(total + flows.sum(axis=1))
