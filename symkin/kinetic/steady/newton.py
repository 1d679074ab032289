"""Newton iterations for the steady state. Each returns the state and its last factorised Jacobian, or None."""

import math
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.protocol import Solver
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.rounding import SINGULAR, moved_by_rates

CONVERGED = 2e-15  # a residual at which nothing is left to gain
_ROUNDING = 1e-13  # a residual, or a change of the exponent, that rounding can explain
_STALLED = 3e-14
_ACCEPTABLE = 1e-11
_AT_A_ROOT = 1e-9
_DAMPINGS = (1, 0.5, 0.25, 0.1, 0.03)
_STRICTNESS = 1000  # the weight that holds the number of particles while the other equations are far from met
_DILUTE = 0.1
_TO_THE_BOUNDARY = 0.95  # the share of the way to n = 0 or φ = 0 that one step may go
_WILD_STEP = 1e3
_CROWDED = 100
_COSTLY = 1000  # levels, from which the many factorisations of the interior-point iteration take long
_LEVELS_PER_SWEEP = 6
_NOISE_MARGIN = 5


class Found(NamedTuple):
    state: State
    solve: Solver
    residual: Array | None = None  # the logarithmic one, if it is at hand


def _size(residual: Array) -> float:
    return math.sqrt(residual @ residual / len(residual))


def on_logarithms(balance: Balance, state: State, *, tolerance: float, iterations: int) -> Found | None:
    """Iterate on the logarithmic residual, until it is below `tolerance` or at the level of rounding."""
    residual, matrix = balance.linearise(state)
    sizes = [_size(residual)]
    solve: Solver | None = None
    for _ in range(iterations):
        solve = solve or balance.kernel.solver(matrix)
        if np.abs(residual).max() <= tolerance:
            return Found(state, solve, residual)
        step = solve(-residual)
        for damping in _DAMPINGS:
            trial = balance.moved(state, damping * step)
            trial_residual, matrix = balance.linearise(trial)
            # The residual may rise for a while: it says little about modes with many bosons.
            if (size := _size(trial_residual)) < max(sizes[-4:]):
                break
        else:
            return Found(state, solve) if sizes[-1] < _ROUNDING else None
        if sizes[-1] / 2 < size < _STALLED:
            return Found(trial, solve, trial_residual)
        is_nearly_there = size < 1e-2 * sizes[-1] and np.abs(step).max() < 1e-3
        if not is_nearly_there and size > tolerance:
            solve = None
        state, residual = trial, trial_residual
        sizes.append(size)
    return None


def primal_dual(balance: Balance, state: State, *, tolerance: float, iterations: int) -> Found | None:
    """Iterate for crowded bosons, with the exponent φ as an unknown of its own.

    With many bosons, n·(exp φ − 1) = 1 is nearly a complementarity condition: either n is small or φ is. As in an
    interior-point method, that product starts large, and is lowered to 1 by steps that keep n and φ positive.
    """
    residual, matrix = balance.linearise(state)
    phi = np.log1p(1 / state.n) + min(5.0, 2 * float(np.abs(residual * state.n / state.h).max()))
    target = np.log(-state.n * np.expm1(-phi)) + phi
    lowering, best, least = 0.3, None, math.inf
    for _ in range(iterations):
        n, slope, dilute = state.n, -np.expm1(-phi), state.n < _DILUTE
        change = np.maximum(0, target + math.log(lowering)) - np.log(n * slope) - phi
        change = np.where(dilute, change, np.expm1(change))
        diagonal = -np.maximum(slope, balance.kernel.least_diagonal)
        solve = balance.kernel.solver(matrix._replace(diagonal=diagonal, row=_STRICTNESS * matrix.row))
        size = np.abs(residual).max()
        if size < least:
            best = Found(state, solve, residual)
        if size <= tolerance or (size > least / 2 and min(size, least) < _ROUNDING):
            return best
        excess = (_STRICTNESS - 1) * balance.number_error(state)[0]
        step = solve(np.log1p(1 / n) - phi - residual + excess - slope * change)
        phi_step = slope * (change - step)
        reach = max(np.max(-step, where=~dilute, initial=0), np.max(-phi_step / phi))
        if not math.isfinite(reach):
            break
        damping = 1 / max(1, reach / _TO_THE_BOUNDARY)
        moved = np.where(dilute, balance.moved(state, damping * step).n, n * (1 + damping * step))
        state = balance.equation.state(moved)
        phi = phi + damping * phi_step
        target += math.log(1 - damping * (1 - lowering))
        lowering = max(0.03, min(0.9, 1 - damping))
        least = min(size, least)
        residual, matrix = balance.linearise(state)
    return best if least < _ACCEPTABLE else None


def on_flows(balance: Balance, state: State, *, tolerance: float, iterations: int) -> Found | None:
    """Iterate on the net flows, which resolves the slow exchange between nearly decoupled groups of levels."""
    previous = math.inf
    for _ in range(iterations):
        residual, matrix = balance.linearise(state, flows=True)
        solve = balance.kernel.solver(matrix)
        step = solve(-residual)
        size = np.abs(step).max()
        if not size < _WILD_STEP:
            return None
        is_stalled = previous / 2 < size < SINGULAR
        is_noise = is_stalled and size < _NOISE_MARGIN * moved_by_rates(balance, state, solve, residual)
        state = balance.moved(state, step, flows=True)
        if size <= tolerance or is_noise or (size > previous / 2 and balance.exponent_change(state, step) < _ROUNDING):
            return Found(state, solve)
        previous = size
    return None


def _relaxed(balance: Balance, state: State) -> State:
    """Let each level balance its own flows, again and again, for the cost of a few factorisations."""
    equation = balance.equation
    for _ in range(len(state.n) // _LEVELS_PER_SWEEP):
        rates = equation.rates(state)
        n = state.h * rates.gain / rates.loss
        state = equation.state(n if balance.particles is None else n * (balance.particles / (equation.counts @ n)))
    return state


def iterate(balance: Balance, start: State) -> Found | None:
    """Try the iterations that need no good start."""
    is_crowded = balance.sigma > 0 and start.n.max() > _CROWDED
    # The interior-point iteration would first move away from a start that is a root already.
    is_far = is_crowded and not np.abs(balance.linearise(start)[0])[start.n > _DILUTE].max() < _AT_A_ROOT
    found = None if is_far else on_logarithms(balance, start, tolerance=CONVERGED, iterations=40)
    is_costly = balance.kernel.is_dense and len(start.n) >= _COSTLY
    if found is None and balance.sigma > 0 and is_costly and not is_crowded:
        found = on_logarithms(balance, _relaxed(balance, start), tolerance=CONVERGED, iterations=12)
    if found is None and balance.sigma > 0:
        return primal_dual(balance, start, tolerance=CONVERGED, iterations=100)
    return found
