"""A theory as a straight-line program for the coefficients of its polynomials in ω. The code targets print it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symkin._types import Indices
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import symbols_in
from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.rational_functions import atoms_of
from symkin.codegen import units
from symkin.codegen.nesting import Nester, Step
from symkin.expansion.derivation import Derivation
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.ball_values import rational

_TINY = 1e-300  # stands for "above 0" in ranges that include their ends: a round number near the least normal double


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The assignments that lead from the parameters `inputs` to some `results`, in the order of these attributes.

    Attributes
    ----------
    delicate, plain
        The named pieces. Those of most spectra can cancel by any number of digits. `delicate` ends with the last of
        these, and `orders` gives each that is used later the power of ω that it multiplies: 0 for ν and λ₀.
    unit
        The name of the unit of energy, a power of two. It is 2^`shift`; or if that is None, it is to be chosen so
        that |piece|·unit^j is at most about 1 for each piece and its j in `gauges`.
    scaled
        The symbols in that unit.
    wide
        The polynomials in these symbols have whole coefficients that cancel heavily at high order, so a target gives
        them more digits than a double has.
    powers
        Their powers.
    """

    inputs: frozenset[str]
    delicate: list[Step]
    orders: dict[sp.Symbol, int]
    plain: list[Step]
    unit: sp.Symbol
    shift: int | None
    gauges: dict[sp.Symbol, int]
    scaled: list[Step]
    wide: list[sp.Symbol]
    powers: list[Step]
    results: list[sp.Expr]


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """`parameters` gives each name its least and greatest value, which are equal if it was fixed in the derivation."""

    parameters: dict[str, tuple[float, float]]
    scale_parameters: list[str]  # those of a user's formula that only scale S, and so drop out
    least_size: int | None = None  # if L is a symbol that may be infinite, which it is by default
    coupled_site: int = 1  # L + 1 must then have no factor in common with this


def ranges_of(derivation: Derivation, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Return the least and the greatest value of each parameter."""
    setup, baths = derivation.setup, derivation.given.dynamics.baths
    ranges = {"nu": (0.0, 1.0 if setup.sigma < 0 else math.inf), "nth": (0.0, math.inf)}
    ranges |= {bath.strength.value: (0.0, math.inf) for bath in baths if bath.strength.op == "name"}
    ranges |= dict.fromkeys(("kappa", *setup.spectrum.positive), (_TINY, math.inf))
    ranges |= {name: (float(value), float(value)) for name, value in derivation.parameters.items()}
    return {name: ranges.get(name, (-math.inf, math.inf)) for name in names}


def inputs_of(derivation: TaylorDerivation, used: set[str]) -> Inputs:
    """Return the model's parameters, the filling, and any others that the steps have `used`."""
    setup, expansion, further = derivation.setup, derivation.algebra.expansion, derivation.further_names
    generic = sorted(used - setup.names - further - {"nu"}, key=lambda name: (name[0], len(name), name))
    names = [*sorted(expansion.names - {"nu"}), *sorted(setup.band.names - {"nu"}), *generic]
    names += [*([] if setup.dynamics.is_open else ["nu"]), *sorted(further - {"L"}), *further & {"L"}]
    return Inputs(
        parameters=ranges_of(derivation, names),
        scale_parameters=[] if setup.spectrum.is_named else sorted(setup.dynamics.names - set(names)),
    )


def _delicate_orders(
    algebra: Algebra, used: set[sp.Symbol], pieces: list[Step], results: dict[sp.Symbol, int]
) -> dict[sp.Symbol, int]:
    """Return those `results` whose definitions may cancel. The rational pieces of a Lorentzian do not."""
    defined = dict(pieces)
    if algebra.expansion.is_quadratic and used.isdisjoint(algebra.named) and _are_rational(defined.values()):
        return {}
    return {piece: j for piece, j in results.items() if piece in defined}


def _scaled_symbols(
    algebra: Algebra, taken: frozenset[str], used: set[sp.Symbol], unit: sp.Symbol, powers: Indices
) -> dict[sp.Symbol, Step]:
    """Return, for each used symbol that has a dimension, the step that measures it in the unit."""
    scaled = {}
    for symbol, power in zip(algebra.ring.symbols, powers, strict=True):
        if symbol in used and power:
            name = fresh(f"{symbol.name}_u", taken)
            scaled[symbol] = (name, symbol * unit ** -int(power))
    return scaled


def steps_to(
    derivation: TaylorDerivation,
    polynomials: Sequence[Polynomial],
    dimensions: Sequence[int],
    *,
    exact: bool,
    also: Sequence[sp.Symbol] = (),
    algebra: Algebra | None = None,
) -> Steps:
    """Return the steps to polynomials with these powers of energy as their dimensions, and to the pieces `also`.

    They belong to the `algebra`, which by default is the derivation's.
    """
    algebra = algebra or derivation.algebra
    ring, taken = algebra.ring, derivation.setup.names
    used = {symbol for polynomial in polynomials for symbol in ring.used(polynomial)}

    # The named pieces, of which the first may need more digits.
    pieces = _pieces(algebra, taken, used | set(also))
    gauges = {piece: j for j, piece in enumerate(algebra.expansion.symbols, 1) if piece in used}
    named = {piece: j for piece, j in algebra.named.items() if piece in used}
    orders = _delicate_orders(algebra, used, pieces, gauges | dict.fromkeys(also, 0) | named)
    delicate_count = max((place for place, (symbol, _) in enumerate(pieces, 1) if symbol in orders), default=0)
    pieces += [(symbol, value) for symbol, value in algebra.compounds.items() if symbol in used]
    read = used.union(*(symbols_in(value) for _, value in pieces))
    inputs = read - {symbol for symbol, _ in pieces}

    # The unit of energy.
    unit = fresh("unit", taken)
    powers = units.dimensions(algebra, derivation.order)
    polynomials, shift = (list(polynomials), 0) if exact else units.in_unit(polynomials, dimensions, powers)
    scaled = {} if shift == 0 else _scaled_symbols(algebra, taken, used, unit, powers)

    # The polynomials, in the scaled symbols.
    symbols = [scaled[symbol][0] if symbol in scaled else symbol for symbol in ring.symbols]
    nest = Nester(ring, symbols, taken, exact=exact)
    nested = list(map(nest, polynomials))
    return Steps(
        inputs=frozenset(symbol.name for symbol in inputs),
        delicate=pieces[:delicate_count],
        orders=orders,
        plain=pieces[delicate_count:],
        unit=unit,
        shift=0 if shift is None and not gauges else shift,
        gauges=gauges,
        scaled=list(scaled.values()),
        wide=[] if ring.rounded else [new for old, new in zip(ring.symbols, symbols, strict=True) if old in used],
        powers=nest.powers(),
        results=nested,
    )


def centre_of(derivation: TaylorDerivation) -> Polynomial:
    """Return the point to expand about. Powers of ω itself would cancel in a band far from ω = 0."""
    algebra = derivation.algebra
    if not algebra.origin.is_zero():
        return algebra.origin
    mean = algebra.moment(1)
    if algebra.moments.rounded and not mean.is_zero():
        return algebra.ring.one * rational(Fraction(float(mean.leading_coefficient())))
    return mean


def _are_rational(values: Iterable[sp.Expr]) -> bool:
    return all(atom.is_Symbol for value in values for atom in atoms_of(value))


def _pieces(algebra: Algebra, taken: frozenset[str], wanted: set[sp.Symbol]) -> list[Step]:
    """Return the definitions that these symbols rest on. The named terms of a recursion have no repeats."""
    field = algebra.expansion.field
    needed = field.needed(wanted)
    first = {symbol: value for symbol, value in needed.items() if symbol not in field.last}
    return [*_without_repeats(first, taken), *(step for step in needed.items() if step[0] in field.last)]


@lru_cache(maxsize=16)  # only bounds the memory: the targets of a theory, and the bands of a spectrum, share these
def _common_parts(values: tuple[sp.Expr, ...], taken: frozenset[str]) -> tuple[tuple[Step, ...], tuple[sp.Expr, ...]]:
    """Return the subexpressions that repeat, with their names, and the values in terms of those."""
    names = (fresh(f"u{index}", taken) for index in itertools.count(1))
    shared, reduced = sp.cse(list(values), names)
    return tuple(shared), tuple(reduced)


def _without_repeats(definitions: dict[sp.Symbol, sp.Expr], taken: frozenset[str]) -> list[Step]:
    """Remove the common subexpressions, and put every step after those that it uses."""
    shared, reduced = _common_parts(tuple(definitions.values()), frozenset(taken))
    waiting, steps = dict(shared), []

    def emit(symbol: sp.Symbol, value: sp.Expr) -> None:
        for needed in sorted(value.free_symbols, key=str):
            if needed in waiting:
                emit(needed, waiting.pop(needed))
        steps.append((symbol, value))

    for symbol, value in zip(definitions, reduced, strict=True):
        emit(symbol, value)
    return steps
