"""The modes of a finite system: their levels, their wave functions, and their overlaps under a coupling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Matrix
from symkin.errors import InputError
from symkin.model.couplings import MOST_FACTORS, Coupling, Overlap, warn_of_dark_modes
from symkin.model.levels import Levels

# A probability below this is a node: its amplitude, 1e-13, is within the rounding of a computed eigenvector.
NODE = 1e-26
# An amplitude below this links nothing. It is 1000 times that of a `NODE`, and its rate, 1e-20 of the others, is lost
# in their rounding.
RANK_TOLERANCE = 1e-10
# The test holds the amplitudes of all modes on all coupled sites. Past this size, a free choice that keeps it brief,
# the warning is given untested.
_MODES_TESTED_FOR_DARKNESS = 2000


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes that have no sites, and so only the uniform coupling. The subclasses have wave functions."""

    levels: Levels

    @cached_property
    def count(self) -> int:
        return round(self.levels.counts.sum())

    @cached_property
    def mean_energies(self) -> Array:
        """The energy of each level. For modes under a drive, this is its mean over a period."""
        return self.levels.energies

    def overlap(self, coupling: Coupling) -> Overlap:
        coupling.check_fits(self.count)
        if coupling.name == "uniform":
            return Overlap.constant(1 / self.count, len(self.levels))
        if coupling.operator is not None:
            return self._operator_overlap(coupling.operator)
        return self._site_overlap(coupling.sites)

    def lines(self, sites: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the energies at which a particle enters each level through the `sites`, and their weights.

        Both are [line, level]. Modes at rest have one line, of the weight Σ_j |φ(j)|². No sites stand for all.
        """
        weights = self._weights(sites) if sites else np.ones(len(self.levels))
        return self.levels.energies[None], weights[None]

    def touches_evenly(self, sites: tuple[int, ...]) -> bool:
        """Tell whether all superpositions within each level have one weight on the `sites`."""
        if self.levels.counts.max() == 1 or len(sites) in (0, self.count):
            return True
        if len(sites) * self.count > _MODES_TESTED_FOR_DARKNESS**2:
            return False
        for block in _degenerate_blocks(self._at(sites), self.levels):
            amplitudes = np.linalg.svd(block, compute_uv=False)
            least = amplitudes[-1] if len(amplitudes) == block.shape[1] else 0
            if amplitudes[0] - least > RANK_TOLERANCE:
                return False
        return True

    def functions(self) -> Matrix:
        """Return φ_k(j), with one row for each site and one column for each mode."""
        if self.count > limits.DENSE_LEVELS:
            raise InputError(f"the functions of {self.count} modes are past the limit of {limits.DENSE_LEVELS}")
        return self._functions()

    def on_sites(self, occupations: Array) -> Array | None:
        """Return Σ_k |φ_k(j)|² n_k, for modes along the last axis; None if there are no sites."""
        return None

    def _functions(self) -> Matrix:
        raise InputError("this band has energies but no sites, so its modes have no wave functions")

    def _at(self, sites: tuple[int, ...] | range) -> Matrix:
        """Return the rows of the functions for some sites."""
        return np.asarray(self._functions()[np.array(sites) - 1])

    def _weights(self, sites: tuple[int, ...]) -> Array:
        step = max(1, limits.MODES // self.count)  # sites at a time, whose rows together are no longer than a list
        parts = (np.abs(self._at(sites[start : start + step])) ** 2 for start in range(0, len(sites), step))
        weights = self.levels.means(np.asarray(sum(part.sum(axis=0) for part in parts)))
        return np.where(weights < NODE, 0, weights)

    def _site_overlap(self, sites: tuple[int, ...]) -> Overlap:
        """Return the overlap for a reservoir on each of the `sites`, or on every site if there are none."""
        raise NotImplementedError

    def _operator_overlap(self, operator: Matrix) -> Overlap:
        squares = np.abs(moving_part(operator, self.functions(), self.levels)) ** 2
        matrix = self.levels.means(self.levels.means(squares).T)
        # Within a level of d modes, a basis exists in which the moving part has no diagonal. So its squares belong to
        # the d(d − 1) pairs of different modes. For an operator on one site, this is the overlap of that site.
        counts = self.levels.counts
        np.fill_diagonal(matrix, matrix.diagonal() * counts / np.maximum(counts - 1, 1))
        return Overlap.of_matrix((matrix + matrix.T) / 2, is_single=counts == 1)


def moving_part(operator: Matrix, functions: Matrix, levels: Levels) -> Matrix:
    """Return ⟨k|A|k'⟩ less its mean diagonal in each level, with exact zeros in place of rounding.

    What is taken out is a function of H, such as the identity or H itself, and moves no particle.
    """
    offset = np.mean(operator.diagonal().real) * np.eye(len(operator))  # first, since it would add rounding
    elements = functions.conj().T @ (operator - offset) @ functions
    rounding = np.sqrt(NODE) * np.abs(elements).max()
    means = levels.means(elements.diagonal().real)
    elements -= np.diag(levels.per_mode(means))
    elements[np.abs(elements) <= rounding] = 0
    return np.asarray(elements)


@dataclass(frozen=True, eq=False)
class StandingWaves(Modes):
    """The open chain: φ_k(j) = √(2/(L + 1)) sin(πkj/(L + 1)), with the energy 2J cos(πk/(L + 1))."""

    hopping: float

    @classmethod
    def of_chain(cls, size: int, hopping: float) -> "StandingWaves":
        angles = np.pi * np.arange(1 - size, size, 2) / (2 * size + 2)
        return cls(Levels(2 * abs(hopping) * np.sin(angles), np.ones(size)), hopping)

    def _at(self, sites: tuple[int, ...] | range) -> Array:
        """Whole numbers bring each angle into the first quadrant, so that nodes are exactly zero."""
        period = self.count + 1
        numbers = np.arange(self.count, 0, -1) if self.hopping > 0 else np.arange(1, period)
        half_turns, phases = np.divmod(np.outer(sites, numbers), period)
        sizes = np.sqrt(2 / period) * np.sin(np.pi * np.minimum(phases, period - phases) / period)
        return np.where(half_turns % 2, -sizes, sizes)

    def _functions(self) -> Matrix:
        return self._at(range(1, self.count + 1))

    def touches_evenly(self, sites: tuple[int, ...]) -> bool:
        """Without hopping all modes are degenerate, though each keeps a level of its own."""
        return self.hopping != 0 or len(sites) in (0, self.count)

    def _site_overlap(self, sites: tuple[int, ...]) -> Overlap:
        if len(sites) in (0, self.count):
            return Overlap(Overlap.constant(1 / (self.count + 1), self.count).factors, mirror=0.5 / (self.count + 1))
        if len(sites) > MOST_FACTORS and self.count > limits.DENSE_LEVELS:
            raise InputError(f"above {limits.DENSE_LEVELS} modes, the limit is {MOST_FACTORS} coupled sites: lower L")
        return Overlap.of_sites(self._at(sites) ** 2)

    def on_sites(self, occupations: Array) -> Array:
        """With sin² = (1 − cos)/2 the sum is a Fourier transform, in which the direction of k does not matter."""
        padded = np.concatenate([np.zeros_like(occupations[..., :1]), occupations], axis=-1)
        waves = np.fft.fft(padded).real
        return np.maximum(waves[..., :1] - waves[..., 1:], 0) / (self.count + 1)


@dataclass(frozen=True, eq=False)
class PlaneWaves(Modes):
    """A periodic lattice. `energies` has one axis for each direction, with the momenta 2πm/L from m = 0.

    The sites are numbered as such an array is flattened.
    """

    energies: Array

    def _at(self, sites: tuple[int, ...] | range) -> Matrix:
        shape = self.energies.shape
        momenta = np.array(np.unravel_index(np.argsort(self.energies, axis=None, kind="stable"), shape))
        places = np.array(np.unravel_index(np.array(sites) - 1, shape))
        return np.asarray(np.exp(2j * np.pi * (places.T @ momenta % shape[0]) / shape[0]) / np.sqrt(self.count))

    def _functions(self) -> Matrix:
        return self._at(range(1, self.count + 1))

    def _site_overlap(self, sites: tuple[int, ...]) -> Overlap:
        return Overlap.constant((len(sites) or self.count) / self.count**2, len(self.levels))

    def _weights(self, sites: tuple[int, ...]) -> Array:
        return np.full(len(self.levels), len(sites) / self.count)

    def check_darkness(self, sites: tuple[int, ...]) -> None:
        """Warn if some superposition within a level can vanish on all the `sites`."""
        if self.levels.counts.max() == 1 or len(sites) == self.count:
            return
        if self.count > _MODES_TESTED_FOR_DARKNESS or _has_dark_modes(self._at(sites), self.levels):
            warn_of_dark_modes()

    def on_sites(self, occupations: Array) -> Array:
        return np.broadcast_to(occupations.mean(axis=-1, keepdims=True), occupations.shape).copy()


def _degenerate_blocks(touched: Matrix, levels: Levels) -> Iterator[Matrix]:
    """Yield the columns of each level that has several modes."""
    blocks = np.split(touched, np.cumsum(levels.counts[:-1]).astype(int), axis=1)
    return (block for block in blocks if block.shape[1] > 1)


def _has_dark_modes(touched: Matrix, levels: Levels) -> bool:
    """Tell whether the columns of `touched`, one for each mode, are dependent within some degenerate level."""
    degenerate = _degenerate_blocks(touched, levels)
    return any(np.linalg.matrix_rank(block, tol=RANK_TOLERANCE) < block.shape[1] for block in degenerate)
