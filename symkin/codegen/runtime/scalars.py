"""The fixed part of the mpmath target. Everything below the imports is copied into each generated module."""

import contextlib
import warnings
from typing import Any

import mpmath


def _checked(name: str, value: Any, least: Any = -mpmath.inf, most: Any = mpmath.inf) -> Any:
    number = mpmath.mpmathify(value)
    if not (mpmath.isfinite(number) and least <= float(number) <= most):
        bounds = " and positive" if least > 0 else f" and from {least} to {most}" if least == 0 else ""
        raise ValueError(
            f"{name} must be finite{bounds}" if least < most else f"this code was derived for {name} = {least}"
        )
    return number


def _settled(pieces: Any, count: int, *parameters: Any) -> Any:
    """Compute the pieces with more and more digits until two runs agree, since they can cancel heavily."""
    previous, tolerance, tiny = [mpmath.nan] * count, mpmath.eps / 16, mpmath.mpf(10) ** (-300 - mpmath.mp.dps)
    for extra in (10, 30, 100, 300, 1000, 3000):
        with mpmath.extradps(extra), contextlib.suppress(ZeroDivisionError):
            found = pieces(*parameters)
            if all(abs(a - b) <= tolerance * abs(b) + tiny for a, b in zip(previous, found, strict=True)):
                return found
            previous = found
    raise ValueError("the series is singular at these parameters: derive it with their values given")


class _Series:
    """The series at given parameters. psi[k][i] is the coefficient of (omega - centre)**(i + 1) in psi_k."""

    def __init__(self, sigma: int, nu: Any, centre: Any, psi: Any) -> None:
        self.sigma, self.nu, self.centre, self.psi = sigma, nu, centre, psi

    def slope(self, k: int, omega: Any) -> Any:
        """Return psi_k(omega)/omega, by synthetic division and Horner's rule."""
        if k not in range(len(self.psi)):
            raise ValueError(f"the order must be from 0 to {len(self.psi) - 1}, not {k!r}")
        quotient = value = mpmath.mpf(0)
        for coefficient in reversed(self.psi[k]):
            quotient = coefficient - self.centre * quotient
            value = value * (omega - self.centre) + quotient
        return value

    def exponent(self, orders: Any, omega: Any) -> Any:
        return mpmath.fsum(self.slope(k, omega) for k in orders) * omega

    def distribution(self, phi: Any) -> Any:
        return 1 / (mpmath.expm1(phi) if self.sigma > 0 else mpmath.exp(phi) - self.sigma)

    def normalised(self, orders: Any, modes: Any, weights: Any) -> Any:
        """Return the exponent as a function of omega, with the constant that gives the filling nu."""
        phi = [self.exponent(orders, mode) for mode in modes]
        lowest, sigma, nu = min(phi), self.sigma, self.nu
        if nu == 0 or 1 + sigma * nu == 0:
            return lambda omega: -mpmath.inf if nu else mpmath.inf
        high = mpmath.log(1 / nu + sigma)
        low = mpmath.log1p(weights[phi.index(lowest)] / nu) if sigma > 0 else high + lowest - max(phi)
        while low < (middle := mpmath.sqrt(low * high) if sigma > 0 else (low + high) / 2) < high:
            if high - low < mpmath.eps * (high if sigma > 0 else 1):
                break
            too_many = mpmath.fdot(weights, [self.distribution(x - lowest + middle) for x in phi]) > nu
            low, high = (middle, high) if too_many else (low, middle)
        return lambda omega: self.exponent(orders, omega) - lowest + middle

    def terms(self, order: int, omega: Any, modes: Any, weights: Any) -> Any:
        """Return n_0, n_1, ... from k n_k = sum_j j (c_j - psi_j) [n (1 + sigma n)]_(k-j), each summing to zero."""
        thermal, points, sigma = self.normalised([0], modes, weights), [*modes, omega], self.sigma
        n = [[self.distribution(thermal(y))] for y in points]
        variances, shifts = [[x[0] * (1 + sigma * x[0])] for x in n], [[0] for _ in points]
        total = mpmath.fdot(weights, [v[0] for v in variances[:-1]])
        for k in range(1, order + 1):
            for y, x, v, shift in zip(points, n, variances, shifts, strict=True):
                shift.append(-self.exponent([k], y))
                x.append(mpmath.fsum(j * shift[j] * v[k - j] for j in range(1, k + 1)) / k)
            constant = -mpmath.fdot(weights, [x[k] for x in n[:-1]]) / (total or 1)
            for x, v, shift in zip(n, variances, shifts, strict=True):
                shift[k] += constant
                x[k] += constant * v[0]
                v.append(x[k] + sigma * mpmath.fdot(x, x[::-1]))
        return n[-1]

    def occupation(self, omega: Any, order: int, form: str, modes: Any, weights: Any) -> Any:
        if form == "exponential":
            return self.distribution(self.normalised(range(order + 1), modes, weights)(omega))
        if form != "additive":
            raise ValueError(f"the form must be 'exponential' or 'additive', not {form!r}")
        if (n := mpmath.fsum(self.terms(order, omega, modes, weights))) < 0:
            warnings.warn("the additive form is negative: the series is out of its range", RuntimeWarning, stacklevel=3)
        return n


def _modes(modes: Any, weights: Any) -> Any:
    energies = [_checked("modes", mode) for mode in modes]
    shares = [_checked("weights", weight, 0) for weight in ([1] * len(energies) if weights is None else weights)]
    if not energies or len(shares) != len(energies) or min(shares) == 0:
        raise ValueError("there must be at least one mode, and one positive weight for each")
    total = mpmath.fsum(shares)
    return energies, [share / total for share in shares]
