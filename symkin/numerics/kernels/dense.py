"""The matrix of transition rates between levels, held in full."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from symkin._types import Array
from symkin.model.levels import Levels

SpectrumFunction = Callable[[Array], Array]
Solver = Callable[[Any], Any]


class Linearisation(NamedTuple):
    """The matrix diag(diagonal) + (diag(gain) W + diag(loss) Wᵀ) diag(source) − column ⊗ row."""

    diagonal: Any
    gain: Array
    loss: Array
    source: Array
    column: Array
    row: Array


class Kernel(Protocol):
    """W_ab = γ_ab S(ω_b − ω_a), the rate from a mode of level b to a mode of level a, without χ²."""

    method: str
    largest: float
    least_diagonal: float  # a smaller diagonal entry of a Jacobian would drown in the rounding of the solver

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        """Return G = W·particles and Λ = Wᵀ·vacancies."""

    def solver(self, matrix: Linearisation) -> Solver:
        """Factorise the matrix, and return the function that solves with it."""

    def with_floor(self, floor: float) -> Self:
        """Return the kernel with `floor` times the largest rate added to every rate."""


def lu_solver(matrix: Any) -> Solver:
    """LAPACK without SciPy's checks, which cost as much as the work at L = 100. A singular matrix gives NaN."""
    factorise, solve = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = factorise(matrix.T, overwrite_a=True)
    return lambda right: solve(factors, pivots, right, trans=1)[0]


def exact_rates(levels: Levels, spectrum: SpectrumFunction, rows: Any, *, reverse: bool = False) -> Array:
    """Return some rows of W, or with `reverse` of Wᵀ, straight from the spectrum."""
    jumps = levels.energies - levels.energies[rows, None]
    coupling = np.outer(levels.factors[rows], levels.factors) if levels.overlaps is None else levels.overlaps[rows]
    if levels.mirror:
        coupling[np.arange(len(rows)), len(levels) - 1 - rows] += levels.mirror
    return np.asarray(coupling * spectrum(-jumps if reverse else jumps))


class DenseKernel:
    """The diagonal moves no particle, so it is free.

    It is set to the rates between neighbouring levels. That keeps log(Λ/G) smooth across a condensate, while a
    large S(0) cannot hide the rates that matter.
    """

    method, least_diagonal = "dense", 1e-15

    def __init__(self, rates: Array) -> None:
        self.rates, self.largest = rates, float(rates.max())

    @classmethod
    def build(cls, levels: Levels, spectrum: SpectrumFunction) -> Self:
        size = len(levels)
        rates, step = np.empty((size, size)), max(1, 2**16 // size)
        for start in range(0, size, step):
            rates[start : start + step] = exact_rates(levels, spectrum, np.arange(start, min(size, start + step)))
        neighbours = np.minimum(rates.diagonal(1), rates.diagonal(-1))
        np.fill_diagonal(
            rates, np.minimum(np.r_[neighbours[:1], neighbours], np.r_[neighbours, neighbours[-1:]]) if size > 1 else 0
        )
        return cls(rates)

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        return self.rates @ particles, vacancies @ self.rates

    def assemble(self, matrix: Linearisation) -> Any:
        full = self.rates * matrix.gain[:, None]
        if matrix.loss.any():
            full += self.rates.T * matrix.loss[:, None]
        full *= matrix.source
        full -= matrix.column[:, None] * matrix.row
        full = full.astype(matrix.diagonal.dtype, copy=False)
        full.flat[:: len(full) + 1] += matrix.diagonal
        return full

    def solver(self, matrix: Linearisation) -> Solver:
        return lu_solver(self.assemble(matrix))

    def with_floor(self, floor: float | Array) -> Self:
        return type(self)(self.rates + floor * self.largest)

    def net_flow(self, particles: Array, vacancies: Array) -> Array:
        """Return the net flow into each level, summed so that it conserves particles in every group of levels.

        The flows are exactly antisymmetric, and each row is split into parts that add without rounding. A weak
        flow between two groups is therefore not lost beside the strong flows inside them.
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
