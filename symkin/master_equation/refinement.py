"""Iterative refinement of a distribution over states: a start, a measure of the residual, and one step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk
from scipy.special import gammaln

from symkin._types import Array, Indices
from symkin.master_equation.states import States

SUM_ROUNDING = 1e-15  # the relative error of a short sum of products, such as one step: five roundings
_GREATEST_GAIN = 1e-7  # of the residual in one step
_LEAST_GAIN = 1e-2
_ITERATIONS = 1500
_CYCLE = 40
_CYCLES = 40
_PRECONDITIONED_CYCLES = 5
_NEARLY_FULL = 0.99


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


def product_state(states: States, sigma: int, counts: Array, odds: Array) -> Array:
    """Return the probabilities ∝ Π_k odds_k^n_k, which are canonical if the odds are Boltzmann factors."""
    occupations = states.occupations
    held, g = occupations.data, counts[occupations.indices]
    ways = gammaln(g + held) - gammaln(g) if sigma > 0 else gammaln(g + 1) - gammaln(g + 1 - held)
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
    is_one = not lumps.any()
    directions = scaled / np.maximum(np.sqrt(np.bincount(lumps, scaled**2)), np.finfo(float).tiny)[lumps]

    def apply(change: Array) -> Array:
        """The last term lifts the zero eigenvalue, and the tiny ones of the exchange between lumps."""
        along = directions @ change if is_one else np.bincount(lumps, directions * change)[lumps]
        return change - weights * step(change / weights) + directions * along

    operator = LinearOperator((len(x), len(x)), apply, dtype=float)
    gain = float(np.clip(10 * SUM_ROUNDING * size / length, _GREATEST_GAIN, _LEAST_GAIN))
    right = residual / length
    with np.errstate(all="ignore"):
        if preconditioner is None:
            change, _ = bicgstab(operator, right, rtol=gain, maxiter=min(patience or _ITERATIONS, 2 * len(x)))
        else:
            gain = max(gain, preconditioner.gain)
            change = preconditioner.solve(operator, right, weights, directions, gain)
        missed = np.linalg.norm(apply(change) - right)
        # The short recurrence is cheap, but can break down.
        if preconditioner is None and patience is None and not missed < 2 * gain:
            start = change if missed < 1 else None
            change, _ = gcrotmk(operator, right, start, rtol=gain, m=_CYCLE, k=_CYCLE // 2, maxiter=_CYCLES)
            missed = np.linalg.norm(apply(change) - right)
    return (x + change * length / weights if missed < 1 else x), bool(missed < 2 * gain)
