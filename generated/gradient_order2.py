# Model: lorentzian; chain; bose; uniform coupling (the infinite band)
# Scheme: gradient
# Order: 2
# Made by symkin 1.2.0 with: symkin generate --order 2 --target numpy --scheme gradient
"""The steady state n(omega) = 1/(exp(phi) - sigma) of particles coupled to an engineered reservoir, as a series.

The exponent is phi(omega) = beta0*(omega - mu) + psi_1(omega) + ... + psi_2(omega), and sigma = 1.
Parameters are keyword-only, and broadcast with omega. nu is the filling, the particles per mode.

mu and the constants c_k are fixed so that the mean occupation of the modes is nu. By default these are the band's own.
To use others, give their energies as `modes`, with `weights` if they are degenerate or are quadrature nodes.
"""

import decimal
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

ORDER = 2
SIGMA = 1


def exponent(omega, *, Delta, kappa, J, nu):
    """Return phi(omega) - phi(0)."""
    _at = _series(Delta=Delta, kappa=kappa, J=J, nu=nu)
    return _at.polynomial(_at.table.sum(axis=0), omega)


def psi(order, omega, *, Delta, kappa, J, nu):
    """Return one term of the exponent. psi_0 is beta0*omega."""
    _at = _series(Delta=Delta, kappa=kappa, J=J, nu=nu)
    return _at.polynomial(_at.rows(order)[-1], omega)


def beta(omega, *, Delta, kappa, J, nu):
    """Return the inverse temperature of the distribution, (phi(omega) - phi(0))/omega."""
    _at = _series(Delta=Delta, kappa=kappa, J=J, nu=nu)
    return _at.polynomial(_at.table.sum(axis=0), omega, per_omega=True)


def beta_eff(omega, *, Delta, kappa, J=None, nu=None):
    """Return the inverse temperature of one transition, log(S(omega)/S(-omega))/omega, through omega**2."""
    return _in_squares(*_beta_eff(Delta, kappa), omega)


def occupation(omega, *, Delta, kappa, J, nu, order=ORDER, form="additive", modes=None, weights=None, mu=None):
    """Return n(omega) through `order`, and warn where the series is plainly out of its range.

    The "exponential" form is 1/(exp(phi) - sigma), which is positive in the band. The "additive" form is
    n_0 + n_1 + n_2 + ..., which can turn negative. A given `mu` takes the place of the one that nu fixes.
    """
    _at = _series(Delta=Delta, kappa=kappa, J=J, nu=nu)
    _at.warn_outside_range(order, modes)
    return _at.occupation(omega, order, form, modes, weights, mu)


def constants(*, Delta, kappa, J, nu, modes=None, weights=None):
    """Return the constants of the additive form, [beta0*mu, c_1, c_2, ...]. The first stays finite at beta0 = 0."""
    return _series(Delta=Delta, kappa=kappa, J=J, nu=nu).constants(modes, weights)


def term(order, omega, *, Delta, kappa, J, nu, modes=None, weights=None, mu=None, constants=None):
    """Return one term n_k of the additive form. `mu` and `constants` take the place of those that nu fixes."""
    return _series(Delta=Delta, kappa=kappa, J=J, nu=nu).terms(omega, order, modes, weights, mu, constants, lambda n: n[-1])


def n0(omega, **keywords):
    """Return term(0, omega, ...)."""
    return term(0, omega, **keywords)


def n1(omega, **keywords):
    """Return term(1, omega, ...)."""
    return term(1, omega, **keywords)


def n2(omega, **keywords):
    """Return term(2, omega, ...)."""
    return term(2, omega, **keywords)


def _series(*, Delta, kappa, J, nu):
    return _coefficients(Delta, kappa, J, nu)


@np.errstate(all="ignore")
def _coefficients(Delta, kappa, J, nu):
    """Compute the series, once for each call. _psi[k][i] multiplies ((omega - centre)/unit)**(i + 1)."""
    _shape = _common_shape(Delta, kappa, J, nu)
    Delta = _checked("Delta", Delta)
    kappa = _checked("kappa", kappa, 1e-300)
    J = _checked("J", J)
    nu = _checked("nu", nu, 0.0)
    u1 = Delta**2
    u2 = kappa**2
    beta0 = -4*Delta/(u1 + (1/4)*u2)
    q = -4/(u2 + 4*u1)
    unit = _unit_for((beta0, 1), (q, 2))
    J_u = J/unit
    beta0_u = beta0*unit
    q_u = q*unit**2
    [J_u, beta0_u, q_u] = _widened(J_u, beta0_u, q_u)
    J_u_2 = J_u**2
    beta0_u_3 = beta0_u**3
    _psi = [
        [  # psi_0
            beta0_u,
        ],
        [],  # psi_1 = 0
        [  # psi_2
            J_u_2*(beta0_u_3 + 12*beta0_u*q_u)/2,
            0,
            (beta0_u_3 + 12*beta0_u*q_u)/36,
        ],
    ]
    _centre = 0
    _origin = 0
    _band = lambda: (np.multiply.outer(np.asarray(J, dtype=np.float64), _ENERGIES), _WEIGHTS, True)
    return _Series(_psi, sigma=1, nu=nu, shape=_shape, unit=unit, centre=_centre, origin=_origin, band=_band)


def _beta_eff(Delta, kappa):
    """Return the coefficients of 1, omega**2, omega**4, ..., and the unit of energy in which they are."""
    Delta = _checked("Delta", Delta)
    kappa = _checked("kappa", kappa, 1e-300)
    u1 = Delta**2
    u2 = kappa**2
    beta0 = -4*Delta/(u1 + (1/4)*u2)
    q = -4/(u2 + 4*u1)
    unit = _unit_for((beta0, 1), (q, 2))
    beta0_u = beta0*unit
    q_u = q*unit**2
    [beta0_u, q_u] = _widened(beta0_u, q_u)
    beta0_u_3 = beta0_u**3
    _table = [
        beta0_u,
        (beta0_u_3 + 12*beta0_u*q_u)/12,
    ]
    return _table, unit


_Warning: type[Warning] = RuntimeWarning
_Error: type[Exception] = ValueError
_Band = Callable[[], tuple[Array, Array, bool]]  # gives energies, weights, and whether they are a quadrature
_BLOCK = 32768  # energies at a time, so that the steps of Horner's rule stay in the cache
_WIDE_DIGITS = 28
_SWAMPED = 1e8  # a constant this much larger than a polynomial's variation leaves it too few digits
_COARSE = 0.7  # the most that a Fermi sea's exponent may change from one quadrature node to the next
_NEGLIGIBLE = 1e-12


def _checked(name: str, value: ArrayLike, least: float = -np.inf, most: float = np.inf) -> Array:
    array = np.asarray(value, dtype=float)
    if np.all(np.isfinite(array) & (array >= least) & (array <= most)):
        return array[()]
    if least == most:
        raise _Error(f"this code was derived for {name} = {least}")
    bounds = " and positive" if least > 0 else f" and from {least:g} to {most:g}" if least == 0 else ""
    raise _Error(f"{name} must be finite{bounds}")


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


_MOST_STEPS = 2000  # enough for bisection alone to cross the whole range of doubles
_LAST_STEP = 1e-9  # Newton's method squares the error, so a step this small leaves only rounding
_CLOSED_BRACKET = 4e-16
_WHOLE_SEA = 2e-15  # a filling this close to a whole number of levels fills them exactly


def distribution(phi: Array, sigma: int) -> Array:
    """Return n = 1/(exp(phi) - sigma), to full accuracy for any phi."""
    with np.errstate(over="ignore", divide="ignore"):
        denominator = np.asarray(np.expm1(phi) if sigma > 0 else np.exp(phi) - sigma)
        return np.divide(1, denominator, out=denominator)


def vacancies(phi: Array, sigma: int) -> Array:
    """Return 1 + sigma*n without cancellation."""
    return -sigma * distribution(-phi, sigma) if sigma else np.ones_like(phi)


def _over_modes(values: Array) -> Array:
    return np.sum(values, axis=-1, keepdims=True)


def _bracket(excess: Array, weights: Array, nu: Array, sigma: int) -> tuple[Array, Array, Array]:
    """Return a lower bound, a first guess and an upper bound of the offset t, or for bosons of log t."""
    high = np.log1p(1 / nu) if sigma > 0 else np.log((1 + sigma * nu) / nu)
    low = high - excess.max(axis=-1, keepdims=True)
    guess = high - _over_modes(weights * excess)
    if sigma <= 0:
        return low, guess, high
    ground = _over_modes(np.where(excess == 0, weights, 0))
    low = np.log(np.maximum(low, np.log1p(ground / nu)))
    high = np.log(high)
    return low, np.where(guess > np.exp(low), np.log(guess), (low + high) / 2), high


def _mismatch(phi: Array, weights: Array, nu: Array, sigma: int) -> tuple[Array, Array]:
    """Return the logarithm of the surplus of particles, and how fast it falls as phi rises.

    Fermions are counted from the Fermi level, particles above against holes below, to keep their digits.
    """
    n = distribution(phi, sigma)
    if sigma >= 0:
        total = _over_modes(weights * n)
        return np.log(total / nu), _over_modes(weights * n * (1 + sigma * n) / total)
    h = vacancies(phi, sigma)
    sea = n > h
    filled = _over_modes(np.where(sea, weights, 0))
    surplus = np.where(np.abs(nu - filled) > _WHOLE_SEA * filled, nu - filled, 0)
    above = _over_modes(np.where(sea, 0, weights * n)) + np.maximum(-surplus, 0)
    below = _over_modes(np.where(sea, weights * h, 0)) + np.maximum(surplus, 0)
    mismatch = np.where(above == below, 0, np.log(above / below))
    return mismatch, _over_modes(weights * n * h / np.where(sea, below, above))


def filling_offset(excess: Array, weights: Array, nu: Array, sigma: int) -> Array:
    """Return t such that the exponent excess + t gives the filling nu; NaN if the exponent is not finite.

    The modes run along the last axis, where the smallest excess is 0 and the weights sum to 1. The result, like nu,
    has length 1 there. This is Newton's method inside a bracket, in log t for bosons.
    """
    empty = nu == 0
    full = (nu == 1) & (sigma < 0)
    nu = np.where(empty | full, 0.5, nu) + np.zeros((*excess.shape[:-1], 1))
    with np.errstate(all="ignore"):
        low, x, high = _bracket(excess, weights, nu, sigma)
        for _ in range(_MOST_STEPS):
            t = np.exp(x) if sigma > 0 else x
            mismatch, slope = _mismatch(excess + t, weights, nu, sigma)
            step = np.where(mismatch == 0, 0, mismatch / (slope * t if sigma > 0 else slope))
            low = np.where(mismatch > 0, x, low)
            high = np.where(mismatch < 0, x, high)
            arrived = np.abs(step) < _LAST_STEP
            settled = arrived | (high - low <= _CLOSED_BRACKET * np.abs(x))
            inside = (x + step > low) & (x + step < high)
            x = np.where(arrived | inside, x + step, (low + high) / 2)
            if settled.all():
                break
        t = np.where(settled, np.exp(x) if sigma > 0 else x, np.nan)
    return np.where(empty, np.inf, np.where(full, -np.inf, t))


# The quadrature nodes of the infinite band, for J = 1.
_ENERGIES = np.array([
    -1.9999999999991485, -1.9999999999765188, -1.999999999859916, -1.9999999995256512, -1.9999999988087709,
    -1.9999999975169152, -1.999999995446828, -1.9999999924023777, -1.9999999882128296, -1.9999999827500878,
    -1.9999999759436753, -1.99999996779237, -1.9999999583716148, -1.9999999478360977, -1.999999936417213,
    -1.9999999244154412, -1.9999999121880245, -1.9999999001326245, -1.9999998886679125, -1.9999998782122559,
    -1.9999998691617922, -1.9999998618692247, -1.9999998566245896, -1.9999998536383927, -1.9999998508003451,
    -1.9999998415702003, -1.9999998244370616, -1.9999997985481814, -1.9999997627942272, -1.9999997159249887,
    -1.9999996566898084, -1.9999995839902098, -1.9999994970333919, -1.9999993954751816, -1.9999992795415895,
    -1.9999991501193928, -1.9999990088080837, -1.9999988579279881, -1.9999987004821642, -1.9999985400727112,
    -1.999998380775108, -1.9999982269769994, -1.9999980831902344, -1.9999979538468273, -1.9999978430906578,
    -1.9999977545770846, -1.9999976912916764, -1.9999976553894396, -1.9999976128059669, -1.9999974651237056,
    -1.9999971909936014, -1.9999967767717142, -1.999996204708761, -1.9999954548014343, -1.999994507039293,
    -1.9999933438468183, -1.999991952539329, -1.9999903276102124, -1.9999884726758148, -1.9999864019247293,
    -1.9999841409489878, -1.9999817268738966, -1.9999792077484035, -1.9999766412060058, -1.9999740924541676,
    -1.999971631694861, -1.9999693311172326, -1.9999672616329713, -1.9999654895435703, -1.9999640733341917,
    -1.9999630607734245, -1.9999624863409784, -1.9999618050094443, -1.9999594421078026, -1.9999550560554338,
    -1.9999484285552098, -1.99993927562826, -1.999927277236123, -1.9999121132321407, -1.9998935024351763,
    -1.9998712419244924, -1.9998452436344947, -1.9998155654706098, -1.999782434493803, -1.9997462602139635,
    -1.999707636660441, -1.9996673326207401, -1.9996262702086551, -1.999585492690561, -1.9995461232128084,
    -1.9995093166870996, -1.999476207563275, -1.9994478565162288, -1.9994251991612038, -1.9994089996645161,
    -1.9993998096007246, -1.999388909327811, -1.9993511066231604, -1.9992809372853757, -1.9991749100745373,
    -1.9990284837993537, -1.9988365415468976, -1.9985939661905006, -1.9982962657877823, -1.9979402023476407,
    -1.9975243771129185, -1.9970497278014814, -1.996519898513454, -1.9959414509703077, -1.9953238958935882,
    -1.994679534989034, -1.9940231164000377, -1.9933713188054423, -1.992742090739731, -1.9921538814507873,
    -1.9916248070331557, -1.991171800161664, -1.9908097929801594, -1.9905509786089073, -1.9904041564523856,
    -1.9902300160557012, -1.9896261250372353, -1.988505334615691, -1.9868121721671677, -1.9844746103294373,
    -1.9814117248644476, -1.9775429754363305, -1.9727982672546847, -1.9671280229937025, -1.9605124866388675,
    -1.9529695215845153, -1.9445602613060413, -1.9353921173872521, -1.9256188357881567, -1.9154375027184738,
    -1.9050826183238156, -1.8948175610223736, -1.8849239409337735, -1.8756894743727857, -1.8673950948485718,
    -1.8603020465533073, -1.8546396832852767, -1.8505945966473334, -1.8483010472861694, -1.8455818571659686,
    -1.8361614265463084, -1.8187157678788481, -1.7924548120915598, -1.7563846402218632, -1.7094468151109419,
    -1.6506836165178187, -1.579410488911757, -1.4953767100150164, -1.3988949201810006, -1.2909223548110527,
    -1.1730817392672654, -1.0476173932021586, -0.9172909889975603, -0.7852299697617607, -0.6547481272918139,
    -0.5291609260789027, -0.41161724901652996, -0.30496465349519813, -0.2116580723872441, -0.1337137406265119,
    -0.07270255899427473, -0.029771119033320147, -0.005669915267898463, 0.005669915267898812, 0.029771119033320147,
    0.07270255899427473, 0.1337137406265119, 0.2116580723872441, 0.30496465349519813, 0.41161724901652996,
    0.5291609260789027, 0.6547481272918139, 0.7852299697617605, 0.9172909889975611, 1.0476173932021582,
    1.173081739267265, 1.290922354811053, 1.3988949201810008, 1.4953767100150164, 1.579410488911757,
    1.6506836165178187, 1.7094468151109419, 1.7563846402218632, 1.7924548120915598, 1.818715767878848,
    1.8361614265463084, 1.8455818571659686, 1.8483010472861694, 1.8505945966473334, 1.8546396832852765,
    1.8603020465533076, 1.8673950948485718, 1.8756894743727857, 1.8849239409337735, 1.8948175610223736,
    1.9050826183238156, 1.915437502718474, 1.9256188357881567, 1.9353921173872521, 1.9445602613060413,
    1.9529695215845153, 1.9605124866388675, 1.9671280229937025, 1.9727982672546847, 1.9775429754363305,
    1.9814117248644476, 1.9844746103294373, 1.9868121721671677, 1.988505334615691, 1.9896261250372353,
    1.9902300160557012, 1.9904041564523856, 1.9905509786089073, 1.9908097929801594, 1.991171800161664,
    1.9916248070331557, 1.9921538814507873, 1.9927420907397309, 1.9933713188054423, 1.9940231164000377,
    1.9946795349890338, 1.9953238958935882, 1.9959414509703077, 1.996519898513454, 1.9970497278014814,
    1.9975243771129185, 1.9979402023476407, 1.9982962657877823, 1.9985939661905006, 1.9988365415468978,
    1.9990284837993537, 1.9991749100745373, 1.9992809372853757, 1.9993511066231604, 1.999388909327811,
    1.9993998096007246, 1.9994089996645161, 1.9994251991612038, 1.9994478565162288, 1.999476207563275,
    1.9995093166870996, 1.9995461232128084, 1.999585492690561, 1.9996262702086551, 1.9996673326207401,
    1.999707636660441, 1.9997462602139635, 1.999782434493803, 1.9998155654706098, 1.9998452436344947,
    1.9998712419244924, 1.9998935024351763, 1.9999121132321407, 1.999927277236123, 1.99993927562826,
    1.9999484285552098, 1.9999550560554338, 1.9999594421078026, 1.9999618050094443, 1.9999624863409784,
    1.9999630607734245, 1.9999640733341917, 1.9999654895435703, 1.9999672616329713, 1.9999693311172326,
    1.999971631694861, 1.9999740924541676, 1.9999766412060058, 1.9999792077484035, 1.9999817268738966,
    1.9999841409489878, 1.9999864019247293, 1.9999884726758148, 1.9999903276102124, 1.999991952539329,
    1.9999933438468183, 1.999994507039293, 1.9999954548014343, 1.999996204708761, 1.9999967767717142,
    1.9999971909936014, 1.9999974651237056, 1.9999976128059669, 1.9999976553894396, 1.9999976912916764,
    1.9999977545770846, 1.9999978430906578, 1.9999979538468273, 1.9999980831902344, 1.9999982269769994,
    1.999998380775108, 1.9999985400727112, 1.9999987004821642, 1.9999988579279881, 1.9999990088080837,
    1.9999991501193928, 1.9999992795415895, 1.9999993954751816, 1.9999994970333919, 1.9999995839902098,
    1.9999996566898084, 1.9999997159249887, 1.9999997627942272, 1.9999997985481814, 1.9999998244370616,
    1.9999998415702003, 1.9999998508003451, 1.9999998536383927, 1.9999998566245896, 1.9999998618692247,
    1.9999998691617922, 1.9999998782122559, 1.9999998886679125, 1.9999999001326245, 1.9999999121880245,
    1.9999999244154412, 1.999999936417213, 1.9999999478360977, 1.9999999583716148, 1.99999996779237,
    1.9999999759436753, 1.9999999827500878, 1.9999999882128296, 1.9999999924023777, 1.999999995446828,
    1.9999999975169152, 1.9999999988087709, 1.9999999995256512, 1.999999999859916, 1.9999999999765188,
    1.9999999999991485
])
_WEIGHTS = np.array([
    7.53248889159466e-07, 1.741417762996433e-06, 2.702480396571009e-06, 3.6192983957175513e-06,
    4.476713953312998e-06, 5.260629976315503e-06, 5.958169684088985e-06, 6.557877814695164e-06,
    7.04990649741977e-06, 7.426176326159869e-06, 7.680508810231216e-06, 7.808727743332033e-06,
    7.808727743332033e-06, 7.680508810231216e-06, 7.426176326159869e-06, 7.04990649741977e-06,
    6.557877814695164e-06, 5.958169684088985e-06, 5.260629976315503e-06, 4.476713953312998e-06,
    3.6192983957175513e-06, 2.702480396571009e-06, 1.741417762996433e-06, 7.53248889159466e-07,
    2.259746667478398e-06, 5.224253288989299e-06, 8.107441189713027e-06, 1.0857895187152654e-05,
    1.3430141859938994e-05, 1.578188992894651e-05, 1.7874509052266955e-05, 1.967363344408549e-05,
    2.114971949225931e-05, 2.2278528978479606e-05, 2.304152643069365e-05, 2.34261832299961e-05,
    2.34261832299961e-05, 2.304152643069365e-05, 2.2278528978479606e-05, 2.114971949225931e-05,
    1.967363344408549e-05, 1.7874509052266955e-05, 1.578188992894651e-05, 1.3430141859938994e-05,
    1.0857895187152654e-05, 8.107441189713027e-06, 5.224253288989299e-06, 2.259746667478398e-06,
    9.038986669913592e-06, 2.0897013155957196e-05, 3.242976475885211e-05, 4.343158074861062e-05,
    5.372056743975598e-05, 6.312755971578604e-05, 7.149803620906782e-05, 7.869453377634196e-05,
    8.459887796903724e-05, 8.911411591391843e-05, 9.21661057227746e-05, 9.37047329199844e-05, 9.37047329199844e-05,
    9.21661057227746e-05, 8.911411591391843e-05, 8.459887796903724e-05, 7.869453377634196e-05,
    7.149803620906782e-05, 6.312755971578604e-05, 5.372056743975598e-05, 4.343158074861062e-05,
    3.242976475885211e-05, 2.0897013155957196e-05, 9.038986669913592e-06, 3.615594667965437e-05,
    8.358805262382878e-05, 0.00012971905903540843, 0.00017372632299444247, 0.0002148822697590239,
    0.00025251023886314417, 0.0002859921448362713, 0.00031477813510536785, 0.00033839551187614896,
    0.0003564564636556737, 0.0003686644228910984, 0.0003748189316799376, 0.0003748189316799376,
    0.0003686644228910984, 0.0003564564636556737, 0.00033839551187614896, 0.00031477813510536785,
    0.0002859921448362713, 0.00025251023886314417, 0.0002148822697590239, 0.00017372632299444247,
    0.00012971905903540843, 8.358805262382878e-05, 3.615594667965437e-05, 0.00014462378671861747,
    0.00033435221049531513, 0.0005188762361416337, 0.0006949052919777699, 0.0008595290790360956,
    0.0010100409554525767, 0.0011439685793450851, 0.0012591125404214714, 0.0013535820475045958,
    0.0014258258546226948, 0.0014746576915643935, 0.0014992757267197503, 0.0014992757267197503,
    0.0014746576915643935, 0.0014258258546226948, 0.0013535820475045958, 0.0012591125404214714,
    0.0011439685793450851, 0.0010100409554525767, 0.0008595290790360956, 0.0006949052919777699,
    0.0005188762361416337, 0.00033435221049531513, 0.00014462378671861747, 0.0005784951468744699,
    0.0013374088419812605, 0.002075504944566535, 0.0027796211679110795, 0.0034381163161443825, 0.004040163821810307,
    0.0045758743173803405, 0.005036450161685886, 0.005414328190018383, 0.005703303418490779, 0.005898630766257574,
    0.005997102906879001, 0.005997102906879001, 0.005898630766257574, 0.005703303418490779, 0.005414328190018383,
    0.005036450161685886, 0.0045758743173803405, 0.004040163821810307, 0.0034381163161443825, 0.0027796211679110795,
    0.002075504944566535, 0.0013374088419812605, 0.0005784951468744699, 0.0023139805874978795, 0.005349635367925042,
    0.00830201977826614, 0.011118484671644318, 0.01375246526457753, 0.016160655287241227, 0.018303497269521362,
    0.020145800646743543, 0.021657312760073533, 0.022813213673963117, 0.023594523065030296, 0.023988411627516006,
    0.023988411627516006, 0.023594523065030296, 0.022813213673963117, 0.021657312760073533, 0.020145800646743543,
    0.018303497269521362, 0.016160655287241227, 0.01375246526457753, 0.011118484671644318, 0.00830201977826614,
    0.005349635367925042, 0.0023139805874978795, 0.0023139805874978795, 0.005349635367925042, 0.00830201977826614,
    0.011118484671644318, 0.01375246526457753, 0.016160655287241227, 0.018303497269521362, 0.020145800646743543,
    0.021657312760073533, 0.022813213673963117, 0.023594523065030296, 0.023988411627516006, 0.023988411627516006,
    0.023594523065030296, 0.022813213673963117, 0.021657312760073533, 0.020145800646743543, 0.018303497269521362,
    0.016160655287241227, 0.01375246526457753, 0.011118484671644318, 0.00830201977826614, 0.005349635367925042,
    0.0023139805874978795, 0.0005784951468744699, 0.0013374088419812605, 0.002075504944566535,
    0.0027796211679110795, 0.0034381163161443825, 0.004040163821810307, 0.0045758743173803405, 0.005036450161685886,
    0.005414328190018383, 0.005703303418490779, 0.005898630766257574, 0.005997102906879001, 0.005997102906879001,
    0.005898630766257574, 0.005703303418490779, 0.005414328190018383, 0.005036450161685886, 0.0045758743173803405,
    0.004040163821810307, 0.0034381163161443825, 0.0027796211679110795, 0.002075504944566535, 0.0013374088419812605,
    0.0005784951468744699, 0.00014462378671861747, 0.00033435221049531513, 0.0005188762361416337,
    0.0006949052919777699, 0.0008595290790360956, 0.0010100409554525767, 0.0011439685793450851,
    0.0012591125404214714, 0.0013535820475045958, 0.0014258258546226948, 0.0014746576915643935,
    0.0014992757267197503, 0.0014992757267197503, 0.0014746576915643935, 0.0014258258546226948,
    0.0013535820475045958, 0.0012591125404214714, 0.0011439685793450851, 0.0010100409554525767,
    0.0008595290790360956, 0.0006949052919777699, 0.0005188762361416337, 0.00033435221049531513,
    0.00014462378671861747, 3.615594667965437e-05, 8.358805262382878e-05, 0.00012971905903540843,
    0.00017372632299444247, 0.0002148822697590239, 0.00025251023886314417, 0.0002859921448362713,
    0.00031477813510536785, 0.00033839551187614896, 0.0003564564636556737, 0.0003686644228910984,
    0.0003748189316799376, 0.0003748189316799376, 0.0003686644228910984, 0.0003564564636556737,
    0.00033839551187614896, 0.00031477813510536785, 0.0002859921448362713, 0.00025251023886314417,
    0.0002148822697590239, 0.00017372632299444247, 0.00012971905903540843, 8.358805262382878e-05,
    3.615594667965437e-05, 9.038986669913592e-06, 2.0897013155957196e-05, 3.242976475885211e-05,
    4.343158074861062e-05, 5.372056743975598e-05, 6.312755971578604e-05, 7.149803620906782e-05,
    7.869453377634196e-05, 8.459887796903724e-05, 8.911411591391843e-05, 9.21661057227746e-05, 9.37047329199844e-05,
    9.37047329199844e-05, 9.21661057227746e-05, 8.911411591391843e-05, 8.459887796903724e-05, 7.869453377634196e-05,
    7.149803620906782e-05, 6.312755971578604e-05, 5.372056743975598e-05, 4.343158074861062e-05,
    3.242976475885211e-05, 2.0897013155957196e-05, 9.038986669913592e-06, 2.259746667478398e-06,
    5.224253288989299e-06, 8.107441189713027e-06, 1.0857895187152654e-05, 1.3430141859938994e-05,
    1.578188992894651e-05, 1.7874509052266955e-05, 1.967363344408549e-05, 2.114971949225931e-05,
    2.2278528978479606e-05, 2.304152643069365e-05, 2.34261832299961e-05, 2.34261832299961e-05,
    2.304152643069365e-05, 2.2278528978479606e-05, 2.114971949225931e-05, 1.967363344408549e-05,
    1.7874509052266955e-05, 1.578188992894651e-05, 1.3430141859938994e-05, 1.0857895187152654e-05,
    8.107441189713027e-06, 5.224253288989299e-06, 2.259746667478398e-06, 7.53248889159466e-07,
    1.741417762996433e-06, 2.702480396571009e-06, 3.6192983957175513e-06, 4.476713953312998e-06,
    5.260629976315503e-06, 5.958169684088985e-06, 6.557877814695164e-06, 7.04990649741977e-06,
    7.426176326159869e-06, 7.680508810231216e-06, 7.808727743332033e-06, 7.808727743332033e-06,
    7.680508810231216e-06, 7.426176326159869e-06, 7.04990649741977e-06, 6.557877814695164e-06,
    5.958169684088985e-06, 5.260629976315503e-06, 4.476713953312998e-06, 3.6192983957175513e-06,
    2.702480396571009e-06, 1.741417762996433e-06, 7.53248889159466e-07
])
