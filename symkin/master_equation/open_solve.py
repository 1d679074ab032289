"""`exact` for a free N and no interaction: by the rate equation, or by the master equation where coherences arise."""

import warnings
from dataclasses import replace

import numpy as np

from symkin._types import Progress
from symkin.errors import AccuracyWarning, InputError
from symkin.kinetic.equation import State
from symkin.kinetic.steady_result import SteadyState, measured
from symkin.kinetic.steady_state import solve_system
from symkin.master_equation import rates
from symkin.master_equation.approximations import has_open_coherences, open_approximations
from symkin.master_equation.cutoff import TOLERANCE, OutOfReachError
from symkin.master_equation.equilibrium import is_in_equilibrium
from symkin.master_equation.interacting import open_steady
from symkin.master_equation.jumps import Jumps, check_modes
from symkin.master_equation.ledger import Ledger
from symkin.master_equation.open_jumps import check_steady, open_jumps
from symkin.master_equation.open_rates import LinearObservables, independent_moments, is_linear, solve_open
from symkin.master_equation.outcome import Outcome, from_eigenstates, mean_field_of
from symkin.master_equation.wording import lost_coherences
from symkin.model.model import Model
from symkin.model.support import require, supports
from symkin.model.system import System


def _process(system: System, mean_field: SteadyState | None) -> Jumps:
    half = np.full(len(system.levels), 0.5)
    guess = State(half, 1 + system.sigma * half) if mean_field is None else measured(mean_field).state
    return open_jumps(system.network, guess)


def _of_independent_modes(state: SteadyState, *, tolerance: float | None) -> Outcome:
    kinetic = measured(state)
    observables = LinearObservables(kinetic)
    return Outcome(
        method="rates",
        energies=state.energies,
        moments=independent_moments(kinetic, error=state.error),
        mean_field=state.occupations,
        sentences=("All rates are linear in the occupations, so the modes are independent and the mean field exact.",),
        observables=lambda: observables,
        tolerance=tolerance or rates.TOLERANCE,
    )


def _by_rate_equation(
    system: System, jumps: Jumps, mean_field: SteadyState | None, *, tolerance: float | None, progress: Progress | None
) -> Outcome:
    aim = tolerance or (TOLERANCE if system.sigma > 0 else rates.TOLERANCE)
    found = solve_open(system, jumps, tolerance=aim, progress=progress)
    moments = found.moments.by_mode(system.levels, system.sigma)
    return Outcome(
        method="rates",
        energies=system.levels.split().energies,
        moments=moments,
        mean_field=None if mean_field is None else mean_field.occupations,
        states=found.jumps.state_count,
        observables=lambda: Ledger(system=system, process=found.jumps, moments=moments),
        tolerance=aim,
        cutoff=found.cutoff,
        cutoff_error=found.cutoff_error,
    )


def open_outcome(
    model: Model,
    system: System,
    *,
    asked: str | None,
    tolerance: float | None,
    wants_lamb_shift: bool,
    progress: Progress | None,
) -> Outcome:
    """Solve by the method that was `asked` for, or by the most faithful that fits."""
    require(asked or "rates", system)
    if asked == "lindblad" and system.sigma == 0:
        raise InputError("classical particles have no quantum state, and so no master equation: use --method rates")
    check_modes(system)
    if system.dynamics.modulation is None:
        system = replace(system, doubts_coherences=False)
    check_steady(system.network)
    mean_field = mean_field_of(model, system)
    has_coherences, refusal = has_open_coherences(system), None
    if has_coherences and asked != "rates" and (refusal := open_steady.refusal(system)) is None:
        aim = tolerance or TOLERANCE
        try:
            found = open_steady.open_state(
                system,
                method=asked,
                wants_lamb_shift=wants_lamb_shift,
                tolerance=aim,
                progress=progress or (lambda _: None),
            )
        except (OutOfReachError, open_steady.TooManyCoherencesError) as error:
            refusal = str(error)
        else:
            outcome = from_eigenstates(found, tolerance=aim)
            return replace(outcome, mean_field=None if mean_field is None else mean_field.occupations, levels=None)
    if refusal:  # its advice is not that of this choice
        refusal = f"for the master equation, {refusal.partition(': ')[0]}"
    if refusal and asked:
        raise InputError(f"{refusal}: use --method rates")
    jumps = _process(system, mean_field)
    if is_linear(jumps):
        outcome = _of_independent_modes(mean_field or solve_system(model, system), tolerance=tolerance)
    else:
        outcome = _by_rate_equation(system, jumps, mean_field, tolerance=tolerance, progress=progress)
    if refusal and not is_in_equilibrium(system):
        warnings.warn(lost_coherences(refusal), AccuracyWarning, stacklevel=3)
    is_both = system.sigma != 0 and not has_coherences and supports("lindblad", system)
    method = asked or ("lindblad" if is_both else "rates")
    sentences = open_approximations(system, jumps, has_coherences=has_coherences, refusal=refusal)
    return replace(outcome, method=method, sentences=(*sentences, *outcome.sentences))
