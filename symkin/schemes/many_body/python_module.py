"""What the NumPy and the mpmath target of the many-body scheme share: the blanks of their templates."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Steps, centre_of, inputs_of, steps_to
from symkin.codegen.names import python_name
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.sized_algebra import NU, L, N, SizedAlgebra

_Tables = dict[str, list[list[Polynomial]]]  # by letter and by order, the coefficients of the powers of ω − centre

_SIZES = ("L", "N", "nu")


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


def _steps(derivation: ManyBodyDerivation, centre: Polynomial, tables: _Tables, *, exact: bool) -> Steps:
    """Return the steps to the centre, and then to each entry of the tables."""
    polynomials, dimensions = [centre], [1]
    for rows in tables.values():
        for row in rows:
            polynomials += row
            dimensions += [-i for i in range(len(row))]
    steps = steps_to(derivation, polynomials, dimensions, exact=exact)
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


def module_text(derivation: ManyBodyDerivation, header: list[str], printer: python.Printer, template: str) -> str:
    """Fill in the target's template."""
    centre = centre_of(derivation)
    tables = _tables(derivation, centre)
    steps = _steps(derivation, centre, tables, exact=printer.is_exact)

    inputs = inputs_of(derivation, set(steps.inputs) - set(_SIZES))
    inputs = replace(inputs, parameters={name: bounds for name, bounds in inputs.parameters.items() if name != "nu"})
    names = [*inputs.parameters, *_SIZES]
    size = f"L={derivation.parameters['L']:.0f}" if derivation.algebra.has_size else "L"

    text = template.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        signature=", ".join(filter(None, [python.signature(inputs), size, "N=None", "nu=None"])),
        arguments=", ".join(map(python_name, names)),
        locals=python.local_names(names),
        checks="\n".join([*_size_lines(derivation), *python.checks(inputs, inputs.parameters)]),
        steps="\n".join(python.step_lines(printer, steps)),
        centre=printer.doprint(steps.results[0]),
        tables="\n".join(_table_lines(printer, tables, iter(steps.results[1:]))),
        unit=steps.unit,
    )
    return "\n".join([*(f"# {line}" for line in header), text.rstrip()])
