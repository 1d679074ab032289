"""The Radau IIA methods (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8).

Within a step of length h the solution is y + Z(τ), for τ from 0 to 1. Z is the polynomial of degree s with Z(0) = 0
that obeys the equation at s nodes, the last of which is 1. Its values there are the stages, and they solve

    derivative · Z / h = flow(y + Z).

The end of the step has the order 2s − 1, and the method is stable for any step if the equation is.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array
from symkin.kinetic.kernels.protocol import Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Collocation:
    """The `shifts` are the eigenvalues of `derivative`: the real one, and then one of each conjugate pair.

    `to_modes` takes the stages to the components along its eigenvectors, a complex one as two rows.
    """

    nodes: Array
    derivative: Array
    highest: Array  # takes the stages to the last Legendre coefficient of Z
    weights: Array  # of the Lagrange polynomials, each a product over the other nodes and 0
    shifts: Vector
    to_modes: Array
    from_modes: Array

    def __len__(self) -> int:
        return len(self.nodes)

    def interpolation(self, places: Array) -> Array:
        """Return the matrix that takes the stages to Z at the places. It keeps its digits as they tend to 0."""
        distances = places[:, None, None] - self.nodes
        others = np.where(np.eye(len(self), dtype=bool), places[:, None, None], distances)
        return np.asarray(self.weights * others.prod(axis=-1))


def _differentiation(points: Array) -> tuple[Array, Array]:
    """Return the barycentric weights of the points, and the matrix that takes a polynomial's values to its slopes.

    See Berrut and Trefethen, Barycentric Lagrange interpolation, SIAM Review 46, 501 (2004).
    """
    distances = points[:, None] - points + np.eye(len(points))
    weights = 1 / distances.prod(axis=1)
    derivative = weights / weights[:, None] / distances
    np.fill_diagonal(derivative, 0)
    np.fill_diagonal(derivative, -derivative.sum(axis=1))
    return weights, derivative


def _modes(derivative: Array) -> tuple[Vector, Array]:
    """Return the `shifts` and `to_modes`, which split Newton's system for all stages (Butcher, BIT 16, 237, 1976)."""
    values, vectors = np.linalg.eig(derivative)
    kept = np.argsort(values.imag)[len(values) // 2 :]
    real, *others = np.linalg.inv(vectors)[kept]
    return values[kept], np.array([real.real, *(part for row in others for part in (row.real, row.imag))])


@cache
def radau(stages: int) -> Collocation:
    """Return the method with an odd number of stages."""
    inner = np.sort(legendre.legroots([*np.zeros(stages - 1), -1, 1]).real)[:-1]  # of P_s − P_(s−1), but for 1
    points = np.concatenate([[0], (inner + 1) / 2, [1]])
    weights, derivative = _differentiation(points)
    shifts, to_modes = _modes(derivative[1:, 1:])
    return Collocation(
        nodes=points[1:],
        derivative=derivative[1:, 1:].copy(),
        highest=np.linalg.inv(legendre.legvander(2 * points - 1, stages))[-1, 1:],
        weights=weights[1:],
        shifts=shifts,
        to_modes=to_modes,
        from_modes=np.asarray(np.linalg.inv(to_modes), dtype=float),
    )
