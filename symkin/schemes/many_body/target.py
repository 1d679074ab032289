"""The NumPy target of the many-body scheme: the closed forms of the moments, the energy and the 1/L correction."""

from symkin import distribution
from symkin.codegen import python
from symkin.codegen.runtime import arrays, digits
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.python_module import Templates, module_text
from symkin.schemes.many_body.runtime import module as many_body

_SHARED = ("_checked", "_common_shape", "_unit_for", "_widened", "_horner")

_START = '''\
"""The many-body steady state of N particles coupled to an engineered reservoir, as a series.

The mean occupation is a_0 + a_1 + ... + a_{order}, and sigma = {sigma}. omega is the energy of a mode. Parameters are
keyword-only, and broadcast with omega. Give the number of particles N, or the filling nu, but not both.
"""

import decimal
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
'''

_TABLES = '''\
@np.errstate(all="ignore")
def {name}({locals}):
    """{summary}"""
{checks}
    _shape = _common_shape({locals})
{steps}
    _centre = {centre}
    _tables = [
{tables}
    ]
    return [_Terms(_rows, _shape, {unit}, _centre) for _rows in _tables]
'''

_VARIANCE = '''\
    """Return the variance of an occupation through `order`, and warn as `occupation` does."""
    _mean, _variance, _ = _series({arguments})
    _summed(_mean.through(order, omega), {sigma}, "additive")
    return _variance.total(order, omega)'''

_TEMPLATES = Templates(
    start=_START,
    warning=", and warn where the series is plainly out of its range",
    variance=_VARIANCE,
    energy="_energy(_energies({arguments})[0], order)",
    tables=_TABLES,
)


def _runtimes(text: str) -> list[str]:
    """Return the fixed code that this text of a module needs."""
    parts = [
        "_Warning = RuntimeWarning\n" + python.runtime_functions(arrays, _SHARED),
        python.runtime_source(many_body),
        python.runtime_functions(distribution, ["distribution"]).strip(),
    ]
    if "= _settled(" in text:
        parts.append(python.runtime_source(digits))
    return parts


def render(derivation: ManyBodyDerivation, header: list[str]) -> str:
    text = module_text(derivation, header, python.NumPyPrinter(), _TEMPLATES)
    return python.with_math_imported("\n\n\n".join([text, *_runtimes(text)]) + "\n")
