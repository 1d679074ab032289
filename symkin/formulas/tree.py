"""Formulas as immutable trees, with exact rational numbers and bounded size."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from symkin import limits
from symkin.errors import InputError
from symkin.formulas.functions import is_kink


class Node(NamedTuple):
    """One operation: "number", "name", "pi", "add", "mul", "pow", or a primitive from the table of functions."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    names: frozenset[str] = frozenset()
    power: float = 1.0  # the product of nested exponents, which bounds the size of exact results
    size: int = 1  # the operations in it, counting a repeated part each time, as tan(x) repeats x


PI = Node("pi")


class Exact(float):
    """A value such as 1/3 or sqrt(3), which remembers what its float only approximates, and prints as that."""

    text: str
    node: Node
    is_rounded = False  # if no formula holds what was given, so that the float stands in for it

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[type, tuple[float]]:
        """A pickle names nothing private. What must stay exact in one, as a model does, stores the text."""
        return float, (float(self),)


def exact(value: float | Fraction) -> Fraction:
    """Return the rational number that a value prints as, so that 0.1 is 1/10."""
    if isinstance(value, Exact) and value.node.op == "number":
        return Fraction(value.node.value)
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)) if isinstance(value, float) else value)


def number(value: float | Fraction) -> Node:
    if isinstance(value, Exact):
        return value.node
    fraction = exact(value)
    if max(fraction.numerator.bit_length(), fraction.denominator.bit_length()) > limits.NUMBER_BITS:
        raise InputError(f"a number in the formula is past the limit of {limits.NUMBER_BITS} bits")
    return Node("number", value=fraction)


def name(text: str) -> Node:
    return Node("name", value=text, names=frozenset([text]))


def _node(op: str, args: Iterable[Node], power: float = 1.0) -> Node:
    parts = tuple(args)
    power *= max(part.power for part in parts)
    if power > limits.FORMULA_POWER:
        raise InputError(f"a power in the formula is past the limit of {limits.FORMULA_POWER}")
    if (size := 1 + sum(part.size for part in parts)) > limits.FORMULA_OPERATIONS:
        raise InputError(f"the formula is past the limit of {limits.FORMULA_OPERATIONS} operations")
    return Node(op, parts, None, frozenset().union(*(part.names for part in parts)), power, size)


def _fold(op: str, args: Iterable[Node], unit: int, combine: Callable[[Fraction, Fraction], Fraction]) -> Node:
    constant, rest = number(unit), []
    for arg in args:
        if arg.op == "number":
            constant = number(combine(constant.value, arg.value))
        else:
            rest.append(arg)
    if not rest or (op == "mul" and constant.value == 0):
        return constant
    parts = rest if constant.value == unit else [constant, *rest]
    return parts[0] if len(parts) == 1 else _node(op, parts)


def add(*terms: Node) -> Node:
    return _fold("add", terms, 0, lambda a, b: a + b)


def multiply(*factors: Node) -> Node:
    return _fold("mul", factors, 1, lambda a, b: a * b)


def negate(node: Node) -> Node:
    return multiply(number(-1), node)


def invert(node: Node) -> Node:
    return power(node, number(-1))


def power(base: Node, exponent: Node) -> Node:
    if exponent.op != "number":
        return _node("pow", (base, exponent))
    if abs(exponent.value) > limits.FORMULA_POWER:
        raise InputError(f"a power in the formula is past the limit of {limits.FORMULA_POWER}")
    if base.op == "number":
        if base.value == 0 and exponent.value < 0:
            raise InputError("the formula divides by zero")
        if exponent.value.denominator == 1:
            return number(base.value**exponent.value)
        if base.value < 0:
            raise InputError("the formula takes a root of a negative number, and must be real")
    if exponent.value in (0, 1):
        return base if exponent.value else number(1)
    return _node("pow", (base, exponent), max(1.0, math.fabs(exponent.value)))


def call(function: str, *args: Node) -> Node:
    return _node(function, args)


def rebuild(op: str, args: Iterable[Node]) -> Node:
    builders: dict[str, Callable[..., Node]] = {"add": add, "mul": multiply, "pow": power}
    return builders[op](*args) if op in builders else call(op, *args)


def substitute(node: Node, replacements: Mapping[str, Node]) -> Node:
    """Replace names by formulas, all at once."""
    if node.names.isdisjoint(replacements):
        return node
    if node.op == "name":
        return replacements[node.value]
    return rebuild(node.op, (substitute(arg, replacements) for arg in node.args))


def fix(node: Node, values: Mapping[str, float]) -> Node:
    """Replace names by exact numbers."""
    return substitute(node, {key: number(values[key]) for key in node.names if key in values})


def find_kink(node: Node, variable: str) -> str | None:
    """Return the first function that is not smooth and is applied to `variable`."""
    if variable not in node.names:
        return None
    if is_kink(node.op):
        return node.op
    return next(filter(None, (find_kink(arg, variable) for arg in node.args)), None)
