"""Rows of balls that are computed one after another, at a precision that rises until they are accurate."""

from collections.abc import Callable, Iterator

import numpy as np

from symkin.errors import InputError
from symkin.expansion.number_arrays import Numbers
from symkin.precision import working_precision

_LEAST_BITS = 64  # the 53 of a double, and a few to spare for the sums that follow
_MOST_BITS = 40_000  # ends the doubling for balls that never shrink: 20 times what order 200 with Padé starts from
_WORD = 64  # the precision rises by whole words, so that a few more rows do not start everything again


def _is_accurate(row: Numbers, bits: int) -> bool:
    if not all(value.is_finite() for value in row):
        return False
    radius = max(value.rad() for value in row)
    size = max(abs(value.mid()).mid() for value in row)
    return bool(radius * 2**bits <= size or radius * 4**bits < 1)


class BallRows:
    """`generate` starts the computation afresh, at the working precision."""

    def __init__(self, generate: Callable[[], Iterator[Numbers]]) -> None:
        self._generate, self._precision = generate, 0
        self._rows: list[Numbers] = []

    def through(self, last: int, bits: int) -> Numbers:
        """Return the rows 0 to `last`, each right to `bits` bits of its own size, or to twice as many absolutely."""
        bits = max(bits, _LEAST_BITS)
        # A first guess, which allows each row to lose two bits. It doubles until the rows are accurate.
        needed = 2 * bits + _WORD * (2 + 2 * last // _WORD)
        while needed <= _MOST_BITS:
            if needed > self._precision:
                self._precision, self._rows, self._source = needed, [], self._generate()
            with working_precision(self._precision):
                while len(self._rows) <= last:
                    self._rows.append(next(self._source))
                if all(_is_accurate(row, bits) for row in self._rows[: last + 1]):
                    return np.array(self._rows[: last + 1])
            needed = 2 * self._precision
        raise InputError("the spectrum has no finite, real Taylor coefficients at omega = 0 for these parameters")
