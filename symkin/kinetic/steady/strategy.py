"""The strategy for the steady state: which iteration to try, and whether to believe what it finds."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.connectivity import linked_to_first
from symkin.errors import SolverError
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.steady import pumped
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.continuation import FLOOR, adding_bosons, cooling, lowering_a_floor
from symkin.kinetic.steady.decoupled import links_mirror_modes_only, named_modes
from symkin.kinetic.steady.newton import ITERATIONS, Found, iterate, on_flows
from symkin.kinetic.steady.rounding import SINGULAR, moved_by_rates, moved_by_rounding, rounding_noise

EMPTY = 1e-200  # occupations below this are reported as 0: the FLOOR under vanishing rates could have made them
NOT_UNIQUE = (
    "the steady state is not unique to double precision: some modes are decoupled from the rest, or exchange "
    "particles with it over 1e13 times more slowly than the fastest rate. Widen the line, couple more sites, or "
    "follow a chosen initial state with evolve"
)
# A change of the exponent, by rounding, from which the flows are summed exactly. That is some thousand roundings: well
# linked levels stay below it and save the work, and the result is still far within the default tolerance.
SLOW_EXCHANGE = 3e-13
# A change of an occupation, by rounding, from which the Jacobian alone is not believed. It must lie well below _PUSH.
SOFT = 1e-5
_PUSH = 1e-3  # of the occupations: far above that noise, and small enough for the flows to be linear
_RESTORED = _PUSH / 10  # a state that stays where it was pushed misses this tenfold
_WEAK_LINK = 1e-13  # of the largest rate: a weaker link leaves under three digits beside it, as NOT_UNIQUE says
_NO_LINK = 1e-28  # of the largest rate: the square of an overlap that is zero to rounding
_POLISHED = 1e-13  # the last step on exact flows, which is the least tolerance that a user may ask for
_BALANCED = 1e-11  # the largest residual that the iterations accept; above it, they have not converged
_TILT = 1e3  # by which two floors differ in height and in direction: any large factor moves what depends on them
_SAME_LIMIT = 1e-10  # the default tolerance, within which the states on the two floors count as one
_ERROR_MARGIN = 10  # or within so many times their error, which is only an estimate
_LEAST_RATE = 1e-305  # smaller ones are near the subnormal numbers, and have lost digits before they are scaled
_LARGEST_SCALE = 1e308  # the inverse of a subnormal rate would overflow


class Solution(NamedTuple):
    """`error` estimates the largest relative error of an occupation, and `exponent_error` that of the exponent."""

    state: State
    residual: float = 0.0
    error: float = 0.0
    exponent_error: float = 0.0


def without_traces(values: Array) -> Array:
    """Return occupations or holes as they are reported, with 0 for what is below `EMPTY`."""
    return np.where(values < EMPTY, 0.0, values)


def _falls_apart(balance: Balance, weakest: float) -> bool:
    """Tell whether a closed system has groups of levels with no rate between them above this share of the largest."""
    kernel = balance.kernel
    if balance.particles is None or not isinstance(kernel, DenseKernel):
        return False
    if balance.equation.processes:  # they may link the groups, which only the Jacobian tells
        return False
    return not linked_to_first(kernel.rates > weakest * kernel.largest).all()


def _not_unique(balance: Balance) -> SolverError:
    """Return the error, which names the modes that are cut off if that is the cause."""
    kernel = balance.kernel
    if processes := balance.equation.processes:
        return SolverError(
            f"no unique steady state was found with {processes[0].name}: some modes are decoupled or stay empty, or "
            "something else than N is conserved. Follow a chosen initial state with evolve"
        )
    if not isinstance(kernel, DenseKernel) or not _falls_apart(balance, _NO_LINK):
        return SolverError(NOT_UNIQUE)
    if len(kernel.rates) > 3 and links_mirror_modes_only(kernel, _NO_LINK):
        return SolverError(
            "the steady state is not unique: the rates link mirror modes only, the k-th lowest with the k-th highest, "
            "as does an operator on every other site of a chain. Couple other sites, or follow a chosen initial state "
            "with evolve"
        )
    group = linked_to_first(kernel.rates > _NO_LINK * kernel.largest)
    smaller = group if 2 * group.sum() <= len(group) else ~group
    return SolverError(
        f"the steady state is not unique: no rate links {named_modes(balance.equation.counts, smaller)} to the other "
        "modes. Add a rate, couple more sites or widen a narrow line, or follow a chosen initial state with evolve"
    )


def _on_exact_flows(balance: Balance, state: State) -> Found | None:
    return on_flows(balance, state, tolerance=_POLISHED, iterations=ITERATIONS)


def _polished(balance: Balance, state: State) -> Found | None:
    found = _on_exact_flows(balance, state) if balance.kernel.is_dense else None
    return found or iterate(balance, state)


def _by_adding_bosons(balance: Balance) -> Found | None:
    if balance.particles is None:
        return pumped.by_evolving(balance)
    modes = float(balance.equation.counts.sum())
    if balance.particles <= modes:
        return None
    last = deque(adding_bosons(balance, modes, balance.particles), maxlen=1)
    return _polished(balance, last[0][1]) if last and last[0][0] == balance.particles else None


def _attempts(balance: Balance, start: State | None) -> Iterator[Found | None]:
    """Yield what each method finds, the cheapest first."""
    if start is not None:
        yield iterate(balance, start)
    yield iterate(balance, balance.uniform())
    if balance.equation.processes and (start := pumped.without_scattering(balance.equation)) is not None:
        yield iterate(balance, start)
    if (cooled := cooling(balance)) is not None:
        yield iterate(balance, cooled)
    if balance.sigma > 0:
        yield _by_adding_bosons(balance)
    state = lowering_a_floor(balance)
    yield _polished(balance, state)
    residual, matrix = balance.linearise(state)
    is_regular = moved_by_rounding(balance, state, balance.kernel.solver(matrix))[1] < SINGULAR
    if is_regular and not np.abs(residual).max() < _BALANCED and not _falls_apart(balance, _WEAK_LINK):
        advice = (
            ". Some modes may stay empty or full: follow the state with evolve" if balance.equation.processes else ""
        )
        raise SolverError(
            f"the steady state did not converge: the residual is still {np.abs(residual).max():.1e}{advice}"
        )


def _is_restored(balance: Balance, found: Found) -> bool:
    """Tell whether the flows bring the state back from a push along its softest direction.

    Bosons can move between two condensates with hardly a change of the exponent. If their exchange is below the
    rounding of the Jacobian, Newton's method stays wherever it is put, and its small steps prove nothing.
    """
    step = max(map(found.solve, rounding_noise(len(found.state.n))), key=lambda step: np.abs(step).max())
    if (size := np.abs(step).max()) < SOFT:
        return True
    pushed = balance.moved(found.state, step * (_PUSH / size), flows=True)
    back = _on_exact_flows(balance, pushed)
    return back is not None and all(map(partial(np.allclose, rtol=_RESTORED, atol=EMPTY), back.state, found.state))


def _judged(balance: Balance, found: Found) -> Solution | None:
    """Return the solution with its error, or None if the equations do not fix it."""
    error, exponent_error = moved_by_rounding(balance, found.state, found.solve)
    if not exponent_error < SINGULAR:
        return None
    residual = balance.linearise(found.state)[0] if found.residual is None else found.residual
    if balance.equation.has_exact_flows and (exponent_error > SLOW_EXCHANGE or error > SOFT):
        polished = _on_exact_flows(balance, found.state)
        if polished is None or not _is_restored(balance, polished):
            return None
        found = polished
        residual = balance.linearise(found.state, flows=True)[0]
        error = moved_by_rates(balance, found.state, found.solve, residual)
    error = max(error, float(np.abs(found.solve(residual)).max()))
    # A state that runs away looks ever more nearly balanced. With a process, no exact flows have confirmed the state.
    if (balance.particles is None or balance.equation.processes) and not error < SINGULAR:
        return None
    return Solution(found.state, float(np.abs(residual).max()), error, exponent_error)


def _solve(balance: Balance, start: State | None) -> Solution:
    is_crowded = balance.sigma > 0 and (balance.particles or np.inf) > balance.equation.counts.sum()
    for found in filter(None, _attempts(balance, start)):
        if solution := _judged(balance, found):
            return solution
        if not is_crowded:  # with many bosons, a small residual can lie far from the root
            break
    raise _not_unique(balance)


def _with_vanishing_rates(balance: Balance, start: State | None, floor: float) -> Solution:
    """Where rates vanish, the state is unique if it does not matter how they tend to zero."""
    if _falls_apart(balance, 0.0):
        raise _not_unique(balance)
    first = _solve(balance.with_kernel(balance.kernel.with_floor(floor, tilt=_TILT)), start)
    second = _solve(balance.with_kernel(balance.kernel.with_floor(_TILT * floor, tilt=1 / _TILT)), first.state)
    n = first.state.n
    agree = np.isclose(n, second.state.n, rtol=max(_SAME_LIMIT, _ERROR_MARGIN * first.error), atol=0)
    if np.any(~agree & (n > np.sqrt(EMPTY) * n.mean())):
        raise _not_unique(balance)
    return first._replace(state=State(np.where(agree, n, 0.0), first.state.h))


def _has_one_state(equation: KineticEquation, particles: float) -> bool:
    modes = float(equation.counts.sum())
    return len(equation.counts) == 1 or particles / modes == 0 or modes + equation.sigma * particles <= 0


def solve_balance(balance: Balance, start: State | None = None) -> Solution:
    """Return the steady state, its largest relative residual and an estimate of its largest relative error."""
    kernel = balance.kernel
    if balance.particles is None:
        if (evident := pumped.evident_state(balance.equation)) is not None:
            return Solution(evident)
    elif _has_one_state(balance.equation, balance.particles):
        return Solution(balance.uniform())
    elif kernel.largest == 0 and not balance.equation.processes:
        raise SolverError(
            "the steady state is not unique: every rate between two levels is zero. The spectrum vanishes or "
            "underflows in the band, a strength or the given rates are zero, or the coupling links no two levels"
        )
    elif not kernel.is_dense and kernel.smallest == 0:
        raise _not_unique(balance)
    with np.errstate(all="ignore"):
        if kernel.largest == 0:  # nothing scatters, and the processes do all the work
            return _solve(balance, start)
        # Only ratios of rates matter, and those scaled to 1 leave the whole range of doubles for the occupations.
        floor = max(FLOOR, _LEAST_RATE / kernel.largest)
        balance = Balance(balance.equation.scaled(min(1 / kernel.largest, _LARGEST_SCALE)), balance.particles)
        if not kernel.is_dense or balance.kernel.smallest > max(EMPTY, floor):
            return _solve(balance, start)
        return _with_vanishing_rates(balance, start, floor)
