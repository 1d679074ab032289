"""An eigenvalue far to the left, of a matrix that is diagonal up to a smoothing part, by Davidson's method.

For A = D − K, the eigenvalues lie among the entries of D, or are isolated. One below θ makes (D − θ)⁻¹K larger than 1,
and what is large in that compact operator shows within a few powers. So the search space starts with those powers,
and with the unit vectors of the least entries of D. It then grows by the residual of its best vector, divided by D − θ.
What it finds is an eigenvalue, and mostly the leftmost. Whether it is that one is for the caller to show.

See Davidson, J. Comput. Phys. 17, 87 (1975). It is our own code because SciPy has no such method for a matrix that is
not symmetric. Its `eigs`, which is ARPACK, makes no use of D, and did not converge on these crowded eigenvalues.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.protocol import Vector

Operator = Callable[[Array], Array]

# These sizes are free choices. They decide how soon the search ends, and how often the caller must find another way.
_UNIT_VECTORS = 4  # the least entries of D can come in pairs, from mirror modes or from both edges of the band
_POWERS = 14  # with the unit vectors they fit into what a restart keeps
_LARGEST_SPACE = 64  # each step finds all eigenvalues of a matrix of this size, in about a millisecond
_KEPT = 20  # Ritz vectors at a restart: a third, which leaves room for about 40 steps to the next
_PATIENCE = 40  # steps before the diagonal gives way to a factorisation: about one filling of the space
_MOST_STEPS = 300  # seven factorisations, after which a further one is unlikely to help

RESIDUAL = 1e-9  # relative to the eigenvalue: a tenth of the slack with which `none_is_further_left` proves it
PRODUCT_NOISE = 3e-14  # relative to the matrix: a product with it has about a hundred roundings, and so has a residual
_INDEPENDENT = 1e-11  # of a vector: a smaller new part has under five digits that are not rounding
BELOW = 0.9  # a shift lies at this share of its target: near enough to single it out, and far from a singular matrix


class Eigenproblem(NamedTuple):
    """`shifted(θ)` solves with A − θ. `normal`, if there is one, is a unit left null vector, whose zero is left out."""

    apply: Operator
    diagonal: Array
    shifted: Callable[[float], Operator]
    normal: Array | None


class Eigenpair(NamedTuple):
    """`scale` is the size of the matrix."""

    value: complex
    vector: Vector
    scale: float


class _Space:
    """Orthonormal rows, what A makes of them, and A projected on them."""

    def __init__(self, problem: Eigenproblem) -> None:
        self.problem, self.size = problem, 0
        self._rows, self._images = np.empty((2, _LARGEST_SPACE, len(problem.diagonal)))
        self._projected = np.empty((_LARGEST_SPACE, _LARGEST_SPACE))

    def add(self, vector: Array) -> bool:
        """Add the part of the vector that is new, if there is one."""
        rows, normal, k = self._rows[: self.size], self.problem.normal, self.size
        length = np.linalg.norm(vector)
        for _ in range(2):  # the second pass removes the rounding of the first
            vector = vector - (rows @ vector) @ rows
            if normal is not None:
                vector -= (normal @ vector) * normal
        if not np.linalg.norm(vector) > _INDEPENDENT * length:
            return False
        self._rows[k] = vector / np.linalg.norm(vector)
        self._images[k] = self.problem.apply(self._rows[k])
        self._projected[: k + 1, k] = self._rows[: k + 1] @ self._images[k]
        self._projected[k, :k] = self._images[:k] @ self._rows[k]
        self.size += 1
        return True

    def last(self) -> tuple[Array, Array]:
        return self._rows[self.size - 1], self._images[self.size - 1]

    def scale(self) -> float:
        return float(np.abs(self._projected[: self.size, : self.size]).max())

    def best(self) -> tuple[complex, Array, Array]:
        """Return the leftmost Ritz value, its vector and its residual. Make room for two more rows."""
        values, vectors = np.linalg.eig(self._projected[: self.size, : self.size])
        order = np.argsort(values.real)
        value, weights = values[order[0]], vectors[:, order[0]]
        vector, image = (_combined(weights, rows[: self.size]) for rows in (self._rows, self._images))
        if self.size > _LARGEST_SPACE - 2:
            self._restart(vectors[:, order[:_KEPT]])
        return complex(value), vector, image - (value if value.imag else value.real) * vector

    def _restart(self, vectors: Array) -> None:
        basis = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)[0][:, : _KEPT + 1].T
        old, self.size = self.size, len(basis)
        self._projected[: self.size, : self.size] = basis @ self._projected[:old, :old] @ basis.T
        for rows in (self._rows, self._images):
            rows[: self.size] = basis @ rows[:old]


def _combined(weights: Array, rows: Array) -> Array:
    real = weights.real @ rows
    return np.asarray(real + 1j * (weights.imag @ rows) if weights.imag.any() else real)


def _explored(problem: Eigenproblem) -> _Space:
    space, diagonal = _Space(problem), problem.diagonal
    for index in np.argpartition(diagonal, _UNIT_VECTORS)[:_UNIT_VECTORS]:
        space.add(np.eye(1, len(diagonal), index)[0])
    gaps = np.maximum(diagonal - BELOW * max(diagonal.min(), 0), PRODUCT_NOISE * diagonal.max())
    vector = np.random.default_rng(0).standard_normal(len(diagonal))
    vector = (diagonal * vector - problem.apply(vector)) / gaps
    for _ in range(_POWERS):
        if not space.add(vector):
            break
        row, image = space.last()
        vector = (diagonal * row - image) / gaps
    return space


def diagonal_correction(gaps: Vector, vector: Vector, residual: Vector, *, scale: float) -> Array:
    """Divide the residual by the `gaps` D − θ, and keep the result from lying along the vector. Rows are a stack.

    See Olsen, Jørgensen and Simons, Chem. Phys. Lett. 169, 463 (1990).
    """
    least = PRODUCT_NOISE * scale
    gaps = np.where(np.abs(gaps) < least, least, gaps)
    plain, along = residual / gaps, vector / gaps
    return np.asarray(plain - (np.vecdot(vector, plain) / np.vecdot(vector, along))[..., None] * along)


def search(problem: Eigenproblem, starts: Sequence[Vector] = ()) -> Eigenpair | None:
    """Follow the leftmost Ritz value, also of some nearly right vectors. None if the search does not settle."""
    space, inverse = _explored(problem), None
    for start in starts:
        space.add(start.real)
        space.add(start.imag)
    for step in range(_MOST_STEPS):
        value, vector, residual = space.best()
        scale = max(space.scale(), float(problem.diagonal.max()))
        if np.linalg.norm(residual) <= RESIDUAL * abs(value.real) + PRODUCT_NOISE * scale:
            return Eigenpair(value, vector, scale)
        if step % _PATIENCE == 0 and step:
            inverse = problem.shifted(BELOW * value.real)
        if inverse is not None and not value.imag:
            correction = inverse(residual)
        else:
            gaps = problem.diagonal - (value if value.imag else value.real)
            correction = diagonal_correction(gaps, vector, residual, scale=scale)
        added = [space.add(part) for part in ((correction.real, correction.imag) if value.imag else (correction,))]
        if not any(added) and not space.add(residual.real):
            return None
    return None
