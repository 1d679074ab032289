"""The work of a sweep: a run of neighbouring points, each started from the one before."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from symkin._types import Values
from symkin.errors import InputError
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.numerics.equation import State
from symkin.numerics.steady import TOLERANCE, solve_system
from symkin.numerics.steady_result import SteadyState, measured
from symkin.sweeps.columns import HEAT_CURRENT, OBSERVABLES, Row, columns_of
from symkin.sweeps.divergences import Point, add_divergences


def _solve(model: Model, system: System, neighbour: State | None) -> SteadyState:
    if system.is_continuum:
        return solve_system(model, system, TOLERANCE)
    fits = neighbour is not None and len(neighbour.n) == len(system.levels)
    is_inside = neighbour is not None and neighbour.n.min() > 0 and neighbour.h.min() > 0
    # No tolerance, and so no warning: the error has a column.
    return solve_system(model, system, math.inf, neighbour if fits and is_inside else None)


def _row(state: SteadyState, relaxation: bool) -> Row:
    system = measured(state).system
    ends = state.at(np.array(system.band_edges())) if system.is_continuum else state.occupations[[0, -1]]
    lowest, highest = ends.tolist()
    return {
        "status": "ok",
        "delta_n": lowest - highest,
        "relaxation_rate": state.relaxation_rate if relaxation else None,
        "residual": state.residual,
        "error": state.error,
        **{name: getattr(state, name) for name in OBSERVABLES},
        **{HEAT_CURRENT + name: heat for name, heat in (state.heat_currents or {}).items()},
    }


def solve_points(model: Model, points: Sequence[Values], schemes: Mapping[str, int], relaxation: bool) -> list[Row]:
    """Return for each point its status and its columns, with None for what does not exist there or is not finite."""
    setup = setup_of(model)
    rows: list[Row] = []
    solved: list[Point] = []
    neighbour = None
    for parameters in points:
        try:
            state = _solve(model, setup.system(parameters, may_select=True), neighbour)
            rows.append(_row(state, relaxation))
        except InputError as error:
            rows.append({"status": f"invalid: {error}"})
        except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
            rows.append({"status": f"failed: {error}"})
        else:
            found = measured(state)
            solved.append(Point(rows[-1], found.system, found.levels, found.state.n))
            neighbour = found.state
    add_divergences(model, solved, schemes)
    names = columns_of(setup)
    return [{"status": row["status"]} | {name: _number(row.get(name)) for name in names} for row in rows]


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
