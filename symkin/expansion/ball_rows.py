"""Rows of balls that are computed one after another, at a precision that rises until they are accurate."""

from collections.abc import Callable, Iterator

import numpy as np

from symkin._types import Values
from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import Series, log_spectrum
from symkin.errors import InputError
from symkin.expansion.number_arrays import Numbers
from symkin.expansion.spectrum_expansion import shape, spectrum_formula
from symkin.model.spectra import Spectrum
from symkin.precision import working_precision

_LEAST_BITS, _MOST_BITS = 64, 40_000
_WORD = 64  # the precision rises by whole words, so that a few more rows do not start everything again


def logarithm_of(spectrum: Spectrum, values: Values) -> Series:
    """Return the series of log(S(ω)/S(0)) in balls. Make it and read it at one working precision."""
    return log_spectrum(BallField(values), shape(spectrum_formula(spectrum)))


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
