"""Systems along lines of one parameter: every fourth is solved first, and the others start from an interpolation."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import State
from symkin.kinetic.stacked.newton import Solutions, solve_stack
from symkin.kinetic.stacked.stack import FAULTS, Stack, stacks_of
from symkin.model.system import System

_STRIDE = 4
_NODES = 6  # of each interpolating polynomial
_SHORTEST_LINE = _STRIDE * _NODES


def _lines(systems: Sequence[System], name: str) -> Iterator[list[System]]:
    """Yield the long runs of systems in which only this parameter changes, and always in one direction."""
    for _, group in groupby(systems, key=lambda system: system.parameters | {name: 0.0}):
        line = list(group)
        steps = np.diff([system.parameters.get(name, 0.0) for system in line])
        if len(line) >= _SHORTEST_LINE and (steps.min() > 0 or steps.max() < 0):
            yield line


def _interpolated(values: Array, nodes: Array, places: Array) -> Array:
    """Return rows at the places, each from the polynomial through the rows at the nearest nodes."""
    nearest = np.abs(places[:, None] - nodes).argmin(axis=1)
    windows = np.clip(nearest - _NODES // 2, 0, len(nodes) - _NODES)[:, None] + np.arange(_NODES)
    near = nodes[windows]
    factors = (places[:, None] - near)[:, None, :] / (near[:, :, None] - near[:, None, :])
    weights = np.where(np.eye(_NODES, dtype=bool), 1, factors).prod(axis=2)
    return np.asarray(weights[:, None] @ values[windows])[:, 0]


@np.errstate(all="ignore")
def _starts(line: list[System], name: str, known: dict[System, State]) -> dict[System, State]:
    """Interpolate log n, or log(n/h) for fermions, so that the starts are valid states."""
    solved, others = [system for system in line if system in known], [system for system in line if system not in known]
    if len(solved) < _NODES or len({len(known[system].n) for system in solved}) > 1:
        return {}
    n, h = np.array([known[system] for system in solved]).swapaxes(0, 1)
    sigma = line[0].sigma
    nodes, places = (np.array([system.parameters[name] for system in part]) for part in (solved, others))
    n = np.exp(_interpolated(np.log(n / h if sigma < 0 else n), nodes, places))
    state = State(n / (1 + n), 1 / (1 + n)) if sigma < 0 else State.of(n, sigma)
    return dict(zip(others, map(State, *state), strict=True))


def _solved(systems: Sequence[System], starts: Mapping[System, State]) -> Iterator[tuple[Stack, Solutions]]:
    for stack in stacks_of(systems):
        try:
            found = solve_stack(stack, [starts.get(system) for system in stack.systems])
        except FAULTS:  # one by one, the fault costs only the system that has it
            continue
        yield stack, found


def solved_stacks(systems: Sequence[System], name: str) -> Iterator[tuple[Stack, Solutions]]:
    """Solve the systems that can be stacked. From one to the next, mostly just the parameter `name` changes."""
    lines = list(_lines(systems, name))
    later = {system for line in lines for index, system in enumerate(line[:-1]) if index % _STRIDE}
    known: dict[System, State] = {}
    for stack, found in _solved([system for system in systems if system not in later], starts={}):
        n, h = found.state
        known |= {stack.systems[row]: State(n[row], h[row]) for row in np.flatnonzero(found.is_solved).tolist()}
        yield stack, found
    starts = {system: start for line in lines for system, start in _starts(line, name, known).items()}
    yield from _solved([system for system in systems if system in later], starts)
