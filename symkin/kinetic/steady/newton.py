"""Newton iterations for the steady state. Each returns the state and its last factorised Jacobian, or None."""

import math
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.protocol import Linearisation, Solver
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.rounding import SINGULAR, moved_by_rates

# Residuals are logarithms of ratios of flows, so rounding alone leaves a few times 2e-16 in them.
CONVERGED = 2e-15  # ten roundings: nothing is left to gain
_STALLED = 3e-14  # what sums over many levels can leave; a residual below it that stops halving has arrived
_EXPLAINED = 1e-13  # the same, more generously, where no step helps at all. Also for a change of the exponent
_ACCEPTABLE = 1e-11  # the best residual of an iteration that did not end; its error is estimated afterwards
_AT_A_ROOT = 1e-9  # a start from which one Newton step reaches rounding, as it squares the residual

# These only steer the iterations, whose results are judged afterwards. Other values would cost steps, not digits.
_DAMPINGS = (1, 0.5, 0.25, 0.1, 0.03)  # if a thirtieth of a step does not help, another method does better
_REMEMBERED = 4  # residuals, the largest of which a step must beat
_FAST_FALL, _SHORT_STEP = 1e-2, 1e-3  # after such a step the Jacobian has hardly changed, and its factors are kept
ITERATIONS = 40  # Newton's method takes under ten near a root; the rest is for damped steps on the way there
FEW_ITERATIONS = 12  # from a good guess, where giving up early is the cheaper
_INTERIOR_ITERATIONS = 100  # each gains at most a factor 30, and the product can start many decades too high
_WILD_STEP = 1e3  # relative to an occupation: the linear model of the flows means nothing so far away
_NOISE_MARGIN = 5  # the noise is estimated from two samples, and can be several times larger
_CROWDED = 100  # bosons in a mode, whose exponent 1/n is then so near 0 that plain steps cross it
_COSTLY = 1000  # levels, from which the many factorisations of the interior-point iteration take long
_LEVELS_PER_SWEEP = 6  # a sweep takes 4L² operations and a factorisation ⅔L³, so L/6 sweeps count as one

# The interior-point iteration.
_STRICTNESS = 1000  # the weight that holds N while the other equations are far from met; any large one serves
_DILUTE = 0.1  # an occupation far enough below 1 that n, and not φ, is the small one of the pair
_TO_THE_BOUNDARY = 0.95  # the share of the way to n = 0 or φ = 0 that one step may go: all of it would leave no room
_MOST_LIFT = 5.0  # of φ at the start, which raises the product by at most e⁵ times 1 + n
# The factor by which a step lowers the product: boldly after a full step, and hardly after one that was cut short.
_FIRST_LOWERING, _BOLDEST_LOWERING, _MILDEST_LOWERING = 0.3, 0.03, 0.9


class Found(NamedTuple):
    state: State
    solve: Solver
    residual: Array | None = None  # the logarithmic one, if it is at hand


def _size(residual: Array) -> float:
    return math.sqrt(residual @ residual / len(residual))


def on_logarithms(balance: Balance, state: State, *, tolerance: float, iterations: int) -> Found | None:
    """Iterate on the logarithmic residual, until it is below `tolerance` or at the level of rounding.

    The line search is not monotone (Grippo, Lampariello and Lucidi, SIAM J. Numer. Anal. 23, 707).
    """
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
            if (size := _size(trial_residual)) < max(sizes[-_REMEMBERED:]):
                break
        else:
            return Found(state, solve) if sizes[-1] < _EXPLAINED else None
        if sizes[-1] / 2 < size < _STALLED:
            return Found(trial, solve, trial_residual)
        is_nearly_there = size < _FAST_FALL * sizes[-1] and np.abs(step).max() < _SHORT_STEP
        if not is_nearly_there and size > tolerance:
            solve = None
        state, residual = trial, trial_residual
        sizes.append(size)
    return None


def _interior_steps(
    balance: Balance, state: State, *, phi: Array, residual: Array, solve: Solver, target: Array
) -> tuple[Array, Array]:
    """Return Newton's steps in log n and in φ, towards the `target` for log(n·(exp φ − 1))."""
    n, slope = state.n, -np.expm1(-phi)
    change = target - np.log(n * slope) - phi
    change = np.where(n < _DILUTE, change, np.expm1(change))
    excess = (_STRICTNESS - 1) * balance.number_error(state)[0]
    step = solve(np.log1p(1 / n) - phi - residual + excess - slope * change)
    return step, slope * (change - step)


def _interior_solver(balance: Balance, matrix: Linearisation, phi: Array) -> Solver:
    """Factorise the Jacobian from which the step in φ has been eliminated."""
    diagonal = -np.maximum(-np.expm1(-phi), balance.kernel.least_diagonal)
    return balance.kernel.solver(matrix._replace(diagonal=diagonal, row=_STRICTNESS * matrix.row))


def primal_dual(balance: Balance, state: State, *, tolerance: float, iterations: int) -> Found | None:
    """Iterate for crowded bosons, with the exponent φ as an unknown of its own.

    With many bosons, n·(exp φ − 1) = 1 is nearly a complementarity condition: either n is small or φ is. As in an
    interior-point method (Wright, Primal-Dual Interior-Point Methods, SIAM 1997), that product starts large, and is
    lowered to 1 by steps that keep n and φ positive.
    """
    residual, matrix = balance.linearise(state)
    mismatch = float(np.abs(residual * state.n / state.h).max())
    phi = np.log1p(1 / state.n) + min(_MOST_LIFT, 2 * mismatch)
    log_product = np.log(-state.n * np.expm1(-phi)) + phi
    lowering, best, least = _FIRST_LOWERING, None, math.inf
    for _ in range(iterations):
        solve = _interior_solver(balance, matrix, phi)
        size = np.abs(residual).max()
        if size < least:
            best = Found(state, solve, residual)
        is_stalled = size > least / 2 and min(size, least) < _EXPLAINED
        if size <= tolerance or is_stalled:
            return best

        target = np.maximum(0, log_product + math.log(lowering))
        step, phi_step = _interior_steps(balance, state, phi=phi, residual=residual, solve=solve, target=target)
        is_dilute = state.n < _DILUTE
        reach = max(np.max(-step, where=~is_dilute, initial=0), np.max(-phi_step / phi))
        if not math.isfinite(reach):
            break
        damping = 1 / max(1, reach / _TO_THE_BOUNDARY)

        curved = balance.moved(state, damping * step).n
        straight = state.n * (1 + damping * step)
        state = balance.equation.state(np.where(is_dilute, curved, straight))
        phi = phi + damping * phi_step
        log_product += math.log(1 - damping * (1 - lowering))
        lowering = max(_BOLDEST_LOWERING, min(_MILDEST_LOWERING, 1 - damping))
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
        is_invisible = size > previous / 2 and balance.exponent_change(state, step) < _EXPLAINED
        if size <= tolerance or is_noise or is_invisible:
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
    found = None if is_far else on_logarithms(balance, start, tolerance=CONVERGED, iterations=ITERATIONS)
    is_costly = balance.kernel.is_dense and len(start.n) >= _COSTLY
    if found is None and balance.sigma > 0 and is_costly and not is_crowded:
        found = on_logarithms(balance, _relaxed(balance, start), tolerance=CONVERGED, iterations=FEW_ITERATIONS)
    if found is None and balance.sigma > 0:
        found = primal_dual(balance, start, tolerance=CONVERGED, iterations=_INTERIOR_ITERATIONS)
        if found is not None and balance.particles is None:  # its matrix holds N strictly, and would hide N's error
            return found._replace(solve=balance.kernel.solver(balance.linearise(found.state)[1]))
    return found
