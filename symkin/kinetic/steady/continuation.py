"""Reaching a hard steady state from an easy one, in steps that Newton's method can follow."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution, filling_offset, vacancies
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.steady.balance import LEAST, LONGEST_STEP, Balance
from symkin.kinetic.steady.newton import Found, iterate, on_flows, on_logarithms

FLOOR = 1e-260  # stands in for rates that are zero or underflow
_MOST_STEPS = 600
_SHORTEST_STRIDE = 1e-3
_SHORTEST_FILLING_STRIDE = 1e-9
_LONGEST_FILLING_STRIDE = math.log(100)
_COLD = 1e-8  # the least rate over the largest
_WARM = 4  # the logarithm of that ratio at which cooling starts
_MOST_COOLINGS = 30
_ROUGHLY = 1e-6
_ON_TRACK = 1e-4  # the last Newton step at a point on the way


def _corrected(balance: Balance, guess: State) -> Found | None:
    """Take the few Newton steps that a good guess needs."""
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
        if (found := _corrected(lowered, guess)) is None:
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


def cooling(balance: Balance) -> State | None:
    """Raise the rates of a dense kernel to a power θ, from nearly 0 up to 1. None if that does not help.

    For thermal rates the exponent is linear in θ, however cold the state, so the steps can be long.
    """
    kernel = balance.kernel
    if not isinstance(kernel, DenseKernel) or balance.particles is None or not 0 < kernel.smallest < _COLD:
        return None
    logarithms = np.log(kernel.rates)
    power, stride = 0.0, _WARM / -logarithms.min()
    state = balance.uniform()
    exponent, slope = np.log(state.h / state.n), np.zeros_like(state.n)
    for _ in range(_MOST_COOLINGS):
        higher = min(1.0, power + stride)
        current = balance.with_kernel(DenseKernel(np.exp(higher * logarithms)))
        guess = _from_exponent(balance, exponent + (higher - power) * slope)
        if (found := on_logarithms(current, guess, tolerance=_ROUGHLY, iterations=12)) is None:
            stride /= 3
            continue
        if higher == 1:
            return found.state
        previous, exponent = exponent, np.log(found.state.h) - np.log(found.state.n)
        slope, power, stride = (exponent - previous) / (higher - power), higher, 4 * stride
    return None


def _from_exponent(balance: Balance, exponent: Array) -> State:
    """Return the state with this exponent, up to the constant that gives the right N."""
    counts, sigma = balance.equation.counts, int(balance.sigma)
    excess = exponent - exponent.min()
    filling = np.array([(balance.particles or 0) / counts.sum()])
    exponent = excess + filling_offset(excess, counts / counts.sum(), filling, sigma)
    return State(np.maximum(distribution(exponent, sigma), LEAST), np.maximum(vacancies(exponent, sigma), LEAST))


def adding_bosons(balance: Balance, first: float, last: float) -> Iterator[tuple[float, State]]:
    """Yield steady states as the number of bosons grows from `first` to `last`, or for as long as that succeeds.

    Between the points at which a mode joins or leaves the condensates, each occupation is nearly linear in N.
    """
    current = replace(balance, particles=first)
    found = iterate(current, current.uniform()) or _corrected(current, lowering_a_floor(current))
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
            if (next_found := _corrected(current, guess)) is not None:
                break
            if (stride := stride / 3) < _SHORTEST_FILLING_STRIDE:
                return
        particles, found, stride = more, next_found, min(2 * stride, _LONGEST_FILLING_STRIDE)
