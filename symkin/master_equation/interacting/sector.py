"""The states of N particles in the modes of the hopping matrix h, and H = Σ h_ij b†_i b_j + ½ Σ U_ij :n_i n_j: on them.

In this basis a small occupation is a sum of squares, which keeps its digits. Fermions above half filling are followed
as holes, whose tables are smaller.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from symkin._types import Array, Matrix
from symkin.master_equation.states import States
from symkin.model.levels import Levels
from symkin.model.modes import Modes
from symkin.precision import SUM_ROUNDING

_REAL = 1e-14  # a level is spanned by real functions if they miss it by no more than this, which is rounding


def count_in_sector(sites: int, particles: int, sigma: int) -> int:
    return math.comb(sites, particles) if sigma < 0 else math.comb(sites + particles - 1, sites - 1)


def _real_if_possible(functions: Matrix, levels: Levels) -> Matrix:
    """Turn running waves into standing ones, with which all that follows takes a quarter of the time."""
    if not np.iscomplexobj(functions):
        return functions
    found = []
    for level in np.split(functions, np.cumsum(levels.counts[:-1]).astype(int), axis=1):
        basis, weights, _ = np.linalg.svd(np.hstack([level.real, level.imag]), full_matrices=False)
        if np.any(weights[level.shape[1] :] > _REAL):
            return functions
        found.append(basis[:, : level.shape[1]])
    return np.hstack(found)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sector:
    """The `interaction` is U_ij, with no diagonal for fermions. The energies of the `modes` count from `zero`.

    A sector that `is_closed` has at least one particle, and one hole. The others are linked to their neighbours in N,
    and all follow particles, so that b has the same signs in each.
    """

    modes: Modes
    zero: float
    interaction: Array
    sigma: int
    particles: int
    is_closed: bool = True

    @property
    def is_of_holes(self) -> bool:
        return self.is_closed and self.sigma < 0 and 2 * self.particles > self.modes.count

    @cached_property
    def states(self) -> States:
        followed = self.modes.count - self.particles if self.is_of_holes else self.particles
        return States(np.full(self.modes.count, 1 if self.sigma < 0 else followed), followed)

    @cached_property
    def occupations(self) -> Array:
        """The particles in each mode, with a row for each state."""
        if self.particles == 0:
            return np.zeros((1, self.modes.count))
        followed = self.states.occupations.toarray()
        return np.asarray(1 - followed if self.is_of_holes else followed)

    @cached_property
    def functions(self) -> Matrix:
        """φ_k(j) of what is followed, with a row for each site."""
        functions = _real_if_possible(self.modes.functions(), self.modes.levels)
        return functions.conj() if self.is_of_holes else functions

    @cached_property
    def _centre(self) -> float:
        return float(np.median(self.modes.levels.energies))

    @cached_property
    def _mode_energies(self) -> Array:
        return self.modes.levels.split().energies - self._centre

    @property
    def step(self) -> float:
        """What each particle adds to the `offset`."""
        return self.zero + self._centre

    @property
    def offset(self) -> float:
        """The constant that is kept out of the `hamiltonian`, where it would add rounding."""
        when_full = self._mode_energies.sum() + self.interaction.sum() / 2 if self.is_of_holes else 0
        return float(self.particles * self.step + when_full)

    @property
    def offset_size(self) -> float:
        """The energies of the modes were rounded with their offset, and a state adds up so much of it."""
        return self.states.particles * abs(self._centre)

    @cached_property
    def _lowering(self) -> csr_array:
        """Row mL + k is ⟨m|a_k, for the states m of one particle less."""
        amplitudes = self.states.amplitudes(self.sigma).ravel()
        rows = np.flatnonzero(amplitudes)
        entries = amplitudes[rows], (rows, self.states.raised.ravel()[rows])
        return csr_array(entries, shape=(len(amplitudes), self.states.count))

    def _in_each_state(self, matrix: Matrix) -> csr_array:
        """Return 1 ⊗ `matrix`. SciPy's `kron` takes longer to set up than a small sector takes to solve."""
        count, (height, width) = len(self.states.fewer), matrix.shape
        rows, columns = np.nonzero(matrix)
        indices = (width * np.arange(count)[:, None] + columns).ravel()
        ends = np.cumsum(np.tile(np.count_nonzero(matrix, axis=1), count))
        entries = np.tile(matrix[rows, columns], count), indices, np.append(0, ends)
        return csr_array(entries, shape=(count * height, count * width))

    def lowering(self, amplitudes: Matrix) -> csr_array:
        """Return Σ c_k a_k for these `amplitudes` by mode. Its rows are the states of one particle less."""
        return csr_array(self._in_each_state(amplitudes[None]) @ self._lowering)

    def annihilator(self, site: int) -> csr_array:
        """Return b for a site that counts from 0: of a particle, or of a hole if those are followed."""
        return self.lowering(self.functions[site])

    def one_body(self, matrix: Matrix) -> csr_array:
        """Return Σ A_ij b†_i b_j for a matrix by site. For holes it lacks the constant tr A."""
        elements = self.functions.conj().T @ (-matrix.T if self.is_of_holes else matrix) @ self.functions
        return csr_array(self._lowering.T @ self._in_each_state(elements) @ self._lowering)

    def _pair_energies(self) -> Matrix:
        """Return the V of Σ V_pq (a_k a_l)†_p (a_k a_l)_q, for the pairs k ≤ l of modes."""
        first, second = np.triu_indices(self.modes.count, k=self.sigma < 0)
        i, j = np.nonzero(np.triu(self.interaction))
        at_i, at_j = self.functions[i], self.functions[j]
        pairs = at_i[:, first] * at_j[:, second] + self.sigma * at_i[:, second] * at_j[:, first]
        pairs[:, first == second] /= 2
        strengths = self.interaction[i, j] / (1 + (i == j))
        energies = (pairs.conj().T * strengths) @ pairs
        # What a symmetry cancels is made exactly zero, so that H falls into blocks.
        sizes = np.sqrt(np.abs(strengths) @ np.abs(pairs) ** 2)
        energies[np.abs(energies) < SUM_ROUNDING * np.outer(sizes, sizes)] = 0
        return np.asarray(energies)

    def _add_pairs(self, hamiltonian: Matrix) -> None:
        states, energies = self.states, self._pair_energies()
        first, second = np.triu_indices(self.modes.count, k=self.sigma < 0)
        fewer = States(states.capacities, states.particles - 1)
        last_steps = states.amplitudes(self.sigma)
        for between, first_steps in zip(fewer.raised, fewer.amplitudes(self.sigma), strict=True):
            amplitudes = first_steps[first] * last_steps[between[first], second]
            pairs = np.flatnonzero(amplitudes)
            ends, amplitudes = states.raised[between[first[pairs]], second[pairs]], amplitudes[pairs]
            hamiltonian[np.ix_(ends, ends)] += energies[np.ix_(pairs, pairs)] * np.outer(amplitudes, amplitudes)

    def hamiltonian(self) -> Matrix:
        """Return H less the `offset`."""
        if self.particles == 0:
            return np.zeros((1, 1))
        free = self.states.occupations @ self._mode_energies
        hamiltonian = np.diag((-free if self.is_of_holes else free).astype(self.functions.dtype))
        if self.is_of_holes:  # a hole lacks the interaction with all other sites
            potential = coo_array(self.one_body(np.diag(self.interaction.sum(axis=1))))
            hamiltonian[potential.row, potential.col] += potential.data
        if self.states.particles > 1:
            self._add_pairs(hamiltonian)
        return hamiltonian
