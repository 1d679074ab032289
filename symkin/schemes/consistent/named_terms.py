"""The ψ_k of a model with many symbols, as a chain of definitions.

The recursion runs on `NamedSums`. The coefficient of (ω − origin)^j in ψ_k is the piece `psi{k}_{j}`, which rests on
the pieces h1, h2, ..., and these on the model's parameters and the pieces of the spectrum.
"""

import itertools
from collections.abc import Callable, Collection
from functools import cache

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.named_sums import NamedSums, Sum
from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.algebra.recurrences import exponential, shifted_moment
from symkin.expansion.model_polynomials import Algebra
from symkin.schemes.consistent.damping import Damping
from symkin.schemes.consistent.recursion import ConsistentSeries

WRITTEN_OUT = 4  # the last ψ_k that is short enough to need no names


def _coefficient(k: int, power: int, taken: Collection[str]) -> sp.Symbol:
    return fresh(f"psi{k}_{power}", taken)


def coefficient_symbols(taken: Collection[str]) -> dict[sp.Symbol, int]:
    """Return the symbol of each coefficient, with its power of ω."""
    orders = range(WRITTEN_OUT + 1, limits.SYMBOLIC_ORDER_WITH_PIECES + 1)
    return {_coefficient(k, power, taken): power for k in orders for power in range(1, k + 2)}


class NamedTerms:
    """`algebra` is the one in which the same terms would be multiplied out. Fast collisions need the last argument."""

    def __init__(
        self, algebra: Algebra, damping: Damping | None, taken: Collection[str], inverse_variance: sp.Expr | None
    ) -> None:
        self.algebra, self.taken, self.field = algebra, taken, algebra.expansion.field
        names = (fresh(f"h{index}", taken) for index in itertools.count(1))
        meanings = [algebra.compounds.get(symbol, symbol) for symbol in algebra.ring.symbols[1:]]
        inverse = Sum({(0, (len(meanings),)): 1})
        meanings += [] if inverse_variance is None else [inverse_variance]
        self.sums = NamedSums(meanings, names, self.field.define_last, self._is_proved_zero)
        self._taylor = [self.sums.one]
        self.series = ConsistentSeries(
            self.sums,
            self._named_taylor,
            self._about_origin(algebra.moment),
            algebra.weighted and self._about_origin(algebra.weighted),
            self.sums.of(algebra.x),
            damping=damping and damping.converted(self.sums.of),
            over_variance=None if inverse_variance is None else lambda dividend: dividend * inverse,
            tidy=self.sums.named,
        )

    def _is_proved_zero(self, expression: sp.Expr) -> bool:
        """The pieces of the spectrum count as free symbols, as they do where the terms are multiplied out."""
        return self.field.is_proved_zero(expression, keep=self.field.definitions)

    def _named_taylor(self, j: int) -> Sum:
        sums, algebra, known = self.sums, self.algebra, self._taylor
        while (k := len(known)) <= j:
            if algebra.expansion.is_generic or algebra.expansion.is_quadratic:
                known.append(sums.of(algebra.taylor(k)))
            else:
                exponential(lambda i: sums.of(algebra.expansion.logarithm_term(algebra.ring, i)), known, k)
            known[k] = sums.named(known[k])
        return known[j]

    def _about_origin(self, moment: Callable[[int], Polynomial]) -> Callable[[int], Sum]:
        shift = -self.algebra.origin

        @cache
        def central(j: int) -> Sum:
            return self.sums.named(self.sums.of(shifted_moment(moment, shift, j)))

        return central

    def polynomial(self, k: int, ring: Ring, origin: Polynomial) -> Polynomial:
        """Return ψ_k in a ring that has the `coefficient_symbols`."""
        result = ring.zero
        for power, part in enumerate(self.sums.coefficients(self.series.phi(k + 1))):
            if power and part.terms:
                symbol = _coefficient(k, power, self.taken)
                self.field.define_last(symbol, self.sums.to_sympy(part))
                result += ring.generators[symbol] * (ring.omega - origin) ** power
        return result
