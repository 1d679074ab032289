"""Polynomials as nested sums with whole coefficients, in powers that are computed once."""

import math
from collections.abc import Collection, Sequence

import flint
import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import as_given
from symkin.algebra.polynomial_ring import Polynomial, Ring

Term = tuple[Sequence[int], flint.fmpq]
Step = tuple[sp.Symbol, sp.Expr]

# Whole numbers stay well inside the range of a double, which ends at 1024 bits: rounding may take twice this many.
_LARGEST_BITS = 400
_KEPT_BITS = 128  # of the smallest rounded coefficient: 38 digits, ten more than the decimals that the code sums in


class Nester:
    """`symbols` stand for the ring's. Unless `exact`, coefficients too long for a double's range are rounded."""

    def __init__(self, ring: Ring, symbols: Sequence[sp.Symbol], taken: Collection[str], *, exact: bool) -> None:
        self.ring, self.symbols, self.taken, self.exact = ring, symbols, taken, exact
        self._powers: dict[tuple[int, int], sp.Symbol] = {}

    def _power(self, index: int, exponent: int) -> sp.Expr:
        symbol = self.symbols[index]
        if exponent > 1 and (index, exponent) not in self._powers:
            self._powers[index, exponent] = fresh(f"{symbol.name}_{exponent}", self.taken)
        return self._powers.get((index, exponent), symbol)

    def powers(self) -> list[Step]:
        """Return the powers that the expressions so far rest on."""
        return [(name, self.symbols[index] ** power) for (index, power), name in sorted(self._powers.items())]

    def _whole(self, polynomial: Polynomial) -> tuple[list[Term], int]:
        """Return the terms with whole coefficients, and their common denominator."""
        denominator = math.lcm(*(int(c.q) for c in polynomial.coeffs()))
        if self.exact or denominator.bit_length() <= _LARGEST_BITS:
            return list((polynomial * denominator).terms()), denominator
        smallest = min(int(c.p).bit_length() - int(c.q).bit_length() for c in polynomial.coeffs())
        denominator = 2 ** min(max(_KEPT_BITS - smallest, 0), 2 * _LARGEST_BITS)
        return [(monomial, flint.fmpq((c * denominator).round())) for monomial, c in polynomial.terms()], denominator

    def __call__(self, polynomial: Polynomial) -> sp.Expr:
        indices = [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]
        if self.ring.rounded or not indices:
            return self._nested(list(polynomial.terms()), indices)
        terms, denominator = self._whole(polynomial)
        numerator = self._nested(terms, indices)
        if denominator == 1:
            return numerator
        return as_given(sp.Mul, [*sp.Mul.make_args(numerator), sp.Pow(denominator, -1, evaluate=False)])

    def _nested(self, terms: list[Term], indices: list[int]) -> sp.Expr:
        """The depth is the number of symbols."""
        if not terms or not indices:
            return self.ring.number(terms[0][1]) if terms else sp.S.Zero
        groups: dict[int, list[Term]] = {}
        for term in terms:
            groups.setdefault(int(term[0][indices[0]]), []).append(term)
        parts: list[sp.Expr] = []
        for exponent, group in groups.items():
            inner = self._nested(group, indices[1:])
            factors = [] if inner is sp.S.One else list(sp.Mul.make_args(inner))
            after_number = 1 if factors and factors[0].is_Number else 0
            factors.insert(after_number, self._power(indices[0], exponent))
            parts += [as_given(sp.Mul, factors)] if exponent else sp.Add.make_args(inner)
        return as_given(sp.Add, parts)
