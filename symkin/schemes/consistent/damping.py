"""How fast scattering at ε = 0 damps a departure from the uniform state. Each order of the series is divided by this.

With one separable coupling and no loss the rate is 1. Two things change it:

- On the chain with a reservoir at every site, each mode also scatters to its mirror image −ω, with the weight
  h = 1/(2L) beside the average over the band. That damps the odd part of a function by 1 + 1/L, and the even part by 1.
- A pump and a loss add λ₀, or λ₀(1 + 1/L) on that chain, where the average has the weight L/(L + 1).

So with u = 1/L the odd part is divided by (1 + u)(1 + λ₀), and the even part by 1 + λ₀(1 + u). Each of these
quotients is a number, or else a generator of the ring.

Fast collisions leave only the slope of the exponent free. Its order is divided by the variance of ω as well.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.algebra.rational_functions import monomials
from symkin.algebra.recurrences import Coefficient
from symkin.expansion.model_polynomials import Algebra


class Damping(NamedTuple):
    """`mirror` is h, or None. `even` and `odd` multiply those powers of ω in the right side of each order."""

    omega: Coefficient
    mirror: Coefficient | None
    even: Coefficient
    odd: Coefficient

    def solved(self, parts: list[Coefficient]) -> Coefficient:
        """Return f_k for a right side with these coefficients."""
        terms = (part * (self.odd if power % 2 else self.even) * self.omega**power for power, part in enumerate(parts))
        return sum(terms, 0 * self.omega)

    def image(self, parts: list[Coefficient], power: int) -> Coefficient:
        """Return h·(y − ω)^power·g(y) at y = −ω, for a polynomial g with these coefficients."""
        reflected = sum((part * (-self.omega) ** index for index, part in enumerate(parts)), 0 * self.omega)
        return reflected * (self.mirror * (-2 * self.omega) ** power)

    def converted(self, convert: Callable[[Coefficient], Coefficient]) -> "Damping":
        """Return the same in another ring."""
        return Damping(*(None if part is None else convert(part) for part in self))


class _Variance(NamedTuple):
    """It is `unit` times `rest`, and `inverse` is 1/`rest`. The unit is J² if that divides all moments, and else 1."""

    unit: Polynomial
    rest: Polynomial
    inverse: sp.Expr


def _meaning(algebra: Algebra, polynomial: Polynomial) -> sp.Expr:
    return monomials(polynomial.terms(), [algebra.compounds.get(symbol, symbol) for symbol in algebra.ring.symbols])


class Quotients:
    """`inverse_size` is u and `loss` is λ₀, each a number or a symbol. `compounds` defines the generators they need."""

    def __init__(self, taken: Collection[str], *, size: sp.Expr, is_mirrored: bool, loss: sp.Expr) -> None:
        self.compounds: dict[sp.Symbol, sp.Expr] = {}
        self.dimensions: dict[sp.Symbol, int] = {}
        self.inverse_variance: sp.Expr | None = None  # in the model's parameters
        self._variance: _Variance | None = None
        self._taken = taken
        self.inverse_size = self._generator("Linv", 1 / size)
        widening = 1 + 1 / size if is_mirrored else sp.S.One
        self._mirror = self.inverse_size if is_mirrored else None
        self._share = self._generator("Lshare", 1 / widening)
        self._odd = self._generator("odd", 1 / (1 + loss))
        self._even = self._generator("even", 1 / (1 + loss * widening)) if is_mirrored else self._odd

    def _generator(self, name: str, value: sp.Expr) -> sp.Expr:
        if value.is_Rational:
            return value
        symbol = fresh(name, self._taken)
        self.compounds[symbol] = value
        return symbol

    def add_variance(self, algebra: Algebra, variance: Polynomial, *, scales_with_hopping: bool) -> None:
        """Prepare to divide by it. An algebra that is built after this has the generator."""
        ring = algebra.ring
        unit = ring.generators.get(sp.Symbol("J"), ring.one) ** 2 if scales_with_hopping else ring.one
        rest = variance / unit
        inverse = self._generator("Vinv", 1 / _meaning(algebra, rest))
        if not inverse.is_Rational:
            self.dimensions[inverse] = 0 if scales_with_hopping else -2
        self._variance = _Variance(unit, rest, inverse)
        self.inverse_variance = 1 / _meaning(algebra, unit) / _meaning(algebra, rest)

    def over_variance(
        self, ring: Ring, reduced: Callable[[Polynomial], Polynomial] = lambda unit: unit
    ) -> Callable[[Polynomial], Polynomial] | None:
        """Return the division, or None without fast collisions. `reduced` takes J out, where the dividends lack it."""
        if self._variance is None:
            return None
        unit, inverse = self._variance.unit.project_to_context(ring.context), ring.element(self._variance.inverse)
        return lambda polynomial: polynomial / reduced(unit) * inverse

    def damping(self, ring: Ring) -> Damping | None:
        if self._mirror is None and self._odd == 1:
            return None
        mirror = None if self._mirror is None else ring.element(self._mirror) / 2
        odd = ring.element(self._odd) * ring.element(self._share)
        return Damping(ring.omega, mirror, ring.element(self._even), odd)

    def reduced(self, ring: Ring, polynomial: Polynomial) -> Polynomial:
        """Use v(1 + u) = 1 for v = L/(L + 1). That leaves partial fractions, which are unique and short.

        The variance cancels against its inverse in the same way.
        """
        if (variance := self._variance) and not variance.inverse.is_Rational:
            polynomial %= ring.generators[variance.inverse] * variance.rest.project_to_context(ring.context) - 1
        if self._share.is_Rational:
            return polynomial
        return polynomial % (ring.generators[self._share] * (1 + ring.generators[self.inverse_size]) - 1)

    def together(self, ring: Ring, polynomial: Polynomial) -> Polynomial:
        """Give each coefficient one power of v. Partial fractions would cancel in floating-point numbers."""
        if self._share.is_Rational:
            return polynomial
        share, widening = ring.generators[self._share], 1 + ring.generators[self.inverse_size]
        result = ring.zero
        for power, rest in enumerate(ring.coefficients(polynomial)):
            numerator, degree = ring.zero, -1
            while not rest.is_zero():
                rest, part = divmod(rest, share)
                numerator, degree = numerator * widening + part, degree + 1
            result += numerator * share ** max(degree, 0) * ring.omega**power
        return result
