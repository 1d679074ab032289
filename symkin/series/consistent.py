"""The recursion of the consistent scheme, over any ring of polynomials in ω.

With n = ν + ν(1 + σν) f and X = 1 + 2σν, the steady-state equation for the spectrum S(εω) is f·D = U, where

    U = 2 M_odd + E + X·O        D = M_even − X·M_odd − (X² − 1)/2 · O
    M = ⟨S(y − ω)⟩,   E and O = ⟨S(y − ω) f(y)⟩ with the even and the odd part of S,   S(0) = 1.

Statistics and filling enter through X alone, and each order is even or odd in X, which halves the work. The
exponent follows from dφ/dε = −(df/dε)/P with P = 1 + X·f + (X² − 1)/4 · f². docs/theory.md derives all this.
"""

from collections.abc import Callable
from functools import cache
from typing import Protocol, Self

from symkin._types import Values
from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.recurrences import Coefficient, inner_product, square
from symkin.model.setup import Setup
from symkin.series.derivation import kept
from symkin.series.exponent import ExponentDerivation
from symkin.series.homogeneity import Homogeneity

_LAST_GENERATED_ORDER = 20  # past it, or past 3/5 of the limit, numbers are faster than closed forms


class Polynomials(Protocol):
    zero: Coefficient
    one: Coefficient

    def reciprocal(self, k: int) -> Coefficient: ...

    def integral(self, polynomial: Coefficient) -> Coefficient:
        """Integrate over ω from 0."""

    def coefficients(self, polynomial: Coefficient) -> list[Coefficient]:
        """Return the coefficients of 1, ω, ω², ..."""


class ConsistentSeries:
    """The terms of the exponent, each computed once and on demand.

    `taylor(j)` is s_j, `moment(j)` is m_j, and `weighted(j)` the moment with the weights of a separable coupling.
    """

    def __init__(
        self,
        ring: Polynomials,
        taylor: Callable[[int], Coefficient],
        moment: Callable[[int], Coefficient],
        weighted: Callable[[int], Coefficient] | None,
        x: Coefficient,
    ) -> None:
        self.ring, self.taylor, self.moment, self.weighted, self.x = ring, taylor, moment, weighted, x
        self.f, self.d, self.p, self.slopes = [ring.zero], [ring.one], [ring.one], [ring.zero]
        # At order k, jumps[i] = ⟨(y − ω)^(k−i) g(y)⟩, with g = f_i, or 1 for i = 0. `parts` are the g's coefficients.
        self.jumps, self.parts = [ring.one], [ring.coefficients(ring.one)]

    def __len__(self) -> int:
        return len(self.slopes)

    def phi(self, k: int) -> Coefficient:
        """Return the ε^k term of φ, for k ≥ 1. It is ψ_(k−1) plus a constant."""
        while len(self) <= k:
            self._advance(len(self))
        return self.slopes[k] * self.ring.reciprocal(k)

    def _average(self, parts: list[Coefficient], power: int, moment: Callable[[int], Coefficient]) -> Coefficient:
        return sum((part * moment(index + power) for index, part in enumerate(parts)), self.ring.zero)

    def _advance(self, k: int) -> None:
        ring, x, weighted = self.ring, self.x, self.weighted or self.moment
        jumps = [
            self._average(parts, k - i, weighted) - (k - i) * ring.integral(jump)
            for i, (jump, parts) in enumerate(zip(self.jumps, self.parts, strict=True))
        ]
        m = jumps[0] * self.taylor(k)
        even, odd = (sum((jumps[k - j] * self.taylor(j) for j in range(first, k, 2)), ring.zero) for first in (2, 1))
        f = (2 * m if k % 2 else ring.zero) + even + odd * x - inner_product(self.f, self.d, k)
        if self.weighted is not None:
            # ⟨f_k⟩ is free in the equation, and N fixes it. Without weights the mean of f is zero by itself.
            f -= self._average(ring.coefficients(f), 0, self.moment)
        d = (-m * x if k % 2 else m) - odd * ((x * x - 1) / 2)
        p = f * x + square(self.f, k, first=1) * ((x * x - 1) / 4)
        slope = -k * f - inner_product(self.slopes, self.p, k)
        parts = ring.coefficients(f)
        jumps.append(self._average(parts, 0, weighted))
        # One assignment, so that an interrupt cannot leave the cached orders half extended.
        self.f, self.d, self.p, self.slopes, self.jumps, self.parts = (
            [*self.f, f], [*self.d, d], [*self.p, p], [*self.slopes, slope], jumps, [*self.parts, parts],
        )  # fmt: skip


class ConsistentDerivation(ExponentDerivation):
    scheme = "consistent"
    default_form = "exponential"

    @classmethod
    def for_system(cls, setup: Setup, order: int, values: Values) -> Self:
        """Take the system's own moments, without which the series does not converge to its solution."""
        derivation = cls(setup, order, cls.fixed(setup, {"L": values["L"]}, values))
        return derivation.at_order(min(order, _LAST_GENERATED_ORDER, derivation.algebra.most * 3 // 5))

    def command_words(self) -> list[str]:
        return []

    @property
    @kept
    def series(self) -> ConsistentSeries:
        algebra, homogeneity = self.algebra, self._homogeneity

        def reduced(term: Callable[[int], Polynomial]) -> Callable[[int], Polynomial]:
            return cache(lambda j: homogeneity.reduced(term(j)))

        weighted = algebra.weighted and reduced(algebra.weighted)
        return ConsistentSeries(algebra.ring, reduced(algebra.taylor), reduced(algebra.moment), weighted, algebra.x)

    @property
    @kept
    def _homogeneity(self) -> Homogeneity:
        return Homogeneity(self.algebra, scales_with_hopping=self.setup.band.scales_with_hopping)

    def polynomial(self, k: int) -> Polynomial:
        return self._polynomial(self.checked(k))

    @kept
    def _polynomial(self, k: int) -> Polynomial:
        series, algebra = self.series, self.algebra
        for order in range(len(series) - 1, k + 1):
            # The cost of an order is set by the size of the one before it.
            algebra.within_limit(series.f[order], order)
            series.phi(order + 1)
        return algebra.ring.without_constant(self._homogeneity.restored(series.phi(k + 1), k + 1), algebra.origin)
