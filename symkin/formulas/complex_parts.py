"""Complex formulas, which only the entries of a matrix may be, as two real ones.

The imaginary unit is read as the name I. Every other name is real.
"""

import re
from functools import reduce
from typing import NamedTuple

from symkin.errors import InputError
from symkin.formulas import tree as f
from symkin.formulas.tree import Node

UNIT = "I"

_ZERO, _ONE = f.number(0), f.number(1)
_IMAGINARY_NUMBER = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)j\b")
# f(x + iy) = a(x)·b(y) + i·sign·c(x)·d(y), as (a, b, sign, c, d)
_ADDITION_THEOREMS = {
    "exp": ("exp", "cos", 1, "exp", "sin"),
    "cos": ("cos", "cosh", -1, "sin", "sinh"),
    "sin": ("sin", "cosh", 1, "cos", "sinh"),
    "cosh": ("cosh", "cos", 1, "sinh", "sin"),
    "sinh": ("sinh", "cos", 1, "cosh", "sin"),
}


class ComplexParts(NamedTuple):
    real: Node
    imag: Node = _ZERO


def with_unit_named(text: str) -> str:
    """Write Python's imaginary numbers with the name of the unit.

    >>> with_unit_named("exp(0.5j*phi)")
    'exp((0.5*I)*phi)'
    """
    return _IMAGINARY_NUMBER.sub(rf"(\1*{UNIT})", text)


def _product(a: ComplexParts, b: ComplexParts) -> ComplexParts:
    real = f.add(f.multiply(a.real, b.real), f.negate(f.multiply(a.imag, b.imag)))
    return ComplexParts(real, f.add(f.multiply(a.real, b.imag), f.multiply(a.imag, b.real)))


def _squared_modulus(z: ComplexParts) -> Node:
    return f.add(*(f.power(part, f.number(2)) for part in z))


def _whole_power(z: ComplexParts, exponent: int) -> ComplexParts:
    if exponent < 0:
        inverse = _product(ComplexParts(z.real, f.negate(z.imag)), ComplexParts(f.invert(_squared_modulus(z))))
        return _whole_power(inverse, -exponent)
    return reduce(_product, [z] * exponent, ComplexParts(_ONE))


def _call(function: str, x: Node) -> Node:
    if x == _ZERO:
        return _ZERO if function in ("sin", "sinh") else _ONE
    return f.call(function, x)


def _applied(function: str, z: ComplexParts) -> ComplexParts:
    a, b, sign, c, d = _ADDITION_THEOREMS[function]
    real = f.multiply(_call(a, z.real), _call(b, z.imag))
    return ComplexParts(real, f.multiply(f.number(sign), _call(c, z.real), _call(d, z.imag)))


def complex_parts(node: Node) -> ComplexParts:
    """Return the real and the imaginary part. A function with a branch cut takes no complex argument."""
    if UNIT not in node.names:
        return ComplexParts(node)
    if node.op == "name":
        return ComplexParts(_ZERO, _ONE)
    args = list(map(complex_parts, node.args))
    if all(arg.imag == _ZERO for arg in args):
        return ComplexParts(f.rebuild(node.op, (arg.real for arg in args)))
    if node.op == "add":
        return ComplexParts(f.add(*(arg.real for arg in args)), f.add(*(arg.imag for arg in args)))
    if node.op == "mul":
        return reduce(_product, args)
    if node.op in _ADDITION_THEOREMS:
        return _applied(node.op, args[0])
    if node.op == "Abs":
        return ComplexParts(f.power(_squared_modulus(args[0]), f.invert(f.number(2))))
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value.denominator == 1:
        return _whole_power(args[0], int(node.args[1].value))
    if node.op == "pow" and args[0].imag == _ZERO:
        return _applied("exp", _product(ComplexParts(f.call("log", args[0].real)), args[1]))
    what = "a power that is not whole" if node.op == "pow" else node.op
    raise InputError(f"{what} cannot be taken of a complex number: write a phase as exp(I*phi)")
