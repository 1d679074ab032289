"""The cut-off on the number of bosons, which is raised until the states beyond it no longer matter.

No particle enters a state that has as many as the cut-off. What this changes falls with the tail of the distribution of
N. So the error is the change between the last two cut-offs, times the fall of the tail from one to the other, and at
least the weight of the tail itself in the variance of N.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from symkin._types import Array
from symkin.errors import InputError, SolverError
from symkin.master_equation.moments import EMPTY

Solution = TypeVar("Solution")

FEWEST = 3  # particles: a pair is the least that shows a correlation, and one more the tail behind it
_MARGIN = 5  # on the estimate, since a mode may owe more of its particles to the tail than the variance of N does
_USELESS_ERROR = 1e-3  # a worse result is refused, as for an iteration
_GROWTH = 1.5  # of the cut-off in one step at most: the number of states grows as a high power of it
_LAST_STEP = 1e-2  # the fall of the tail between the last two cut-offs, which lets their difference show the error


class Truncation(NamedTuple, Generic[Solution]):
    """A `solution` under one cut-off, with the probabilities `by_number` of N = 0, 1, ... up to it.

    The error covers the `measures`, such as means, variances and currents. Each is judged relative to its size, or to
    its entry in `floors` if that is larger: a current that vanishes has only rounding to compare.
    """

    solution: Solution
    by_number: Array
    measures: Array
    floors: Array | float = EMPTY


class CutOff(NamedTuple, Generic[Solution]):
    """`error` estimates the largest relative change of a measure if the `cutoff` were lifted."""

    solution: Solution
    cutoff: int
    error: float


class _Tail(NamedTuple):
    """The `weight` of the last state and of all beyond in the variance of N, and the `ratio` of two neighbours."""

    weight: float
    ratio: float


def _tail(by_number: Array) -> _Tail:
    """Continue the distribution as a geometric series. The last ratio feels the cut-off, so the one before counts too."""
    p, numbers = np.maximum(by_number, 0), np.arange(len(by_number))
    if p[-1] <= EMPTY**2:
        return _Tail(0.0, 0.0)
    last = p[-3:]
    ratio = float(np.max(last[1:] / np.maximum(last[:-1], EMPTY**2)))
    if ratio >= 1:
        return _Tail(math.inf, ratio)
    mean = p @ numbers
    variance, length = p @ (numbers - mean) ** 2, 1 / (1 - ratio)
    squares = (numbers[-1] - mean + length) ** 2 + length**2
    return _Tail(float(p[-1] * length * squares / max(variance, EMPTY)), ratio)


def _error(earlier: Truncation[Solution], later: Truncation[Solution]) -> float:
    before, after = _tail(earlier.by_number).weight, _tail(later.by_number).weight
    if after == 0:
        return 0.0
    if not after < before < math.inf:
        return math.inf
    sizes = np.maximum(np.abs(later.measures), np.maximum(later.floors, EMPTY))
    change = float(np.max(np.abs(later.measures - earlier.measures) / sizes, initial=0))
    return _MARGIN * max(after, change * after / (before - after))


def _steps(tail: _Tail, fall: float) -> float:
    """Return how many more particles make the tail `fall` by this factor."""
    if tail.ratio >= 1:
        return math.inf
    return math.log(fall) / math.log(tail.ratio) if tail.ratio > 0 and fall < 1 else 0.0


def out_of_reach(largest: int, reason: str) -> InputError:
    return InputError(
        f"the bosons need a cut-off on N above {largest}, which is the most that fits for these modes: {reason}. Lower "
        "the pump or the chemical potential, take fewer modes, or use steady"
    )


def raised_cutoff(
    solve: Callable[[int], Truncation[Solution]], *, largest: int, tolerance: float, first: int = FEWEST
) -> CutOff[Solution]:
    """Solve with ever higher cut-offs, from the `first` up to the `largest` that fits.

    The result misses the `tolerance` only at the largest, and the caller then warns. One of no use is refused.
    """
    if largest <= FEWEST:
        raise out_of_reach(largest, f"it takes {FEWEST + 1} to see how the probabilities fall")
    cutoff = min(max(first, FEWEST), max(FEWEST, largest - max(1, largest // 8)))
    later, error = solve(cutoff), math.inf
    while error > tolerance and cutoff < largest:
        tail = _tail(later.by_number)
        expected = _MARGIN * tail.weight if math.isinf(error) else error
        # The tail's weight falls more slowly than its probabilities, so the aim is somewhat below the tolerance.
        fall = min(tolerance / (_MARGIN * max(expected, EMPTY)), _LAST_STEP)
        step = math.ceil(min(_steps(tail, fall), (_GROWTH - 1) * cutoff + 1))
        cutoff = min(cutoff + max(step, 1), largest)
        earlier, later = later, solve(cutoff)
        error = _error(earlier, later)
    if error < max(_USELESS_ERROR, tolerance):
        return CutOff(later.solution, cutoff, error)
    if _tail(later.by_number).ratio >= 1:
        raise SolverError(
            f"the probability of N still rises at {cutoff} bosons, the most that fit for these modes: there is no "
            "steady state, or it has more particles. Lower the pump or the chemical potential, or use steady"
        )
    raise out_of_reach(largest, f"{later.by_number[-1]:.1g} of the probability is still at that N")
