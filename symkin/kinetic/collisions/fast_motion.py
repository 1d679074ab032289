"""The course in time of a thermal state.

The variables are z = asinh(β·width), and unless N is conserved the logarithm of the filling, or for fermions of its
odds. Every value of them is a state, and a tolerance on them is one on β and on N, however cold or empty the system is.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symkin._types import Array
from symkin.errors import SolverError
from symkin.kinetic.collisions.fast_equation import ReducedEquation
from symkin.kinetic.collisions.fast_state import Thermal, at_filling, thermalised
from symkin.kinetic.equation import State

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver

# The relative variance of the energy at which cooling is halted, short of underflow. Ten decades above it the halt
# changes β by less than the least tolerance times β, and from there on a state counts as the ground state.
_HALTED, _FROZEN = 1e-160, 1e-150
# The logarithm of the filling below which particles are classical to all digits, so that N only scales the state.
_DILUTE = -200.0
_VANISHED = 750.0  # in that logarithm: past it the particles or the holes underflow, and are not followed closely
_LEAST_RELATIVE = 5e-14  # the integrator takes no smaller relative tolerance
_LONGEST_STEP = 2.0  # in the logarithm of the time, so that no slow change is stepped over
_FULLEST = 230.0  # the logarithm of the largest filling, 1e100: its square and the rates still fit a double
_COLDEST = 45.0  # in z. Beyond, all gaps that doubles hold are frozen, so only a trial step goes there
_COOLING_STEP = 0.25  # in z, in the search for a start beside the ground state: it cannot jump from 1e-16 to underflow
_NEGLIGIBLE = 1e-16  # of the width: the spread of the energy with which a start is moved off a ground state


class Runaway(SolverError):
    """The particles outgrow the range of doubles."""


class Motion:
    """The path from the occupations `start`, after they have thermalised.

    An empty or a full system is first moved by its pump or its loss for a moment, which ends before `soonest`.
    """

    def __init__(self, equation: ReducedEquation, start: Array, *, tolerance: float, soonest: float = math.inf) -> None:
        self.equation, network = equation, equation.network
        self._tolerance, self._soonest, self._first_time = tolerance, soonest, 0.0
        self._levels, self._sigma = network.levels, network.sigma
        self._filling = float(np.average(start, weights=self._levels.counts))
        beta = thermalised(self._levels, self._sigma, start).beta
        holes = float(np.average(1 + self._sigma * start, weights=self._levels.counts))
        filling = self._filling
        if filling == 0 or holes == 0:
            rates = network.pump if filling == 0 else network.loss
            fastest = max((network.pump + network.loss).max(), 1 / self._scattering_time())
            self._first_time = min(soonest / 2, tolerance / fastest)
            moved = self._first_time * float(np.average(rates, weights=self._levels.counts))
            beta = thermalised(self._levels, 0, rates).beta * (1 if filling == 0 else -1)
            filling, holes = (moved, 1.0) if filling == 0 else (1.0, moved)
        odds = [math.log(filling / (holes if self._sigma < 0 else 1))] if equation.is_open else []
        self.start = np.array([0.0 if math.isnan(beta) else math.asinh(beta * equation.width), *odds])
        if math.isinf(beta):
            step, self.start[0] = math.copysign(_COOLING_STEP, beta), 0.0
            while abs(self.start[0]) < _COLDEST and not self._stands_for_the_ground_state(self.start):
                self.start[0] += step

    def _stands_for_the_ground_state(self, y: Array) -> bool:
        """Tell whether the excitations are negligible, or few and far outnumbered by the first time to report."""
        variance = self._variance(self.at(y)[1])
        heating = -self._velocity(y)[0] * math.copysign(self._soonest, y[0]) if variance < self._tolerance else 0
        return bool(variance < _NEGLIGIBLE**2 or heating * self._tolerance > 1)

    def _scattering_time(self) -> float:
        counts = self._levels.counts
        spread = self.equation.power.spread(counts, counts)
        return counts.sum() * self.equation.width**2 / spread if spread > 0 else math.inf

    def at(self, y: Array) -> tuple[Thermal, State]:
        """Return the state of the variables. Very dilute particles or holes are more than they should be."""
        beta = math.sinh(np.clip(y[0], -_COLDEST, _COLDEST)) / (self.equation.width or 1)
        odds = float(np.clip(y[1], _DILUTE, -_DILUTE if self._sigma < 0 else 2 * _FULLEST)) if len(y) > 1 else None
        if odds is None:
            thermal = at_filling(self._levels, self._sigma, self._filling, beta)
        elif self._sigma >= 0:
            thermal = at_filling(self._levels, self._sigma, math.exp(odds), beta)
        elif odds <= 0:
            thermal = at_filling(self._levels, -1, 1 / (1 + math.exp(-odds)), beta)
        else:
            holes = at_filling(self._levels, -1, 1 / (1 + math.exp(odds)), -beta)
            thermal = Thermal(beta, holes.anchor, -holes.offset)
        return thermal, self.equation.state(thermal)

    def _amount(self, state: State) -> float:
        """Return the change of N for each unit of its variable."""
        particles, vacancies = (float(part.sum()) for part in self.equation.weighted(state))
        return particles * vacancies / (particles + vacancies) if self._sigma < 0 else particles

    def _variance(self, state: State) -> float:
        return float(self.equation.directions(state).norms[1]) / self._amount(state) / (self.equation.width or 1) ** 2

    def is_frozen(self, state: State) -> bool:
        return self._variance(state) < _FROZEN

    def reported(self, y: Array) -> tuple[float, Array]:
        """Return β and the occupations."""
        thermal, state = self.at(y)
        n = state.n * math.exp(min(y[1] - _DILUTE, 0)) if len(y) > 1 else state.n
        if not self.equation.width:
            return math.nan, n
        return (math.copysign(math.inf, y[0]) if self.is_frozen(state) else thermal.beta), n

    @np.errstate(all="ignore")
    def _velocity(self, y: Array) -> Array:
        equation, state = self.equation, self.at(y)[1]
        directions, amount = equation.directions(state), self._amount(state)
        of_particles, of_energy = equation.flow(state, directions)
        least = _HALTED * amount * equation.width**2 if of_energy * y[0] < 0 else 0.0
        variance = directions.norms[1] + least
        of_z = -of_energy / variance * equation.width / np.cosh(y[0]) if variance > 0 else 0.0
        if len(y) == 1:
            return np.array([of_z])
        fading = np.exp(min(0, _VANISHED - abs(y[1]))) if of_particles * y[1] > 0 else 1.0
        return np.array([of_z, fading * of_particles / amount])

    def stretched(self, times: Array) -> Array:
        """Return the logarithm of the time, in which a start from nothing and a slow cooling are straight lines."""
        return np.logaddexp(0, np.log(times - self._first_time) - self._log_unit)

    @cached_property
    def _log_unit(self) -> float:
        speed = float(np.abs(self._velocity(self.start)).max())
        return -math.log(max(speed, 1 / self._soonest, np.finfo(float).tiny))

    def steps(self, end: float) -> Iterator["OdeSolver"]:
        """Yield the solver, whose time is `stretched`, after each step. The energy may relax far faster than N."""
        from scipy.integrate import Radau

        def velocity(time: float, y: Array) -> Array:
            return np.asarray(np.exp(time + self._log_unit) * self._velocity(y))

        # The variables are logarithms, so the absolute tolerance is the one that counts.
        relative = max(self._tolerance / _COLDEST, _LEAST_RELATIVE)
        last = float(self.stretched(np.array(end)))
        with np.errstate(all="ignore"):
            solver = Radau(velocity, 0, self.start, last, rtol=relative, atol=self._tolerance, max_step=_LONGEST_STEP)
        while solver.status == "running":
            with np.errstate(all="ignore"):
                message = solver.step()
            if solver.status == "failed":
                raise SolverError(f"the integration of N and the energy failed: {message}")
            if self._sigma >= 0 and len(solver.y) > 1 and solver.y[1] > _FULLEST:
                raise Runaway("the particles grow past 1e100 in each mode, as the pump outgrows the loss")
            yield solver
