"""Following the occupations in time, roughly, by implicit Euler steps that lengthen until they are Newton's.

This is pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 508).
Such steps damp oscillations, so they come to rest quickly, and nearly always where the true dynamics do. All that is
here also serves a stack of systems, whose states have a row for each.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.equation import KineticEquation, State
from symkin.precision import ROUNDING

_DILUTE = 0.1  # below this occupation the equation is nearly linear, so changes are measured against n + _DILUTE
_WEAKEST = 1e-6  # pump and loss over the fastest scattering; weaker ones only take longer to do the same
_ENDLESS = 1e9  # bosons in each mode, and stimulated scattering over pump and loss, at which growth cannot stop
# Relative to an occupation. Below 1, so that no step empties a full mode; the usual one leaves room to grow.
_LONGEST_STEP, _USUAL_STEP = 0.8, 0.5
_UNDERSHOOT = 1e-6  # a step that ends further below 0 has jumped over the growth of a mode
_LEAST = 1e-30  # keeps a logarithm for Newton's method, and is nothing beside _DILUTE
_CALM = 1e-3  # a step so small that one _CALM_GROWTH times as long is still below the usual one
_GROWTH, _CALM_GROWTH = 3, 100  # of the interval: cautious while the state moves, and quick across idle decades
_NEWTON = 1e-14  # the inverse of the interval over the rates, below which it is lost in rounding: the step is Newton's
_SETTLED = 1e-5  # the last of Newton's steps, which leaves about its square
_SAME = 1e-2  # loose, so that a drift can stop early; two roots that are closer than this count as one


class Drifted(NamedTuple):
    n: Array
    is_settled: Mask
    has_run_away: Mask


def is_near(n: Array, other: Array) -> Mask:
    """Tell whether two states are the same, as far as a drift can."""
    return np.asarray((np.abs(n - other) <= _SAME * (other + _DILUTE)).all(axis=-1))


def sources_over_scattering(equation: KineticEquation) -> Array:
    """Return the largest pump or loss, over the fastest rate at which a lone particle is scattered.

    With a process no such ratio tells how the terms compete, so they count as equally strong.
    """
    if equation.processes:
        return np.array(1.0)
    counts = np.broadcast_to(equation.counts, equation.pump.shape)
    fastest = equation.kernel.sums(counts, counts)[1].max(axis=-1)
    return np.asarray(np.maximum(equation.pump, equation.loss).max(axis=-1) / fastest)


def _step(equation: KineticEquation, state: State, interval: Array) -> tuple[Array, Mask]:
    """Return the change of n in one step, and whether the interval is as good as infinite."""
    rates, sizes = equation.rates(state), state.n + _DILUTE
    scale = state.h * rates.gain + sizes * rates.loss
    scale = np.where(scale > 0, scale, scale.max(axis=-1, keepdims=True))
    border = None
    if equation.conserves_particles:  # this term is zero for a step that conserves N, and makes the matrix regular
        shares = equation.counts * sizes
        border = np.ones_like(sizes), shares / shares.sum(axis=-1, keepdims=True)
    matrix = equation.jacobian(state, rates, inflow=1 / scale, outflow=1 / scale, slope=sizes, border=border)
    inertia = sizes / (scale * interval[..., None])
    solve = equation.kernel.solver(matrix._replace(diagonal=matrix.diagonal - inertia))
    flow = equation.careful_flow(state) if state.n.ndim == 1 else rates.flow(state)
    return sizes * solve(-flow / scale), np.asarray(inertia.max(axis=-1) < _NEWTON)


@np.errstate(all="ignore")
def drift(equation: KineticEquation, n: Array, *, steps: int, goal: Array | None = None) -> Drifted:
    """Follow the occupations until they rest, come near the `goal`, or grow without end, or for so many steps."""
    sources = sources_over_scattering(equation)
    if not equation.conserves_particles:
        factor = np.maximum(1, _WEAKEST / sources)[..., None]
        equation = replace(equation, pump=factor * equation.pump, loss=factor * equation.loss)
    endless = _ENDLESS * equation.counts.sum() * np.maximum(1, sources)
    gain, loss = (rates.max(axis=-1) for rates in equation.rates(equation.state(n)))
    interval = np.asarray(1 / np.where(loss > 0, loss, gain))
    is_settled = has_run_away = np.zeros(n.shape[:-1], dtype=bool)
    for _ in range(steps):
        change, is_newton = _step(equation, equation.state(n), interval)
        size = np.abs(change / (n + _DILUTE)).max(axis=-1)
        is_taken = (size < _LONGEST_STEP) & ((n + change).min(axis=-1) > -_UNDERSHOOT) & ~(is_settled | has_run_away)
        moved = np.maximum(n + change, _LEAST)
        if equation.sigma < 0:
            is_taken = is_taken & (moved.max(axis=-1) < 1 + _UNDERSHOOT)
            moved = np.minimum(moved, 1 - ROUNDING)
        n = np.where(is_taken[..., None], moved, n)
        growth = np.where(size < _CALM, _CALM_GROWTH, np.clip(_USUAL_STEP / size, 1, _GROWTH))
        interval = interval * np.where(is_taken, np.where(is_newton, 1, growth), 1 / _GROWTH)
        is_settled = is_settled | (is_taken & is_newton & (size < _SETTLED))
        if goal is not None:
            is_settled = is_settled | is_near(n, goal)
        if not equation.conserves_particles:
            has_run_away = n @ equation.counts > endless
        if np.all(is_settled | has_run_away):
            break
    return Drifted(n, is_settled, has_run_away)
