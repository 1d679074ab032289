"""Formulas that are sums of Lorentzians, however each line is written.

The polynomials are exact, so that a narrow line far from zero keeps its width when its square is multiplied out.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from symkin._types import Array, Values
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import Node


class Lorentzian(NamedTuple):
    """S(ω) = weight/((ω − centre)² + half_width²)."""

    weight: float
    centre: float
    half_width: float

    def shift(self, omega: Array) -> Array:
        """Return (1/2π) P∫ S(ω')/(ω − ω') dω'."""
        detuning = omega - self.centre
        return self.weight / (2 * self.half_width) * detuning / (detuning**2 + self.half_width**2)


class _OtherShape(Exception):
    pass


def _constant(node: Node, values: Values) -> float:
    value = float(evaluate(node, values))
    if not math.isfinite(value):
        raise _OtherShape
    return value


def _quadratic(node: Node, values: Values) -> NDArray[np.object_]:
    """Return the coefficients, from the lowest, of a polynomial in omega of at most the second degree."""
    if "omega" not in node.names:
        return np.array([Fraction(_constant(node, values))])
    if node.op == "name":
        return np.array([Fraction(0), Fraction(1)])
    is_square = node.op == "pow" and node.args[1].value == 2
    if not is_square and node.op not in ("add", "mul"):
        raise _OtherShape
    combine = polynomial.polyadd if node.op == "add" else polynomial.polymul
    first, *others = [node.args[0]] * 2 if is_square else node.args
    result = _quadratic(first, values)
    for other in others:
        result = np.asarray(combine(result, _quadratic(other, values)))
        if len(result) > 3:
            raise _OtherShape
    return result


def _lines(node: Node, values: Values, factor: float) -> list[Lorentzian]:
    if node.op == "add":
        return [line for term in node.args for line in _lines(term, values, factor)]
    varying = [arg for arg in node.args if "omega" in arg.names]
    if node.op == "mul" and len(varying) == 1:
        constants = [_constant(arg, values) for arg in node.args if "omega" not in arg.names]
        return _lines(varying[0], values, factor * math.prod(constants))
    if node.op == "pow" and node.args[1].value == -1 and len(terms := _quadratic(node.args[0], values)) == 3:
        centre = -terms[1] / (2 * terms[2])
        square = terms[0] / terms[2] - centre**2
        if square > 0:
            return [Lorentzian(weight=factor / float(terms[2]), centre=float(centre), half_width=math.sqrt(square))]
    raise _OtherShape


def lorentzians(formula: Node, values: Values) -> list[Lorentzian] | None:
    """Return the lines whose sum the formula is, or None if it has another shape."""
    try:
        return _lines(formula, values, 1.0)
    except (_OtherShape, OverflowError):
        return None
