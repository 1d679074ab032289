"""The two fields in which Taylor coefficients are taken: balls at fixed parameters, and SymPy expressions."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

import flint
import sympy as sp

from symkin.algebra.expressions import symbols_in
from symkin.algebra.probes import Probe
from symkin.algebra.rational_functions import factored, size
from symkin.formulas.ball_values import ball_function, ball_power, ball_value, rational
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node, exact

_PROBES, _DECIDING_PROBES = 8, 2
_FACTORED_TERMS = 400


class BallField:
    """Real balls at the working precision. A ball that contains zero counts as zero."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = {name: flint.arb(rational(exact(x))) for name, x in values.items() if math.isfinite(x)}

    def constant(self, node: Node) -> flint.arb:
        return ball_value(node, self.values)

    def function(self, name: str, value: flint.arb) -> flint.arb:
        return ball_function(name, value)

    def power(self, value: flint.arb, exponent: Fraction) -> flint.arb:
        return ball_power(value, exponent)

    def total(self, terms: list[flint.arb]) -> flint.arb:
        return sum(terms, flint.arb(0))

    def is_zero(self, value: flint.arb) -> bool:
        return bool(value.is_finite() and value.contains(0))


def fresh(name: str, taken: Collection[str]) -> sp.Symbol:
    """Return the symbol for one of our own pieces, renamed if the user has taken its name."""
    while name in taken:
        name += "x"
    return sp.Symbol(name)


class SymbolicField:
    """SymPy expressions. One that outgrows `inline` leaves gets a name t1, t2, ..., so that none explodes.

    Zero is decided by exact cancellation where that works. Otherwise an expression is zero if it vanishes to 100
    digits at seeded points with parameters of both signs, and `probed` records that this was needed.
    """

    def __init__(self, taken: Collection[str], positive: Collection[str] = (), inline: float = 12) -> None:
        self.taken, self.positive, self.inline = taken, positive, inline
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.last: dict[sp.Symbol, sp.Expr] = {}
        self.probed = False
        self._count = 0
        self._probes = [Probe(index, self.definitions, positive) for index in range(_PROBES)]

    def constant(self, node: Node) -> sp.Expr:
        return to_sympy(node)

    def function(self, name: str, value: sp.Expr) -> sp.Expr:
        return getattr(sp, name)(value)

    def power(self, value: sp.Expr, exponent: Fraction) -> sp.Expr:
        return value ** sp.Rational(exponent)

    def is_zero(self, value: sp.Expr) -> bool:
        return bool(value == 0)

    def total(self, terms: list[sp.Expr]) -> sp.Expr:
        value = sp.Add(*terms)
        if value.is_Atom:
            return value
        if value.has(sp.Add):
            tidy = factored(value, int(min(8 * self.inline, _FACTORED_TERMS)))
            value = tidy if tidy is not None and size(tidy) < size(value) else value
            if value != 0 and self.vanishes(value):
                self.probed = True
                return sp.S.Zero
        if size(value) <= self.inline:
            return value
        self._count += 1
        symbol = fresh(f"t{self._count}", self.taken)
        self.definitions[symbol] = value
        for probe in self._probes:  # now, while the pieces that it refers to are at hand, to keep recursion shallow
            probe(symbol)
        return symbol

    def define_last(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        """Name a result that is made of the pieces. These come after all pieces, whenever those were computed."""
        self.last[symbol] = value

    def rests_on_last(self, expression: sp.Expr) -> bool:
        return not expression.free_symbols.isdisjoint(self.last) if self.last else False

    def vanishes(self, expression: sp.Expr) -> bool:
        decided = 0
        for probe in self._probes:
            is_zero = probe.is_zero(expression)
            if is_zero is False:
                return False
            if is_zero:
                decided += 1
        return decided >= _DECIDING_PROBES

    def resolved(self, expression: sp.Expr, keep: Collection[sp.Symbol] = ()) -> sp.Expr:
        """Replace every named piece, except those in `keep`, by its definition."""
        full: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in self.needed([expression], keep).items():
            full[symbol] = definition.xreplace(full)
        return expression.xreplace(full)

    def needed(self, expressions: Collection[sp.Expr], keep: Collection[sp.Symbol] = ()) -> dict[sp.Symbol, sp.Expr]:
        """Return the definitions that the expressions rest on, each after those that it uses."""
        wanted = set().union(*(expression.free_symbols for expression in expressions)) - set(keep)
        known = self.definitions | self.last
        for symbol, definition in reversed(known.items()):
            if symbol in wanted:
                wanted |= symbols_in(definition) - set(keep)
        return {symbol: definition for symbol, definition in known.items() if symbol in wanted}
