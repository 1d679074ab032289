"""Where a formula in omega can have narrow features, which samples alone could miss.

Sums and products make no feature finer than those of their parts. Only a function or a power can, and only where its
argument sweeps through the range in which it bends. So an interval is halved until, in ball arithmetic, every such
argument is proved to vary little on it. A few samples on each of the resulting pieces then see all of the formula.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from symkin._types import Array, Values
from symkin.formulas.functions import is_kink
from symkin.formulas.tree import Node
from symkin.precision import working_precision

# The width of a piece, and not rounding, must set a ball's radius. With these, 1 − exp(−ω/T) is told from zero on the
# finest piece up to a T of 1e60 times the range. Python's own work is most of the cost.
_BITS = 256
# Of the whole range. Kinks and removable singularities never turn tame, so the halving ends here, while a piece is
# still some hundred roundings long.
_FINEST = 2.0**-44
# A budget of ball operations, some seconds' worth, so that a formula like sin(1/omega) is given up.
_MOST_OPERATIONS = 2_000_000
_FEWEST_TRIALS = 100  # pieces that even a huge formula may try: enough to follow one kink down to `_FINEST`
# A whole power up to this is a short product, which makes no narrow feature. A free choice, well below the degree that
# one Gauss rule integrates.
_GENTLE_POWER = 8
_SATURATED = 750  # past this argument, exp and its kin are 0, constant or infinite in double precision
_NARROW = 0.5  # of the distance from zero: on such a ball a power or a logarithm stays clear of its singularity
_PERIODIC = ("sin", "cos")


class _Unresolved(Exception):
    pass


def _is_narrow(ball: Any, share: float) -> bool:
    """Tell whether the ball's radius is below a share of its distance from zero."""
    return bool(ball.rad() <= share * abs(ball.mid()))


def _is_always_tame(node: Node) -> bool:
    if node.op == "pow":
        exponent = node.args[1]
        return exponent.op == "number" and exponent.value in range(_GENTLE_POWER + 1)
    return node.op in ("add", "mul")


def _check_argument(node: Node, args: list[Any]) -> bool:
    """Raise unless the operation is tame on these balls. Return whether its value is saturated."""
    first = args[0]
    if node.op == "pow":
        is_tame = _is_narrow(first, _NARROW / max(1.0, abs(float(args[1].mid())) / 4))
        is_tame = is_tame and args[1].rad() * abs(abs(first).log()) <= 1
    elif is_kink(node.op):
        is_tame = not (first - args[1] if len(args) > 1 else first).contains(0)
    elif node.op == "log":
        is_tame = _is_narrow(first, _NARROW)
    elif node.op not in _PERIODIC and _is_narrow(first, _NARROW) and abs(first) > _SATURATED:
        return True
    else:
        is_tame = first.rad() <= 1
    if not is_tame:
        raise _Unresolved
    return False


def _bounding(node: Node, known: dict[str, Any]) -> Callable[[Any], Any]:
    """Return the function that takes a ball of omega to a ball of the formula, and raises where that is not tame."""
    from symkin.formulas.ball_values import ball_operation, ball_value  # a small system starts without FLINT

    if "omega" not in node.names:
        constant = ball_value(node, known).mid()
        return lambda _: constant
    if node.op == "name":
        return lambda omega: omega
    parts = [_bounding(arg, known) for arg in node.args]
    is_always_tame = _is_always_tame(node)

    def bounded(omega: Any) -> Any:
        args = [part(omega) for part in parts]
        if not is_always_tame and _check_argument(node, args):
            args = [arg.mid() for arg in args]
        return ball_operation(node, args)

    return bounded


@lru_cache(maxsize=64)  # one solve asks again for each of its spectra and sources, and seldom has more
def _knots(formula: Node, values: tuple[tuple[str, float], ...], low: float, high: float) -> Array | None:
    import flint

    finest = _FINEST * max(high - low, abs(low), abs(high))
    knots, waiting, operations = [low], [high], 0
    with working_precision(_BITS):
        bounded = _bounding(formula, {name: flint.arb(value) for name, value in values})
        while waiting:
            if (operations := operations + formula.size) > max(_MOST_OPERATIONS, _FEWEST_TRIALS * formula.size):
                return None
            half = (waiting[-1] - knots[-1]) / 2
            try:
                if half > finest:
                    bounded(flint.arb(knots[-1] + half, half))
            except _Unresolved:
                waiting.append(knots[-1] + half)
            else:
                knots.append(waiting.pop())
    return np.array(knots)


def formula_knots(formula: Node, values: Values, low: float, high: float) -> Array | None:
    """Return ascending points from `low` to `high` between which the formula is tame, or None if it takes too many."""
    return _knots(formula, tuple((name, values[name]) for name in sorted(formula.names - {"omega"})), low, high)
