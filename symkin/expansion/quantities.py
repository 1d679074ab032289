"""What `verify` can compare a formula with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.schemes.exponent.derivation import ExponentDerivation


@dataclass(frozen=True, kw_only=True)
class SeriesQuantity:
    """A sum of terms, which a formula must match one by one.

    Attributes
    ----------
    term
        Gives the term of order k, in the derivation's ring.
    last, note
        The last order that has a term, and what to say if that is below the derivation's.
    band_power, spectrum_power
        The power of ε in the term of order 0, when the band and ω shrink, and when the spectrum stretches instead.
        Both are 0 for an occupation, 1 and 1 for the exponent, and 0 and 1 for an inverse temperature.
    up_to_constant
        Whether a part that does not depend on ω is ignored.
    holds_moments
        Whether the terms depend on the band.
    only_at_modes
        Whether the terms have a meaning only at the energies of the modes, of which there is a given number.
    names
        Further names that a formula may use, with what they stand for. They have no order in ε.
    alternative
        The same quantity in another convention, which is right as well.
    """

    derivation: TaylorDerivation
    term: Callable[[int], Polynomial]
    last: int
    note: str = ""
    band_power: int = 0
    spectrum_power: int = 0
    up_to_constant: bool = False
    holds_moments: bool = True
    only_at_modes: bool = False
    names: Mapping[str, sp.Expr] = field(default_factory=dict)
    alternative: "SeriesQuantity | None" = None


@dataclass(frozen=True)
class AdditiveTerm:
    """The term n_K of the additive form, up to its constant of integration. The c_j go with the given ψ_j."""

    derivation: ExponentDerivation
    psi: Callable[[int], Polynomial]
    alternative: "AdditiveTerm | None" = None


Quantity = SeriesQuantity | AdditiveTerm


def exponent_quantities(derivation: ExponentDerivation) -> dict[str, Quantity]:
    algebra, ring, last = derivation.algebra, derivation.algebra.ring, derivation.regular_order
    pole = f"The {derivation.scheme} scheme has a pole at order {last + 1}, so no formula is right past order {last}."

    def from_zero(k: int) -> Polynomial:
        return ring.without_constant(derivation.polynomial(k), ring.zero)

    def beta_eff(k: int) -> Polynomial:
        return ring.zero if k % 2 else 2 * algebra.logarithm(k + 1) * ring.omega**k

    beta = SeriesQuantity(
        derivation=derivation, term=derivation.beta_polynomial, last=last, note=pole, spectrum_power=1
    )
    term = AdditiveTerm(derivation, derivation.polynomial)
    if not derivation.origin.is_zero():  # a formula may count the exponent from ω = 0 all the same
        beta = replace(beta, alternative=replace(beta, term=lambda k: from_zero(k) / ring.omega))
        term = replace(term, alternative=AdditiveTerm(derivation, from_zero))
    return {
        "exponent": SeriesQuantity(
            derivation=derivation,
            term=derivation.polynomial,
            last=last,
            note=pole,
            band_power=1,
            spectrum_power=1,
            up_to_constant=True,
        ),
        "beta": beta,
        "beta_eff": SeriesQuantity(
            derivation=derivation, term=beta_eff, last=derivation.order, spectrum_power=1, holds_moments=False
        ),
        "term": term,
    }
