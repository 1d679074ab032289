"""The stationary distribution of a Markov chain, by the elimination of Grassmann, Taksar and Heyman.

Each pivot is the sum of the rates that leave a state, so nothing is ever subtracted, and every probability keeps its
relative accuracy however widely the rates differ (Operations Research 33, 1107, 1985).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from symkin._types import Array

ELIMINATED_STATES = 2000  # so many take a fraction of a second and 32 MB, and the time grows with the cube
# States that are eliminated between two matrix products. A free choice: enough for those to run at full speed, and few
# enough for the slower work within a panel to stay a small share.
_PANEL = 48
_ROWS = 128  # of such a product at a time, so that it is still in the cache when it is added
_LEAST_PIVOT = 1e-290  # for rates that underflow: dividing by it leaves 18 decades before overflow


def _eliminated(rates: Array) -> tuple[Array, Array, Array]:
    """Eliminate the states from the last one on. Return the factors, the pivots, and the rates of leaving.

    Above the diagonal, column k tells where state k leads among the earlier ones. Below it, row k has their jumps to k.
    """
    rates = np.array(rates)
    np.fill_diagonal(rates, 0)
    leaving = np.maximum(rates.sum(axis=0), _LEAST_PIVOT)
    rates /= leaving
    size = len(rates)
    pivots = np.ones(size)
    for end in range(size, 1, -_PANEL):
        start = max(1, end - _PANEL)
        for k in range(end - 1, start - 1, -1):
            rates[k, :k] += rates[k, k + 1 : end] @ rates[k + 1 : end, :k]
            rates[:k, k] += rates[:k, k + 1 : end] @ rates[k + 1 : end, k]
            pivots[k] = max(rates[:k, k].sum(), _LEAST_PIVOT)
            rates[:k, k] /= pivots[k]
        for top in range(0, start, _ROWS):
            rows = slice(top, min(top + _ROWS, start))
            if rates[rows, start:end].any():  # states that are ordered by N reach only those of neighbouring N
                rates[rows, :start] += rates[rows, start:end] @ rates[start:end, :start]
    return rates, pivots, leaving


def stationary(rates: Array) -> Array:
    """Return the probabilities for the `rates` from column to row, of a chain in which all states reach the first."""
    rates, pivots, leaving = _eliminated(rates)
    flows = np.ones(len(rates))
    for k in range(1, len(rates)):
        flows[k] = rates[k, :k] @ flows[:k] / pivots[k]
        if flows[k] > 1:
            flows[: k + 1] /= flows[k]
    probabilities = flows / leaving
    return np.asarray(probabilities / probabilities.sum())


def deviation_solver(rates: Array, *, pinned: int) -> Callable[[Array], Array]:
    """Return the map from net inflows that sum to zero, to the z that has them and is 0 at the `pinned` state."""
    order = np.roll(np.arange(len(rates)), -pinned)
    factors, pivots, leaving = _eliminated(rates[np.ix_(order, order)])
    factors = -factors[1:, 1:]
    np.fill_diagonal(factors, pivots[1:])

    def solve(inflows: Array) -> Array:
        sources = solve_triangular(factors, -inflows[order[1:]], unit_diagonal=True, check_finite=False)
        z = np.zeros(len(order))
        z[order[1:]] = solve_triangular(factors, sources, lower=True, check_finite=False) / leaving[1:]
        return z

    return solve


def birth_and_death(up: Array, down: Array) -> Array:
    """Return the probabilities on a line of states, from the rates across each link."""
    steps = np.log(up) - np.log(down)
    peak = int(np.argmax(np.concatenate([[0], np.cumsum(steps)])))
    # Summing outwards from the peak keeps the rounding small where the probability is large.
    logarithms = np.concatenate([-np.cumsum(steps[:peak][::-1])[::-1], [0], np.cumsum(steps[peak:])])
    probabilities = np.exp(logarithms)
    return np.asarray(probabilities / probabilities.sum())
