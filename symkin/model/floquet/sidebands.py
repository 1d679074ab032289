"""A reservoir that acts on Floquet modes:  W_kl = Σ_m |A^m_kl|² S(−E^m_kl),  with the heat E^m_kl = λ_k − λ_l + mΩ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix
from symkin.errors import InputError
from symkin.model.couplings import Coupling
from symkin.model.floquet.elements import SidebandElements
from symkin.model.floquet.faint import NEEDED, as_far_as_defined
from symkin.model.floquet.links import UncertainRates
from symkin.model.floquet.modes import FloquetModes
from symkin.model.levels import Levels
from symkin.model.noise import Noise

_TOLERANCE = 1e-10  # of the rates, as of the solvers by default


class _Sampled(NamedTuple):
    """|A^m_kl|² and S(−E^m_kl), each [m, k, l]. Of the rates, `missing` is a guess at what is left out where S has no
    value, and `errors` is what the errors of the elements do. `beyond[k, l]` stands for the sidebands past the last.
    """

    squares: Array
    spectrum: Array
    missing: Array | None
    errors: Array
    beyond: Array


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
        return np.asarray(np.einsum("mkl,mkl->kl", self._sampled.squares, self._sampled.spectrum) * self._moves)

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
    def links(self) -> UncertainRates:
        sampled = self._sampled
        errors = sampled.errors.sum(axis=0) + sampled.beyond
        if sampled.missing is not None:
            errors += sampled.missing.sum(axis=0)
        is_coupled = self._elements.squares.any(axis=0)
        is_coupled = is_coupled | is_coupled.T
        # A narrow line may lie on any sideband past the last, where it would be as high as the spectrum is here.
        unseen = self.modes.faintest**2 * (sampled.spectrum.max() or 1) * is_coupled
        return UncertainRates.among_modes(self.matrix, errors * is_coupled, errors * ~is_coupled + unseen)

    @cached_property
    def error(self) -> float:
        """The error of the heat of all jumps, as a share of it."""
        errors, missing = self._sampled.errors, self._sampled.missing
        return self._share(errors if missing is None else errors + missing, weights=np.abs(self._heats()))

    @property
    def error_of_power(self) -> float:
        """The same for the quanta that the drive gives and takes, which may all lie in faint sidebands."""
        return self._share(self._sampled.errors, weights=np.abs(self._orders)[:, None, None])

    @property
    def doubt(self) -> str:
        """Say if sidebands that matter lie beyond the range of the spectrum."""
        if (missing := self._sampled.missing) is None:
            return ""
        rates, lost = (part.sum(axis=0) * self._moves for part in (self._all_jumps + missing, missing))
        wholes, parts = (matrix.sum(axis=0) + matrix.sum(axis=1) for matrix in (rates, lost))
        shares = {
            "a mode's rates": (parts[wholes > 0] / wholes[wholes > 0]).max(initial=0),
            "the drive's power": self._share(missing, weights=np.abs(self._orders)[:, None, None]),
        }
        what = max(shares, key=shares.__getitem__)
        if shares[what] <= _TOLERANCE:
            return ""
        return (
            f"the spectrum of {self.name} has no value at some faint sidebands, which may hold "
            f"{shares[what]:.1g} of {what}: give it over a wider range of omega"
        )

    @property
    def _elements(self) -> SidebandElements:
        return self.modes.elements(self.coupling)

    @property
    def _orders(self) -> Indices:
        count = len(self._elements.squares)
        return np.arange(1 - count, count)

    @property
    def _moves(self) -> Mask:
        return ~np.eye(self.modes.count, dtype=bool)

    def _heats(self, orders: Indices | None = None) -> Array:
        centres, orders = self.modes.harmonics.centres, self._orders if orders is None else orders
        return np.asarray(centres[:, None] - centres + self.modes.frequency * orders[:, None, None])

    @cached_property
    def _sampled(self) -> _Sampled:
        """Ask for S where a jump has weight or may have some. One beyond its range is dropped with its reverse.

        Past the last sideband S is sampled twice: next to it, and so far out that every jump can give off heat.
        """
        squares, errors = map(_for_both_signs, (self._elements.squares, self._elements.errors))
        errors *= 2 * np.sqrt(squares) + errors
        for part in (squares, errors):
            np.fill_diagonal(part[len(squares) // 2], 0)
        totals = squares.sum(axis=(0, 1))
        is_needed = squares > NEEDED * np.minimum.outer(totals, totals)
        last, further = self._orders[-1], np.array([1, 2 + self.modes.span])
        outermost = (squares[[0, -1]] + errors[[0, -1]]) * (errors[[0, -1]] > 0)
        bounds = np.repeat(outermost, len(further), axis=0) * self.modes.fall ** np.tile(2 * further, 2)[:, None, None]
        orders = np.concatenate([self._orders, -last - further, last + further])
        is_asked = np.concatenate([(squares > 0) | (errors > 0), bounds > 0])
        is_needed = np.concatenate([is_needed, np.zeros(bounds.shape, dtype=bool)])
        values, is_known = self._spectrum(-self._heats(orders), is_asked=is_asked, is_needed=is_needed)
        spectrum, is_known = values[: len(squares)], is_known[: len(squares)]
        errors *= spectrum
        beyond = (bounds * values[len(squares) :]).sum(axis=0)
        if is_known.all():
            return _Sampled(squares, spectrum, None, errors, beyond)
        is_known = is_known & is_known[::-1].mT
        return _Sampled(squares * is_known, spectrum * is_known, squares * spectrum * ~is_known, errors, beyond)

    def _spectrum(self, energies: Array, *, is_asked: Mask, is_needed: Mask) -> tuple[Array, Mask]:
        values, is_known = np.zeros(energies.shape), np.ones(energies.shape, dtype=bool)
        if not is_needed.any():
            return values, is_known
        try:
            values[is_asked], is_known[is_asked] = as_far_as_defined(
                self.noise, energies[is_asked], is_needed[is_asked]
            )
        except OverflowError as error:
            raise InputError(
                f"the spectrum of {self.name} overflows at a sideband, with omega up to "
                f"±{np.abs(energies[is_needed]).max():.3g}: write it with NumPy's functions, or as a formula"
            ) from error
        return values, is_known

    @property
    def _all_jumps(self) -> Array:
        return np.asarray(self._sampled.squares * self._sampled.spectrum)

    def _rates(self) -> Array:
        return np.asarray(self._all_jumps * self._moves)

    def _share(self, part: Array, *, weights: Array | Indices) -> float:
        """Compare some rates [m, k, l] with those of all jumps, in a weighted sum."""
        some = float(np.einsum("mkl,mkl->", weights, part))
        whole = float(np.einsum("mkl,mkl,mkl->", weights, self._sampled.squares, self._sampled.spectrum))
        return some / (some + whole) if some else 0.0


def _for_both_signs(values: Array) -> Array:
    """Put the sidebands m < 0 before those from 0 up."""
    return np.concatenate([values[:0:-1].mT, values])
