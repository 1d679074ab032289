"""Flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 461, 1993).

It keeps each preconditioned vector, so the preconditioner may be as inexact as the Woodbury identity is for crowded
levels. That is why it is our own code: SciPy's `gmres` is not flexible, and stalls on them. With its `gcrotmk`, which
is, crowded bosons with a narrow line in the continuum of the cubic lattice take five times as long.
"""

import numpy as np

from symkin.kinetic.kernels.protocol import Solver, Vector


def _orthogonalised(vector: Vector, basis: Vector) -> tuple[Vector, Vector]:
    """Return the part of the vector that is orthogonal to the rows of the `basis`, and its shares along them.

    Classical Gram–Schmidt is as good as rounding allows if it is done twice (Giraud, Langou, Rozložník and van den
    Eshof, Numer. Math. 101, 87, 2005).
    """
    total = np.zeros(len(basis), basis.dtype)
    for _ in range(2):
        shares = (basis @ vector.conj()).conj()
        vector = vector - shares @ basis
        total += shares
    return vector, total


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
        image, column[:used] = _orthogonalised(image, basis[:used])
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
