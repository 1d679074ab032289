"""The points of a sweep, and how they are cut into runs."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symkin import limits
from symkin._types import Array, Values
from symkin.errors import InputError, unknown
from symkin.formulas.parser import plain_name
from symkin.kinetic.stacked.stack import can_be_stacked
from symkin.model.interactions import refuse_as_a_parameter
from symkin.model.model import Model, setup_of
from symkin.model.parameters import overlay
from symkin.model.support import require
from symkin.model.system import System
from symkin.sweeps.columns import FIRST_COLUMNS
from symkin.sweeps.storage import RESERVED_NAMES
from symkin.tables.arrays import read_numbers

_POINTS_TRIED = 200  # finds a valid region of half a percent of the grid, and refuses bad input in a blink
# Up to so many modes, so many points take about a second. Journals count on these cuts, so they stay as they are.
_RUN_LENGTHS = ((200, 50), (10_000, 5), (math.inf, 1))
_DRIVEN_RUN_LENGTHS = ((10, 25), (50, 5), (math.inf, 1))  # likewise, where each point finds its Floquet modes
# Enough points to share the fixed cost of a stack, and few enough to spread over workers. Their rates take 16 MB.
_BATCH_POINTS, _BATCH_RATES = 200, 2**21


@dataclass(frozen=True)
class Grid:
    """`given` holds the parameters that were given a single value."""

    model: Model
    given: Values
    axes: Mapping[str, Array]

    @cached_property
    def shape(self) -> list[int]:
        return [len(axis) for axis in self.axes.values()]

    def points(self, indices: Sequence[int]) -> list[dict[str, float]]:
        places = np.unravel_index(indices, self.shape)
        columns = [axis[place].tolist() for axis, place in zip(self.axes.values(), places, strict=True)]
        return [{**self.given, **dict(zip(self.axes, row, strict=True))} for row in zip(*columns, strict=True)]

    def point(self, index: int) -> dict[str, float]:
        return self.points([index])[0]

    @cached_property
    def system(self) -> System:
        """Some valid point. If a spread of points holds none, the fault is in the input as a whole."""
        for index in np.linspace(math.prod(self.shape) - 1, 0, _POINTS_TRIED).astype(int):
            with suppress(InputError):
                return self._system_at(index)
        return self._system_at(0)

    def _system_at(self, index: int) -> System:
        """This one point warns of a default χ for all, though the collisions may act only at the others."""
        setup, point = setup_of(self.model), self.point(index)
        system, collisions = setup.system(point, may_select=True), setup.dynamics.collisions
        is_swept = collisions is not None and not collisions.names.isdisjoint(self.axes)
        if is_swept and setup.dynamics.competing and not system.dynamics.competing:
            setup.warn_of_default_chi(point, competitor="the collisions")
        return system

    @cached_property
    def fixed(self) -> dict[str, float]:
        """All parameters that are not axes, with the model's values and the defaults."""
        values = overlay(self.system.parameters, self.point(0))
        return {name: value for name, value in values.items() if name not in self.axes}

    @cached_property
    def modes(self) -> float:
        """The most modes of any point."""
        if "L" in self.axes:
            return float(max(self.axes["L"]) ** setup_of(self.model).band.dimension)
        return self.system.modes

    @cached_property
    def is_small(self) -> bool:
        """Whether the points are of the kind that is solved many at once."""
        return can_be_stacked(self.system) and self.modes <= _RUN_LENGTHS[0][0]

    @cached_property
    def runs(self) -> list[range]:
        """The lines along the last axis, cut into the runs that a journal records."""
        lengths = _RUN_LENGTHS if self.system.dynamics.modulation is None else _DRIVEN_RUN_LENGTHS
        longest = 1 if self.system.is_continuum else next(length for most, length in lengths if self.modes <= most)
        line = self.shape[-1]
        return [
            range(first + offset, first + min(offset + longest, line))
            for first in range(0, math.prod(self.shape), line)
            for offset in range(0, line, longest)
        ]

    @cached_property
    def batches(self) -> list[list[range]]:
        """The runs, with short ones joined. The points of a batch are solved together.

        The cuts depend on the grid alone, so every executor, and every restart, does the same arithmetic.
        """
        most = min(_BATCH_RATES / self.modes**2, _BATCH_POINTS) if self.is_small else 0
        batches: list[list[range]] = []
        for run in self.runs:
            if batches and run.stop - batches[-1][0].start <= most:
                batches[-1].append(run)
            else:
                batches.append([run])
        return batches


def read_grid(model: Model, parameters: Mapping[str, Any]) -> Grid:
    """Make an axis of each parameter that has several values."""
    if setup_of(model).dynamics.interaction is not None:  # at once, and not point by point
        require("steady", setup_of(model))
    lengths = {name: len(value) for name, value in parameters.items() if isinstance(value, range) or np.ndim(value)}
    if not lengths or 0 in lengths.values():
        raise InputError("a sweep needs at least one parameter with several values, such as Delta=-10:-1:50")
    if (count := math.prod(lengths.values())) > limits.SWEEP_POINTS:
        raise InputError(f"the grid has {count} points, past the limit of {limits.SWEEP_POINTS}")
    axes = {plain_name(name): _read_axis(model, plain_name(name), list(parameters[name])) for name in lengths}
    given = setup_of(model).read({name: value for name, value in parameters.items() if name not in lengths})
    if len(axes) < len(lengths) or not given.keys().isdisjoint(axes):
        raise InputError("a parameter is given twice")
    return Grid(model, given, axes)


def _read_axis(model: Model, name: str, values: list[Any]) -> Array:
    if name in ("L", "N") and any(str(value) == "inf" for value in values):
        raise InputError(f"inf cannot be one of several values of {name}: sweep that limit apart, with {name}=inf")
    axis = read_numbers(values, name, [])
    if axis.ndim != 1 or len(np.unique(axis)) < len(axis):
        raise InputError(f"the values of {name} must be a flat list without repeats")
    known = {*setup_of(model).names, "L", "N", "nu", "chi"}
    if name not in known:
        refuse_as_a_parameter(name)
        raise unknown("parameter to sweep", name, sorted(known))
    if name in (*FIRST_COLUMNS, *RESERVED_NAMES):
        raise InputError(f"{name} names a column of the results: rename the parameter")
    return axis
