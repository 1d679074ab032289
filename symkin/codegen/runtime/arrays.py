"""The fixed part of the NumPy target. Everything below the imports is copied into each generated module."""

import decimal
import warnings
from typing import Any

import numpy as np

from symkin.distribution import distribution, filling_offset, vacancies

_Warning: type[Warning] = RuntimeWarning
_Error: type[Exception] = ValueError
_BLOCK = 32768  # energies at a time, so that the steps of Horner's rule stay in the cache


def _checked(name: str, value: Any, least: float = -np.inf, most: float = np.inf) -> Any:
    array = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(array) & (array >= least) & (array <= most)):
        bounds = " and positive" if least > 0 else f" and from {least:g} to {most:g}" if least == 0 else ""
        raise _Error(
            f"{name} must be finite{bounds}" if least < most else f"this code was derived for {name} = {least}"
        )
    return array[()]


def _common_shape(*parameters: Any) -> Any:
    return np.broadcast_shapes(*map(np.shape, parameters))


def _widened(*values: Any) -> Any:
    """Return numbers with more digits than a double: 28 for single values, and long doubles for arrays."""
    if _common_shape(*values) or not np.isfinite(values).all() or decimal.getcontext().prec < 28:
        return [np.asarray(value, dtype=np.longdouble) for value in values]
    return [decimal.Decimal(float(value)) for value in values]


def _horner(coefficients: Any, x: Any) -> Any:
    """Return the sum of coefficients[i] * x**i."""
    result = np.asarray(coefficients[-1] * (x if len(coefficients) > 1 else np.ones_like(x)))
    for index in range(len(coefficients) - 2, -1, -1):
        result += coefficients[index]
        if index:
            result *= x
    return result


class _Series:
    """The series at given parameters. psi[k][i] is the coefficient of (omega - centre)**(i + 1) in psi_k."""

    def __init__(self, sigma: int, nu: Any, shape: Any, centre: Any, psi: Any, band: Any) -> None:
        self.sigma, self.band, self.shape = sigma, band, shape
        self.nu, self.centre = np.full(shape, nu, dtype=float), np.full(shape, centre, dtype=float)
        self.table = np.zeros((len(psi), len(psi), *self.shape))
        for k, row in enumerate(psi):
            for i, coefficient in enumerate(row):
                self.table[k, i] = coefficient
        if not np.isfinite(self.table).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")

    def rows(self, order: Any) -> Any:
        if order not in range(len(self.table)):
            raise _Error(f"the order must be from 0 to {len(self.table) - 1}, not {order!r}")
        return self.table[: int(order) + 1, : int(order) + 1]

    def blockwise(self, function: Any, omega: Any, *, whole: bool = False) -> Any:
        omega = np.asarray(omega, dtype=float)
        if whole or self.shape or omega.size <= _BLOCK:
            return function(omega)[()]
        result, flat = np.empty(omega.size), omega.ravel()
        for start in range(0, omega.size, _BLOCK):
            result[start : start + _BLOCK] = function(flat[start : start + _BLOCK])
        return result.reshape(omega.shape)

    def polynomial(self, coefficients: Any, omega: Any, *, per_omega: bool = False) -> Any:
        """Return p(omega) - p(0), or that over omega. Synthetic division takes out the factor omega exactly."""
        quotient = coefficients.copy()
        for i in range(len(quotient) - 2, -1, -1):
            quotient[i] -= self.centre * quotient[i + 1]
        return self.blockwise(lambda y: _horner(quotient, y - self.centre) * (1 if per_omega else y), omega)

    def centred(self, coefficients: Any, omega: Any, *, on_modes: bool = False) -> Any:
        """Return p(omega) - p(centre), which keeps its digits in a band far from omega = 0."""
        x = omega - (self.centre[..., None] if on_modes else self.centre) if self.centre.any() else omega
        result = _horner(coefficients[..., None] if on_modes else coefficients, x)
        result *= x
        return result

    def modes(self, modes: Any, weights: Any) -> tuple[Any, Any]:
        if modes is None:
            if self.band is None or weights is not None:
                raise _Error("give modes=, the energies of the modes over which the filling is nu")
            modes, weights = self.band()[:2]
        modes = np.atleast_1d(_checked("modes", modes))
        weights = np.ones(modes.shape[-1]) if weights is None else _checked("weights", weights, 0)
        if not modes.size or np.shape(weights)[-1:] != modes.shape[-1:] or not weights.min() > 0:
            raise _Error("there must be at least one mode, and one positive weight for each")
        return modes, weights / weights.sum(axis=-1, keepdims=True)

    def normalised(self, coefficients: Any, modes: Any, weights: Any, mu: Any) -> tuple[Any, Any]:
        """Return a and t such that the exponent is (centred(omega) - a) + t, for the filling nu or the given mu."""
        if mu is not None:
            at_zero = self.centred(coefficients, 0.0) + coefficients[0] * self.centre
            return self.centred(self.table[0, :1], _checked("mu", mu)) + (at_zero if len(coefficients) > 1 else 0), 0.0
        stored = modes is None
        modes, weights = self.modes(modes, weights)
        phi = self.centred(coefficients, modes, on_modes=True)
        if stored and self.sigma < 0 and self.band()[2] and np.abs(np.diff(phi)).max() > 0.7:
            warnings.warn(
                "the stored quadrature is too coarse for so cold a Fermi sea: give modes=", _Warning, stacklevel=4
            )
        lowest = phi.min(axis=-1, keepdims=True)
        offset = filling_offset(phi - lowest, weights, self.nu[..., None], self.sigma)
        if np.isnan(offset).any():
            raise _Error("the chemical potential cannot be fixed: the exponent is not finite on the modes")
        return lowest[..., 0], offset[..., 0]

    def additive(self, phi: Any, psi: Any, constants: Any, weights: Any = None) -> Any:
        """Return n_0, n_1, ... from k n_k = sum_j j (c_j - psi_j) [n (1 + sigma n)]_(k-j).

        With `weights`, the points are the modes, and `constants` is filled so that each n_k sums to zero.
        """
        n, h = [distribution(phi, self.sigma)], vacancies(phi, self.sigma)
        variances = [n[0] * h]
        for k in range(1, len(psi)):
            rest = sum(j * (constants[j] - psi[j]) * variances[k - j] for j in range(2, k)) / k
            if weights is not None:
                total = np.sum(weights * variances[0], axis=-1, keepdims=True)
                moved = np.sum(weights * (psi[k] * variances[0] - rest), axis=-1, keepdims=True)
                constants.append(moved / np.where(total > 0, total, 1))
            n.append((constants[k] - psi[k]) * variances[0] + rest)
            variances.append(
                n[k] * (h + self.sigma * n[0]) + self.sigma * sum(n[i] * n[k - i] for i in range(2, k - 1))
            )
        return n

    def fixed_constants(self, order: Any, modes: Any, weights: Any, mu: Any) -> tuple[Any, Any, Any]:
        """Return a and t of the thermal exponent, and the constants c_k that go with the centred psi_k."""
        rows = self.rows(order)
        lowest, offset = self.normalised(rows[0, :1], modes, weights, mu)
        constants = [np.zeros((*self.shape, 1))]
        if order > 1:
            modes, weights = self.modes(modes, weights)
            psi = [self.centred(row[: k + 1], modes, on_modes=True) for k, row in enumerate(rows)]
            self.additive((psi[0] - lowest[..., None]) + np.asarray(offset)[..., None], psi, constants, weights)
        return lowest, offset, [c[..., 0] for c in constants] + [0.0] * (order == 1)

    def constants(self, modes: Any, weights: Any) -> Any:
        lowest, offset, centred = self.fixed_constants(len(self.table) - 1, modes, weights, None)
        constants = [lowest - offset, *centred[1:]]
        return [(c - self.centred(row, 0.0))[()] for c, row in zip(constants, self.table, strict=True)]

    def terms(self, omega: Any, order: Any, modes: Any, weights: Any, mu: Any, constants: Any, pick: Any) -> Any:
        rows = self.rows(order)
        if constants is None:
            lowest, offset, constants = self.fixed_constants(order, modes, weights, mu)
        elif len(constants) < len(rows):
            raise _Error(f"constants must be a list like that from constants(), of at least {len(rows)} numbers")
        else:
            constants = [c + self.centred(row, 0.0) for c, row in zip(constants, rows, strict=False)]
            lowest, offset = (constants[0], 0.0) if mu is None else self.normalised(rows[0, :1], None, None, mu)

        def function(y: Any) -> Any:
            psi = [self.centred(row[: k + 1], y) for k, row in enumerate(rows)]
            return np.asarray(pick(self.additive((psi[0] - lowest) + offset, psi, constants)))

        return self.blockwise(function, omega, whole=np.ndim(lowest) > 0)

    def values(self, omega: Any, order: Any, form: str, modes: Any, weights: Any, mu: Any = None) -> Any:
        if form == "additive":
            return self.terms(omega, order, modes, weights, mu, None, sum)
        if form != "exponential":
            raise _Error(f"the form must be 'exponential' or 'additive', not {form!r}")
        coefficients = self.rows(order).sum(axis=0)
        lowest, offset = self.normalised(coefficients, modes, weights, mu)

        def function(y: Any) -> Any:
            phi = self.centred(coefficients, y if np.ndim(lowest) == 0 else y + np.zeros(lowest.shape))
            phi -= lowest
            phi += offset
            return np.asarray(distribution(phi, self.sigma))

        return self.blockwise(function, omega, whole=np.ndim(lowest) > 0)

    def occupation(self, omega: Any, order: Any, form: str, modes: Any, weights: Any, mu: Any = None) -> Any:
        n = self.values(omega, order, form, modes, weights, mu)
        if np.min(n, initial=0) < 0 or (self.sigma < 0 and np.max(n, initial=0) > 1):
            where = "the series is out of its range" if form == "additive" else "they lie outside the band, or below mu"
            fault = "negative" if np.min(n) < 0 else "above 1"
            warnings.warn(f"the {form} form is {fault} at some energies: {where}", _Warning, stacklevel=3)
        return n

    def warn_outside_range(self, order: Any, modes: Any) -> None:
        """Warn if, across the band, the last terms are large or have stopped shrinking."""
        if order < 2 or (modes is None and self.band is None):
            return
        modes = self.modes(modes, None)[0]
        low, high = modes.min(axis=-1, keepdims=True), modes.max(axis=-1, keepdims=True)
        points = low + (high - low) * np.linspace(0, 1, 9)
        points = points + np.zeros((*self.shape, 1))
        by_power = np.moveaxis(self.rows(order), 1, 0)
        by_power = by_power.reshape(order + 1, order + 1, *[1] * (points.ndim - 1 - len(self.shape)), *self.shape)
        sizes = np.ptp(self.centred(by_power, points, on_modes=True), axis=-1)
        last = np.maximum(sizes[-1], sizes[-2])
        growing = order >= 6 and last > np.maximum(np.max(sizes[order // 2 : -2], axis=0), 1e-12)
        if np.any((last > 2 / order) | growing):
            message = "the series is out of its range at these parameters: its terms do not shrink across the band"
            warnings.warn(message, _Warning, stacklevel=3)
