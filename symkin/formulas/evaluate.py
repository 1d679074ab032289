"""The value of a formula in double precision, without the digits that cancellation or 0/0 would lose.

Each operation carries a running bound on its rounding error. The few points where the bound is too large are
computed again in ball arithmetic.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.formulas.functions import PRIMITIVES, is_kink
from symkin.formulas.tree import Node

_WORST_ERROR = 4000  # in units of the last place, so below 5e-13


def _constant(node: Node) -> tuple[Any, Any]:
    if node.op == "pi":
        return np.float64(math.pi), 1.0
    try:
        value = float(node.value)
    except OverflowError:
        value = math.inf if node.value > 0 else -math.inf
    return np.float64(value), float(value.as_integer_ratio() != node.value.as_integer_ratio()) if math.isfinite(
        value
    ) else 1.0


def _value_and_error(node: Node, values: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the value and its relative error in units of the last place. The inputs count as exact."""
    if node.op == "name":
        return values[node.value], 0.0
    if not node.args:
        return _constant(node)
    value, error = _value_and_error(node.args[0], values)
    if node.op not in ("add", "mul", "pow", "Max", "Min"):
        function = PRIMITIVES[node.op].numpy
        result = function(value)
        if is_kink(node.op):
            return result, error
        condition = np.abs(function(value * (1 + 1e-8)) / result - 1) * 1e8
        return result, np.where(error == 0, 0, condition * error) + 1
    for arg in node.args[1:]:
        other, other_error = _value_and_error(arg, values)
        if node.op == "add":
            total = value + other
            if np.ndim(error + other_error) == 0 and (error + other_error == 0 or min(value.min(), other.min()) >= 0):
                error = max(error, other_error) + 1
            else:
                error = (np.abs(value) * error + np.abs(other) * other_error) / np.abs(total) + 1
            value = total
        elif node.op == "mul":
            value, error = value * other, error + other_error + 1
        elif node.op == "pow":
            from_exponent = np.abs(np.log(np.abs(value))) * other_error if np.any(other_error) else 0.0
            value, error = (
                value ** (float(other) if other.ndim == 0 else other),
                abs(other) * (error + from_exponent) + 1,
            )
        else:
            value, error = PRIMITIVES[node.op].numpy(value, other), np.maximum(error, other_error)
    return value, error


def evaluate(node: Node, values: Mapping[str, Any]) -> Array:
    """Evaluate a formula, with broadcasting. A removable singularity gives its limit, and any other NaN."""
    inputs = {key: np.asarray(values[key], dtype=float) for key in node.names}
    with np.errstate(all="ignore"):
        value, error = _value_and_error(node, inputs)
        doubtful = ~np.isfinite(value) | (error > _WORST_ERROR)
    result = np.asarray(value, dtype=float)
    if inputs and np.any(doubtful):
        from symkin.formulas.ball_values import careful_value

        arrays = [np.broadcast_to(array, result.shape)[doubtful] for array in inputs.values()]
        points, inverse = np.unique(np.stack(arrays, axis=1), axis=0, return_inverse=True)
        mended = np.full(len(points), math.nan)
        for index, point in enumerate(points):
            mended[index] = careful_value(node, dict(zip(inputs, point, strict=True)))
            if index >= 64 and np.isnan(mended[index - 64 : index]).all():
                break  # undefined on a whole stretch, which the caller will refuse
        result = result.copy()
        result[doubtful] = mended[inverse.ravel()]
    return result
