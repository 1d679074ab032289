"""The NumPy target: a module that needs nothing else. The in-memory evaluator runs the same text."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from symkin import distribution
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Inputs
from symkin.codegen.header import wrapped
from symkin.codegen.runtime import arrays, digits
from symkin.errors import InputError
from symkin.model.quadrature import Mesh
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.python_module import module_lines
from symkin.schemes.exponent.runtime import series

# two tables of so many 17-digit numbers are 150 kB of source. A free choice: past it, give `modes`
_STORED_LEVELS = 4096
# Symmetry merges up to 48 modes of a cubic lattice into one level. With twice that ratio the levels will hardly fit, so
# they are not even computed.
_LARGEST_LATTICE = 100 * _STORED_LEVELS
# Users keep generated modules under version control, so the definitions stay in one order whichever file holds them.
_RUNTIME_ORDER = (
    "_Warning", "_Error", "_Band", "_BLOCK", "_WIDE_DIGITS", "_checked", "_checked_size", "_check_balance", "_chain",
)  # fmt: skip

_TEMPLATE = '''\
"""The steady state n(omega) = 1/(exp(phi) - sigma) of particles coupled to an engineered reservoir, as a series.

The exponent is phi(omega) = {slope}*(omega - mu) + psi_1(omega) + ... + psi_{order}(omega), and sigma = {sigma}.{note}
Parameters are keyword-only, and broadcast with omega. nu is the filling, the particles per mode.

mu and the constants c_k are fixed so that the mean occupation of the modes is nu. {band}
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

ORDER = {order}
SIGMA = {sigma}


def exponent(omega, *, {signature}):
    """Return phi(omega) - phi({origin_text})."""
    _at = _series({keywords})
    return _at.polynomial(_at.table.sum(axis=0), omega)


def psi(order, omega, *, {signature}):
    """Return one term of the exponent. psi_0 is {slope}*{distance}."""
    _at = _series({keywords})
    return _at.polynomial(_at.rows(order)[-1], omega)


def beta(omega, *, {signature}):
    """Return the inverse temperature of the distribution, (phi(omega) - phi({origin_text}))/{distance}."""
    _at = _series({keywords})
    return _at.polynomial(_at.table.sum(axis=0), omega, per_omega=True)


def beta_eff(omega, *, {spectrum_signature}):
    """Return the inverse temperature of one transition, log(S(omega)/S(-omega))/omega, through omega**{order}."""
    return _in_squares(*_beta_eff({spectrum_arguments}), omega)


def occupation(omega, *, {signature}, order=ORDER, form="{form}", modes=None, weights=None, mu=None):
    """Return n(omega) through `order`, and warn where the series is plainly out of its range.

    The "exponential" form is 1/(exp(phi) - sigma), which is positive in the band. The "additive" form is
    n_0 + n_1 + n_2 + ..., which can turn negative. A given `mu` takes the place of the one that nu fixes.
    """
    _at = _series({keywords})
    _at.warn_outside_range(order, modes)
    return _at.occupation(omega, order, form, modes, weights, mu)


def constants(*, {signature}, modes=None, weights=None):
    """Return the constants of the additive form, [{slope}*mu, c_1, c_2, ...]. The first stays finite at beta0 = 0."""
    return _series({keywords}).constants(modes, weights)


def term(order, omega, *, {signature}, modes=None, weights=None, mu=None, constants=None):
    """Return one term n_k of the additive form. `mu` and `constants` take the place of those that nu fixes."""
    return _series({keywords}).terms(omega, order, modes, weights, mu, constants, lambda n: n[-1])
{terms}{further}

def _series(*, {signature}):
    return _coefficients({arguments})


@np.errstate(all="ignore")
def _coefficients({locals}):
    """Compute the series, once for each call. _psi[k][i] multiplies ((omega - centre)/{unit})**(i + 1)."""
    _shape = _common_shape({locals})
{coefficients}
    _centre = {centre}
    _origin = {origin}
    _band = {stored}
    return _Series(_psi, sigma={sigma}, nu=nu, shape=_shape, unit={unit}, centre=_centre, origin=_origin, band=_band)


def _beta_eff({spectrum_locals}):
    """Return the coefficients of 1, omega**2, omega**4, ..., and the unit of energy in which they are."""
{spectrum_coefficients}
    return _table, {unit}
'''


class Addition(NamedTuple):
    """What a scheme adds to the module: more `functions`, given the parameters of the others, and their `runtime`."""

    functions: Callable[[Inputs], str]
    runtime: ModuleType


def _stored_band(derivation: ExponentDerivation) -> tuple[str, list[str]]:
    """Return the expression for `_Series.band`, and the tables that it reads."""
    band, size, values = derivation.setup.band, derivation.parameters.get("L"), dict(derivation.parameters)
    scales = band.scales_with_hopping
    values |= {"J": 1.0} if scales else {}
    if not band.names <= set(values) or (size or 0) ** band.dimension > _LARGEST_LATTICE:
        return "None", []
    try:
        if size is None:
            levels = Mesh.resolving(band.segments(values), 2.0 if scales else np.inf).graded().levels()
        else:
            levels = band.levels(int(size), values)
    except InputError:  # a band that has no modes to store
        return "None", []
    if len(levels) > _STORED_LEVELS:
        return "None", []
    lines = [
        "",
        "",
        f"# The {'quadrature nodes of the infinite band' if size is None else 'levels'}{', for J = 1' * scales}.",
    ]
    for name, numbers in (("_ENERGIES", levels.energies), ("_WEIGHTS", levels.counts)):
        lines += [f"{name} = np.array([", wrapped(", ".join(map(repr, numbers.tolist())), "    ", "    "), "])"]
    energies = "np.multiply.outer(np.asarray(J, dtype=np.float64), _ENERGIES)" if scales else "_ENERGIES"
    if derivation.has_symbolic_size:
        return "lambda: _chain(J, L, _ENERGIES, _WEIGHTS)", lines
    return f"lambda: ({energies}, _WEIGHTS, {size is None})", lines


def render(derivation: ExponentDerivation, header: list[str], addition: Addition | None = None) -> str:
    stored, tables = _stored_band(derivation)
    band = "By default these are the band's own." if tables else "This module stores none."
    runtime = python.merged_runtimes((arrays, series, *([addition.runtime] if addition else [])), _RUNTIME_ORDER)
    printer, further = python.NumPyPrinter(), addition.functions if addition else None
    lines = module_lines(derivation, header, printer, _TEMPLATE, runtime, further, band=band, stored=stored)
    lines += ["", "", python.runtime_source(distribution)]
    if any("= _settled(" in line for line in lines):
        lines += ["", "", python.runtime_source(digits)]
    return python.with_math_imported("\n".join([*lines, *tables, ""]))
