"""Reaching a hard steady state from an easy one, in steps that Newton's method can follow."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symkin.numerics.balance import LONGEST_STEP, Balance
from symkin.numerics.equation import State
from symkin.numerics.newton import CONVERGED, Found, iterate, on_flows, on_logarithms

FLOOR = 1e-260  # stands in for rates that are zero or underflow
_MOST_STEPS = 600
_SHORTEST_STRIDE = 1e-3
_SHORTEST_FILLING_STRIDE = 1e-9
_LONGEST_FILLING_STRIDE = math.log(100)
_ON_TRACK = 1e-4  # the last Newton step at a point on the way


def corrected(balance: Balance, guess: State) -> Found | None:
    """Take the few Newton steps that a good guess needs."""
    # Holding N against a pump or a loss leaves the flows unequal, and then only the logarithms' Jacobian is exact.
    is_held = balance.particles is not None and not balance.equation.conserves_particles
    if is_held and (found := on_logarithms(balance, guess, tolerance=CONVERGED, iterations=15)):
        return found
    if balance.kernel.is_dense:
        return on_flows(balance, guess, tolerance=_ON_TRACK, iterations=8)
    return on_logarithms(balance, guess, tolerance=1e-11, iterations=12)


def lowering_a_floor(balance: Balance) -> State:
    """Start with a large constant added to all rates, which makes the state uniform, and lower it to nothing."""
    state = previous = balance.uniform()
    level, last_stride, stride = math.log(10 * max(1.0, state.n[0])), 1.0, 1.0
    for _ in range(_MOST_STEPS):
        lowered = balance.with_kernel(balance.kernel.with_floor(math.exp(level - stride)))
        trend = np.log(state.n / previous.n) - (np.log(state.h / previous.h) if balance.sigma < 0 else 0)
        trend = np.clip(trend * stride / last_stride, -LONGEST_STEP, LONGEST_STEP)
        guess = balance.moved(state, trend) if balance.sigma < 0 else balance.equation.state(state.n * np.exp(trend))
        if (found := corrected(lowered, guess)) is None:
            if (stride := stride / 3) < _SHORTEST_STRIDE:
                break
            continue
        previous, state, level = state, found.state, level - stride
        if np.abs(balance.linearise(state)[0]).max() < 1e-15 or level < math.log(FLOOR) - 35:
            break
        if np.abs(np.log(state.n / previous.n * previous.h / state.h)).max() < 1e-9 * stride:
            break
        last_stride, stride = stride, min(2 * stride, 100)
    return state


def adding_bosons(balance: Balance, first: float, last: float) -> Iterator[tuple[float, State]]:
    """Yield steady states as the number of bosons grows from `first` to `last`, or for as long as that succeeds.

    Between the points at which a mode joins or leaves the condensates, each occupation is nearly linear in N.
    """
    current = replace(balance, particles=first)
    found = iterate(current, current.uniform()) or corrected(current, lowering_a_floor(current))
    particles, stride = first, 1.0
    for _ in range(_MOST_STEPS if found else 0):
        assert found is not None
        yield particles, found.state
        if particles >= last:
            return
        tangent = found.solve(-np.ones_like(found.state.n))  # d log n / d log N
        while True:
            more = min(last, particles * math.exp(stride))
            current = replace(balance, particles=more)
            guess = current.moved(found.state, tangent * (more / particles - 1), flows=True)
            if (next_found := corrected(current, guess)) is not None:
                break
            if (stride := stride / 3) < _SHORTEST_FILLING_STRIDE:
                return
        particles, found, stride = more, next_found, min(2 * stride, _LONGEST_FILLING_STRIDE)
