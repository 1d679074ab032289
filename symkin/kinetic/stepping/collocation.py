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


@cache
def radau(stages: int) -> Collocation:
    """Return the method with an odd number of stages."""
    inner = np.sort(legendre.legroots([*np.zeros(stages - 1), -1, 1]).real)[:-1]
    points = np.concatenate([[0], (inner + 1) / 2, [1]])
    distances = points[:, None] - points + np.eye(stages + 1)
    weights = 1 / distances.prod(axis=1)
    derivative = weights / weights[:, None] / distances
    np.fill_diagonal(derivative, 0)
    np.fill_diagonal(derivative, -derivative.sum(axis=1))
    values, vectors = np.linalg.eig(derivative[1:, 1:])
    kept = np.argsort(values.imag)[stages // 2 :]
    real, *others = np.linalg.inv(vectors)[kept]
    to_modes = np.array([real.real, *(part for row in others for part in (row.real, row.imag))])
    return Collocation(
        nodes=points[1:],
        derivative=derivative[1:, 1:].copy(),
        highest=np.linalg.inv(legendre.legvander(2 * points - 1, stages))[-1, 1:],
        weights=weights[1:],
        shifts=values[kept],
        to_modes=to_modes,
        from_modes=np.linalg.inv(to_modes),
    )
