"""What the observables need of the derivation of the consistent scheme."""

from abc import abstractmethod

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.errors import InputError
from symkin.expansion.coupling_forms import WHAT_WORKS
from symkin.expansion.model_polynomials import Algebra
from symkin.schemes.consistent.damping import Quotients
from symkin.schemes.consistent.named_terms import NamedTerms
from symkin.schemes.consistent.pump_and_loss import FILLING
from symkin.schemes.exponent.derivation import ExponentDerivation


class SteadyDerivation(ExponentDerivation):
    """The steady state n = ν + ν(1 + σν)·f, with f = Σ ε^k f_k."""

    @property
    @abstractmethod
    def expanded(self) -> Algebra:
        """The algebra in which all terms are multiplied out."""

    @property
    @abstractmethod
    def quotients(self) -> Quotients:
        """The generators for 1/L and 1/(1 + λ₀). Pass a product through `reduced`, and a result through `together`."""

    @property
    @abstractmethod
    def has_named_terms(self) -> bool:
        """Whether the coefficients of the ψ_k are named pieces, because they are too long to be multiplied out."""

    @property
    @abstractmethod
    def named_terms(self) -> NamedTerms:
        """The same recursion as a chain of definitions."""

    @abstractmethod
    def departure(self, k: int) -> Polynomial:
        """Return f_k in the `expanded` ring. Its mean over the modes is zero, and so is f₀."""

    @abstractmethod
    def exponent_term(self, k: int) -> Polynomial:
        """Return the ε^k term of φ in the `expanded` ring, for k ≥ 1: ψ_(k−1) with its constant."""

    @abstractmethod
    def notes_for(self, least_size: int) -> list[str]:
        """Return the notes for formulas that hold from this size on, if L is a symbol."""

    @property
    def has_fast_collisions(self) -> bool:
        return self.setup.dynamics.has_fast_collisions

    def check_has_rates(self) -> None:
        if self.form not in self.forms:
            raise InputError(f"{self.missing_form} of its rates: {WHAT_WORKS}")

    def check_has_noise(self) -> None:
        if self.has_fast_collisions and self.setup.dynamics.is_open:
            raise InputError(
                "with fast collisions beside a pump or a loss, the noise of the heat has no closed form: "
                "approximate and steady give it in numbers"
            )

    @property
    def filling(self) -> sp.Expr:
        """ν: a number if it is fixed, or if a pump and a loss make it one, and else its symbol."""
        if not self.expanded.balance:
            return self.numbers.get(FILLING, FILLING)
        return self.expanded.expansion.field.number_or_symbol(FILLING)

    @property
    def variance(self) -> sp.Expr:
        """ν(1 + σν)."""
        return self.filling * (1 + self.setup.sigma * self.filling)

    def least_size_for(self, power: int, degree: int = 0) -> int:
        """Return the least L, if that is a symbol, for the mean of f_power times a polynomial of this degree.

        The moment m_j needs walks of j steps, which must not feel both ends of the chain. With fast collisions f_k
        holds m_(k+1), and is divided by a variance that is zero for L = 1.
        """
        site, least = max(self.setup.coupling.sites, default=0), (power + degree) // 2
        return max(2, (power + 1) // 2 + site, least) if self.has_fast_collisions else max(1, power // 2 + site, least)
