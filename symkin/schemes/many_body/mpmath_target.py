"""The mpmath target of the many-body scheme: its closed forms at any working precision."""

from symkin.codegen import python
from symkin.schemes.exponent.runtime import scalars as shared
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.python_module import module_text
from symkin.schemes.many_body.runtime import scalars

_SHARED = ("_checked", "_settled", "_horner")

_TEMPLATE = '''\
"""The many-body steady state of N particles coupled to an engineered reservoir, as a series.

The mean occupation is a_0 + a_1 + ... + a_{order}, and sigma = {sigma}. Each function takes the energy of one mode, and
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


def _series({locals}):
    """Return the terms of the mean, of the variance and of the correction."""
{checks}
{steps}
    _centre = {centre}
    _tables = [
{tables}
    ]
    return [_Terms(_rows, _centre) for _rows in _tables]
'''


def render(derivation: ManyBodyDerivation, header: list[str]) -> str:
    text = module_text(derivation, header, python.MpmathPrinter(), _TEMPLATE)
    return "\n\n\n".join([text, python.runtime_functions(shared, _SHARED), python.runtime_source(scalars)]) + "\n"
