"""The fixed part of the many-body mpmath target. Everything below the imports is copied into each generated module.

`_WHOLE` forgives a filling such as 1/3 that was typed with 13 digits, and tells whole numbers apart up to 10¹¹.
"""

from collections.abc import Sequence

import mpmath

from symkin.schemes.exponent.runtime.scalars import _checked, _horner

_WHOLE = 1e-12  # nu times the number of modes may miss a whole number by this share


def _whole(name: str, value: object, least: int) -> mpmath.mpf:
    number = mpmath.mpmathify(value)
    if not (mpmath.isfinite(number) and number >= least and abs(number - mpmath.nint(number)) <= _WHOLE * number):
        raise ValueError(f"{name} must be a whole number from {least} up")
    return mpmath.nint(number)


def _particles(modes: mpmath.mpf, count: object, nu: object, fixed: dict[str, float], sigma: int) -> mpmath.mpf:
    """Return N from whichever of N and nu is given, or else was fixed in the derivation."""
    if count is None and nu is None:
        count, nu = fixed.get("N"), fixed.get("nu")
    if (count is None) == (nu is None):
        raise ValueError("give either N or nu")
    particles = _whole("N", mpmath.mpmathify(nu) * modes if count is None else count, 0)
    for name, value in fixed.items():
        _checked(name, particles if name == "N" else particles / modes, value, value)
    if sigma < 0 and particles > modes:
        raise ValueError("N must be at most the number of modes for fermions")
    return particles


class _Terms:
    """Polynomials in omega, one for each order: rows[k][i] multiplies (omega - centre)**i."""

    def __init__(self, rows: Sequence[Sequence[mpmath.mpf]], centre: mpmath.mpf) -> None:
        self.rows, self.centre = rows, centre

    def through(self, order: int, omega: object) -> list[mpmath.mpf]:
        if order not in range(len(self.rows)):
            raise ValueError(f"the order must be from 0 to {len(self.rows) - 1}, not {order!r}")
        x = _checked("omega", omega) - self.centre
        return [_horner(row, x) for row in self.rows[: int(order) + 1]]

    def total(self, order: int, omega: object) -> mpmath.mpf:
        return mpmath.fsum(self.through(order, omega))


def _logarithm(terms: Sequence[mpmath.mpf]) -> mpmath.mpf:
    """Return the sum of the series of log(u), through the order of the given terms of u."""
    slopes: list[mpmath.mpf] = []
    for k in range(1, len(terms)):
        slopes.append((k * terms[k] - mpmath.fdot(slopes, terms[k - 1 : 0 : -1])) / terms[0])
    return mpmath.log(terms[0]) + mpmath.fsum(slope / k for k, slope in enumerate(slopes, 1))


def _summed(terms: Sequence[mpmath.mpf], sigma: int, form: str) -> mpmath.mpf:
    if form == "additive":
        return mpmath.fsum(terms)
    if form != "exponential":
        raise ValueError(f"the form must be 'additive' or 'exponential', not {form!r}")
    vacancies = [1 + sigma * terms[0], *(sigma * term for term in terms[1:])]
    if terms[0] == 0 or vacancies[0] == 0:
        return terms[0]
    phi = _logarithm(vacancies) - _logarithm(terms)
    return 1 / (mpmath.expm1(phi) if sigma > 0 else mpmath.exp(phi) - sigma)


def _correlation(tables: Sequence[_Terms], order: int, first: object, second: object) -> mpmath.mpf:
    x, y = (_checked("omega", omega) - tables[0].centre for omega in (first, second))
    return _horner([table.total(order, first) + table.total(order, second) for table in tables], x * y)
