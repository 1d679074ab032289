"""Reaching a hard steady state from an easy one, in steps that Newton's method can follow.

Each path predicts and corrects (Allgower and Georg, Numerical Continuation Methods, Springer 1990).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symkin._types import Array
from symkin.distribution import filling_offset
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.steady.balance import LEAST, LONGEST_STEP, Balance
from symkin.kinetic.steady.newton import FEW_ITERATIONS, Found, iterate, on_flows, on_logarithms

FLOOR = 1e-260  # stands in for rates that vanish: far below EMPTY, yet 40 decades above LEAST

# A path only supplies a start, which is then iterated and judged. So these set the cost, and not the digits.
_MOST_STEPS = 600  # enough to lower the floor all the way, by a factor e at each step
_ON_TRACK = 1e-4  # the last Newton step at a point on the way, which leaves about its square
_STEPS_ON_TRACK = 8  # a guess that needs more was too far, and a shorter stride is the cheaper
_ON_TRACK_RESIDUAL = 1e-11  # without exact flows only the residual tells, and it hides the errors of crowded modes
_SHORTENING = 3  # after a failure. More than the doubling after a success, so that the same stride does not fail again

# Strides in the logarithm of the floor.
_FIRST_FLOOR = 10  # times the largest rate, and the occupation: it outweighs the rates, so the state is nearly uniform
_SHORTEST_STRIDE = 1e-3  # at which all the steps together would not lower the floor by a factor 2
_LONGEST_STRIDE = 100  # six such reach the FLOOR
_LAST_LEVEL = math.log(FLOOR) - 35  # e⁻³⁵ = 6e-16: the floor is then lost in the rounding of the least rate
_NO_RESIDUAL = 1e-15  # without the floor: the state is the root already
_NO_CHANGE = 1e-9  # of the exponent in a unit stride: the floor has ceased to matter, and Newton's method can finish

# Strides in log N.
_SHORTEST_FILLING_STRIDE = 1e-9  # a mode joins the condensates within a relative change of N that falls as N grows
_LONGEST_FILLING_STRIDE = math.log(100)  # the guess is linear in N, and must not leap over several such points

_COLD = 1e-8  # the least rate over the largest. Above it the exponent spans under 18, and cooling has little to add
_WARM = 4  # the logarithm of that ratio at which cooling starts: the uniform state is then a good guess
_COOLING_GROWTH = 4  # of the stride, so that five steps span the range of doubles
_MOST_COOLINGS = 30  # several times that, for strides that fail
_ROUGHLY = 1e-6  # the residual on the way, which only has to give the slope for the next guess


def _corrected(balance: Balance, guess: State) -> Found | None:
    """Take the few Newton steps that a good guess needs."""
    if balance.kernel.is_dense:
        return on_flows(balance, guess, tolerance=_ON_TRACK, iterations=_STEPS_ON_TRACK)
    return on_logarithms(balance, guess, tolerance=_ON_TRACK_RESIDUAL, iterations=FEW_ITERATIONS)


def _extrapolated(balance: Balance, previous: State, state: State, *, last_stride: float, stride: float) -> State:
    """Carry on the change of the unknowns from the previous state to this one."""
    trend = np.log(state.n / previous.n)
    if balance.sigma < 0:
        trend -= np.log(state.h / previous.h)
    trend = np.clip(trend * stride / last_stride, -LONGEST_STEP, LONGEST_STEP)
    return balance.moved(state, trend) if balance.sigma < 0 else balance.equation.state(state.n * np.exp(trend))


def lowering_a_floor(balance: Balance) -> State:
    """Start with a large constant added to all rates, which makes the state uniform, and lower it to nothing."""
    state = previous = balance.uniform()
    level = math.log(_FIRST_FLOOR * max(1.0, state.n[0]))
    last_stride = stride = 1.0
    for _ in range(_MOST_STEPS):
        lowered = balance.with_kernel(balance.kernel.with_floor(math.exp(level - stride)))
        guess = _extrapolated(balance, previous, state, last_stride=last_stride, stride=stride)
        if (found := _corrected(lowered, guess)) is None:
            if (stride := stride / _SHORTENING) < _SHORTEST_STRIDE:
                break
            continue
        previous, state, level = state, found.state, level - stride
        residual = np.abs(balance.linearise(state)[0]).max()
        change = np.abs(np.log(state.n / previous.n * previous.h / state.h)).max()
        if residual < _NO_RESIDUAL or level < _LAST_LEVEL or change < _NO_CHANGE * stride:
            break
        last_stride, stride = stride, min(2 * stride, _LONGEST_STRIDE)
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
        if (found := on_logarithms(current, guess, tolerance=_ROUGHLY, iterations=FEW_ITERATIONS)) is None:
            stride /= _SHORTENING
            continue
        if higher == 1:
            return found.state
        previous, exponent = exponent, np.log(found.state.h) - np.log(found.state.n)
        slope = (exponent - previous) / (higher - power)
        power, stride = higher, _COOLING_GROWTH * stride
    return None


def _from_exponent(balance: Balance, exponent: Array) -> State:
    """Return the state with this exponent, up to the constant that gives the right N."""
    counts, sigma = balance.equation.counts, int(balance.sigma)
    excess = exponent - exponent.min()
    filling = np.array([(balance.particles or 0) / counts.sum()])
    exponent = excess + filling_offset(excess, counts / counts.sum(), filling, sigma)
    return State(*np.maximum(State.of_exponent(exponent, sigma), LEAST))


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
            if (stride := stride / _SHORTENING) < _SHORTEST_FILLING_STRIDE:
                return
        particles, found, stride = more, next_found, min(2 * stride, _LONGEST_FILLING_STRIDE)
