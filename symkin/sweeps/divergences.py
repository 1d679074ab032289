"""The KL divergences of the series from the direct solution, at the points of a sweep. They are those of `check`."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.codegen.evaluator import series_of
from symkin.codegen.for_system import own_evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.levels import Levels
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.observables import kl_divergence
from symkin.resummation.partial_sums import SeriesAtPoint, check_has_series, is_separable
from symkin.sweeps.columns import Row, has_one_closed_reservoir

_GRADIENT_ORDER = 2
_NOISE = 1e-28  # a KL divergence this small is rounding, and a ratio with it means nothing
_RATIOS = {"R": "kl_gradient", "R_consistent": "kl_consistent"}


class Point(NamedTuple):
    """A direct solution, and the row that its divergences go to."""

    row: Row
    system: System
    levels: Levels
    n: Array


def available_schemes(model: Model, system: System, order: int) -> dict[str, int]:
    """Return the schemes that this model has a series in, with their orders.

    For a single reservoir the series is the point of a sweep, so a warning says why one is missing.
    """
    if math.isinf(system.particles):
        return {}
    schemes = {}
    for scheme, wanted in (("consistent", order), ("gradient", _GRADIENT_ORDER)):
        try:
            schemes[scheme] = _reach(model, system, scheme, wanted)
        except InputError as error:
            if has_one_closed_reservoir(system.dynamics):
                warnings.warn(f"kl_{scheme} stays empty, because {error}", AccuracyWarning, stacklevel=4)
    if "consistent" in schemes:
        limits.checked_order(order, schemes["consistent"], "a sweep of this model")
    return schemes


def _reach(model: Model, system: System, scheme: str, order: int) -> int:
    check_has_series(system)
    if scheme == "consistent" and not is_separable(system):
        return order
    return own_evaluator(model, order, scheme, system.values)[1]


def add_divergences(model: Model, points: Sequence[Point], schemes: Mapping[str, int]) -> None:
    """Fill in the rows. Where a point has no series, its divergences stay empty."""
    for scheme, order in schemes.items():
        groups: dict[tuple[float, ...], list[Point]] = defaultdict(list)
        for point in points:
            if scheme == "consistent" and not is_separable(point.system):
                _from_numbers(point, order)
            else:
                groups[_shared_code(model, point)].append(point)
        for group in groups.values():
            _from_code_where_it_exists(model, group, scheme, order)
    for point in points:
        for ratio, name in _RATIOS.items():
            if point.row.get(name, 0) > _NOISE and "kl_thermal" in point.row:
                point.row[ratio] = point.row["kl_thermal"] / point.row[name]


def _from_numbers(point: Point, order: int) -> None:
    with suppress(InputError, SolverError):
        series = SeriesAtPoint(point.system, point.levels)
        for name, k in (("kl_thermal", 0), ("kl_consistent", order)):
            point.row[name] = kl_divergence(point.n, series.partial_sum(k).occupations, point.levels.counts)


def _shared_code(model: Model, point: Point) -> tuple[float, ...]:
    """Points share generated code unless their bands differ in more than the scale."""
    band, values = setup_of(model).band, point.system.values
    shape = [] if band.scales_with_hopping else [values[name] for name in sorted(band.names)]
    return len(point.levels), values["L"], *shape


def _from_code_where_it_exists(model: Model, points: Sequence[Point], scheme: str, order: int) -> None:
    try:
        _from_code(model, points, scheme, order)
    except InputError:  # no series at some point, and the others must not suffer
        if len(points) > 1:
            for point in points:
                _from_code_where_it_exists(model, [point], scheme, order)


def _from_code(model: Model, points: Sequence[Point], scheme: str, order: int) -> None:
    """Evaluate the generated code for all points at once."""
    first = points[0].system.values
    energies = np.stack([point.levels.energies for point in points])
    counts = np.stack([point.levels.counts for point in points])
    n = np.stack([point.n for point in points])
    values = {name: np.array([[point.system.values[name]] for point in points]) for name in first}
    series = series_of(own_evaluator(model, order, scheme, first)[0], values)
    forms = {"kl_thermal": (0, "exponential"), "kl_consistent": (order, "exponential")}
    if scheme == "gradient":
        forms = {"kl_gradient": (_GRADIENT_ORDER, "additive")}
    for name, (k, form) in forms.items():
        with np.errstate(all="ignore"):
            approximation = series.values(energies, k, form, energies[:, None], counts[:, None])
        for point, kl in zip(points, kl_divergence(n, approximation, counts), strict=True):
            point.row[name] = kl
