"""The many-body series for reading, as JSON, and for `verify`."""

from functools import partial
from typing import Any

import sympy as sp

from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.quantities import Quantity, SeriesQuantity
from symkin.expansion.written_out import with_pieces_written_out
from symkin.formulas.sympy_conversion import readable
from symkin.printing.sections import DENOMINATORS, Equation, Section
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.sized_algebra import NU, N


def sections(derivation: ManyBodyDerivation) -> list[Section]:
    algebra, sigma = derivation.algebra, derivation.setup.sigma

    def listed(name: str, quantity: str, first: int = 0) -> list[Equation]:
        return [(sp.Function(f"{name}{k}")(OMEGA), derivation.shown(quantity, k)) for k in derivation.orders[first:]]

    filling = [] if {"nu", "N"} & set(derivation.parameters) else [(NU, N / algebra.modes)]
    denominator = DENOMINATORS[sigma]
    modes = "L" if derivation.setup.band.dimension == 1 else f"L^{derivation.setup.band.dimension}"
    return [
        Section("Definitions", "", [*filling, *derivation.shown_definitions()]),
        Section(
            "Mean occupation",
            "The mean is $n = a_0 + a_1 + a_2 + \\dots$.",
            listed("a", "occupation"),
            sum_name="occupation",
        ),
        Section(
            "Variance",
            "The variance of an occupation is $v_0 + v_1 + v_2 + \\dots$.",
            listed("v", "variance"),
            sum_name="variance",
        ),
        Section(
            "The 1/L correction to the exponent",
            f"In $n = 1/({denominator})$, the exponent is that of the kinetic equation on the same modes, plus "
            f"$(c_1 + c_2 + \\dots)/{modes}$, plus a constant that the number of particles fixes. This holds for "
            "large $L$ at a fixed filling.",
            listed("c", "correction", 1),
            sum_name="correction",
        ),
    ]


def export(derivation: ManyBodyDerivation) -> dict[str, Any]:
    """Return the terms as text in ω, L, N, β₀ and the parameters. Only pieces too long to write out stay named."""
    terms = [*derivation.terms, *derivation.variances, *derivation.corrections]
    strings, definitions = with_pieces_written_out(derivation, list(map(readable, terms)))
    count = len(derivation.orders)
    of_filling = {"nu": readable(derivation.in_particles(NU))} if "nu" in derivation.setup.names else {}
    return {
        "definitions": of_filling | {symbol.name: readable(value) for symbol, value in definitions.items()},
        "terms": strings[:count],
        "variances": strings[count : 2 * count],
        "corrections": strings[2 * count :],
    }


def quantities(derivation: ManyBodyDerivation) -> dict[str, Quantity]:
    """In each of them the order k is the power ε^k."""
    algebra = derivation.algebra
    filling = algebra.filling.xreplace(derivation.numbers)
    names = {"L": algebra.size, "N": filling * algebra.modes, "nu": filling}
    quantity = partial(SeriesQuantity, derivation=derivation, last=derivation.order, names=names)
    of_modes = partial(quantity, only_at_modes=algebra.has_size and not algebra.has_generic_band)
    return {
        "occupation": of_modes(term=derivation.occupation_polynomial),
        "variance": of_modes(term=derivation.variance_polynomial),
        "exponent": of_modes(term=derivation.exponent_polynomial, up_to_constant=True),
        "energy": quantity(term=derivation.energy_polynomial, band_power=1),
        "correlation": quantity(term=derivation.correlation_polynomial, energies=(algebra.second_energy.name,)),
        "correction": quantity(term=derivation.correction_polynomial, up_to_constant=True),
    }
