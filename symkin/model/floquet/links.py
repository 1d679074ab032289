"""What the errors of single rates do to the occupations, which can hang on a link far below a mode's other rates.

Changing the rate from l to k by D moves the state of one particle by a share of about D/E, where E is the rate at
which it leaves l and reaches k before it returns. Any set of paths gives a lower bound on E.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Mask

_HARMLESS = 5e-11  # twice this is the solvers' tolerance: below it, no longer paths are sought
# An occupation that is given as 0 may be this large: the square of the deepest amplitude, with room for sums.
UNSEEN = 1e-120


class UncertainRates(NamedTuple):
    """Rates [to, from] and their errors. The last index stands for all that is outside the system.

    `traces` are errors for which nothing speaks, such as those of a link that vanishes in every sideband, as it does if
    a symmetry forbids it. They call for a closer look, and not for a warning.
    """

    rates: Array
    errors: Array
    traces: Array

    @classmethod
    def among_modes(cls, rates: Array, errors: Array, traces: Array) -> "UncertainRates":
        parts = np.zeros((3, len(rates) + 1, len(rates) + 1))
        parts[:, :-1, :-1] = rates, errors, traces
        return cls(*parts)

    @classmethod
    def to_outside(cls, rates: Array, errors: Array, *, is_forbidden: Mask) -> "UncertainRates":
        """Take the gains and the losses, as [2, mode]."""
        parts = np.zeros((3, rates.shape[1] + 1, rates.shape[1] + 1))
        stacked = np.array([rates, errors * ~is_forbidden, errors * is_forbidden])
        parts[:, :-1, -1], parts[:, -1, :-1] = stacked[:, 0], stacked[:, 1]
        return cls(*parts)


@np.errstate(all="ignore")
def error_of_state(links: Sequence[UncertainRates], *, with_traces: bool = False) -> float:
    """Return the relative error of an occupation, up to 1."""
    if not links:
        return 0.0
    rates, errors, traces = np.sum(links, axis=0)
    errors = errors + traces if with_traces else errors
    np.fill_diagonal(errors, 0)
    leaving = rates.sum(axis=0)
    branching = rates / np.where(leaving > 0, leaving, 1)
    reached = rates + branching @ rates
    if np.any(errors > _HARMLESS * reached):
        reached = np.maximum(reached, leaving * _likeliest_paths(branching))
    is_uncertain = errors > np.where(reached > 0, 0, UNSEEN * leaving[:, None])
    # A rate enters the balance of the mode that it leaves, and of the one that it feeds.
    return float(min(2 * (errors[is_uncertain] / reached[is_uncertain]).max(initial=0), 1))


def _likeliest_paths(branching: Array) -> Array:
    """Return the largest product of branching ratios along a path, by the method of Floyd and Warshall."""
    best = branching.copy()
    for stop in range(len(best)):
        np.maximum(best, np.outer(best[:, stop], best[stop]), out=best)
    return best
