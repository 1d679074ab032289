"""The relaxation rates of a stack of systems: the search of `kinetic.observables.davidson`, for all of them at once.

The powers that explore the spectrum are taken of a few vectors at a time, and the search then follows the leftmost
Ritz value. Its result counts only if the residual is small and no other eigenvalue can lie further left. For the other
systems, for few levels, and for rates that are not smooth in the energy, all eigenvalues are found.

The search is Davidson's (J. Comput. Phys. 17, 87).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.protocol import Linearisation
from symkin.kinetic.kernels.stacked import StackedKernel, cosines, solved, times
from symkin.kinetic.observables.davidson import BELOW, PRODUCT_NOISE, RESIDUAL, diagonal_correction
from symkin.kinetic.observables.leftmost import deflated, least_real_parts, none_is_further_left
from symkin.kinetic.stacked.stack import Stack
from symkin.kinetic.steady.stability import in_fluctuations
from symkin.model.network import BLOCK_ENTRIES

_ALL_EIGENVALUES = 36  # levels, up to which finding them all is the faster way
# A search that fails is replaced by all eigenvalues, so its size sets only the cost.
_BLOCK, _POWERS = 4, 3  # with the first block, 16 vectors: under half of the smallest matrix that is searched
_MOST_STEPS = 20  # they fill the space of that matrix, and a search that needs more is no cheaper
# Of the fastest rate. That noise leaves a slower one under seven digits, so the ordinary solver has it.
_RESOLVED = 1e-7
_LEAST_VARIANCE = 1e-100  # the range in which a stack solves; emptier levels come from the ordinary solver
_ROUGHNESS = 0.01  # noise in the first vectors, of length 1, so that no symmetry hides an eigenvector from them


class _Matrices(NamedTuple):
    """Minus the Jacobians, measured against the fluctuations and the fastest rate, with their unit left null vectors.

    Where particles are not conserved, the `normals` are 0.
    """

    rates: Array
    parts: Linearisation
    normals: Array

    def only(self, mask: Mask | slice) -> "_Matrices":
        parts = Linearisation(*(part[mask] for part in self.parts.vectors))
        return _Matrices(self.rates[mask], parts, self.normals[mask])

    def full(self) -> Array:
        return StackedKernel(self.rates).assemble(self.parts)

    def scattered(self, blocks: Array) -> Array:
        """Multiply each row of each block with its matrix, less the diagonal part."""
        change = self.parts.source[:, None] * blocks
        forward, backward = change @ self.rates.mT, change @ self.rates
        return np.asarray(self.parts.gain[:, None] * forward + self.parts.loss[:, None] * backward)


class _Spaces(NamedTuple):
    """For each matrix, orthonormal rows that are orthogonal to its normal, and what it makes of them."""

    matrices: _Matrices
    rows: Array
    images: Array

    def only(self, mask: Mask) -> "_Spaces":
        return _Spaces(self.matrices.only(mask), self.rows[mask], self.images[mask])

    def extended(self, blocks: Array) -> "_Spaces":
        """Add what is new in the blocks. Where nothing is, rounding supplies another direction."""
        normals = self.matrices.normals[:, None]
        for _ in range(2):
            blocks = blocks - (blocks @ self.rows.mT) @ self.rows - (blocks @ normals.mT) * normals
            blocks = _normalised(blocks) if blocks.shape[1] == 1 else np.linalg.qr(blocks.mT).Q.mT
        images = self.matrices.parts.diagonal[:, None] * blocks + self.matrices.scattered(blocks)
        return _Spaces(self.matrices, np.hstack([self.rows, blocks]), np.hstack([self.images, images]))


def _normalised(rows: Array) -> Array:
    return np.asarray(rows / np.sqrt(np.vecdot(rows, rows))[..., None])


@cache
def _first_vectors(size: int) -> Array:
    return cosines(_BLOCK, size) + _ROUGHNESS * _normalised(np.random.default_rng(0).standard_normal((_BLOCK, size)))


def _explored(matrices: _Matrices) -> _Spaces:
    diagonals = matrices.parts.diagonal[:, None]
    count, _, size = diagonals.shape
    slowest = np.argpartition(diagonals[:, 0], _BLOCK)[:, :_BLOCK]
    spaces = _Spaces(matrices, *np.empty((2, count, 0, size))).extended(np.eye(size)[slowest])
    gaps = np.maximum(diagonals - BELOW * np.maximum(diagonals.min(axis=2, keepdims=True), 0), PRODUCT_NOISE)
    # The eigenvectors are nearly smooth functions times these sizes.
    scattered = matrices.scattered(_first_vectors(size) * (matrices.parts.source[:, None] * diagonals / gaps))
    for _ in range(_POWERS):
        spaces = spaces.extended(scattered / gaps)
        scattered = spaces.images[:, -_BLOCK:] - diagonals * spaces.rows[:, -_BLOCK:]
    return spaces


def _searched(matrices: _Matrices) -> tuple[Array, Array]:
    """Return a real eigenvalue of each matrix, or NaN where the search does not settle on one, and its unit vector."""
    spaces = _explored(matrices)
    projected = spaces.rows @ spaces.images.mT
    values, weights = least_real_parts(projected), np.ones_like(projected[:, 0])
    found, left = np.full(len(values), np.nan), np.arange(len(values))
    eigenvectors = np.zeros_like(matrices.normals)
    for _ in range(min(_MOST_STEPS, matrices.normals.shape[1] - weights.shape[1] - 1)):
        # One step of inverse iteration keeps up with the Ritz vector.
        shifts = (values[:, None, None] - PRODUCT_NOISE) * np.eye(weights.shape[1])
        weights = _normalised(solved(projected - shifts, weights[..., None])[..., 0])
        vectors, images = times(spaces.rows.mT, weights), times(spaces.images.mT, weights)
        values = np.vecdot(vectors, images)
        residuals = images - values[:, None] * vectors
        tolerances = RESIDUAL * np.abs(values) + PRODUCT_NOISE
        goes_on = np.sqrt(np.vecdot(residuals, residuals)) > tolerances
        corrections = diagonal_correction(spaces.matrices.parts.diagonal - values[:, None], vectors, residuals, scale=1)
        if not goes_on.all():
            found[left[~goes_on]], eigenvectors[left[~goes_on]] = values[~goes_on], vectors[~goes_on]
            spaces = spaces.only(goes_on)
            left, values, weights, corrections = (rows[goes_on] for rows in (left, values, weights, corrections))
        if not left.size:
            break
        spaces = spaces.extended(corrections[:, None])
        projected, weights = spaces.rows @ spaces.images.mT, np.hstack([weights, np.zeros((len(left), 1))])
    return found, eigenvectors


def _proved(matrices: _Matrices) -> Array:
    """Return the least real parts where the search finds them and that can be shown, and else NaN."""
    values, vectors = _searched(matrices)
    known = np.stack([matrices.normals, vectors], axis=1)
    step = max(1, BLOCK_ENTRIES // vectors.shape[1] ** 2)
    for part in (slice(start, start + step) for start in range(0, len(values), step)):
        is_proved = none_is_further_left(matrices.only(part).full(), values[part], known[part])
        values[part] = np.where(is_proved, values[part], np.nan)
    return values


def _from_all_eigenvalues(matrices: _Matrices) -> Array:
    return least_real_parts(deflated(matrices.full(), matrices.normals))


@np.errstate(all="ignore")
def stacked_relaxation_rates(stack: Stack, state: State, is_wanted: Mask) -> Array:
    """Return the rates; NaN where they are not wanted, and where they are so slow that rounding matters."""
    result = np.full(len(is_wanted), np.nan)
    rows = np.flatnonzero(is_wanted & ((state.n * state.h).min(axis=1) > _LEAST_VARIANCE))
    if not rows.size:
        return result
    equation, state, g = stack.equation(rows), State(state.n[rows], state.h[rows]), stack.counts
    assert isinstance(equation.kernel, StackedKernel)
    gain, loss = equation.rates(state)
    matrix, normals = in_fluctuations(equation, state)
    fastest = np.abs(matrix.diagonal).max(axis=1, keepdims=True)
    diagonals = matrix.diagonal / fastest
    parts = matrix._replace(diagonal=diagonals, gain=matrix.gain / fastest, loss=matrix.loss / fastest)
    matrices = _Matrices(equation.kernel.rates, parts, normals)
    is_searched = len(g) > _ALL_EIGENVALUES and stack.has_factors
    rates = _proved(matrices) if is_searched else np.full(len(rows), np.nan)
    if np.any(is_left := np.isnan(rates)):
        rates[is_left] = _from_all_eigenvalues(matrices.only(is_left))
    if g.max() > 1:  # differences between the modes of one level decay by themselves
        within = diagonals + g * (stack.own_rates[rows] - matrices.rates.diagonal(0, 1, 2)) / fastest
        rates = np.minimum(rates, within[:, g > 1].min(axis=1))
    rates *= fastest[:, 0]
    result[rows] = np.where(np.abs(rates) > _RESOLVED * np.maximum(gain, loss).max(axis=1), rates, np.nan)
    return result * stack.units
