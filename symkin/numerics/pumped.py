"""The number of particles that a pump and a loss agree on, and the cases in which there is none."""

from dataclasses import replace

import numpy as np

from symkin.errors import InputError, SolverError
from symkin.numerics.balance import Balance
from symkin.numerics.equation import KineticEquation, State
from symkin.numerics.newton import Found, iterate

_WEAKEST = 1e-6  # pump and loss over the fastest scattering; weaker ones only take longer to do the same
_ENDLESS = 1e9  # bosons in each mode, and stimulated scattering over pump and loss, at which growth cannot stop
_LONGEST_STEP = 0.8  # relative to an occupation
_USUAL_STEP = 0.5
_SETTLED = 1e-4
_MOST_STEPS = 3000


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


def by_evolving(balance: Balance) -> Found | None:
    """Follow the bosons in time, roughly, by implicit steps that lengthen until they are Newton's."""
    equation, modes = balance.equation, float(balance.equation.counts.sum())
    sources = max(equation.pump.max(), equation.loss.max()) / (equation.kernel.largest * modes)
    if sources < _WEAKEST:
        factor = _WEAKEST / sources
        equation = replace(equation, pump=factor * equation.pump, loss=factor * equation.loss)
    state = equation.state(np.full(len(equation.counts), 0.1))
    interval = 1 / equation.rates(state).loss.max()
    failures = next_try = 0
    for count in range(_MOST_STEPS):
        rates = equation.rates(state)
        scale = state.h * rates.gain + state.n * rates.loss
        matrix = equation.jacobian(state, rates, inflow=1 / scale, outflow=1 / scale, slope=state.n)
        matrix = matrix._replace(diagonal=matrix.diagonal - state.n / (scale * interval))
        step = equation.kernel.solver(matrix)(-equation.careful_flow(state) / scale)
        size = max(step.max(), -step.min() * _LONGEST_STEP)  # an occupation may fall by nearly all of it
        if not size < _LONGEST_STEP:
            interval /= 3
            continue
        state = balance.moved(state, step, flows=True)
        interval *= min(3, max(1, _USUAL_STEP / size))
        if size < _SETTLED and count >= next_try:
            if found := iterate(balance, state):
                return found
            next_try = count + 2**failures  # a state that has hardly moved would only fail again
            failures += 1
        if equation.counts @ state.n > _ENDLESS * modes * max(1, sources):
            raise _runaway("however many bosons there are, they gather in modes that gain more than they lose")
    return None
