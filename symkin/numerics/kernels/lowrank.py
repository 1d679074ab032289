"""The rates as a matrix of low rank, for large systems.

The band is cut into equal panels, and S(y − ω) is interpolated at Chebyshev points of each, in both arguments:
W = Σ_t U_t B C_t Bᵀ U_t, with one term for each factor U_t of the overlaps. B has one panel's worth of entries in each
row, and C is a block Toeplitz matrix whose size, the rank, does not depend on L. Interpolating panel by panel keeps
small rates accurate relative to themselves, which one global expansion would not.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from symkin._types import Array
from symkin.model.network import Network
from symkin.model.noise import Noise
from symkin.numerics.kernels.compression import Compression
from symkin.numerics.kernels.panels import POINTS
from symkin.numerics.kernels.protocol import Linearisation, Solver, Vector, repeated
from symkin.numerics.kernels.toeplitz import BlockToeplitz, Reduced

_SAME_FACTOR = 1e-14
_CROWDED = 1e4  # the ratio of diagonal entries from which the solution is refined
_REFINED = 1e-7


class Term(NamedTuple):
    """A factor, scaled to at most 1, and the spectra that go with it, each with its weight."""

    factor: Array
    spectra: list[tuple[float, Noise]]


def terms_of(network: Network) -> list[Term]:
    """Reservoirs whose factors have one shape share a term."""
    terms: list[Term] = []
    for channel in network.scatterings:
        for factor in channel.overlap.factors[channel.overlap.factors.any(axis=1)]:
            height = float(factor.max())
            shape = factor / height
            same = (term for term in terms if np.allclose(term.factor, shape, rtol=_SAME_FACTOR, atol=0))
            if (term := next(same, None)) is None:
                terms.append(term := Term(shape, []))
            term.spectra.append((height**2, channel.noise))
    return terms


def _summed(term: Term, jumps: Array) -> Array:
    return np.asarray(sum(weight * noise(jumps) for weight, noise in term.spectra))


def joins_all_levels(terms: Sequence[Term]) -> bool:
    """Tell whether the levels that the factors reach hang together, and are all that there are."""
    reached = terms[0].factor > 0
    for _ in terms:
        for term in terms[1:]:
            if np.any(reached & (term.factor > 0)):
                reached = reached | (term.factor > 0)
    return bool(reached.all())


class LowRankKernel:
    least_diagonal, is_dense = 1e-12, False

    def __init__(self, network: Network, terms: Sequence[Term], panels: int) -> None:
        energies = network.levels.energies
        self.panels, self.method = panels, f"low rank ({panels * POINTS * len(terms)})"
        self.compression = Compression(energies, [term.factor for term in terms], panels)
        self.core = self.compression.core([_summed(term, self.compression.jumps()) for term in terms])
        mirrored = [channel for channel in network.scatterings if channel.overlap.mirror]
        mirrors = [channel.overlap.mirror * channel.noise(energies[::-1] - energies) for channel in mirrored]
        self.mirror = np.sum(mirrors, axis=0) if mirrors else None
        self.largest = float(self.core.blocks.max())
        # The spectra are positive, or they would have no low-rank form.
        self.smallest = np.finfo(float).tiny if joins_all_levels(terms) else 0.0

    def _with_core(self, blocks: Array) -> Self:
        kernel = copy.copy(self)
        kernel.core, kernel.largest = BlockToeplitz(blocks), float(blocks.max())
        return kernel

    def with_floor(self, floor: float, *, tilt: float = 1.0) -> Self:
        within_terms = np.kron(np.eye(self.compression.terms), np.ones((POINTS, POINTS)))
        return self._with_core(self.core.blocks + floor * self.largest * within_terms)

    def scaled(self, factors: Array | float) -> Self:
        kernel = self._with_core(self.core.blocks * repeated(factors, self.core.blocks.shape))
        kernel.mirror = None if self.mirror is None else self.mirror * repeated(factors, self.mirror.shape)
        return kernel

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        gain, loss = self.compression.spread(self.core.products(*self.compression.gather(particles, vacancies)))
        if self.mirror is not None:
            gain += self.mirror * particles[::-1]
            loss += self.mirror[::-1] * vacancies[::-1]
        return gain, loss

    def net_flow(self, particles: Array, vacancies: Array) -> Array:
        gain, loss = self.sums(particles, vacancies)
        return vacancies * gain - particles * loss

    def solver(self, matrix: Linearisation) -> Solver:
        """Solve for z = Bᵀ(source·x) and s = row·x, from which x follows level by level (Woodbury).

        The mirror term is of relative size 1/L, and is left to the Newton iteration that calls this.
        """
        compression, inverse = self.compression, 1 / matrix.diagonal
        gain, loss, column = (part * inverse for part in (matrix.gain, matrix.loss, matrix.column))
        grams = np.stack([compression.gram(matrix.source * gain), compression.gram(matrix.source * loss)])
        scales = 1e-280 + compression.panel_sums(np.abs(matrix.source))
        gathered = compression.gather(matrix.source * column, matrix.row * gain, matrix.row * loss)
        # Crowded levels have a tiny diagonal, and dividing by it magnifies the error of an iterative solution.
        is_crowded = np.abs(inverse).max() > _CROWDED * np.abs(inverse).min()
        reduced = Reduced(
            core=self.core,
            grams=grams,
            column=-gathered[0].ravel(),
            row=self.core.products(gathered[2], gathered[1]).sum(axis=0).ravel(),
            corner=1 - matrix.row @ column,
            scales=scales,
            delicate=is_crowded,
        )

        def solve(right: Vector) -> Vector:
            right = right * inverse
            z, s = reduced.solve(compression.gather(matrix.source * right)[0], matrix.row @ right)
            forward, backward = compression.spread(self.core.products(z, z))
            return np.asarray(right - gain * forward - loss * backward + column * s)

        def solve_and_refine(right: Vector) -> Vector:
            x = solve(right)
            for _ in range(4):
                forward, backward = self.sums(matrix.source * x, matrix.source * x)
                left = matrix.diagonal * x + matrix.gain * forward + matrix.loss * backward
                missing = right - left + matrix.column * (matrix.row @ x)
                if np.abs(missing).max() <= _REFINED * np.abs(right).max():
                    break
                x += solve(missing)
            return x

        return solve_and_refine if is_crowded else solve
