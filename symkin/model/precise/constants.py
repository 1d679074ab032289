"""Exact real numbers, as formulas without omega, and proofs that one is zero.

A ball can show that a number is not zero, but never that it is. So the number is multiplied out as a polynomial in its
transcendental parts, and each coefficient, which is algebraic, is compared with the least size that it can have unless
it vanishes. That bound is from Burnikel, Funke, Mehlhorn, Schirra and Schmitt, Algorithmica 55, 14 (2009).
"""

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

import flint
from flint import arb

from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.ball_values import ball_value
from symkin.formulas.functions import is_kink
from symkin.formulas.tree import Node
from symkin.precision import working_precision

Monomial = frozenset[tuple[Node, int]]  # transcendental parts with their powers
Polynomial = dict[Monomial, Node]

ZERO, ONE = tree.number(0), tree.number(1)
_MOST_BITS = 100_000  # of a proof: a cosine then takes some tens of milliseconds
_MOST_TERMS = 1000  # of a product that is multiplied out, which keeps a proof as brief
_SPARE_BITS = 64  # for the rounding of the evaluation itself
_SHARPER_BITS = 4096  # twice the range of doubles, to see a number that is merely tiny
_CONSTANT: Monomial = frozenset()
_AT_ZERO = {"exp": ONE, "cos": ONE, "cosh": ONE, "erfc": ONE} | dict.fromkeys(
    ("sin", "sinh", "tanh", "atan", "erf"), ZERO
)


class Undecided(ArithmeticError):
    """Exact arithmetic has found no value, or no sign."""


def difference(first: Node, second: Node) -> Node:
    return ZERO if first == second else tree.add(first, tree.negate(second))


def cosine(half_turns: Fraction) -> Node:
    """Return cos(π·half_turns), as one formula for all angles that have this cosine."""
    angle = abs((half_turns + 1) % 2 - 1)
    if angle.denominator <= 3:  # Niven's theorem: these alone are rational
        return tree.number(Fraction(round(2 * math.cos(math.pi * angle)), 2))
    return tree.call("cos", tree.multiply(tree.number(angle), tree.PI))


def _heights(node: Node, angles: set[int], roots: set[Node]) -> tuple[float, float]:
    """Write the number as a ratio of algebraic integers, and bound log₂ of all their conjugates."""
    if node.op == "number":
        return node.value.numerator.bit_length(), (node.value.denominator - 1).bit_length()
    if node.op == "cos":
        angles.add(2 * node.args[0].args[0].value.denominator)
        return 1, 1
    if node.op == "pow":
        above, below = _heights(node.args[0], angles, roots)
        power, index = node.args[1].value.as_integer_ratio()
        if index > 1:
            roots.add(node)
            above = (above + (index - 1) * below) / index
        return (power * above, power * below) if power > 0 else (-power * below, -power * above)
    parts = [_heights(arg, angles, roots) for arg in node.args]
    below = sum(part[1] for part in parts)
    if node.op == "mul":
        return sum(part[0] for part in parts), below
    return below + max(part[0] - part[1] for part in parts) + math.log2(len(parts)), below


def _is_algebraic_zero(node: Node) -> bool:
    if node.op == "number" or not ball_value(node, {}).contains(0):
        return node == ZERO
    angles, roots = set[int](), set[Node]()
    above, below = _heights(node, angles, roots)
    degree = int(flint.fmpz(math.lcm(*angles)).euler_phi()) * math.prod(x.args[1].value.denominator for x in roots)
    if degree > _MOST_BITS or (bits := math.ceil(degree * above + below) + 1) > _MOST_BITS:
        return False
    with working_precision(2 * bits + _SPARE_BITS):
        return bool(abs(ball_value(node, {})) < arb(2) ** -bits)


def _sum(terms: list[tuple[Monomial, Node]]) -> Polynomial:
    collected: dict[Monomial, list[Node]] = {}
    for monomial, coefficient in terms:
        collected.setdefault(monomial, []).append(coefficient)
    return {monomial: total for monomial, parts in collected.items() if (total := tree.add(*parts)) != ZERO}


def _times(first: Monomial, second: Monomial) -> Monomial:
    powers = Counter(dict(first))
    powers.update(dict(second))
    return frozenset((part, power) for part, power in powers.items() if power)


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > _MOST_TERMS:
        raise Undecided
    return _sum([(_times(m, n), tree.multiply(a, b)) for m, a in first.items() for n, b in second.items()])


class Constants:
    """Arithmetic on exact numbers. A name in them stands for a number of which only a ball is `known`."""

    def __init__(self, known: Mapping[str, arb] | None = None) -> None:
        self.known = known or {}

    def ball(self, node: Node) -> arb:
        return ball_value(node, self.known)

    def sharp_ball(self, node: Node) -> arb:
        """Return the ball, from far more bits if cancellation has taken half of them."""
        if (ball := self.ball(node)).is_finite() and 2 * ball.rel_accuracy_bits() > flint.ctx.prec:
            return ball
        with working_precision(flint.ctx.prec + _SHARPER_BITS):
            ball = self.ball(node)
        return +ball

    def ball_at(self, formula: Node, values: Mapping[str, Node]) -> arb:
        """Return a formula at these values, with exact steps and zeros where they can be had."""
        try:
            return self.sharp_ball(self.value(formula, values))
        except (Undecided, InputError):
            return ball_value(formula, {name: self.ball(values[name]) for name in formula.names})

    def is_zero(self, node: Node) -> bool:
        """Tell whether the number is proved to be zero."""
        ball = self.ball(node)
        if ball.is_zero() or not ball.is_finite() or not ball.contains(0):
            return bool(ball.is_zero())
        try:
            return all(map(_is_algebraic_zero, self._expanded(node, []).values()))
        except (Undecided, InputError):  # the second if the exact numbers outgrow the limits of a formula
            return False

    def sign(self, node: Node) -> int:
        if self.is_zero(node):
            return 0
        if (ball := self.sharp_ball(node)).contains(0):
            raise Undecided
        return 1 if ball > 0 else -1

    def value(self, formula: Node, values: Mapping[str, Node]) -> Node:
        """Return a formula at these values, with its kinks decided and its zeros exact. 0/0 is `Undecided`."""
        if not formula.args:
            return values[formula.value] if formula.op == "name" else formula
        return self.applied(formula.op, *(self.value(arg, values) for arg in formula.args))

    def applied(self, op: str, *args: Node) -> Node:
        """Return the result of one operation."""
        if op in ("Max", "Min"):
            return args[(self.sign(difference(*args)) < 0) == (op == "Max")]
        if is_kink(op):
            sign = self.sign(args[0])
            step = tree.number(Fraction(sign + 1, 2) if op == "Heaviside" else sign)
            return tree.multiply(step, args[0]) if op == "Abs" else step
        if args[0] == ZERO and op in _AT_ZERO:
            return _AT_ZERO[op]
        if args[0] == ZERO and op == "pow":
            if (sign := self.sign(args[1])) < 0:
                raise Undecided
            return ZERO if sign else ONE
        result = tree.rebuild(op, args)
        if not (self.ball(result).is_finite() or self.sharp_ball(result).is_finite()):
            raise Undecided
        return ZERO if self.is_zero(result) else result

    def _expanded(self, node: Node, parts: list[Node]) -> Polynomial:
        """`parts` collects the transcendental parts, so that equal ones get one spelling."""
        if node.op == "number":
            return _sum([(_CONSTANT, node)])
        if is_kink(node.op):
            return self._expanded(self.applied(node.op, *node.args), parts)
        args = [self._expanded(arg, parts) for arg in node.args]
        if node.op == "add":
            return _sum([term for arg in args for term in arg.items()])
        if node.op == "mul":
            return reduce(_product, args)
        if node.op == "pow" and node.args[1].op == "number":
            exponent = node.args[1].value
            if len(args[0]) == 1:
                [(monomial, factor)] = args[0].items()
                if not monomial or exponent.denominator == 1:
                    powers = frozenset((part, power * int(exponent)) for part, power in monomial)
                    return {powers: tree.power(factor, node.args[1])}
            elif exponent.denominator == 1 and exponent > 0:
                return reduce(_product, [args[0]] * int(exponent))
        if node.op in ("cos", "sin") and len(args[0]) == 1:
            angle = args[0].get(frozenset([(tree.PI, 1)]))
            if angle is not None and angle.op == "number":
                return _sum([(_CONSTANT, cosine(angle.value - Fraction(node.op == "sin", 2)))])
        if node.op == "sin":
            sines = (part for part in parts if part.op == "sin")
            if mirrored := next((x for x in sines if self.is_zero(tree.add(*x.args, *node.args))), None):
                return {frozenset([(mirrored, 1)]): tree.negate(ONE)}
        same = next((part for part in parts if self._is_same_call(part, node)), None)
        if same is None:
            parts.append(same := node)
        return {frozenset([(same, 1)]): ONE}

    def _is_same_call(self, first: Node, second: Node) -> bool:
        if first.op != second.op or not first.args:
            return first == second
        if first.op in ("cos", "cosh") and self.is_zero(tree.add(*first.args, *second.args)):
            return True
        return all(self.is_zero(difference(a, b)) for a, b in zip(first.args, second.args, strict=True))
