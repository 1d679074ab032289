"""Floquet modes whose faint amplitudes, on far sites and in high harmonics, have digits of their own.

A mode's largest amplitude is held fixed, and the Floquet equation on the sites is solved for all others. One step of
iterative refinement makes the residual of each row as small as that row's rounding (Skeel, Math. Comp. 35, 817 (1980)).
The response to such residuals, with random signs, is the error of each amplitude.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symkin._types import Array, Matrix
from symkin.model.floquet.harmonics import FAINTEST, Harmonics, squared
from symkin.model.floquet.sizes import bessel_reach
from symkin.precision import ROUNDING, SUM_ROUNDING

DEEPEST = 1e-70  # harmonics are followed down to this amplitude. A product of two rates is then still a double.
_SAMPLES = 4  # of the rounding: their root mean square is a tenth of its mean for one amplitude in 5,000
_MOST_ENTRIES = 1_200_000  # harmonics × sites²: some seconds for a chain, and about 100 MB for each coupling
_MOST_PRODUCTS = 2e10  # harmonics² × sites³ for the elements, and harmonics × sites⁴ for full matrices: some seconds
_SPARSE = 8  # entries in a row of H and V together, up to which the factors cost as for a chain or a ladder


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteEquation:
    """H and V on the sites, with the energies counted as the modes count them."""

    hopping: Matrix
    drive: Matrix
    frequency: float

    def extended(self, count: int) -> Any:
        """Return Shirley's sparse matrix for an odd `count` of harmonics."""
        from scipy import sparse

        quanta = sparse.diags_array(self.frequency * (np.arange(count) - count // 2))
        neighbours = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=-1)
        static = sparse.kron(sparse.eye_array(count), sparse.csr_array(self.hopping), format="csc")
        driven = sparse.kron(neighbours, sparse.csr_array(self.drive / 2), format="csc")
        return static + driven - sparse.kron(quanta, sparse.eye_array(len(self.drive)), format="csc")

    def is_affordable(self, count: int) -> bool:
        size = len(self.drive)
        is_sparse = np.count_nonzero(self.hopping) + np.count_nonzero(self.drive) <= _SPARSE * size
        products = count * size**3 * (count if is_sparse else max(count, size))
        return count * size**2 <= _MOST_ENTRIES and products <= _MOST_PRODUCTS


def with_tails(equation: SiteEquation, modes: Harmonics) -> tuple[Harmonics, Array] | None:
    """Return the modes and the error of each amplitude. None if that costs too much, or quasienergies coincide."""
    strength = float(np.linalg.norm(equation.drive, 2))
    swing = strength / equation.frequency
    count = len(modes) + 2 * (bessel_reach(swing, DEEPEST) - bessel_reach(swing, FAINTEST) + 1)
    if not equation.is_affordable(count):
        return None
    matrix, rough = equation.extended(count), modes.resized(count).amplitudes
    scale = float(np.linalg.norm(equation.hopping, 2)) + strength
    noise = np.random.default_rng(0).standard_normal((matrix.shape[0], _SAMPLES))
    amplitudes, errors = np.empty(rough.shape, dtype=np.result_type(rough, matrix.dtype)), np.empty(rough.shape)
    for mode, centre in enumerate(modes.centres):
        guess = rough[:, :, mode].ravel().astype(amplitudes.dtype)
        try:
            found = _solved(matrix.astype(amplitudes.dtype), guess, centre=centre, scale=scale, noise=noise)
        except RuntimeError:  # SuperLU's word for a singular matrix
            return None
        amplitudes[:, :, mode], errors[:, :, mode] = (part.reshape(count, -1) for part in found)
    if not np.isfinite(errors).all():
        return None
    beyond = max(np.abs(amplitudes[[0, -1]]).max(), DEEPEST**2)
    return Harmonics(amplitudes, modes.centres), errors + beyond


def _solved(matrix: Any, guess: Matrix, *, centre: float, scale: float, noise: Array) -> tuple[Matrix, Array]:
    """Return one mode and its errors. Its λ, the `centre`, is known to the rounding of the `scale`."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    held = int(np.argmax(np.abs(guess)))
    is_free = np.arange(len(guess)) != held
    shifted = matrix - centre * sparse.eye_array(len(guess), format="csc")
    factors = splu(shifted[:, is_free][is_free].tocsc())
    mode = np.where(is_free, 0, guess)
    for _ in range(2):
        mode[is_free] -= factors.solve((shifted @ mode)[is_free])
    residual = np.abs(shifted @ mode) + ROUNDING * (abs(matrix) @ np.abs(mode) + abs(centre) * np.abs(mode))
    sources = np.column_stack([residual[:, None] * noise / np.sqrt(_SAMPLES), ROUNDING * scale * mode])
    errors = SUM_ROUNDING * np.abs(mode)
    errors[is_free] += np.sqrt(squared(factors.solve(sources[is_free])).sum(axis=1))
    length = np.linalg.norm(mode)
    return mode / length, (errors + np.abs(mode) * (errors @ np.abs(mode))) / length
