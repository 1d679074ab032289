"""A proof that a spectrum is thermal: S(ω) = exp(βω)·S(−ω) at every ω.

All odd Taylor coefficients of log S past the first are then zero, at once and to any order.
"""

from collections.abc import Collection, Sequence

import sympy as sp

from symkin.algebra.coefficient_fields import SymbolicField
from symkin.algebra.identities import is_proved_zero
from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.power_series import log_spectrum
from symkin.errors import InputError
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node

_TERMS = 5000  # bounds the time of a proof that fails; without one, each odd coefficient is still tested on its own


def is_thermal(formula: Node, beta: sp.Expr, positive: Collection[str] = ()) -> bool:
    """Tell whether the spectrum is proved to be thermal at this inverse temperature."""
    spectrum = to_sympy(formula)
    imbalance = spectrum - sp.exp(beta * OMEGA) * spectrum.xreplace({OMEGA: -OMEGA})
    return is_proved_zero(imbalance, _TERMS, positive=positive)


def are_thermal(formulas: Sequence[Node]) -> bool:
    """Tell whether the spectra are proved to be thermal at one temperature."""
    field = SymbolicField(frozenset().union(*(formula.names for formula in formulas)))
    try:
        betas = [field.resolved(2 * log_spectrum(field, formula)[1]) for formula in formulas[:1]]
    except InputError:
        return False
    return all(is_thermal(formula, betas[0]) for formula in formulas)
