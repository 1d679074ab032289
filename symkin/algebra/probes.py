"""SymPy expressions at seeded points, in complex balls.

A ball without 0 proves that an expression is not zero. A ball around 0 proves nothing: tanh(1000/W) − 1 has one
wherever W is near 1. It is evidence only as far as it is smaller than what every part of the expression contributes.
"""

import math
import random
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Self

import flint
import sympy as sp

from symkin.algebra.identities import Numerator
from symkin.formulas import tree as f
from symkin.formulas.ball_values import ball_function, ball_value
from symkin.formulas.functions import PRIMITIVES
from symkin.formulas.parser import derivative
from symkin.precision import working_precision

BITS = 640  # 193 digits: `DIGITS`, and nearly as many again for cancellation and for parts of unlike size
# To so many, of its least part, an expression must vanish to count as evidence of an identity. A free choice, far
# beyond the 17 digits to which a pasted decimal can imitate an exact number.
DIGITS = 100

_UNIFORM_POINTS = 4  # for each scale: all symbols positive, all negative, and two draws of mixed signs
# With a scale for each symbol. A free choice: more find rarer corners, and each costs one evaluation.
_MIXED_POINTS = 12


def _excludes_zero(value: flint.acb) -> bool:
    return bool(value.is_finite() and not value.contains(0))


class Probe:
    """One point. Symbols take the `given` values, or else those of their `definitions`, or else seeded ones.

    The seeded values are within a factor 4 of one of the `scales`. All are positive at the point 0, and at the point 1
    all are negative but those named in `positive`.
    """

    def __init__(
        self,
        index: int,
        definitions: Mapping[sp.Symbol, sp.Expr],
        positive: Collection[str],
        *,
        scales: Sequence[float] = (1.0,),
        bits: int = BITS,
        given: Mapping[sp.Expr, flint.acb] | None = None,
    ) -> None:
        self.index, self.definitions, self.positive = index, definitions, positive
        self.scales, self.bits = scales, bits
        self._known = dict(given or {})
        self._least: dict[sp.Expr, flint.arb] = {}

    def __call__(self, expression: sp.Expr) -> flint.acb:
        with working_precision(self.bits):
            return self._value(expression)

    def prepared(self) -> Self:
        """Evaluate the definitions in their order, which keeps all later recursion shallow."""
        for symbol in self.definitions:
            self(symbol)
        return self

    def refutes(self, expression: sp.Expr) -> bool:
        """Tell whether the expression is certainly not zero here."""
        return _excludes_zero(self(expression))

    def refutes_numerator(self, numerator: Numerator) -> bool:
        """Do the same for a numerator, in which 1 − tanh(x) has become an exponential that keeps its digits."""
        with working_precision(self.bits):
            values, total = list(map(self._value, numerator.generators)), flint.acb(0)
            for powers, number in numerator.polynomial.terms():
                total += number * math.prod(x ** int(p) for x, p in zip(values, powers, strict=False) if p)
            return _excludes_zero(total)

    def supports(self, expression: sp.Expr) -> bool:
        """Tell whether the expression vanishes here, to `DIGITS` digits of the least that any part adds to it."""
        with working_precision(self.bits):
            for symbol in self.definitions:  # in their order, to keep recursion shallow
                self._least_part(symbol)
            value = self._value(expression)
            return bool(value.contains(0) and value.rad() * 10**DIGITS < self._least_part(expression))

    def _least_part(self, item: sp.Expr) -> flint.arb:
        """Return a lower bound of how much the value moves, to first order, if any one leaf is doubled."""
        if item not in self._least:
            if item in self.definitions:
                shares = [self._least_part(self.definitions[item])]
            elif item.args:
                shares = [slope * self._least_part(part) for part, slope in self._slopes(item)]
            else:
                shares = [abs(self._value(item))]
            self._least[item] = min(share.abs_lower() if share.is_finite() else flint.arb(0) for share in shares)
        return self._least[item]

    def _slopes(self, item: sp.Expr) -> list[tuple[sp.Expr, flint.arb]]:
        """Return the arguments, each with the size of the derivative by it. A kink hides its other side, and has 0."""
        if item.is_Add:
            return [(term, flint.arb(1)) for term in item.args]
        if item.is_Mul:
            sizes = list(map(self._size, item.args))
            return [(factor, math.prod(sizes[:i] + sizes[i + 1 :])) for i, factor in enumerate(item.args)]
        if item.is_Pow and item.exp.is_Integer:
            return [(item.base, self._size(item.base) ** int(item.exp - 1))]
        if item.is_Pow:
            return [(item.base, abs(self._value(item) / self._value(item.base))), (item.exp, abs(self._value(item)))]
        name, argument = item.func.__name__, item.args[0]
        if name not in PRIMITIVES or not PRIMITIVES[name].is_smooth:
            return [(argument, flint.arb(0))]
        return [(argument, abs(ball_value(derivative(name, f.name("x")), {"x": self._value(argument)}, flint.acb)))]

    def _size(self, factor: sp.Expr) -> flint.arb:
        """A factor that may itself be the zero in question counts with its least part."""
        value = self._value(factor)
        return self._least_part(factor) if value.contains(0) else abs(value)

    def _seeded(self, name: str) -> flint.acb:
        draw = random.Random(f"{name} {self.index}")
        is_negative = name not in self.positive and (self.index == 1 or (self.index > 1 and draw.random() < 0.5))
        size = 2 ** draw.uniform(-2, 2) * draw.choice(self.scales)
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
        if name == "re":
            return flint.acb(args[0].real)
        return (
            ball_function(name, *args[:2] if name == "Heaviside" else args) if name in PRIMITIVES else flint.acb("nan")
        )


def scales_of(numbers: Iterable[sp.Rational]) -> list[float]:
    """Return the sizes at which a symbol can matter beside these numbers: theirs, their inverses', and the roots'."""
    decades = {round(math.log10(abs(number.p)) - math.log10(number.q)) for number in numbers if number}
    exponents = {0, *(round(decade * power) for decade in decades for power in (1, -1, 1 / 2, -1 / 2))}
    return [10.0**exponent for exponent in sorted(exponents, key=abs) if abs(exponent) < sys.float_info.max_10_exp]


def spread_over(scales: Sequence[float]) -> Iterator[tuple[int, Sequence[float]]]:
    """Yield the index and the scales of one probe after another: all symbols at each scale, and then at mixed ones."""
    for scale in scales:
        yield from ((index, [scale]) for index in range(_UNIFORM_POINTS))
    yield from ((_UNIFORM_POINTS + index, scales) for index in range(_MIXED_POINTS))
