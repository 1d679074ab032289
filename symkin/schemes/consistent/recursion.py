"""The recursion of the consistent scheme, over any ring of polynomials in ω.

With n = ν + ν(1 + σν) f and X = 1 + 2σν, the steady-state equation for the spectrum S(εω) is f·D = U, where

    U = 2 M_odd + E + X·O        D = M_even − X·M_odd − (X² − 1)/2 · O
    M = ⟨S(y − ω)⟩,   E and O = ⟨S(y − ω) f(y)⟩ with the even and the odd part of S,   S(0) = 1.

Statistics and filling enter through X alone, and each order is even or odd in X, which halves the work. The
exponent follows from dφ/dε = −(df/dε)/P with P = 1 + X·f + (X² − 1)/4 · f². docs/theory.md derives all this.
`damping.py` has what mirror images, a pump and a loss change.

Fast collisions keep φ linear in ω, which fixes f_k up to a line. The order k of the flow is then the f_k without
collisions less this one. It must bring no energy, so its covariance with ω is zero, and that gives the slope.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from symkin.algebra.recurrences import Coefficient
from symkin.schemes.consistent.damping import Damping

Pairs = Sequence[tuple[Coefficient, Coefficient]]


def _sum_of_products(pairs: Pairs) -> Coefficient:
    return sum(a * b for a, b in pairs)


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
    `tidy` rewrites each result before it is used again, and `products` adds up the products of pairs.
    With fast collisions, `over_variance` divides by the variance of ω, taken with the weights.
    """

    def __init__(
        self,
        ring: Polynomials,
        taylor: Callable[[int], Coefficient],
        moment: Callable[[int], Coefficient],
        weighted: Callable[[int], Coefficient] | None,
        x: Coefficient,
        *,
        damping: Damping | None = None,
        over_variance: Callable[[Coefficient], Coefficient] | None = None,
        tidy: Callable[[Coefficient], Coefficient] = lambda polynomial: polynomial,
        products: Callable[[Pairs], Coefficient] = _sum_of_products,
    ) -> None:
        self.damping, self.over_variance, self.tidy, self.products = damping, over_variance, tidy, products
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
        factors = ((part, moment(index + power)) for index, part in enumerate(parts) if part)
        terms = [part * mean for part, mean in factors if mean]  # in a symmetric band most vanish
        return self.tidy(sum(terms, self.ring.zero))

    def _inner(self, a: list[Coefficient], b: list[Coefficient], k: int) -> Coefficient:
        """Return the order k of a·b, without the orders 0. Unlike `inner_product`, this goes through `products`."""
        return self.products([(a[i], b[k - i]) for i in range(1, k)])

    def _square(self, k: int) -> Coefficient:
        """Return the order k of f², for half the work."""
        f, middle = self.f, k // 2
        square = self.ring.zero + 2 * self.products([(f[i], f[k - i]) for i in range(1, (k + 1) // 2)])
        return square if k % 2 else square + self.products([(f[middle], f[middle])])

    def _with_images(self, jumps: list[Coefficient], k: int) -> list[Coefficient]:
        if self.damping is None or self.damping.mirror is None:
            return jumps
        return [jump + self.damping.image(self.parts[i], k - i) for i, jump in enumerate(jumps)]

    def _thermal_line(self, excess: Coefficient, curved: Coefficient) -> Coefficient:
        """Return the line that completes `curved` to f_k. `excess` is the f_k without collisions, less `curved`."""
        assert self.over_variance is not None
        ring, weighted = self.ring, self.weighted or self.moment
        parts = ring.coefficients(self.tidy(excess))
        covariance = self._average(parts, 1, weighted) - self._average(parts, 0, weighted) * weighted(1)
        line = ring.integral(self.tidy(self.over_variance(self.tidy(covariance))))
        return line - self._average(ring.coefficients(curved + line), 0, self.moment)

    def _advance(self, k: int) -> None:
        ring, x, tidy, weighted = self.ring, self.x, self.tidy, self.weighted or self.moment
        jumps = [
            self._average(parts, k - i, weighted) - (k - i) * ring.integral(jump)
            for i, (jump, parts) in enumerate(zip(self.jumps, self.parts, strict=True))
        ]
        averages = self._with_images(jumps, k)
        m = averages[0] * self.taylor(k)
        even, odd = (sum((averages[k - j] * self.taylor(j) for j in range(first, k, 2)), ring.zero) for first in (2, 1))
        odd = tidy(odd)
        f = tidy((2 * m if k % 2 else ring.zero) + even + odd * x - self._inner(self.f, self.d, k))
        if self.damping is not None:
            f = tidy(self.damping.solved(ring.coefficients(f)))
        if self.over_variance is not None:
            curved = tidy((ring.zero - self._inner(self.slopes, self.p, k)) * ring.reciprocal(k))
            line = self._thermal_line(f - curved, curved)
            f, slope = tidy(curved + line), tidy(-k * line)
        else:
            if self.weighted is not None:
                # ⟨f_k⟩ is free in the equation, and N fixes it. Without weights the mean of f is zero by itself.
                f = tidy(f - self._average(ring.coefficients(f), 0, self.moment))
            slope = tidy(-k * f - self._inner(self.slopes, self.p, k))
        d = tidy((-m * x if k % 2 else m) - odd * ((x * x - 1) / 2))
        p = tidy(f * x + tidy(self._square(k)) * ((x * x - 1) / 4))
        parts = ring.coefficients(f)
        is_centred = self.over_variance is not None and self.weighted is None  # among names, a slow zero to prove
        jumps.append(ring.zero if is_centred else self._average(parts, 0, weighted))
        # One assignment, so that an interrupt cannot leave the cached orders half extended.
        self.f, self.d, self.p, self.slopes, self.jumps, self.parts = (
            [*self.f, f], [*self.d, d], [*self.p, p], [*self.slopes, slope], jumps, [*self.parts, parts],
        )  # fmt: skip
