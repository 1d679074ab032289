"""What the NumPy targets of all schemes share. Each copies the definitions that it needs into its modules.

`_WIDE_DIGITS` is the default precision of `decimal`. A caller who has lowered it gets long doubles instead.
"""

import decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array

_Warning: type[Warning] = RuntimeWarning
_Error: type[Exception] = ValueError
_WIDE_DIGITS = 28


def _checked(name: str, value: ArrayLike, least: float = -np.inf, most: float = np.inf) -> Array:
    array = np.asarray(value, dtype=float)
    if np.all(np.isfinite(array) & (array >= least) & (array <= most)):
        return array[()]
    if least == most:
        raise _Error(f"this code was derived for {name} = {least}")
    bounds = " and positive" if least > 0 else f" and from {least:g} to {most:g}" if least == 0 else ""
    raise _Error(f"{name} must be finite{bounds}")


def _common_shape(*parameters: ArrayLike) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, parameters))


def _unit_for(*gauges: tuple[Array, int]) -> Array:
    """Return a power of two in which each piece of the spectrum, times unit**j, is below 1."""
    size = np.zeros(())
    for piece, j in gauges:
        size = np.maximum(size, np.abs(piece) ** (1 / j))
    return np.ldexp(1.0, -np.frexp(size)[1])


def _widened(*values: Array) -> list[Any]:
    """Return numbers with more digits than a double: decimals for single values, and long doubles for arrays."""
    if _common_shape(*values) or not np.isfinite(values).all() or decimal.getcontext().prec < _WIDE_DIGITS:
        return [np.asarray(value, dtype=np.longdouble) for value in values]
    return [decimal.Decimal(float(value)) for value in values]


def _horner(coefficients: Array, x: Array) -> Array:
    """Return the sum of coefficients[i] * x**i."""
    result = np.asarray(coefficients[-1] * (x if len(coefficients) > 1 else np.ones_like(x)))
    for index in range(len(coefficients) - 2, -1, -1):
        result += coefficients[index]
        if index:
            result *= x
    return result
