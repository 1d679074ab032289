"""The many-body steady state of a model, by the most faithful method that fits."""

import math
import warnings
from numbers import Integral

import numpy as np

from symkin._types import Number, Parameters, Progress
from symkin.errors import AccuracyWarning, InputError, SolverError, choose
from symkin.kinetic.steady_result import SteadyState
from symkin.kinetic.steady_state import read_tolerance, solve_system
from symkin.master_equation import rates, sampling
from symkin.master_equation.approximations import approximations, warn_of_lost_coherences
from symkin.master_equation.jumps import jumps_of
from symkin.master_equation.lindblad import MasterEquation, NotConvergedError
from symkin.master_equation.moments import OccupationMoments
from symkin.master_equation.result import ExactState
from symkin.master_equation.sample_moments import LONG_ENOUGH
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered, to_number
from symkin.model.system import System

METHODS = ("lindblad", "rates", "sample")
_FEWEST_EVENTS = 10_000


def _whole_number(value: object, name: str, least: int) -> int:
    is_exact = (isinstance(value, Integral) and not isinstance(value, bool)) or str(value).isdecimal()
    number = int(str(value)) if is_exact else to_number(value, name)
    if number < least or number != int(number):
        raise InputError(f"{name} must be a whole number from {least:,} up, not {str(value)[:40]}")
    return int(number)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=4)


def _mean_field(model: Model, system: System) -> SteadyState | None:
    try:
        return solve_system(model, system, tolerance=1e-6)
    except SolverError as error:
        _warn(f"there is no mean field to compare with: {error}")
        return None


def _solved(
    equation: MasterEquation, method: str | None, tolerance: float, progress: Progress | None
) -> tuple[str, OccupationMoments]:
    """Solve the master equation or the rate equation. Unless the first was asked for, the second may stand in."""
    moments = None
    if method == "lindblad" or (method is None and equation.refusal is None):
        try:
            method, moments = "lindblad", equation.solve(progress)
        except NotConvergedError:
            if method is not None:
                raise
            _warn("the master equation relaxes too slowly for its iteration, so this is the rate equation's result")
    if method != "lindblad" or moments is None:
        method, moments = "rates", rates.solve_rates(equation.jumps, progress)
    if moments.error > tolerance:
        _warn(f"the occupations are accurate to about {moments.error:.0e} only, not {tolerance:g}")
    return method, moments


def _judge(found: sampling.Sample, tolerance: float) -> None:
    if found.length < LONG_ENOUGH:
        _warn(
            f"the run is short against the relaxation time: each trajectory lasts {found.length:.2g} of them, and "
            f"needs {LONG_ENOUGH}. It may remember its start, so the standard errors are widened and may "
            "still be too small: raise --events, or use --method rates"
        )
    elif found.moments.error > tolerance:
        _warn(
            f"after {found.events:,} jumps the largest relative standard error is {found.moments.error:.2g}, not "
            f"{tolerance:g}: raise --events"
        )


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
        A finite model with a whole, conserved number of particles.
    method
        "lindblad", the weak-coupling master equation; "rates", the rate equation on all occupation states; or
        "sample", trajectories of that equation. The default is the first of these that the model has, and that fits.
    seed
        For a sample. The default is 0, and the same seed gives the same numbers.
    events
        The most jumps that a sample may make. The default is 2e7, and fewer above 100 levels.
    tolerance
        A sample stops when its largest relative standard error is below this, by default 1e-3. The other methods aim
        at 1e-10. A result with a larger error warns.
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
        Means, variances and correlations, beside the mean field. Several steady states raise a SolverError.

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
    method = None if options["method"] is None else choose("method", options["method"], METHODS)
    seed = 0 if options["seed"] is None else _whole_number(options["seed"], "the seed", 0)
    events = None if options["events"] is None else _whole_number(options["events"], "events", _FEWEST_EVENTS)
    tolerance = None if tolerance is None else read_tolerance(tolerance)
    if not isinstance(options["lamb_shift"], bool | np.bool_ | None):
        raise InputError(f"lamb_shift must be True or False, not {options['lamb_shift']!r:.40}")
    wants_lamb_shift = options["lamb_shift"] is None or bool(options["lamb_shift"])

    system = setup.system(given)
    jumps = jumps_of(system)
    equation = MasterEquation(system, jumps, wants_lamb_shift=wants_lamb_shift)
    mean_field = _mean_field(model, system)
    found, is_chosen = None, method is None
    if method == "sample" or (method is None and rates.size_refusal(jumps)):
        rate = None if mean_field is None else mean_field.relaxation_rate
        tolerance = tolerance or sampling.TOLERANCE
        found = sampling.sample(jumps, rate, seed=seed, tolerance=tolerance, events=events, progress=progress)
        _judge(found, tolerance)
        method, moments, states = "sample", found.moments, None
    else:
        method, moments = _solved(equation, method, tolerance or rates.TOLERANCE, progress)
        has_coherences = method == "lindblad" and equation.has_coherences
        states = equation.liouvillian.states.count if has_coherences else jumps.state_count if system.sigma else None

    if is_chosen and method != "lindblad":
        warn_of_lost_coherences(equation)
    sentences = approximations(equation, method, moments, tolerance or rates.TOLERANCE)
    moments = moments.by_mode(system.levels, system.sigma)
    zeros = np.zeros_like(moments.means)
    return ExactState(
        model=model,
        parameters=system.parameters,
        energies=system.levels.split().energies,
        occupations=moments.means,
        covariances=moments.covariances,
        standard_errors=zeros if moments.standard_errors is None else moments.standard_errors,
        variance_errors=zeros if moments.variance_errors is None else moments.variance_errors,
        mean_field=None if mean_field is None else mean_field.occupations,
        method=method,
        error=moments.error,
        approximations=sentences,
        states=states,
        seed=None if found is None else seed,
        events=None if found is None else found.events,
        run_length=None if found is None or math.isinf(found.length) else found.length,
    )
