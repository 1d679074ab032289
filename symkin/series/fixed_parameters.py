"""The consistent series at fixed parameters, in ball arithmetic, which reaches orders that closed forms cannot."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import flint

from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import log_spectrum
from symkin.algebra.recurrences import exponential
from symkin.errors import InputError
from symkin.model.system import System
from symkin.precision import working_precision
from symkin.series.consistent import ConsistentSeries
from symkin.series.moments import band_moments
from symkin.series.spectrum_expansion import shape, spectrum_formula

_MOST_BITS = 40_000


class _BallPolynomials:
    zero, one = flint.arb_poly([]), flint.arb_poly([1])

    def reciprocal(self, k: int) -> Any:
        return 1 / flint.arb(k)

    def integral(self, polynomial: Any) -> Any:
        return polynomial.integral()

    def coefficients(self, polynomial: Any) -> list[Any]:
        return list(polynomial.coeffs())


class NumericSeries:
    """The terms of the exponent at given energies. The precision rises until they have the digits asked for."""

    def __init__(self, system: System, energies: Sequence[float]) -> None:
        self.system, self.energies = system, [flint.arb(float(energy)) for energy in energies]
        self.formula = shape(spectrum_formula(system.noise))
        self.moments = band_moments(system.band, system.coupling, system.values["L"], system.values, symbolic=False)
        self.precision = 0
        self.rows: list[list[Any]] = []

    def _restart(self) -> None:
        field, moments = BallField(self.system.values), self.moments
        logarithm, known = log_spectrum(field, self.formula), [flint.arb(1)]

        def in_balls(moment: Any) -> Any:
            return moment and cache(lambda j: flint.arb(moment(j, field.values)))

        self.rows = []
        self.series = ConsistentSeries(
            _BallPolynomials(),
            lambda j: exponential(logarithm.__getitem__, known, j),
            in_balls(moments.plain),
            in_balls(moments.weighted),
            1 + 2 * self.system.sigma * field.values["nu"],
        )

    def working_precision(self) -> Any:
        return working_precision(self.precision)

    def terms(self, order: int, bits: int = 64) -> list[list[Any]]:
        """Return ψ_k(ω) + const for k = 0 to `order`, one row for each k.

        Each row is right to `bits` bits relative to its own size, or to twice as many in absolute terms.
        """
        needed = 2 * bits + 2 * order + 64
        while needed <= _MOST_BITS:
            fresh, self.precision = needed > self.precision, max(needed, self.precision)
            with self.working_precision():
                if fresh:
                    self._restart()
                while len(self.rows) <= order:
                    polynomial = self.series.phi(len(self.rows) + 1)
                    self.rows.append([polynomial(energy) for energy in self.energies])
                if all(_is_accurate(row, bits) for row in self.rows[: order + 1]):
                    return self.rows[: order + 1]
            needed = 2 * self.precision
        raise InputError("the spectrum has no finite, real Taylor coefficients at omega = 0 for these parameters")


def _is_accurate(row: list[Any], bits: int) -> bool:
    if not all(value.is_finite() for value in row):
        return False
    radius, size = max(value.rad() for value in row), max(abs(value.mid()).mid() for value in row)
    return bool(radius * 2**bits <= size or radius * 4**bits < 1)
