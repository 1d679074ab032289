"""A reservoir that acts on Floquet modes:  W_kl = Σ_m |A^m_kl|² S(−E^m_kl),  with the heat E^m_kl = λ_k − λ_l + mΩ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices, Matrix
from symkin.model.couplings import Coupling
from symkin.model.floquet.elements import SidebandElements
from symkin.model.floquet.faint import NEEDED, as_far_as_defined
from symkin.model.floquet.modes import FloquetModes
from symkin.model.levels import Levels
from symkin.model.noise import Noise

_TOLERANCE = 1e-10  # of the rates, as of the solvers by default
_DOUBTFUL = 10 * _TOLERANCE  # for the estimate that adds all errors with one sign, and so is mostly far too high


class _Sampled(NamedTuple):
    """|A^m_kl|² and S(−E^m_kl), each [m, k, l], and the share of the rates that is `missing` where S has no value."""

    squares: Array
    spectrum: Array
    missing: float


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
        return np.asarray(self._rates().sum(axis=0))

    def by_sideband(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield for each m the heat E^m[k, l], the rate W^m[k, l], and that of the reverse jump, W^−m[l, k]."""
        all_rates = self._rates()
        for heat, rates, reverse in zip(self._heats(), all_rates, all_rates[::-1].mT, strict=True):
            if rates.any() or reverse.any():
                yield heat, rates, reverse

    def stationary(self) -> Iterator[tuple[float, float, Matrix]]:
        """Yield mΩ, S(−mΩ) and A^m_kk[operator, mode] for the jumps with m ≠ 0 that move no particle."""
        spectra = self._sampled.spectrum.diagonal(axis1=1, axis2=2)
        is_kept = self._sampled.squares.diagonal(axis1=1, axis2=2).any(axis=1)
        for order, spectrum in zip(self._orders[is_kept], spectra[is_kept].max(axis=1), strict=True):
            amplitudes = self._elements.diagonals[abs(order)]
            yield float(order * self.modes.frequency), float(spectrum), amplitudes if order > 0 else amplitudes.conj()

    @property
    def error(self) -> float:
        """The error of the rates, as a share of a mode's sum of them, or that of the heat of all jumps if larger."""
        return max(self._error_of_elements, self._sampled.missing)

    @property
    def doubt(self) -> str:
        """What to warn of, unless the modes already do."""
        if self._sampled.missing > _TOLERANCE:
            return (
                f"the spectrum of {self.name} has no value at some faint sidebands, which may hold "
                f"{self._sampled.missing:.1g} of a mode's rates: give it over a wider range of omega"
            )
        if self._error_of_elements > _DOUBTFUL and not self.modes.doubt:
            return (
                f"the rates of {self.name} are certain only to {self._error_of_elements:.1g}, as they rest on matrix "
                "elements or sidebands that are hardly above the rounding of the Floquet modes"
            )
        return ""

    @property
    def _elements(self) -> SidebandElements:
        return self.modes.elements(self.coupling)

    @property
    def _orders(self) -> Indices:
        count = len(self._elements.squares)
        return np.arange(1 - count, count)

    def _heats(self) -> Array:
        centres = self.modes.harmonics.centres
        return np.asarray(centres[:, None] - centres + self.modes.frequency * self._orders[:, None, None])

    @cached_property
    def _sampled(self) -> _Sampled:
        """Ask for S only where a jump has weight. One beyond its range is dropped together with its reverse."""
        squares = _for_both_signs(self._elements.squares)
        np.fill_diagonal(squares[len(squares) // 2], 0)
        totals = squares.sum(axis=(0, 1))
        is_needed = squares > NEEDED * np.minimum.outer(totals, totals)
        has_weight = squares > 0
        spectrum, is_known = np.zeros(squares.shape), np.ones(squares.shape, dtype=bool)
        if has_weight.any():
            energies = -self._heats()[has_weight]
            spectrum[has_weight], is_known[has_weight] = as_far_as_defined(self.noise, energies, is_needed[has_weight])
        if is_known.all():
            return _Sampled(squares, spectrum, missing=0.0)
        is_known = is_known & is_known[::-1].mT
        missing = self._share(squares * spectrum * ~is_known, of=squares * spectrum)
        return _Sampled(squares * is_known, spectrum * is_known, missing=missing)

    def _rates(self) -> Array:
        return np.asarray(self._sampled.squares * self._sampled.spectrum * ~np.eye(self.modes.count, dtype=bool))

    @cached_property
    def _error_of_elements(self) -> float:
        """Each element's error is weighted by S, so that a growing spectrum or a line on a faint sideband shows."""
        squares, spectrum = self._sampled.squares, self._sampled.spectrum
        errors = _for_both_signs(self._elements.errors)
        return self._share(errors * (2 * np.sqrt(squares) + errors) * spectrum, of=squares * spectrum)

    def _share(self, part: Array, *, of: Array) -> float:
        """Compare two sets of rates [m, k, l]: those into and out of each mode, and the heat of all."""
        moves = ~np.eye(self.modes.count, dtype=bool)
        heats = np.abs(self._heats())

        def sums(rates: Array) -> Array:
            matrix = rates.sum(axis=0) * moves
            return np.append(matrix.sum(axis=0) + matrix.sum(axis=1), np.vdot(heats, rates))

        parts, wholes = sums(part), sums(of)
        return float(min((parts[wholes > 0] / wholes[wholes > 0]).max(initial=0), 1))


def _for_both_signs(values: Array) -> Array:
    """Put the sidebands m < 0 before those from 0 up."""
    return np.concatenate([values[:0:-1].mT, values])
