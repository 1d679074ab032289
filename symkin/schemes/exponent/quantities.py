"""What `verify` can compare a formula with, for an exponent."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from symkin.algebra.polynomial_ring import Polynomial
from symkin.expansion.quantities import Quantity, SeriesQuantity
from symkin.schemes.exponent.derivation import ExponentDerivation


@dataclass(frozen=True, kw_only=True)
class AdditiveTerm(Quantity):
    """The term n_K of the additive form, up to its constant of integration. The c_j go with the given ψ_j."""

    derivation: ExponentDerivation
    psi: Callable[[int], Polynomial]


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
    term = AdditiveTerm(derivation=derivation, psi=derivation.polynomial)
    if not derivation.origin.is_zero():  # a formula may count the exponent from ω = 0 all the same
        beta = replace(beta, alternative=replace(beta, term=lambda k: from_zero(k) / ring.omega))
        term = replace(term, alternative=replace(term, psi=from_zero))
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
