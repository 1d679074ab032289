"""The mpmath target: a module that evaluates the series at any working precision."""

from symkin.codegen import python
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.python_module import module_lines
from symkin.schemes.exponent.runtime import scalars

_TEMPLATE = '''\
"""The steady state n(omega) = 1/(exp(phi) - sigma) of particles coupled to an engineered reservoir, as a series.

The exponent is phi(omega) = {slope}*(omega - mu) + psi_1(omega) + ... + psi_{order}(omega), and sigma = {sigma}.{note}
Each function takes one energy and works at the precision mpmath.mp.dps. Give a number such as 0.1 as a string.
nu is the mean occupation of the `modes`, which have `weights` if they are degenerate or are quadrature nodes.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Sequence

import mpmath

ORDER = {order}
SIGMA = {sigma}
_ORDERS = range(ORDER + 1)


def exponent(omega, *, {signature}):
    """Return phi(omega) - phi({origin_text})."""
    return _series({keywords}).exponent(_ORDERS, _checked("omega", omega))


def psi(order, omega, *, {signature}):
    """Return one term of the exponent. psi_0 is {slope}*{distance}."""
    return _series({keywords}).exponent([order], _checked("omega", omega))


def beta(omega, *, {signature}):
    """Return the inverse temperature of the distribution, (phi(omega) - phi({origin_text}))/{distance}."""
    return _series({keywords}).slope(_ORDERS, _checked("omega", omega))


def beta_eff(omega, *, {spectrum_signature}):
    """Return the inverse temperature of one transition, log(S(omega)/S(-omega))/omega, through omega**{order}."""
    return _horner(_beta_eff({spectrum_arguments}), _checked("omega", omega) ** 2)


def occupation(omega, *, {signature}, modes, weights=None, order=ORDER, form="{form}"):
    """Return n(omega): 1/(exp(phi) - sigma) in the "exponential" form, and n_0 + n_1 + ... in the "additive" one."""
    return _series({keywords}).occupation(_checked("omega", omega), order, form, *_modes(modes, weights))


def term(order, omega, *, {signature}, modes, weights=None):
    """Return one term n_k of the additive form."""
    return _series({keywords}).terms(order, _checked("omega", omega), *_modes(modes, weights))[-1]
{terms}

def _series(*, {signature}):
    return _coefficients({arguments})


def _coefficients({locals}):
    """Compute the series, once for each call. _psi[k][i] multiplies (omega - centre)**(i + 1)."""
{coefficients}
    _centre = {centre}
    _origin = {origin}
    return _Series(_psi, sigma={sigma}, nu=mpmath.mpf(nu), centre=_centre, origin=_origin)


def _beta_eff({spectrum_locals}):
    """Return the coefficients of 1, omega**2, omega**4, ..."""
{spectrum_coefficients}
    return _table
'''


def render(derivation: ExponentDerivation, header: list[str]) -> str:
    lines = module_lines(derivation, header, python.MpmathPrinter(), _TEMPLATE, python.runtime_source(scalars))
    return "\n".join([*lines, ""])
