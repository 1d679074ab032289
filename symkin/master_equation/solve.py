"""The many-body steady state of a model, by the most faithful method that fits."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from symkin._types import Number, Parameters, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError, choose
from symkin.kinetic.steady_result import SteadyState
from symkin.kinetic.steady_state import read_tolerance, solve_system
from symkin.master_equation import rates, sampling
from symkin.master_equation.approximations import approximations, warn_of_lost_coherences
from symkin.master_equation.interacting import steady as interacting
from symkin.master_equation.jumps import Jumps, jumps_of
from symkin.master_equation.lindblad import MasterEquation, NotConvergedError
from symkin.master_equation.moments import OccupationMoments
from symkin.master_equation.observables import Observables
from symkin.master_equation.result import ExactState, with_observables
from symkin.master_equation.sample_moments import LONG_ENOUGH
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered, to_number
from symkin.model.support import require, supports
from symkin.model.system import System

# A free choice, below any run that is of use: so many jumps give a standard error of 1% at the very best.
_FEWEST_EVENTS = 10_000
# The mean field is only shown beside the result, and differs from it by about 1/L. So it need not warn of 1e-10.
_MEAN_FIELD_TOLERANCE = 1e-6
_USERS_FRAME = 4  # `_warn`, its caller here, `exact`, and the user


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


def _whole_number(value: object, name: str, least: int) -> int:
    is_exact = (isinstance(value, Integral) and not isinstance(value, bool)) or str(value).isdecimal()
    number = int(str(value)) if is_exact else to_number(value, name)
    if number < least or number != int(number):
        raise InputError(f"{name} must be a whole number from {least:,} up, not {str(value)[:40]}")
    return int(number)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)


def _mean_field(model: Model, system: System) -> SteadyState | None:
    try:
        return solve_system(model, system, tolerance=_MEAN_FIELD_TOLERANCE)
    except SolverError as error:
        _warn(f"there is no mean field to compare with: {error}")
        return None


def _solved_directly(task: _Task, moments: OccupationMoments, states: int | None) -> _Solution:
    tolerance, doubt = task.tolerance or rates.TOLERANCE, ""
    if moments.error > tolerance:
        doubt = f"the occupations are accurate to about {moments.error:.0e} only, not {tolerance:g}"
    return _Solution(moments, tolerance, states, doubt)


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


def _result(
    model: Model,
    task: _Task,
    method: str,
    solution: _Solution,
    *,
    sentences: tuple[str, ...],
    levels: interacting.ManyBodyLevels | None,
) -> ExactState:
    system, sample = task.equation.system, solution.sample
    moments = solution.moments.by_mode(system.levels, system.sigma)
    zeros = np.zeros_like(moments.means)
    state = ExactState(
        model=model,
        parameters=system.parameters,
        energies=system.levels.split().energies,
        occupations=moments.means,
        covariances=moments.covariances,
        standard_errors=zeros if moments.standard_errors is None else moments.standard_errors,
        variance_errors=zeros if moments.variance_errors is None else moments.variance_errors,
        mean_field=None if task.mean_field is None else task.mean_field.occupations,
        method=method,
        error=moments.error,
        approximations=sentences,
        states=solution.states,
        seed=None if sample is None else task.seed,
        events=None if sample is None else sample.events,
        run_length=None if sample is None or math.isinf(sample.length) else sample.length,
        many_body_energies=None if levels is None else levels.energies,
        probabilities=None if levels is None else levels.probabilities,
    )
    # A copy of the equation has none of its large tables, which the result should not hold on to.
    equation = replace(task.equation)
    return with_observables(state, lambda: Observables(equation=replace(equation), method=method, moments=moments))


def _check_interacting(system: System, asked: str | None) -> None:
    try:
        require("interacting", system)
    except InputError as refusal:
        raise InputError(
            f"{str(refusal).partition('. ')[0]}. It takes a fixed number of bosons or fermions on a finite band with "
            "sites, and reservoirs on sites or operators, such as --coupling every-site or first-site. For other "
            "models, give collisions in the place of the interaction, and use steady"
        ) from None
    if asked == "sample":
        raise InputError("the method sample does not support an interaction: use lindblad or rates")


def _with_interaction(
    model: Model,
    system: System,
    *,
    asked: str | None,
    tolerance: float,
    wants_lamb_shift: bool,
    progress: Progress | None,
) -> ExactState:
    found = interacting.interacting_state(
        system, method=asked, wants_lamb_shift=wants_lamb_shift, progress=progress or (lambda _: None)
    )
    moments, zeros = found.moments, np.zeros_like(found.moments.means)
    if moments.error > tolerance:
        _warn(f"the occupations are accurate to about {moments.error:.0e} only, not {tolerance:g}")
    state = ExactState(
        model=model,
        parameters=system.parameters,
        energies=found.mode_energies,
        occupations=moments.means,
        covariances=moments.covariances,
        standard_errors=zeros,
        variance_errors=zeros,
        mean_field=None,
        method=found.method,
        error=moments.error,
        approximations=found.sentences,
        states=len(found.levels.energies),
        many_body_energies=found.levels.energies,
        probabilities=found.levels.probabilities,
    )
    return with_observables(state, lambda: found.measurements)


def exact(
    model: Model,
    /,
    *,
    method: "str | Number | None" = None,
    seed: "Number | None" = None,
    events: "Number | None" = None,
    tolerance: "Number | None" = None,
    lamb_shift: "bool | Number | None" = None,
    progress: Progress | None = None,
    parameters: "Parameters | None" = None,
    **values: Number,
) -> ExactState:
    """Find the steady state of N particles without the mean-field factorisation of ⟨n_k n_k'⟩.

    Parameters
    ----------
    model
        A finite model with a whole, conserved number of particles. With an `interaction`, the master equation is
        that between the eigenstates of the interacting Hamiltonian, and there is no sample and no mean field.
    method
        "lindblad", the weak-coupling master equation; "rates", the rate equation on all occupation states; or
        "sample", trajectories of that equation. The default is the first of these that the model has, and that fits.
    seed
        For a sample. The default is 0, and the same seed gives the same numbers.
    events
        The most jumps that a sample may make. The default is 2e7, and fewer above 100 levels.
    tolerance
        A sample stops when its largest relative standard error is below this, by default 1e-3. The other methods aim
        at 1e-10, or with an interaction at 1e-8. A result with a larger error warns.
    lamb_shift
        False leaves the Lamb shift out of the master equation. By default it is included wherever it is finite.
    progress
        Is called now and then with the share of the work that is done.
    parameters, **values
        The model's parameters, as a mapping or as keywords. One that is named method, seed, events or lamb_shift
        takes that keyword, unless the mapping holds it.

    Returns
    -------
    ExactState
        Means, variances and correlations, beside the mean field, and the observables.
        Several steady states raise a SolverError.

    Examples
    --------
    >>> state = exact(Model(coupling="every-site"), L=4, N=2, Delta=-1, kappa=1)
    >>> print(state.method, f"{state.occupations[0]:.8f} {state.mean_field[0]:.8f}")
    lindblad 1.80783255 1.86028495
    """
    setup, given = setup_of(model), gathered(parameters, values)
    options = {"method": method, "seed": seed, "events": events, "lamb_shift": lamb_shift}
    for name in (setup.names & options.keys()) - given.keys():
        if options[name] is not None:
            given[name], options[name] = options[name], None
    asked = None if options["method"] is None else choose("method", options["method"], METHODS)
    seed = 0 if options["seed"] is None else _whole_number(options["seed"], "the seed", 0)
    events = None if options["events"] is None else _whole_number(options["events"], "events", _FEWEST_EVENTS)
    tolerance = None if tolerance is None else read_tolerance(tolerance)
    if not isinstance(options["lamb_shift"], bool | np.bool_ | None):
        raise InputError(f"lamb_shift must be True or False, not {options['lamb_shift']!r:.40}")
    wants_lamb_shift = options["lamb_shift"] is None or bool(options["lamb_shift"])

    system = whole = setup.system(given)
    why_free = None
    if system.dynamics.interaction is not None:
        _check_interacting(system, asked)
        if (why_free := interacting.why_free(system)) is None:
            aim = tolerance or interacting.TOLERANCE
            return _with_interaction(
                model, system, asked=asked, tolerance=aim, wants_lamb_shift=wants_lamb_shift, progress=progress
            )
        system = interacting.without_interaction(system)
    if asked:
        require(asked, system)
    equation = MasterEquation(system, jumps_of(system), wants_lamb_shift=wants_lamb_shift)
    task = _Task(equation, _mean_field(model, system), tolerance=tolerance, seed=seed, events=events, progress=progress)
    chosen, solution = _solved(task, asked)
    if not asked and chosen != "lindblad":
        warn_of_lost_coherences(equation)
    sentences = approximations(equation, chosen, solution.moments, solution.tolerance)
    levels = None
    if why_free is not None:
        sentences = (why_free, *sentences)
        levels = interacting.free_levels(whole, method=chosen, wants_lamb_shift=wants_lamb_shift)
    return _result(model, task, chosen, solution, sentences=sentences, levels=levels)
