"""Newton's method for all systems of a stack at once, on the equations of the ordinary solver.

The first round solves with a rough Jacobian, which is enough for most systems, and each later round takes those that
are left with a better one. A system counts as solved only if its residual is at the level of rounding, and its true
Jacobian is shown to be regular: iterative refinement must solve with it for noise. That solution is also the
estimate of the error. Whatever needs more care, as vanishing rates and slow exchange do, is left to the ordinary
strategy. A state of bosons must also pass the quick tests that it is the one which the dynamics reach.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from symkin._types import Array, Indices, Mask
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.protocol import Linearisation, Solver
from symkin.kinetic.stacked.stack import FAULTS, Stack
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.drift import is_near
from symkin.kinetic.steady.newton import CONVERGED
from symkin.kinetic.steady.rounding import rounding_noise
from symkin.kinetic.steady.stability import attracts_all, drifts, is_stable
from symkin.kinetic.steady.strategy import SLOW_EXCHANGE, SOFT, Solution, solve_balance, without_traces
from symkin.precision import ROUNDING

# Whatever a stack leaves unsolved goes to the ordinary solver. So the limits of its rounds set only the cost.
_RANKS = (4, 16, 40)  # of the rounds before the exact Jacobian: broad lines need few cosines, and narrow ones more
_MOST_STEPS = 16  # in a round: enough for a rough Jacobian that gains one digit in each
_STRAGGLERS = 0.2  # the share that a rough round does not wait for, since each step is paid for the whole stack
_STALLED = 1e-14  # a residual that the rounding of sums over a few hundred levels can explain
_FRESH = 0.05  # a step that changes the Jacobian by some percent, so that its factors still gain a digit
_DAMPING, _LEAST_DAMPING = 0.3, 0.05  # a step is shortened twice, and after a third failure nobody waits for it
_NEAR = 0.1  # a residual from which Newton's method will hardly fail
_STEPS_TO_GET_NEAR = 6  # a system that is still far then needs the continuations of the ordinary solver
_CHEAP_INVERSE = 48  # levels, above which the ordinary solver is better for a system that is not near
# Refinement must take the noise to a millionth, which a singular Jacobian cannot: a factor 6 in each step.
_REFINEMENTS, _REFINED = 8, 1e-6
_DRIFTS = ((4, 20), (16, 60))  # the rank and the most steps: a cheap round for most systems, and a better for the rest
_RANGE = 1e100  # rates and occupations stay within this factor of 1, so that their products are normal numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class Solutions:
    """A row for each system of a stack, as in `Solution`. Only those that are solved have a meaning.

    `faults` tells, by row, why a valid system has no solution.
    """

    is_solved: Mask
    state: State
    residual: Array
    error: Array
    faults: dict[int, Exception] = field(default_factory=dict)


class _Iterate(NamedTuple):
    state: State
    residual: Array
    matrix: Linearisation
    solve: Solver
    has_arrived: Mask


def _sizes(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows))


def _chosen(mask: Mask, state: State, other: State) -> State:
    return State(np.where(mask[:, None], state.n, other.n), np.where(mask[:, None], state.h, other.h))


def _iterated(balance: Balance, state: State, stragglers: float) -> _Iterate:
    """Take steps until few systems are left. One that does not lower the residual is tried again, shorter."""
    residual, matrix = balance.linearise(state)
    solve = balance.kernel.solver(matrix)
    size = ceiling = _sizes(residual)
    damping, travelled = np.ones_like(size), 0.0
    has_arrived = np.abs(residual).max(axis=1) <= CONVERGED
    for count in range(_MOST_STEPS):
        step = solve(residual) * -damping[:, None]
        trial = balance.moved(state, step)
        trial_residual, trial_matrix = balance.linearise(trial)
        trial_size = _sizes(trial_residual)
        # The residual may rise for one step: it says little about modes with many bosons.
        is_taken = (trial_size < ceiling) & ~has_arrived
        is_stalled = ~(trial_size < size / 2)
        if is_taken.all():
            state, residual, matrix = trial, trial_residual, trial_matrix
        else:
            state = _chosen(is_taken, trial, state)
            residual = np.where(is_taken[:, None], trial_residual, residual)
            matrix = Linearisation(*np.where(is_taken[:, None], trial_matrix.vectors, matrix.vectors))
        ceiling = np.where(is_taken, np.maximum(size, trial_size), ceiling)
        size = np.where(is_taken, trial_size, size)
        damping = np.where(is_taken, 1, _DAMPING * damping)
        has_arrived |= np.abs(residual).max(axis=1) <= np.where(is_stalled, _STALLED, CONVERGED)
        is_hopeful = (damping > _LEAST_DAMPING) & ((size < _NEAR) | (count < _STEPS_TO_GET_NEAR))
        if np.count_nonzero(is_hopeful & ~has_arrived) <= stragglers * len(size):
            break
        travelled += np.abs(step).max(axis=1) * is_taken
        if np.count_nonzero(travelled > _FRESH) > stragglers * len(size):
            solve, travelled = balance.kernel.solver(matrix), 0.0
    if np.any(has_arrived & (travelled > _FRESH)):
        solve = balance.kernel.solver(matrix)
    return _Iterate(state, residual, matrix, solve, has_arrived)


def _moved_by_rounding(balance: Balance, found: _Iterate) -> Array:
    """Return how far rounding moves each occupation; NaN where the Jacobian is not shown to be regular."""
    samples = rounding_noise(found.residual.shape[1])
    rest, moved = np.broadcast_to(samples[0], found.residual.shape), np.zeros_like(found.residual)
    for _ in range(_REFINEMENTS):
        moved += found.solve(rest)
        change = found.matrix.source * moved
        rest = samples[0] - found.matrix.times(moved, *balance.kernel.sums(change, change))
        is_refined = _sizes(rest) < _REFINED * _sizes(samples[0])
        if is_refined[found.has_arrived].all():
            break
    others = found.solve(np.broadcast_to(samples[1:, None], (len(samples) - 1, *moved.shape)))
    return np.where(is_refined[:, None], np.maximum(np.abs(moved), np.abs(others).max(axis=0)), np.nan)


def _in_range(rows: Array) -> Mask:
    rows = rows.reshape(len(rows), -1)
    return np.asarray((rows.min(axis=1) > 1 / _RANGE) & (rows.max(axis=1) < _RANGE))


def _balance(stack: Stack, rows: Indices, rank: int) -> Balance:
    if stack.systems[0].dynamics.is_open:
        return Balance(stack.equation(rows, rank), None)
    particles = np.array([stack.systems[row].particles for row in rows])
    return Balance(stack.equation(rows, rank), cast(float, particles))  # it broadcasts


@np.errstate(all="ignore")
def solve_together(stack: Stack) -> Solutions:
    """Return the steady states of those systems that need no special care."""
    count, size = stack.pump.shape
    state = _balance(stack, np.arange(count), 0).uniform()
    is_solved, residual, error = np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count)
    is_left = _in_range(stack.rates) & _in_range(state.n) & _in_range(state.h)
    is_left &= np.isfinite(stack.pump + stack.loss).all(axis=1)
    if stack.systems[0].dynamics.is_open:
        is_left &= stack.pump.any(axis=1) & stack.loss.any(axis=1)
    for rank in (*(rank for rank in _RANKS if 2 * rank < size), size):
        if not (rows := np.flatnonzero(is_left)).size:
            break
        balance = _balance(stack, rows, rank)
        found = _iterated(balance, State(state.n[rows], state.h[rows]), _STRAGGLERS if rank < size else 0)
        moved = _moved_by_rounding(balance, found) if found.has_arrived.any() else np.full_like(found.residual, np.nan)
        state.n[rows], state.h[rows] = found.state
        residual[rows] = np.abs(found.residual).max(axis=1)
        error[rows] = np.maximum(moved, np.abs(found.solve(found.residual))).max(axis=1, initial=ROUNDING)
        is_judged = found.has_arrived & np.isfinite(error[rows])
        is_firm = (balance.exponent_change(found.state, moved) <= SLOW_EXCHANGE) & (error[rows] <= SOFT)
        is_solved[rows] = is_judged & is_firm
        is_left[rows] = ~is_judged & ((residual[rows] < _NEAR) | (size <= _CHEAP_INVERSE))
    is_solved &= _in_range(state.n) & _in_range(state.h)
    return Solutions(is_solved=is_solved, state=state, residual=residual, error=error)


def _solve_alone(stack: Stack, row: int, start: State | None) -> Solution:
    system, rows = stack.systems[row], np.array([row])
    kernel = DenseKernel(stack.rates[row])
    equation = replace(stack.equation(rows), kernel=kernel, pump=stack.pump[row], loss=stack.loss[row])
    return solve_balance(Balance(equation, None if system.dynamics.is_open else system.particles), start)


@np.errstate(all="ignore")
def _is_plain(stack: Stack, found: Solutions) -> Mask:
    """Tell the solved systems of bosons whose state attracts all others, or is stable and reached by all drifts."""
    n, size = found.state.n, len(stack.counts)
    is_plain = found.is_solved & attracts_all(stack.equation(np.arange(len(n))), stack.rates, n)
    is_left = found.is_solved & ~is_plain
    if (rows := np.flatnonzero(is_left)).size:
        is_left[rows] = is_stable(stack.equation(rows), n[rows])
    for rank, steps in _DRIFTS:
        if (rows := np.flatnonzero(is_left & ~is_plain)).size:
            equation = stack.equation(rows, rank if 2 * rank < size else size)
            is_plain[rows] = np.all([is_near(end.n, n[rows]) for end in drifts(equation, n[rows], steps=steps)], axis=0)
    return np.asarray(is_plain)


def solve_stack(stack: Stack) -> Solutions:
    """Return the steady states of the valid systems, or why there is none. Bosons that need care get neither."""
    found = solve_together(stack)
    if stack.systems[0].sigma > 0:
        return replace(found, is_solved=_is_plain(stack, found))
    n, h = found.state
    for row in np.flatnonzero(~found.is_solved).tolist():
        if not all(np.isfinite(part[row]).all() for part in (stack.rates, stack.pump, stack.loss)):
            continue
        is_warm = row > 0 and found.is_solved[row - 1] and min(n[row - 1].min(), h[row - 1].min()) > 0
        try:
            solution = _solve_alone(stack, row, State(n[row - 1], h[row - 1]) if is_warm else None)
        except FAULTS as fault:
            found.faults[row] = fault
            continue
        n[row], h[row] = without_traces(solution.state.n), solution.state.h
        found.is_solved[row], found.residual[row] = True, solution.residual
        found.error[row] = max(solution.error, ROUNDING)
    return found
