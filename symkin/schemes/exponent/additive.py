"""The additive form n = n₀ + n₁ + n₂ + ... of n = 1/(exp φ − σ), with φ = β(ω − μ) + Σ (ψ_k − c_k).

Here ψ_k and c_k count as order k. β is β₀, or less with a pump or a loss. For nearly all models ψ₁ = 0. The number
of particles then gives c₁ = 0, so n₁ is left out from order 2 on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.utilities.iterables import partitions

from symkin.algebra.polynomial_ring import OMEGA

MU = sp.Symbol("mu")
# n_k in n₀ alone has a term for each partition of k: up to 77 at order 12, and a million at 60. This is as far as
# `verify` goes, which needs that form.
EXPLICIT_ORDER = 12

_U, _V = sp.Dummy(), sp.Dummy()


def occupation_term(k: int) -> sp.Expr:
    return sp.Function(f"n{k}")(OMEGA)


@cache
def _derivative_factor(m: int, sigma: int) -> sp.Expr:
    """Return the m-th derivative of n₀ over v, in v = n₀(1 + σn₀) and u = 1 + 2σn₀."""
    if m == 1:
        return sp.S.One
    previous = _derivative_factor(m - 1, sigma)
    derivative = (_V * previous).diff(_V) * _U + previous.diff(_U) * 2 * sigma * _V
    return sp.factor(sp.expand(derivative).subs(_U**2, 1 + 4 * sigma * _V))


@dataclass(frozen=True, kw_only=True)
class AdditiveHierarchy:
    """`beta` is the slope of ψ₀, and `first` the first later order that does not vanish."""

    sigma: int
    beta: sp.Expr
    first: int

    def _products(self, k: int) -> sp.Expr:
        """Return Σ n_i·n_(k−i) without n₀."""
        return sp.Add(*(occupation_term(i) * occupation_term(k - i) for i in range(self.first, k - self.first + 1)))

    def variance(self, k: int) -> sp.Expr:
        """Return the order k of n(1 + σn)."""
        n0, sigma = occupation_term(0), self.sigma
        if k == 0:
            return n0 * (1 + sigma * n0)
        return sp.S.Zero if k < self.first else occupation_term(k) * (1 + 2 * sigma * n0) + sigma * self._products(k)

    def homogeneous_side(self, k: int) -> sp.Expr:
        n, n0 = occupation_term(k), occupation_term(0)
        return sp.Derivative(n, OMEGA) + self.beta * n * (1 + (2 if k else 1) * self.sigma * n0)

    def source(self, k: int, slope: Callable[[int], sp.Expr]) -> sp.Expr:
        """Collect the order k of n' = −φ'·n(1 + σn), given the slopes ψ_j'."""
        driven = (slope(j) * self.variance(k - j) for j in range(self.first, k + 1))
        return sp.Add(self.sigma * self.beta * self._products(k), *driven)

    def thermal(self) -> sp.Expr:
        # At β = 0 the product βμ stays finite, and the distribution is the filling.
        return sp.Symbol("nu") if self.beta == 0 else 1 / (sp.exp(self.beta * (OMEGA - MU)) - self.sigma)

    def solution(self, k: int, shift: Callable[[int], sp.Expr]) -> sp.Expr:
        """Return n_k for k ≥ 1, given the shifts c_j − ψ_j: in n₀ alone, or past EXPLICIT_ORDER in the lower n_j."""
        v0 = self.variance(0)
        if k == 1:
            return shift(1) * v0
        if k > EXPLICIT_ORDER:
            orders = range(self.first, k + 1)
            return sp.Add(*(sp.Mul(sp.Rational(j, k), shift(j), self.variance(k - j)) for j in orders))
        # Faà di Bruno's formula.
        shown = {_U: 1 + 2 * self.sigma * occupation_term(0), _V: v0}
        terms = []
        for parts in partitions(k):
            if min(parts) >= self.first:
                weight = sp.Rational(1, math.prod(map(math.factorial, parts.values())))
                factor = _derivative_factor(sum(parts.values()), self.sigma).xreplace(shown)
                terms.append(sp.Mul(weight, factor, *(shift(j) ** count for j, count in parts.items())))
        return v0 * sp.Add(*terms)
