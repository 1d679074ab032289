"""What the NumPy and the mpmath target of the many-body scheme share: the blanks of their templates."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.rational_functions import by_power
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Steps, centre_of, inputs_of, steps_to
from symkin.codegen.names import python_name
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.sized_algebra import NU, L, N, SizedAlgebra

_SIZES = ("L", "N", "nu")

_MOMENTS = '''\
{start}
ORDER = {order}
SIGMA = {sigma}


def occupation(omega, *, {signature}, order=ORDER, form="additive"):
    """Return the mean occupation through `order`{warning}.

    The "additive" form is the sum of the terms, which holds N particles. The "exponential" form is
    1/(exp(phi) - sigma) with the series of phi, which holds them up to its error.
    """
    return _summed(_series({arguments})[0].through(order, omega), {sigma}, form)


def term(order, omega, *, {signature}):
    """Return one term a_k of the mean occupation."""
    return _series({arguments})[0].through(order, omega)[-1]


def variance(omega, *, {signature}, order=ORDER):
{variance}


def correction(omega, *, {signature}, order=ORDER):
    """Return c_1 + c_2 + .... Over the number of modes, it adds to the mean field's exponent, up to a constant."""
    return _series({arguments})[2].total(order, omega)
'''

_ENERGY = '''\
def energy(*, {signature}, order={order}):
    """Return the mean energy over the number of modes, through `order`."""
    return {energy}
'''

_CORRELATION = '''\
def correlation(omega, {omega2}, *, {signature}, order=ORDER):
    """Return <n_k n_k'> for two different modes. For one mode, <n_k^2> is variance + occupation**2."""
    return _correlation(_pairs({arguments}), order, omega, {omega2})
'''


class _Table(NamedTuple):
    """`rows` has for each order the coefficients of the powers of ω − centre. The first has the `dimension`."""

    label: str
    rows: list[list[Polynomial]]
    dimension: int = 0


class _Function(NamedTuple):
    """A private function of the module, which computes some tables from the parameters."""

    name: str
    summary: str
    tables: list[_Table]
    least_size: int


class Templates(NamedTuple):
    """The texts in which the targets differ. They may hold the same blanks as those that they go into.

    `start` ends with the imports, and `warning` is a clause for the docstring of `occupation`. `variance` is the body
    of that function, `energy` what that one returns, and `tables` the whole of a `_Function`.
    """

    start: str
    warning: str
    variance: str
    energy: str
    tables: str


def _size_lines(derivation: ManyBodyDerivation, least_size: int) -> list[str]:
    """Return the lines that check L and N, and set the filling."""
    fixed, modes = derivation.parameters, f"L**{derivation.setup.band.dimension}".removesuffix("**1")
    size = f'_checked("L", L, {fixed["L"]!r}, {fixed["L"]!r})' if "L" in fixed else None
    numbers = {name: float(fixed[name]) for name in ("N", "nu") if name in fixed}
    return [
        f"    L = {size}" if size else f'    L = _whole("L", L, {least_size})',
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


def _table(derivation: ManyBodyDerivation, label: str, term: Callable[[int], Polynomial]) -> _Table:
    ring, centre = derivation.algebra.ring, centre_of(derivation)
    return _Table(label, [ring.coefficients(ring.at(term(k), ring.omega + centre)) for k in derivation.orders])


def _series(derivation: ManyBodyDerivation) -> _Function:
    tables = [
        _table(derivation, "a", derivation.occupation_polynomial),
        _table(derivation, "v", derivation.variance_polynomial),
        _table(derivation, "c", derivation.correction_polynomial),
    ]
    summary = "Return the terms of the mean, of the variance and of the correction."
    return _Function("_series", summary, tables, derivation.least_size)


def _energy(derivation: ManyBodyDerivation) -> _Function:
    order = derivation.energy_order
    table = _Table("E", [[derivation.energy_polynomial(k)] for k in range(order + 1)], dimension=1)
    least_size = derivation.least_size_for(moments=order + 1, divisors=order)
    return _Function("_energies", "Return the terms of the energy.", [table], least_size)


def _correlation(derivation: ManyBodyDerivation) -> _Function:
    """The correlation is symmetric, so half its coefficients will do."""
    algebra, ring, centre = derivation.algebra, derivation.algebra.ring, centre_of(derivation)
    tables = [_Table(f"T{j}", [], dimension=-2 * j) for j in range(derivation.order // 2 + 1)]
    for k in derivation.orders:
        term = algebra.about(ring.at(derivation.correlation_polynomial(k), ring.omega + centre), centre)
        parts = by_power(term, ring.symbols.index(algebra.second_energy))
        for j, table in enumerate(tables):
            row = ring.coefficients(parts.get(j, ring.zero))[j:]
            table.rows.append([c if i else c / 2 for i, c in enumerate(row)])
    summary = "Return the T_j in the correlation sum_j (x*y)**j*(T_j(x) + T_j(y)), with x and y from the centre."
    return _Function("_pairs", summary, tables, derivation.least_size_for_pairs)


def _steps(derivation: ManyBodyDerivation, tables: list[_Table], *, exact: bool) -> Steps:
    """Return the steps to the centre, and then to each entry of the tables."""
    polynomials, dimensions = [centre_of(derivation)], [1]
    for table in tables:
        for row in table.rows:
            polynomials += row
            dimensions += [table.dimension - i for i in range(len(row))]
    steps = steps_to(derivation, polynomials, dimensions, exact=exact)
    return _from_sizes(steps, derivation.algebra)


def _table_lines(printer: python.Printer, tables: list[_Table], entries: Iterator[sp.Expr]) -> list[str]:
    """Return the nested lists of the `entries`, in the shape of the tables."""
    lines = []
    for table in tables:
        lines.append("        [")
        for k, row in enumerate(table.rows):
            values = python.listing(printer, [next(entries) for _ in row], indent=16)
            lines += [f"            [  # {table.label}_{k}", *values, "            ],"]
        lines.append("        ],")
    return lines


def _blanks(
    derivation: ManyBodyDerivation, printer: python.Printer, function: _Function, steps: Steps, used: frozenset[str]
) -> dict[str, object]:
    """`used` are the names that the function takes, beside those of the model."""
    inputs = inputs_of(derivation, set(used) - set(_SIZES))
    inputs = replace(inputs, parameters={name: bounds for name, bounds in inputs.parameters.items() if name != "nu"})
    names = [*inputs.parameters, *_SIZES]
    size = f"L={derivation.parameters['L']:.0f}" if derivation.algebra.has_size else "L"
    return {
        "name": function.name,
        "summary": function.summary,
        "order": len(function.tables[0].rows) - 1,
        "sigma": derivation.setup.sigma,
        "omega2": derivation.algebra.second_energy.name,
        "signature": ", ".join(filter(None, [python.signature(inputs), size, "N=None", "nu=None"])),
        "arguments": ", ".join(map(python_name, names)),
        "locals": python.local_names(names),
        "checks": "\n".join([*_size_lines(derivation, function.least_size), *python.checks(inputs, inputs.parameters)]),
        "steps": "\n".join(python.step_lines(printer, steps)),
        "centre": printer.doprint(steps.results[0]),
        "tables": "\n".join(_table_lines(printer, function.tables, iter(steps.results[1:]))),
        "unit": steps.unit,
    }


def module_text(
    derivation: ManyBodyDerivation,
    header: list[str],
    printer: python.Printer,
    templates: Templates,
    *,
    has_observables: bool = True,
) -> str:
    """Fill in the target's templates. Each observable has its own tables, so that it costs the others nothing."""
    functions = [(_series(derivation), _MOMENTS)]
    if has_observables:
        functions.append((_energy(derivation), _ENERGY))
    if has_observables and derivation.has_pairs:
        functions.append((_correlation(derivation), _CORRELATION))
    public, private = [], []
    used = frozenset[str]()
    for function, template in functions:
        steps = _steps(derivation, function.tables, exact=printer.is_exact)
        blanks = _blanks(derivation, printer, function, steps, used | steps.inputs)
        if function.name == "_series":
            used = steps.inputs  # the observables take whatever `occupation` does
        own = {name: text.format_map(blanks) for name, text in templates._asdict().items()}
        public.append(template.format_map(blanks | own).rstrip())
        private.append(own["tables"].rstrip())
    return "\n".join([*(f"# {line}" for line in header), "\n\n\n".join([*public, *private])])
