"""Flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 461), which SciPy's is not.

It keeps each preconditioned vector, so the preconditioner may be as inexact as the Woodbury identity is for crowded
levels.
"""

import numpy as np

from symkin.kinetic.kernels.protocol import Solver, Vector


def gmres(apply: Solver, precondition: Solver, right: Vector, *, tolerance: float, steps: int) -> tuple[Vector, bool]:
    """Solve apply(x) = right. Return x, and whether its residual is below the tolerance relative to `right`."""
    height = np.abs(right).max()
    if not 0 < height < np.inf:
        return right.copy(), True
    length = np.linalg.norm(right / height)
    basis, directions = np.empty((2, steps + 1, len(right)), right.dtype)
    basis[0] = right / height / length
    hessenberg = np.zeros((steps + 1, steps), right.dtype)
    # The least residual is the inverse length of the left null vector of the Hessenberg matrix that starts with 1.
    null, is_met, used = np.ones(steps + 1, right.dtype), False, 0
    while used < steps and not is_met:
        directions[used] = precondition(basis[used])
        image, column = apply(directions[used]), hessenberg[:, used]
        used += 1
        for _ in range(2):
            shares = (basis[:used] @ image.conj()).conj()
            image = image - shares @ basis[:used]
            column[:used] += shares
        column[used] = rest = np.linalg.norm(image)
        if not np.isfinite(rest):
            return np.full_like(right, np.nan), False
        if rest == 0:
            is_met = True
        else:
            basis[used] = image / rest
            null[used] = -(null[:used] @ column[:used]) / rest
            is_met = bool(tolerance * np.linalg.norm(null[: used + 1]) >= 1)
    rotation, triangle = np.linalg.qr(hessenberg[: used + 1, :used])
    if not triangle.diagonal().all():
        return np.full_like(right, np.nan), False
    weights = np.linalg.solve(triangle, rotation[0].conj())
    return height * length * (weights @ directions[:used]), is_met
