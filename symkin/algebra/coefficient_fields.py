"""The two fields in which Taylor coefficients are taken: balls at fixed parameters, and SymPy expressions."""

import math
import random
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import flint
import sympy as sp

from symkin.algebra.rational_functions import factored, size
from symkin.formulas.ball_values import ball_function, ball_power, ball_value, rational
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node, exact
from symkin.precision import working_precision

_PROBES, _PROBE_BITS = 8, 640


class BallField:
    """Real balls at the working precision. A ball that contains zero counts as zero."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = {name: flint.arb(rational(exact(x))) for name, x in values.items() if math.isfinite(x)}

    def constant(self, node: Node) -> Any:
        return ball_value(node, self.values)

    def function(self, name: str, value: Any) -> Any:
        return ball_function(name, value)

    def power(self, value: Any, exponent: Fraction) -> Any:
        return ball_power(value, exponent)

    def total(self, terms: list[Any]) -> Any:
        return sum(terms, flint.arb(0))

    def is_zero(self, value: Any) -> bool:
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
        self.probed = False
        self._count = 0
        self._probes: list[dict[sp.Expr, Any]] = [{} for _ in range(_PROBES)]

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
            tidy = factored(value, int(min(8 * self.inline, 400)))
            value = tidy if tidy is not None and size(tidy) < size(value) else value
            if value != 0 and self.vanishes(value):
                self.probed = True
                return sp.S.Zero
        if size(value) <= self.inline:
            return value
        self._count += 1
        symbol = fresh(f"t{self._count}", self.taken)
        self.definitions[symbol] = value
        for index in range(_PROBES):  # now, while the pieces that it refers to are at hand, to keep recursion shallow
            self.probe(symbol, index)
        return symbol

    def vanishes(self, expression: sp.Expr) -> bool:
        decided = 0
        for index in range(_PROBES):
            value = self.probe(expression, index)
            if value.is_finite() and not value.contains(0):
                return False
            decided += bool(value.is_finite() and value.rad() < 1e-100)
        return decided >= 2

    def probe(self, expression: sp.Expr, index: int) -> Any:
        """Return the value at one of the seeded points, as a complex ball."""
        with working_precision(_PROBE_BITS):
            return self._value(expression, index)

    def _value(self, item: sp.Expr, index: int) -> Any:
        known = self._probes[index]
        if item in known:
            return known[item]
        if item in self.definitions:
            value = self._value(self.definitions[item], index)
        elif item.is_Symbol:
            # Every symbol is positive at the first point and negative at the second.
            draw = random.Random(f"{item.name} {index}")
            negative = item.name not in self.positive and (index == 1 or (index > 1 and draw.random() < 0.5))
            value = flint.acb(2 ** draw.uniform(-2, 2) * (-1 if negative else 1))
        elif item.is_Rational:
            value = flint.acb(flint.fmpq(item.p, item.q))
        elif item.is_Atom:
            constants = {sp.pi: flint.acb.pi(), sp.E: flint.acb(1).exp(), sp.I: flint.acb(0, 1)}
            value = constants.get(item, flint.acb("nan"))
        else:
            args = [self._value(arg, index) for arg in item.args]
            if item.is_Add or item.is_Mul:
                value = sum(args) if item.is_Add else math.prod(args)
            elif item.is_Pow:
                value = args[0] ** (int(item.exp) if item.exp.is_Integer else args[1])
            else:
                value = ball_function(item.func.__name__, *args)
        known[item] = value
        return value

    def resolved(self, expression: sp.Expr, keep: Collection[sp.Symbol] = ()) -> sp.Expr:
        """Replace every named piece, except those in `keep`, by its definition."""
        full: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in self.needed([expression], keep).items():
            full[symbol] = definition.xreplace(full)
        return expression.xreplace(full)

    def needed(self, expressions: Collection[sp.Expr], keep: Collection[sp.Symbol] = ()) -> dict[sp.Symbol, sp.Expr]:
        """Return the definitions that the expressions rest on, each after those that it uses."""
        wanted = set().union(*(expression.free_symbols for expression in expressions)) - set(keep)
        for symbol, definition in reversed(self.definitions.items()):
            if symbol in wanted:
                wanted |= definition.free_symbols - set(keep)
        return {symbol: definition for symbol, definition in self.definitions.items() if symbol in wanted}
