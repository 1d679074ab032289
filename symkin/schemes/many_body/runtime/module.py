"""The fixed part of the many-body NumPy target. Everything below the imports is copied into each generated module.

- `_WHOLE` forgives a filling such as 1/3 that was typed with 13 digits, and tells whole numbers apart up to 10¹¹.
- `_LAST_TERMS` is a free choice: the warning is for a series that is plainly out of its range, with not one sure digit.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.codegen.runtime.arrays import _checked, _Error, _horner, _Warning
from symkin.distribution import distribution

_WHOLE = 1e-12  # nu times the number of modes may miss a whole number by this share
_LAST_TERMS = 0.1  # of the sum: if one of the last two terms is larger, the series is out of its range
_OUT_OF_RANGE = "the series is out of its range at these parameters, or needs a higher order"


def _whole(name: str, value: ArrayLike, least: float) -> Array:
    array = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(array) & (array >= least) & (np.abs(array - np.round(array)) <= _WHOLE * array)):
        raise _Error(f"{name} must be a whole number from {least} up")
    return np.round(array)[()]


def _particles(
    modes: Array, count: ArrayLike | None, nu: ArrayLike | None, fixed: dict[str, float], sigma: int
) -> Array:
    """Return N from whichever of N and nu is given, or else was fixed in the derivation."""
    if count is None and nu is None:
        count, nu = fixed.get("N"), fixed.get("nu")
    if (count is None) == (nu is None):
        raise _Error("give either N or nu")
    particles = _whole("N", np.multiply(nu, modes) if count is None else count, 0)  # type: ignore[arg-type]
    for name, value in fixed.items():
        _checked(name, particles if name == "N" else particles / modes, value, value)
    if sigma < 0 and np.any(particles > modes):
        raise _Error("N must be at most the number of modes for fermions")
    return particles


class _Terms:
    """Polynomials in omega, one for each order: rows[k][i] multiplies (omega/unit - centre)**i."""

    def __init__(
        self, rows: Sequence[Sequence[ArrayLike]], shape: tuple[int, ...], unit: Array, centre: ArrayLike
    ) -> None:
        self.unit, self.centre = unit, np.asarray(centre, dtype=float)
        self.table = np.zeros((len(rows), len(rows), *shape))
        for k, row in enumerate(rows):
            for i, coefficient in enumerate(row):
                self.table[k, i] = coefficient
        if not np.isfinite(self.table).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")

    def through(self, order: int, omega: ArrayLike) -> list[Array]:
        if order not in range(len(self.table)):
            raise _Error(f"the order must be from 0 to {len(self.table) - 1}, not {order!r}")
        x = np.asarray(omega, dtype=float) / self.unit - self.centre
        return [_horner(row[: k + 1], x)[()] for k, row in enumerate(self.table[: int(order) + 1])]

    def total(self, order: int, omega: ArrayLike) -> Array:
        return np.sum(self.through(order, omega), axis=0)


def _logarithm(terms: Sequence[Array]) -> Array:
    """Return the sum of the series of log(u), through the order of the given terms of u."""
    slopes: list[Array] = []
    for k in range(1, len(terms)):
        slopes.append((k * terms[k] - sum(slopes[j - 1] * terms[k - j] for j in range(1, k))) / terms[0])
    return np.log(terms[0]) + sum(slope / k for k, slope in enumerate(slopes, 1))


def _last_of(terms: Sequence[Array]) -> Array:
    """Return the larger of the last two terms, of those past order 1."""
    return np.max(np.abs(terms[max(2, len(terms) - 2) :]), axis=0) if len(terms) > 2 else np.zeros(())


def _summed(terms: Sequence[Array], sigma: int, form: str) -> Array:
    """Return the occupation, and warn where the series is plainly out of its range."""
    n = np.sum(terms, axis=0)
    if form == "exponential":
        vacancies = [1 + sigma * terms[0], *(sigma * term for term in terms[1:])]
        with np.errstate(all="ignore"):
            resummed = distribution(_logarithm(vacancies) - _logarithm(terms), sigma)
        n = np.where((terms[0] == 0) | (vacancies[0] == 0), terms[0], resummed)[()]
    elif form != "additive":
        raise _Error(f"the form must be 'additive' or 'exponential', not {form!r}")
    if np.any((n < 0) | (1 + sigma * n < -_WHOLE) | (_last_of(terms) > _LAST_TERMS * np.abs(n))):
        warnings.warn(_OUT_OF_RANGE, _Warning, stacklevel=3)
    return n


def _energy(series: _Terms, order: int) -> Array:
    """Return the energy. Its order 0 holds any offset of the band, and so is left out of the test of the range."""
    terms = series.through(order, 0)
    if np.any(_last_of(terms) > _LAST_TERMS * np.abs(np.sum(terms[1:], axis=0))):
        warnings.warn(_OUT_OF_RANGE, _Warning, stacklevel=3)
    return series.unit * np.sum(terms, axis=0)


def _correlation(tables: Sequence[_Terms], order: int, first: ArrayLike, second: ArrayLike) -> Array:
    x, y = (np.asarray(omega, dtype=float) / tables[0].unit - tables[0].centre for omega in (first, second))
    terms = [np.zeros(())] * len(tables[0].through(order, 0))
    for table in reversed(tables):
        rows = zip(terms, table.through(order, first), table.through(order, second), strict=True)
        terms = [later * x * y + at_first + at_second for later, at_first, at_second in rows]
    pairs = np.sum(terms, axis=0)
    if np.any((pairs < 0) | (_last_of(terms) > _LAST_TERMS * np.abs(pairs))):
        warnings.warn(_OUT_OF_RANGE, _Warning, stacklevel=3)
    return pairs
