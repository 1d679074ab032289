"""The Taylor coefficients of a spectrum at fixed parameters, as balls, for every series in numbers.

Make a series and read it at one working precision.
"""

from collections.abc import Callable

import flint

from symkin._types import Values
from symkin.algebra.coefficient_fields import BallField
from symkin.algebra.power_series import Series, log_spectrum
from symkin.algebra.recurrences import exponential
from symkin.expansion.spectrum_expansion import shape, spectrum_formula
from symkin.model.spectra import Spectrum


def logarithm_of(spectrum: Spectrum, values: Values) -> Series:
    """Return the series of log(S(ω)/S(0)). Its coefficient of ω is β₀/2."""
    return log_spectrum(BallField(values), shape(spectrum_formula(spectrum)))


def taylor_coefficients(
    logarithm: Series, *, unit: float = 1.0, slope: flint.arb | None = None
) -> Callable[[int], flint.arb]:
    """Return the function that takes j to the coefficient of x^j in S(unit·x)/S(0).

    `slope` stands in for the coefficient of ω in log S. The series about the thermal state keep exp(βω/2) whole, and
    expand only what is left of S.
    """
    known, scale = [flint.arb(1)], flint.arb(unit)

    def term(j: int) -> flint.arb:
        return slope if j == 1 and slope is not None else logarithm[j]

    return lambda j: exponential(term, known, j) * scale**j
