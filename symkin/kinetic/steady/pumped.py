"""The number of particles that a pump and a loss agree on, and the cases in which there is none."""

import numpy as np

from symkin._types import Mask
from symkin.connectivity import reached
from symkin.errors import InputError, SolverError
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.steady.balance import LEAST, Balance
from symkin.kinetic.steady.decoupled import named_modes
from symkin.kinetic.steady.drift import drift
from symkin.kinetic.steady.newton import Found, iterate

# Of the last resort, so generous: a growth by 1e9 takes about 50, and each change of condensate more.
_MOST_STEPS = 3000


def _runaway(reason: str) -> InputError:
    return InputError(
        f"there is no steady state, because the pump outgrows the loss: {reason}. Lower the pump, raise the loss, "
        "or follow the growth with evolve"
    )


def endless_growth() -> InputError:
    return _runaway("however many bosons there are, they gather in modes that gain more than they lose")


def nothing_fixes_n() -> InputError:
    return InputError(
        "the pump, the loss and any leads all have the rate 0, so nothing fixes N: leave them out, and give N"
    )


def _reached(equation: KineticEquation, *, forward: bool) -> Mask:
    """Tell the levels that particles from the pump reach, or else those whose particles can reach a loss."""

    def neighbours(front: Mask) -> Mask:
        gain, loss = equation.kernel.sums(front.astype(float), front.astype(float))
        return (gain if forward else loss) > 0

    return reached((equation.pump if forward else equation.loss) > 0, neighbours)


def _not_unique(equation: KineticEquation, levels: Mask) -> SolverError:
    modes = named_modes(equation.counts, levels)
    return SolverError(
        f"the steady state is not unique: {modes} {'is' if modes.startswith('mode ') else 'are'} isolated, reached by "
        "no lead, pump or loss. Add a rate, a reservoir or a loss there, or follow a chosen initial state with evolve"
    )


def _check_is_inside(equation: KineticEquation) -> None:
    """Refuse where the empty or the full state is steady. Beside a process, nothing shows that it is the only one."""
    name, empty = equation.processes[0].name, np.zeros(len(equation.counts))
    if not equation.exchange_rates(equation.state(empty)).gain.any():
        cause = "nothing brings particles into an empty system"
    elif equation.sigma < 0 and not equation.exchange_rates(equation.state(empty + 1)).loss.any():
        cause = "nothing takes particles out of a full system"
    else:
        return
    raise InputError(
        f"{cause}, so that state is steady, but with {name} there may be others: follow a chosen initial state with "
        "evolve"
    )


def evident_state(equation: KineticEquation) -> State | None:
    """Return the steady state if it takes no iteration, and refuse if there plainly is none."""
    pump, loss, sigma = equation.pump, equation.loss, equation.sigma
    decay = loss - sigma * pump
    if equation.conserves_particles:
        raise nothing_fixes_n()
    only_collides = all(term.elastic for term in equation.processes)
    if only_collides and pump.any() and decay.max() <= 0:
        raise _runaway("no mode loses particles faster than it is pumped")
    if equation.processes:  # all that follows rests on constant rates, and on paths through W
        if only_collides and not (pump.any() and loss.any()) and _reached(equation, forward=not loss.any()).all():
            return equation.state(np.full(len(pump), float(pump.any())))  # all is drained, or filled
        if only_collides and equation.kernel.largest == 0 and decay.min() > 0:
            free = State(pump / decay, loss / decay)
            if not any((free.h * term.rates(free).gain).any() for term in equation.processes):  # all are blocked
                return free
        _check_is_inside(equation)
        return None
    is_unscattered = equation.kernel.largest == 0 or len(pump) == 1
    if is_unscattered and np.any((decay <= 0) & (pump > 0)):
        raise _runaway("nothing scatters the particles out of a mode that gains faster than it loses")
    if equation.kernel.smallest == 0:
        is_fed, is_drained = _reached(equation, forward=True), _reached(equation, forward=False)
        if sigma >= 0 and np.any(is_trap := is_fed & ~is_drained):
            raise _runaway(f"no path leads from {named_modes(equation.counts, is_trap)} to a loss")
        if np.any(is_stranded := ~is_fed & ~is_drained):
            raise _not_unique(equation, is_stranded)
    if is_unscattered:
        return State(pump / decay, loss / decay)
    if pump.any() and loss.any():
        return None
    return equation.state(np.full(len(pump), float(pump.any())))  # all is drained, or all fermion modes are filled


def without_scattering(equation: KineticEquation) -> State | None:
    """Return the state that the pump and the loss alone hold, if any. Beside cold leads it has the right tails."""
    decay = equation.loss - equation.sigma * equation.pump
    return State(*np.maximum([equation.pump / decay, equation.loss / decay], LEAST)) if decay.min() > 0 else None


def by_evolving(balance: Balance) -> Found | None:
    """Follow the bosons in time, roughly, from an empty start, and iterate from where they come to rest."""
    end = drift(balance.equation, np.zeros(len(balance.equation.counts)), steps=_MOST_STEPS)
    if end.has_run_away:
        raise endless_growth()
    return iterate(balance, balance.equation.state(end.n))
