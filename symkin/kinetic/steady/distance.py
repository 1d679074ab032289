"""How far given occupations are from the steady state, judged by one Newton step and without solving."""

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.steady.balance import LEAST, Balance
from symkin.kinetic.steady.continuation import FLOOR
from symkin.kinetic.steady.rounding import SINGULAR, moved_by_rounding
from symkin.model.levels import Levels
from symkin.model.system import System


class ErrorEstimator:
    """A Newton step sees the slow exchange across a gap or through short jumps, which the residual alone hides."""

    def __init__(self, system: System, levels: Levels) -> None:
        self.equation = KineticEquation.of(system.network_on(levels))
        equation = self.equation
        if equation.kernel.largest > 0:
            equation = equation.scaled(1 / equation.kernel.largest)
        balance = Balance(equation, None if system.dynamics.is_open else system.particles)
        needs_floor = equation.kernel.is_dense and equation.kernel.smallest < FLOOR
        self.balance = balance.with_kernel(equation.kernel.with_floor(FLOOR)) if needs_floor else balance

    def change(self, n: Array, vacancies: Array | None = None, *, flows: bool = True) -> Array:
        """Return δn/n for each level, or inf where the equation does not fix the state.

        The step is taken on the net flows, or else on log(inflow/outflow). `vacancies` are 1 + σn with all digits.
        """
        balance = self.balance
        vacancies = balance.equation.state(n).h if vacancies is None else vacancies
        if not (np.all(n >= 0) and np.all(vacancies >= 0) and np.isfinite(n).all()):
            return np.full(len(n), np.inf)
        if balance.particles is not None and (len(n) == 1 or not n.any() or not vacancies.any()):
            return np.zeros(len(n))
        state = State(np.maximum(n, LEAST), np.maximum(vacancies, LEAST))
        with np.errstate(all="ignore"):
            residual, matrix = balance.linearise(state, flows=flows and balance.kernel.is_dense)
            if not np.isfinite(residual).all():
                return np.full(len(n), np.inf)
            solve = balance.kernel.solver(matrix)
            step = solve(-residual)
            is_fixed = moved_by_rounding(balance, state, solve)[1] < SINGULAR
        if not is_fixed or not np.isfinite(step).all():
            return np.full(len(n), np.inf)
        return np.asarray(step * state.h if balance.sigma < 0 else step)
