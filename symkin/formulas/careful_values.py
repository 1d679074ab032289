"""The correctly rounded value of a formula at one point, and its limit where it is 0/0.

The limit is read off at two distances on each side. Both are tiny beside every scale in the formula and in the point,
and the values are compared only with each other, so the result does not depend on the units of either.
"""

import math
from collections.abc import Iterator, Mapping

import flint

from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import Node
from symkin.precision import DOUBLE_BITS, working_precision

# Bits. The first serves ordinary cancellation, the last spans the 2100 bits of the range of doubles, and a factor 4
# between them makes the failed tries cheap.
_PRECISIONS = (192, 768, 3072)
_UNDERFLOW = 1e-320  # a double below this has three digits at most, so a ball that small need not be refined
# The distance from a singular point is 2^-200 of the smallest scale. Even a formula that nears its limit as the fourth
# root of the distance is then within `_SAME_LIMIT` of it.
_NEAR_BITS = 200
_SAME_LIMIT = 1e-14  # some tens of roundings, as each of the values compared is only good to a double's digits
# The limit is 0 if at most this share of the value is left on going from the near distance to its square. Any power
# from the tenth root on passes, while 1/log(x), which only halves, does not.
_VANISHING = 1e-6


def _settled(node: Node, point: Mapping[str, float], side: int = 0, bits: int = 0) -> flint.arb | None:
    """Return the value, to a double's digits, at a distance of 2^-bits on one side of the point."""
    moved = "omega" if "omega" in point else min(point)
    for precision in _PRECISIONS:
        with working_precision(precision + 2 * bits):
            balls = {name: flint.arb(x) for name, x in point.items()}
            if side:
                balls[moved] += side * flint.arb(2) ** -bits
            ball = ball_value(node, balls)
            if ball.is_finite() and ball.rel_accuracy_bits() >= DOUBLE_BITS:
                return ball
            if ball.is_finite() and abs(ball).upper() < _UNDERFLOW:
                return flint.arb(0)
    return None


def _binary_exponents(node: Node) -> Iterator[int]:
    if node.op == "number":
        yield node.value.numerator.bit_length() - node.value.denominator.bit_length()
    for arg in node.args:
        yield from _binary_exponents(arg)


def _limit_from(side: int, node: Node, point: Mapping[str, float], bits: int) -> float:
    near, nearer = _settled(node, point, side, bits), _settled(node, point, side, 2 * bits)
    if near is None or nearer is None:
        return math.nan
    with working_precision(_PRECISIONS[0]):
        if abs(nearer) <= _VANISHING * abs(near):
            return 0.0
        return float(nearer) if abs(nearer - near) <= _SAME_LIMIT * abs(near) else math.nan


def careful_value(node: Node, point: Mapping[str, float]) -> float:
    """Return the correctly rounded value, or at 0/0 the limit, or NaN where there is neither."""
    if (ball := _settled(node, point)) is not None:
        return float(ball) + 0.0
    exponents = [*_binary_exponents(node), *(math.frexp(x)[1] for x in point.values())]
    bits = _NEAR_BITS + 2 * max(map(abs, exponents))  # a scale may be the ratio of two numbers
    left = _limit_from(-1, node, point, bits)
    if math.isnan(left):
        return math.nan
    right = _limit_from(1, node, point, bits)
    return right if math.isclose(left, right, rel_tol=_SAME_LIMIT) else math.nan
