"""The KL divergences of the series from the direct solution, at the points of a sweep. They are those of `check`.

The code of the series is generated once, and goes to the workers as text. They import `series`, and with it SymPy, only
for points that need other code.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from symkin.codegen.evaluator import Evaluator, series_of
from symkin.distances import kl_divergence
from symkin.errors import InputError
from symkin.kinetic.equation import State
from symkin.kinetic.stacked.stack import FAULTS
from symkin.model.levels import Levels
from symkin.model.model import Model
from symkin.model.system import System
from symkin.sweeps.columns import GRADIENT_ORDER, Row

_NOISE = 1e-28  # a KL divergence this small is rounding, and a ratio with it means nothing
_RATIOS = {"R": "kl_gradient", "R_consistent": "kl_consistent"}

Shape = tuple[float, ...]


class Point(NamedTuple):
    """A direct solution, and the row that its divergences go to."""

    row: Row
    system: System
    levels: Levels
    state: State


class Schemes(NamedTuple):
    """The order of each scheme that the model has a series in, and the generated `code` for one `shape`."""

    orders: Mapping[str, int] = {}
    code: Mapping[str, Evaluator] = {}
    shape: Shape = ()
    is_separable: bool = True  # the coupling, if it has a consistent series


def _shape(system: System) -> Shape:
    """Points share generated code unless their bands differ in more than the scale."""
    band, values = system.band, system.values
    return values["L"], *([] if band.scales_with_hopping else [values[name] for name in sorted(band.names)])


def prepared_schemes(model: Model, system: System, order: int) -> Schemes:
    """Derive the series at this point of a sweep."""
    from symkin.sweeps import series

    try:
        orders, code = series.available_schemes(model, system, order)
        is_separable = "consistent" not in orders or not series.is_in_numbers(system, "consistent")
    except ArithmeticError:  # a fault of this one point; the others derive their own series
        return Schemes({"consistent": order, "gradient": GRADIENT_ORDER})
    return Schemes(orders, code, _shape(system), is_separable)


def add_divergences(model: Model, points: Sequence[Point], schemes: Schemes) -> None:
    """Fill in the rows. Where a point has no series, its divergences stay empty."""
    groups: dict[tuple[int, Shape], list[Point]] = defaultdict(list)
    for point in points:
        if point.system.baths:  # where all strengths are 0, there is no spectrum to expand
            groups[len(point.levels), _shape(point.system)].append(point)
    for (_, shape), group in groups.items():
        for scheme, order in schemes.orders.items():
            if shape == schemes.shape and scheme in schemes.code:
                _where_it_exists(partial(_from_code, schemes.code[scheme], scheme=scheme, order=order), group)
            else:
                _where_it_exists(partial(_from_own_series, model, scheme=scheme, order=order), group)
    for point in points:
        for ratio, name in _RATIOS.items():
            if point.row.get(name, 0) > _NOISE and "kl_thermal" in point.row:
                point.row[ratio] = point.row["kl_thermal"] / point.row[name]


def _from_own_series(model: Model, points: Sequence[Point], scheme: str, order: int) -> None:
    from symkin.sweeps import series

    coded = []
    for point in points:
        if not series.is_in_numbers(point.system, scheme):
            coded.append(point)
            continue
        sums = series.partial_sums(point.system, point.levels, {"kl_thermal": 0, "kl_consistent": order})
        point.row.update({name: kl_divergence(point.state.n, n, point.levels.counts) for name, n in sums.items()})
    if coded:
        try:
            code = series.code_for(model, coded[0].system, scheme, order)
        except InputError:
            return
        _where_it_exists(partial(_from_code, code, scheme=scheme, order=order), coded)


def _where_it_exists(fill_in: Callable[[Sequence[Point]], None], points: Sequence[Point]) -> None:
    try:
        fill_in(points)
    except FAULTS:  # no series at some point, and the others must not suffer
        if len(points) > 1:
            for half in (points[: len(points) // 2], points[len(points) // 2 :]):
                _where_it_exists(fill_in, half)


def _from_code(code: Evaluator, points: Sequence[Point], scheme: str, order: int) -> None:
    """Evaluate the generated code for all points at once."""
    energies = np.array([point.levels.energies for point in points])
    counts = np.array([point.levels.counts for point in points])
    n = np.array([point.state.n for point in points])
    names = points[0].system.values
    series = series_of(
        code, {name: np.array([point.system.values[name] for point in points])[:, None] for name in names}
    )
    forms = {"kl_thermal": (0, "exponential"), "kl_consistent": (order, "exponential")}
    if scheme == "gradient":
        forms = {"kl_gradient": (GRADIENT_ORDER, "additive")}
    for name, (k, form) in forms.items():
        with np.errstate(all="ignore"):
            approximation = series.values(energies, k, form, energies[:, None], counts[:, None])
        for point, kl in zip(points, kl_divergence(n, approximation, counts).tolist(), strict=True):
            point.row[name] = kl
