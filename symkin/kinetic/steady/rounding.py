"""How far rounding moves a steady state, found by solving with its Jacobian for seeded noise.

This is statistical condition estimation (Kenney and Laub, SIAM J. Sci. Comput. 15, 36, 1994).
"""

from dataclasses import replace
from functools import cache

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.protocol import Solver
from symkin.kinetic.steady.balance import Balance
from symkin.precision import ROUNDING

# A change of the exponent, by rounding alone, from which the state counts as not unique. A singular Jacobian gives a
# change of order 1, and the margin is for noise that happens to have little of the null vector.
SINGULAR = 1e-3
_SHAKE = 1e-6  # of the rates: far above rounding, so that its effect has digits, and small enough to be linear
# One sample of noise underrates a slow mode tenfold with a chance of 8%, and three with 0.05%. With a factorised matrix
# they cost next to nothing, while the low-rank form may iterate for each.
_DENSE_SAMPLES = 3
_PERIOD = 4099  # after which the noise repeats: a prime, so that it is not in step with panels or with a lattice


@cache
def _samples(count: int) -> Array:
    """The seed is arbitrary, and fixed so that a reported error can be reproduced."""
    return np.random.default_rng(3).standard_normal((count, _PERIOD))


def rounding_noise(size: int, count: int = _DENSE_SAMPLES) -> Array:
    """Return samples, as rows, of what rounding may add to the equations."""
    samples = _samples(count)
    if size > samples.shape[1]:
        samples = np.tile(samples, size // samples.shape[1] + 1)
    return ROUNDING * samples[:, :size]


def moved_by_rounding(balance: Balance, state: State, solve: Solver) -> tuple[float, float]:
    """Return how far noise of the size of rounding in the equations moves the occupations, and the exponent."""
    samples = rounding_noise(len(state.n), _DENSE_SAMPLES if balance.kernel.is_dense else 1)
    step = np.abs([solve(noise) for noise in samples]).max(axis=0)
    return float(step.max()), float(balance.exponent_change(state, step))


def moved_by_rates(balance: Balance, state: State, solve: Solver, residual: Array) -> float:
    """Return how far rounding in the rates moves the occupations, once the flows themselves are summed exactly."""
    moves = []
    for noise in _samples(2):
        factors = 1 + _SHAKE * noise
        pump = balance.equation.pump * np.resize(factors[::-1], len(state.n))  # many bosons make it cancel the loss
        shaken = replace(balance, equation=replace(balance.equation, kernel=balance.kernel.scaled(factors), pump=pump))
        moves.append(np.abs(solve(shaken.linearise(state, flows=True)[0] - residual)).max())
    return ROUNDING / _SHAKE * float(np.max(moves))
