"""The cut-off on the number of bosons, which is raised until the states beyond it no longer matter.

No particle enters a state that has as many as the cut-off. What this changes falls with the tail of the distribution of
N. So the error is the change between the last two cut-offs, times the fall of the tail from one to the other, and at
least the weight of the tail itself in the variance of N.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.master_equation.moments import EMPTY

Solution = TypeVar("Solution")

TOLERANCE = 1e-8  # each further digit adds to the cut-off, and the number of states grows as a high power of that
FEWEST = 3  # particles: a pair is the least that shows a correlation, and one more the tail behind it
_MARGIN = 5  # on the estimate, since a mode may owe more of its particles to the tail than the variance of N does
_USELESS_ERROR = 1e-3  # a worse result is refused, as for an iteration
_GROWTH = 0.5  # of the cut-off in one step at most: the number of states grows as a high power of it
_SETTLED = 0.8  # of the slope before: a thermal tail flattens less than this in a step, and a shoulder more
_SHOULDER = 1e3  # on the error, to go on while the slope is unsettled: a shoulder ten times as long weighs so much more
_NOTHING = EMPTY**2  # a probability that cannot show in any occupation that is resolved


class OutOfReachError(InputError):
    """The cut-off that is needed does not fit this method."""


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


def _decay(earlier: Array, later: Array) -> float:
    """Return by how much the log of the last probability falls for each particle more.

    Within one distribution that cannot be read off, since what would pass the cut-off piles up before it.
    """
    return math.log(max(earlier[-1], _NOTHING) / max(later[-1], _NOTHING)) / (len(later) - len(earlier))


def _tail(by_number: Array, decay: float) -> float:
    """Return the weight in the variance of N of the last state and of a geometric series beyond it."""
    p, numbers = np.maximum(by_number, 0), np.arange(len(by_number))
    mean = p @ numbers
    variance, length = p @ (numbers - mean) ** 2, -1 / math.expm1(-decay)
    squares = (numbers[-1] - mean + length) ** 2 + length**2
    return float(p[-1] * length * squares / max(variance, EMPTY))


def _error(earlier: Truncation[Solution], later: Truncation[Solution], decay: float) -> float:
    if later.by_number[-1] <= _NOTHING:
        return 0.0
    if decay <= 0:
        return math.inf
    before, after = _tail(earlier.by_number, decay), _tail(later.by_number, decay)
    if after >= before:
        return math.inf
    sizes = np.maximum(np.abs(later.measures), np.maximum(later.floors, EMPTY))
    change = float(np.max(np.abs(later.measures - earlier.measures) / sizes, initial=0))
    return _MARGIN * max(after, change * after / (before - after))


def _is_settled(decays: list[float]) -> bool:
    """Tell whether the tail keeps its slope. One that flattens may be the start of a long shoulder."""
    return len(decays) > 1 and decays[-1] > _SETTLED * decays[-2] > 0


def _is_hopeless(last: float, decays: list[float], *, step: int, ahead: int) -> bool:
    """Tell whether the `last` probability stays large so far `ahead`, even if its decay quickens as in this `step`."""
    if not _is_settled(decays):
        return False
    quickening = max(decays[-1] - decays[-2], 0) / step
    return last * math.exp(-ahead * (decays[-1] + quickening * (step + ahead))) > _USELESS_ERROR / _MARGIN


def largest_cutoff(levels: int, states: int) -> int:
    """Return the highest cut-off under which bosons in so many `levels` have at most so many `states`."""
    return bisect_right(range(states), states, key=lambda cutoff: math.comb(cutoff + levels, levels)) - 1


def out_of_reach(largest: int, reason: str) -> OutOfReachError:
    return OutOfReachError(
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
    later, error, feared = solve(cutoff), math.inf, math.inf
    decays: list[float] = []
    while feared > tolerance and cutoff < largest:
        # The error falls more slowly than the probabilities, so the aim is somewhat below the tolerance.
        needed = math.log(_MARGIN * feared / tolerance) / decays[-1] if feared < math.inf else math.inf
        step = math.ceil(min(needed, _GROWTH * cutoff + 1, largest - cutoff))
        cutoff += step
        earlier, later = later, solve(cutoff)
        decays.append(_decay(earlier.by_number, later.by_number))
        error = _error(earlier, later, decays[-1])
        feared = error if _is_settled(decays) else _SHOULDER * error
        if error > tolerance and _is_hopeless(later.by_number[-1], decays, step=step, ahead=largest - cutoff):
            break
    if error < max(_USELESS_ERROR, tolerance):
        return CutOff(later.solution, cutoff, error)
    if decays[-1] <= 0:
        raise out_of_reach(largest, "the probability does not fall with N, so there may be no steady state at all")
    raise out_of_reach(largest, f"N={cutoff} still has the probability {later.by_number[-1]:.1g}")
