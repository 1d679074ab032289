"""The steady state of the rate equation from trajectories, with standard errors.

The drift F = dM/dt of a state has the mean zero, and its linear part J·δM carries most of the noise of M. So
M − J⁻¹F has the mean of M, and only the noise of what the mean field leaves out. The walkers are independent, so the
scatter between them gives the standard errors, whatever the correlations in time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Array, Progress
from symkin.manybody.jumps import Jumps
from symkin.manybody.moments import EMPTY, Moments
from symkin.manybody.walkers import Sums, Walkers

TOLERANCE = 1e-3
LONG_ENOUGH = 20  # relaxation times for each walker
FEWEST_WALKERS = 64
_MOST_WALKERS = 512
_ENTRIES_IN_CACHE = 2**14
_EVENTS = 30_000_000
_EVENTS_TIMES_LEVELS = 3_000_000_000
_WARM_UP = 8  # relaxation times
_FEWEST_STEPS = 200
_GROWTH = 1.3  # of the run, from one look at the errors to the next
_LONGEST_LEG = 0.03  # of the budget
_WELL_SEEN = 300
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """`length` is the time for which each walker was followed, in relaxation times."""

    moments: Moments
    walkers: int
    events: int
    length: float


def _standard_errors(totals: Array, time: Array) -> Array:
    """Return the standard errors of Σ totals/Σ time, where each row is an independent walker."""
    deviations = totals / time.mean() - np.outer(time / time.mean(), totals.sum(axis=0) / time.sum())
    scales = np.maximum(np.abs(deviations).max(axis=0), EMPTY)
    return np.asarray(scales * np.std(deviations / scales, axis=0, ddof=1) / math.sqrt(len(time)))


def _corrections(jumps: Jumps, sums: Sums, held: Array, room: Array, scales: Array) -> Array:
    """Return −J⁻¹F for each walker. The sum of the particles takes the place of one level's equation."""
    w, sigma = jumps.rates, jumps.sigma
    jacobian = room[:, None] * w - sigma * held[:, None] * w.T + np.diag(sigma * (w @ held) - room @ w)
    right = -sums.drift.T
    jacobian[np.argmax(scales)], right[np.argmax(scales)] = 1, 0
    jacobian *= scales
    sizes = np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), np.finfo(float).tiny)
    try:
        return np.asarray(np.linalg.solve(jacobian / sizes, right / sizes).T * scales)
    except np.linalg.LinAlgError:
        return np.zeros_like(sums.drift)


def _estimate(jumps: Jumps, sums: Sums, relaxation_time: float) -> tuple[Moments, float]:
    """Return the moments of the active levels, and the length of the run in relaxation times."""
    g, time = jumps.counts, sums.time
    excess = sums.excess.sum(axis=0) / time.sum()
    covariances = sums.products / time.sum() - np.outer(excess, excess)
    plain_errors = _standard_errors(sums.excess, time)
    seen = np.minimum(sums.arrivals, sums.sightings)
    is_well_seen = seen >= _WELL_SEEN

    # A mean over the time T has the variance 2τ·Var/T, which shows slow changes that the mean field does not know.
    lengths = 2 * covariances.diagonal() / np.maximum(len(time) * plain_errors**2, np.finfo(float).tiny)
    length = min(time.mean() / relaxation_time, lengths[is_well_seen].min(initial=np.inf))

    def held_and_room(excess: Array) -> tuple[Array, Array]:
        return sums.centre + excess, (g + jumps.sigma * sums.centre) + jumps.sigma * excess

    held, room = held_and_room(excess)
    scales = np.where(seen > 0, np.minimum(held, room), g * np.minimum(jumps.guess, jumps.room))
    scales = np.maximum(scales, EMPTY)
    with np.errstate(all="ignore"):
        corrected = sums.excess + _corrections(jumps, sums, held, room, scales)
        better, errors = corrected.sum(axis=0) / time.sum(), _standard_errors(corrected, time)
        is_quieter = np.sum((errors / scales)[is_well_seen] ** 2) <= np.sum((plain_errors / scales)[is_well_seen] ** 2)
    is_possible = np.isfinite(errors).all() and np.min(held_and_room(better)) >= 0
    if is_quieter and is_possible and length >= 1:
        held, room = held_and_room(better)
    else:
        errors = plain_errors

    # The scatter cannot tell of what has hardly been seen, nor of a start that is not forgotten.
    unseen = np.maximum(np.minimum(held, room), scales) / np.sqrt(1 + seen)
    errors = np.where(is_well_seen, errors, np.maximum(errors, unseen))
    if length < LONG_ENOUGH:
        errors = np.maximum(errors, plain_errors * math.sqrt(1 + len(time) * math.exp(-length)))
    errors = np.maximum(errors, _ROUNDING * held)

    variance_errors = _standard_errors(sums.squares - 2 * excess * sums.excess, time)
    fraction = held % 1
    np.fill_diagonal(covariances, np.maximum(covariances.diagonal(), fraction * (1 - fraction)))
    variance_errors = np.where(is_well_seen, variance_errors, np.maximum(variance_errors, errors))
    is_binary = jumps.capacities == 1
    covariances[is_binary, is_binary] = (fraction * (1 - fraction))[is_binary]
    variance_errors = np.where(is_binary, errors * (np.abs(1 - 2 * held) + errors), variance_errors)
    error = float(np.max(errors / np.maximum(held, scales)))
    moments = Moments(
        means=held, covariances=covariances, error=error, standard_errors=errors, variance_errors=variance_errors
    )
    return moments, float(length)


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
        nothing = Moments(means=g, covariances=np.zeros((0, 0)), error=0.0)
        moments = jumps.in_all_levels(replace(nothing, standard_errors=g, variance_errors=g))
        return Sample(moments=moments, walkers=0, events=0, length=math.inf)
    events = events or min(_EVENTS, _EVENTS_TIMES_LEVELS // len(g))
    relaxation_time = jumps.unit / relaxation_rate if relaxation_rate and relaxation_rate > 0 else math.inf
    relaxation_steps = max(1.0, relaxation_time * float((g * jumps.room) @ jumps.rates @ (g * jumps.guess)))
    affordable = events / max(2 * (_WARM_UP + LONG_ENOUGH) * relaxation_steps, 4 * _FEWEST_STEPS)
    count = int(np.clip(min(affordable, _ENTRIES_IN_CACHE / len(g)), FEWEST_WALKERS, _MOST_WALKERS))
    budget = events // count
    if relaxation_steps > 10 * budget:  # no run within the budget could forget its start
        budget = max(budget // 30, min(budget, _FEWEST_STEPS))
    warm_up = int(min(_WARM_UP * relaxation_steps + _FEWEST_STEPS / 4, budget / 3))
    longest_leg = max(_FEWEST_STEPS, int(_LONGEST_LEG * budget))
    report = progress or (lambda _: None)

    walkers, sums = Walkers(jumps, count, seed), Sums(count, np.rint(g * jumps.guess))
    for done in range(0, warm_up, longest_leg):
        walkers.run(min(longest_leg, warm_up - done))
        report(done / budget)
    done = warm_up
    while True:
        leg = min(max(_FEWEST_STEPS, int((_GROWTH - 1) * done)), longest_leg, budget - done)
        walkers.run(leg, sums)
        done += leg
        moments, length = _estimate(jumps, sums, relaxation_time)
        share = min((tolerance / max(moments.error, EMPTY)) ** 2, length / LONG_ENOUGH)
        report(min(1.0, max(share, done / budget)))
        if share >= 1 or done >= budget:
            return Sample(moments=jumps.in_all_levels(moments), walkers=count, events=done * count, length=length)
