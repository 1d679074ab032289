"""SymPy expressions at seeded points, in complex balls: a test of identities that exact cancellation cannot decide."""

import math
import random
from collections.abc import Collection, Mapping

import flint
import sympy as sp

from symkin.formulas.ball_values import ball_function
from symkin.precision import working_precision

BITS = 640
DIGITS = 100  # an expression that vanishes to so many is zero


class Probe:
    """One point. Symbols take the `given` values, or else those of their `definitions`, or else seeded ones.

    The seeded values are within a factor 4 of `scale`. All are positive at the point 0, and at the point 1 all are
    negative but those named in `positive`.
    """

    def __init__(
        self,
        index: int,
        definitions: Mapping[sp.Symbol, sp.Expr],
        positive: Collection[str],
        *,
        scale: float = 1.0,
        given: Mapping[sp.Expr, flint.acb] | None = None,
    ) -> None:
        self.index, self.definitions, self.positive, self.scale = index, definitions, positive, scale
        self._known = dict(given or {})

    def __call__(self, expression: sp.Expr) -> flint.acb:
        with working_precision(BITS):
            return self._value(expression)

    def is_zero(self, expression: sp.Expr) -> bool | None:
        """Tell whether the expression vanishes here, or None if it is singular or too many digits are lost."""
        with working_precision(BITS):
            value = self._value(expression)
            if not value.is_finite():
                return None
            if not value.contains(0):
                return False
            return True if value.rad() * 10**DIGITS <= self._without_cancellation(expression) else None

    def _without_cancellation(self, item: sp.Expr) -> flint.arb:
        """Return the size that the expression would have if its terms did not cancel, and at least 1."""
        if item.is_Add:
            return sum(map(self._without_cancellation, item.args))
        if item.is_Mul:
            return math.prod(map(self._without_cancellation, item.args))
        return 1 + abs(self._value(item)).upper()

    def _seeded(self, name: str) -> flint.acb:
        draw = random.Random(f"{name} {self.index}")
        is_negative = name not in self.positive and (self.index == 1 or (self.index > 1 and draw.random() < 0.5))
        size = self.scale * 2 ** draw.uniform(-2, 2)
        return flint.acb(-size if is_negative else size)

    def _value(self, item: sp.Expr) -> flint.acb:
        if item not in self._known:
            self._known[item] = self._computed(item)
        return self._known[item]

    def _computed(self, item: sp.Expr) -> flint.acb:
        if item in self.definitions:
            return self._value(self.definitions[item])
        if item.is_Symbol:
            return self._seeded(item.name)
        if item.is_Rational:
            return flint.acb(flint.fmpq(item.p, item.q))
        if item.is_Atom:
            constants = {sp.pi: flint.acb.pi(), sp.E: flint.acb(1).exp(), sp.I: flint.acb(0, 1)}
            return constants.get(item, flint.acb("nan"))
        args = [self._value(arg) for arg in item.args]
        if item.is_Add:
            return sum(args)
        if item.is_Mul:
            return math.prod(args)
        if item.is_Pow:
            return args[0] ** (int(item.exp) if item.exp.is_Integer else args[1])
        name = item.func.__name__
        return flint.acb(args[0].real) if name == "re" else ball_function(name, *args[:2])
