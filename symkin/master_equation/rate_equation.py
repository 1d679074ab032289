"""The rate equation for the probabilities of all occupation states, as products that need no matrix of all jumps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from symkin._types import Array, Indices
from symkin.master_equation.basins import Basins, basins_of
from symkin.master_equation.elimination import birth_and_death, stationary
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.moments import LEAST_PROBABILITY
from symkin.master_equation.states import States


@dataclass(frozen=True, eq=False)
class RateEquation:
    """The state m + e_b goes to m + e_a at the rate W_ab (m_b + 1)(g_a + σm_a)."""

    jumps: Jumps
    states: States

    @cached_property
    def _room(self) -> Array:
        room = self.jumps.counts + self.jumps.sigma * self.states.fewer
        if self.jumps.is_open:
            room[:, -1] = 1
        return room

    @cached_property
    def _sources(self) -> Array:
        if not self.jumps.is_open:
            return self.states.sources
        return np.column_stack([self.states.sources[:, :-1], np.ones(len(self._room))])

    @cached_property
    def numbers(self) -> Indices:
        """N in each state of an open system."""
        return np.asarray(self.states.occupations[:, :-1].sum(axis=1), dtype=np.intp)

    @cached_property
    def leaving(self) -> Array:
        return np.maximum(self.rates_of_leaving(self.jumps.rates), LEAST_PROBABILITY)

    def rates_of_leaving(self, rates: Array) -> Array:
        """Return how fast each state is left, with these `rates` in the place of W."""
        return np.asarray(np.bincount(self.states.raised.ravel(), (self._sources * (self._room @ rates)).ravel()))

    def _by_entry(self, factors: Array) -> csr_array:
        """Return the matrix that takes p to factors[m, k]·p[m + e_k]."""
        indices, starts = self.states.raised.ravel().astype(np.int32), np.arange(factors.size + 1, dtype=np.int32)
        return csr_array((factors.ravel(), indices, starts), shape=(factors.size, self.states.count))

    @cached_property
    def _take(self) -> csr_array:
        return self._by_entry(self._sources)

    @cached_property
    def _put(self) -> csc_array:
        return self._by_entry(self._room / self.leaving[self.states.raised]).T

    def step(self, p: Array) -> Array:
        """Return the flow into each state, over its rate of leaving."""
        return self._arriving(p, self.jumps.rates)

    def _arriving(self, p: Array, rates: Array) -> Array:
        taken = (self._take @ p).reshape(self._room.shape)
        return np.asarray(self._put @ (taken @ rates.T).ravel())

    def inflow(self, p: Array, rates: Array) -> Array:
        """Return the flow into each state, with these `rates` in the place of W."""
        return self.leaving * self._arriving(p, rates)

    def matrix(self) -> csc_array:
        """Return all rates, from column to row."""
        rates = self._room[:, :, None] * self.jumps.rates * self._sources[:, None, :]
        m, to, source = np.nonzero(rates)
        places = self.states.raised[m, to], self.states.raised[m, source]
        return csc_array((rates[m, to, source], places), shape=(self.states.count,) * 2)

    def encounters(self, p: Array) -> Array:
        """Return ⟨(g_a + σM_a) M_b⟩ for different levels a and b."""
        return np.asarray(self._room.T @ (p[self.states.raised] * self._sources))

    def flows(self, p: Array) -> Array:
        """Return the mean number of jumps in unit time, from column to row."""
        return self.jumps.rates * self.encounters(p)

    @cached_property
    def basins(self) -> Basins:
        return basins_of(self.jumps)

    @cached_property
    def _coarse(self) -> States:
        return States(self.basins.capacities, self.states.particles)

    @cached_property
    def lumps(self) -> Indices:
        """The states, numbered by their particles in each basin."""
        return self._coarse.number(self.states.occupations @ self.basins.members)

    def _rebalanced_by_number(self, p: Array) -> Array:
        """Solve for the probabilities of N, with the distribution at each N as it is."""
        within = p / np.bincount(self.numbers, p)[self.numbers]
        entering, leaving = np.zeros((2, *self.jumps.rates.shape))
        entering[:, -1], leaving[-1] = self.jumps.rates[:, -1], self.jumps.rates[-1]
        up, down = (np.bincount(self.numbers, within * self.rates_of_leaving(rates)) for rates in (entering, leaving))
        by_number = birth_and_death(np.maximum(up[:-1], LEAST_PROBABILITY), np.maximum(down[1:], LEAST_PROBABILITY))
        return normalised(within * by_number[self.numbers])

    def rebalanced(self, p: Array) -> Array:
        """Solve for the probabilities of the lumps, with the distribution within each as it is."""
        states, coarse, members = self.states, self._coarse, self.basins.members
        if coarse.count == 1:
            return self._rebalanced_by_number(p) if self.jumps.is_open else p
        raised = coarse.raised[coarse.number(states.fewer @ members)]
        within = p / np.bincount(self.lumps, p)[self.lumps]
        taken = within[states.raised] * self._sources
        rates = np.zeros((coarse.count, coarse.count))
        for basin, is_inside in enumerate(members.T > 0):
            flows = (taken[:, is_inside] @ self.jumps.rates[:, is_inside].T * self._room) @ members
            np.add.at(rates, (raised, raised[:, [basin]]), flows)
        return normalised(within * stationary(rates)[self.lumps])


def normalised(p: Array) -> Array:
    p = np.abs(p)
    return np.asarray(np.maximum(p / p.sum(), LEAST_PROBABILITY))
