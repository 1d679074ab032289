"""The flow of energy beside collisions, from the terms that change it: scattering, the pump and the loss.

Collisions are often many orders of magnitude faster than these, and conserve the energy. In the sum of all terms their
rounding would hide how the energy changes. So the solvers add its own equation to theirs, as they do that for N.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.dense import DenseKernel


class OneWayPower(NamedTuple):
    """The energy that goes one way in unit time, and its derivative by each occupation."""

    value: float
    gradient: Array


def centred(heights: Array, weights: Array) -> Array:
    """Return the heights less their mean. It is taken from the heaviest, whose small remainder keeps its digits."""
    heights = heights - heights[np.argmax(weights)]
    return np.asarray(heights - weights @ heights / weights.sum())


def _one_way(equation: KineticEquation, state: State, heights: Array) -> OneWayPower:
    """Return the power of all jumps that raise Σ heights·n."""
    assert isinstance(equation.kernel, DenseKernel)
    g, (n, h) = equation.counts, state
    rises = np.maximum(heights[:, None] - heights, 0) * equation.kernel.rates
    by_vacancy = rises @ (g * n) + np.maximum(heights, 0) * equation.pump
    by_loss = np.maximum(-heights, 0) * equation.loss
    value = (g * h) @ by_vacancy + (g * n) @ by_loss
    return OneWayPower(float(value), g * ((g * h) @ rises + by_loss + equation.sigma * by_vacancy))


def heating_and_cooling(equation: KineticEquation, state: State, heights: Array) -> tuple[OneWayPower, OneWayPower]:
    """Return both powers, with these `heights` as the energies of the levels."""
    return _one_way(equation, state, heights), _one_way(equation, state, -heights)


def without_collisions(equation: KineticEquation) -> KineticEquation:
    return replace(equation, processes=())


def conserves_energy(equation: KineticEquation) -> bool:
    """Tell whether there are collisions among several rungs, and nothing else moves a particle from its rung."""
    heights, kernel = equation.heights, equation.kernel
    if heights is None or not equation.conserves_particles or not isinstance(kernel, DenseKernel):
        return False
    return not kernel.rates[heights[:, None] != heights].any()
