"""The value of a formula in FLINT's ball arithmetic, where each number carries its own error bound."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import flint

from symkin.formulas.functions import PRIMITIVES
from symkin.formulas.tree import Node


def rational(value: Fraction) -> Any:
    return flint.fmpq(value.numerator, value.denominator)


def ball_power(base: Any, exponent: Fraction) -> Any:
    if exponent.denominator == 1:
        whole = exponent.numerator
        # FLINT's own power of a ball that is centred on zero is NaN.
        return math.prod([base] * whole) if whole > 0 and base.contains(0) else base**whole
    return base if base.is_zero() and exponent > 0 else base ** type(base)(rational(exponent))


def ball_function(function: str, *args: Any) -> Any:
    """Apply a primitive of the formula language to real or complex balls. Max and Min take any number of them."""
    primitive = PRIMITIVES[function]
    return primitive.ball(args[0]) if primitive.arity == 1 else reduce(primitive.ball, args)


def ball_value(node: Node, values: Mapping[str, Any], kind: Any = flint.arb) -> Any:
    """Evaluate a formula at the working precision, in balls of the type `kind`."""
    if node.op == "name":
        return values[node.value]
    if not node.args:
        return kind.pi() if node.op == "pi" else kind(rational(node.value))
    return ball_operation(node, [ball_value(arg, values, kind) for arg in node.args])


def ball_operation(node: Node, args: list[Any]) -> Any:
    """Apply the outermost operation of a formula to the values of its arguments."""
    if node.op in ("add", "mul"):
        return sum(args) if node.op == "add" else math.prod(args)
    if node.op == "pow":
        return ball_power(args[0], node.args[1].value) if node.args[1].op == "number" else args[0] ** args[1]
    return ball_function(node.op, *args)
