# Model: lorentzian; chain; bose; uniform coupling (the infinite band)
# Scheme: consistent
# Order: 8
# Made by symkin 1.2.0 with: symkin generate --order 8 --target numpy
"""The steady state n(omega) = 1/(exp(phi) - sigma) of particles coupled to an engineered reservoir, as a series.

The exponent is phi(omega) = beta0*(omega - mu) + psi_1(omega) + ... + psi_8(omega), and sigma = 1.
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

ORDER = 8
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
    """Return the inverse temperature of one transition, log(S(omega)/S(-omega))/omega, through omega**8."""
    return _in_squares(*_beta_eff(Delta, kappa), omega)


def occupation(omega, *, Delta, kappa, J, nu, order=ORDER, form="exponential", modes=None, weights=None, mu=None):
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


def n3(omega, **keywords):
    """Return term(3, omega, ...)."""
    return term(3, omega, **keywords)


def n4(omega, **keywords):
    """Return term(4, omega, ...)."""
    return term(4, omega, **keywords)


def n5(omega, **keywords):
    """Return term(5, omega, ...)."""
    return term(5, omega, **keywords)


def n6(omega, **keywords):
    """Return term(6, omega, ...)."""
    return term(6, omega, **keywords)


def n7(omega, **keywords):
    """Return term(7, omega, ...)."""
    return term(7, omega, **keywords)


def n8(omega, **keywords):
    """Return term(8, omega, ...)."""
    return term(8, omega, **keywords)


def closed_occupation(omega, *, Delta, kappa, J, nu, chi=None, Omega0=None):
    """Return n(omega) through epsilon**9: a polynomial in omega and nu, which needs no mu and no modes."""
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.occupation(omega)


def mu(*, Delta, kappa, J, nu, chi=None, Omega0=None):
    """Return the mu of the exponential form, through epsilon**8.

    It is infinite where beta0 = 0.
    """
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.mu()


def energy(*, Delta, kappa, J, nu, chi=None, Omega0=None):
    """Return the energy for each mode, through epsilon**9."""
    _at = _observables(5, Delta, kappa, J, nu, chi, Omega0)
    return _at.finite(_State.energy)


def entropy(*, Delta, kappa, J, nu, chi=None, Omega0=None):
    """Return the entropy for each mode, through epsilon**9."""
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.finite(_State.entropy)


def delta_n(*, Delta, kappa, J, nu, chi=None, Omega0=None, modes=None):
    """Return n at the lower edge of the band less n at the upper, through epsilon**9.

    With `modes`, the edges are the least and the greatest of those.
    """
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.delta_n(_edges_of(J), modes)


def mean(_polynomial, /, *, Delta, kappa, J, nu, chi=None, Omega0=None, modes=None, weights=None):
    """Return the mean over the modes of n times a polynomial, through epsilon**9.

    Give the polynomial as a function of omega, or as its coefficients of 1, omega, omega**2, ....
    """
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.mean(_polynomial, modes, weights, is_uniform=False)


def entropy_production(*, Delta, kappa, J, nu, chi, Omega0):
    """Return the entropy that scattering produces for each mode, through epsilon**12."""
    _at = _observables(6, Delta, kappa, J, nu, chi, Omega0)
    return _at.over_jumps(lambda jumps: jumps.entropy_production(3), 12)


def damping(omega, *, Delta, kappa, J, nu, chi, Omega0):
    """Return the rate at which the mode omega relaxes, through epsilon**9."""
    _at = _observables(4, Delta, kappa, J, nu, chi, Omega0)
    return _at.at(_at.over_jumps(_Jumps.damping, 9), omega)


def heat_current(_name, /, *, Delta, kappa, J, nu, chi, Omega0):
    """Return the heat that the named reservoir, pump or loss gives for each mode, through epsilon**9.

    For a lone reservoir it is 0 at every order.
    """
    _at = _observables(5, Delta, kappa, J, nu, chi, Omega0)
    return _at.of_source(_Jumps.heat, _name, _SOURCES)


def heat_noise(_name, /, *, Delta, kappa, J, nu, chi, Omega0):
    """Return the rate at which the variance of that heat grows for each mode, through epsilon**9.

    For a lone reservoir it is 0 at every order.
    """
    _at = _observables(5, Delta, kappa, J, nu, chi, Omega0)
    return _at.of_source(_Jumps.noise, _name, _SOURCES, with_inverse=False)


def heat_current_reservoir1(**keywords):
    """Return heat_current('reservoir1', ...), through epsilon**9."""
    return heat_current('reservoir1', **keywords)


def heat_noise_reservoir1(**keywords):
    """Return heat_noise('reservoir1', ...), through epsilon**9."""
    return heat_noise('reservoir1', **keywords)


_SOURCES = {'reservoir1': None}


def _observables(_least, Delta, kappa, J, nu, chi, Omega0):
    """Return the observables at these parameters. A chain must have so many sites for the moments that are needed."""
    _at = _series(Delta=Delta, kappa=kappa, J=J, nu=nu)
    _unit = _at.unit
    return _Observables(
        _at,
        *_band_of(_unit, J),
        reservoirs=lambda: [_reservoir_1(Delta, Omega0, chi, kappa)],
        inverse=lambda: None,
    )


@np.errstate(all="ignore")
def _band_of(_unit, J):
    """Return the moments about the centre, their unit, the weight of a mirror image, and lambda0."""
    J = _checked("J", J)
    _mirror = 0
    unit = _unit
    J_u = J/unit
    [J_u] = _widened(J_u)
    J_u_2 = J_u**2
    J_u_4 = J_u**4
    J_u_6 = J_u**6
    J_u_8 = J_u**8
    J_u_10 = J_u**10
    J_u_12 = J_u**12
    _plain = [
        1,
        0,
        2*J_u_2,
        0,
        6*J_u_4,
        0,
        20*J_u_6,
        0,
        70*J_u_8,
        0,
        252*J_u_10,
        0,
        924*J_u_12,
    ]
    _weighted = _plain
    return _plain, _weighted, unit, _mirror, 0


@np.errstate(all="ignore")
def _reservoir_1(Delta, Omega0, chi, kappa):
    """Return a rate, the power of omega that it multiplies, the series of log S, and the unit of that."""
    Delta = _checked("Delta", Delta)
    Omega0 = _checked("Omega0", Omega0)
    chi = _checked("chi", chi)
    kappa = _checked("kappa", kappa, 1e-300)
    _scale = chi**2
    u1 = Delta**2
    u2 = kappa**2
    u3 = u1 + (1/4)*u2
    S0 = kappa*Omega0**2/u3**2
    beta0 = -4*Delta/u3
    q = -4/(u2 + 4*u1)
    unit = _unit_for((beta0, 1), (q, 2))
    beta0_u = beta0*unit
    q_u = q*unit**2
    [beta0_u, q_u] = _widened(beta0_u, q_u)
    beta0_u_2 = beta0_u**2
    beta0_u_3 = beta0_u**3
    beta0_u_4 = beta0_u**4
    beta0_u_5 = beta0_u**5
    beta0_u_6 = beta0_u**6
    beta0_u_7 = beta0_u**7
    beta0_u_8 = beta0_u**8
    beta0_u_9 = beta0_u**9
    q_u_2 = q_u**2
    q_u_3 = q_u**3
    q_u_4 = q_u**4
    _table = [
        beta0_u/2,
        (beta0_u_2 + 8*q_u)/8,
        (beta0_u_3 + 12*beta0_u*q_u)/24,
        (beta0_u_4 + 16*beta0_u_2*q_u + 32*q_u_2)/64,
        (beta0_u_5 + 20*beta0_u_3*q_u + 80*beta0_u*q_u_2)/160,
        (beta0_u_6 + 24*beta0_u_4*q_u + 144*beta0_u_2*q_u_2 + 128*q_u_3)/384,
        (beta0_u_7 + 28*beta0_u_5*q_u + 224*beta0_u_3*q_u_2 + 448*beta0_u*q_u_3)/896,
        (beta0_u_8 + 32*beta0_u_6*q_u + 320*beta0_u_4*q_u_2 + 1024*beta0_u_2*q_u_3 + 512*q_u_4)/2048,
        (beta0_u_9 + 36*beta0_u_7*q_u + 432*beta0_u_5*q_u_2 + 1920*beta0_u_3*q_u_3 + 2304*beta0_u*q_u_4)/4608,
    ]
    return _scale*S0, 0, _table, unit


@np.errstate(all="ignore")
def _edges_of(J):
    """Return the edges of the band, measured from its centre."""
    J = _checked("J", J)
    _ends = [
        -2*np.abs(J),
        2*np.abs(J),
    ]
    return np.minimum(*_ends), np.maximum(*_ends)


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
    X = 1 + 2*nu
    unit = _unit_for((beta0, 1), (q, 2))
    J_u = J/unit
    beta0_u = beta0*unit
    q_u = q*unit**2
    [J_u, beta0_u, q_u, X] = _widened(J_u, beta0_u, q_u, X)
    J_u_2 = J_u**2
    J_u_4 = J_u**4
    J_u_6 = J_u**6
    J_u_8 = J_u**8
    beta0_u_2 = beta0_u**2
    beta0_u_3 = beta0_u**3
    beta0_u_4 = beta0_u**4
    beta0_u_5 = beta0_u**5
    beta0_u_6 = beta0_u**6
    beta0_u_7 = beta0_u**7
    beta0_u_8 = beta0_u**8
    beta0_u_9 = beta0_u**9
    q_u_2 = q_u**2
    q_u_3 = q_u**3
    q_u_4 = q_u**4
    X_2 = X**2
    X_3 = X**3
    X_4 = X**4
    X_5 = X**5
    X_6 = X**6
    _psi = [
        [  # psi_0
            beta0_u,
        ],
        [],  # psi_1 = 0
        [  # psi_2
            J_u_2*(beta0_u_3 + 12*beta0_u*q_u)/2,
            0,
            (beta0_u_3 + 12*beta0_u*q_u)/12,
        ],
        [  # psi_3
            0,
            J_u_2*(beta0_u_4*X + 12*beta0_u_2*q_u*X)/4,
        ],
        [  # psi_4
            J_u_4*(beta0_u_5*(X_2 + 1) + beta0_u_3*q_u*(12*X_2 + 24) + 96*beta0_u*q_u_2)/8,
            0,
            J_u_2*(3*beta0_u_5 + 60*beta0_u_3*q_u + 256*beta0_u*q_u_2)/8,
            0,
            (beta0_u_5 + 20*beta0_u_3*q_u + 80*beta0_u*q_u_2)/80,
        ],
        [  # psi_5
            0,
            J_u_4*(beta0_u_6*(-X_3 + 11*X) + beta0_u_4*q_u*(-12*X_3 + 228*X) + 1056*beta0_u_2*q_u_2*X)/16,
            0,
            J_u_2*(beta0_u_6*X + 20*beta0_u_4*q_u*X + 80*beta0_u_2*q_u_2*X)/16,
        ],
        [  # psi_6
            J_u_6*(beta0_u_7*(-X_4 + 6*X_2 - 9) + beta0_u_5*q_u*(-12*X_4 + 124*X_2 - 248) + beta0_u_3*q_u_2*(592*X_2
                - 2096) - 5376*beta0_u*q_u_3)/16,
            0,
            J_u_4*(beta0_u_7*(X_2 + 24) + beta0_u_5*q_u*(20*X_2 + 684) + beta0_u_3*q_u_2*(64*X_2 + 5728) +
                12928*beta0_u*q_u_3)/32,
            0,
            J_u_2*(5*beta0_u_7 + 140*beta0_u_5*q_u + 1136*beta0_u_3*q_u_2 + 2368*beta0_u*q_u_3)/32,
            0,
            (beta0_u_7 + 28*beta0_u_5*q_u + 224*beta0_u_3*q_u_2 + 448*beta0_u*q_u_3)/448,
        ],
        [  # psi_7
            0,
            J_u_6*(beta0_u_8*(X_5 - 9*X_3 + 50*X) + beta0_u_6*q_u*(12*X_5 - 196*X_3 + 1480*X) +
                beta0_u_4*q_u_2*(-1024*X_3 + 13360*X) + 34944*beta0_u_2*q_u_3*X)/32,
            0,
            J_u_4*(beta0_u_8*(-X_3 + 22*X) + beta0_u_6*q_u*(-20*X_3 + 624*X) + beta0_u_4*q_u_2*(-80*X_3 + 5136*X) +
                11008*beta0_u_2*q_u_3*X)/64,
            0,
            J_u_2*(beta0_u_8*X + 28*beta0_u_6*q_u*X + 224*beta0_u_4*q_u_2*X + 448*beta0_u_2*q_u_3*X)/64,
        ],
        [  # psi_8
            J_u_8*(beta0_u_9*(5*X_6 - 37*X_4 + 143*X_2 - 289) + beta0_u_7*q_u*(60*X_6 - 800*X_4 + 4256*X_2 - 10512)
                + beta0_u_5*q_u_2*(-4160*X_4 + 39440*X_2 - 131472) + beta0_u_3*q_u_3*(110208*X_2 - 649344) -
                1007616*beta0_u*q_u_4)/128,
            0,
            J_u_6*(beta0_u_9*(-3*X_4 + 24*X_2 + 188) + beta0_u_7*q_u*(-60*X_4 + 660*X_2 + 6972) +
                beta0_u_5*q_u_2*(-192*X_4 + 4752*X_2 + 87888) + beta0_u_3*q_u_3*(5760*X_2 + 428160) +
                631296*beta0_u*q_u_4)/192,
            0,
            J_u_4*(beta0_u_9*(X_2 + 83) + beta0_u_7*q_u*(28*X_2 + 3008) + beta0_u_5*q_u_2*(208*X_2 + 36704) +
                beta0_u_3*q_u_3*(320*X_2 + 168768) + 216576*beta0_u*q_u_4)/128,
            0,
            J_u_2*(7*beta0_u_9 + 252*beta0_u_7*q_u + 3040*beta0_u_5*q_u_2 + 13696*beta0_u_3*q_u_3 +
                16896*beta0_u*q_u_4)/128,
            0,
            (beta0_u_9 + 36*beta0_u_7*q_u + 432*beta0_u_5*q_u_2 + 1920*beta0_u_3*q_u_3 + 2304*beta0_u*q_u_4)/2304,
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
    beta0_u_5 = beta0_u**5
    beta0_u_7 = beta0_u**7
    beta0_u_9 = beta0_u**9
    q_u_2 = q_u**2
    q_u_3 = q_u**3
    q_u_4 = q_u**4
    _table = [
        beta0_u,
        (beta0_u_3 + 12*beta0_u*q_u)/12,
        (beta0_u_5 + 20*beta0_u_3*q_u + 80*beta0_u*q_u_2)/80,
        (beta0_u_7 + 28*beta0_u_5*q_u + 224*beta0_u_3*q_u_2 + 448*beta0_u*q_u_3)/448,
        (beta0_u_9 + 36*beta0_u_7*q_u + 432*beta0_u_5*q_u_2 + 1920*beta0_u_3*q_u_3 + 2304*beta0_u*q_u_4)/2304,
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
_Terms = NDArray[Any]
_PAIR_VALUES = 2**20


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


def _product(a: _Terms, b: _Terms) -> _Terms:
    return np.array([(a[: p + 1] * b[p::-1]).sum(axis=0) for p in range(min(len(a), len(b)))])


def _exponential(a: _Terms) -> _Terms:
    """Return the series of exp(a) - 1, for an a that starts with epsilon."""
    slopes, result = np.array([p * term for p, term in enumerate(a)]), np.array(a)
    for p in range(2, len(a)):
        result[p] += (slopes[1:p] * result[p - 1 : 0 : -1]).sum(axis=0) / p
    return result


def _padded(a: _Terms, before: int, length: int) -> _Terms:
    return np.pad(a, [(before, length), *[(0, 0)] * (a.ndim - 1)])[:length]


def _cancel(terms: Array) -> Any:
    """Tell whether the terms along the last axis sum to zero, up to rounding."""
    return np.abs(terms.sum(axis=-1)) <= _NEGLIGIBLE * np.abs(terms).sum(axis=-1)


class _State:
    """The series of n, h = 1 + sigma*n and phi on the nodes x, which are measured from the centre and in the unit.

    `of` holds arrays with one entry for each set of parameters. phi lacks its order 0, which is log(1/nu + sigma).
    """

    def __init__(self, of: dict[str, Array], sigma: int) -> None:
        self.of, self.sigma, count = of, sigma, len(of["plain"])
        self.x = np.exp(2j * np.pi * np.arange(count) / count)[:, None] * of["radius"]
        self.plain = self.weights(of["plain"])
        nu, psi = of["nu"], of["psi"]
        self.variance = nu * (1 + sigma * nu)
        # n = nu + variance*f, and df = -slope*dphi. The constant of each order of phi keeps the mean of f zero.
        f, phi, slope = np.zeros((3, len(psi) + 1, *self.x.shape), dtype=complex)
        slope[0], self.constants = 1, np.zeros((len(f), len(nu)))
        for p in range(1, len(f)):
            phi[p] = self.x * _horner(psi[p - 1, :p], self.x)
            f[p] = -sum(j * phi[j] * slope[p - j] for j in range(1, p + 1)) / p
            self.constants[p] = self.mean(f[p])
            phi[p] += self.constants[p]
            f[p] -= self.constants[p]
            slope[p] = (1 + 2 * sigma * nu) * f[p] + sigma * self.variance * (f[1:p] * f[p - 1 : 0 : -1]).sum(axis=0)
        self.phi, self.departure = phi, self.variance * f
        self.n, self.h = self.departure.copy(), sigma * self.departure
        self.n[0], self.h[0] = nu, 1 + sigma * nu

    def weights(self, moments: Array) -> _Terms:
        return np.fft.fft(moments, axis=0) / len(moments)

    def mean(self, values: _Terms) -> Array:
        return np.asarray((self.plain * values).sum(axis=-2).real)

    def coefficients(self, series: _Terms) -> Array:
        """Return those of the sum of a series, in powers of x/radius. Above its degree a term holds only rounding."""
        each = np.fft.fft(series, axis=1).real / len(self.x)
        return np.array([each[power:, power].sum(axis=0) for power in range(len(series))])

    def occupation(self) -> Array:
        return self.coefficients(self.departure)

    def energy(self) -> Array:
        about_centre = self.of["nu"] * self.of["plain"][1] * self.of["radius"]
        about_centre += self.mean(self.x * self.departure.sum(axis=0))
        return self.of["nu"] * self.of["centre"] + self.of["unit"] * about_centre

    def entropy(self) -> Array:
        """Use d(entropy) = phi*dn."""
        nu, powers = self.of["nu"], np.arange(len(self.phi))[:, None, None]
        changes = _product(self.phi, powers * self.departure)[1:] / powers[1:]
        if self.sigma > 0:  # in a form whose parts do not cancel at a large filling
            uniform = np.log1p(nu) + nu * np.log1p(1 / nu)
        else:
            uniform = ((nu - 1) * np.log1p(-nu) if self.sigma else nu) - nu * np.log(nu)
        return np.asarray(np.where(self.variance > 0, uniform, 0) + self.mean(changes).sum(axis=0))

    def exponent_at_centre(self) -> Array:
        return np.asarray(np.log1p(1 / self.of["nu"] + (self.sigma - 1)) + self.constants.sum(axis=0))


class _Jumps:
    """Sums over the jumps from y to x. A function of both has x on its last axis but two, and y on the next.

    The sources of heat are numbered: the reservoirs, then the pump, then the loss.
    """

    def __init__(self, state: _State, *, length: int, with_inverse: bool = False) -> None:
        self.of, self.sigma, self.length, self.state = state.of, state.sigma, length, state
        x, weights, plain = state.x, state.weights(self.of["weighted"]), state.plain
        n, h, phi = (_padded(series, 0, length) for series in (state.n, state.h, state.phi))
        self.inverse_weight: Any = 1.0
        if with_inverse:
            # Polynomials of degree 2 in t = 1/(the weight of a mode in the coupling) are averaged at t = 0, 1 and -1.
            inverse = state.weights(self.of["inverse"])
            self.inverse_weight = np.repeat([0.0, 1.0, -1.0], len(x))[:, None]
            weights = np.concatenate([weights - inverse, (inverse + plain) / 2, (inverse - plain) / 2])
            x, n, h, phi = (np.concatenate([values] * 3, axis=-2) for values in (x, n, h, phi))
        self.x, self.n, self.h, self.phi, self.weights = x, n, h, phi, weights
        # With a reservoir on every site of the chain, a mode also scatters to its mirror image.
        self.mirror, self.share = self.of["mirror"], 1 / (1 + 2 * self.of["mirror"])
        self.images = np.roll(np.arange(len(x)), len(x) // 2)
        self.partners = self.share * (weights + self.mirror * np.eye(len(x))[self.images, :, None])
        self.step = x[:, None] - x
        self.rate = (self.of["rates"] * (self.of["powers"] == 0)).sum(axis=0)
        self.decay, self.count = self.of["lambda0"] * self.rate, len(self.of["rates"])
        self.pump, self.loss = self.decay * n[0, 0].real, self.decay * h[0, 0].real

    def mean(self, values: _Terms) -> _Terms:
        return np.asarray((self.weights * values).sum(axis=-2))

    def over_partners(self, values: _Terms) -> _Terms:
        return np.asarray((self.partners * values).sum(axis=-2))

    def total(self, series: _Terms) -> Array:
        return np.asarray(self.mean(self.over_partners(series.sum(axis=0))).real)

    def in_steps(self, coefficients: Array) -> _Terms:
        """Return the series of a function of y - x."""
        return np.array([c * (-self.step) ** j for j, c in enumerate(_padded(coefficients, 0, self.length))])

    def spectrum(self, source: int) -> _Terms:
        bracket = _exponential(self.of["logarithms"][source])
        bracket[0] = 1
        return self.in_steps(
            self.of["rates"][source] * _padded(bracket, int(self.of["powers"][source, 0]), self.length)
        )

    def flows(self, source: int) -> _Terms:
        return _product(self.spectrum(source), _product(self.h[:, :, None], self.n[:, None]))

    def response(self, source: int) -> _Terms:
        """Return what one more particle at x adds to the net flow from x to y."""
        spectrum = self.spectrum(source)
        return _product(spectrum.swapaxes(1, 2), self.h[:, None]) - self.sigma * _product(spectrum, self.n[:, None])

    def exchanges(self) -> tuple[_Terms, _Terms, _Terms]:
        """Return the flows of the pump and of the loss, and the energy of their particles."""
        return self.pump * self.h, self.loss * self.n, self.x + self.of["centre"] / self.of["unit"]

    def net_heat(self, source: int) -> Array:
        flows = self.flows(source)
        return self.of["unit"] * self.total((flows - flows.swapaxes(1, 2)) * self.step / 2)

    def heat(self, source: int) -> Array:
        if source < self.count:
            # The particles nearly follow a reservoir that outweighs the rest, so its heat keeps more digits as theirs.
            outweighs = (
                (self.decay == 0) & (2 * self.of["rates"][source] > self.rate) & (self.of["powers"][source] == 0)
            )
            others = (other for other in range(self.count) if other != source and outweighs.any())
            return np.where(outweighs, 0.0 - sum(map(self.net_heat, others)), self.net_heat(source))
        pumped, lost, energies = self.exchanges()
        flows = pumped if source == self.count else -lost
        return self.of["unit"] * self.mean(flows.sum(axis=0) * energies).real

    def entropy_production(self, first: int) -> Array:
        """The logarithm of the ratio of a flow to its reverse starts with epsilon**first."""
        result = np.zeros(len(self.rate))
        for source, logarithm in enumerate(self.of["logarithms"]):
            odd = logarithm * (np.arange(len(logarithm)) % 2)[:, None]
            affinity = self.in_steps(2 * odd) + (self.phi[:, :, None] - self.phi[:, None])
            affinity[:first] = affinity[len(self.state.phi) :] = 0
            result += self.total(
                _product(self.flows(source).swapaxes(1, 2), _product(_exponential(affinity), affinity))
            )
        return result / 2

    def damping(self) -> Array:
        series = self.over_partners(np.sum([self.response(source) for source in range(self.count)], axis=0))
        series[0] += self.decay + self.share * self.mirror * self.rate  # a mode's jump to itself weighs as its image
        return self.state.coefficients(series)

    def relaxed(self, source: _Terms) -> _Terms:
        """Return the p that relaxation at epsilon = 0 balances with this source: up to a constant if N is fixed."""
        mean, rate = self.mean(source), self.share * self.rate
        varying = source - mean * self.inverse_weight
        odd = (varying - varying[self.images]) / 2
        lasting = np.where(self.decay > 0, mean / self.decay, 0)
        return np.asarray((varying - odd) / (rate + self.decay) + odd / (self.rate + self.decay) + lasting)

    def thermal_noise(self, source: int) -> Array:
        """With fast collisions and a fixed N, p is -x times the change of this heat over that of all heat."""
        variances, plain = _product(self.n, self.h), self.state.plain
        total, moment = ((plain * variances * factor).sum(axis=-2, keepdims=True) for factor in (1, self.x))
        tilt = _product(variances, self.x * total - moment)
        responses = (self.over_partners(self.response(other) * self.step) for other in range(self.count))
        changes = np.array([self.mean(_product(tilt, response)).real for response in responses])
        of_all, slope = changes.sum(axis=0), np.zeros_like(changes[0])
        for p in range(self.length):
            known = changes[source, p] + (slope[:p] * of_all[p:0:-1]).sum(axis=0)
            slope[p] = np.where(self.state.variance > 0, -known / of_all[0], 0)
        result = np.zeros(len(self.rate))
        for other in range(self.count):
            heat = slope + _padded(np.ones_like(slope[:1]) * (other == source), 0, self.length)
            result += self.total(_product(self.flows(other), _product(heat, heat)[:, None, None] * self.step**2))
        return result * self.of["unit"] ** 2

    def noise(self, source: int) -> Array:
        """Each jump counts with the square of its heat plus its change of p, a particle's heat in all later time."""
        pumped, lost, energies = self.exchanges()
        responses = list(map(self.response, range(self.count)))
        response = sum(responses[1:], responses[0])
        own_pump, own_loss = (_padded(energies[None] * (source == self.count + i), 0, self.length) for i in (0, 1))
        gradient = self.sigma * self.pump * own_pump - self.loss * own_loss
        if source < self.count:
            gradient -= self.over_partners(responses[source] * self.step)
        later, changes = np.zeros_like(self.n), np.zeros_like(response)
        for p in range(self.length):
            known = (response[1 : p + 1] * changes[:p][::-1]).sum(axis=0)
            later[p] = self.relaxed(gradient[p] - self.over_partners(known))
            changes[p] = later[p, :, None] - later[p]
        result = np.zeros(len(self.rate))
        for other in range(self.count):
            heat = changes + _padded(self.step[None] * (other == source), 0, self.length)
            result += self.total(_product(self.flows(other), _product(heat, heat)))
        for flows, heat in ((pumped, later + own_pump), (lost, later + own_loss)):
            result += self.mean(_product(flows, _product(heat, heat)).sum(axis=0)).real
        return result * self.of["unit"] ** 2


class _Observables:
    """The observables at given parameters.

    `plain` are the band's moments about its centre, from the 0th on and in `band_unit`, and `weighted` those with each
    mode's weight in the coupling. `inverse` gives those with 1 over that weight, and their unit. Each of the
    `reservoirs` is a rate, the power of omega that this multiplies, the series of log S from omega on, and its unit.
    """

    def __init__(
        self,
        series: _Series,
        plain: Sequence[ArrayLike],
        weighted: Sequence[ArrayLike],
        band_unit: Array,
        mirror: ArrayLike,
        lambda0: ArrayLike,
        *,
        reservoirs: Callable[[], Sequence[tuple[Array, int, Sequence[ArrayLike], Array]]],
        inverse: Callable[[], tuple[Sequence[ArrayLike], Array]],
    ) -> None:
        self.series, self.mirror, self.lambda0 = series, mirror, lambda0
        self.reservoirs, self.inverse = reservoirs, inverse
        self.shape = np.broadcast_shapes(series.shape, *map(np.shape, (*plain, *weighted)))
        sizes = [np.abs(moment) ** (1 / j) for j, moment in enumerate(self.stacked(plain, self.shape)) if j]
        self.reach = np.max(sizes, axis=0) * band_unit  # about as far as the band extends from its centre
        self.radius = np.where(self.reach > 0, self.reach / series.unit, 1)
        self.moments = {"plain": self.in_radius(plain, band_unit), "weighted": self.in_radius(weighted, band_unit)}

    @np.errstate(all="ignore")
    def in_radius(self, moments: Sequence[ArrayLike], unit: Array) -> Array:
        """Return an even number of moments, so that the image of a node is a node. Underflow has left some 0."""
        radius = self.radius * self.series.unit / unit
        scaled = [np.where(x != 0, x / radius**j, 0) for j, x in enumerate(self.stacked(moments, self.shape))]
        return _padded(np.array(scaled), 0, len(moments) + len(moments) % 2)

    def stacked(self, values: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
        return np.array([np.broadcast_to(np.asarray(value, dtype=float), shape) for value in values])

    def warn_outside_range(self) -> None:
        ends = np.stack([self.series.centre - self.reach, self.series.centre + self.reach], axis=-1)
        self.series.warn_outside_range(len(self.series.table) - 1, ends)

    def of_reservoirs(self) -> tuple[dict[str, Array], tuple[int, ...]]:
        rates, powers, logarithms, units = zip(*self.reservoirs(), strict=True)
        numbers = [*rates, *(number for row in logarithms for number in row)]
        shape, unit = np.broadcast_shapes(self.shape, *map(np.shape, numbers)), self.series.unit
        if not all(np.all(np.asarray(rate) >= 0) for rate in rates):
            raise _Error("the rate of each reservoir must be finite and at least 0")
        tables = [
            self.stacked([0, *(np.asarray(c, dtype=float) * (unit / own) ** j for j, c in enumerate(row, 1))], shape)
            for row, own in zip(logarithms, units, strict=True)
        ]
        rates_in_unit = [rate * unit**power for rate, power in zip(rates, powers, strict=True)]
        of = {"rates": self.stacked(rates_in_unit, shape), "powers": self.stacked(powers, shape)}
        return of | {"logarithms": np.array(tables)}, shape

    def measured(self, measure: Callable[[_State], Array], *, with_jumps: bool = False) -> Array:
        """Apply a function to the states of all parameters, as many at a time as fit into memory."""
        series = self.series
        self.warn_outside_range()
        with np.errstate(all="ignore"):
            own, shape = self.of_reservoirs() if with_jumps else ({}, self.shape)
            numbers = {"nu": series.nu, "unit": series.unit, "centre": series.centre, "radius": self.radius}
            numbers |= {"lambda0": self.lambda0, "mirror": self.mirror}
            of: dict[str, Array] = {name: self.stacked([value], shape).ravel() for name, value in numbers.items()}
            of |= {
                name: self.stacked(list(table), shape).reshape(len(table), -1) for name, table in self.moments.items()
            }
            of["psi"] = np.array([self.stacked(list(row), shape).reshape(len(row), -1) for row in series.table])
            of |= {name: table.reshape(*table.shape[: table.ndim - len(shape)], -1) for name, table in own.items()}
            nodes = len(of["plain"])
            block = max(1, _PAIR_VALUES // (nodes**2 * (nodes * len(self.moments) ** 2 if with_jumps else 1)))
            parts = [
                measure(_State({name: table[..., start : start + block] for name, table in of.items()}, series.sigma))
                for start in range(0, max(1, len(of["nu"])), block)
            ]
        result = np.concatenate(parts, axis=-1)
        return result.reshape((*result.shape[:-1], *shape))

    def finite(self, measure: Callable[[_State], Array], *, with_jumps: bool = False) -> Array:
        result = self.measured(measure, with_jumps=with_jumps)
        if not np.isfinite(result).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")
        return result[()]

    def over_jumps(self, measure: Callable[[_Jumps], Array], through: int, *, with_inverse: bool = False) -> Array:
        if with_inverse:
            self.moments["inverse"] = self.in_radius(*self.inverse())
        jumps = functools.partial(_Jumps, length=through + 1, with_inverse=with_inverse)
        return self.finite(lambda state: measure(jumps(state)), with_jumps=True)

    def of_source(
        self,
        measure: Callable[[_Jumps, int], Array],
        name: object,
        sources: dict[str, tuple[int, int] | None],
        *,
        with_inverse: bool = False,
    ) -> Array:
        """`sources` has the number of each source of heat and the last power, or None if it is proved to give none."""
        if not isinstance(name, str) or name not in sources:
            raise _Error(f"unknown source of heat {name!r:.60}: choose from {', '.join(sources)}")
        if (source := sources[name]) is None:
            return np.zeros(self.of_reservoirs()[1])[()]
        return self.over_jumps(lambda jumps: measure(jumps, source[0]), source[1], with_inverse=with_inverse)

    def at(self, coefficients: Array, omega: ArrayLike) -> Array:
        return _horner(coefficients, self.series.from_centre(np.asarray(omega, dtype=float)) / self.radius)[()]

    def departure_on(self, distances: Array) -> Array:
        """Return n - nu at these distances from the centre, which have one more axis than the parameters."""
        x = distances / (self.series.unit * self.radius)[..., None]
        return _horner(self.finite(_State.occupation)[..., None], x)

    def occupation(self, omega: ArrayLike) -> Array:
        n = self.series.nu + self.at(self.finite(_State.occupation), omega)
        if np.min(n, initial=0) < 0 or (self.series.sigma < 0 and np.max(n, initial=0) > 1):
            warnings.warn("some occupations are out of bounds: the series is out of its range", _Warning, stacklevel=3)
        return n

    def delta_n(self, edges: Sequence[ArrayLike] | None, modes: ArrayLike | None) -> Array:
        if modes is None and edges is None and self.series.band is not None:
            stored, _, is_quadrature = self.series.band()
            modes = None if is_quadrature else stored
        if modes is not None:
            modes = np.atleast_1d(_checked("modes", modes))
            edges = modes.min(axis=-1) - self.series.centre, modes.max(axis=-1) - self.series.centre
        if edges is None:
            raise _Error("give modes=, the energies of the modes or of the two edges of the band")
        ends = self.departure_on(np.stack(np.broadcast_arrays(*edges), axis=-1))
        return (ends[..., 0] - ends[..., 1])[()]

    def mean(self, function: Any, modes: ArrayLike | None, weights: ArrayLike | None, *, is_uniform: bool) -> Array:
        """`is_uniform` says that all modes are proved to hold the same, so that a zero is one at every order."""
        modes, weights = self.series.modes(modes, weights)
        if not callable(function) and (isinstance(function, str) or np.ndim(function) != 1 or not len(function)):
            raise _Error(
                "give the polynomial as a function of omega, or as its coefficients of 1, omega, omega**2, ..."
            )
        values = function(modes) if callable(function) else _horner(_checked("the coefficients", function), modes)
        nu, shares = self.series.nu, weights * values
        changes = shares * self.departure_on(modes - self.series.centre[..., None])
        can_change = (nu * (1 + self.series.sigma * nu) > 0) & np.any(shares != 0, axis=-1)
        if not is_uniform and np.any(can_change & _cancel(shares) & _cancel(changes)):
            message = (
                f"the mean has no term through epsilon**{len(self.series.table)}, and is not proved to vanish at "
                "higher orders: derive to a higher order, or use theory.mean, which goes on to the first term"
            )
            warnings.warn(message, _Warning, stacklevel=3)
        return np.asarray(nu * np.sum(shares, axis=-1) + np.sum(changes, axis=-1))[()]

    def mu(self) -> Array:
        series = self.series
        at_centre = self.measured(_State.exponent_at_centre)
        at_centre = at_centre + series.centred(series.table[1:].sum(axis=0), series.origin)
        with np.errstate(all="ignore"):
            result = series.centre - series.unit * at_centre / series.table[0, 0]
        if not np.isfinite(result).all():
            message = "mu is not finite where beta0 = 0, or where all modes are empty or full: use constants()"
            warnings.warn(message, _Warning, stacklevel=3)
        return np.asarray(result)[()]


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
