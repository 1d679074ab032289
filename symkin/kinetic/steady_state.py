"""The steady state of a model, finite or infinite."""

import math
import warnings

import numpy as np

from symkin import limits
from symkin._types import Number, Parameters
from symkin.errors import AccuracyWarning, InputError
from symkin.kinetic.collisions.fast_continuum import solve_fast
from symkin.kinetic.continuum.solve import SMALLEST_CONDENSATE, Continuum, solve_continuum
from symkin.kinetic.equation import State
from symkin.kinetic.observables.measurements import Measurements
from symkin.kinetic.observables.relaxation import relaxation_of
from symkin.kinetic.steady.attractors import UNSTABLE
from symkin.kinetic.steady.discrete import Solved, solve_levels
from symkin.kinetic.steady.drive_error import error_of_levels, error_of_selection
from symkin.kinetic.steady.strategy import without_traces
from symkin.kinetic.steady_result import SteadyState, measured
from symkin.kinetic.thermal_state import thermal_state
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered, to_number
from symkin.model.steps import step_doubt
from symkin.model.support import require
from symkin.model.system import System
from symkin.precision import ROUNDING

TOLERANCE = 1e-10  # the ten digits that results print
_LEAST_TOLERANCE = 1e-13  # a few hundred roundings, which sums over many levels can leave
_UNTESTED = "doubles cannot resolve this steady state, so it was not tested for stability, nor was a second one sought"
_FROM_DOUBLES = ". Its relaxation rate and observables come from the model in doubles, and may be far off"


def read_tolerance(tolerance: object, smallest: float = _LEAST_TOLERANCE) -> float:
    value = to_number(tolerance, "the tolerance")
    if not smallest <= value < 1:
        raise InputError(f"the tolerance must be from the limit of {smallest:g} up to 1, not {value:g}")
    return value


def _selected(model: Model, system: System) -> SteadyState:
    from symkin.kinetic.steady.selection import select

    levels, found = system.levels, select(system.network)
    values = np.where(found.fractions > 0, found.fractions, found.occupations)
    return SteadyState(
        model=model,
        parameters=system.parameters,
        energies=levels.per_mode(levels.energies),
        occupations=levels.per_mode(found.occupations),
        fractions=levels.per_mode(found.fractions / levels.counts),
        weights=None,
        condensates=np.zeros(0),
        residual=found.residual,
        error=found.error + error_of_selection(system, values),
        method="Bose selection",
    )


def _solved(model: Model, system: System, tolerance: float, start: State | None) -> tuple[SteadyState, str]:
    if system.dynamics.has_fast_collisions:
        return thermal_state(model, system, tolerance)
    condensates: list[tuple[float, float]] = []
    mesh = None
    if system.is_continuum:
        from symkin.kinetic.continuum.zone import solve_zone

        continuum, error = (
            solve_zone(system, system.zone, tolerance) if system.zone else solve_continuum(system, tolerance)
        )
        solved, mesh = continuum.solved, continuum.mesh if isinstance(continuum, Continuum) else None
        energies, occupations, weights = continuum.levels.energies, continuum.state.n, continuum.levels.counts
        for edge, mass in zip(solved.levels.energies[[0, -1]], continuum.condensates, strict=True):
            if mass > SMALLEST_CONDENSATE * continuum.filling:
                condensates.append((edge, mass / continuum.filling))
    else:
        solved, weights = solve_levels(system, system.levels, start), None
        energies, occupations = map(system.levels.per_mode, (system.levels.energies, solved.solution.state.n))
        error = solved.solution.error + error_of_levels(system, solved.solution.state)
    state = SteadyState(
        model=model,
        parameters=system.parameters,
        energies=energies,
        occupations=without_traces(occupations),
        weights=weights,
        condensates=np.array(condensates),
        residual=solved.solution.residual,
        error=max(error, ROUNDING),
        method=solved.method,
    )
    if len(solved.levels) == len(energies) or not system.is_continuum:
        # The solver's own state has the digits of the holes in a full Fermi sea.
        n, h = solved.solution.state
        vars(state)["_measured"] = Measurements(system, solved.network, State(without_traces(n), h), mesh)
    return state, solved.doubt if system.is_continuum else _doubt(state, solved)


def _on_grids(model: Model, system: System, tolerance: float | None) -> tuple[SteadyState, str]:
    """Solve a continuum with collisions at a finite rate, and warn if the tolerance is missed."""
    from symkin.kinetic.grid import ladder, steady

    tolerance = ladder.TOLERANCE if tolerance is None else tolerance
    found = steady.solve_on_grids(system, tolerance)
    state = SteadyState(
        model=model,
        parameters=system.parameters,
        energies=found.nodes.energies,
        occupations=found.state.n,
        weights=found.nodes.counts,
        condensates=np.zeros(0),
        residual=found.residual,
        error=max(found.error, ROUNDING),
        method=found.method,
    )
    vars(state)["_measured"] = Measurements(system, system.network_on(found.nodes), found.state)
    ladder.warn_if_missed("the steady state", error=state.error, tolerance=tolerance)
    return state, UNSTABLE if found.is_unstable else ""


def _doubt(state: SteadyState, solved: Solved) -> str:
    """Say if a finite state is unstable or one of several."""
    if solved.may_be_unstable:
        rate, is_bound = relaxation_of(measured(state).network, measured(state).state)
        if not is_bound:  # a bound warns when it is asked for
            vars(state)["relaxation_rate"] = rate
        if rate is not None and rate < 0:
            return UNSTABLE
    return solved.doubt


def _solve_with_digits(model: Model, system: System, digits: int) -> SteadyState:
    """FLINT and mpmath load here, so that a solution in doubles starts without them."""
    from symkin.kinetic.precise.continuum import doubt_of
    from symkin.kinetic.precise.result import precise_state
    from symkin.kinetic.precise.solve import solve_with_origin

    solution, solved = solve_with_origin(system, digits)
    state = precise_state(model, system, solution, digits)
    if solved is not None:
        doubt = _doubt(state, solved)
    elif system.is_continuum:
        doubt = doubt_of(system, solution) if system.sigma > 0 or system.dynamics.has_fast_collisions else ""
    elif system.dynamics.has_fast_collisions:
        doubt = solve_fast(system).doubt
    else:
        doubt = _UNTESTED if step_doubt(system) else _UNTESTED + _FROM_DOUBLES
    if doubt:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return state


def solve_with_doubt(
    model: Model, system: System, tolerance: float | None, start: State | None = None
) -> tuple[SteadyState, str]:
    """Solve, from a `start` on the levels of a finite system if one is at hand, and warn if the tolerance is missed.

    The text says if the state is unstable or one of several, and is empty otherwise.
    """
    is_selection = math.isinf(system.particles)
    require("selection" if is_selection else "continuum" if system.is_continuum else "steady", system)
    if system.needs_grid:
        return _on_grids(model, system, tolerance)
    tolerance = TOLERANCE if tolerance is None else tolerance
    state, doubt = (_selected(model, system), "") if is_selection else _solved(model, system, tolerance, start)
    if state.error > tolerance:
        reason = f"at the limit of {limits.DENSE_LEVELS} nodes for a spectrum that is not smooth, or at a band's cusp"
        reason = "at the limit of the quadrature over several momenta" if system.zone else reason
        reason = reason if system.is_continuum else "as crowded or nearly decoupled modes magnify rounding"
        if system.driven is not None and system.driven.error > tolerance:
            reason = "as the Floquet modes and their rates are known no better"
        elif system.driven is not None:
            reason += " and the errors of the Floquet modes"
        message = f"the steady state is accurate to about {state.error:.0e} only, not {tolerance:g}, {reason}"
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return state, doubt


def solve_system(model: Model, system: System, tolerance: float | None = None) -> SteadyState:
    """Solve, and warn of all that is in doubt."""
    state, doubt = solve_with_doubt(model, system, tolerance)
    for message in filter(None, (step_doubt(system), doubt)):
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return state


def steady_state(
    model: Model,
    /,
    *,
    tolerance: "Number | None" = None,
    digits: "Number | None" = None,
    parameters: "Parameters | None" = None,
    **values: Number,
) -> SteadyState:
    """Solve 0 = (1 + σn_k)(G_k + P_k) − n_k (Λ_k + Γ_k) directly.

    Without a pump, a loss or leads the number of particles is fixed, and `N=inf` gives Bose selection. `L=inf` with a
    filling `nu` is the continuum. Bosons can have several steady states. The result is the one that `evolve` reaches
    from its default start, with a warning if a second one is found, or if none is stable.

    Parameters
    ----------
    model
        What to solve.
    tolerance
        A result with a larger error warns. The continuum's quadrature is refined until the exponent log(Λ/G) changes
        by less than this. The default is 1e-10, and 1e-6 for L=inf with collisions at a finite rate.
    digits
        Give each occupation to so many significant digits, up to 1,000, as `precise_occupations`, and prove them in
        ball arithmetic. This takes the place of the tolerance. The spectra must be formulas.
    parameters, **values
        The model's parameters, as a mapping or as keywords. One that is named digits takes that keyword, unless it
        stands in the mapping.

    Returns
    -------
    SteadyState
        The occupations and the observables. Where there is no result to trust, a SolverError says why.

    Examples
    --------
    >>> state = steady_state(Model(), Delta=-10, kappa=4, L=100, N=50)
    >>> print(f"{state.occupations[0]:.10f}")
    1.2658821492
    """
    setup, given = setup_of(model), gathered(parameters, values)
    if digits is not None and "digits" in setup.names - given.keys():
        given["digits"], digits = digits, None
    system, tolerance = setup.system(given, may_select=True), None if tolerance is None else read_tolerance(tolerance)
    if digits is None:
        return solve_system(model, system, tolerance)
    return _solve_with_digits(model, system, limits.checked_digits(digits))
