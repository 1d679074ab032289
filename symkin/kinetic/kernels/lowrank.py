"""The rates as a matrix of low rank, for large systems.

The band is cut into equal panels, and S(y − ω) is interpolated at Chebyshev points of each, in both arguments:
W = Σ_t U_t B C_t Bᵀ U_t, with one term for each factor U_t of the overlaps. B has one panel's worth of entries in each
row, and C is a block Toeplitz matrix whose size, the rank, does not depend on L. Interpolating panel by panel keeps
small rates accurate relative to themselves, which one global expansion would not.

Such an interpolation of a kernel is the first step of the black-box fast multipole method (Fong and Darve,
J. Comput. Phys. 228, 8712, 2009).
"""

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.compression import Compression
from symkin.kinetic.kernels.krylov import gmres
from symkin.kinetic.kernels.panels import POINTS, with_fewer_points
from symkin.kinetic.kernels.protocol import Linearisation, Solver, Vector, repeated
from symkin.kinetic.kernels.toeplitz import BlockToeplitz
from symkin.kinetic.kernels.woodbury import Woodbury
from symkin.model.network import Network
from symkin.model.noise import Noise

_SAME_FACTOR = 1e-14  # some tens of roundings, and well below the error of the interpolation
# The ratio of diagonal entries from which the solution is refined. The Woodbury identity magnifies errors by about this
# ratio, so up to here half of its eight digits are left. The case is a condensate, whose entry is 1/(1 + n).
_CROWDED = 1e4
# The share of a change that comes back from the mirror level, up to which it may be left to Newton's method: an error
# like that above. The case is a condensate in each of two mirror modes, where the share is of order 1 and Newton
# stalls.
_WEAK_MIRROR = 1e-4
_ROUGH = 0.1  # the largest relative error of a rate in the rough form: an iteration with it gains about a digit a step
# What GMRES is asked for: half the digits keep Newton's method quadratic. At a digit a step that takes 8 steps, so one
# that needs the bound on them has stalled.
_ITERATED, _STEPS = 1e-8, 60
# The true residual that is accepted. GMRES can underrate it, so it gets a factor 10. The passes are a free bound.
_REFINED, _REFINEMENTS = 1e-7, 4
_PRODUCT_NOISE = 1e-14  # of the largest term: a product sums thousands of terms, which leaves some tens of roundings
_FFT_NOISE = 1e-16  # of the largest block: one operation's worst rounding, since those of an FFT average out
# A factorisation costs the cube of the rank, and the iteration that spares it a fixed work for each level. These give
# the cube at which they take as long, which is at a rank of 740 while Python's overhead dominates. The case is a narrow
# line with crowded bosons, which the iteration solves in a twentieth of the time.
_WORK_PER_LEVEL, _FEW_LEVELS = 4e4, 10_000


class Term(NamedTuple):
    """A factor, scaled to at most 1, and the spectra that go with it, each with its weight."""

    factor: Array
    spectra: list[tuple[float, Noise]]

    def summed(self, jumps: Array) -> Array:
        return np.asarray(sum(weight * noise(jumps) for weight, noise in self.spectra))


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


def joins_all_levels(terms: Sequence[Term]) -> bool:
    """Tell whether the levels that the factors reach hang together, and are all that there are."""
    reached = terms[0].factor > 0
    for _ in terms:
        for term in terms[1:]:
            if np.any(reached & (term.factor > 0)):
                reached = reached | (term.factor > 0)
    return bool(reached.all())


class LowRankKernel:
    least_diagonal = 1e-12  # the Woodbury identity divides by it, so it must exceed the error of the rates
    is_dense, uses_fft = False, False

    def __init__(self, network: Network, terms: Sequence[Term], panels: int) -> None:
        energies = network.levels.energies
        self.panels, self.method = panels, f"low rank ({panels * POINTS * len(terms)})"
        self.compression = Compression(energies, [term.factor for term in terms], panels)
        self.core = self.compression.core([term.summed(self.compression.jumps()) for term in terms])
        mirrored = [channel for channel in network.scatterings if channel.overlap.mirror]
        mirrors = [channel.overlap.mirror * channel.noise(energies[::-1] - energies) for channel in mirrored]
        self.mirror = np.sum(mirrors, axis=0) if mirrors else None
        self.largest = float(self.core.blocks.max())
        # The spectra are positive, or they would have no low-rank form.
        self.smallest = np.finfo(float).tiny if joins_all_levels(terms) else 0.0

    def _with_core(self, core: BlockToeplitz) -> Self:
        kernel = copy.copy(self)
        kernel.core, kernel.largest = core, float(core.blocks.max())
        vars(kernel).pop("rough", None)
        return kernel

    @cached_property
    def rough(self) -> Self:
        """The rates to a few per cent, on as few points in each panel as that takes: typically a fifth."""
        fine = self.compression
        blocks = self.core.blocks.reshape(-1, fine.terms, POINTS, fine.terms, POINTS)
        values = with_fewer_points(np.einsum("btitj->tbij", blocks), _ROUGH)
        compression = Compression(fine.energies, fine.factors, fine.panels, values.shape[-1])
        kernel = self._with_core(compression.core(list(values)))
        kernel.compression = compression
        return kernel

    def quick(self, error: float) -> Self:
        """Return the kernel that multiplies by FFT, if its sums then keep this relative error."""
        kernel = copy.copy(self)
        kernel.uses_fft = _FFT_NOISE * self.core.contrast <= error
        return kernel

    def with_floor(self, floor: float, *, tilt: float = 1.0) -> Self:
        within_terms = np.kron(np.eye(self.compression.terms), np.ones((POINTS, POINTS)))
        return self._with_core(BlockToeplitz(self.core.blocks + floor * self.largest * within_terms))

    def scaled(self, factors: Array | float) -> Self:
        kernel = self._with_core(BlockToeplitz(self.core.blocks * repeated(factors, self.core.blocks.shape)))
        kernel.mirror = None if self.mirror is None else self.mirror * repeated(factors, self.mirror.shape)
        return kernel

    def _at_levels(self, products: Vector, particles: Vector, vacancies: Vector) -> tuple[Vector, Vector]:
        gain, loss = self.compression.spread(products)
        if self.mirror is not None:
            gain += self.mirror * particles[..., ::-1]
            loss += (self.mirror * vacancies)[..., ::-1]
        return gain, loss

    def sums(self, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        products = self.core.products(*self.compression.gather(particles, vacancies), fft=self.uses_fft)
        return self._at_levels(products, particles, vacancies)

    def net_flow(self, particles: Array, vacancies: Array) -> Array:
        gain, loss = self.sums(particles, vacancies)
        return vacancies * gain - particles * loss

    def apply(self, matrix: Linearisation, x: Vector) -> Vector:
        """Multiply by the matrix."""
        sources = matrix.source * x
        gathered = self.compression.gather(sources)[0]
        products = self.core.products(gathered, gathered, fft=self.uses_fft)
        return matrix.times(x, *self._at_levels(products, sources, sources))

    def mirror_entries(self, matrix: Linearisation) -> Array:
        """Return what the mirror term adds to each row of the matrix, in the column of the mirror level."""
        assert self.mirror is not None
        return (matrix.gain * self.mirror + matrix.loss * self.mirror[::-1]) * matrix.source[::-1]

    def needs_mirror(self, matrix: Linearisation) -> bool:
        """Tell whether the mirror term is too large to leave out, as it is between two condensates."""
        if self.mirror is None:
            return False
        shares = np.abs(self.mirror_entries(matrix) / matrix.diagonal)
        return bool((shares * shares[::-1]).max() > _WEAK_MIRROR)

    def woodbury(self, matrix: Linearisation, *, direct: bool) -> Solver:
        """Solve without the mirror term. That is of relative size 1/L, and is left to the iteration that calls this."""
        return Woodbury(self.compression, self.core, matrix, direct=direct).solve

    def solver(self, matrix: Linearisation) -> Solver:
        sizes = np.abs(matrix.diagonal)
        if sizes.max() <= _CROWDED * sizes.min() and not self.needs_mirror(matrix):
            return self.woodbury(matrix, direct=False)
        return _CrowdedSolver(self, matrix).solve


class _CrowdedSolver:
    """Crowded levels have a tiny diagonal, and the Woodbury identity divides by it, which magnifies every error.

    So its solution is refined on the levels. Where the kernel's own factorisation would be dear, that of its `rough`
    form preconditions GMRES instead, for as long as that converges.
    """

    def __init__(self, kernel: LowRankKernel, matrix: Linearisation) -> None:
        self.kernel, self.matrix = kernel, matrix
        self.is_rough = kernel.core.rank**3 > _WORK_PER_LEVEL * max(kernel.compression.size, _FEW_LEVELS)

    @cached_property
    def _rough(self) -> Solver:
        return self.kernel.rough.woodbury(self.matrix, direct=True)

    @cached_property
    def _exact(self) -> Solver:
        return self.kernel.woodbury(self.matrix, direct=True)

    def _once(self, right: Vector) -> Vector:
        if self.is_rough:
            apply = partial(self.kernel.quick(_ITERATED).apply, self.matrix)
            x, self.is_rough = gmres(apply, self._rough, right, tolerance=_ITERATED, steps=_STEPS)
            if self.is_rough:
                return x
        if self.kernel.needs_mirror(self.matrix):
            apply = partial(self.kernel.apply, self.matrix)
            return gmres(apply, self._exact, right, tolerance=_ITERATED, steps=_STEPS)[0]
        return self._exact(right)

    def solve(self, right: Vector) -> Vector:
        """Refine the solution until its true residual is small, or no more than the rounding of the product."""
        x = self._once(right.astype(np.result_type(right, self.matrix.diagonal), copy=False))
        for _ in range(_REFINEMENTS):
            missing = right - self.kernel.apply(self.matrix, x)
            noise = _PRODUCT_NOISE * np.abs(self.matrix.diagonal).max() * np.abs(x).max()
            if not np.abs(missing).max() > _REFINED * np.abs(right).max() + (noise if self.is_rough else 0):
                break
            x += self._once(missing)
        return x
