"""The quantum Boltzmann term in the ergodic approximation, on equally spaced levels.

With M modes, the spacing ε, and the particles P and the vacancies H of each rung, a mode of the rung a has

    gain = K Σ H_b P_c P_d,      loss = K Σ P_b H_c H_d,      over a + b = c + d,      K = C/(M³ε)

(Jaksch, Gardiner and Zoller, Phys. Rev. A 56, 575). Collisions that end on the rungs on which they began move nothing
between rungs, yet beside a condensate their rounding would outweigh all others. So they are kept apart, and only mix
the modes of a degenerate rung. No sum goes through a Fourier transform, whose rounding would drown small occupations.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symkin._types import Array
from symkin.model.ladder import Ladder

_LEAST_REMAINDER = 0.25  # of a convolution, once the idle collisions are subtracted: that costs two bits at most


def _all_others(table: Array) -> Array:
    """Return for each entry the sum of the others in its row, without a subtraction."""
    others = np.zeros_like(table)
    np.cumsum(table[..., :-1], axis=-1, out=others[..., 1:])
    others[..., :-1] += np.cumsum(table[..., :0:-1], axis=-1)[..., ::-1]
    return others


def _idle(particles: Array, vacancies: Array) -> Array:
    """Return Σ_b P_b H_b for each rung a, with both orders of the pair (a, b)."""
    variances = particles * vacancies
    return np.asarray(2 * variances.sum() - variances)


def _by_partner(first: Array, second: Array) -> Array:
    """Return the derivative of Σ second_b first_c first_d for the rung a by first_c, without the idle collisions."""
    size = len(first)
    shifted = sliding_window_view(np.pad(first, size - 1), size)  # its row k holds first_d for d − b = k − size + 1
    others = _all_others(shifted * second)
    others[size - 1] = 0
    rungs = np.arange(size)
    return np.asarray(2 * others[rungs[:, None] - rungs + size - 1, rungs])


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below != 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class LadderCollisions:
    """The `ProcessRates` of collisions at the `rate` C, which are also `Elastic`."""

    ladder: Ladder
    sigma: int
    rate: float

    @cached_property
    def _constant(self) -> float:
        return self.rate / (len(self.ladder.rungs) ** 3 * self.ladder.spacing)

    @cached_property
    def heights(self) -> Array:
        return self.ladder.rungs.astype(float)

    @cached_property
    def _neighbours(self) -> Array:
        """1 for two different modes of one rung, and else 0."""
        rungs = self.ladder.rungs
        return np.asarray((rungs[:, None] == rungs) - np.eye(len(rungs)))

    def _other_pairs(self, values: Array) -> Array:
        """Return for the rungs a and b the sum of value_c·value_d over the other pairs of their shell."""
        return self.ladder.by_rungs(_all_others(self.ladder.products(values)))

    def _sum(self, first: Array, second: Array) -> Array:
        """Return Σ second_b first_c first_d for each rung a, without the idle collisions."""
        whole = np.correlate(np.convolve(first, first), second)
        remainder = whole - first * _idle(first, second)
        is_accurate = np.all(remainder >= _LEAST_REMAINDER * whole)
        return remainder if is_accurate else self._other_pairs(first) @ second

    def rates(self, n: Array, h: Array) -> tuple[Array, Array]:
        rungs, particles, vacancies = self.ladder.rungs, self.ladder.sums(n), self.ladder.sums(h)
        gain, loss = self._sum(particles, vacancies)[rungs], self._sum(vacancies, particles)[rungs]
        if self.ladder.is_degenerate:
            mixing = _idle(particles, vacancies)[rungs]
            gain += mixing * (self._neighbours @ n)
            loss += mixing * (self._neighbours @ h)
        return self._constant * gain, self._constant * loss

    def derivatives(self, n: Array, h: Array) -> tuple[Array, Array]:
        rungs, particles, vacancies = self.ladder.rungs, self.ladder.sums(n), self.ladder.sums(h)
        of_gain = _by_partner(particles, vacancies) + self.sigma * self._other_pairs(particles)
        of_loss = self.sigma * _by_partner(vacancies, particles) + self._other_pairs(vacancies)
        if self.ladder.is_degenerate:
            by_modes = np.ix_(rungs, rungs)
            mixing = _idle(particles, vacancies)[rungs, None] * self._neighbours
            slopes = ((2 - np.eye(len(self.ladder))) * (vacancies + self.sigma * particles))[by_modes]
            of_gain = of_gain[by_modes] + mixing + (self._neighbours @ n)[:, None] * slopes
            of_loss = of_loss[by_modes] + self.sigma * mixing + (self._neighbours @ h)[:, None] * slopes
        return self._constant * of_gain, self._constant * of_loss

    def _flow_of_rungs(self, particles: Array, vacancies: Array) -> Array:
        """The busiest pair of each shell gives what the others take, so every shell keeps its number of pairs."""
        leaving, arriving = self.ladder.products(particles), self.ladder.products(vacancies)
        inflow, outflow = arriving * _all_others(leaving), leaving * _all_others(arriving)
        flows = inflow - outflow
        busiest = np.arange(len(flows)), np.argmax(inflow + outflow, axis=1)
        flows[busiest] = 0
        flows[busiest] = -flows.sum(axis=1)
        return self.ladder.onto_rungs(flows) / 2

    def net_flow(self, n: Array, h: Array) -> Array:
        ladder = self.ladder
        rungs, particles, vacancies = ladder.rungs, ladder.sums(n), ladder.sums(h)
        flow = self._flow_of_rungs(particles, vacancies)
        if not ladder.is_degenerate:
            return self._constant * flow
        # Each mode has an equal share of its rung's flow, and its distance from the rung's mean decays.
        counts = ladder.sums(np.ones_like(n))
        is_full = (vacancies < particles)[rungs] & (self.sigma < 0)
        excess = np.where(is_full, h[ladder.starts][rungs] - h, n - n[ladder.starts][rungs])
        excess -= (ladder.sums(excess) / counts)[rungs]
        decay = self._sum(vacancies, particles) - self.sigma * self._sum(particles, vacancies)
        decay += counts * _idle(particles, vacancies)
        return np.asarray(self._constant * ((flow / counts)[rungs] - decay[rungs] * excess))

    def beyond_invariants(self, n: Array, h: Array, worth: Array) -> Array:
        weights = np.abs(n * h)
        if not weights.any():
            return worth
        weights /= weights.sum()
        fullest = np.argmax(weights)  # counted from there, a condensate keeps the digits of its small remainder
        worth, heights = worth - worth[fullest], self.heights - self.heights[fullest]
        worth, heights = worth - weights @ worth, heights - weights @ heights
        slope = _ratio(np.array(weights @ (heights * worth)), np.array(weights @ heights**2))
        return np.asarray(worth - slope * heights)

    def entropy_production(self, n: Array, h: Array) -> float:
        """That is all the change of the entropy, Σ log(h/n) dn/dt, as each collision is as likely as its reverse."""
        holes = np.where(1 + self.sigma * n == 0, 0.0, h)  # a full mode may come with a rounding for its vacancy
        if not (holes * self.rates(n, holes)[0]).any():  # all collisions are blocked
            return 0.0
        flow, is_inside = self.net_flow(n, h), (n > 0) & (h > 0)
        gain, loss = self.rates(n, h)
        if np.any((h * gain + n * loss)[~is_inside] > 0):
            return math.inf
        exponent = np.log(np.where(is_inside, h, 1)) - np.log(np.where(is_inside, n, 1))
        return max(0.0, float(self.beyond_invariants(n, h, exponent)[is_inside] @ flow[is_inside]))

    def _moments(self, weights: Array, worth: Array) -> tuple[Array, Array, Array]:
        """Return for each shell the weight of its pairs of modes, and the mean and the variance of their worth."""
        ladder = self.ladder
        totals = ladder.sums(weights)
        means = _ratio(ladder.sums(weights * worth), totals) if ladder.is_degenerate else worth
        spreads = _ratio(ladder.sums(weights * (worth - means[ladder.rungs]) ** 2), totals)
        pairs, of_pairs = ladder.products(totals), np.add(*ladder.at_pairs(means))
        total = pairs.sum(axis=1)
        mean = _ratio(np.vecdot(pairs, of_pairs), total)
        squares = (of_pairs - mean[:, None]) ** 2 + np.add(*ladder.at_pairs(spreads))
        return total, mean, _ratio(np.vecdot(pairs, squares), total)

    def variance_rate(self, n: Array, h: Array, worth: Array) -> float:
        """An ordered pair of modes goes to another of its shell at the rate K n n h h/2."""
        leaving, before, spread_before = self._moments(n, worth)
        arriving, after, spread_after = self._moments(h, worth)
        squares = (after - before) ** 2 + spread_before + spread_after
        return float(self._constant / 2 * (leaving * arriving) @ squares)
