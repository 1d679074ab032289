"""The range of a series, from the sizes of its terms: sizes[k] is how much the order k varies across the band.

Terms oscillate, and whole orders can vanish: with ω⁷ in log S, only every seventh is there. So the root test compares
the largest terms in two windows, which are wide enough to span the gaps.
"""

import math

import numpy as np

from symkin._types import Array

# The lowest order to which a series is taken for its radius: the two windows then lie 16 orders apart, so a factor 5
# from the oscillation of the terms moves the radius by 10%.
SURVEYED_ORDER = 32
SAFE_RADIUS = 1.1  # so only above this does a series surely converge, and an error that stays is a floor
# An error is a floor if it is this many times what the later terms could still change. Those are known only roughly,
# and their sum is up to 11 times the first at `SAFE_RADIUS`, so the factor is generous.
FLOOR_MARGIN = 1e3
WINDOW = 4  # the least number of orders in a window: two of each parity, since odd or even terms often vanish
_UNDERFLOW = 1e-250  # zeros that follow a term this small may be underflow (at 1e-308), and not the end of the series


def _orders(sizes: Array) -> list[int]:
    """Return the orders past 0 whose terms do not vanish."""
    return [int(k) for k in np.flatnonzero(sizes) if k > 0]


def first_order(sizes: Array) -> int:
    """Return the first order past 0 whose term does not vanish, or 0 if there is none."""
    return min(_orders(sizes), default=0)


def last_order(sizes: Array) -> int | None:
    """Return the order at which the series ends, or None unless the later half of the terms vanishes."""
    last = max(_orders(sizes), default=0)
    if last == 0 or (last <= len(sizes) // 2 and sizes[last] > _UNDERFLOW):
        return last
    return None


def root_test(sizes: Array) -> float:
    """Return the radius of convergence in ε, by the formula of Cauchy and Hadamard."""
    if last_order(sizes) is not None:
        return math.inf
    if not np.isfinite(sizes).all():
        sizes = sizes[: int(np.argmin(np.isfinite(sizes)))]
    orders = _orders(sizes)
    if not orders:
        return 0.0
    width = max(WINDOW, orders[0] + 1, int(np.diff(orders).max(initial=0)))
    top = len(sizes) - 1 if orders[-1] >= len(sizes) - width else orders[-1]
    half = top // 2
    weighted = sizes * np.arange(len(sizes))  # a factor 1/k is typical

    def largest_term(after: int, last: int) -> int:
        return max(range(after + 1, last + 1), key=weighted.__getitem__, default=0)

    early = largest_term(max(half - width, 0), half)
    late = largest_term(max(top - width, half), top)
    if weighted[early] == 0:
        return float(sizes[orders[-1]] ** (-1 / (orders[-1] + 1)))
    # Among oscillating terms the largest stands for its whole window. Between gaps it stands for itself.
    distance = top - half if width == WINDOW else late - early
    return math.exp((math.log(weighted[early]) - math.log(weighted[late])) / distance)


def range_of(radius: float | None, best_order: int, *, floored: bool = False) -> str:
    """Say what the radius means. It is None for a series that ends, and `best_order` is then its last."""
    if radius is None:
        ending = "but its sum is not the solution" if floored else "every later term is zero"
        return f"The series ends at order {best_order}{',' if floored else ':'} {ending}."
    if radius <= 1:
        verdict = "diverges here"
    else:
        verdict = "tends to a limit that is not the solution" if floored else "converges here"
    return f"The series {verdict}: its radius in ε is about {radius:.3g}. Best order to stop at: {best_order}."
