"""The steady state of a system to any number of digits."""

import numpy as np

from symkin import limits
from symkin.errors import InputError, SolverError
from symkin.kinetic.collisions.fast_continuum import solve_fast
from symkin.kinetic.equation import State
from symkin.kinetic.precise.continuum import solve_continuum_precisely
from symkin.kinetic.precise.refinement import PreciseSolution, refine, with_enough_bits
from symkin.kinetic.precise.thermal import refine_thermal
from symkin.kinetic.steady.discrete import Solved, solve_levels
from symkin.kinetic.steady.strategy import NOT_UNIQUE
from symkin.model.precise.gauss import most_nodes
from symkin.model.precise.listed import as_doubles
from symkin.model.precise.network import check_has_digits, precise_network
from symkin.model.support import require
from symkin.model.system import System

# Where doubles find no state, balls try alone on up to so many levels. A refusal then still comes within seconds.
_LEVELS_WITHOUT_START = 100
# Of the largest occupation: far above what rounding the parameters moves, and below what a jump across a step does.
_SAME_STATE = 1e-6


def check_request(system: System, digits: int) -> None:
    """Refuse what has no more digits than doubles, or is too large, before any work is done."""
    require("continuum digits" if system.is_continuum else "digits", system)
    check_has_digits(system)
    if system.is_continuum:
        most_nodes(system)  # it refuses a dispersion that has no Gauss rule
        return
    levels = len(system.levels)
    if levels > limits.PRECISE_LEVELS:
        raise InputError(
            f"{levels} levels are past the limit of {limits.PRECISE_LEVELS} for a solution with digits: lower L, or "
            "leave out digits"
        )
    if levels * digits > limits.PRECISE_LEVEL_DIGITS:
        raise InputError(
            f"{levels} levels with {digits} digits are past the limit of {limits.PRECISE_LEVEL_DIGITS} for levels × "
            f"digits: lower L, or ask for at most {limits.PRECISE_LEVEL_DIGITS // levels} digits"
        )


def _refined(system: System, start: State | None, digits: int) -> PreciseSolution:
    def attempt(is_last: bool) -> PreciseSolution:
        return refine(precise_network(system), start, digits, may_assume=is_last)

    return with_enough_bits(attempt, digits=digits, levels=len(system.levels))


def _without_start(system: System, digits: int, refusal: SolverError) -> PreciseSolution:
    """Solve in balls alone, or raise the `refusal`."""
    if len(system.levels) > _LEVELS_WITHOUT_START:
        raise refusal
    try:
        solution = _refined(system, None, digits)
    except SolverError:
        if str(refusal) == NOT_UNIQUE:  # that blames double precision, and any other message names the modes
            raise
        raise refusal from None
    if solution.network.caveat:  # the weak link may be mere rounding
        raise refusal
    return solution


def _is_same_state(solution: PreciseSolution, solved: Solved) -> bool:
    precise = as_doubles(solution.occupations)
    rounded = solved.solution.state.n[solution.network.rounded_levels]
    return bool(np.abs(precise - rounded).max() <= max(_SAME_STATE, solved.solution.error) * precise.max())


def _solve_finite(system: System, digits: int) -> tuple[PreciseSolution, Solved | None]:
    try:
        solved = solve_levels(system, system.levels)
        # This too can fail where the further digits open a link, as for a jump just past a step of the spectrum.
        solution = _refined(system, solved.solution.state, digits)
    except SolverError as refusal:
        return _without_start(system, digits, refusal), None
    return solution, solved if _is_same_state(solution, solved) else None


def _solve_thermal(system: System, digits: int) -> PreciseSolution:
    start = solve_fast(system).thermal

    def attempt(_: bool) -> PreciseSolution:
        network = precise_network(system)
        return refine_thermal(network, start, system.levels.energies[network.rounded_levels], digits)

    return with_enough_bits(attempt, digits=digits, levels=len(system.levels))


def solve_with_origin(system: System, digits: int) -> tuple[PreciseSolution, Solved | None]:
    """Return the solution, and the finite one in doubles that it refines, unless doubles find none or another."""
    check_request(system, digits)
    if system.is_continuum:
        return solve_continuum_precisely(system, digits), None
    if system.dynamics.has_fast_collisions:
        return _solve_thermal(system, digits), None
    return _solve_finite(system, digits)


def solve_precisely(system: System, digits: int) -> PreciseSolution:
    """Solve a finite system or a continuum. Call this outside of `working_precision`, which it takes by itself."""
    return solve_with_origin(system, digits)[0]
