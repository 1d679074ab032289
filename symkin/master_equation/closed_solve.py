"""`exact` for a fixed N and no interaction, by the most faithful method that fits."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from symkin._types import Progress
from symkin.errors import AccuracyWarning
from symkin.kinetic.steady_result import SteadyState
from symkin.master_equation import rates, sampling
from symkin.master_equation.approximations import approximations, warn_of_lost_coherences
from symkin.master_equation.jumps import Jumps, jumps_of
from symkin.master_equation.ledger import Ledger
from symkin.master_equation.lindblad import MasterEquation, NotConvergedError
from symkin.master_equation.moments import OccupationMoments
from symkin.master_equation.observables import Measured, Observables
from symkin.master_equation.outcome import Outcome, mean_field_of
from symkin.master_equation.sample_moments import LONG_ENOUGH
from symkin.model.model import Model
from symkin.model.support import require, supports
from symkin.model.system import System

_USERS_FRAME = 5  # `_warn`, its caller, `closed_outcome`, `exact`, and the user


class _Task(NamedTuple):
    """What a method is given. `seed`, `events` and the `mean_field`, for its relaxation rate, serve a sample."""

    equation: MasterEquation
    mean_field: SteadyState | None
    tolerance: float | None
    seed: int
    events: int | None
    progress: Progress | None


class _Solution(NamedTuple):
    """`tolerance` is the one that was aimed at, `states` how many were solved for, and `doubt` a warning."""

    moments: OccupationMoments
    tolerance: float
    states: int | None
    doubt: str
    sample: sampling.Sample | None = None


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)


def _solved_directly(task: _Task, moments: OccupationMoments, states: int | None) -> _Solution:
    return _Solution(moments, task.tolerance or rates.TOLERANCE, states, doubt="")


def _occupation_states(jumps: Jumps) -> int | None:
    """Classical particles are independent, so their states are never listed."""
    return jumps.state_count if jumps.sigma else None


def _by_master_equation(task: _Task) -> _Solution:
    equation = task.equation
    moments = equation.solve(task.progress)
    states = equation.liouvillian.states.count if equation.has_coherences else _occupation_states(equation.jumps)
    return _solved_directly(task, moments, states)


def _by_rate_equation(task: _Task) -> _Solution:
    jumps = task.equation.jumps
    return _solved_directly(task, rates.solve_rates(jumps, task.progress), _occupation_states(jumps))


def _doubt_of(found: sampling.Sample, tolerance: float) -> str:
    if found.length < LONG_ENOUGH:
        return (
            f"the run is short against the relaxation time: each trajectory lasts {found.length:.2g} of them, and "
            f"needs {LONG_ENOUGH}. It may remember its start, so the standard errors are widened and may "
            "still be too small: raise --events, or use --method rates"
        )
    if found.moments.error > tolerance:
        return (
            f"after {found.events:,} jumps the largest relative standard error is {found.moments.error:.2g}, not "
            f"{tolerance:g}: raise --events"
        )
    return ""


def _by_sampling(task: _Task) -> _Solution:
    rate = None if task.mean_field is None else task.mean_field.relaxation_rate
    tolerance = task.tolerance or sampling.TOLERANCE
    found = sampling.sample(
        task.equation.jumps, rate, seed=task.seed, tolerance=tolerance, events=task.events, progress=task.progress
    )
    return _Solution(found.moments, tolerance, states=None, doubt=_doubt_of(found, tolerance), sample=found)


# Each declares the parts of a model that it supports in `model/support.py`, under the same name.
METHODS: dict[str, Callable[[_Task], _Solution]] = {
    "lindblad": _by_master_equation,
    "rates": _by_rate_equation,
    "sample": _by_sampling,
}


def _most_faithful(equation: MasterEquation) -> str:
    """Return the first method that supports the model, and whose limit it fits."""
    if rates.size_refusal(equation.jumps):
        require("sample", equation.system)
        return "sample"
    return "lindblad" if supports("lindblad", equation.system) and equation.refusal is None else "rates"


def _solved(task: _Task, asked: str | None) -> tuple[str, _Solution]:
    """Unless the master equation was `asked` for, the rate equation may stand in for it."""
    method = asked or _most_faithful(task.equation)
    try:
        solution = METHODS[method](task)
    except NotConvergedError:
        if asked:
            raise
        _warn("the master equation relaxes too slowly for its iteration, so this is the rate equation's result")
        method, solution = "rates", _by_rate_equation(task)
    if solution.doubt:
        _warn(solution.doubt)
    return method, solution


def closed_outcome(
    model: Model,
    system: System,
    *,
    asked: str | None,
    tolerance: float | None,
    wants_lamb_shift: bool,
    progress: Progress | None,
    seed: int,
    events: int | None,
) -> Outcome:
    if asked:
        require(asked, system)
    equation = MasterEquation(system, jumps_of(system), wants_lamb_shift=wants_lamb_shift)
    mean_field = mean_field_of(model, system)
    task = _Task(equation, mean_field, tolerance=tolerance, seed=seed, events=events, progress=progress)
    method, solution = _solved(task, asked)
    if not asked and method != "lindblad":
        warn_of_lost_coherences(equation)
    sentences = approximations(equation, method, solution.moments, solution.tolerance)
    moments, sample = solution.moments.by_mode(system.levels, system.sigma), solution.sample
    bare = replace(equation)  # a copy has none of the large tables, which the result should not hold on to

    def observables() -> Measured:
        if system.dynamics.modulation is not None and sample is None:
            return Ledger(system=system, process=bare.jumps, moments=moments)
        return Observables(equation=replace(bare), method=method, moments=moments)

    return Outcome(
        method=method,
        energies=system.levels.split().energies,
        moments=moments,
        observables=observables,
        tolerance=solution.tolerance if sample is None else None,
        mean_field=None if mean_field is None else mean_field.occupations,
        sentences=sentences,
        states=solution.states,
        seed=None if sample is None else seed,
        events=None if sample is None else sample.events,
        run_length=None if sample is None or math.isinf(sample.length) else sample.length,
    )
