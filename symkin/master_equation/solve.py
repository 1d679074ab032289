"""`exact`: its options, and which many-body equation a model gets."""

from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from symkin._types import Number, Parameters, Progress
from symkin.errors import InputError, choose
from symkin.kinetic.steady_state import read_tolerance
from symkin.master_equation.closed_solve import METHODS, closed_outcome
from symkin.master_equation.interacting import open_steady
from symkin.master_equation.interacting import steady as interacting
from symkin.master_equation.open_solve import open_outcome
from symkin.master_equation.outcome import Outcome, exact_state, from_eigenstates
from symkin.master_equation.result import ExactState
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered, to_number
from symkin.model.support import require
from symkin.model.system import System

# A free choice, below any run that is of use: so many jumps give a standard error of 1% at the very best.
_FEWEST_EVENTS = 10_000


def _whole_number(value: object, name: str, least: int) -> int:
    is_exact = (isinstance(value, Integral) and not isinstance(value, bool)) or str(value).isdecimal()
    number = int(str(value)) if is_exact else to_number(value, name)
    if number < least or number != int(number):
        raise InputError(f"{name} must be a whole number from {least:,} up, not {str(value)[:40]}")
    return int(number)


def _check_interacting(system: System, asked: str | None) -> None:
    try:
        require("interacting", system)
    except InputError as refusal:
        raise InputError(
            f"{str(refusal).partition('. ')[0]}. It takes bosons or fermions on a finite static band with "
            "sites, and reservoirs on sites or operators, such as --coupling every-site or first-site. A pump and a "
            "loss stand alone with reservoirs=[]. For other models, give collisions in the place of the interaction, "
            "and use steady"
        ) from None
    if asked == "sample":
        raise InputError("the method sample does not support an interaction: use lindblad or rates")


def _with_interaction(
    system: System, *, asked: str | None, tolerance: float | None, wants_lamb_shift: bool, progress: Progress | None
) -> Outcome:
    aim, progress = tolerance or interacting.TOLERANCE, progress or (lambda _: None)
    if system.dynamics.is_open:
        found = open_steady.open_state(
            system, method=asked, wants_lamb_shift=wants_lamb_shift, tolerance=aim, progress=progress
        )
    else:
        found = interacting.interacting_state(
            system, method=asked, wants_lamb_shift=wants_lamb_shift, progress=progress
        )
    return from_eigenstates(found, tolerance=aim)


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
    """Find the many-body steady state without the mean-field factorisation of ⟨n_k n_k'⟩.

    Parameters
    ----------
    model
        A finite model with a whole number of particles, or with leads, a pump or a loss, which leave N free. With an
        `interaction`, the master equation is that between the eigenstates of the interacting Hamiltonian, and there is
        no mean field. A `modulation` has no master equation. Only a fixed N without an interaction has a sample.
    method
        "lindblad", the weak-coupling master equation; "rates", the rate equation on all occupation states; or
        "sample", trajectories of that equation. The default is the first of these that the model has, and that fits.
    seed
        For a sample. The default is 0, and the same seed gives the same numbers.
    events
        The most jumps that a sample may make. The default is 2e7, and fewer above 100 levels.
    tolerance
        A sample stops when its largest relative standard error is below this, by default 1e-3. The other methods aim
        at 1e-10, or at 1e-8 with an interaction or a cut-off on N. A result with a larger error warns.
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
            outcome = _with_interaction(
                system, asked=asked, tolerance=tolerance, wants_lamb_shift=wants_lamb_shift, progress=progress
            )
            return exact_state(model, system, outcome)
        system = interacting.without_interaction(system)
    solve = open_outcome if system.dynamics.is_open else partial(closed_outcome, seed=seed, events=events)
    outcome = solve(
        model, system, asked=asked, tolerance=tolerance, wants_lamb_shift=wants_lamb_shift, progress=progress
    )
    if why_free is not None:
        listed = partial(open_steady.free_levels, tolerance=outcome.tolerance or interacting.TOLERANCE)
        free_levels = listed if system.dynamics.is_open else interacting.free_levels
        levels = free_levels(whole, method=outcome.method, wants_lamb_shift=wants_lamb_shift)
        outcome = replace(outcome, sentences=(why_free, *outcome.sentences), levels=levels)
    return exact_state(model, system, outcome)
