"""The steady state of an infinite band with collisions at a finite rate.

On the first grid, implicit steps that grow without bound lead from uniform filling to the root (pseudo-transient
continuation: Kelley and Keyes, SIAM J. Numer. Anal. 35, 508, 1998). Each finer grid starts from the last. States are
held as the exponent φ = log(h/n), which is a straight line where the collisions win.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.distribution import distribution, vacancies
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.grid.equation import RUNAWAY, Flows, GridEquation, ImplicitStep
from symkin.kinetic.grid.ladder import USABLE, Grids, Limit
from symkin.model.levels import Levels
from symkin.model.system import System

_MOST_STEPS = 1500  # a step changes φ by about 1, and a state's exponents reach 600
_MOST_REFINING_STEPS = 100  # from the state of a coarser grid, where three are usual
_MOST_FAILURES = 6  # of GMRES. Each shortens the step tenfold, and costs as much as twenty steps
_LARGEST_EXPONENT = 600  # beyond it, an occupation times a weight and a rate underflows
_LONGEST_MOVE = 2.0  # of log n in one step. A free choice: the linear equation says little about a longer one
_FASTER = 10.0  # the most by which a step in time grows. Steps aim at half the longest move
_NEWTON = 1e-9  # of the slow rates: a pace below this changes nothing, and is dropped
_SOLVED = 1e-9  # the last move of Newton's method, a thousandth of the usual tolerance
_ROUNDED = 1e-6  # a move below this that does not fall any further is rounding, and counts as error
_LINEAR = 1e-4  # of GMRES: each step gains as many digits
_FIRST_FILLING = 0.1  # where pump and loss set the filling. Any will do, and few bosons are far from condensing
# From so many cells on, a node that keeps this much of its particles when the cells are halved holds a condensate, or a
# peak that the last grid would not resolve either. In a smooth state it keeps from 0.35 to 0.71.
_CELLS_FOR_A_PEAK, _KEPT_BY_A_PEAK = 4096, 0.9
_GROWING = 1e-11  # of the fastest rate: well above the rounding of an eigenvalue, such as the 0 that N has
_UNBOUNDED = "there is no steady state: the pump outgrows the loss, and the particles multiply without bound"


class OnGrid(NamedTuple):
    nodes: Levels
    state: State
    residual: float
    error: float
    method: str
    is_unstable: bool = False


class _Root(NamedTuple):
    exponent: Array
    residual: float
    error: float


def _exponent_of(n: Array, sigma: int) -> Array:
    return np.log1p(1 / n) if sigma > 0 else np.log1p(sigma * n) - np.log(n)


def _moved(exponent: Array, move: Array, sigma: int) -> Array:
    """Return the exponent after log n has risen by `move`; for fermions, log(n/h)."""
    return _exponent_of(distribution(exponent, 1) * np.exp(move), 1) if sigma > 0 else exponent - move


def _distance(exponent: Array, other: Array, *, sigma: int) -> float:
    """Return the largest relative difference of the occupations; for fermions, of the holes too."""
    if sigma > 0 and min(exponent.min(), other.min()) <= 0:
        return math.inf
    return float((np.abs(exponent - other) * (vacancies(exponent, 1) if sigma > 0 else 1)).max())


def _check_range(exponent: Array, equation: GridEquation) -> None:
    if np.abs(exponent).max() > _LARGEST_EXPONENT:
        raise SolverError(
            f"an occupation or a hole falls below exp(-{_LARGEST_EXPONENT}), which is past the range of collisions at "
            'a finite rate with L=inf: raise the temperature, or give collisions="inf"'
        )
    if equation.sigma > 0 and exponent.min() < 1 / RUNAWAY and not equation.conserves_particles:
        raise SolverError(_UNBOUNDED)


def _root(equation: GridEquation, exponent: Array, filling: float, *, is_near: bool) -> _Root:
    """Step in time until Newton's method takes over. If the start `is_near`, try that at once."""
    sigma, pace, last = equation.sigma, 0.0 if is_near else math.nan, math.inf
    failures = 0
    for _ in range(_MOST_REFINING_STEPS if is_near else _MOST_STEPS):
        _check_range(exponent, equation)
        n, h = state = State.of_exponent(exponent, sigma)
        flows, sizes = Flows(equation, state, is_careful=True), n * h if sigma < 0 else n
        slow_rate = float(equation.weights @ (h * flows.slow.gain + n * flows.slow.loss) / (equation.weights @ sizes))
        pace = slow_rate if math.isnan(pace) else pace
        shortfall = filling - float(equation.weights @ n) if equation.conserves_particles else None
        step = ImplicitStep(flows, pace=pace, sizes=sizes, shortfall=shortfall)
        move = step.solve(step.residual(), _LINEAR)
        length = math.inf if move is None else float(np.abs(move).max())
        if move is None or not length <= _LONGEST_MOVE:
            pace = _FASTER * pace or slow_rate
            if move is None or not np.isfinite(length):
                if (failures := failures + 1) > _MOST_FAILURES:
                    break
                continue
            move *= _LONGEST_MOVE / 2 / length
        elif pace:
            pace *= max(2 * length / _LONGEST_MOVE, 1 / _FASTER) ** 2 / 2
            pace = pace if pace > _NEWTON * slow_rate else 0.0
        elif length < _SOLVED or last / 2 < length < _ROUNDED:
            mismatch = np.abs(flows.total.flow(state)) / (h * flows.total.gain + n * flows.total.loss)
            return _Root(_moved(exponent, move, sigma), float(mismatch.max()), length + flows.rounding)
        else:
            last = length
        exponent = _moved(exponent, move, sigma)
    raise SolverError(
        f"no steady state with collisions was found on a grid of {len(equation.cells)} cells. There may be none that "
        'is stable, or bosons may condense: follow the state with evolve, or give collisions="inf"'
    )


def _is_unstable(equation: GridEquation, exponent: Array) -> bool:
    """Tell whether a disturbance grows, from the full Jacobian. Only bosons can amplify one."""
    if equation.sigma <= 0:
        return False
    state = State.of_exponent(exponent, 1)
    flows = Flows(equation, state, is_careful=True)
    rates = np.linalg.eigvals([np.add(*flows.varied(change)) / state.n for change in np.diag(state.n)])
    return bool(rates.real.max() > _GROWING * np.abs(rates).max())


def _uniform_state(equation: GridEquation, filling: float) -> float | None:
    """Return the occupation of all modes, if the steady state is empty or full, or if only collisions act."""
    if equation.conserves_particles:
        is_still = filling == 0 or 1 + equation.sigma * filling == 0 or not equation.kernel.any()
        return filling if is_still else None
    if not equation.pump.any():
        return 0.0
    if equation.sigma >= 0 and np.all(equation.loss <= equation.sigma * equation.pump):
        raise SolverError(_UNBOUNDED)
    return None if equation.loss.any() else 1.0


def _refuse_a_peak(energy: float, share: float) -> SolverError:
    return SolverError(
        f"about {share:.2g} of the bosons gather at the energy {energy:.6g}, in a condensate or in a peak too narrow "
        'for the grid. Collisions at a finite rate are not solved there: lower the filling, or give collisions="inf"'
    )


@np.errstate(all="ignore")
def solve_on_grids(system: System, tolerance: float) -> OnGrid:
    """Refine until the error is within the tolerance, or up to the limit on cells."""
    ladder, sigma, filling = Grids(system), system.sigma, system.particles
    limit, last, fullest = Limit(ladder, partial(_distance, sigma=sigma)), None, math.inf
    for equation in ladder.grids(limits.GRID_CELLS):
        cells, ends = equation.cells, equation.cells.ends
        if (uniform := _uniform_state(equation, filling)) is not None:
            if not ladder.is_trusted(equation):
                continue
            return OnGrid(cells.gauss, State.of(np.full(len(cells.gauss), uniform), sigma), 0, 0, "uniform filling")
        if last is None:
            start = _exponent_of(np.full(len(ends), filling if equation.conserves_particles else _FIRST_FILLING), sigma)
        else:
            start = np.interp(ends.energies, *last)
        root = _root(equation, start, filling, is_near=last is not None)
        if last is None:
            is_unstable = _is_unstable(equation, root.exponent)
        last, particles = (ends.energies, root.exponent), ends.counts * distribution(root.exponent, sigma)
        if ladder.is_trusted(equation):
            limit.add(cells, root.exponent)
            if sigma > 0 and len(cells) >= _CELLS_FOR_A_PEAK and particles.max() > _KEPT_BY_A_PEAK * fullest:
                raise _refuse_a_peak(ends.energies[particles.argmax()], particles.max() / particles.sum())
        fullest = particles.max()
        if limit.is_final(max(tolerance, root.error)):
            break
    if not limit.error + root.error <= max(tolerance, USABLE):
        raise SolverError(
            f"the continuum with collisions did not converge within the limit of {limits.GRID_CELLS} cells, as happens "
            'for a very narrow line, a jump of the pump or the loss, and bosons that condense: try collisions="inf"'
        )
    nodes, exponent, error = limit.on_nodes(partial(distribution, sigma=sigma), tolerance - root.error)
    return OnGrid(
        nodes, State.of_exponent(exponent, sigma), root.residual, error + root.error, limit.method, is_unstable
    )
