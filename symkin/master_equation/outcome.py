"""What a method of `exact` has found, and how that becomes a result."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, SolverError
from symkin.kinetic.steady_result import SteadyState
from symkin.kinetic.steady_state import solve_system
from symkin.master_equation.interacting.steady import InteractingState, ManyBodyLevels
from symkin.master_equation.moments import OccupationMoments
from symkin.master_equation.observables import Measured
from symkin.master_equation.result import ExactState, with_observables
from symkin.model.floquet.modes import FloquetModes
from symkin.model.model import Model
from symkin.model.system import System

# The mean field is only shown beside the result, and differs from it by about 1/L. So it need not warn of 1e-10.
_MEAN_FIELD_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The `moments` are by mode. A larger error than the `tolerance` warns; a sample has none, and judges itself.

    The other fields are those of ExactState.
    """

    method: str
    energies: Array
    moments: OccupationMoments
    observables: Callable[[], Measured]
    tolerance: float | None
    mean_field: Array | None = None
    sentences: tuple[str, ...] = ()
    states: int | None = None
    levels: ManyBodyLevels | None = None
    cutoff: int | None = None
    cutoff_error: float | None = None
    seed: int | None = None
    events: int | None = None
    run_length: float | None = None


def mean_field_of(model: Model, system: System) -> SteadyState | None:
    try:
        return solve_system(model, system, tolerance=_MEAN_FIELD_TOLERANCE)
    except SolverError as error:
        warnings.warn(f"there is no mean field to compare with: {error}", AccuracyWarning, stacklevel=4)
        return None


def from_eigenstates(found: InteractingState, *, tolerance: float) -> Outcome:
    return Outcome(
        method=found.method,
        energies=found.mode_energies,
        moments=found.moments,
        observables=lambda: found.measurements,
        tolerance=tolerance,
        sentences=found.sentences,
        states=len(found.levels.energies),
        levels=found.levels,
        cutoff=found.cutoff,
        cutoff_error=found.cutoff_error,
    )


def _doubt(outcome: Outcome, error: float) -> str:
    if outcome.tolerance is None or error <= outcome.tolerance:
        return ""
    doubt = f"the occupations are accurate to about {error:.0e} only, not {outcome.tolerance:g}"
    if (outcome.cutoff_error or 0) > outcome.tolerance:
        return f"{doubt}, as no higher cut-off on N than {outcome.cutoff} fits"
    return doubt


def exact_state(model: Model, system: System, outcome: Outcome) -> ExactState:
    """Return the result, and warn if it misses the tolerance."""
    moments, levels, zeros = outcome.moments, outcome.levels, np.zeros_like(outcome.moments.means)
    driven = system.eigenmodes if system.dynamics.modulation is not None else None
    assert driven is None or isinstance(driven, FloquetModes)
    error = max(moments.error, outcome.cutoff_error or 0)
    if doubt := _doubt(outcome, error):
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    if system.driven is not None:  # the modes and their rates give their own warnings
        error = max(error, system.driven.error)
    state = ExactState(
        model=model,
        parameters=system.parameters,
        energies=outcome.energies,
        occupations=moments.means,
        covariances=moments.covariances,
        standard_errors=zeros if moments.standard_errors is None else moments.standard_errors,
        variance_errors=zeros if moments.variance_errors is None else moments.variance_errors,
        mean_field=outcome.mean_field,
        method=outcome.method,
        error=error,
        approximations=outcome.sentences,
        states=outcome.states,
        seed=outcome.seed,
        events=outcome.events,
        run_length=outcome.run_length,
        many_body_energies=None if levels is None else levels.energies,
        probabilities=None if levels is None else levels.probabilities,
        cutoff=outcome.cutoff,
        cutoff_error=outcome.cutoff_error,
        mean_energies=None if driven is None else driven.mean_energies,
    )
    return with_observables(state, outcome.observables)
