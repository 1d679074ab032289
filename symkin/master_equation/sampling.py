"""The steady state of the rate equation from trajectories: how many walkers to run, and for how long."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Progress
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.sample_moments import LONG_ENOUGH, estimate
from symkin.master_equation.walkers import Walkers, WalkerSums

TOLERANCE = 1e-3  # the default. It takes seconds at the default parameters, and each further digit 100 times as long
_FEWEST_WALKERS = 64  # the scatter between so many gives a standard error to 9%
_MOST_WALKERS = 512  # so many hide Python's overhead in a step, and each one more must be warmed up
_ENTRIES_IN_CACHE = 2**14  # walkers times levels: the few arrays of a step, of 128 kB each, then stay in the cache
# The default number of jumps, a free bound on the time. Beyond 100 levels it falls, as a jump costs work for each
# level.
_EVENTS, _EVENTS_TIMES_LEVELS = 20_000_000, 2_000_000_000
_EVENTS_BEFORE_STOPPING = 1_000_000  # small errors after fewer may only mean that a rare jump is still to come
_WARM_UP = 10  # relaxation times, which leave e^(−10) of the start: a twentieth of the default tolerance
_FEWEST_STEPS = 200  # between two looks at the errors, so that even at the longest stride a few states are recorded
_GROWTH = 1.3  # of the run, from one look at the errors to the next: it overshoots by 30% at most, in few looks
_LONGEST_LEG = 0.03  # of the budget, so that the progress that is reported keeps moving
# A run that is so many times shorter than one relaxation cannot forget its start. It gets only the part of its budget
# that the second figure gives, which is enough to report wide errors. Both are free choices.
_HOPELESS, _HOPELESS_CUT = 10, 30


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """`length` is the time for which each walker was followed, in relaxation times."""

    moments: OccupationMoments
    walkers: int
    events: int
    length: float


def _walker_count(events: int, relaxation_steps: float, *, levels: int) -> int:
    """Return as many walkers as can each run twice as long as it must, and be looked at a few times."""
    affordable = events / max(2 * (_WARM_UP + LONG_ENOUGH) * relaxation_steps, 4 * _FEWEST_STEPS)
    return int(np.clip(min(affordable, _ENTRIES_IN_CACHE / levels), _FEWEST_WALKERS, _MOST_WALKERS))


def _budget(steps: int, relaxation_steps: float) -> int:
    """Return how many of the `steps` that a walker may take are worth taking."""
    if relaxation_steps > _HOPELESS * steps:
        return max(steps // _HOPELESS_CUT, min(steps, _FEWEST_STEPS))
    return steps


def _share_done(*, error: float, tolerance: float, length: float, events: int) -> float:
    """Return how far the run is towards the last of its three goals. The error falls as the root of the time."""
    return min((tolerance / max(error, EMPTY)) ** 2, length / LONG_ENOUGH, events / _EVENTS_BEFORE_STOPPING)


def sample(
    jumps: Jumps,
    relaxation_rate: float | None,
    *,
    seed: int,
    tolerance: float,
    events: int | None,
    progress: Progress | None,
) -> Sample:
    """Run until the largest relative standard error is below the tolerance, or the `events` are used up.

    `relaxation_rate` is that of the mean field, or None if it is too slow to resolve.
    """
    g = jumps.counts
    if not len(g):
        nothing = OccupationMoments(means=g, covariances=np.zeros((0, 0)), error=0.0)
        moments = jumps.in_all_levels(replace(nothing, standard_errors=g, variance_errors=g))
        return Sample(moments=moments, walkers=0, events=0, length=math.inf)
    events = events or min(_EVENTS, _EVENTS_TIMES_LEVELS // len(g))
    relaxation_time = jumps.unit / relaxation_rate if relaxation_rate and relaxation_rate > 0 else math.inf
    relaxation_steps = max(1.0, relaxation_time * float((g * jumps.room) @ jumps.rates @ (g * jumps.guess)))
    count = _walker_count(events, relaxation_steps, levels=len(g))
    budget = _budget(events // count, relaxation_steps)
    # Even a quick relaxation gets some steps, and most of a tight budget is left for the records.
    warm_up = int(min(_WARM_UP * relaxation_steps + _FEWEST_STEPS / 4, budget / 3))
    longest_leg = max(_FEWEST_STEPS, int(_LONGEST_LEG * budget))
    report = progress or (lambda _: None)

    walkers, sums = Walkers(jumps, count, seed), WalkerSums(count, np.rint(g * jumps.guess))
    for done in range(0, warm_up, longest_leg):
        walkers.warm_up(min(longest_leg, warm_up - done))
        report(done / budget)
    done = warm_up
    while True:
        leg = min(max(_FEWEST_STEPS, int((_GROWTH - 1) * done)), longest_leg, budget - done)
        walkers.run(leg, sums)
        done += leg
        moments, length = estimate(jumps, sums, relaxation_time)
        share = _share_done(error=moments.error, tolerance=tolerance, length=length, events=done * count)
        report(min(1.0, max(share, done / budget)))
        if share >= 1 or done >= budget:
            return Sample(moments=jumps.in_all_levels(moments), walkers=count, events=done * count, length=length)
