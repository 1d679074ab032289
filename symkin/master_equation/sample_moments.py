"""Moments and their standard errors from the sums of many walkers.

The drift F = dM/dt of a state has the mean zero, and its linear part J·δM carries most of the noise of M. So
M − J⁻¹F has the mean of M, and only the noise of what the mean field leaves out. The walkers are independent, so the
scatter between them gives the standard errors, whatever the correlations in time. The scatter cannot tell of jumps
that never happened, or of a start that is not forgotten: the errors are widened for both.

F is a control variate: see Asmussen and Glynn, Stochastic Simulation (2007), chapter V.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Mask
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.walkers import WalkerSums

LONG_ENOUGH = 20  # relaxation times for each walker: its start is then forgotten to e^(−20), far below any noise
_WELL_SEEN = 300  # changes of a level, from which their count is good to 6%, and the scatter can be believed
_MISSED_JUMPS = 3  # a kind of jump that was due so often is absent from 5% of the runs, as e^(−3) = 0.05
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class _Estimator:
    """An `excess` is a mean occupation, counted from the centre of the sums."""

    jumps: Jumps
    sums: WalkerSums

    def mean(self, totals: Array) -> Array:
        return np.asarray(totals.sum(axis=0) / self.sums.time.sum())

    def scatter(self, totals: Array) -> Array:
        """Return the standard errors of the `mean`, a ratio of two sums over independent walkers."""
        time = self.sums.time
        deviations = (totals - np.outer(time, self.mean(totals))) / time.mean()
        sizes = np.maximum(np.abs(deviations).max(axis=0), EMPTY)
        return np.asarray(sizes * np.std(deviations / sizes, axis=0, ddof=1) / math.sqrt(len(time)))

    def held_and_room(self, excess: Array) -> tuple[Array, Array]:
        centre, sigma = self.sums.centre, self.jumps.sigma
        return centre + excess, (self.jumps.counts + sigma * centre) + sigma * excess

    @cached_property
    def excess(self) -> Array:
        return self.mean(self.sums.excess)

    @cached_property
    def seen(self) -> Array:
        """How many separate changes of each level were recorded."""
        return np.minimum(self.sums.arrivals, self.sums.sightings)

    @property
    def is_well_seen(self) -> Mask:
        return self.seen >= _WELL_SEEN

    @cached_property
    def scales(self) -> Array:
        """The particles of each level, or its holes if they are fewer. The mean field stands in for a lack of data."""
        found = np.minimum(*self.held_and_room(self.excess))
        expected = self.jumps.counts * np.minimum(self.jumps.guess, self.jumps.room)
        return np.maximum(np.where(self.is_well_seen, found, np.maximum(found, expected)), EMPTY)

    def corrected(self) -> tuple[Array, Array] | None:
        """Return the excess of M − J⁻¹F and its errors. The sum of the particles stands for one level's equation."""
        w, sigma, scales = self.jumps.rates, self.jumps.sigma, self.scales
        held, room = self.held_and_room(self.excess)
        jacobian = room[:, None] * w - sigma * held[:, None] * w.T + np.diag(sigma * (w @ held) - room @ w)
        pivot = np.argmax(scales)
        jacobian[pivot] = 1
        sizes = np.maximum(np.abs(jacobian * scales).max(axis=1), _TINY)
        try:
            inverse = scales[:, None] * np.linalg.inv(jacobian * scales / sizes[:, None]) / sizes
        except np.linalg.LinAlgError:
            return None
        inverse[:, pivot] = 0
        totals = self.sums.excess - self.sums.drift @ inverse.T
        # Jumps that did not happen are missing from the drift, and J⁻¹ may magnify that.
        turnover = np.abs(self.mean(self.sums.drift)) + self.sums.arrivals / self.sums.time.sum()
        missed = np.minimum(_MISSED_JUMPS / self.sums.time.sum(), turnover)
        excess, errors = self.mean(totals), np.hypot(self.scatter(totals), np.abs(inverse * missed).max(axis=1))
        return (excess, errors) if np.isfinite(errors).all() and np.min(self.held_and_room(excess)) >= 0 else None

    def means(self, length: float) -> tuple[Array, Array]:
        """Return the quieter of the plain and the corrected means, with their errors, after a run of this length."""

        def noise(errors: Array) -> float:
            return float(np.sum((errors / self.scales)[self.is_well_seen] ** 2))

        plain_errors = self.scatter(self.sums.excess)
        excess, errors = self.excess, plain_errors
        with np.errstate(all="ignore"):
            corrected = self.corrected() if length >= 1 else None
            if corrected is not None and noise(corrected[1]) <= noise(errors):
                excess, errors = corrected
        held, room = self.held_and_room(excess)
        shares = np.where(self.is_well_seen, _MISSED_JUMPS / (1 + self.seen), 1 / np.sqrt(1 + self.seen))
        errors = np.maximum(errors, shares * np.maximum(np.minimum(held, room), self.scales))
        if length < LONG_ENOUGH:  # towards the spread of the walkers themselves
            errors = np.maximum(errors, plain_errors * math.sqrt(1 + len(self.sums.time) * math.exp(-length)))
        worst = np.argmax(errors)  # N is fixed, so no level is less certain than all others together
        errors[worst] = min(errors[worst], np.delete(errors, worst).sum())
        return held, np.maximum(errors, np.spacing(held))


def _run_length(estimator: _Estimator, variances: Array, relaxation_time: float) -> float:
    """Return the time of each walker, in units of the slowest change that the mean field or the walkers show."""
    sums = estimator.sums
    # A mean over the time T has the variance 2τ·Var/T, which shows slow changes that the mean field does not know.
    lengths = 2 * variances / np.maximum(len(sums.time) * estimator.scatter(sums.excess) ** 2, _TINY)
    return float(min(sums.time.mean() / relaxation_time, lengths[estimator.is_well_seen].min(initial=np.inf)))


def _variances(
    estimator: _Estimator, found: Array, *, held: Array, errors: Array, length: float
) -> tuple[Array, Array]:
    """Return the variances and their errors, from those `found`, and from the means `held` with their `errors`."""
    sums, is_binary = estimator.sums, estimator.jumps.capacities == 1
    fraction = held % 1
    least = fraction * (1 - fraction)  # the least variance of a whole number with this mean
    variances = np.where(is_binary, least, np.maximum(found, least))
    variance_errors = np.maximum(estimator.scatter(sums.squares - 2 * estimator.excess * sums.excess), errors)
    if length < LONG_ENOUGH:
        variance_errors = np.maximum(variance_errors, variances * math.exp(-length))
    return variances, np.where(is_binary, errors * (np.abs(1 - 2 * held) + errors), variance_errors)


def estimate(jumps: Jumps, sums: WalkerSums, relaxation_time: float) -> tuple[OccupationMoments, float]:
    """Return the moments of the active levels, and the length of the run in relaxation times."""
    estimator = _Estimator(jumps, sums)
    covariances = sums.products / sums.time.sum() - np.outer(estimator.excess, estimator.excess)
    length = _run_length(estimator, covariances.diagonal(), relaxation_time)
    held, errors = estimator.means(length)
    variances, variance_errors = _variances(estimator, covariances.diagonal(), held=held, errors=errors, length=length)
    np.fill_diagonal(covariances, variances)
    error = float(np.max(errors / np.maximum(held, estimator.scales)))
    moments = OccupationMoments(
        means=held, covariances=covariances, error=error, standard_errors=errors, variance_errors=variance_errors
    )
    return moments, length
