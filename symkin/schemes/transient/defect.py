"""The error of an approximate evolution, from how far it misses the true kinetic equation.

If n(τ) is near the solution of dn/dτ = F(n), then the difference δ obeys the linear equation

    dδ/dτ = J(n)·δ + F(n) − dn/dτ,      δ(0) = 0,

with the Jacobian J. This is to time what a Newton step is to the steady state: F has the spectrum itself and not its
Taylor series, and J keeps the error of slow modes for as long as they do. One digit of δ is enough, so a few dozen
steps of a two-stage L-stable method integrate it: R. Alexander, SIAM J. Numer. Anal. 14, 1006 (1977).
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import KineticEquation

_STAGE = 1 - math.sqrt(0.5)  # the one value in (0, 1) that makes the method L-stable and of order 2
# In τ the uniform state relaxes at the rate 1, and an error of order 2 with such steps is a few per cent. A short run
# gets a least number of steps, since δ begins as a power of τ.
_FIRST_STEP, _LEAST_STEPS = 0.15, 8
# A step over the time that has passed, before and after the series has settled. Once the defect is constant, doubling
# follows the slow modes to one digit, and reaches `_LAST_TIME` in 60 steps.
_GROWTH, _LATE_GROWTH = 0.15, 1.0
_LAST_TIME = 1e18  # slower rates are lost in rounding
_SHORTEST_STAGE = np.finfo(float).tiny ** 0.5  # its inverse can still be multiplied by itself without overflow


def _grid(end: float, settled: float) -> list[float]:
    end, grid = min(end, _LAST_TIME), [0.0]
    while (tau := grid[-1]) < end:
        step = max(_FIRST_STEP, tau * (_GROWTH if tau < settled else _LATE_GROWTH))
        grid.append(min(end, tau + min(step, max(end / _LEAST_STEPS, math.ulp(0.0)))))
    return grid


def _stage_solver(equation: KineticEquation, n: Array, shift: float, shares: Array) -> Callable[[Array], Array]:
    """Return the function that solves with shift − J(n)."""
    state = equation.state(n)
    negative = equation.jacobian(state, equation.rates(state), inflow=-1, outflow=-1)
    # δ holds no particles, so a term in its sum changes nothing but keeps the matrix regular for long steps.
    pull = -n / (shares @ n)
    return equation.kernel.solver(negative._replace(diagonal=negative.diagonal + shift, column=pull, row=shares))


def remaining_change(
    equation: KineticEquation, path: Callable[[float], tuple[Array, Array]], taus: Array, settled: float
) -> tuple[Array, float]:
    """Return δ at the times `taus`, and the largest share of an occupation that it has on the way.

    `path` gives n and dn/dτ at one time, and is constant from `settled` on. Where δ is not known it is NaN.
    """
    grid, shares = _grid(float(taus.max()), settled), equation.counts / equation.counts.sum()
    change, found, peak = np.zeros(len(shares)), np.zeros((len(taus), len(shares))), 0.0

    def defect(n: Array, slope: Array) -> Array:
        return equation.flow(equation.state(n)) - slope

    for before, after in pairwise(grid):
        step = after - before
        early, late = path(before + _STAGE * step), path(after)
        middle = np.clip((early[0] + late[0]) / 2, 0, 1 if equation.sigma < 0 else None)
        if not (np.isfinite(middle).all() and middle.any()):
            return np.full_like(found, np.nan), math.inf
        shift = 1 / max(_STAGE * step, _SHORTEST_STAGE)
        solve = _stage_solver(equation, middle, shift, shares)
        previous = change
        stage = solve(shift * previous + defect(*early))
        extrapolated = previous + (stage - previous) * (1 / _STAGE - 1)
        change = solve(shift * extrapolated + defect(*late))
        passed = taus > before
        found[passed] = previous + np.minimum((taus[passed, None] - before) / step, 1) * (change - previous)
        peak = max(peak, float(np.abs(change / np.maximum(late[0], shares @ middle)).max()))
    return found, peak
