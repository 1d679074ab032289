"""Arrays of doubles or of balls behind one interface, so that a recursion is written once for both.

NumPy's operators serve both kinds, since it holds balls as objects. What differs is collected here. Work on balls
belongs inside `working_precision`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import flint
import numpy as np
from numpy.typing import ArrayLike, NDArray

Numbers = NDArray[Any]  # of float64, or of flint.arb


def balls(values: ArrayLike) -> Numbers:
    """Return doubles as balls of radius zero."""
    return np.vectorize(flint.arb, otypes=[object])(np.asarray(values, dtype=float))


def doubles(values: ArrayLike) -> Numbers:
    return np.asarray(values, dtype=float)


def midpoints(values: Numbers | Sequence[flint.arb]) -> Numbers:
    """Drop the error bounds, which a recursion would inflate far beyond the errors."""
    return np.vectorize(flint.arb.mid, otypes=[object])(np.array(values))


def with_exact_zeros(values: Numbers) -> Numbers:
    """Take each ball that may be zero for zero."""
    return np.vectorize(lambda value: flint.arb(0) if value.contains(0) else value, otypes=[object])(values)


def holds_balls(values: Numbers) -> bool:
    return bool(values.dtype == object)


def _from_matrix(matrix: flint.arb_mat) -> Numbers:
    return np.array(matrix.tolist(), dtype=object)


def product(left: Numbers, right: Numbers) -> Numbers:
    """Return the product of two matrices."""
    if not holds_balls(left):
        return left @ right
    return _from_matrix(flint.arb_mat(left.tolist()) * flint.arb_mat(right.tolist()))


def factorised(matrix: Numbers) -> Callable[[Numbers], Numbers]:
    """Return the function that solves with the matrix. A singular matrix gives numbers that are not finite."""
    if holds_balls(matrix):
        inverse = flint.arb_mat(matrix.tolist()).inv(nonstop=True)
        return lambda right: _from_matrix(inverse * flint.arb_mat(right[:, None].tolist()))[:, 0]
    from scipy.linalg import get_lapack_funcs

    factorise, solve = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = factorise(matrix)
    return lambda right: solve(factors, pivots, right)[0]
