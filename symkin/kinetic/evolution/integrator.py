"""Following the kinetic equation from a start to the times that are asked for."""

import math
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Progress
from symkin.errors import SolverError
from symkin.kinetic.stepping.problem import InitialValueProblem
from symkin.kinetic.stepping.stepper import Stepper
from symkin.model.network import Network


class Trajectory(NamedTuple):
    occupations: Array
    milestones: Array  # states on the way, about three to a decade of time, for a continuum
    particles: float
    drift: float
    method: str
    time_scale: float | None


def integrate(
    network: Network, start: Array, times: Array, *, tolerance: float, progress: Progress | None
) -> Trajectory:
    """Return the occupations of the levels at the given times."""
    problem, total = InitialValueProblem(network, tolerance), float(network.levels.counts @ start)
    with np.errstate(over="ignore"):
        clock = network.unit * times
    if not np.isfinite(end := float(clock.max())):
        raise SolverError("the last time, multiplied by χ², is past the range of floats: ask for an earlier one")
    states, milestones, method = np.tile(start, (len(times), 1)), [start], "no step needed"
    has_particles = total > 0 or problem.inflow_when_empty().any()
    can_move = problem.kernel.largest > 0 or not problem.is_conserving or bool(network.processes)
    if has_particles and can_move and end > 0:
        order = np.argsort(clock)
        ascending = clock[order]
        with np.errstate(all="ignore"):
            stepper = Stepper(problem, start, end=end, tolerance=tolerance)
            first, marked, done = stepper.length, 0.0, np.searchsorted(ascending, 0, side="right")
            while stepper.t < end:
                stepper.advance()
                if ascending[done] <= stepper.t:
                    passed = order[done : np.searchsorted(ascending, stepper.t, side="right")]
                    states[passed] = stepper.within_last_step(clock[passed])
                    done += len(passed)
                if network.is_continuum and stepper.t > 2 * marked:
                    milestones.append(stepper.y)
                    marked = stepper.t
                if progress is not None:
                    progress(_doublings(stepper.t, first) / _doublings(end, first))
        method = stepper.description
    shares = states @ problem.counts / total if total > 0 and problem.is_conserving else np.ones(len(times))
    drift, states = float(np.abs(shares - 1).max()), states / shares[:, None]
    survivors = states * np.exp(-problem.decay * clock)[:, None]
    occupations = np.clip(survivors, 0, 1 if network.sigma < 0 else None)
    if not np.abs(occupations - survivors).max() <= 100 * tolerance * max(start.max(), states.max()):
        raise SolverError("the integration left the range of the occupations: lower the tolerance")
    return Trajectory(
        occupations=occupations,
        milestones=np.array(milestones),
        particles=total,
        drift=drift,
        method=f"{method}, {problem.kernel.method}",
        time_scale=_time_scale(problem, start),
    )


def _time_scale(problem: InitialValueProblem, start: Array) -> float | None:
    """Return the time in which the fastest mode relaxes at the start, or None if nothing moves."""
    equation = problem.equation
    gain, loss = equation.rates(equation.state(start))
    fastest = problem.unit * float(np.abs(loss + problem.decay - equation.sigma * gain).max())
    return 1 / fastest if fastest > np.finfo(float).tiny else None


def _doublings(t: float, first: float) -> float:
    """Return log(1 + t/first), with which the work grows, for any size of the ratio."""
    return math.log(first + t) - math.log(first)
