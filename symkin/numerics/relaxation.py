"""The slowest rate at which a small disturbance of the steady state decays."""

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.model.system import System
from symkin.numerics.equation import KineticEquation
from symkin.numerics.kernels.dense import DenseKernel

_RESOLVED = 1e-12  # of the fastest rate


def relaxation_rate(system: System, occupations: Array) -> float | None:
    """Return the smallest decay rate of the linearised equation, at fixed N if that is conserved.

    `occupations` are those of the levels. There is no rate for one closed mode. It is not computed for a continuum or
    past the limit on levels, and is withheld where it drowns in the rounding of the fastest rate.
    """
    if system.is_continuum or len(system.levels) > limits.RELAXATION_LEVELS or not np.isfinite(occupations).all():
        return None
    network = system.network
    kernel = DenseKernel.build(network)
    equation = KineticEquation.of(network, kernel)
    g, state = equation.counts, equation.state(occupations)
    linearised = equation.jacobian(state, equation.rates(state))
    jacobian = kernel.assemble(linearised)
    noise = _RESOLVED * np.abs(jacobian).max()
    if equation.conserves_particles:
        # At fixed N the change of one level follows from the others, which removes the zero eigenvalue exactly.
        pivot = int(np.argmax(g * state.n * state.h))
        others = np.arange(len(g)) != pivot
        jacobian = jacobian[np.ix_(others, others)] - np.outer(jacobian[others, pivot], g[others] / g[pivot])
    rates = -np.linalg.eigvals(jacobian).real
    if (degenerate := np.flatnonzero(g > 1)).size:  # differences between the modes of one level decay by themselves
        own = network.rates(degenerate)[np.arange(len(degenerate)), degenerate] - kernel.rates.diagonal()[degenerate]
        rates = np.append(rates, g[degenerate] * own - linearised.diagonal[degenerate])
    return float(rates.min()) * network.unit if rates.size and abs(rates.min()) > noise else None
