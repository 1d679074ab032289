"""The work of a sweep: a run of neighbouring points, each started from the one before."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.codegen.evaluator import series_of
from symkin.codegen.for_system import own_evaluator
from symkin.errors import AccuracyWarning, InputError
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.numerics.discrete import solve_levels
from symkin.numerics.equation import State
from symkin.numerics.relaxation import relaxation_rate
from symkin.numerics.steady import solve_system
from symkin.numerics.steady_result import measured
from symkin.observables import kl_divergence
from symkin.sweeps.columns import QUANTITIES, Row

_NOISE = 1e-28  # a KL divergence this small is rounding, and a ratio with it means nothing


class _Point(NamedTuple):
    model: Model
    row: Row
    system: System
    levels: Levels
    n: Array


def available_schemes(model: Model, system: System, order: int) -> dict[str, int]:
    """Return the schemes that this model has a series in, with their orders."""
    schemes = {}
    for scheme, k in (("consistent", order), ("gradient", 2)):
        try:
            schemes[scheme] = own_evaluator(model, k, scheme, system.values)[1]
        except InputError as error:
            warnings.warn(f"kl_{scheme} stays empty, because {error}", AccuracyWarning, stacklevel=4)
    if "consistent" in schemes:
        limits.checked_order(order, schemes["consistent"], "a sweep of this model")
    return schemes


def _solve(model: Model, system: System, start: State | None, relaxation: bool) -> tuple[_Point, State | None]:
    if system.is_continuum:
        state = solve_system(model, system, tolerance=1e-10)
        levels, n = measured(state).levels, measured(state).state.n
        residual, error, ending = state.residual, state.error, None
        lowest, highest = state.at(np.array(system.band_edges()))
    else:
        levels = system.levels
        usable = start is not None and len(start.n) == len(levels) and start.n.min() > 0 and start.h.min() > 0
        ending, residual, error, _ = solve_levels(system, levels, start if usable else None).solution
        n = ending.n
        lowest, highest = n[0], n[-1]
    rate = relaxation_rate(system, n) if relaxation else None
    row = {"status": "ok", "delta_n": lowest - highest, "relaxation_rate": rate, "residual": residual, "error": error}
    return _Point(model, row, system, levels, n), ending


def _add_divergences(points: Sequence[_Point], scheme: str, order: int) -> None:
    """Evaluate the generated code for all points at once: they share a derivation and a number of levels."""
    model, first = points[0].model, points[0].system.values
    energies, counts, n = (
        np.stack(arrays) for arrays in zip(*((p.levels.energies, p.levels.counts, p.n) for p in points), strict=True)
    )
    values = {name: np.array([[point.system.values[name]] for point in points]) for name in first}
    series = series_of(own_evaluator(model, order, scheme, first)[0], values)
    forms = (
        {"kl_gradient": (2, "additive")}
        if scheme == "gradient"
        else {"kl_thermal": (0, "exponential"), "kl_consistent": (order, "exponential")}
    )
    for name, (k, form) in forms.items():
        with np.errstate(all="ignore"):
            approximation = series.values(energies, k, form, energies[:, None], counts[:, None])
        for point, kl in zip(points, kl_divergence(n, approximation, counts), strict=True):
            point.row[name] = kl


def _with_series(points: Sequence[_Point], scheme: str, order: int) -> None:
    try:
        _add_divergences(points, scheme, order)
    except InputError:  # no series at some point: its divergences stay empty, and the others must not suffer
        for point in points if len(points) > 1 else ():
            _with_series([point], scheme, order)


def solve_points(
    model: Model, points: Sequence[Mapping[str, float]], schemes: Mapping[str, int], relaxation: bool
) -> list[Row]:
    """Return for each point its status and its QUANTITIES, with None for what does not exist there."""
    rows: list[Row] = []
    groups: dict[tuple[float, ...], list[_Point]] = defaultdict(list)
    start = None
    for parameters in points:
        try:
            point, start = _solve(model, setup_of(model).system(parameters), start, relaxation)
        except InputError as error:
            rows.append({"status": f"invalid: {error}"})
        except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
            rows.append({"status": f"failed: {error}"})
        else:
            rows.append(point.row)
            # Points share generated code unless the band differs in more than its scale.
            band = [
                point.system.values[name]
                for name in sorted(setup_of(model).band.names)
                if not setup_of(model).band.scales_with_hopping
            ]
            groups[len(point.levels), point.system.values["L"], *band].append(point)
    for group in groups.values():
        for scheme, order in schemes.items():
            _with_series(group, scheme, order)
    for row in rows:
        for ratio, name in (("R", "kl_gradient"), ("R_consistent", "kl_consistent")):
            if row.get(name, 0) > _NOISE and "kl_thermal" in row:
                row[ratio] = row["kl_thermal"] / row[name]
    return [{"status": row["status"]} | {name: _number(row.get(name)) for name in QUANTITIES} for row in rows]


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
