"""The additive form n = n₀ + n₁ + n₂ + ... of n = 1/(exp φ − σ), with φ = β₀(ω − μ) + Σ (ψ_k − c_k).

Here ψ_k and c_k count as order k. As ψ₁ = 0, the number of particles gives c₁ = 0, so n₁ is left out from order 2 on.
"""

import math
from collections.abc import Callable

import sympy as sp
from sympy.utilities.iterables import partitions

from symkin.algebra.polynomial_ring import OMEGA

MU = sp.Symbol("mu")
EXPLICIT_ORDER = 12


def occupation_term(k: int) -> sp.Expr:
    return sp.Function(f"n{k}")(OMEGA)


def _products(k: int) -> sp.Expr:
    """Return Σ n_i·n_(k−i) over 2 ≤ i ≤ k − 2."""
    return sp.Add(*(occupation_term(i) * occupation_term(k - i) for i in range(2, k - 1)))


def variance(k: int, sigma: int) -> sp.Expr:
    """Return the order k of n(1 + σn)."""
    n0 = occupation_term(0)
    if k == 0:
        return n0 * (1 + sigma * n0)
    return sp.S.Zero if k == 1 else occupation_term(k) * (1 + 2 * sigma * n0) + sigma * _products(k)


def homogeneous_side(k: int, sigma: int, beta0: sp.Expr) -> sp.Expr:
    n, n0 = occupation_term(k), occupation_term(0)
    return sp.Derivative(n, OMEGA) + beta0 * n * (1 + (2 if k else 1) * sigma * n0)


def source(k: int, sigma: int, beta0: sp.Expr, slope: Callable[[int], sp.Expr]) -> sp.Expr:
    """Collect the order k of n' = −φ'·n(1 + σn), given the slopes ψ_j'."""
    return sp.Add(sigma * beta0 * _products(k), *(slope(j) * variance(k - j, sigma) for j in range(2, k + 1)))


def thermal(sigma: int, beta0: sp.Expr) -> sp.Expr:
    # At β₀ = 0 the product β₀μ stays finite, and the distribution is the filling.
    return sp.Symbol("nu") if beta0 == 0 else 1 / (sp.exp(beta0 * (OMEGA - MU)) - sigma)


def solution(k: int, sigma: int, shift: Callable[[int], sp.Expr]) -> sp.Expr:
    """Return n_k for k ≥ 1, given the shifts c_j − ψ_j: in n₀ alone, or past EXPLICIT_ORDER in the lower n_j."""
    v0 = variance(0, sigma)
    if k == 1:
        return shift(1) * v0
    if k > EXPLICIT_ORDER:
        return sp.Add(*(sp.Mul(sp.Rational(j, k), shift(j), variance(k - j, sigma)) for j in range(2, k + 1)))
    # Faà di Bruno's formula. With v = n₀(1 + σn₀) and u = 1 + 2σn₀, the m-th derivative of n₀ is v times `factors[m]`.
    u, v = sp.Dummy(), sp.Dummy()
    factors = [sp.S.Zero, sp.S.One]
    for _ in range(k // 2):
        derivative = (v * factors[-1]).diff(v) * u + factors[-1].diff(u) * 2 * sigma * v
        factors.append(sp.factor(sp.expand(derivative).subs(u**2, 1 + 4 * sigma * v)))
    shown = {u: 1 + 2 * sigma * occupation_term(0), v: v0}
    terms = []
    for parts in partitions(k):
        if 1 not in parts:
            weight = sp.Rational(1, math.prod(map(math.factorial, parts.values())))
            powers = (shift(j) ** count for j, count in parts.items())
            terms.append(sp.Mul(weight, factors[sum(parts.values())].xreplace(shown), *powers))
    return v0 * sp.Add(*terms)
