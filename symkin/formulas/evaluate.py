"""The value of a formula in double precision, without the digits that cancellation, overflow or 0/0 would lose.

Each operation carries a running bound on its rounding error. The few points where the bound is too large are
computed again in ball arithmetic. Nothing here is shared between calls, so threads may evaluate at once.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array, Mask
from symkin.formulas.functions import PRIMITIVES, Primitive
from symkin.formulas.tree import Node

_WORST_ERROR = 4000  # in units of the last place, so below 5e-13
_NUDGE = 1e-8  # the relative step by which a function's condition number is measured
_UNDEFINED_STRETCH = 64  # points in a row without a value, after which the rest are not tried
_SMALLEST_NORMAL = np.finfo(float).tiny


class _Rounded(NamedTuple):
    """Each is an array, or a scalar that holds for all points."""

    value: Any
    error: Any  # relative, in units of the last place


def _constant(node: Node) -> _Rounded:
    if node.op == "pi":
        return _Rounded(np.float64(math.pi), 1.0)
    try:
        value = float(node.value)
    except OverflowError:
        return _Rounded(np.float64(math.inf if node.value > 0 else -math.inf), 1.0)
    return _Rounded(np.float64(value), 0.0 if value.as_integer_ratio() == node.value.as_integer_ratio() else 1.0)


def _without_nan(error: Any, *args: _Rounded) -> Any:
    """A relative error is 0/0 at a value of 0 or ∞. That is harmless, unless an argument has lost all its digits."""
    undefined = np.isnan(error)
    if not undefined.any():
        return error
    is_lost = np.isinf(sum(arg.error for arg in args))
    return np.where(undefined, np.where(is_lost, np.inf, 1.0), error)


def _sum(a: _Rounded, b: _Rounded) -> _Rounded:
    total = a.value + b.value
    if np.ndim(a.error) == np.ndim(b.error) == 0:
        are_exact = a.error == b.error == 0
        if are_exact or min(a.value.min(), b.value.min()) >= 0:  # then nothing cancels
            return _Rounded(total, max(a.error, b.error) + 1)
    error = (np.abs(a.value) * a.error + np.abs(b.value) * b.error) / np.abs(total) + 1
    return _Rounded(total, _without_nan(error, a, b))


def _product(a: _Rounded, b: _Rounded) -> _Rounded:
    is_exact = a.value.ndim == 0 and abs(math.frexp(a.value)[0]) == 0.5  # a power of two, such as the −1 in x − y
    return _Rounded(a.value * b.value, a.error + b.error + (0 if is_exact else 1))


def _power(base: _Rounded, exponent: _Rounded) -> _Rounded:
    value = base.value ** (float(exponent.value) if exponent.value.ndim == 0 else exponent.value)
    error = base.error
    if np.any(exponent.error):
        error = error + np.abs(np.log(np.where(base.value == 0, 1, np.abs(base.value)))) * exponent.error
    return _Rounded(value, _without_nan(abs(exponent.value) * error + 1, base, exponent))


def _power_in_range(base: _Rounded, exponent: _Rounded) -> _Rounded:
    """A high power of an energy in Hz or in joules leaves the range of doubles, though the formula does not."""
    try:
        with np.errstate(over="raise", under="raise"):
            return _power(base, exponent)
    except FloatingPointError:
        value, error = _power(base, exponent)
    is_lost = (np.isinf(value) | (np.abs(value) < _SMALLEST_NORMAL)) & (base.value != 0)
    return _Rounded(value, np.where(is_lost, np.inf, error))


def _call(function: Primitive, args: list[_Rounded]) -> _Rounded:
    result = function.numpy(*(arg.value for arg in args))
    if function.is_step:
        is_unsure = np.asarray(args[0].error > _WORST_ERROR)
        return _Rounded(result, np.where(is_unsure, np.inf, 0.0) if is_unsure.any() else 0.0)
    if not function.is_smooth:
        return _Rounded(result, reduce(np.maximum, (arg.error for arg in args)))
    [(x, error)] = args
    condition = np.abs(function.numpy(x * (1 + _NUDGE)) / result - 1) / _NUDGE
    return _Rounded(result, _without_nan(condition * error + 1, *args))


def _is_algebraic(node: Node) -> bool:
    return node.op not in PRIMITIVES and all(map(_is_algebraic, node.args))


def _as_expm1(node: Node) -> tuple[float, Node] | None:
    """Return (c, x) for a sum c·(exp(x) − 1) with c = ±1. In Bose functions it cancels wherever x is small."""
    if node.op != "add" or len(node.args) != 2:
        return None
    for one, other in (node.args, node.args[::-1]):
        sign = 1
        if other.op == "mul" and len(other.args) == 2 and other.args[0].op == "number" and other.args[0].value == -1:
            sign, other = -1, other.args[1]
        if one.op == "number" and one.value == -sign and other.op == "exp":
            return sign, other.args[0]
    return None


def _expm1(sign: float, x: _Rounded) -> _Rounded:
    condition = 1 + np.maximum(x.value, 0)
    return _Rounded(sign * np.expm1(x.value), _without_nan(condition * x.error + 1, x))


def _rounded(node: Node, inputs: Mapping[str, Array]) -> _Rounded:
    """The inputs count as exact."""
    if node.op == "name":
        return _Rounded(inputs[node.value], 0.0)
    if not node.args:
        return _constant(node)
    if (found := _as_expm1(node)) is not None:
        return _expm1(found[0], _rounded(found[1], inputs))
    args = (_rounded(arg, inputs) for arg in node.args)
    if node.op in ("add", "mul"):
        return reduce(_sum if node.op == "add" else _product, args)
    if node.op == "pow":  # the tail of sech(x)^2 underflows in earnest, and at many points
        return _power_in_range(*args) if _is_algebraic(node) else _power(*args)
    return _call(PRIMITIVES[node.op], list(args))


def _careful_values(node: Node, inputs: Mapping[str, Array], doubtful: Mask) -> Array:
    from symkin.formulas.careful_values import careful_value

    columns = [np.broadcast_to(array, doubtful.shape)[doubtful] for array in inputs.values()]
    points, inverse = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
    values = np.full(len(points), math.nan)
    undefined = 0
    for index, point in enumerate(points):
        values[index] = careful_value(node, dict(zip(inputs, point, strict=True)))
        undefined = undefined + 1 if math.isnan(values[index]) else 0
        if undefined > _UNDEFINED_STRETCH:
            break  # the caller will refuse the formula
    return values[inverse.ravel()]


def evaluate(node: Node, values: Mapping[str, ArrayLike]) -> Array:
    """Evaluate a formula, with broadcasting. A removable singularity gives its limit, and any other NaN."""
    inputs = {name: np.asarray(values[name], dtype=float) for name in node.names}
    with np.errstate(all="ignore"):
        value, error = _rounded(node, inputs)
        doubtful = np.asarray(~np.isfinite(value) | (error > _WORST_ERROR))
    result = np.asarray(value, dtype=float)
    if inputs and doubtful.any():
        result = result.copy()
        result[doubtful] = _careful_values(node, inputs, doubtful)
    return result
