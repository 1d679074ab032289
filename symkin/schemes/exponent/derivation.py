"""The derivations of the exponent φ(ω) = β₀(ω − μ) + ψ₁(ω) + ... + ψ_K(ω), and of the additive form that follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Self

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import total
from symkin.algebra.pade import pade_formula
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.expansion.coupling_forms import takes_uniform_series
from symkin.expansion.derivation import kept
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.model.setup import Setup
from symkin.schemes.exponent import additive

ByOrder = Callable[[int], sp.Expr]


class ExponentDerivation(TaylorDerivation, ABC):
    """A subclass gives the ψ_k. Past `regular_order` there are none, and it gives the sources of the ODEs instead."""

    default_form: ClassVar[str]

    @classmethod
    @abstractmethod
    def for_system(cls, setup: Setup, order: int, values: Values) -> Self:
        """Return the derivation to evaluate for a system with these values. Its order may be lower than asked."""

    @abstractmethod
    def polynomial(self, k: int) -> Polynomial:
        """Return ψ_k in FLINT, which is 0 at ω = `origin`, or say why there is none."""

    def reaching(self, k: int) -> Self:
        """Return a derivation that has the order k, which may lie past this one's."""
        self.checked(k)
        return self

    @property
    def first_correction(self) -> int:
        """The first order past 0 whose ψ_k need not vanish."""
        return 2

    @property
    def least_size(self) -> int:
        """The least L for which the formulas hold, if L is a symbol."""
        return 1

    @property
    def coupled_site(self) -> int:
        """The site s of a chain whose L is a symbol, and else 1.

        The mode k has a node there if L + 1 divides ks. Some mode does, unless L + 1 and s have no common factor.
        """
        return max(self.setup.coupling.sites, default=1) if self.has_symbolic_size else 1

    @property
    def hierarchy(self) -> additive.AdditiveHierarchy:
        return additive.AdditiveHierarchy(sigma=self.setup.sigma, beta=self.slope(0), first=self.first_correction)

    def is_regular(self, k: int) -> bool:
        """Tell whether there is a ψ_k."""
        return True

    def poles(self, k: int) -> dict[sp.Expr, int]:
        return {}

    def source(self, k: int, slope: ByOrder) -> sp.Expr:
        """Return the source of the ODE for n_k, given the slopes ψ_j'."""
        return self.hierarchy.source(k, slope)

    def source_text(self, k: int) -> str:
        """Return the source of an order that is not regular, as text that SymPy reads."""
        raise NotImplementedError

    @property
    def regular_order(self) -> int:
        """The last order, up to this derivation's, that has a ψ_k."""
        return next((k - 1 for k in self.orders if not self.is_regular(k)), self.order)

    @property
    def origin(self) -> Polynomial:
        """The energy at which every ψ_k vanishes: 0, or the centre of a band that lies far from it."""
        return self.algebra.origin

    @property
    def origin_expression(self) -> sp.Expr:
        return self.algebra.ring.multiplied_out(self.origin)

    @property
    def caveat(self) -> str | None:
        if self.form in self.forms or not takes_uniform_series(self.setup):
            return None
        return (
            f"{self.missing_form}. This is the series of the uniform coupling, and its error has a floor. "
            "The consistent scheme's check and approximate use the coupling itself, and have none"
        )

    @property
    def notes(self) -> list[str]:
        notes = [f"Note: {self.caveat}."] if self.caveat else []
        if self.has_rounded_strengths:
            notes.append("Note: the weights of the couplings are computed in doubles, so fractions hold to 15 digits.")
        if not self.origin.is_zero():
            origin = self.origin_expression
            notes.append(f"Note: the exponent is written about the band centre, and is 0 at omega = {origin}.")
        return notes

    def beta_polynomial(self, k: int) -> Polynomial:
        return self.polynomial(k) / (self.algebra.ring.omega - self.origin)

    def constant(self, k: int) -> sp.Symbol:
        return fresh(f"c{k}", self.setup.names)

    def psi(self, k: int) -> sp.Expr:
        return self.reaching(k)._psi(k)  # noqa: SLF001

    @kept
    def _psi(self, k: int) -> sp.Expr:
        return self.algebra.on_band.to_sympy(self.polynomial(k))

    @kept
    def slope(self, k: int) -> sp.Expr:
        return self.algebra.on_band.to_sympy(self.polynomial(k).derivative(0))

    @property
    def exponent(self) -> sp.Expr:
        return total(self.psi(k) for k in self.orders)

    @property
    def beta(self) -> sp.Expr:
        if not self.origin.is_zero():
            return sp.Add(*(self.algebra.on_band.to_sympy(self.beta_polynomial(k)) for k in self.orders))
        terms = (term for k in self.orders for term in sp.Add.make_args(self.psi(k)))
        return total(term / OMEGA for term in terms)

    @property
    def pade(self) -> sp.Expr:
        limits.checked_order(self.order, limits.PADE_FORMULA_ORDER, "a Padé approximant in closed form")
        return pade_formula([self.psi(k) for k in self.orders])

    def ode_with(self, k: int, source: sp.Expr) -> sp.Expr:
        """Return the left side of the ODE for n_k, with its source spelt as given."""
        return self.hierarchy.homogeneous_side(k) + source

    def ode(self, k: int) -> sp.Eq:
        return sp.Eq(self.ode_with(k, self.source(k, self.reaching(k).slope)), 0, evaluate=False)

    def term_with(self, k: int, psi: ByOrder, source: ByOrder) -> sp.Expr:
        """Return n_k, with the ψ_j and the sources spelt as given."""
        hierarchy = self.hierarchy
        if k == 0:
            return hierarchy.thermal()
        if not self.is_regular(k):
            variance = hierarchy.variance(0)
            return variance * (self.constant(k) - sp.Integral(source(k) / variance, OMEGA))
        return hierarchy.solution(k, lambda j: self.constant(j) - psi(j))

    def term(self, k: int) -> sp.Expr:
        return self.term_with(k, self.reaching(k).psi, lambda j: self.source(j, self.slope))
