"""The eigenvalue of least real part of a full matrix, or of each in a stack: from all of them, or proved to be so.

A matrix may have a unit left null vector, its `normal`, whose zero is left out. Where it has none, the normal is 0.

For Wielandt's deflation and Bendixson's theorem, see Saad, Numerical Methods for Large Eigenvalue Problems (2011), and
Bendixson, Acta Math. 25, 359 (1902).
"""

import numpy as np

from symkin._types import Array, Mask

# Relative: an eigenvalue this near to the one that was found counts as the same. A double one is known only to the root
# of rounding.
_SLACK = 1e-8
# Times the matrix. It stands for a constraint: a smaller one fails more proofs, and each decade costs a digit of the
# eight that the slack leaves.
_PENALTY = 1e3


def deflated(matrices: Array, normals: Array) -> Array:
    """Wielandt's deflation moves the zero to the right of the mean of the other eigenvalues, and leaves them."""
    shifts = 2 * np.abs(matrices.diagonal(0, -2, -1)).max(axis=-1)
    return np.asarray(matrices + (shifts[..., None] * normals)[..., :, None] * normals[..., None, :])


def least_real_parts(matrices: Array) -> Array:
    """Return the least real part of all eigenvalues of each matrix in a stack; NaN if the matrix is not finite."""
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(len(matrices), np.nan)
    values[is_finite] = np.linalg.eigvals(matrices[is_finite]).real.min(axis=1)
    return values


def _is_positive(matrix: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)[-1, -1]))
    except np.linalg.LinAlgError:
        return False


def none_is_further_left(matrices: Array, values: Array, known: Array) -> Mask:
    """Tell for each matrix in a stack whether it is proved to have no eigenvalue left of its value.

    The `known` rows are the normal and the eigenvector of the value. All other eigenvalues are those of the matrix
    projected on the space orthogonal to them. By Bendixson's theorem their real parts are no less than the least
    eigenvalue of its symmetric part, and Cholesky's factorisation shows whether that exceeds the value.
    """
    sizes = np.abs(matrices.diagonal(0, 1, 2)).max(axis=1)
    doubled = (2 * _PENALTY * sizes[:, None, None] * known.mT) @ known
    doubled += matrices
    doubled += matrices.mT
    np.einsum("pii->pi", doubled)[...] -= 2 * (values - _SLACK * np.abs(values))[:, None]
    is_above_rounding = _SLACK * np.abs(values) > np.finfo(float).eps * sizes
    return np.array([_is_positive(matrix) for matrix in doubled], dtype=bool) & is_above_rounding
