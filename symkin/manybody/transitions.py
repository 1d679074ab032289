"""The jump operators of the weak-coupling limit, as a matrix between the one-particle transitions.

A reservoir that couples through A has one jump operator for each frequency ω: the sum of ⟨k|A|k'⟩ a†_k a_k' over all
transitions t = (k, k') with ω_k' − ω_k = ω, at the rate g S(ω). All reservoirs together give

    K_tu = Σ_A g S(ω) A_t conj(A_u)        for transitions t and u of one frequency.

The uniform coupling and given rates have no operator, so each of their transitions is a jump by itself, and adds to
K_tt only. Transition (k, k') has the number kL + k'.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices, Matrix
from symkin.model.couplings import Coupling
from symkin.model.modes import NODE
from symkin.model.system import System

_SAME_FREQUENCY = 2e-12  # of the band's width
_ROUNDING = 4 * np.finfo(float).eps  # of the largest energy: a difference of two frequencies has four energies
_CANCELLED = 1e-13


@dataclass(frozen=True, eq=False)
class Classes:
    """A division of items into classes, and a numbering of the ordered pairs of items that share a class."""

    labels: Indices

    @classmethod
    def of_values(cls, values: Array, gap: float) -> "Classes":
        """Join the values that lie within `gap` of their neighbours."""
        order = np.argsort(values)
        labels = np.empty(len(values), dtype=np.intp)
        labels[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > gap)
        return cls(labels)

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.labels)

    @property
    def pair_count(self) -> int:
        return int(self.sizes @ self.sizes)

    @cached_property
    def _layout(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The items by class; where each class starts; each item's place in its class, and its first pair."""
        order = np.argsort(self.labels, kind="stable")
        starts = np.cumsum(self.sizes) - self.sizes
        places = np.empty_like(order)
        places[order] = np.arange(len(order)) - starts[self.labels[order]]
        first_pairs = (np.cumsum(self.sizes**2) - self.sizes**2)[self.labels] + places * self.sizes[self.labels]
        return order, starts, places, first_pairs

    def pair(self, first: Indices, second: Indices) -> Indices:
        """Return the numbers of these pairs."""
        _, _, places, first_pairs = self._layout
        return np.asarray(first_pairs[first] + places[second])

    def partners(self, items: Indices) -> tuple[Indices, Indices]:
        """Pair each of the `items` with all of its class. Return the positions in `items`, and the partners."""
        order, starts, _, _ = self._layout
        sizes = self.sizes[self.labels[items]]
        positions = np.repeat(np.arange(len(items)), sizes)
        shifts = starts[self.labels[items]] - (np.cumsum(sizes) - sizes)
        return positions, order[np.arange(len(positions)) + shifts[positions]]

    def pairs(self) -> tuple[Indices, Indices]:
        """Return the two items of every pair, in the order of their numbers."""
        order = self._layout[0]
        positions, partners = self.partners(order)
        return order[positions], partners


@dataclass(frozen=True, eq=False)
class Transitions:
    system: System

    @cached_property
    def energies(self) -> Array:
        """By mode, from the middle of the band."""
        energies = self.system.levels.split().energies
        return np.asarray(energies - energies[len(energies) // 2])

    @cached_property
    def resolution(self) -> float:
        """Frequencies that differ by less than this are equal."""
        largest = np.abs(self.system.levels.energies).max()
        return float(max(_SAME_FREQUENCY * np.ptp(self.energies), _ROUNDING * largest))

    @cached_property
    def frequencies(self) -> Array:
        return (self.energies - self.energies[:, None]).ravel()

    @cached_property
    def groups(self) -> Classes:
        return Classes.of_values(self.frequencies, self.resolution)

    @property
    def has_operators(self) -> bool:
        return any(bath.coupling.name != "uniform" for bath in self.system.baths)

    @property
    def is_degenerate(self) -> bool:
        return bool(np.any(np.diff(self.energies) <= self.resolution))

    @property
    def can_interfere(self) -> bool:
        """Whether two transitions between different modes share a frequency."""
        size = len(self.energies)
        return len(self.groups.sizes) < size * (size - 1) + 1

    @property
    def least_splitting(self) -> float:
        """The least difference of two frequencies that are not equal."""
        steps = np.diff(np.sort(self.frequencies))
        return float(steps[steps > self.resolution].min(initial=np.inf))

    def _operators(self, coupling: Coupling) -> Iterator[Matrix]:
        """Yield ⟨k|A|k'⟩ for each independent reservoir of a coupling."""
        functions = self.system.eigenmodes.functions()
        if coupling.operator is not None:
            offset = np.mean(coupling.operator.diagonal().real) * np.eye(len(functions))
            elements = functions.conj().T @ (coupling.operator - offset) @ functions
            yield np.where(np.abs(elements) ** 2 < NODE * np.abs(elements).max() ** 2, 0, elements)
            return
        for row in functions[np.array(coupling.sites) - 1] if coupling.sites else functions:
            amplitudes = np.where(np.abs(row) ** 2 < NODE, 0, row)
            yield np.outer(amplitudes.conj(), amplitudes)

    def strengths(self) -> Matrix:
        """Return K_tu for all pairs of `groups`, in the unit χ²."""
        system, size = self.system, len(self.energies)
        t, u = self.groups.pairs()
        network = system.network.split()
        with_operators = {bath.name for bath in system.baths if bath.coupling.name != "uniform"}
        strengths = np.zeros(len(t), dtype=complex)
        own = self.groups.pair(np.arange(size**2), np.arange(size**2))
        for channel in network.channels:
            if channel.name not in with_operators:
                rates = channel.rates(network.levels, np.arange(size)) * (1 - np.eye(size))
                strengths[own] += rates.ravel()
        for bath, noise in system.baths.items():
            if bath.name in with_operators:
                roots = np.sqrt(noise(self.frequencies))
                for operator in self._operators(bath.coupling):
                    amplitudes = roots * operator.ravel()
                    strengths += amplitudes[t] * amplitudes[u].conj()
        roots = np.sqrt(strengths[own].real)
        noise_floor = _CANCELLED * roots[t] * roots[u]
        real, imaginary = (np.where(np.abs(part) > noise_floor, part, 0) for part in (strengths.real, strengths.imag))
        return real + 1j * imaginary if imaginary.any() else real
