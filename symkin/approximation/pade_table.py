"""Padé approximants at ε = 1 of many series at once: one series for each node, one row for each order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symkin._types import Array, Mask
from symkin.algebra.pade import pade_values
from symkin.expansion.number_arrays import Numbers, holds_balls

_BLOCK = 2048  # nodes at a time, so that the table stays in the cache


class PadeTable(NamedTuple):
    """One row for each node, and one column for each degree of the denominator."""

    values: Array
    doubtful: Mask

    def median(self) -> Array:
        """Return the median at each node, without the doubtful approximants unless all are."""
        left_out = self.doubtful & ~self.doubtful.all(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            return np.asarray(np.ma.median(np.ma.masked_array(self.values, left_out), axis=1).filled(np.nan))


def _epsilon_algorithm(rows: Array, degrees: Sequence[int]) -> Array:
    """Wynn's rule ε_(m+1)[i] = ε_(m−1)[i+1] + 1/(ε_m[i+1] − ε_m[i]), whose column 2m has denominators of degree m.

    P. Wynn, Math. Tables Aids Comput. 10, 91 (1956).

    Where the sums have settled the rule divides by zero, and the last finite approximant stands.
    """
    column = np.cumsum(rows, axis=0)
    previous, best, found = np.zeros_like(column), column[-1], []
    for m in range(1, 2 * degrees[-1] + 1):
        if len(column) > 1:
            previous, column = column, previous[1 : len(column)] + 1 / np.diff(column, axis=0)
            if m % 2 == 0:
                best = np.where(np.isfinite(column[-1]), column[-1], best)
        if m % 2 == 0 and m // 2 in degrees:
            found.append(best)
    return np.transpose(found)


def pade_table(rows: Numbers, degrees: Sequence[int], bits: int) -> PadeTable:
    """Return the approximants for ascending `degrees`. Balls need a working precision of twice `bits`."""
    if holds_balls(rows):
        table = np.array([pade_values(list(series), degrees, bits) for series in rows.T])
        values, has_pole = table[..., 0], table[..., 1] > 0
        return PadeTable(values, has_pole | ~np.isfinite(values))
    with np.errstate(all="ignore"):
        blocks = [_epsilon_algorithm(rows[:, at : at + _BLOCK], degrees) for at in range(0, rows.shape[1], _BLOCK)]
    values = np.vstack(blocks)
    return PadeTable(values, ~np.isfinite(values))
