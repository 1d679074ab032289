"""The NumPy target of the many-body scheme: the closed forms of the mean, the variance and the 1/L correction."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symkin import distribution
from symkin.algebra.polynomial_ring import Polynomial
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Steps, centre_of, inputs_of, steps_to
from symkin.codegen.names import python_name
from symkin.codegen.runtime import arrays, digits
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.runtime import module as many_body
from symkin.schemes.many_body.sized_algebra import NU, L, N, SizedAlgebra

_Tables = dict[str, list[list[Polynomial]]]  # by letter and by order, the coefficients of the powers of ω − centre

_SIZES = ("L", "N", "nu")
_SHARED = ("_checked", "_common_shape", "_unit_for", "_widened", "_horner")

_TEMPLATE = '''\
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

ORDER = {order}
SIGMA = {sigma}


def occupation(omega, *, {signature}, order=ORDER, form="additive"):
    """Return the mean occupation through `order`, and warn where the series is plainly out of its range.

    The "additive" form is the sum of the terms, which holds N particles. The "exponential" form is
    1/(exp(phi) - sigma) with the series of phi, which holds them up to its error.
    """
    return _summed(_series({arguments})[0].through(order, omega), {sigma}, form)


def term(order, omega, *, {signature}):
    """Return one term a_k of the mean occupation."""
    return _series({arguments})[0].through(order, omega)[-1]


def variance(omega, *, {signature}, order=ORDER):
    """Return the variance of an occupation through `order`, and warn as `occupation` does."""
    _mean, _variance, _ = _series({arguments})
    _summed(_mean.through(order, omega), {sigma}, "additive")
    return _variance.total(order, omega)


def correction(omega, *, {signature}, order=ORDER):
    """Return c_1 + c_2 + .... Over the number of modes, it adds to the mean field's exponent, up to a constant."""
    return _series({arguments})[2].total(order, omega)


@np.errstate(all="ignore")
def _series({locals}):
    """Return the terms of the mean, of the variance and of the correction."""
{steps}
    _centre = {centre}
    _tables = [
{tables}
    ]
    return [_Terms(_rows, _shape, {unit}, _centre) for _rows in _tables]
'''


def _size_lines(derivation: ManyBodyDerivation) -> list[str]:
    """Return the lines that check L and N, and set the filling."""
    fixed, modes = derivation.parameters, f"L**{derivation.setup.band.dimension}".removesuffix("**1")
    size = f'_checked("L", L, {fixed["L"]!r}, {fixed["L"]!r})' if "L" in fixed else None
    numbers = {name: float(fixed[name]) for name in ("N", "nu") if name in fixed}
    return [
        f"    L = {size}" if size else f'    L = _whole("L", L, {derivation.least_size})',
        f"    N = _particles({modes}, N, nu, {numbers!r}, {derivation.setup.sigma})",
        f"    nu = N/{modes}",
    ]


def _from_sizes(steps: Steps, algebra: SizedAlgebra) -> Steps:
    """Compute what rests on L and N after these are widened: at a low filling, X − 1 needs the extra digits."""
    own = [algebra.x_symbol, algebra.size_symbol, algebra.nu_symbol, *algebra.divisor_symbols]
    used = [symbol for symbol in own if symbol.name in steps.inputs or symbol in dict(steps.plain)]
    filling = {NU: N / L**algebra.setup.band.dimension}
    return replace(
        steps,
        inputs=steps.inputs - {symbol.name for symbol in used},
        plain=[step for step in steps.plain if step[0] not in used],
        wide=[*(symbol for symbol in steps.wide if symbol not in used), L, N] if steps.wide else [],
        powers=[*((symbol, algebra.ring.shown[symbol].xreplace(filling)) for symbol in used), *steps.powers],
    )


def _tables(derivation: ManyBodyDerivation, centre: Polynomial) -> _Tables:
    ring = derivation.algebra.ring
    terms = {
        "a": derivation.occupation_polynomial,
        "v": derivation.variance_polynomial,
        "c": derivation.correction_polynomial,
    }
    return {
        letter: [ring.coefficients(ring.at(term(k), ring.omega + centre)) for k in derivation.orders]
        for letter, term in terms.items()
    }


def _steps(derivation: ManyBodyDerivation, centre: Polynomial, tables: _Tables) -> Steps:
    """Return the steps to the centre, and then to each entry of the tables."""
    polynomials, dimensions = [centre], [1]
    for rows in tables.values():
        for row in rows:
            polynomials += row
            dimensions += [-i for i in range(len(row))]
    steps = steps_to(derivation, polynomials, dimensions, exact=False)
    return _from_sizes(steps, derivation.algebra)


def _table_lines(printer: python.Printer, tables: _Tables, entries: Iterator[sp.Expr]) -> list[str]:
    """Return the nested lists of the `entries`, in the shape of the tables."""
    lines = []
    for letter, rows in tables.items():
        lines.append("        [")
        for k, row in enumerate(rows):
            values = [next(entries) for _ in row]
            lines += [f"            [  # {letter}_{k}", *python.listing(printer, values, indent=16), "            ],"]
        lines.append("        ],")
    return lines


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
    printer = python.NumPyPrinter()
    centre = centre_of(derivation)
    tables = _tables(derivation, centre)
    steps = _steps(derivation, centre, tables)

    inputs = inputs_of(derivation, set(steps.inputs) - set(_SIZES))
    inputs = replace(inputs, parameters={name: bounds for name, bounds in inputs.parameters.items() if name != "nu"})
    names = [*inputs.parameters, *_SIZES]
    size = f"L={derivation.parameters['L']:.0f}" if derivation.algebra.has_size else "L"

    lines = [
        *_size_lines(derivation),
        *python.checks(inputs, inputs.parameters),
        f"    _shape = _common_shape({python.local_names(names)})",
        *python.step_lines(printer, steps),
    ]
    text = _TEMPLATE.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        signature=", ".join(filter(None, [python.signature(inputs), size, "N=None", "nu=None"])),
        arguments=", ".join(map(python_name, names)),
        locals=python.local_names(names),
        steps="\n".join(lines),
        centre=printer.doprint(steps.results[0]),
        tables="\n".join(_table_lines(printer, tables, iter(steps.results[1:]))),
        unit=steps.unit,
    )
    own_part = "\n".join([*(f"# {line}" for line in header), text.rstrip()])
    return "\n\n\n".join([own_part, *_runtimes(text)]) + "\n"
