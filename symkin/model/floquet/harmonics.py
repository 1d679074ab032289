"""Floquet modes as Fourier series, and the equation that they obey.

A solution of i∂ψ/∂t = (H + V cos Ωt)ψ is ψ(t) = Σ_n C^n exp(−i(λ + nΩ)t), where

    (H − λ − nΩ) C^n + V (C^(n−1) + C^(n+1))/2 = 0        (Shirley, Phys. Rev. 138, B979 (1965))

λ is fixed only up to a multiple of Ω. Here it is the one nearest to the mode's mean energy, so that a weak drive needs
few harmonics however many times Ω fits into the band.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices, Matrix

# Harmonics are followed down to this amplitude. It is far below the tolerance, since a cold bath or a narrow line can
# let a faint sideband decide an occupation, and well above the noise of the refined tails.
FAINTEST = 1e-20


def squared(values: Matrix) -> Array:
    """Return |values|² without taking a root."""
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


@dataclass(frozen=True, eq=False, kw_only=True)
class FloquetEquation:
    """The drive in the eigenbasis of H. `drive` is V there, and joins no two of the `blocks` of static modes."""

    energies: Array
    drive: Matrix
    frequency: float
    blocks: Indices

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FloquetEquation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[bytes, bytes, float]:
        return self.energies.tobytes(), self.drive.tobytes(), self.frequency

    @cached_property
    def strength(self) -> float:
        """The norm of V."""
        return float(np.abs(np.linalg.eigvalsh(self.drive)).max())

    @property
    def scale(self) -> float:
        """A bound on the norm of H(t), to which the rounding of the equation is proportional."""
        return float(np.abs(self.energies).max()) + self.strength

    @property
    def is_real(self) -> bool:
        """Then the harmonics are real too, and half a period tells all."""
        return not np.iscomplexobj(self.drive)

    def residual(self, modes: "Harmonics") -> Matrix:
        """Return the equation's left side. A faint harmonic meets only its neighbours, and so keeps its digits."""
        driven = (self.drive / 2) @ modes.amplitudes
        detunings = self.energies[:, None] - modes.centres - self.frequency * modes.orders[:, None, None]
        residual = detunings * modes.amplitudes
        residual[1:] += driven[:-1]
        residual[:-1] += driven[1:]
        return np.asarray(residual)

    def in_time(self, harmonics: Matrix) -> Matrix:
        """Sum a series at as many equally spaced times as it has terms, or at the first half of them if it is real.

        The first term counts as n = 0. So `Harmonics` get alternating signs, which a product passes on or cancels.
        """
        from scipy import fft

        transform = fft.rfft if self.is_real else fft.fft
        return np.asarray(transform(harmonics, axis=0))

    def in_harmonics(self, samples: Matrix) -> Matrix:
        """Undo `in_time`."""
        from scipy import fft

        transform = fft.irfft if self.is_real else fft.ifft
        return np.asarray(transform(samples, axis=0))


@dataclass(frozen=True, eq=False)
class Harmonics:
    """`amplitudes` is C[harmonic, component, mode], with n = 0 at the index len // 2. `centres` holds each mode's λ."""

    amplitudes: Matrix
    centres: Array

    def __len__(self) -> int:
        return len(self.amplitudes)

    @property
    def orders(self) -> Indices:
        return np.arange(len(self)) - len(self) // 2

    @cached_property
    def weights(self) -> Array:
        """The share of each harmonic in each mode."""
        return np.asarray(np.einsum("njk,njk->nk", self.amplitudes.conj(), self.amplitudes).real)

    @cached_property
    def envelope(self) -> Array:
        """The size of each harmonic, in the mode that has most of it."""
        return np.asarray(np.sqrt(self.weights.max(axis=1)))

    def reach(self, amplitude: float) -> int:
        """Return the highest order that is larger than `amplitude`."""
        return int(np.abs(self.orders[self.envelope > amplitude]).max())

    def normalised(self) -> "Harmonics":
        return Harmonics(self.amplitudes / np.sqrt(self.weights.sum(axis=0)), self.centres)

    def resized(self, count: int) -> "Harmonics":
        """Return the modes with so many harmonics: the outermost are dropped, or zeros are added."""
        first = len(self) // 2 - count // 2
        if count <= len(self):
            return Harmonics(self.amplitudes[first : first + count], self.centres)
        amplitudes = np.zeros((count, *self.amplitudes.shape[1:]), dtype=self.amplitudes.dtype)
        amplitudes[-first : len(self) - first] = self.amplitudes
        return Harmonics(amplitudes, self.centres)

    def shifted(self, steps: Indices, *, frequency: float, count: int) -> "Harmonics":
        """Return the same modes with each λ raised by so many `steps` of Ω, in `count` harmonics."""
        amplitudes = np.zeros((count, *self.amplitudes.shape[1:]), dtype=self.amplitudes.dtype)
        for step in np.unique(steps):
            places = self.orders - step + count // 2
            is_kept = (places >= 0) & (places < count)
            moved = slice(None) if np.all(steps == step) else np.flatnonzero(steps == step)
            if is_kept.any():
                first, last = places[is_kept][[0, -1]]
                amplitudes[first : last + 1, :, moved] = self.amplitudes[is_kept][:, :, moved]
        return Harmonics(amplitudes, self.centres + frequency * steps)

    def centred(self, *, frequency: float, count: int) -> "Harmonics":
        """Return the modes with each λ next to the mean energy, in `count` harmonics."""
        steps = np.rint(self.orders @ self.weights).astype(np.intp)
        return self.shifted(steps, frequency=frequency, count=count)
