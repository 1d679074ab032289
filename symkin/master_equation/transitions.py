"""The jump operators of the weak-coupling limit, as a matrix between the one-particle transitions.

A reservoir that couples through A has one jump operator for each frequency ω: the sum of ⟨k|A|k'⟩ a†_k a_k' over all
transitions t = (k, k') with ω_k' − ω_k = ω, at the rate g S(ω). All reservoirs together give

    K_tu = Σ_A g S(ω) A_t conj(A_u)        for transitions t and u of one frequency.

The uniform coupling and given rates have no operator, so each of their transitions is a jump by itself, and adds to
K_tt only. Within a degenerate level, k → k' in one basis is partly n_k − n_k' in another. So there the uniform coupling
also has the jumps n_k − M/g, for M particles in g modes, and prefers no basis.

Transition (k, k') has the number kL + k'.
"""

import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Matrix
from symkin.errors import AccuracyWarning
from symkin.master_equation.classes import Classes
from symkin.model.couplings import Coupling
from symkin.model.modes import NODE
from symkin.model.network import GivenRates
from symkin.model.noise import Noise
from symkin.model.reservoirs import Bath
from symkin.model.system import System

# Of the band's width. An eigensolver's error is up to L roundings of it, and a difference of two frequencies has four
# energies, so this covers the 2000 modes that are allowed.
_SAME_FREQUENCY = 2e-12
# Of the largest energy, for a band far from 0: one rounding for each of four.
_OFFSET_ROUNDING = 4 * np.finfo(float).eps
# Of the terms of a sum over sites. What a symmetry cancels leaves up to hundreds of roundings, which must not count as
# a coupling between dark states.
_CANCELLED = 1e-13
# A spectrum is taken to diverge if it grows by the second figure when omega is halved at the first, a share of the
# band's width. A smooth one is flat there to far better, while a power as weak as ω^(−0.02) shows.
_BESIDE_ZERO, _DIVERGING = 1e-6, 1.01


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
        return float(max(_SAME_FREQUENCY * np.ptp(self.energies), _OFFSET_ROUNDING * largest))

    @cached_property
    def frequencies(self) -> Array:
        return (self.energies - self.energies[:, None]).ravel()

    @cached_property
    def groups(self) -> Classes:
        return Classes.of_values(self.frequencies, self.resolution)

    @cached_property
    def group_frequencies(self) -> Array:
        """In ascending order, with an exact 0 in the middle."""
        means = np.bincount(self.groups.labels, self.frequencies) / self.groups.sizes
        return np.asarray((means - means[::-1]) / 2)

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
        """Yield ⟨k|A|k'⟩ for each independent reservoir of a coupling, less its `_offset`."""
        functions = self.system.eigenmodes.functions()
        if coupling.operator is not None:
            elements = functions.conj().T @ (coupling.operator - _offset(coupling) * np.eye(len(functions))) @ functions
            yield np.where(np.abs(elements) ** 2 < NODE * np.abs(elements).max() ** 2, 0, elements)
            return
        for row in functions[np.array(coupling.sites) - 1] if coupling.sites else functions:
            amplitudes = np.where(np.abs(row) ** 2 < NODE, 0, row)
            yield np.outer(amplitudes.conj(), amplitudes)

    def _add_uniform(self, sums: Matrix, weights: Array) -> None:
        size = len(self.energies)
        each, idle = np.arange(size**2), np.arange(size) * (size + 1)
        sums[self.groups.pair(each, each)] += weights / size
        levels = Classes.of_values(self.energies, self.resolution)
        first, second = levels.pairs()
        sums[self.groups.pair(idle[first], idle[second])] -= weights[0] / size / levels.sizes[levels.labels[first]]

    def _summed(self, weights: Mapping[Bath, Array]) -> Matrix:
        """Return Σ_A weight·A_t conj(A_u) for all pairs of `groups`, from each reservoir's weights by transition."""
        t, u = self.groups.pairs()
        sums, sizes = np.zeros(len(t), dtype=complex), np.zeros(len(self.frequencies))
        for bath, weight in weights.items():
            if bath.coupling.name == "uniform":
                alone = np.zeros(len(t))  # so that what cancels in it leaves no rounding in the others
                self._add_uniform(alone, weight)
                sums += alone
                continue
            roots, signs = np.sqrt(np.abs(weight)), np.sign(weight)
            for operator in self._operators(bath.coupling):
                amplitudes = roots * operator.ravel()
                sums += (signs * amplitudes)[t] * amplitudes[u].conj()
                sizes += np.abs(amplitudes) ** 2
        noise_floor = _CANCELLED * np.sqrt(sizes[t]) * np.sqrt(sizes[u])
        real, imaginary = (np.where(np.abs(part) > noise_floor, part, 0) for part in (sums.real, sums.imag))
        return real + 1j * imaginary if imaginary.any() else real

    def _spectrum(self, bath: Bath, noise: Noise) -> Array:
        """Return g·S for each transition. S(0) dephases, and a spectrum that is infinite there gives 0 for it."""
        values = noise(np.where(self.groups.labels == self.groups.labels[0], 0, self.frequencies))
        if values[0] == 0 and noise.spectrum.table is None:
            near, far = noise(_BESIDE_ZERO * np.ptp(self.energies) * np.array([[-1, 1], [-2, 2]])).sum(axis=1)
            if near > _DIVERGING * far:
                message = f"the spectrum of {bath.name} diverges at omega = 0, so its dephasing is left out: cut it off"
                warnings.warn(message, AccuracyWarning, stacklevel=2)
        return values

    @cached_property
    def _spectra(self) -> dict[Bath, Array]:
        return {bath: self._spectrum(bath, noise) for bath, noise in self.system.baths.items()}

    def strengths(self, names: Collection[str] | None = None) -> Matrix:
        """Return K_tu for all pairs of `groups`, in the unit χ²: of all channels, or of those with these `names`."""
        names = [channel.name for channel in self.system.network.channels] if names is None else names
        strengths = self._summed({bath: values for bath, values in self._spectra.items() if bath.name in names})
        size = len(self.energies)
        each = np.arange(size**2)
        for channel in self.system.network.channels:
            if isinstance(channel, GivenRates) and channel.name in names:
                strengths[self.groups.pair(each, each)] += (channel.matrix * (1 - np.eye(size))).ravel()
        return strengths

    def shifts(self, values: Mapping[Bath, Array]) -> Matrix:
        """Return K_tu with s in the place of g·S, from each reservoir's `values` of s for the groups."""
        return self._summed({bath: s[self.groups.labels] for bath, s in values.items()})

    def forces(self, values: Mapping[Bath, Array], particles: int, *, is_of_holes: bool) -> Matrix:
        """Return the term of s(0) A(0)² that is linear in the transitions, with a factor for each.

        A is a constant, plus the transitions of particles or minus those of holes. The constant moves no particle, but
        it displaces the reservoir, which pushes back.
        """
        zero = self.groups.labels[0]
        forces = np.zeros(len(self.frequencies), dtype=complex)
        for bath, s in values.items():
            if bath.coupling.name != "uniform":
                for operator in self._operators(bath.coupling):
                    constant = _offset(bath.coupling) * particles + (operator.trace().real if is_of_holes else 0)
                    forces += 2 * s[zero] * constant * operator.ravel()
        return np.where(self.groups.labels == zero, -forces if is_of_holes else forces, 0)


def _offset(coupling: Coupling) -> float:
    """Return the multiple of the identity that is kept out of an operator, where it would add rounding."""
    return 0.0 if coupling.operator is None else float(np.mean(coupling.operator.diagonal().real))
