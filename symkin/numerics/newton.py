"""Newton iterations for the steady state. Each returns the state and its last factorised Jacobian, or None."""

import math
from dataclasses import replace

import numpy as np

from symkin._types import Array
from symkin.numerics.balance import Balance, State
from symkin.numerics.kernels.dense import DenseKernel, Solver

FLOOR = 1e-260  # stands in for rates that are zero or underflow
_STRICTNESS = 1000  # the weight that holds the number of particles while the other equations are far from met

Found = tuple[State, Solver] | None


def _size(residual: Array) -> float:
    return math.sqrt(residual @ residual / len(residual))


def on_logarithms(balance: Balance, state: State, tolerance: float, iterations: int) -> Found:
    """Iterate on the logarithmic residual, until it is below `tolerance` or at the level of rounding."""
    residual, matrix = balance.linearise(state)
    sizes, solve, fresh = [_size(residual)], None, True
    for _ in range(iterations):
        if solve is None or fresh:
            solve = balance.kernel.solver(matrix)
        if np.abs(residual).max() <= tolerance:
            return state, solve
        step = solve(-residual)
        for damping in (1, 0.5, 0.25, 0.1, 0.03):
            trial = balance.moved(state, damping * step)
            trial_residual, matrix = balance.linearise(trial)
            # The residual may rise for a while: it says little about modes with many bosons.
            if (size := _size(trial_residual)) < max(sizes[-4:]):
                break
        else:
            return (state, solve) if sizes[-1] < 1e-13 else None
        if size > sizes[-1] / 2 and size < 3e-14:
            return trial, solve
        fresh = not (size < 1e-2 * sizes[-1] and np.abs(step).max() < 1e-3) and size > tolerance
        state, residual = trial, trial_residual
        sizes.append(size)
    return None


def primal_dual(balance: Balance, state: State, tolerance: float, iterations: int) -> Found:
    """Iterate for crowded bosons, with the exponent φ as an unknown of its own.

    With many bosons, n·(exp φ − 1) = 1 is nearly a complementarity condition: either n is small or φ is. As in an
    interior-point method, that product starts large, and is lowered to 1 by steps that keep n and φ positive.
    """
    residual, matrix = balance.linearise(state)
    phi = np.log1p(1 / state.n) + min(5.0, 2 * float(np.abs(residual * state.n / state.h).max()))
    target, lowering = np.log(-state.n * np.expm1(-phi)) + phi, 0.3
    best, least = None, math.inf
    for _ in range(iterations):
        n, slope, dilute = state.n, -np.expm1(-phi), state.n < 0.1
        change = np.maximum(0, target + math.log(lowering)) - np.log(n * slope) - phi
        change = np.where(dilute, change, np.expm1(change))
        diagonal = -np.maximum(slope, balance.kernel.least_diagonal)
        solve = balance.kernel.solver(matrix._replace(diagonal=diagonal, row=_STRICTNESS * matrix.row))
        size = np.abs(residual).max()
        if size < least:
            best = state, solve
        if size <= tolerance or (size > least / 2 and min(size, least) < 1e-13):
            return best
        excess = (_STRICTNESS - 1) * math.log(balance.counts @ n / balance.particles)
        step = solve(np.log1p(1 / n) - phi - residual + excess - slope * change)
        phi_step = slope * (change - step)
        reach = max(np.max(-step, where=~dilute, initial=0), np.max(-phi_step / phi))
        if not math.isfinite(reach):
            break
        damping = 1 / max(1, reach / 0.95)
        state = balance.state(np.where(dilute, balance.moved(state, damping * step).n, n * (1 + damping * step)))
        phi = phi + damping * phi_step
        target += math.log(1 - damping * (1 - lowering))
        lowering, least = max(0.03, min(0.9, 1 - damping)), min(size, least)
        residual, matrix = balance.linearise(state)
    return best if least < 1e-11 else None


def on_flows(balance: Balance, state: State, tolerance: float, iterations: int) -> Found:
    """Iterate on the net flows, which resolves the slow exchange between nearly decoupled groups of levels."""
    previous = math.inf
    for _ in range(iterations):
        residual, matrix = balance.linearise(state, flows=True)
        solve = balance.kernel.solver(matrix)
        step = solve(-residual)
        size = np.abs(step).max()
        if not size < 1e3:
            return None
        state = balance.moved(state, step, flows=True)
        if size <= tolerance or (size > previous / 2 and balance.exponent_change(state, step) < 1e-13):
            return state, solve
        previous = size
    return None


def continuation(balance: Balance) -> State:
    """Start with a large constant added to all rates, which makes the state uniform, and lower it to nothing."""
    dense = isinstance(balance.kernel, DenseKernel)
    state = previous = balance.uniform()
    level, last_stride, stride = math.log(10 * max(1.0, state.n[0])), 1.0, 1.0
    for _ in range(600):
        lowered = replace(balance, kernel=balance.kernel.with_floor(math.exp(level - stride)))
        trend = np.log(state.n / previous.n) - (np.log(state.h / previous.h) if balance.sigma < 0 else 0)
        trend = np.clip(trend * stride / last_stride, -300, 300)
        guess = balance.moved(state, trend) if balance.sigma < 0 else balance.state(state.n * np.exp(trend))
        found = on_flows(lowered, guess, 1e-4, 8) if dense else on_logarithms(lowered, guess, 1e-11, 12)
        if found is None:
            if (stride := stride / 3) < 1e-3:
                break
            continue
        previous, state, level = state, found[0], level - stride
        if np.abs(balance.linearise(state)[0]).max() < 1e-15 or level < math.log(FLOOR) - 35:
            return state
        if np.abs(np.log(state.n / previous.n * previous.h / state.h)).max() < 1e-9 * stride:
            return state
        last_stride, stride = stride, min(2 * stride, 100)
    return state
