"""The work of a sweep: a batch of neighbouring points, solved at once where they are small, and else one by one."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError
from symkin.kinetic.equation import State
from symkin.kinetic.observables.currents import currents
from symkin.kinetic.observables.heat_noise import heat_noise
from symkin.kinetic.observables.relaxation import relaxation_rate
from symkin.kinetic.stacked.currents import stacked_currents
from symkin.kinetic.stacked.heat_noise import stacked_heat_noise
from symkin.kinetic.stacked.newton import Solutions, solve_stack
from symkin.kinetic.stacked.relaxation import stacked_relaxation_rates
from symkin.kinetic.stacked.stack import FAULTS, Stack, stacks_of
from symkin.kinetic.steady.attractors import UNSTABLE
from symkin.kinetic.steady_result import SteadyState, measured
from symkin.kinetic.steady_state import solve_with_doubt
from symkin.model.model import Model, setup_of
from symkin.model.network import Network
from symkin.model.steps import step_doubt
from symkin.model.system import System
from symkin.sweeps.columns import (
    DRIVE_POWER,
    HEAT_CURRENT,
    HEAT_NOISE,
    OBSERVABLES,
    PARTICLE_CURRENT,
    THERMAL,
    Row,
    columns_of,
)
from symkin.sweeps.divergences import Point, Schemes, add_divergences

DOUBT = "doubt"  # the key of a row whose state is unstable, one of several, or on a step, for the warning's text
DOUBT_OF_RATES = "doubt_of_rates"  # likewise, where the system itself has one, as when quasienergies nearly coincide


def _failure(error: Exception) -> Row:
    return {"status": f"{'invalid' if isinstance(error, InputError) else 'failed'}: {error}"}


def _solve(model: Model, system: System, neighbour: State | None) -> tuple[SteadyState, str]:
    if system.is_continuum:
        return solve_with_doubt(model, system, None)
    # Among several states, a start from the neighbour would choose by the order of the axis.
    has_one_state = system.sigma <= 0 and not system.dynamics.processes
    # Under a drive, the folding may have put the neighbour's modes in another order.
    has_one_order = system.dynamics.modulation is None
    fits = neighbour is not None and has_one_state and has_one_order and len(neighbour.n) == len(system.levels)
    is_inside = neighbour is not None and neighbour.n.min() > 0 and neighbour.h.min() > 0
    # No tolerance, and so no warning: the error has a column.
    return solve_with_doubt(model, system, math.inf, neighbour if fits and is_inside else None)


def _noise_cells(system: System, network: Network, state: State) -> Row:
    return {HEAT_NOISE + name: noise for name, noise in (heat_noise(system, network, state).values or {}).items()}


def _lowest_less_highest(system: System, state: SteadyState) -> float:
    """Under a drive the mean energies tell which modes those are."""
    if system.is_continuum:
        ends = state.at(np.array(system.band_edges()))
    elif system.dynamics.modulation is None:
        ends = state.occupations[[0, -1]]
    else:
        ends = state.occupations[np.argsort(system.eigenmodes.mean_energies, kind="stable")[[0, -1]]]
    lowest, highest = ends.tolist()
    return float(lowest - highest)


def _alone(model: Model, system: System, neighbour: State | None, relaxation: bool) -> Point:
    state, doubt = _solve(model, system, neighbour)
    row = {
        "status": "ok",
        DOUBT: doubt,
        "delta_n": _lowest_less_highest(system, state),
        "relaxation_rate": state.relaxation_rate if relaxation and not state.relaxation_rate_is_bound else None,
        "residual": state.residual,
        "error": state.error,
        **{name: getattr(state, name) for name in (*OBSERVABLES, *THERMAL)},
        **{HEAT_CURRENT + name: heat for name, heat in (state.heat_currents or {}).items()},
    }
    found = measured(state)
    if system.dynamics.leads:
        row |= {PARTICLE_CURRENT + name: current for name, current in (found.particle_currents or {}).items()}
    if system.dynamics.modulation is not None:
        row[DRIVE_POWER] = found.drive_power
    if state.heat_currents is not None and doubt != UNSTABLE and (row["relaxation_rate"] or 0) >= 0:
        row |= _noise_cells(found.system, found.network, found.state)
    return Point(row, found.system, found.levels, found.state)


def _columns(stack: Stack, solutions: Solutions, relaxation: bool) -> dict[str, Array]:
    n, particles = solutions.state.n, solutions.state.n @ stack.counts
    heat, entropy = stacked_currents(stack, solutions.state)
    columns = {
        "delta_n": n[:, 0] - n[:, -1],
        "residual": solutions.residual,
        "error": solutions.error,
        "particles": particles,
        "fullest_fraction": n.max(axis=1) / particles,
        "entropy_production": entropy,
    }
    if stack.systems[0].band.has_energies:
        columns["energy"] = (stack.energies * n) @ stack.counts
        columns |= {HEAT_CURRENT + name: current for name, current in heat.items()}
        columns |= {HEAT_NOISE + name: noise for name, noise in stacked_heat_noise(stack, solutions.state).items()}
    if relaxation:
        columns["relaxation_rate"] = stacked_relaxation_rates(stack, solutions.state, solutions.is_solved)
    return columns


def _together(stack: Stack, solutions: Solutions, relaxation: bool) -> Iterator[tuple[System, Point | Exception]]:
    """Yield the outcome of each valid system. A column that the stack cannot give comes from the ordinary code."""
    yield from ((stack.systems[index], fault) for index, fault in solutions.faults.items())
    if not solutions.is_solved.any():
        return
    with np.errstate(all="ignore"):
        columns = _columns(stack, solutions, relaxation)
    table = np.array(list(columns.values())).T.tolist()
    lacks_noise = np.isnan([column for name, column in columns.items() if name.startswith(HEAT_NOISE)]).any(axis=0)
    unresolved = set(np.flatnonzero(lacks_noise).tolist())
    for index in np.flatnonzero(solutions.is_solved).tolist():
        system, state = stack.systems[index], State(solutions.state.n[index], solutions.state.h[index])
        row: Row = dict(zip(columns, table[index], strict=True), status="ok")
        try:
            if not math.isfinite(row["entropy_production"]):
                row["entropy_production"] = currents(system, system.network, state).entropy_production
            if index in unresolved:
                row = {name: cell for name, cell in row.items() if not name.startswith(HEAT_NOISE)}
                row |= _noise_cells(system, system.network, state)
            if relaxation and math.isnan(row["relaxation_rate"]):
                row["relaxation_rate"] = relaxation_rate(system.network, state)
        except FAULTS as error:
            yield system, error
        else:
            yield system, Point(row, system, stack.levels[index], state)


def solve_points(model: Model, points: Sequence[Values], schemes: Schemes, relaxation: bool) -> list[Row]:
    """Return for each point its status and its columns, with None for what does not exist there or is not finite."""
    setup = setup_of(model)
    rows: dict[int, Row] = {}
    systems: dict[int, System] = {}
    for index, parameters in enumerate(points):
        try:
            system = setup.system(parameters, may_select=True, is_quiet=True)
            systems[index] = replace(system, doubts=[]) if setup.dynamics.leads_and_drive else system
        except FAULTS as error:
            rows[index] = _failure(error)
    outcomes: dict[System, Point | Exception] = {}
    for stack in stacks_of(list(systems.values())):
        with suppress(*FAULTS):  # its systems are then solved one by one
            outcomes.update(_together(stack, solve_stack(stack), relaxation))
    solved: list[Point] = []
    for index, system in systems.items():
        try:
            outcome = outcomes.get(system) or _alone(model, system, solved[-1].state if solved else None, relaxation)
        except FAULTS as error:
            outcome = error
        if isinstance(outcome, Point):
            solved.append(outcome)
            outcome.row[DOUBT] = step_doubt(system) or outcome.row.get(DOUBT)
            outcome.row[DOUBT_OF_RATES] = "; ".join(dict.fromkeys(system.doubts or ()))
        rows[index] = outcome.row if isinstance(outcome, Point) else _failure(outcome)
    add_divergences(model, solved, schemes)
    names = columns_of(setup)
    return [_plain(rows[index], names) for index in range(len(points))]


def _plain(row: Row, names: Sequence[str]) -> Row:
    cells = {name: float(x) if (x := row.get(name)) is not None and math.isfinite(x) else None for name in names}
    return {"status": row["status"]} | {key: row[key] for key in (DOUBT, DOUBT_OF_RATES) if row.get(key)} | cells
