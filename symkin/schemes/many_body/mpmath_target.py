"""The mpmath target of the many-body scheme: its closed forms at any working precision."""

from symkin.codegen import python
from symkin.schemes.exponent.runtime import scalars as shared
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.python_module import Templates, module_text
from symkin.schemes.many_body.runtime import scalars

_SHARED = ("_checked", "_settled", "_horner")

_MODULE = '''\
"""The many-body steady state of N particles coupled to an engineered reservoir, as a series.

The mean occupation is a_0 + a_1 + ... + a_{order}, and sigma = {sigma}. omega is the energy of a mode. Each function
works at the precision mpmath.mp.dps. Give a number such as 0.1 as a string. Give N or the filling nu, but not both.
"""

import contextlib
from collections.abc import Callable, Sequence

import mpmath

ORDER = {order}
SIGMA = {sigma}


def occupation(omega, *, {signature}, order=ORDER, form="additive"):
    """Return the mean occupation through `order`.

    The "additive" form is the sum of the terms, which holds N particles. The "exponential" form is
    1/(exp(phi) - sigma) with the series of phi, which holds them up to its error.
    """
    return _summed(_series({arguments})[0].through(order, omega), {sigma}, form)


def term(order, omega, *, {signature}):
    """Return one term a_k of the mean occupation."""
    return _series({arguments})[0].through(order, omega)[-1]


def variance(omega, *, {signature}, order=ORDER):
    """Return the variance of an occupation through `order`."""
    return _series({arguments})[1].total(order, omega)


def correction(omega, *, {signature}, order=ORDER):
    """Return c_1 + c_2 + .... Over the number of modes, it adds to the mean field's exponent, up to a constant."""
    return _series({arguments})[2].total(order, omega)
'''

_TABLES = '''\
def {name}({locals}):
    """{summary}"""
{checks}
{steps}
    _centre = {centre}
    _tables = [
{tables}
    ]
    return [_Terms(_rows, _centre) for _rows in _tables]
'''

_ENERGY = '''\
def energy(*, {signature}, order={order}):
    """Return the mean energy over the number of modes, through `order`."""
    return _energies({arguments})[0].total(order, 0)
'''

_CORRELATION = '''\
def correlation(omega, {omega2}, *, {signature}, order=ORDER):
    """Return <n_k n_k'> for two different modes. For one mode, <n_k^2> is variance + occupation**2."""
    return _correlation(_pairs({arguments}), order, omega, {omega2})
'''

_TEMPLATES = Templates(module=_MODULE, tables=_TABLES, energy=_ENERGY, correlation=_CORRELATION)


def render(derivation: ManyBodyDerivation, header: list[str], *, has_observables: bool = True) -> str:
    text = module_text(derivation, header, python.MpmathPrinter(), _TEMPLATES, has_observables=has_observables)
    return "\n\n\n".join([text, python.runtime_functions(shared, _SHARED), python.runtime_source(scalars)]) + "\n"
