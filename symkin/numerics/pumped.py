"""The number of particles that a pump and a loss agree on, and the cases in which there is none."""

import math
from dataclasses import replace

import numpy as np

from symkin.errors import InputError, SolverError
from symkin.numerics.balance import Balance
from symkin.numerics.continuation import adding_bosons, corrected
from symkin.numerics.equation import KineticEquation, State
from symkin.numerics.newton import Found, iterate, on_flows

_FIRST_FILLING = 1e-3
_ASYMPTOTIC = 1e6  # stimulated scattering is this much faster than all else when nothing can change with N any more
_FILLING_RANGE = (1e9, 1e30)
_BISECTIONS = 60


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


def by_filling(balance: Balance) -> Found | None:
    """Hold the number of bosons, and raise it until the loss overtakes the pump. The steady state lies in between."""
    equation = balance.equation
    modes = float(equation.counts.sum())
    sources = max(equation.pump.max(), equation.loss.max()) / (equation.kernel.largest * modes)
    last = modes * float(np.clip(_ASYMPTOTIC * sources, *_FILLING_RANGE))
    low = 0.0
    for high, state in adding_bosons(balance, _FIRST_FILLING * modes, last):
        if not _grows(equation, state):
            return _between(balance, low or high / _ASYMPTOTIC, high, state)
        low = high
    if low >= modes * _FILLING_RANGE[0]:
        raise _runaway(f"it still brings more than the loss takes at {low / modes:.0e} particles in each mode")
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
