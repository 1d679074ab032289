"""The slowest rate at which a small disturbance of the steady state decays."""

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.model.system import System
from symkin.numerics.kernels.dense import DenseKernel, Linearisation


def relaxation_rate(system: System, occupations: Array) -> float | None:
    """Return the smallest decay rate of the linearised equation at fixed N, from the occupations of the levels.

    There is none for one mode. It is not computed for a continuum or past the limit on levels, and is withheld
    where it drowns in the rounding of the fastest rate.
    """
    if system.is_continuum or system.modes == 1 or len(system.levels) > limits.RELAXATION_LEVELS:
        return None
    levels, sigma = system.levels, system.sigma
    g, n, h = levels.counts, occupations, 1 + sigma * occupations
    kernel = DenseKernel.build(levels, system.spectrum)
    gain, loss = kernel.sums(g * n, g * h)
    decay, zeros = loss - sigma * gain, np.zeros_like(n)
    jacobian = kernel.assemble(Linearisation(-decay, h, -sigma * n, g, zeros, zeros))
    # At fixed N the change of one level follows from the others, which removes the zero eigenvalue exactly.
    pivot = int(np.argmax(g * n * h))
    others = np.arange(len(g)) != pivot
    reduced = jacobian[np.ix_(others, others)] - np.outer(jacobian[others, pivot], g[others] / g[pivot])
    rates = -np.linalg.eigvals(reduced).real
    noise = 1e-12 * np.abs(jacobian).max()
    if np.any(g > 1):  # differences between the modes of one level decay by themselves
        own = levels.factors**2 * system.spectrum(np.zeros(1)) - kernel.rates.diagonal()
        rates = np.append(rates, (decay + g * own)[g > 1])
    slowest = float(rates.min())
    return slowest * system.values["chi"] ** 2 if abs(slowest) > noise else None
