"""Following the equation on one grid in time, by backward differences of variable step and order.

The formulas are those of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section III.5. It is
our own code since SciPy's and the Radau stepper factorise a matrix, while here only its products are cheap.
Backward differences take one linear equation for a step, which is the fewest.
"""

import math
from collections import deque

import numpy as np

from symkin._types import Array
from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.grid.equation import RUNAWAY, Flows, GridEquation, ImplicitStep

_HIGHEST_ORDER = 5  # the formula of order 6 is barely stable, and higher ones are not
_SAFETY = 0.8  # on the next length: a free choice, with which few steps fail
_SHRINK = 0.2  # the least factor on a length, as in the Radau stepper
_GROW = (0, 10, 2.4, 1.6, 1.3, 1.15)  # by order: about the ratios of steps up to which the formulas stay stable
# Of GMRES. The guess is within some tolerances of the root, so one linear equation leaves far less than one.
_LINEAR = 1e-3
_MOST_STEPS = 20_000  # some hundreds are usual: a free bound on the time of a run
_FAINT = 1e-6  # of the filling: smaller occupations have an absolute error, as one that starts at 0 must
_DEEPEST_DECAY = 1e-6  # of the highest filling. Each decade that is followed costs steps: a free place to stop


def sizes_of(n: Array, *, filling: Array | float, highest: float) -> Array:
    """Return what the errors of the occupations are measured in."""
    return np.asarray(np.abs(n) + _FAINT * np.minimum(np.maximum(filling, _DEEPEST_DECAY * highest), 1))


def _lagrange(nodes: Array, point: float) -> Array:
    """Return the weights that give the polynomial through the nodes at the point."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    return np.asarray(np.where(np.eye(len(nodes)), 1, (point - nodes) / gaps).prod(axis=1))


class GridStepper:
    """`highest` is the largest filling so far, or that which a pump may bring."""

    def __init__(self, equation: GridEquation, start: Array, *, highest: float, tolerance: float) -> None:
        self._equation, self._tolerance, self.highest = equation, tolerance, highest
        self._times: deque[float] = deque([0.0], _HIGHEST_ORDER + 2)  # the latest comes first
        self._states: deque[Array] = deque([start], _HIGHEST_ORDER + 2)
        flows = Flows(equation, State.of(start, equation.sigma), is_careful=False)
        self.fastest = float(flows.damping(flows.total).max())
        speed = float(np.abs(flows.total.flow(flows.state) / self._sizes(start)).max())
        self._length = tolerance / 2 / speed if speed else math.inf
        self._order, self._used_order, self._attempts = 1, 1, 0

    def _sizes(self, n: Array) -> Array:
        return sizes_of(n, filling=float(self._equation.weights @ n), highest=self.highest)

    def _polynomial(self, time: float, degree: int) -> Array:
        weights = _lagrange(np.array(self._times)[: degree + 1], time)
        latest = self._states[0]  # differences keep a state that stands still free of rounding
        return latest + sum(weight * (state - latest) for weight, state in zip(weights, self._states, strict=False))

    def state_at(self, time: float, *, end: float) -> Array:
        """Step past the time, which is not before any that was asked for, and at most to the `end`."""
        while self._times[0] < time:
            self._attempt(min(self._times[0] + self._length, end))
        return self._polynomial(time, self._used_order)

    def _solved(self, time: float) -> Array | None:
        past = np.array(self._times)[: self._order]
        guess = self._polynomial(time, self._order)
        # The slope at the new time is Σ slopes·(new − old), over the states that the formula uses.
        slopes = _lagrange(past, time) / (time - past)
        slope = sum(weight * (guess - state) for weight, state in zip(slopes, self._states, strict=False))
        flows, sizes = (
            Flows(self._equation, State.of(guess, self._equation.sigma), is_careful=False),
            self._sizes(guess),
        )
        step = ImplicitStep(flows, pace=float(slopes.sum()), sizes=sizes)
        move = step.solve(step.residual(-slope), _LINEAR)
        return None if move is None or not np.isfinite(move).all() else guess + sizes * move

    def _attempt(self, time: float) -> None:
        self._attempts += 1
        length, known = time - self._times[0], len(self._times)
        if self._attempts > _MOST_STEPS or not length > 0 or self.highest > RUNAWAY:
            raise SolverError(
                f"the integration with collisions stopped at t = {self._times[0]:.6g}, at a filling of "
                f"{self._equation.weights @ self._states[0]:.3g}: it takes too many steps. Ask for earlier times"
            )
        if (state := self._solved(time)) is None:
            self._length = _SHRINK * length
            return
        allowed, errors = self._tolerance * self._sizes(state), {}
        for order in range(max(self._order - 1, 1), min(self._order + 1, _HIGHEST_ORDER, max(known - 1, 1)) + 1):
            share = length / (time - self._times[min(order, known - 1)])
            errors[order] = share * float(np.abs((state - self._polynomial(time, order)) / allowed).max())
        if errors[self._order] <= 1:
            self._times.appendleft(time)
            self._states.appendleft(state)
            self._used_order, self.highest = self._order, max(self.highest, float(self._equation.weights @ state))
            most = math.inf
        else:
            errors.pop(self._order + 1, None)
            most = _SAFETY
        factors = {
            order: min(_SAFETY * error ** (-1 / (order + 1)) if error else math.inf, _GROW[order], most)
            for order, error in errors.items()
        }
        self._order = max(factors, key=factors.__getitem__)
        self._length = length * max(factors[self._order], _SHRINK)
