"""The course in time of an infinite band with collisions at a finite rate."""

from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array, Progress
from symkin.errors import InputError, SolverError
from symkin.kinetic.evolution.initial import Profile
from symkin.kinetic.evolution.integrator import Trajectory
from symkin.kinetic.grid.equation import GridEquation
from symkin.kinetic.grid.ladder import USABLE, Grids, Limit, warn_if_missed
from symkin.kinetic.grid.stepping import GridStepper, sizes_of
from symkin.model.levels import Levels
from symkin.model.system import System

TOLERANCE = 1e-5  # each grid takes hundreds of steps, so the default is a digit short of a steady state's
# The error allowed in a step on a grid of so many cells, over the tolerance. It falls in proportion on finer grids, so
# that the difference of two grids shows the error of the steps too.
_STEP_SHARE, _AT_CELLS = 0.003, 1024
_LEAST_STEP_ERROR = 1e-11  # what rounding allows
_LOOSEST = 1e-4  # the tolerance up to which one linear equation is enough for a step on the first grid
_STEPS_ADD_UP = 30  # times the error of a step: added to the estimate, as two grids may err alike in time
_COPIES = 20  # of all states on the finest grid, which the splines of three grids and their comparison hold
# From so many cells on, an error above the usable one must fall by this factor, or the grids left will not mend it.
_CELLS_TO_JUDGE, _LEAST_GAIN = 2048, 0.7


class Course(NamedTuple):
    nodes: Levels
    trajectory: Trajectory
    error: float


class _Run(NamedTuple):
    states: Array
    step_error: float
    highest: float
    fastest: float


def _run(equation: GridEquation, start: Array, times: Array, tolerance: float) -> _Run:
    end, weights = float(times.max()), equation.weights
    pump, loss = float(weights @ equation.pump), float(weights @ equation.loss)
    highest = max(float(weights @ start), pump * end / (1 + (pump + loss) * end), float(np.sqrt(np.finfo(float).tiny)))
    step_error = max(_STEP_SHARE * min(tolerance, _LOOSEST) * _AT_CELLS / len(equation.cells), _LEAST_STEP_ERROR)
    stepper = GridStepper(equation, start, highest=highest, tolerance=step_error)
    states = np.empty((len(times), len(start)))
    for index in np.argsort(times):
        states[index] = stepper.state_at(float(times[index]), end=end)
    return _Run(states, step_error, stepper.highest, stepper.fastest)


@np.errstate(all="ignore")
def evolve_on_grids(
    system: System,
    profile: Profile,
    times: Array,
    *,
    loss: float,
    tolerance: float,
    progress: Progress | None,
) -> Course:
    """Integrate on finer grids until the error at all `times` is within the tolerance."""
    ladder = Grids(system, extra_loss=loss)
    ladder.resolve(profile, profile.knots, "the initial state")
    times = np.append(times, 0)  # the start tells the number of particles

    def distance(n: Array, other: Array) -> float:
        sizes = sizes_of(n, filling=(run.states @ equation.weights)[:, None], highest=run.highest)
        return float((np.abs(n - other) / sizes).max())

    limit, most = (
        Limit(ladder, distance),
        min(limits.GRID_CELLS_IN_TIME, limits.STORED_OCCUPATIONS // _COPIES // len(times)),
    )
    if most < _CELLS_TO_JUDGE:
        allowed = limits.STORED_OCCUPATIONS // _COPIES // _CELLS_TO_JUDGE - 1
        raise InputError(f"with collisions and L=inf, the limit is {allowed} times: ask for fewer")
    for equation in filter(ladder.is_trusted, ladder.grids(most)):
        run, last_error = _run(equation, profile(equation.cells.ends.energies), times, tolerance), limit.error
        limit.add(equation.cells, run.states)
        is_stuck = len(equation.cells) >= _CELLS_TO_JUDGE and limit.error > max(USABLE, _LEAST_GAIN * last_error)
        in_time = _STEPS_ADD_UP * run.step_error
        if limit.is_final(tolerance - in_time) or is_stuck:
            break
        if progress is not None:
            progress(len(equation.cells) / most / 2)
    if not limit.error <= max(tolerance, USABLE):
        raise SolverError(
            f"the continuum with collisions is not resolved by the limit of {most} cells, as happens when bosons "
            "condense, for a very narrow line, and for a jump of the start, the pump or the loss: ask for earlier "
            "times, smooth the jump, or use equally spaced levels"
        )
    nodes, states, error = limit.on_nodes(np.asarray, tolerance - in_time)
    error += in_time
    states = np.clip(states, 0, 1 if system.sigma < 0 else None)
    particles = states @ nodes.counts
    is_counted = equation.conserves_particles and particles[-1] > 0
    if progress is not None:
        progress(1.0)
    warn_if_missed("the evolution", error=error, tolerance=tolerance)
    trajectory = Trajectory(
        occupations=states[:-1],
        particles=float(particles[-1]),
        drift=float(np.abs(particles / particles[-1] - 1).max()) if is_counted else 0.0,
        milestones=states[:0],
        method=f"backward differences, {limit.method}",
        time_scale=1 / run.fastest if run.fastest > 0 else None,
    )
    return Course(nodes, trajectory, error)
