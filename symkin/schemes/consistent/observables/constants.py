"""The constants of the additive form: the μ of its thermal distribution n₀, and the c_k that make n_k sum to zero.

Mark the order k of that form by η^k, so that φ = εβ(ω − μ) + Σ η^k (ε^(k+1) ψ_k − c_k). Expanded in both ε and η, it
gives f by df/dε = −P·dφ/dε with P = 1 + X·f + (X² − 1)/4 · f², and ⟨f⟩ = 0 fixes each term of the constants.
"""

from dataclasses import replace
from functools import cache

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.recurrences import Coefficient
from symkin.schemes.consistent.observables.assembly import SEARCHED_POWER, Assembly
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.observables.terms import Terms, is_named, terms_for
from symkin.schemes.consistent.observables.thermodynamics import potential
from symkin.schemes.consistent.observables.zeros import why_odd

_ADDITIVE_FORM = "Note: it belongs to the additive form, whose n0 has mu_thermal for its mu."


class _DoubleSeries:
    """Each method gives the term in ε^p η^k, which is zero unless p > k."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._unfixed, self._f, self._p = cache(self._make_unfixed), cache(self._make_f), cache(self._make_p)
        self.constant = cache(self._make_constant)

    def _psi(self, p: int, k: int) -> Coefficient:
        """Return φ without its constant."""
        terms = self._terms
        return terms.phi(p) - terms.at_origin(terms.phi(p)) if p == k + 1 else terms.ring.zero

    def _splits(self, p: int, k: int) -> list[tuple[int, int]]:
        """Return each (q, j) for which both it and (p − q, k − j) can have a term."""
        return [(q, j) for j in range(k + 1) for q in range(j + 1, p - (k - j))]

    def _make_unfixed(self, p: int, k: int) -> Coefficient:
        """Return f, as it would be without the constant of the same powers."""
        slope = self._psi(p, k) * p
        for q, j in self._splits(p, k):
            slope += (self._psi(q, j) + self.constant(q, j)) * self._p(p - q, k - j) * q
        return self._terms.tidy(-slope / p)

    def _make_constant(self, p: int, k: int) -> Coefficient:
        """Return the constant in φ."""
        return self._terms.mean(self._unfixed(p, k))

    def _make_f(self, p: int, k: int) -> Coefficient:
        return self._terms.tidy(self._unfixed(p, k) - self.constant(p, k))

    def _make_p(self, p: int, k: int) -> Coefficient:
        terms, x = self._terms, self._terms.x
        square = sum((self._f(q, j) * self._f(p - q, k - j) for q, j in self._splits(p, k)), terms.ring.zero)
        return terms.tidy(self._f(p, k) * x + terms.tidy(square) * ((x * x - 1) / 4))


def _constant(derivation: SteadyDerivation, power: int, order: int) -> Coefficient:
    key = ("additive constants", is_named(derivation, power))
    series = derivation.recall(key, lambda: _DoubleSeries(terms_for(derivation, power)))
    return series.constant(power, order)


def mu_thermal(derivation: SteadyDerivation) -> SeriesObservable:
    return potential(derivation, "mu_thermal", lambda power: _constant(derivation, power, 0), label="thermal")


def _why_zero(derivation: SteadyDerivation, k: int) -> str | None:
    """c_k is made of products of the ψ_j whose orders add up to k."""
    sums = {0}
    for j in range(1, k + 1):
        if not derivation.polynomial(j).is_zero():
            sums = {total for start in sums for total in range(start, k + 1, j)}
    if k not in sums:
        return "no product of the terms of the exponent has this order"
    return why_odd(derivation)


def constant(derivation: SteadyDerivation, k: int) -> SeriesObservable:
    """Return c_k, for k from 1 to the order."""
    # It needs no later ψ, so the search may pass the order. Two more powers hold a term of either parity.
    assembly = Assembly(derivation, label=f"c{k}_", reach=max(SEARCHED_POWER, k + 3))

    def term(power: int) -> Polynomial:
        return -assembly.element(_constant(derivation, power, k), power) if power > k else assembly.ring.zero

    series = assembly.series(
        f"c{k}", term, through=derivation.order + 1, why_zero=lambda: _why_zero(derivation, k), prefactor=sp.S.One
    )
    return replace(series, notes=(_ADDITIVE_FORM,))
