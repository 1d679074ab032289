"""The linear equation behind the noise of a heat current, for one system or for a stack of them.

A jump gives heat at once, and more later, while the disturbance that it leaves decays. Let p_a be the heat still to
come from one more particle in level a. With the Jacobian 𝒥 and the current Q it solves 𝒥ᵀp = −∇Q + const, where the
constant is 0 unless N is conserved. The jumps are then independent, and

    noise = Σ_jumps rate·(its own heat + its change of Σ p_a n_a)²

This is the linear noise approximation (van Kampen, Stochastic Processes in Physics and Chemistry, chapter X).

The unknowns are p less its value at the `pivot` level. The pivot's place holds that value if N can change, and else the
constant. So a slow pump keeps its digits beside fast scattering.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.kernels.krylov import gmres
from symkin.kinetic.kernels.protocol import lu_solver
from symkin.kinetic.kernels.stacked import solved, times
from symkin.kinetic.observables.noise_parts import DenseScattering, JumpKind, LowRankScattering

Solver = Callable[[Array, float], Array]  # of a right side, and the tolerance at which an iteration may stop

_ROUNDS = 8  # of refinement: each gains at least the two digits of `_CONTRACTION`, so more would not help
_SETTLED = 1e-8  # a relative change of the noise. What is left after it is smaller by the `_CONTRACTION`
# The largest error of a factorisation on a known solution. Past it, rounding has swamped some slow exchange, and
# refinement could stand still at a wrong value.
_CONTRACTION = 1e-2
_RESOLVED = 1e-6  # the most that rounding may be of the noise: the six digits that the entropy production has too
_ZERO = 100  # roundings, up to which a noise is 0: that of a reservoir whose jumps are part of no cycle
_ITERATED, _CORRECTED = 1e-10, 1e-3  # what GMRES is asked for at first, and in the later passes that confirm it
_MOST_STEPS, _KRYLOV_ENTRIES = 600, 60_000_000  # of GMRES, and steps × levels, whose two arrays then take 1 GB
_LEAST_DECAY = 1e-13  # of Λ: beside a condensate, Λ − G is the rounding of its terms

Counted = Sequence[tuple[JumpKind, Array | float]]  # each part, with the energies by which its jumps count as heat


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseEquation:
    """The `parts` are all that changes the state. `is_pivot` marks one level of each system."""

    parts: Sequence[JumpKind]
    is_pivot: Mask

    @cached_property
    def _is_closed(self) -> bool:
        return all(part.conserves_particles for part in self.parts)

    @cached_property
    def _pivot_column(self) -> Array:
        ones = np.ones(self.is_pivot.shape)
        if self._is_closed:
            return ones
        return np.sum([part.response(ones) for part in self.parts if not part.conserves_particles], axis=0)

    def at_pivot(self, values: Array) -> Array:
        return np.where(self.is_pivot, values, 0).sum(axis=-1, keepdims=True)

    def _worth(self, part: JumpKind, unknowns: Array, heat: Array | float) -> Array:
        relative = np.where(self.is_pivot, 0, unknowns) + heat
        return relative if part.conserves_particles else relative + self.at_pivot(unknowns)

    def _residual(self, counted: Counted, unknowns: Array) -> Array:
        total = np.sum([part.response(self._worth(part, unknowns, heat)) for part, heat in counted], axis=0)
        return np.asarray(total + self.at_pivot(unknowns) if self._is_closed else total)

    def _times(self, unknowns: Array) -> Array:
        return self._residual([(part, 0.0) for part in self.parts], unknowns)

    @cached_property
    def factorised(self) -> Solver:
        """The solver for dense parts. It gives NaN for a system whose factors fail on a known solution."""
        size = self.is_pivot.shape[-1]
        matrix = np.zeros((*self.is_pivot.shape, size))
        for part in self.parts:
            part.add_to(matrix)
        matrix.mT[self.is_pivot] = 0
        # The row of a condensate is the small difference of these sums, and its rounding must stay small.
        gross = sum(part.sums[1] for part in self.parts if isinstance(part, DenseScattering))
        scales = np.maximum(np.abs(matrix).max(axis=-1), gross)
        column = self._pivot_column
        scales = np.where(scales > 0, scales, np.abs(column).max(axis=-1, keepdims=True))
        height = np.abs(column / scales).max(axis=-1, keepdims=True)
        matrix.mT[self.is_pivot] = (column / height).reshape(-1, size)
        matrix /= scales[..., None]
        units = np.where(self.is_pivot, 1 / height, 1)
        inverse = lu_solver(matrix) if matrix.ndim == 2 else _stacked_solver(matrix)
        known = np.broadcast_to(np.random.default_rng(0).uniform(-1, 1, size), units.shape)
        missed = np.abs(inverse(self._times(known * units) / scales) - known).max(axis=-1, keepdims=True)
        units = np.where(missed < _CONTRACTION, units, np.nan)
        return lambda right, _tolerance: units * inverse(right / scales)

    def iterated(self, right: Array, tolerance: float) -> Array:
        """The solver for the low-rank form, in which the matrix is a diagonal plus a smoothing operator."""
        scatterings = [part for part in self.parts if isinstance(part, LowRankScattering)]
        slopes = [part.response(np.ones(len(right))) for part in self.parts if not part.conserves_particles]
        scales = sum(sum(part.sums) for part in scatterings) + sum(map(np.abs, slopes))
        decay = sum(part.decay for part in scatterings) - sum(slopes)
        height = np.abs(self._pivot_column / scales).max()
        diagonal = np.where(self.is_pivot, height, -np.maximum(np.abs(decay) / scales, _LEAST_DECAY))
        unknowns, is_met = gmres(
            lambda vector: self._times(vector) / scales,
            lambda vector: vector / diagonal,
            right / scales,
            tolerance=tolerance,
            steps=min(_MOST_STEPS, _KRYLOV_ENTRIES // len(right)),
        )
        return unknowns if is_met else np.full_like(right, np.nan)

    def _variance(self, counted: Counted, unknowns: Array) -> Array:
        return np.asarray(np.sum([part.variance(self._worth(part, unknowns, heat)) for part, heat in counted], axis=0))

    def noise(self, counted: Counted, solve: Solver) -> Array:
        """Refine p until the noise settles. It is NaN where it does not, or where rounding hides it."""
        unknowns, found = np.zeros(self.is_pivot.shape), [np.full(self.is_pivot.shape[:-1], np.inf)]
        for done in range(_ROUNDS):
            unknowns = unknowns - solve(self._residual(counted, unknowns), _CORRECTED if done else _ITERATED)
            noise, rounding = self._variance(counted, unknowns)
            is_zero = np.abs(noise) <= _ZERO * rounding
            is_settled = np.abs(noise - found[-1]) <= _SETTLED * noise + rounding
            found.append(noise)
            if np.all(is_settled | is_zero | np.isnan(noise)):
                break
        # Among very crowded levels the rounding of the residual keeps the noise moving, and its scatter is the error.
        is_settled |= np.ptp(found[-_ROUNDS // 2 :], axis=0) <= _RESOLVED * noise
        if is_zero.any():  # the rounding of far larger flows may only hide it. A true zero cancels its own shot noise.
            shot, _ = self._variance(counted, np.zeros_like(unknowns))
            is_zero &= np.abs(noise) <= _RESOLVED * shot
        return np.where(is_zero, 0.0, np.where(is_settled & (rounding <= _RESOLVED * noise), noise, np.nan))


def _stacked_solver(matrices: Array) -> Callable[[Array], Array]:
    inverse = solved(matrices, np.eye(matrices.shape[-1]))
    return lambda right: times(inverse, right)
