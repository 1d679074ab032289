"""Generators that the recursion can do without, because counting dimensions brings them back.

The ε^k term of any series has the degree k in ω and J together, if the band's moments are multiples of J^j. For a
Lorentzian it also has the degree k in β₀ and q, with q counted twice. So the recursion runs at J = 1 and s₁ = β₀/2 = 1.
That leaves dense polynomials in three variables with short whole coefficients, which FLINT multiplies fastest.
"""

from typing import NamedTuple

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.expansion.model_polynomials import Algebra


class _Grading(NamedTuple):
    """The generator at `place` is set to `value`. Its power is k, less `weight` times that of the one at `partner`."""

    place: int
    value: int
    partner: int
    weight: int


class Homogeneity:
    def __init__(self, algebra: Algebra, *, scales_with_hopping: bool) -> None:
        symbols, expansion, hopping = algebra.ring.symbols, algebra.expansion, sp.Symbol("J")
        self._gradings: list[_Grading] = []
        if expansion.is_quadratic and algebra.ring.used(algebra.taylor(2)) == expansion.symbols:
            beta0, q = map(symbols.index, expansion.symbols)
            self._gradings.append(_Grading(place=beta0, value=2, partner=q, weight=2))
            if scales_with_hopping and hopping in symbols:
                self._gradings.append(_Grading(place=symbols.index(hopping), value=1, partner=0, weight=1))

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """Return a moment or a Taylor coefficient without those generators."""
        return polynomial.subs({grading.place: grading.value for grading in self._gradings})

    def restored(self, polynomial: Polynomial, k: int) -> Polynomial:
        """Return the ε^k term with all its generators."""
        context = polynomial.context()
        for place, value, partner, weight in self._gradings:
            # Powers of the partner are taken off one at a time, and each remainder is of one degree.
            factor, divisor = context.gen(place) / value, context.gen(partner)
            rest, polynomial, degree = polynomial, context.constant(0), 0
            while not rest.is_zero():
                rest, part = divmod(rest, divisor)
                if part:
                    polynomial += part * (divisor**degree * factor ** (k - weight * degree))
                degree += 1
        return polynomial
