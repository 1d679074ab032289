"""The value of a formula in double precision, without the digits that cancellation, overflow or 0/0 would lose.

Each operation carries a running bound on its rounding error. The few points where the bound is too large are
computed again in ball arithmetic. Nothing here is shared between calls, so threads may evaluate at once.

For running error bounds, see Higham, Accuracy and Stability of Numerical Algorithms, 2nd ed. (SIAM, 2002), section 3.3.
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

# In units of the last place, so below 5e-13. It lets exp(x) pass over its whole range |x| < 745 with a few roundings in
# x, where a tighter bound would send the tails of every Gaussian to the slow balls.
_WORST_ERROR = 4000
_NUDGE = 1e-8  # the relative step that measures a condition number: the root of rounding, as for any forward difference
# Points in a row without a value, after which the rest are not tried, as each costs several runs in balls. A free
# choice: singular points are isolated, so a long run means a whole interval.
_UNDEFINED_STRETCH = 64
_SMALLEST_NORMAL = np.finfo(float).tiny


class _Rounded(NamedTuple):
    """The value and the error are each an array, or a number that holds for all points.

    Numbers are told apart by their type, since NumPy's functions take far longer over one than the arithmetic does.
    """

    value: Any
    error: Any  # relative, in units of the last place
    is_algebraic: bool = True


def _constant(node: Node) -> _Rounded:
    if node.op == "pi":
        return _Rounded(np.float64(math.pi), 1.0)
    numerator, denominator = ratio = node.value.as_integer_ratio()
    try:
        value = numerator / denominator
    except OverflowError:
        return _Rounded(np.float64(math.inf if numerator > 0 else -math.inf), 1.0)
    return _Rounded(np.float64(value), 0.0 if value.as_integer_ratio() == ratio else 1.0)


def _any(mask: Any) -> bool:
    return bool(np.count_nonzero(mask) if isinstance(mask, np.ndarray) else mask)


def _least(value: Any) -> float:
    return float(value if isinstance(value, float) else value.min(initial=math.inf))


def _without_nan(error: Any, *args: _Rounded) -> Any:
    """A relative error is 0/0 at a value of 0 or ∞. That is harmless, unless an argument has lost all its digits."""
    if not math.isnan(_least(error)):
        return error
    is_lost = np.isinf(sum(arg.error for arg in args))
    return np.where(np.isnan(error), np.where(is_lost, np.inf, 1.0), error)[()]


def _sum(a: _Rounded, b: _Rounded) -> _Rounded:
    total, is_algebraic = a.value + b.value, a.is_algebraic and b.is_algebraic
    if isinstance(a.error, float) and isinstance(b.error, float):
        are_exact = a.error == b.error == 0
        if are_exact or (_least(a.value) >= 0 and _least(b.value) >= 0):  # then nothing cancels
            return _Rounded(total, max(a.error, b.error) + 1, is_algebraic)
    error = (abs(a.value) * a.error + abs(b.value) * b.error) / abs(total) + 1
    return _Rounded(total, _without_nan(error, a, b), is_algebraic)


def _product(a: _Rounded, b: _Rounded) -> _Rounded:
    is_exact = isinstance(a.value, float) and abs(math.frexp(a.value)[0]) == 0.5  # a power of two, as −1 in x − y
    return _Rounded(a.value * b.value, a.error + (0 if is_exact else 1) + b.error, a.is_algebraic and b.is_algebraic)


def _raised(base: _Rounded, exponent: _Rounded) -> Any:
    if isinstance(base.value, np.ndarray) and isinstance(exponent.value, float):
        return base.value ** float(exponent.value)  # NumPy has short cuts for some of Python's own numbers
    return base.value**exponent.value


def _is_out_of_range(power: Any, base: _Rounded) -> Any:
    size = abs(power)
    return ((size == math.inf) | (size < _SMALLEST_NORMAL)) & (base.value != 0)


def _raised_in_range(base: _Rounded, exponent: _Rounded) -> tuple[Any, Any]:
    """A high power of an energy in Hz or in joules leaves the range of doubles, though the formula does not."""
    if isinstance(base.value, np.ndarray) or isinstance(exponent.value, np.ndarray):
        try:
            with np.errstate(over="raise", under="raise"):
                return _raised(base, exponent), False
        except FloatingPointError:
            pass
    value = _raised(base, exponent)
    return value, _is_out_of_range(value, base)


def _power(base: _Rounded, exponent: _Rounded) -> _Rounded:
    is_algebraic = base.is_algebraic and exponent.is_algebraic
    # The tail of sech(x)^2 underflows in earnest, and at many points.
    value, is_lost = _raised_in_range(base, exponent) if is_algebraic else (_raised(base, exponent), False)
    error = base.error
    if _any(exponent.error):
        error = error + np.abs(np.log(np.where(base.value == 0, 1, np.abs(base.value)))) * exponent.error
    error = _without_nan(abs(exponent.value) * error + 1, base, exponent)
    return _Rounded(value, np.where(is_lost, np.inf, error)[()] if _any(is_lost) else error, is_algebraic)


def _call(function: Primitive, args: list[_Rounded]) -> _Rounded:
    result = function.numpy(*(arg.value for arg in args))
    if function.is_step:
        is_unsure = args[0].error > _WORST_ERROR
        error = np.where(is_unsure, np.inf, 0.0)[()] if _any(is_unsure) else 0.0
    elif not function.is_smooth:
        error = reduce(np.maximum, (arg.error for arg in args))
    else:
        change = abs(function.numpy(args[0].value * (1 + _NUDGE)) / result - 1)
        error = _without_nan(change * (args[0].error / _NUDGE) + 1, *args)
    return _Rounded(result, error, is_algebraic=False)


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
    return _Rounded(sign * np.expm1(x.value), _without_nan(condition * x.error + 1, x), is_algebraic=False)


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
    if node.op == "pow":
        return _power(*args)
    return _call(PRIMITIVES[node.op], list(args))


def _careful_values(node: Node, inputs: Mapping[str, Array], doubtful: Mask) -> Array:
    from symkin.formulas.careful_values import careful_value

    count = np.count_nonzero(doubtful)
    columns = [
        [float(x)] * count if isinstance(x, float) else np.broadcast_to(x, doubtful.shape)[doubtful].tolist()
        for x in inputs.values()
    ]
    points = list(zip(*columns, strict=True))
    values: dict[tuple[float, ...], float] = {}
    undefined = 0
    for point in sorted(set(points)):
        values[point] = careful_value(node, dict(zip(inputs, point, strict=True)))
        undefined = undefined + 1 if math.isnan(values[point]) else 0
        if undefined > _UNDEFINED_STRETCH:
            break  # the caller will refuse the formula
    return np.array([values.get(point, math.nan) for point in points])


def evaluate(node: Node, values: Mapping[str, ArrayLike]) -> Array:
    """Evaluate a formula, with broadcasting. A removable singularity gives its limit, and any other NaN."""
    inputs = {name: np.asarray(values[name], dtype=float)[()] for name in node.names}
    with np.errstate(all="ignore"):
        value, error, _ = _rounded(node, inputs)
    result, is_finite, is_rough = np.asarray(value, dtype=float), np.isfinite(value), error > _WORST_ERROR
    if inputs and (_any(is_rough) or np.count_nonzero(is_finite) < result.size):
        doubtful, result = np.asarray(~is_finite | is_rough), result.copy()
        result[doubtful] = _careful_values(node, inputs, doubtful)
    return result
