"""The fixed part of the exponent's NumPy target. Each definition below is copied into each generated module.

- `_BLOCK` doubles are 256 kB, so the few arrays of Horner's rule fit a second-level cache.
- `_SWAMPED` warns when half of a double's digits are lost.
- `_COARSE` is less than the width 1 of the Fermi edge in the exponent, so that the edge cannot fall between two nodes.
- `_NEGLIGIBLE` keeps terms that are only rounding, as for a thermal spectrum, from counting as growth.
- The terms of a logarithm at its radius of convergence fall as 1/order, so `warn_outside_range` takes twice that for
  too large. From order 6 on there are two earlier terms, one of each parity, to tell growth by.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.codegen.runtime.arrays import _checked, _Error, _horner, _Warning
from symkin.distribution import distribution, filling_offset, vacancies

_Band = Callable[[], tuple[Array, Array, bool]]  # gives energies, weights, and whether they are a quadrature
_BLOCK = 32768  # energies at a time, so that the steps of Horner's rule stay in the cache
_SWAMPED = 1e8  # a constant this much larger than a polynomial's variation leaves it too few digits
_COARSE = 0.7  # the most that a Fermi sea's exponent may change from one quadrature node to the next
_NEGLIGIBLE = 1e-12


def _checked_size(size: ArrayLike, least: int, site: int) -> Array:
    array = np.asarray(size, dtype=float)
    if not np.all((array >= least) & (array == np.floor(array))):
        raise _Error(f"these formulas hold for a whole number L from {least} up: derive them with a smaller L given")
    remainders = (array[np.isfinite(array)] % site).astype(int)
    if np.any(np.gcd(remainders + 1, site) > 1):
        raise _Error(f"the steady state is not unique for this L: some modes have a node on the coupled site {site}")
    return array[()]


def _check_balance(nu: ArrayLike, damping: ArrayLike, sigma: int) -> None:
    filling = np.asarray(nu)
    if not np.all(np.isfinite(filling) & (filling >= 0) & (1 + sigma * filling >= 0) & (np.asarray(damping) >= 0)):
        raise _Error("there is no steady state: the pump outgrows the loss, or a rate is negative")


def _chain(hopping: ArrayLike, size: ArrayLike, nodes: Array, weights: Array) -> tuple[Array, Array, bool]:
    """Return the modes of the open chain, or for an infinite one the quadrature that is given for J = 1."""
    count, *others = np.unique(size)
    if others:
        raise _Error("chains of different L have different modes: give one L at a time")
    if np.isfinite(count):
        nodes, weights = 2 * np.sin(np.pi * np.arange(1 - count, count, 2) / (2 * count + 2)), np.ones(int(count))
    return np.multiply.outer(np.asarray(hopping, dtype=float), nodes), weights, bool(np.isinf(count))


def _in_squares(coefficients: Sequence[ArrayLike], unit: Array, omega: ArrayLike) -> Array:
    """Return the sum of coefficients[i] * (omega/unit)**(2*i) / unit."""
    table = np.stack(np.broadcast_arrays(*coefficients)).astype(float)
    return (_horner(table, (np.asarray(omega, dtype=float) / unit) ** 2) / unit)[()]


class _Series:
    """The series at given parameters, which have the common `shape`.

    psi[k][i] is the coefficient of ((omega - centre)/unit)**(i + 1) in psi_k, and psi_k vanishes at the origin. The
    centre and the origin are given in the unit.
    """

    def __init__(
        self,
        psi: Sequence[Sequence[ArrayLike]],
        *,
        sigma: int,
        nu: ArrayLike,
        shape: tuple[int, ...],
        unit: ArrayLike,
        centre: ArrayLike,
        origin: ArrayLike,
        band: _Band | None,
    ) -> None:
        self.sigma, self.band, self.shape = sigma, band, shape
        self.nu, self.unit = np.full(shape, nu, dtype=float), np.full(shape, unit, dtype=float)
        self.centre = np.full(shape, centre, dtype=float) * self.unit
        self.origin = np.full(shape, origin, dtype=float) * self.unit
        self.table = np.zeros((len(psi), len(psi), *shape))
        for k, row in enumerate(psi):
            for i, coefficient in enumerate(row):
                self.table[k, i] = coefficient
        if not np.isfinite(self.table).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")

    def rows(self, order: int) -> Array:
        if order not in range(len(self.table)):
            raise _Error(f"the order must be from 0 to {len(self.table) - 1}, not {order!r}")
        return self.table[: int(order) + 1, : int(order) + 1]

    def blockwise(self, function: Callable[[Array], Array], omega: ArrayLike, *, whole: bool = False) -> Array:
        omega = np.asarray(omega, dtype=float)
        if whole or self.shape or omega.size <= _BLOCK:
            return function(omega)[()]
        result, flat = np.empty(omega.size), omega.ravel()
        for start in range(0, omega.size, _BLOCK):
            result[start : start + _BLOCK] = function(flat[start : start + _BLOCK])
        return result.reshape(omega.shape)

    def from_centre(self, omega: ArrayLike, *, on_modes: bool = False) -> Array:
        """Return (omega - centre)/unit. With `on_modes`, omega has one more axis than the parameters."""
        centre, unit = (self.centre[..., None], self.unit[..., None]) if on_modes else (self.centre, self.unit)
        return (omega - centre if centre.any() else omega) * (1 / unit)

    def centred(self, coefficients: Array, omega: ArrayLike, *, on_modes: bool = False) -> Array:
        """Return p(omega) - p(centre), which keeps its digits in a band far from omega = 0."""
        x = self.from_centre(omega, on_modes=on_modes)
        result = _horner(coefficients[..., None] if on_modes else coefficients, x)
        result *= x
        return result

    def polynomial(self, coefficients: Array, omega: ArrayLike, *, per_omega: bool = False) -> Array:
        """Return p(omega) - p(origin), or that over omega - origin. Synthetic division takes that out exactly."""
        constant = np.abs(self.centred(coefficients, self.origin))
        if np.any(constant > _SWAMPED):
            variation = np.abs(self.centred(coefficients, np.asarray(omega, dtype=float))).max(initial=1)
            if np.any(constant > _SWAMPED * variation):
                message = (
                    "the band lies so far from omega = 0 that a constant swamps the exponent: measure the energies "
                    "from the band's centre, or derive with the centre's value given. occupation is not affected"
                )
                warnings.warn(message, _Warning, stacklevel=3)
        quotient, shift = coefficients / self.unit, self.from_centre(self.origin)
        for i in range(len(quotient) - 2, -1, -1):
            quotient[i] += shift * quotient[i + 1]

        def function(y: Array) -> Array:
            slope = _horner(quotient, self.from_centre(y))
            return slope if per_omega else slope * (y - self.origin if self.origin.any() else y)

        return self.blockwise(function, omega)

    def modes(self, modes: ArrayLike | None, weights: ArrayLike | None) -> tuple[Array, Array]:
        if modes is None:
            if self.band is None or weights is not None:
                raise _Error("give modes=, the energies of the modes over which the filling is nu")
            modes, weights = self.band()[:2]
        modes = np.atleast_1d(_checked("modes", modes))
        weights = np.ones(modes.shape[-1]) if weights is None else _checked("weights", weights, 0)
        if not modes.size or np.shape(weights)[-1:] != modes.shape[-1:] or not weights.min() > 0:
            raise _Error("there must be at least one mode, and one positive weight for each")
        return modes, weights / weights.sum(axis=-1, keepdims=True)

    def normalised(
        self, coefficients: Array, modes: ArrayLike | None, weights: ArrayLike | None, mu: ArrayLike | None
    ) -> tuple[Array, Array]:
        """Return a and t such that the exponent is (centred(omega) - a) + t, for the filling nu or the given mu."""
        if mu is not None:
            lowest = self.centred(self.table[0, :1], _checked("mu", mu))
            if len(coefficients) > 1:
                corrections = self.rows(len(coefficients) - 1)[1:].sum(axis=0)
                lowest = lowest + self.centred(corrections, self.origin)
            return lowest, np.zeros(())
        is_quadrature = modes is None and self.band is not None and self.band()[2]
        modes, weights = self.modes(modes, weights)
        phi = self.centred(coefficients, modes, on_modes=True)
        if is_quadrature and self.sigma < 0 and np.abs(np.diff(phi)).max() > _COARSE:
            message = "the stored quadrature is too coarse for so cold a Fermi sea: give modes="
            warnings.warn(message, _Warning, stacklevel=4)
        lowest = phi.min(axis=-1, keepdims=True)
        offset = filling_offset(phi - lowest, weights, self.nu[..., None], self.sigma)
        if np.isnan(offset).any():
            raise _Error("the chemical potential cannot be fixed: the exponent is not finite on the modes")
        return lowest[..., 0], offset[..., 0]

    def additive(
        self, phi: Array, psi: Sequence[Array], constants: list[Array], weights: Array | None = None
    ) -> list[Array]:
        """Return n_0, n_1, ... from k n_k = sum_j j (c_j - psi_j) [n (1 + sigma n)]_(k-j).

        With `weights`, the points are the modes, and `constants` is filled so that each n_k sums to zero.
        """
        n, h = [distribution(phi, self.sigma)], vacancies(phi, self.sigma)
        variances = [n[0] * h]
        for k in range(1, len(psi)):
            rest = sum(j * (constants[j] - psi[j]) * variances[k - j] for j in range(1, k)) / k
            if weights is not None:
                total = np.sum(weights * variances[0], axis=-1, keepdims=True)
                moved = np.sum(weights * (psi[k] * variances[0] - rest), axis=-1, keepdims=True)
                constants.append(moved / np.where(total > 0, total, 1))
            n.append((constants[k] - psi[k]) * variances[0] + rest)
            variances.append(n[k] * (h + self.sigma * n[0]) + self.sigma * sum(n[i] * n[k - i] for i in range(1, k)))
        return n

    def fixed_constants(
        self, order: int, modes: ArrayLike | None, weights: ArrayLike | None, mu: ArrayLike | None
    ) -> tuple[Array, Array, list[Array]]:
        """Return a and t of the thermal exponent, and the constants c_k that go with the centred psi_k."""
        rows = self.rows(order)
        lowest, offset = self.normalised(rows[0, :1], modes, weights, mu)
        constants = [np.zeros((*self.shape, 1))]
        if order > 1 or rows[1:].any():
            modes, weights = self.modes(modes, weights)
            psi = [self.centred(row[: k + 1], modes, on_modes=True) for k, row in enumerate(rows)]
            self.additive((psi[0] - lowest[..., None]) + np.asarray(offset)[..., None], psi, constants, weights)
        return lowest, offset, [c[..., 0] for c in constants] + [np.zeros(())] * (order + 1 - len(constants))

    def anchored(self, k: int) -> Array:
        """Return the centred psi_k at the energy from which its constant counts: 0 for beta0*mu, else the origin."""
        return self.centred(self.table[k], self.origin if k else 0.0)

    def constants(self, modes: ArrayLike | None, weights: ArrayLike | None) -> list[Array]:
        lowest, offset, centred = self.fixed_constants(len(self.table) - 1, modes, weights, None)
        constants = [lowest - offset, *centred[1:]]
        return [(c - self.anchored(k))[()] for k, c in enumerate(constants)]

    def terms(
        self,
        omega: ArrayLike,
        order: int,
        modes: ArrayLike | None,
        weights: ArrayLike | None,
        mu: ArrayLike | None,
        constants: Sequence[Array] | None,
        pick: Callable[[list[Array]], ArrayLike],
    ) -> Array:
        rows = self.rows(order)
        if constants is None:
            lowest, offset, constants = self.fixed_constants(order, modes, weights, mu)
        elif len(constants) < len(rows):
            raise _Error(f"constants must be a list like that from constants(), of at least {len(rows)} numbers")
        else:
            constants = [constants[k] + self.anchored(k) for k in range(len(rows))]
            lowest, offset = (
                (constants[0], np.zeros(())) if mu is None else self.normalised(rows[0, :1], None, None, mu)
            )

        def function(y: Array) -> Array:
            psi = [self.centred(row[: k + 1], y) for k, row in enumerate(rows)]
            return np.asarray(pick(self.additive((psi[0] - lowest) + offset, psi, list(constants))))

        return self.blockwise(function, omega, whole=np.ndim(lowest) > 0)

    def values(
        self,
        omega: ArrayLike,
        order: int,
        form: str,
        modes: ArrayLike | None,
        weights: ArrayLike | None,
        mu: ArrayLike | None = None,
    ) -> Array:
        if form == "additive":
            return self.terms(omega, order, modes, weights, mu, None, sum)
        if form != "exponential":
            raise _Error(f"the form must be 'exponential' or 'additive', not {form!r}")
        coefficients = self.rows(order).sum(axis=0)
        lowest, offset = self.normalised(coefficients, modes, weights, mu)

        def function(y: Array) -> Array:
            phi = self.centred(coefficients, y if np.ndim(lowest) == 0 else y + np.zeros(lowest.shape))
            phi -= lowest
            phi += offset
            return np.asarray(distribution(phi, self.sigma))

        return self.blockwise(function, omega, whole=np.ndim(lowest) > 0)

    def occupation(
        self,
        omega: ArrayLike,
        order: int,
        form: str,
        modes: ArrayLike | None,
        weights: ArrayLike | None,
        mu: ArrayLike | None = None,
    ) -> Array:
        n = self.values(omega, order, form, modes, weights, mu)
        if np.min(n, initial=0) < 0 or (self.sigma < 0 and np.max(n, initial=0) > 1):
            where = "the series is out of its range" if form == "additive" else "they lie outside the band, or below mu"
            fault = "negative" if np.min(n) < 0 else "above 1"
            warnings.warn(f"the {form} form is {fault} at some energies: {where}", _Warning, stacklevel=3)
        return n

    def warn_outside_range(self, order: int, modes: ArrayLike | None) -> None:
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
        growing = order >= 6 and last > np.maximum(np.max(sizes[order // 2 : -2], axis=0), _NEGLIGIBLE)
        if np.any((last > 2 / order) | growing):
            message = "the series is out of its range at these parameters: its terms do not shrink across the band"
            warnings.warn(message, _Warning, stacklevel=3)
