"""The steady state of the rate equation from trajectories: how many walkers to run, and for how long."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Progress
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.sample_moments import LONG_ENOUGH, estimate
from symkin.master_equation.walkers import Walkers, WalkerSums

TOLERANCE = 1e-3
_FEWEST_WALKERS = 64
_MOST_WALKERS = 512
_ENTRIES_IN_CACHE = 2**14
_EVENTS = 20_000_000
_EVENTS_BEFORE_STOPPING = 1_000_000  # small errors after fewer may only mean that a rare jump is still to come
_EVENTS_TIMES_LEVELS = 2_000_000_000
_WARM_UP = 10  # relaxation times
_FEWEST_STEPS = 200
_GROWTH = 1.3  # of the run, from one look at the errors to the next
_LONGEST_LEG = 0.03  # of the budget


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """`length` is the time for which each walker was followed, in relaxation times."""

    moments: OccupationMoments
    walkers: int
    events: int
    length: float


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
    affordable = events / max(2 * (_WARM_UP + LONG_ENOUGH) * relaxation_steps, 4 * _FEWEST_STEPS)
    count = int(np.clip(min(affordable, _ENTRIES_IN_CACHE / len(g)), _FEWEST_WALKERS, _MOST_WALKERS))
    budget = events // count
    if relaxation_steps > 10 * budget:  # no run within the budget could forget its start
        budget = max(budget // 30, min(budget, _FEWEST_STEPS))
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
        share = min((tolerance / max(moments.error, EMPTY)) ** 2, length / LONG_ENOUGH)
        share = min(share, done * count / _EVENTS_BEFORE_STOPPING)
        report(min(1.0, max(share, done / budget)))
        if share >= 1 or done >= budget:
            return Sample(moments=jumps.in_all_levels(moments), walkers=count, events=done * count, length=length)
