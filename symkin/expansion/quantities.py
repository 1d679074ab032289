"""What `verify` can compare a formula with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.expansion.taylor_derivation import TaylorDerivation


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A result of a derivation. Its `alternative` is the same quantity in another convention, which is also right."""

    derivation: TaylorDerivation
    alternative: "Quantity | None" = None


@dataclass(frozen=True, kw_only=True)
class SeriesQuantity(Quantity):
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
    energies
        The names of further energies, which shrink with the band as ω does.
    """

    term: Callable[[int], Polynomial]
    last: int
    note: str = ""
    band_power: int = 0
    spectrum_power: int = 0
    up_to_constant: bool = False
    holds_moments: bool = True
    only_at_modes: bool = False
    names: Mapping[str, sp.Expr] = field(default_factory=dict)
    energies: tuple[str, ...] = ()
