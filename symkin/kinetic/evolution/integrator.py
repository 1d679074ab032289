"""Following the kinetic equation from a start to the times that are asked for."""

import math
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array, Progress
from symkin.errors import SolverError
from symkin.kinetic.stepping.problem import InitialValueProblem
from symkin.kinetic.stepping.stepper import Stepper
from symkin.model.network import Network

STATE_ERROR = 100  # times the tolerance: what the errors of all steps may add up to, and so the noise in a state


class Trajectory(NamedTuple):
    occupations: Array
    milestones: Array  # states on the way, about three to a decade of time, for a continuum
    particles: float
    drift: float
    method: str
    time_scale: float | None
    beta: Array | None = None  # with fast collisions


class _Path(NamedTuple):
    states: Array
    milestones: list[Array]
    method: str


@np.errstate(all="ignore")
def _stepped(
    problem: InitialValueProblem,
    start: Array,
    clock: Array,
    *,
    tolerance: float,
    keeps_milestones: bool,
    progress: Progress | None,
) -> _Path:
    """Step to the last time on the `clock`, and read the states at the others off the steps that pass them."""
    states, milestones = np.tile(start, (len(clock), 1)), [start]
    order = np.argsort(clock)
    ascending = clock[order]
    end = float(ascending[-1])
    stepper = Stepper(problem, start, end=end, tolerance=tolerance)
    first_length, marked = stepper.length, 0.0
    done = np.searchsorted(ascending, 0, side="right")
    while stepper.t < end:
        stepper.advance()
        if ascending[done] <= stepper.t:
            passed = order[done : np.searchsorted(ascending, stepper.t, side="right")]
            states[passed] = stepper.within_last_step(clock[passed])
            done += len(passed)
        if keeps_milestones and stepper.t > 2 * marked:
            milestones.append(stepper.y)
            marked = stepper.t
        if progress is not None:
            progress(_doublings(stepper.t, first_length) / _doublings(end, first_length))
    return _Path(states, milestones, stepper.description)


def in_unit_of(network: Network, times: Array) -> Array:
    """Return the times multiplied by χ², which go with the network's rates."""
    with np.errstate(over="ignore"):
        clock = network.unit * times
    if not np.isfinite(clock.max()):
        raise SolverError("the last time, multiplied by χ², is past the range of floats: ask for an earlier one")
    return clock


@np.errstate(all="ignore")
def _mode_by_mode(network: Network, start: Array, clock: Array) -> Trajectory:
    """Without scattering each level relaxes by itself, which takes no matrix."""
    decay, clock = network.decay, clock[:, None]
    lifetimes = np.where(decay == 0, clock, -np.expm1(-decay * clock) / decay)
    occupations = start * np.exp(-decay * clock) + network.pump * lifetimes
    if not np.isfinite(occupations).all():
        raise SolverError("the pump outgrows the loss, and the occupations would overflow: ask for earlier times")
    fastest = network.unit * float(np.abs(decay).max())
    return Trajectory(
        occupations=np.minimum(occupations, 1) if network.sigma < 0 else occupations,
        milestones=start[None],
        particles=float(network.levels.counts @ start),
        drift=0.0,
        method="mode by mode",
        time_scale=1 / fastest if fastest > np.finfo(float).tiny else None,
    )


def integrate(
    network: Network, start: Array, times: Array, *, tolerance: float, progress: Progress | None
) -> Trajectory:
    """Return the occupations of the levels at the given times."""
    if not network.channels and not network.processes and len(network.levels) > limits.DENSE_LEVELS:
        return _mode_by_mode(network, start, in_unit_of(network, times))
    problem, total = InitialValueProblem(network, tolerance), float(network.levels.counts @ start)
    clock = in_unit_of(network, times)
    has_particles = total > 0 or problem.inflow_when_empty().any()
    can_move = problem.kernel.largest > 0 or not problem.is_conserving or bool(network.processes)
    if has_particles and can_move and clock.max() > 0:
        states, milestones, method = _stepped(
            problem, start, clock, tolerance=tolerance, keeps_milestones=network.is_continuum, progress=progress
        )
    else:
        states, milestones, method = np.tile(start, (len(times), 1)), [start], "no step needed"
    shares = states @ problem.counts / total if total > 0 and problem.is_conserving else np.ones(len(times))
    drift = float(np.abs(shares - 1).max())
    states = states / shares[:, None]
    survivors = states * np.exp(-problem.decay * clock)[:, None]
    occupations = np.clip(survivors, 0, 1 if network.sigma < 0 else None)
    if not np.abs(occupations - survivors).max() <= STATE_ERROR * tolerance * max(start.max(), states.max()):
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
