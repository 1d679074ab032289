"""The mpmath target of the many-body scheme: its closed forms at any working precision."""

from symkin.codegen import python
from symkin.schemes.exponent.runtime import scalars as shared
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.python_module import Templates, module_text
from symkin.schemes.many_body.runtime import scalars

_SHARED = ("_checked", "_settled", "_horner")

_START = '''\
"""The many-body steady state of N particles coupled to an engineered reservoir, as a series.

The mean occupation is a_0 + a_1 + ... + a_{order}, and sigma = {sigma}. omega is the energy of a mode. Each function
works at the precision mpmath.mp.dps. Give a number such as 0.1 as a string. Give N or the filling nu, but not both.
"""

import contextlib
from collections.abc import Callable, Sequence

import mpmath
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

_VARIANCE = '''\
    """Return the variance of an occupation through `order`."""
    return _series({arguments})[1].total(order, omega)'''

_TEMPLATES = Templates(
    start=_START, warning="", variance=_VARIANCE, energy="_energies({arguments})[0].total(order, 0)", tables=_TABLES
)


def render(derivation: ManyBodyDerivation, header: list[str], *, has_observables: bool = True) -> str:
    text = module_text(derivation, header, python.MpmathPrinter(), _TEMPLATES, has_observables=has_observables)
    return "\n\n\n".join([text, python.runtime_functions(shared, _SHARED), python.runtime_source(scalars)]) + "\n"
