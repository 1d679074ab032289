"""What the solvers ask of the matrix of rates, in whichever form it is held."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from symkin._types import Array

Vector = NDArray[Any]  # real, or complex for an implicit step in time
Solver = Callable[[Vector], Vector]


class Linearisation(NamedTuple):
    """The matrix diag(diagonal) + (diag(gain) W + diag(loss) Wᵀ) diag(source) − column ⊗ row + full.

    Only the processes of a model give it a `full` part, and only a dense kernel solves with that.
    """

    diagonal: Vector
    gain: Array
    loss: Array
    source: Array
    column: Array
    row: Vector
    full: Array | None = None

    def times(self, x: Vector, forward: Vector, backward: Vector) -> Vector:
        """Return the product with x, given those of W and Wᵀ with source·x."""
        along = (self.row * x).sum(axis=-1, keepdims=True) if x.ndim > 1 else self.row @ x
        product = self.diagonal * x + self.gain * forward + self.loss * backward - self.column * along
        return np.asarray(product if self.full is None else product + (self.full @ x[..., None])[..., 0])

    def plus(self, full: Array) -> "Linearisation":
        """Return the matrix with a full one added."""
        return self._replace(full=full if self.full is None else self.full + full)

    @property
    def vectors(self) -> tuple[Vector, ...]:
        """The parts of a matrix that has no full part, from which a stack picks its systems."""
        assert self.full is None
        return self.diagonal, self.gain, self.loss, self.source, self.column, self.row


class Kernel(Protocol):
    """W_ab, the rate from a mode of level b to a mode of level a."""

    method: str
    largest: float
    smallest: float  # a lower bound on the rates between different levels; 0 if some levels may be cut off
    least_diagonal: float  # a smaller diagonal entry of a Jacobian would drown in the rounding of the solver
    is_dense: bool  # whether it holds every rate, so that `net_flow` resolves slow exchange

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        """Return G = W·particles and Λ = Wᵀ·vacancies. Several states can be stacked as rows."""

    def net_flow(self, particles: Array, vacancies: Array) -> Array:
        """Return vacancies·G − particles·Λ."""

    def solver(self, matrix: Linearisation) -> Solver:
        """Factorise the matrix, and return the function that solves with it."""

    def with_floor(self, floor: float, *, tilt: float = 1.0) -> Self:
        """Add `floor` times the largest rate to every rate, and in a dense kernel `tilt` times as much uphill."""

    def scaled(self, factors: Array | float) -> Self:
        """Multiply the numbers that the kernel holds by the factors, which repeat as often as needed."""


@cache
def _lapack(dtype: np.dtype[Any]) -> list[Callable[..., Any]]:
    from scipy.linalg import get_lapack_funcs  # the workers of a sweep seldom need it, and start faster without

    return list(get_lapack_funcs(("getrf", "getrs"), dtype=dtype))


def lu_solver(matrix: Vector) -> Solver:
    """LAPACK without SciPy's checks, which cost as much as the work at L = 100. A singular matrix gives NaN."""
    factorise, solve = _lapack(matrix.dtype)
    factors, pivots, _ = factorise(matrix.T, overwrite_a=True)
    # SciPy shifts the pivots in place while LAPACK runs, so threads must not share them.
    return lambda right: solve(factors, pivots.copy(), right, trans=1)[0]


def repeated(factors: Array | float, shape: tuple[int, ...]) -> Array | float:
    return np.resize(factors, shape) if isinstance(factors, np.ndarray) else factors
