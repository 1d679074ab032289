"""Decimal functions for the NumPy target. Everything below the imports is copied into the modules that need it.

- `_AGREEING_DIGITS` determine a double, and `_BELOW_DOUBLES` is less than the least one, so it settles a true zero.
- `_RUN_DIGITS` start with 13 to spare, and double so that all runs cost little more than the last. That has over twice
  the 630 decades of doubles. `_MOST_ASKED_DIGITS` is the last but one, which leaves two runs to compare.
- The asymptotic series of erfc(x) is good to exp(−x²), so it serves where x² exceeds ln 10 = 2.3 times the digits.
  `_TAIL_FROM` rounds that up. The series of erf and erfc are 7.1.6 and 7.1.23 of Abramowitz and Stegun (1964).
"""

import decimal
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

_D = decimal.Decimal
_Number = _D | int
_RUN_DIGITS = (30, 50, 100, 200, 400, 800, 1600)
_AGREEING_DIGITS = 17
_BELOW_DOUBLES = _D("1e-330")
_MOST_ASKED_DIGITS = 800
_TAIL_FROM = 3


def _settled(pieces: Callable[..., list[_Number]], count: int, *parameters: ArrayLike) -> NDArray[np.float64]:
    """Compute the pieces with more and more digits until two runs agree, for each set of parameter values.

    The Taylor coefficients of a spectrum can cancel by any number of digits, as they do near a removable 0/0.
    Where they never settle they are NaN.
    """

    @functools.cache
    def at(*values: float) -> tuple[float, ...]:
        previous = None
        for digits in _RUN_DIGITS:
            with decimal.localcontext(decimal.Context(digits, traps=[])):
                found = [_D(x) for x in pieces(*map(_D, values))]
                if not all(x.is_finite() for x in found):
                    previous = None
                    continue
                if previous and all(
                    abs(a - b) <= abs(b) / 10**_AGREEING_DIGITS + _BELOW_DOUBLES
                    for a, b in zip(previous, found, strict=True)
                ):
                    return tuple(map(float, found))
                previous = found
        return (np.nan,) * count

    points = np.broadcast(*parameters, 0.0)
    table = np.array([at(*map(float, point[:-1])) for point in points]).reshape(*points.shape, count)
    return np.moveaxis(table, -1, 0)


def _power_series(first: _Number, ratio: Callable[[int], _D]) -> _D:
    total, term, k = _D(0), _D(first), 0
    while total + term != total and term.is_finite():
        k += 1
        total, term = total + term, term * ratio(k)
    return total + term


def _sqrt(x: _Number) -> _D:
    return _D(x).sqrt()


def _exp(x: _Number) -> _D:
    """Two runs would agree if both lost a tiny exponential beside 1. So NaN asks for more digits."""
    return _D("NaN") if decimal.getcontext().prec < min(abs(_D(x)), _D(_MOST_ASKED_DIGITS)) else _D(x).exp()


def _log(x: _Number) -> _D:
    return _D(x).ln()


def _sinh(x: _Number) -> _D:
    return (
        (_exp(x) - _exp(-x)) / 2 if abs(_D(x)) > 1 else _power_series(x, lambda k: _D(x) ** 2 / (2 * k * (2 * k + 1)))
    )


def _cosh(x: _Number) -> _D:
    return (_exp(x) + _exp(-x)) / 2


def _tanh(x: _Number) -> _D:
    return _sign(x) * (2 / (1 + _exp(-2 * abs(_D(x)))) - 1) if abs(_D(x)) > 1 else _sinh(x) / _cosh(x)


def _atan(x: _Number) -> _D:
    y = _D(x)
    for _ in range(3):  # each step halves the angle
        y = y / (1 + _sqrt(1 + y * y))
    return 8 * _power_series(y, lambda k: -y * y * (2 * k - 1) / (2 * k + 1))


def _pi() -> _D:
    return 4 * _atan(1)


def _sin(x: _Number) -> _D:
    y = _D(x).remainder_near(2 * _pi())
    return _power_series(y, lambda k: -y * y / (2 * k * (2 * k + 1)))


def _cos(x: _Number) -> _D:
    return 1 - 2 * _sin(_D(x) / 2) ** 2


def _erf(x: _Number) -> _D:
    if x * x > _TAIL_FROM * decimal.getcontext().prec:
        return _sign(x) * (1 - _erfc(abs(_D(x))))
    return 2 / _sqrt(_pi()) * _exp(-x * x) * _power_series(x, lambda k: _D(2 * x * x) / (2 * k + 1))


def _erfc(x: _Number) -> _D:
    if not (x > 0 and x * x > _TAIL_FROM * decimal.getcontext().prec):
        return 1 - _erf(x) or _D("NaN")  # never truly zero, so more digits are needed
    return _exp(-x * x) / (x * _sqrt(_pi())) * _power_series(1, lambda k: _D(1 - 2 * k) / (2 * x * x))


def _sign(x: _Number) -> _D:
    return _D(x).compare(0)
