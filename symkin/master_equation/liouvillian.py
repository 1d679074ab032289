"""The weak-coupling master equation, on the entries of ρ between states of equal energy.

    dρ/dt = Σ_tu K_tu T_t ρ T_u† − (Dρ + ρD)/2 − i[H_LS, ρ],      D = Σ_tu K_tu T_u† T_t,      T_(k,k') = a†_k a_k'

The system's Hamiltonian drops out on these blocks. The Lamb shift H_LS does not: it is D with s in the place of S.
A move is one transition applied to one state, and each pair of moves that start in one block with one frequency gives a
term. The terms with two number operators only dephase, and are summed apart, so that a large S(0) cannot drown slow
rates in rounding. The unknowns are the real matrix Re ρ + Im ρ.

See Davies, Commun. Math. Phys. 39, 91 (1974).
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from symkin import limits
from symkin._types import Array, Indices, Mask, Matrix
from symkin.master_equation.classes import Classes
from symkin.master_equation.states import States, count_states
from symkin.master_equation.transitions import Transitions
from symkin.model.reservoirs import Bath

_TERMS_AT_A_TIME = 2_000_000  # a term needs a dozen temporary numbers, so this bounds them to about 200 MB
# A system with more moves than the limit over this is refused without counting its terms, since the table of the moves
# and its sorting would alone take as much memory as so many terms for each.
_TERMS_FOR_EACH_MOVE = 8


class Moves(NamedTuple):
    source: Indices
    target: Indices
    transition: Indices
    amplitude: Array
    is_idle: Mask  # a number operator


@dataclass(frozen=True, eq=False)
class Liouvillian:
    """Fermions above half filling are described by their holes, which make each transition backwards."""

    transitions: Transitions
    sigma: int
    particles: int

    @property
    def is_of_holes(self) -> bool:
        return self.sigma < 0 and 2 * self.particles > len(self.transitions.energies)

    @cached_property
    def states(self) -> States:
        size = len(self.transitions.energies)
        particles = size - self.particles if self.is_of_holes else self.particles
        return States(np.full(size, 1 if self.sigma < 0 else particles), particles)

    @cached_property
    def blocks(self) -> Classes:
        energies = self.states.occupations @ self.transitions.energies
        return Classes.of_values(energies, self.states.particles * self.transitions.resolution)

    @cached_property
    def _all_moves(self) -> Moves:
        states, size = self.states, len(self.transitions.energies)
        roots = states.amplitudes(self.sigma)
        amplitudes = roots[:, :, None] * roots[:, None, :]
        m, to, source = np.nonzero(amplitudes)
        transition = source * size + to if self.is_of_holes else to * size + source
        return Moves(
            states.raised[m, source], states.raised[m, to], transition, amplitudes[m, to, source], to == source
        )

    @cached_property
    def _moves(self) -> Moves:
        """Without degenerate modes, number operators meet only each other, and are left to `_dephasing`."""
        moves = self._all_moves
        return moves if self.transitions.is_degenerate else Moves._make(field[~moves.is_idle] for field in moves)

    @cached_property
    def _meetings(self) -> Classes:
        """The moves, by the block in which they start and their frequency."""
        groups = self.transitions.groups
        keys = self.blocks.labels[self._moves.source] * len(groups.sizes) + groups.labels[self._moves.transition]
        return Classes(np.unique(keys, return_inverse=True)[1])

    @cached_property
    def fits(self) -> bool:
        """Whether the terms are within the limit. The cheaper bounds come first."""
        size, most = len(self.transitions.energies), limits.LINDBLAD_TERMS
        moves = count_states(self.states.capacities, self.states.particles - 1) * size**2
        return (
            moves * _TERMS_FOR_EACH_MOVE <= most
            and self.transitions.groups.pair_count * size <= most * _TERMS_FOR_EACH_MOVE
            and self.blocks.pair_count * size <= most
            and self._meetings.pair_count <= most
        )

    def _terms(self, to: tuple[Indices, Indices], source: tuple[Indices, Indices], values: Matrix) -> csr_array:
        """Return the matrix of dρ[to]/dt = values·ρ[source]."""
        shape, rows = (self.blocks.pair_count,) * 2, self.blocks.pair(*to).astype(np.int32)
        matrix = csr_array((values.real, (rows, self.blocks.pair(*source).astype(np.int32))), shape=shape)
        if np.iscomplexobj(values):
            matrix += csr_array((values.imag, (rows, self.blocks.pair(*source[::-1]).astype(np.int32))), shape=shape)
        return matrix

    def _dephasing(self, strengths: Matrix) -> csr_array:
        size = len(self.transitions.energies)
        idle = np.arange(size) * (size + 1)
        between = strengths[self.transitions.groups.pair(idle[:, None], idle)].real
        i, j = self.blocks.pairs()
        differences = self.states.occupations[i] - self.states.occupations[j]
        rates = differences.multiply(differences @ between).sum(axis=1) / 2
        return self._terms((i, j), (i, j), -rates)

    @cached_property
    def _arrivals(self) -> Classes:
        """All moves, by the state in which they end and their frequency."""
        moves, groups = self._all_moves, self.transitions.groups
        keys = moves.target * len(groups.sizes) + groups.labels[moves.transition]
        return Classes(np.unique(keys, return_inverse=True)[1])

    def _arriving_together(self) -> Iterator[tuple[Indices, Indices]]:
        """Yield the pairs of `_arrivals`, some at a time."""
        parts = 1 + self._arrivals.pair_count // _TERMS_AT_A_TIME
        for part in np.array_split(np.arange(len(self._all_moves.source)), parts):
            positions, partners = self._arrivals.partners(part)
            yield part[positions], partners

    def encounters(self, rho: Matrix) -> Matrix:
        """Return ⟨T_u† T_t⟩ for all pairs (t, u) of the transitions' `groups`, from ρ by pairs of `blocks`."""
        moves, blocks, groups = self._all_moves, self.blocks, self.transitions.groups
        means = np.zeros(groups.pair_count, dtype=complex)
        for p, q in self._arriving_together():
            is_kept = blocks.labels[moves.source[p]] == blocks.labels[moves.source[q]]
            p, q = p[is_kept], q[is_kept]
            terms = moves.amplitude[p] * moves.amplitude[q] * rho[blocks.pair(moves.source[p], moves.source[q])]
            np.add.at(means, groups.pair(moves.transition[p], moves.transition[q]), terms)
        return means

    def one_body(self, rho: Matrix) -> Matrix:
        """Return ⟨a†_k a_k'⟩, from ρ by pairs of `blocks`."""
        labels, size = self.blocks.labels, len(self.transitions.energies)
        is_kept = labels[self._all_moves.source] == labels[self._all_moves.target]
        moves = Moves._make(field[is_kept] for field in self._all_moves)
        means = np.zeros(size**2, dtype=complex)
        np.add.at(means, moves.transition, moves.amplitude * rho[self.blocks.pair(moves.source, moves.target)])
        return np.eye(size) - means.reshape(size, size) if self.is_of_holes else means.reshape(size, size)

    def lamb_shift(self, values: Mapping[Bath, Array]) -> Matrix:
        """Return H_LS for all pairs of `blocks`, in the unit χ², from each reservoir's `values` of s."""
        moves, blocks = self._all_moves, self.blocks
        entries = np.zeros(blocks.pair_count, dtype=complex)

        def add(rows: Indices, columns: Indices, terms: Matrix) -> None:
            is_kept = blocks.labels[rows] == blocks.labels[columns]
            np.add.at(entries, blocks.pair(rows[is_kept], columns[is_kept]), terms[is_kept].astype(complex))

        shifts = self.transitions.shifts(values)
        for p, q in self._arriving_together():
            terms = shifts[self.transitions.groups.pair(moves.transition[p], moves.transition[q])]
            add(moves.source[q], moves.source[p], terms * moves.amplitude[p] * moves.amplitude[q])
        forces = self.transitions.forces(values, self.particles, is_of_holes=self.is_of_holes)
        add(moves.target, moves.source, forces[moves.transition] * moves.amplitude)
        return entries if entries.imag.any() else entries.real

    def _jump_terms(self, part: Indices, strengths: Matrix) -> tuple[csr_array, csr_array]:
        """Return Σ K_tu T_t ρ T_u† and D, from the pairs of moves whose first is in this `part`."""
        moves, labels = self._moves, self.blocks.labels
        positions, q = self._meetings.partners(part)
        p = part[positions]
        values = strengths[self.transitions.groups.pair(moves.transition[p], moves.transition[q])]
        is_kept = (values != 0) & ~(moves.is_idle[p] & moves.is_idle[q])
        is_kept &= labels[moves.target[p]] == labels[moves.target[q]]
        p, q = p[is_kept], q[is_kept]
        values = values[is_kept] * moves.amplitude[p] * moves.amplitude[q]
        i, j, a, b = moves.source[p], moves.source[q], moves.target[p], moves.target[q]
        meet = a == b
        decay = csr_array((values[meet], (j[meet], i[meet])), shape=(self.states.count,) * 2)
        return self._terms((a, b), (i, j), values), decay

    def _decay_terms(self, decay: csr_array) -> Iterator[csr_array]:
        """Yield −Dρ/2 and −ρD/2."""
        entries = coo_array(decay)
        positions, other = self.blocks.partners(entries.row)
        row, column, halves = entries.row[positions], entries.col[positions], -entries.data[positions] / 2
        yield self._terms((row, other), (column, other), halves)
        yield self._terms((other, column), (other, row), halves)

    def dissipator(self, names: Collection[str] | None = None) -> csr_array:
        """Return the generator without the Lamb shift, in the unit χ²: all of it, or the part of some channels."""
        strengths = self.transitions.strengths(names)
        generator = self._dephasing(strengths)
        decay = csr_array((self.states.count,) * 2, dtype=strengths.dtype)
        parts = 1 + self._meetings.pair_count // _TERMS_AT_A_TIME
        for part in np.array_split(np.arange(len(self._moves.source)), parts):
            jumps, its_decay = self._jump_terms(part, strengths)
            generator += jumps
            decay += its_decay
        for terms in self._decay_terms(decay):
            generator += terms
        return generator
