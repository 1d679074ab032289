"""The NumPy target of the series in time.

The closed forms cancel by many digits, so the module holds what they are made of: the Taylor coefficients of the
spectrum and the moments of the band, as formulas in the parameters. From these it runs the recursion itself.
"""

from collections.abc import Sequence

import sympy as sp

from symkin.algebra.recurrences import exponential
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Inputs, centre_of, ranges_of
from symkin.codegen.header import wrapped
from symkin.codegen.names import local_name, python_name
from symkin.codegen.nesting import Step
from symkin.codegen.runtime import arrays, digits
from symkin.model.parameters import DEFAULTS
from symkin.schemes.transient.derivation import NU, TransientDerivation
from symkin.schemes.transient.runtime import hierarchy as time_hierarchy
from symkin.schemes.transient.runtime import module as transient

# Fewer terms cannot tell the range of a spectrum whose series has gaps. The test compares two halves of six orders, so
# each holds a term even if only every sixth power occurs.
_RANGE_ORDER = 12
# A high moment's root is a little short of the band's edge: on the chain the eighth gives 0.85 of it, which 6/5 makes
# up for.
_WIDTH_MOMENT, _WIDTH_FACTOR = 8, sp.Rational(6, 5)
# gives a band of one level a unit, and lies far below any width in any physical unit
_LEAST_WIDTH = sp.Rational(1, 10**100)
_SCALES = ("chi", "Omega0")  # these only set the pace, and keep the defaults that they have in `evolve`

_TEMPLATE = '''\
"""The occupations n(omega, t) of particles coupled to an engineered reservoir, as the series a_0 + ... + a_{order}.

Give the true time {t}, or else {tau} = rate(...)*{t}. Parameters are keyword-only. They, the energies and the times all
broadcast, so times[:, None] gives a row for each time. The statistics are sigma = {sigma}.
"""

import decimal
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

ORDER = {order}
SIGMA = {sigma}
_SHAPE = dict(most=ORDER, sigma=SIGMA, depth={depth}, degree={degree})


def occupation(omega, {t}=None, *, {signature}{tau}=None, order=ORDER):
    """Return n(omega, t) through `order`, and warn where the series is plainly out of its range."""
    _tau = _scaled_time({t}, {tau}, lambda: _rate({arguments}))
    return _sum_of_terms(_numbers({arguments}), omega, _tau, (0, order), warn=True, **_SHAPE)


def term(order, omega, {t}=None, *, {signature}{tau}=None):
    """Return one term a_k."""
    _tau = _scaled_time({t}, {tau}, lambda: _rate({arguments}))
    return _sum_of_terms(_numbers({arguments}), omega, _tau, (order, order), warn=False, **_SHAPE)


def rate({rate_signature}):
    """Return chi**2*S(0), the scaled time over the true time."""
    return _rate({arguments})


def _rate({locals}):
{rate}


def _numbers({locals}):
    """Return an origin and a unit of energy, and in these S(omega)/S(0), the band's moments and the initial state."""
{numbers}
'''

_NO_RATE = """    raise _Error("the generic spectrum has no S(0), and so no true time: give {tau}")"""


def _inputs(steps: Sequence[Step], results: Sequence[sp.Expr]) -> set[str]:
    used = set().union(*(value.free_symbols for value in (*dict(steps).values(), *results)))
    return {symbol.name for symbol in used - set(dict(steps))}


def _body(steps: Sequence[Step], results: Sequence[sp.Expr], checks: list[str], ending: str = "") -> str:
    """Return the lines that check the parameters, and compute the results in as many digits as they need."""
    printer, inputs = (
        python.DecimalPrinter(),
        "".join(f"{local_name(name)}, " for name in sorted(_inputs(steps, results))),
    )
    lines = [*checks, "", f"    def _pieces({inputs.removesuffix(', ')}):"]
    lines += [
        wrapped(f"({printer.doprint(value)})", f"        {printer.doprint(x)} = ", " " * 12) for x, value in steps
    ]
    lines += [
        "        return [",
        *python.listing(printer, results, indent=12),
        "        ]",
    ]
    call = f"_settled(_pieces, {len(results)}, {inputs}".removesuffix(", ")
    return "\n".join([*lines, "", f"    return {call}){ending}"])


def _definitions(derivation: TransientDerivation, results: Sequence[sp.Expr]) -> list[Step]:
    steps = list(derivation.algebra.expansion.field.needed(results).items())
    is_mean = "nu" in _inputs(steps, results) and NU not in derivation.filling.free_symbols
    return (
        [(NU, sp.nsimplify(derivation.filling, rational=True, rational_conversion="exact")), *steps]
        if is_mean
        else steps
    )


def _taylor_values(derivation: TransientDerivation, taylor: list[sp.Expr]) -> list[sp.Expr]:
    """Return s_1, s_2, ... of S(ω)/S(0). Each may refer to the earlier ones, by their symbols in `taylor`."""
    algebra, expression, orders = derivation.algebra, derivation.expression, range(1, len(taylor))
    if algebra.expansion.is_generic or algebra.expansion.is_quadratic:
        return [expression(algebra.taylor(j)) for j in orders]
    return [exponential(lambda i: expression(algebra.logarithm(i)), taylor[:j], j) for j in orders]


def _unit_steps(unit: sp.Symbol, moments: list[sp.Expr]) -> list[Step]:
    """Return the steps to about half the width of the band, from its highest even moment that is at hand."""
    even = min((len(moments) - 1) // 2 * 2, _WIDTH_MOMENT)
    spread = sp.Symbol("_spread")
    width = _WIDTH_FACTOR * spread ** sp.Rational(1, even) + _LEAST_WIDTH
    return [(spread, sp.Abs(moments[even], evaluate=False)), (unit, width)]


def _numbers(derivation: TransientDerivation, depth: int) -> tuple[list[Step], list[sp.Expr]]:
    """Return the steps to the numbers that the runtime reads."""
    expression, centre = derivation.expression, centre_of(derivation)
    powers = derivation.profile_about(centre)
    last_moment = max(depth + len(powers) - 1, 2)  # the unit needs the second
    moments = [expression(derivation.moment_about(centre, j)) for j in range(last_moment + 1)]
    unit = sp.Symbol("_unit")
    taylor = [sp.S.One, *(sp.Symbol(f"_s{j}") for j in range(1, depth + 1))]
    values = _taylor_values(derivation, taylor)
    steps = [*_unit_steps(unit, moments), *zip(taylor[1:], values, strict=True)]
    results = [
        expression(centre),
        unit,
        *(taylor[j] * unit**j for j in range(1, depth + 1)),
        *(moments[j] / unit**j for j in range(1, depth + len(powers))),
        *(power * unit**j for j, power in enumerate(powers)),
    ]
    return [*_definitions(derivation, values), *steps], results


def _signature(names: list[str], required: set[str], defaults: dict[str, float]) -> str:
    """Return the keyword parameters, each with a comma after it. One that is not needed defaults to None."""
    endings = {name: "" if name in required else "=None" for name in names}
    endings |= {name: f"={value!r}" for name, value in defaults.items()}
    return "".join(f"{python_name(name)}{endings[name]}, " for name in names)


def _default_scales(derivation: TransientDerivation, needed: set[str]) -> dict[str, float]:
    """Return the defaults of those parameters that only set the pace."""
    setup = derivation.setup
    known = DEFAULTS | setup.dynamics.defaults | setup.parameters
    return {name: float(known[name]) for name in _SCALES if name in known and name not in needed}


def render(derivation: TransientDerivation, header: list[str]) -> str:
    setup, algebra = derivation.setup, derivation.algebra
    order = derivation.checked(derivation.order)
    has_rate = not algebra.expansion.is_generic
    depth = max(order, _RANGE_ORDER) if has_rate and not algebra.has_generic_band else order
    steps, results = _numbers(derivation, depth)
    rate_steps = _definitions(derivation, [derivation.rate])

    needed = _inputs(steps, results)
    for_rate = _inputs(rate_steps, [derivation.rate])
    fixed = {name: float(value) for name, value in derivation.parameters.items() if name != "L"}
    names = sorted(needed | for_rate | set(fixed) | (derivation.taken - {"nu"}))
    defaults = _default_scales(derivation, needed) | fixed
    inputs = Inputs(parameters=ranges_of(derivation, names), scale_parameters=[])

    def checks(used: set[str]) -> list[str]:
        return python.checks(inputs, sorted(used | set(fixed)))

    rate = _body(rate_steps, [derivation.rate], checks(for_rate), "[0]") if has_rate else None
    text = _TEMPLATE.format(
        order=order,
        sigma=setup.sigma,
        depth=depth,
        degree=len(derivation.profile_powers) - 1,
        t=derivation.time,
        tau=derivation.tau,
        signature=_signature(names, needed, defaults),
        rate_signature=f"*, {_signature(names, for_rate, defaults)}".removesuffix(", ") if names else "",
        arguments=", ".join(map(python_name, names)),
        locals=python.local_names(names),
        rate=rate or _NO_RATE.format(tau=derivation.tau),
        numbers=_body(steps, results, checks(needed)),
    )
    runtimes = [python.runtime_functions(arrays, ["_checked"])]
    runtimes += map(python.runtime_source, (transient, time_hierarchy, digits))
    return "\n".join([*(f"# {line}" for line in header), text, "", "\n\n\n".join(runtimes), ""])
