"""The master equation in its steady state: its coherences, and its jumps counted by reservoir.

A jump leads from one block of states of equal energy to another, so it carries the difference of their energies. All
other terms, the Lamb shift among them, stay within a block and carry none.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from symkin._types import Array, Matrix
from symkin.master_equation.counting import Deviation, iterated_solution
from symkin.master_equation.lindblad import MasterEquation
from symkin.master_equation.step import RelaxingStep


@dataclass(frozen=True, eq=False, kw_only=True)
class LindbladCounting:
    """`steady` is Re ρ + Im ρ, by pairs of the blocks."""

    equation: MasterEquation
    steady: Array

    @property
    def unit(self) -> float:
        return self.equation.system.network.unit

    @property
    def largest_jump(self) -> float:
        return float(np.ptp(self.equation.transitions.energies))

    @property
    def exponent(self) -> Array:
        """The thermal exponent that fits the mean field best. The Lamb shift conserves no other function of a level."""
        jumps = self.equation.jumps
        energies, weights = self.equation.system.levels.energies[jumps.is_active], jumps.guess * jumps.room
        heights = energies - energies[np.argmax(weights)]
        heights -= np.average(heights, weights=weights)
        spread = weights @ heights**2
        exponents = np.log(jumps.odds[np.argmax(weights)] / jumps.odds)
        return np.asarray(heights * (weights @ (heights * exponents) / spread if spread else 0))

    @cached_property
    def _rho(self) -> Matrix:
        blocks = self.equation.liouvillian.blocks
        transposed = self.steady[blocks.pair(*blocks.pairs()[::-1])]
        return np.asarray(self.steady * (0.5 + 0.5j) + transposed * (0.5 - 0.5j))

    def site_occupations(self, occupations: Array) -> Array | None:
        """Return the particles on each site, from those in each mode and the coherences between degenerate modes."""
        modes = self.equation.system.eigenmodes
        if not self.equation.transitions.is_degenerate:
            return modes.on_sites(occupations)
        functions = modes.functions()
        means = self.equation.liouvillian.one_body(self._rho)
        return np.maximum(np.sum((functions.conj() @ means) * functions, axis=1).real, 0)

    @cached_property
    def _encounters(self) -> Matrix:
        return self.equation.liouvillian.encounters(self._rho)

    def flows(self, name: str) -> Array:
        """Return Re Σ_u K_tu ⟨T_u† T_t⟩ between the active levels. Only their sum at each frequency counts jumps."""
        transitions, levels = self.equation.transitions, self.equation.system.levels
        size, is_active = len(transitions.energies), self.equation.jumps.is_active
        terms = (transitions.strengths([name]) * self._encounters).real
        by_mode = np.asarray(np.bincount(transitions.groups.pairs()[0], terms), dtype=float).reshape(size, size)
        flows = levels.sums(levels.sums(by_mode, axis=0))[np.ix_(is_active, is_active)]
        np.fill_diagonal(flows, 0)
        return flows

    @cached_property
    def _is_population(self) -> Array:
        return np.asarray(np.equal(*self.equation.liouvillian.blocks.pairs()), dtype=float)

    def trace(self, vector: Array) -> float:
        return float(self._is_population @ vector)

    @cached_property
    def _energies(self) -> Array:
        """One for each entry of ρ, and exactly the same throughout a block."""
        liouvillian = self.equation.liouvillian
        blocks, of_states = liouvillian.blocks, liouvillian.states.occupations @ liouvillian.transitions.energies
        of_blocks = np.bincount(blocks.labels, -of_states if liouvillian.is_of_holes else of_states) / blocks.sizes
        return np.asarray(of_blocks[blocks.labels[blocks.pairs()[0]]])

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        terms = coo_array(self.equation.liouvillian.dissipator(names))
        gains = self._energies[terms.row] - self._energies[terms.col]

        def weighted(vector: Array, power: int) -> Array:
            products = terms.data * gains**power * vector[terms.col]
            return np.asarray(np.bincount(terms.row, products, minlength=len(vector)), dtype=float)

        return weighted

    @cached_property
    def _step(self) -> RelaxingStep:
        liouvillian, shifts = self.equation.liouvillian, self.equation.lamb_shift.values
        hamiltonian = liouvillian.lamb_shift(shifts) if shifts else None
        return RelaxingStep(liouvillian.blocks, liouvillian.dissipator(), hamiltonian)

    def solve(self, right: Array) -> Deviation:
        """The unknowns are scaled to flows, in which slow and fast states weigh alike."""
        step, (left, other) = self._step, self.equation.liouvillian.blocks.pairs()
        states = np.arange(self.equation.liouvillian.states.count)
        roots = np.sqrt(step.decay[self.equation.liouvillian.blocks.pair(states, states)])
        leaving = roots[left] * roots[other]
        flows, residual = iterated_solution(
            lambda flows: -leaving * step.change(flows / leaving),
            leaving * step.change(np.zeros_like(right), source=-right),
            null=leaving * self.steady,
        )
        return Deviation(flows / leaving, residual)
