"""The states of N particles in levels of limited capacity, numbered in lexicographic order.

A jump takes a particle out, which leaves a state m of N − 1 particles, and puts it back elsewhere. So one table, the
number of the state m + e_k for each m and k, holds all jumps: far fewer entries than there are jumps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from symkin._types import Array, Indices


def count_states(capacities: Indices, particles: int) -> int:
    """Return the number of states, however large it is."""
    if capacities.min() >= particles:
        return math.comb(len(capacities) + particles - 1, len(capacities) - 1)
    if (capacities == 1).all():
        return math.comb(len(capacities), particles)
    ways = np.array([1] + [0] * particles, dtype=object)
    for capacity in capacities:
        ways = _with_level(ways, capacity)
    return int(ways[-1])


def _with_level(ways: Indices, capacity: int) -> Indices:
    """From the number of ways to place 0, 1, ... particles, find those with one more level."""
    sums = np.cumsum(ways)
    sums[capacity + 1 :] -= sums[: -capacity - 1].copy()
    return sums


@dataclass(frozen=True, eq=False)
class States:
    """The states of at least one particle, where level k holds up to `capacities[k]`."""

    capacities: Indices
    particles: int

    @cached_property
    def _at_most(self) -> Indices:
        """Entry [k, r] counts the ways to place at most r particles in the levels after k."""
        ways = np.zeros(self.particles + 1, dtype=np.intp)
        ways[0] = 1
        rows = []
        for capacity in self.capacities[::-1]:
            rows.append(np.cumsum(ways))
            ways = _with_level(ways, capacity)
        return np.array(rows[::-1])

    @cached_property
    def count(self) -> int:
        return count_states(self.capacities, self.particles)

    @cached_property
    def fewer(self) -> Array:
        """The occupations of the states of N − 1 particles, one to a row."""
        numbers = np.arange(count_states(self.capacities, self.particles - 1))
        left = np.full(len(numbers), self.particles - 1)
        occupations = np.empty((len(numbers), len(self.capacities)))
        for level, at_most in enumerate(self._at_most):
            rest = np.searchsorted(at_most, at_most[left] - numbers)
            numbers -= at_most[left] - at_most[rest]
            occupations[:, level] = left - rest
            left = rest
        return occupations

    def number(self, occupations: Array) -> Indices:
        """Return the numbers of these states, which may have fewer particles, among those of as many."""
        left = occupations.sum(axis=1).astype(np.intp)
        numbers = np.zeros_like(left)
        for level, at_most in enumerate(self._at_most):
            rest = left - occupations[:, level].astype(np.intp)
            numbers += at_most[left] - at_most[rest]
            left = rest
        return numbers

    @cached_property
    def raised(self) -> Indices:
        """Entry [m, k] is the number of the state m + e_k, or 0 where level k is full."""
        raised = np.empty(self.fewer.shape, dtype=np.intp)
        left = np.full(len(raised), self.particles - 1)
        numbers = np.arange(len(raised))  # with the added particle counted as still to come, up to the present level
        for level, at_most in enumerate(self._at_most):
            rest = left - self.fewer[:, level].astype(np.intp)
            numbers += at_most[left + 1] - at_most[left]
            raised[:, level] = numbers
            numbers -= at_most[rest + 1] - at_most[rest]
            left = rest
        raised[self.fewer >= self.capacities] = 0
        return raised

    @cached_property
    def sources(self) -> Array:
        """Entry [m, k] is n_k in the state m + e_k, or 0 where there is no such state."""
        return np.where(self.fewer < self.capacities, self.fewer + 1, 0.0)

    def amplitudes(self, sigma: int) -> Array:
        """Entry [m, k] is ⟨m|a_k|m + e_k⟩. A fermion has a sign for each one in an earlier mode."""
        if sigma > 0:
            return np.sqrt(self.sources)
        earlier = np.cumsum(self.fewer, axis=1) - self.fewer
        return np.asarray(self.sources * (1 - 2 * (earlier % 2)))

    @cached_property
    def occupations(self) -> csr_array:
        """The occupations, with one row for each state."""
        rows, levels = np.nonzero(self.sources)
        entries = self.sources[rows, levels], (self.raised[rows, levels], levels)
        return csr_array(entries, shape=(self.count, len(self.capacities)))

    def moments(self, probabilities: Array) -> tuple[Array, Array, Array]:
        """Return whole numbers c near ⟨n⟩, ⟨n − c⟩, and the covariances. A nearly sharp n thus keeps its digits."""
        weighted = probabilities[self.raised] * self.sources
        means = weighted.sum(axis=0)
        whole = np.rint(means)
        products = weighted.T @ (self.fewer - whole)  # ⟨n_k (n_l − c_l)⟩, but for the diagonal
        np.fill_diagonal(products, np.einsum("mk,mk->k", weighted, self.fewer + (1 - whole)))
        excess = products.sum(axis=0) / self.particles
        covariances = products - np.outer(means, excess)
        # Of the two forms of each entry, the one that is weighted with the emptier level has less rounding.
        is_emptier = means[:, None] <= means
        return whole, excess, np.where(is_emptier, covariances, covariances.T)
