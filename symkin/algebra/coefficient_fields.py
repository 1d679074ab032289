"""The two fields in which Taylor coefficients are taken: balls at fixed parameters, and SymPy expressions."""

import math
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction

import flint
import sympy as sp

from symkin.algebra.expressions import symbols_in
from symkin.algebra.identities import is_proved_zero
from symkin.algebra.probes import Probe, scales_of
from symkin.algebra.rational_functions import factored_if_small, size
from symkin.algebra.zero_tests import Finding, decide
from symkin.formulas.ball_values import ball_function, ball_power, ball_value
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node, number
from symkin.precision import working_precision

# Probes only spare the proof where a sum is plainly not zero. The first two have the two signs of the symbols.
_FIRST_PROBES = 2
_MOST_PROBES = 12  # Every named piece is evaluated at every probe. Their number changes the cost, and never a result.
# Factoring only shortens a coefficient, and is tried on every sum. So it gets a fifth of the terms of a proof.
_FACTORED_TERMS = 400
# A zero that takes more to prove is kept, which is longer but still right. So this is a tenth of what zero_tests.py
# allows where a verdict rests on the proof.
_PROOF_TERMS = 2000
_GUARD_BITS = 4096  # twice the whole range of doubles, so that no ratio of two parameters passes for zero
_INLINE_LEAVES = 12  # about a third of a printed line: a free choice between many names and long definitions
_TERMS_PER_LEAF = 8  # a sum with more terms than this for each leaf allowed will hardly factor into so few


class BallField:
    """Real balls at the working precision, or at `bits` bits.

    Where a series starts is in doubt if its first coefficient has lost its digits, as 1 + tanh(−100) has. The
    `sharpened` field takes for zero only what is far below anything that doubles can hold.
    """

    def __init__(self, values: Mapping[str, float], bits: int | None = None) -> None:
        self._given, self._bits = values, bits
        with self.working():
            self.values = {name: ball_value(number(x), {}) for name, x in values.items() if math.isfinite(x)}

    def working(self) -> AbstractContextManager[None]:
        return nullcontext() if self._bits is None else working_precision(self._bits)

    def sharpened(self) -> "BallField | None":
        return BallField(self._given, flint.ctx.prec + _GUARD_BITS) if self._bits is None else None

    def constant(self, node: Node) -> flint.arb:
        return ball_value(node, self.values)

    def function(self, name: str, value: flint.arb) -> flint.arb:
        return ball_function(name, value)

    def power(self, value: flint.arb, exponent: Fraction) -> flint.arb:
        return ball_power(value, exponent)

    def total(self, terms: list[flint.arb]) -> flint.arb:
        return sum(terms, flint.arb(0))

    def is_zero(self, value: flint.arb) -> bool | None:
        if value.is_zero():
            return True
        if self._bits is None:
            return False if value.is_finite() and 2 * value.rel_accuracy_bits() > flint.ctx.prec else None
        if not (value.is_finite() and value.contains(0)):
            return False
        return True if value.rad() * 2 ** (_GUARD_BITS // 2) < 1 else None


def fresh(name: str, taken: Collection[str]) -> sp.Symbol:
    """Return the symbol for one of our own pieces, renamed if the user has taken its name."""
    while name in taken:
        name += "x"
    return sp.Symbol(name)


class SymbolicField:
    """SymPy expressions. One that outgrows `inline` leaves gets a name t1, t2, ..., so that none explodes.

    A sum is dropped only if it is proved to be zero. Otherwise it is kept, though it may be zero all the same.
    """

    def __init__(self, taken: Collection[str], positive: Collection[str] = (), inline: float = _INLINE_LEAVES) -> None:
        self.taken, self.positive, self.inline = taken, positive, inline
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.last: dict[sp.Symbol, sp.Expr] = {}
        self._count = 0
        self._probes = [Probe(index, self.definitions, positive) for index in range(_FIRST_PROBES)]

    def constant(self, node: Node) -> sp.Expr:
        return to_sympy(node)

    def function(self, name: str, value: sp.Expr) -> sp.Expr:
        for scale in scales_of(value.atoms(sp.Rational)):
            self._probe_at(scale)
        return getattr(sp, name)(value)

    def _probe_at(self, scale: float) -> None:
        """Also try symbols of this size, at which a function of them may not be saturated."""
        if len(self._probes) < _MOST_PROBES and all(scale not in probe.scales for probe in self._probes):
            self._probes.append(Probe(0, self.definitions, self.positive, scales=[scale]).prepared())

    def power(self, value: sp.Expr, exponent: Fraction) -> sp.Expr:
        return value ** sp.Rational(exponent)

    def working(self) -> AbstractContextManager[None]:
        return nullcontext()

    def sharpened(self) -> None:
        return None

    def is_zero(self, value: sp.Expr) -> bool | None:
        if value.is_Number or not self.may_vanish(value):
            return bool(value == 0)
        return {Finding.ZERO: True, Finding.NOT_ZERO: False}.get(self.decide(value))

    def total(self, terms: list[sp.Expr]) -> sp.Expr:
        value = sp.Add(*terms)
        if value.is_Atom:
            return value
        if value.has(sp.Add):
            tidy = factored_if_small(value, int(min(_TERMS_PER_LEAF * self.inline, _FACTORED_TERMS)))
            value = min(value, tidy, key=size)
            if value != 0 and self.may_vanish(value) and self.is_proved_zero(value):
                return sp.S.Zero
        if size(value) <= self.inline:
            return value
        self._count += 1
        symbol = fresh(f"t{self._count}", self.taken)
        self.definitions[symbol] = value
        for probe in self._probes:  # now, while the pieces that it refers to are at hand, to keep recursion shallow
            probe(symbol)
        return symbol

    def number_or_symbol(self, piece: sp.Symbol) -> sp.Expr:
        """Return the value of a named piece if that is rational, and else the piece itself."""
        return value if (value := self.definitions[piece]).is_Rational else piece

    def define_last(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        """Name a result that is made of the pieces. These come after all pieces, whenever those were computed."""
        self.last[symbol] = value

    def rests_on_last(self, expression: sp.Expr) -> bool:
        return not expression.free_symbols.isdisjoint(self.last) if self.last else False

    def may_vanish(self, expression: sp.Expr) -> bool:
        """A quick test, in which only False is certain."""
        return not any(probe.refutes(expression) for probe in self._probes)

    def is_proved_zero(self, expression: sp.Expr, keep: Collection[sp.Symbol] = ()) -> bool:
        definitions = self.needed([expression], keep)
        return is_proved_zero(expression, _PROOF_TERMS, definitions=definitions, positive=self.positive)

    def decide(self, expression: sp.Expr) -> Finding:
        return decide(expression, self.needed([expression]), self.positive)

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
