"""The number of particles that a pump and a loss agree on, and the cases in which there is none."""

import math
from dataclasses import replace

import numpy as np

from symkin.errors import InputError, SolverError
from symkin.numerics.balance import Balance
from symkin.numerics.continuation import adding_bosons, corrected
from symkin.numerics.equation import KineticEquation, State
from symkin.numerics.newton import Found, iterate, on_flows

_FILLINGS = (1e-3, 1e9)  # the range that is searched
_WEAK = 1e-9  # pump and loss over the fastest scattering, at which they only set N
_BISECTIONS = 60
_MOST_STEPS = 400
_SHORTEST_STRIDE = 1e-6
_DIVERGING = 1e4  # d log N / d log P, from which N counts as running away


def _runaway(reason: str) -> InputError:
    return InputError(
        f"there is no steady state, because the pump outgrows the loss: {reason}. Lower the pump, raise the loss, "
        "or follow the growth with evolve"
    )


def _reaches_everywhere(equation: KineticEquation, *, forward: bool) -> bool:
    """Tell whether particles from the pump reach all modes, or else whether all particles can reach a loss."""
    reached = (equation.pump if forward else equation.loss) > 0
    while not reached.all():
        gain, loss = equation.kernel.sums(reached.astype(float), reached.astype(float))
        wider = reached | ((gain if forward else loss) > 0)
        if np.array_equal(wider, reached):
            return False
        reached = wider
    return True


def evident_state(equation: KineticEquation) -> State | None:
    """Return the steady state if it takes no iteration, and refuse if there plainly is none."""
    pump, loss, sigma = equation.pump, equation.loss, equation.sigma
    decay = loss - sigma * pump
    if equation.conserves_particles:
        raise InputError("the pump and the loss are both zero, so nothing fixes N: leave them out, and give N")
    if pump.any() and decay.max() <= 0:
        raise _runaway("no mode loses particles faster than it is pumped")
    if equation.kernel.largest == 0 or len(pump) == 1:
        if np.any((decay <= 0) & (pump > 0)):
            raise _runaway("nothing scatters the particles out of a mode that gains faster than it loses")
        if decay.min() > 0:
            return State(pump / decay, loss / decay)
    elif pump.any() and loss.any():
        return None
    elif _reaches_everywhere(equation, forward=bool(pump.any())):  # all is drained, or all fermion modes are filled
        return equation.state(np.full(len(pump), float(pump.any())))
    raise SolverError("the steady state is not unique: some modes are reached by neither the pump nor the loss")


def _grows(equation: KineticEquation, state: State) -> bool:
    brought, taken = equation.exchange(state)
    return brought > taken


def _with_sources(balance: Balance, factor: float) -> Balance:
    equation = balance.equation
    return replace(balance, equation=replace(equation, pump=factor * equation.pump, loss=factor * equation.loss))


def by_filling(balance: Balance) -> Found | None:
    """Find the steady state for a very weak pump and loss, and follow it as they grow to their true size."""
    equation = balance.equation
    scattering = equation.kernel.largest * float(equation.counts.sum())
    weakest = min(1.0, _WEAK * scattering / max(equation.pump.max(), equation.loss.max()))
    found = _for_weak_sources(_with_sources(balance, weakest))
    return found and _strengthened(balance, found, weakest)


def _for_weak_sources(balance: Balance) -> Found | None:
    """Hold the number of bosons, and raise it until the loss overtakes the pump. The steady state lies in between."""
    first, last = np.multiply(_FILLINGS, balance.equation.counts.sum())
    low = 0.0
    for high, state in adding_bosons(balance, first, last):
        if not _grows(balance.equation, state):
            return _between(balance, low or high * _FILLINGS[0] ** 2, high, state)
        low = high
    if low == last:
        raise _runaway("however many bosons there are, they gather in modes that gain more than they lose")
    return None


def _strengthened(balance: Balance, found: Found, weakest: float) -> Found | None:
    level, stride, trend = math.log(weakest), 1.0, np.zeros_like(found.state.n)
    for _ in range(_MOST_STEPS):
        if level == 0:
            return on_flows(balance, found.state, tolerance=1e-10, iterations=12) or iterate(balance, found.state)
        step = min(stride, -level)
        guess = balance.equation.state(found.state.n * np.exp(step * trend))
        if (reached := corrected(_with_sources(balance, math.exp(level + step)), guess)) is not None:
            trend = np.log(reached.state.n / found.state.n) / step
            found, level, stride = reached, level + step, 2 * step
        elif (stride := step / 3) < _SHORTEST_STRIDE:
            break
    if np.average(trend, weights=balance.equation.counts * found.state.n) > _DIVERGING:
        raise _runaway("scattering is too slow to carry the particles to the modes that lose them")
    return None


def _between(balance: Balance, low: float, high: float, state: State) -> Found | None:
    for _ in range(_BISECTIONS):
        if found := on_flows(balance, state, tolerance=1e-10, iterations=12):
            return found
        held = replace(balance, particles=math.sqrt(low * high))
        if (found := corrected(held, state) or iterate(held, state)) is None:
            break
        state = found.state
        if _grows(balance.equation, state):
            low = math.sqrt(low * high)
        else:
            high = math.sqrt(low * high)
    return None
