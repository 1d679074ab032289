"""The NumPy target of the closure: a module that needs nothing else, and solves for the constants itself."""

import math
from collections.abc import Iterable

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1

from symkin import distribution
from symkin._types import Array
from symkin.algebra.polynomial_ring import OMEGA
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Inputs, ranges_of
from symkin.codegen.header import wrapped
from symkin.codegen.names import local_name, python_name
from symkin.codegen.runtime import arrays, digits
from symkin.errors import InputError
from symkin.expansion.overlaps import separable_weights
from symkin.expansion.spectrum_expansion import shape
from symkin.formulas import tree
from symkin.formulas.sympy_conversion import to_sympy
from symkin.model.bands import Dispersion
from symkin.model.quadrature import Mesh
from symkin.schemes.closure.derivation import ClosureDerivation
from symkin.schemes.closure.runtime import averages as closure_averages
from symkin.schemes.closure.runtime import constants as closure
from symkin.schemes.closure.runtime import module as closure_module

# Three tables of so many 17-digit numbers are a third of a megabyte of source, and each call sums over all pairs of
# nodes. A free choice: past it the caller gives the modes.
_STORED_NODES = 6000
# Symmetry merges up to 48 modes of a cubic lattice into one level. With twice that ratio the levels will hardly fit, so
# they are not even computed.
_LARGEST_LATTICE = 100 * _STORED_NODES
_ALIASES = (
    "",
    "",
    "# Under these names no parameter can hide them.",
    "_Formulas, _Nodes, _of_dispersion, _without_rounding = Formulas, Nodes, of_dispersion, without_rounding",
)
_DEGREE, _Z, _ROOT, _RATIO = sp.symbols("_m _z _r _u")

_TEMPLATE = '''\
"""The steady state n(omega) = G/(Lambda - sigma*G) of particles coupled to an engineered reservoir; sigma = {sigma}.

Inside the gain G and the loss Lambda, n is replaced by c_0 + c_1 T_1 + ... + c_K T_K, where T_m are the band's
orthogonal polynomials. c_0 is nu, the particles per mode, and each call solves for the other constants.

Parameters are keyword-only, and broadcast with omega. {band}
To use others, give their energies as `modes`, with `weights` if they are degenerate or are quadrature nodes.
"""

import decimal
import functools
import math as _math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

ORDER = {order}
SIGMA = {sigma}


def occupation(omega, *, {signature}, order=ORDER, modes=None, weights=None):
    """Return n(omega) with `order` constants, and warn where about twice as many would change it by over 1e-3."""
    return _closures([{arguments}], order, modes, weights).occupation(omega)


def constants(*, {signature}, order=ORDER, modes=None, weights=None):
    """Return c_1, ..., c_K along the first axis."""
    return _closures([{arguments}], order, modes, weights).constants()


def _closures(values, order, modes, weights):
    return Closures(_formulas, _checked_values(*values), order=order, modes=modes, weights=weights)


def _checked_values({locals}):
{checks}
    return [{locals}]


def _formulas({locals}):
    """Return the model at one set of parameters."""
{functions}

    return _Formulas({sigma}, nu, _spectrum, {stored}, {elementary}, has_weights={has_weights})
'''


class _Printer(python.NumPyPrinter):
    language = "numpy"

    def _print_expm1(self, call: sp.Expr) -> str:
        return f"np.expm1({self.doprint(call.args[0])})"

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number) if abs(number) < python.SHORT_NUMBER else repr(float(number))

    def _print_re(self, part: sp.Expr) -> str:
        return f"np.real({self.doprint(part.args[0])})"

    def _print_im(self, part: sp.Expr) -> str:
        return f"np.imag({self.doprint(part.args[0])})"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "1j"

    def _print_KroneckerDelta(self, delta: sp.Expr) -> str:
        return "np.equal({}, {})".format(*map(self.doprint, delta.args))


def _statement(start: str, text: str) -> str:
    """Return a line in the body of an inner function."""
    line = wrapped(text, f"        {start} ", " " * 12)
    return wrapped(f"({text})", f"        {start} ", " " * 12) if "\n" in line else line


def _function(name: str, arguments: Iterable[str], *body: str) -> list[str]:
    return ["", f"    def {name}({', '.join(arguments)}):", *body]


def _with_expm1(total: sp.Expr) -> sp.Expr:
    """Write c·exp(x) − c in a sum as c·expm1(x). SymPy's `expm1_opt` factors the sum, which can take without end."""
    for term in total.args:
        for factor in sp.Mul.make_args(term):
            if isinstance(factor, sp.exp) and (opposite := -term / factor) in total.args:
                others = (part for part in total.args if part not in (term, opposite))
                return sp.Add(-opposite * expm1(factor.args[0]), *others)
    return total


def _spectrum(derivation: ClosureDerivation, formula: tree.Node) -> list[str]:
    """A sum of lines loses no digits. Any other formula may, and gets a second version in decimals."""
    expression, printer = to_sympy(formula), _Printer()
    in_doubles = _statement("return", printer.doprint(expression.replace(lambda part: part.is_Add, _with_expm1)))
    if derivation.partial_fractions() is not None:
        return _function("_spectrum", ["omega"], in_doubles)
    names = ["omega", *map(local_name, sorted(formula.names - {"omega"}))]
    in_decimals = printer.for_delicate_pieces().doprint(expression)
    settled = f"lambda omega: _settled(_in_decimals, 1, {', '.join(names)})[0]"
    return [
        *_function("_in_doubles", ["omega"], in_doubles),
        *_function("_in_decimals", names, _statement("return", f"[{in_decimals}]")),
        *_function("_spectrum", ["omega"], _statement("return", f"_without_rounding(_in_doubles, {settled}, omega)")),
    ]


def _elementary(derivation: ClosureDerivation) -> list[str]:
    found, printer = derivation.lines(), _Printer()
    if found is None:
        return []
    # The product of u and (z + r)/2J is 1, and in this form nothing cancels for a line far from the band.
    steps = {_ROOT: derivation.root(_Z), _RATIO: 1 / derivation.ratio(_Z, -_ROOT)}
    positive = {derivation.hopping: sp.Abs(derivation.hopping)} if derivation.hopping.is_Symbol else {}
    resolvent = [_statement(f"{name} =", printer.doprint(value.xreplace(positive))) for name, value in steps.items()]
    resolvent.append(_statement("return", printer.doprint(derivation.resolvent(_DEGREE, _RATIO, _ROOT))))
    body = ['        """Return g_m^+ and g_m^-."""']
    for name, sign in (("_plus", 1), ("_minus", -1)):
        body.append(_statement(f"{name} =", printer.doprint(derivation.from_background(found.background, _DEGREE))))
        for line in found.lines:
            term = derivation.from_resolvent(line, sign, sp.Symbol("_F"))
            body.append(_statement("_F =", f"_resolvent(_m, {printer.doprint(derivation.argument(line, sign))})"))
            body.append(_statement(f"{name} =", f"{name} + {printer.doprint(term)}"))
    body.append("        return np.broadcast_arrays(_plus, _minus, _m, omega)[:2]")
    return [*_function("_resolvent", ["_m", "_z"], *resolvent), *_function("_g", ["_m", OMEGA.name], *body)]


def _nodes(derivation: ClosureDerivation) -> tuple[Array, Array, Array] | None:
    """Return the energies, weights and couplings of the band, for J = 1 if they scale with it."""
    band, coupling, size = derivation.setup.band, derivation.setup.coupling, derivation.size
    values = derivation.parameters | ({"J": 1.0} if band.scales_with_hopping else {})
    if not band.names <= set(values) or _LARGEST_LATTICE < size**band.dimension < math.inf:
        return None
    try:
        if math.isfinite(size):
            modes = band.modes(int(size), values, (coupling,))
            factors = separable_weights(modes.overlap(coupling))
            assert factors is not None
            return modes.levels.energies, modes.levels.counts, factors / factors.max()
        mesh = Mesh.resolving(band.segments(values))
    except InputError:  # a band that has no modes to store
        return None
    if not derivation.has_weights:
        return mesh.nodes[0], mesh.nodes[1], np.ones_like(mesh.nodes[0])
    while len(mesh.panels) < coupling.sites[0] and mesh.nodes[0].size <= _STORED_NODES:  # one period of v in each
        mesh = mesh.split()
    energies, weights = mesh.nodes
    return energies, weights, band.factors(energies.ravel(), values, coupling).reshape(energies.shape)


def _band(derivation: ClosureDerivation) -> tuple[list[str], list[str]]:
    """Return the function that gives the band's nodes, and the tables that it reads, or nothing for no band."""
    band, size = derivation.setup.band, derivation.size
    if isinstance(band, Dispersion) and not band.names <= set(derivation.parameters):
        if size**band.dimension > _LARGEST_LATTICE and (math.isfinite(size) or band.dimension > 1):
            return [], []
        energy = _Printer().doprint(to_sympy(tree.fix(band.formula, derivation.parameters)))
        arguments = f"lambda {', '.join(band.momenta)}: {energy}, {None if math.isinf(size) else int(size)}"
        return _function("_band", [], _statement("return", f"_of_dispersion({arguments}, {band.dimension})")), []
    nodes = _nodes(derivation)
    if nodes is None or nodes[0].size > _STORED_NODES:
        return [], []
    what = "levels" if math.isfinite(size) else "quadrature of the infinite band, with a row for each panel"
    tables = ["", "", f"# The {what}{', for J = 1' if band.scales_with_hopping else ''}."]
    for name, numbers in zip(("_ENERGIES", "_WEIGHTS", "_COUPLINGS"), nodes, strict=True):
        if np.all(numbers == 1):
            tables.append(f"{name} = np.ones({numbers.shape})")
            continue
        listing = wrapped(", ".join(map(repr, numbers.ravel().tolist())), "    ", "    ")
        tables += [f"{name} = np.array([", listing, f"]).reshape{numbers.shape}"]
    energies = "J * _ENERGIES" if band.scales_with_hopping else "_ENERGIES"
    return _function("_band", [], _statement("return", f"_Nodes({energies}, _WEIGHTS, _COUPLINGS)")), tables


def _signature(derivation: ClosureDerivation, formula: tree.Node, bounds: dict[str, tuple[float, float]]) -> str:
    """A fixed parameter defaults to its value, and one that only scales the spectrum, and so drops out, to 1."""
    needed = shape(formula).names | derivation.setup.band.names | {"nu"}
    defaults = {name: least if least == most else 1.0 for name, (least, most) in bounds.items()}
    return ", ".join(
        python_name(name) + ("" if name in needed and least != most else f"={defaults[name]!r}")
        for name, (least, most) in bounds.items()
    )


def render(derivation: ClosureDerivation, header: list[str]) -> str:
    formula = derivation.formula()
    if formula is None:
        raise InputError(
            "generated code needs the spectrum as a formula: for a table or a Python function, approximate gives the "
            "closure in numbers"
        )
    bounds, elementary = (
        ranges_of(derivation, [*sorted(derivation.setup.names - {"nu"}), "nu"]),
        _elementary(derivation),
    )
    band, tables = _band(derivation)
    text = _TEMPLATE.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        band="By default the modes are the band's own." if band else "This module stores no modes.",
        signature=_signature(derivation, formula, bounds),
        arguments=", ".join(map(python_name, bounds)),
        checks="\n".join(python.checks(Inputs(parameters=bounds, scale_parameters=[]), bounds)),
        locals=python.local_names(bounds),
        functions="\n".join([*_spectrum(derivation, formula), *elementary, *band]),
        stored="_band" if band else None,
        elementary="_g" if elementary else None,
        has_weights=derivation.has_weights,
    )
    runtimes = [distribution, closure, closure_averages, closure_module, *([digits] if "_settled(" in text else [])]
    copied = "\n\n\n".join(
        [*map(python.runtime_source, runtimes), python.runtime_functions(arrays, ["_checked"]).strip()]
    )
    return "\n".join([*(f"# {line}" for line in header), text, "", copied, *_ALIASES, *tables, ""])
