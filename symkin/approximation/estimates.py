"""The error of approximate occupations, estimated from the true kinetic equation and without solving it.

One Newton step δ, the relative change of each occupation, is the error to first order, however slowly some modes
relax. The next order is about δ² times the occupation of the fullest mode. Unless that is negligible, a second step
tests the first: it must be much shorter, and the two together are then the estimate.

On many levels a step is costly, and is spared where inflow and outflow are so far apart that the state is far off.
With fast collisions the equation is the balance of the power, and `power_balance` takes the steps.
"""

import math

import numpy as np

from symkin._types import Array
from symkin.approximation.power_balance import PowerEstimator
from symkin.connectivity import closed_group_count
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.steady.continuation import FLOOR
from symkin.kinetic.steady.distance import ErrorEstimator
from symkin.kinetic.steady.pumped import evident_state
from symkin.kinetic.steady.strategy import EMPTY, NOT_UNIQUE
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import ROUNDING

# A result whose estimated error is below this is called converged. It is a convention, which the manual states: an
# error that no plot shows, and far enough below `FAR` for the estimate to be reliable.
TRUSTED = 1e-3
FAR = 0.1  # a first step of this size has a second order of a tenth of itself, so a longer one only says "far off"
_LINEAR = 1e-6  # a step times the crowding; the next order is then a millionth of the step, and needs no test
_CHEAP_LEVELS = 300  # a choice of cost alone: up to here a dense step takes milliseconds, and none is worth sparing
_FAR_IMBALANCE = 0.5  # an error e moves log(inflow/outflow) by about 4e at most, so this proves an error above `FAR`
_CONTRACTION = 0.5  # if the steps keep shrinking by this factor, all later ones add up to no more than the second
# The factor on a step that the next one does not confirm. Beside a nearly full level of fermions, both steps can be
# as short as a third of the error.
_UNCONFIRMED = 10


def _largest(change: Array) -> float:
    size = float(np.abs(change).max())
    return math.inf if math.isnan(size) else size


class Estimates:
    """Called with the occupations of the levels, it returns their largest relative error; inf if that is unknown."""

    def __init__(self, system: System, levels: Levels) -> None:
        self.system, self._network = system, system.network_on(levels)
        self._collides = system.dynamics.has_fast_collisions and len(levels) > 1
        self._estimator = PowerEstimator(system, levels) if self._collides else ErrorEstimator(system, levels)
        # In a single level, or in a band that is empty or full, the filling alone is the answer.
        if system.dynamics.is_open:
            self._is_evident = evident_state(self._estimator.equation) is not None
        else:
            nu = system.values["nu"]
            self._is_evident = len(levels) == 1 or nu == 0 or 1 + system.sigma * nu == 0

    def _imbalance(self, state: State) -> float:
        """Return the largest |log(inflow/outflow)|. A level of fermions counts as far as it has room."""
        with np.errstate(all="ignore"):
            rates = self._estimator.equation.rates(state)
            inflow, outflow = state.h * rates.gain, state.n * rates.loss
            imbalance = np.abs(np.log(inflow / outflow)) * np.minimum(state.h, 1)
        return float(imbalance.max(initial=0, where=np.isfinite(imbalance) & (state.n > EMPTY)))

    def __call__(self, n: Array, vacancies: Array | None = None) -> float:
        if self._is_evident:
            return 0.0 if np.isfinite(n).all() else math.inf
        sigma = self.system.sigma
        vacancies = 1 + sigma * n if vacancies is None else vacancies
        is_costly = len(n) > _CHEAP_LEVELS and not self._collides
        if is_costly and (imbalance := self._imbalance(State(n, vacancies))) > _FAR_IMBALANCE:
            return imbalance
        first = self._estimator.change(n, vacancies)
        size = _largest(first)
        crowding = 1 + n.max() if sigma > 0 else 1
        if size > FAR or size * crowding < _LINEAR:
            return max(size, ROUNDING)
        return self._tested(first, n, vacancies)

    def _moved(self, state: State, change: Array) -> State:
        sigma, moved = self.system.sigma, state.n * (1 + change)
        if sigma < 0:  # a step may be small for the particles and yet overshoot the few holes
            return State(np.minimum(moved, 1), np.maximum(state.h - state.n * change, FAR * state.h))
        return State(moved, 1 + sigma * moved)

    @np.errstate(invalid="ignore")
    def stepped(self, state: State) -> State:
        """Return the state after one Newton step. It is not finite where the equation does not fix the state."""
        return state if self._is_evident else self._moved(state, self._estimator.change(*state))

    def _tested(self, first: Array, n: Array, vacancies: Array) -> float:
        """Return the error by the step `first`, after a second step from where that one ends."""
        size = _largest(first)
        second = self._estimator.change(*self._moved(State(n, vacancies), first))
        rest = _largest(second)
        if rest > _CONTRACTION * size:
            return _UNCONFIRMED * max(size, rest)
        return max(_largest(first + second) + rest, ROUNDING)

    def _is_split(self) -> bool:
        """Tell whether vanishing rates leave several groups of levels that each keep their particles."""
        kernel = self._estimator.equation.kernel
        if not kernel.is_dense:
            return kernel.smallest == 0
        least = FLOOR * kernel.largest
        return kernel.smallest <= least and closed_group_count(self._network.matrix() > least) > 1

    def check_unique(self) -> None:
        """Refuse a system whose steady state depends on how it began. The series would give one of those states."""
        if self._is_evident:
            return
        may_split = not self.system.dynamics.is_open and not self._collides
        half_filled = np.full(len(self._network.levels), 0.5)
        if (may_split and self._is_split()) or np.isinf(self._estimator.change(half_filled)).any():
            raise SolverError(NOT_UNIQUE)
