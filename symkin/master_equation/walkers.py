"""Many independent Gillespie trajectories at once, and their sums over time.

All walkers make one jump in each step. A state counts with its mean waiting time, so no clock is drawn. Only a random
share of the steps is recorded, since one jump changes little of a state with many particles.

See Gillespie, J. Phys. Chem. 81, 2340 (1977).
"""

import numpy as np

from symkin._types import Array, Indices, Mask
from symkin.master_equation.jumps import Jumps

# A record is made about whenever one particle in so many has moved: a state in between adds little that is new. These
# two figures trade the cost of the records against the noise, and bias nothing.
_PARTICLES_FOR_EACH_STRIDE = 8
_LONGEST_STRIDE = 50  # records then cost little beside the jumps, so rarer ones would only lose information
_REST = 0.3  # the chance of resting in a step of the warm-up: any well between 0 and 1 puts the walkers out of step
_LEAST_DRAWN = 0.5  # of the particles, so that no level starts with much more than twice its drawn share
_SAFE_RANGE = 1e6  # of rates whose sums may be updated by subtraction: the slowest then keeps ten digits


def _first_states(jumps: Jumps, count: int, random: np.random.Generator) -> Array:
    """Draw states with about the means and the spread of the mean field."""
    g = jumps.counts
    if jumps.sigma < 0:
        level_of = np.repeat(np.arange(len(g)), g.astype(int))
        keys = np.log(jumps.odds)[level_of] + random.logistic(size=(count, len(level_of)))
        states = np.zeros((count, len(g)))
        np.add.at(states, (np.arange(count)[:, None], level_of[np.argsort(-keys)[:, : jumps.particles]]), 1)
        return states
    shares = jumps.guess * (random.gamma(g, size=(count, len(g))) if jumps.sigma > 0 else np.tile(g, (count, 1)))
    # A condensate that drew a small share would hand its particles to the other levels, far beyond their spread.
    shares[:, np.argmax(g * jumps.guess)] += np.maximum(_LEAST_DRAWN * jumps.particles - shares.sum(axis=1), 0)
    return random.multinomial(jumps.particles, shares / shares.sum(axis=1, keepdims=True)).astype(float)


class WalkerSums:
    """Integrals over time, with one row for each walker. Occupations are counted from the whole numbers `centre`."""

    def __init__(self, walkers: int, centre: Array) -> None:
        shape = (walkers, len(centre))
        self.centre = centre
        self.time = np.zeros(walkers)
        self.excess = np.zeros(shape)
        self.squares = np.zeros(shape)
        self.drift = np.zeros(shape)  # of dM/dt in the present state
        self.products = np.zeros((len(centre), len(centre)))  # of all walkers together
        self.arrivals = np.zeros(len(centre))  # how often a particle entered each level
        self.sightings = np.zeros(len(centre))  # how often each level was recorded off its centre


class Walkers:
    def __init__(self, jumps: Jumps, count: int, seed: int) -> None:
        self.jumps = jumps
        self._random = np.random.default_rng(seed)
        self._into = np.ascontiguousarray(jumps.rates.T)  # row b has the rates from level b
        self._held = _first_states(jumps, count, self._random)
        self._room = jumps.counts + jumps.sigma * self._held
        self._loss = self._room @ jumps.rates
        movers = min(jumps.particles, jumps.counts.sum() - jumps.particles) if jumps.sigma < 0 else jumps.particles
        self._stride = float(np.clip(movers / _PARTICLES_FOR_EACH_STRIDE, 1, _LONGEST_STRIDE))
        # A fermion can block the one fast way out of a level, and the slow ones must then survive the subtraction.
        is_wide = np.min(jumps.rates + np.eye(len(jumps.counts))) * _SAFE_RANGE < 1
        self._must_resum = jumps.sigma < 0 and is_wide

    def _draw(self, weights: Array) -> Indices:
        sums = np.cumsum(weights, axis=1, out=weights)
        return np.asarray(np.argmax(sums > self._random.random((len(sums), 1)) * sums[:, -1:], axis=1))

    def _jump(self, rests: Mask | None = None) -> Indices:
        rates, sigma, rows = self.jumps.rates, self.jumps.sigma, np.arange(len(self._held))
        source = self._draw(self._held * self._loss)
        target = self._draw(self._into[source] * self._room)
        if rests is not None:
            target[rests] = source[rests]
        self._held[rows, source] -= 1
        self._held[rows, target] += 1
        self._room[rows, source] -= sigma
        self._room[rows, target] += sigma
        if self._must_resum:
            self._loss = self._room @ rates
        elif sigma:
            self._loss += rates[target if sigma > 0 else source]
            self._loss -= rates[source if sigma > 0 else target]
        return target

    def _record(self, sums: WalkerSums, weight: float) -> None:
        self._loss = self._room @ self.jumps.rates
        outflow = self._held * self._loss
        waits = weight / outflow.sum(axis=1, keepdims=True)
        excess = self._held - sums.centre
        weighted = waits * excess
        sums.time += waits[:, 0]
        sums.excess += weighted
        sums.squares += weighted * excess
        sums.drift += waits * (self._room * (self._held @ self._into) - outflow)
        sums.products += weighted.T @ excess
        sums.sightings += np.count_nonzero(excess, axis=0)

    def warm_up(self, steps: int) -> None:
        """Jump without a record. Walkers rest at random, since on a cycle of states they would stay in step."""
        for _ in range(steps):
            self._jump(rests=self._random.random(len(self._held)) < _REST)
        self._loss = self._room @ self.jumps.rates

    def run(self, steps: int, sums: WalkerSums) -> None:
        """Make so many jumps with each walker, and add to the `sums`."""
        for is_recorded in self._random.random(steps) * self._stride < 1:
            sums.arrivals += np.bincount(self._jump(), minlength=len(sums.centre))
            if is_recorded or not sums.time[0]:
                self._record(sums, self._stride)
