"""A reservoir that acts on Floquet modes:  W_kl = Σ_m |A^m_kl|² S(−E^m_kl),  with the heat E^m_kl = λ_k − λ_l + mΩ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices, Matrix
from symkin.model.couplings import Coupling
from symkin.model.floquet.modes import FloquetModes
from symkin.model.levels import Levels
from symkin.model.noise import Noise


@dataclass(frozen=True, eq=False)
class Sidebands:
    """A `Channel`. Each mode has a level of its own."""

    name: str
    noise: Noise
    modes: FloquetModes
    coupling: Coupling

    def rates(self, levels: Levels, rows: Indices, *, reverse: bool = False) -> Array:
        return (self.matrix.T if reverse else self.matrix)[rows]

    def split(self, levels: Levels) -> "Sidebands":
        return self

    @cached_property
    def matrix(self) -> Array:
        """W, with a zero diagonal."""
        return np.asarray(self._rates.sum(axis=0))

    def by_sideband(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield for each m the heat E^m[k, l], the rate W^m[k, l], and that of the reverse jump, W^−m[l, k]."""
        for heat, rates, reverse in zip(self._heats, self._rates, self._rates[::-1].mT, strict=True):
            if rates.any() or reverse.any():
                yield heat, rates, reverse

    def stationary(self) -> Iterator[tuple[float, float, Matrix]]:
        """Yield mΩ, S(−mΩ) and A^m_kk[operator, mode] for the jumps with m ≠ 0 that move no particle."""
        diagonals = self.modes.elements(self.coupling).diagonals
        for order, spectrum in zip(self._orders, self._spectrum.diagonal(axis1=1, axis2=2).max(axis=1), strict=True):
            if order != 0 and (amplitudes := diagonals[abs(order)]).any():
                yield (
                    float(order * self.modes.frequency),
                    float(spectrum),
                    amplitudes if order > 0 else amplitudes.conj(),
                )

    @property
    def error(self) -> float:
        return self.modes.error

    @property
    def doubt(self) -> str:
        return ""

    @cached_property
    def _squares(self) -> Array:
        return _for_both_signs(self.modes.elements(self.coupling).squares)

    @property
    def _orders(self) -> Indices:
        return np.arange(len(self._squares)) - len(self._squares) // 2

    @cached_property
    def _heats(self) -> Array:
        centres = self.modes.harmonics.centres
        return np.asarray(centres[:, None] - centres + self.modes.frequency * self._orders[:, None, None])

    @cached_property
    def _spectrum(self) -> Array:
        has_weight = self._squares > 0
        np.fill_diagonal(has_weight[len(has_weight) // 2], False)
        spectrum = np.zeros(has_weight.shape)
        spectrum[has_weight] = self.noise(-self._heats[has_weight])
        return spectrum

    @cached_property
    def _rates(self) -> Array:
        return np.asarray(self._squares * self._spectrum * ~np.eye(self.modes.count, dtype=bool))


def _for_both_signs(values: Array) -> Array:
    """Put the sidebands m < 0 before those from 0 up."""
    return np.concatenate([values[:0:-1].mT, values])
