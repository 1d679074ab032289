"""Iterative refinement of a distribution over states: a start, a measure of the residual, and one step.

The step is solved by SciPy's BiCGSTAB (van der Vorst, SIAM J. Sci. Stat. Comput. 13, 631, 1992), and where that fails
by its GCROT(m, k) (Hicken and Zingg, SIAM J. Sci. Comput. 32, 1672, 2010).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk
from scipy.special import gammaln

from symkin._types import Array, Indices
from symkin.master_equation.states import States
from symkin.precision import SUM_ROUNDING

# The gain of the residual that one step aims for. BiCGSTAB's own residual drifts from the true one, so it is trusted
# with half the digits, and two steps reach rounding. Near rounding it must still gain enough to show the error.
_GREATEST_GAIN, _LEAST_GAIN = 1e-7, 1e-2
_ATTAINABLE = 10 * SUM_ROUNDING  # the least relative residual to aim for: an iteration stalls on its own rounding
_SHORTFALL = 2  # the true residual may miss the aim by this factor, as the solvers stop by their own estimate of it
_CYCLE = 40  # of GCROT, which with the kept vectors holds about four times as many vectors of all states
# Free bounds on the work of one step, of a few thousand products each.
_CYCLES, _ITERATIONS = 40, 1500
_PRECONDITIONED_CYCLES = 5  # a preconditioner that needs over a hundred of its dear steps is not worth keeping
_NEARLY_FULL = 0.99  # up to here the weight of the particles serves for the holes too, at a loss of two digits


@dataclass(frozen=True, eq=False, kw_only=True)
class Preconditioner:
    """A rough `inverse` of the net outflows, leaving·(x − step(x)), and the `gain` of the residual to ask of it."""

    inverse: Callable[[Array], Array]
    leaving: Array
    gain: float

    def solve(self, operator: LinearOperator, right: Array, weights: Array, direction: Array, gain: float) -> Array:
        """Solve the weighted equation, whose zero eigenvalue along the unit vector `direction` is lifted to 1."""
        to_flows = self.leaving / weights
        total = to_flows @ direction

        def roughly(vector: Array) -> Array:
            along = to_flows @ vector / total
            change = weights * self.inverse(to_flows * (vector - along * direction))
            return np.asarray(change + direction * (along - direction @ change))

        product = LinearOperator(operator.shape, lambda vector: operator @ roughly(vector), dtype=float)
        solution, _ = gcrotmk(product, right, rtol=gain, m=_CYCLE // 2, k=_CYCLE // 4, maxiter=_PRECONDITIONED_CYCLES)
        return roughly(solution)


def product_state(states: States, sigma: int | Array, counts: Array, odds: Array) -> Array:
    """Return the probabilities ∝ Π_k odds_k^n_k, which are canonical if the odds are Boltzmann factors."""
    occupations = states.occupations
    held, g = occupations.data, counts[occupations.indices]
    signs = np.broadcast_to(sigma, len(counts))[occupations.indices]
    ways = signs * (gammaln(g + (signs < 0) + signs * held) - gammaln(g + (signs < 0)))
    terms = ways - gammaln(held + 1) + held * np.log(odds)[occupations.indices]
    logarithms = np.add.reduceat(terms, occupations.indptr[:-1])
    weights = np.exp(logarithms - logarithms.max())
    return np.asarray(weights / weights.sum())


def importance(states: States, p: Array, *, least: float | Array) -> Array:
    """Return how much each state weighs in the relative errors of the particles and holes, down to `least` of them."""
    occupations, floors = states.occupations, np.broadcast_to(least, len(states.capacities))
    means = p @ occupations
    weights = occupations @ (1 / np.maximum(means, floors))
    for level in np.flatnonzero(means > _NEARLY_FULL * states.capacities):
        holes = states.capacities[level] - occupations[:, [level]].toarray().ravel()
        weights += holes / max(p @ holes, floors[level])
    return np.asarray(weights)


def _lifted_operator(
    step: Callable[[Array], Array], weights: Array, lumps: Indices, directions: Array
) -> LinearOperator:
    """Return 1 − step for weighted vectors, with its zero eigenvalue lifted, and the tiny ones between lumps.

    `directions` holds a unit vector for each lump, along which that is done.
    """
    is_one = not lumps.any()

    def apply(change: Array) -> Array:
        along = directions @ change if is_one else np.bincount(lumps, directions * change)[lumps]
        return change - weights * step(change / weights) + directions * along

    return LinearOperator((len(weights), len(weights)), apply, dtype=float)


def _missed(operator: LinearOperator, change: Array, right: Array) -> float:
    return float(np.linalg.norm(operator @ change - right))


def plain_solution(operator: LinearOperator, right: Array, *, gain: float, patience: int | None) -> tuple[Array, float]:
    """Return a solution and its true residual. BiCGSTAB's short recurrence is cheap, but can break down."""
    change, _ = bicgstab(operator, right, rtol=gain, maxiter=min(patience or _ITERATIONS, 2 * len(right)))
    missed = _missed(operator, change, right)
    if patience is not None or missed < _SHORTFALL * gain:
        return change, missed
    start = change if missed < 1 else None
    change, _ = gcrotmk(operator, right, start, rtol=gain, m=_CYCLE, k=_CYCLE // 2, maxiter=_CYCLES)
    return change, _missed(operator, change, right)


def refined(
    step: Callable[[Array], Array],
    x: Array,
    weights: Array,
    lumps: Indices,
    *,
    enough: float = 0,
    patience: int | None = None,
    preconditioner: Preconditioner | None = None,
) -> tuple[Array, bool]:
    """Move x towards a multiple of the fixed point of `step`, and tell whether the residual fell as far as planned.

    The residual is measured after multiplying by the `weights`, which tell how much each entry matters. A relative
    residual of `enough` is left as it is: where the fixed point is not unique, rounding cannot be solved for.
    How x is shared among the `lumps` of entries is left to the caller. A `preconditioner` needs a single lump.
    With a `patience`, the step is given up after so many iterations.
    """
    scaled = weights * x
    size = np.linalg.norm(scaled)
    residual = weights * step(x) - scaled
    length = np.linalg.norm(residual)
    if length <= enough * size:
        return x, True
    directions = scaled / np.maximum(np.sqrt(np.bincount(lumps, scaled**2)), np.finfo(float).tiny)[lumps]
    operator = _lifted_operator(step, weights, lumps, directions)
    gain = float(np.clip(_ATTAINABLE * size / length, _GREATEST_GAIN, _LEAST_GAIN))
    right = residual / length
    with np.errstate(all="ignore"):
        if preconditioner is None:
            change, missed = plain_solution(operator, right, gain=gain, patience=patience)
        else:
            gain = max(gain, preconditioner.gain)
            change = preconditioner.solve(operator, right, weights, directions, gain)
            missed = _missed(operator, change, right)
    return (x + change * length / weights if missed < 1 else x), missed < _SHORTFALL * gain
