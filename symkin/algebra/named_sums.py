"""Polynomials in ω whose coefficients are given names as soon as they are sums.

Multiplied out, the result of a recursion grows exponentially with the order if there are many symbols. With names it
is a chain of short definitions, whose length grows as a power. FLINT cannot hold these: it fixes its generators first.

A name can hide a zero. So each also has a value modulo a large prime at one seeded point, and a sum that vanishes
there is dropped if a proof confirms it.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import flint
import sympy as sp

from symkin.algebra.expressions import power, product, total
from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.rational_functions import to_rational

# A Mersenne prime. A polynomial of degree d that is not zero vanishes at a random point with a chance of at most
# d/_PRIME (Schwartz, J. ACM 27, 701 (1980)), so no proof is tried in vain.
_PRIME = 2**127 - 1

Scalar: TypeAlias = int | flint.fmpq
Monomial = tuple[int, tuple[int, ...]]  # the power of ω, and the sorted indices of the other factors


class Sum:
    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Monomial, Scalar]) -> None:
        self.terms = {monomial: number for monomial, number in terms.items() if number}

    def __add__(self, other: "Sum | Scalar") -> "Sum":
        terms = dict(self.terms)
        for monomial, number in _as_sum(other).terms.items():
            terms[monomial] = terms.get(monomial, 0) + number
        return Sum(terms)

    def __mul__(self, other: "Sum | Scalar") -> "Sum":
        terms: dict[Monomial, Scalar] = {}
        for (degree, factors), number in _as_sum(other).terms.items():
            for (own_degree, own_factors), own_number in self.terms.items():
                monomial = (degree + own_degree, tuple(sorted(factors + own_factors)))
                terms[monomial] = terms.get(monomial, 0) + number * own_number
        return Sum(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Sum":
        return self * -1

    def __sub__(self, other: "Sum | Scalar") -> "Sum":
        return self + -other

    def __truediv__(self, divisor: int) -> "Sum":
        return self * flint.fmpq(1, divisor)

    def __pow__(self, exponent: int) -> "Sum":
        return math.prod([self] * exponent, start=_as_sum(1))


def _as_sum(value: Sum | Scalar) -> Sum:
    return value if isinstance(value, Sum) else Sum({(0, ()): flint.fmpq(value)})


def _residue(fraction: flint.fmpq | sp.Rational) -> int:
    return int(fraction.p) * pow(int(fraction.q), -1, _PRIME) % _PRIME


class NamedSums:
    """The ring. `meanings` are the rational functions that its generators after ω stand for.

    It takes new names from `names`, and tells `define` what they mean. `is_proved_zero` knows those definitions.
    """

    def __init__(
        self,
        meanings: Sequence[sp.Expr],
        names: Iterator[sp.Symbol],
        define: Callable[[sp.Symbol, sp.Expr], None],
        is_proved_zero: Callable[[sp.Expr], bool],
    ) -> None:
        self.zero, self.one = Sum({}), _as_sum(1)
        self._names, self._define, self._is_proved_zero = names, define, is_proved_zero
        draw = random.Random(0)
        self._factors = list(meanings)
        symbols = sorted(set().union(*(meaning.free_symbols for meaning in meanings)), key=str)
        point = {symbol: sp.Integer(draw.randrange(_PRIME)) for symbol in symbols}
        self._values = [_residue(meaning.xreplace(point)) for meaning in meanings]

    def of(self, polynomial: Polynomial) -> Sum:
        """Return an element of a FLINT ring in ω and the same generators."""

        def monomial(degree: int, *exponents: int) -> Monomial:
            return int(degree), tuple(index for index, exponent in enumerate(exponents) for _ in range(exponent))

        return Sum({monomial(*exponents): number for exponents, number in polynomial.terms()})

    def reciprocal(self, k: int) -> flint.fmpq:
        return flint.fmpq(1, k)

    def integral(self, polynomial: Sum) -> Sum:
        return Sum({(degree + 1, factors): c / (degree + 1) for (degree, factors), c in polynomial.terms.items()})

    def coefficients(self, polynomial: Sum) -> list[Sum]:
        parts = [Sum({}) for _ in range(1 + max((degree for degree, _ in polynomial.terms), default=-1))]
        for (degree, factors), number in polynomial.terms.items():
            parts[degree].terms[0, factors] = number
        return parts

    def _value(self, coefficient: Sum) -> int:
        terms = (
            _residue(number) * math.prod(self._values[index] for index in factors)
            for (_, factors), number in coefficient.terms.items()
        )
        return sum(terms) % _PRIME

    def to_sympy(self, coefficient: Sum) -> sp.Expr:
        def powers(factors: tuple[int, ...]) -> list[sp.Expr]:
            return [power(self._factors[index], factors.count(index)) for index in dict.fromkeys(factors)]

        return total(product([to_rational(c), *powers(factors)]) for (_, factors), c in coefficient.terms.items())

    def named(self, polynomial: Sum) -> Sum:
        """Return the polynomial with at most one term for each power of ω."""
        terms: dict[Monomial, Scalar] = {}
        for degree, part in enumerate(self.coefficients(polynomial)):
            if len(part.terms) <= 1:
                terms |= {(degree, factors): number for (_, factors), number in part.terms.items()}
            elif (value := self._value(part)) or not self._is_proved_zero(self.to_sympy(part)):
                symbol = next(self._names)
                self._define(symbol, self.to_sympy(part))
                terms[degree, (len(self._factors),)] = flint.fmpq(1)
                self._factors.append(symbol)
                self._values.append(value)
        return Sum(terms)
