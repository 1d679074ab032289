"""The closed forms of the many-body scheme: ⟨n⟩ = Σ a_k, its variance Σ v_k, and the correction to the mean field.

The exponent φ = log(1/⟨n⟩ + σ) = Σ φ_k is that of the kinetic equation on the same modes, plus δφ/M + O(1/M²) on M
modes at a fixed filling. The hierarchy gives δφ when it runs with h² = 0.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import replaced
from symkin.algebra.polynomial_ring import Polynomial
from symkin.errors import InputError
from symkin.expansion.derivation import kept
from symkin.expansion.observables import ClosedForm
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.tree import Node, exact
from symkin.model import bands
from symkin.model.setup import Setup
from symkin.schemes.many_body import scope
from symkin.schemes.many_body.closed_forms import CLOSED_FORMS
from symkin.schemes.many_body.hierarchy import MomentHierarchy
from symkin.schemes.many_body.observables import logarithm_of_ratio, variance_term
from symkin.schemes.many_body.sized_algebra import NU, N, SizedAlgebra


class ManyBodyDerivation(TaylorDerivation):
    """The methods that end in `_polynomial` give FLINT's polynomials, and the others SymPy's expressions."""

    scheme = "many-body"

    @classmethod
    def fixed(cls, setup: Setup, given: Values, spare: Values) -> dict[str, float]:
        """Unlike in the mean field, N has a meaning without L, and L has one for the generic band."""
        if "N" in given:
            scope.check_particles(given["N"])
        if "L" not in given and not setup.band.mode_count and "N" in given:
            if "nu" in setup.names:
                raise InputError("this model's formulas use nu: give L as well as N, or give nu")
            others = {name: value for name, value in given.items() if name != "N"}
            return super().fixed(setup, others, spare) | {"N": given["N"]}
        # The generic band's moments stand for any size, so only its count of modes is set here.
        is_generic = setup.band.label == "generic" and "L" in given
        fixed = super().fixed(setup.replace(band="chain") if is_generic else setup, given, spare)
        if "L" in fixed and "nu" in fixed:
            scope.check_particles(float(exact(fixed["nu"]) * int(fixed["L"]) ** setup.band.dimension))
        return fixed

    def make_algebra(self) -> SizedAlgebra:
        return SizedAlgebra(self.setup, self.parameters, self.make_expansion())

    @property
    def algebra(self) -> SizedAlgebra:
        return self.recall("algebra", self.make_algebra)

    def checked(self, k: int) -> int:
        return limits.checked_order(
            k, self.algebra.most, "many-body closed forms of this model; check and approximate go higher"
        )

    @property
    def size_label(self) -> str:
        if self.setup.band.mode_count:
            return ""
        return f"L={self.parameters['L']:.0f}" if self.algebra.has_size else "any finite L"

    @property
    def least_size(self) -> int:
        """The least L for which the results hold, if L is a symbol in them."""
        return self.least_size_for(moments=self.order, divisors=self.order)

    @property
    def least_size_for_pairs(self) -> int:
        return max(2, self.least_size_for(moments=self.order, divisors=self.order + 1))

    def least_size_for(self, *, moments: int, divisors: int) -> int:
        """Return the least L for a result with so many moments, which for fermions divides by M − 1 to M − divisors."""
        least = self.algebra.least_size(moments)
        while self.setup.sigma < 0 and least**self.setup.band.dimension <= divisors:
            least += 1
        return least

    @property
    def notes(self) -> list[str]:
        return self.notes_for(self.least_size)

    def notes_for(self, least_size: int) -> list[str]:
        """Return the notes for results that hold from this L on."""
        algebra, band = self.algebra, self.setup.band
        if algebra.has_size:
            is_limit = self.setup.sigma < 0 and algebra.modes <= self.order
            note = f"Note: from order {algebra.modes} on, the terms hold only at the energies of the modes."
            return [note] if is_limit else []
        if algebra.has_generic_band:
            assumed = "m1, m2, ... are the means of omega, omega**2, ... over the L modes"
        elif algebra.moments.rounded or isinstance(band, bands.Density):
            assumed = (
                "the moments of the band are taken to be those of its continuum, from which those of L modes differ: "
                "give L for the exact ones"
            )
        else:
            assumed = "the moments are exactly those of the finite band"
        valid = f". The results hold for L >= {least_size}: give L for a smaller one" if least_size > 1 else ""
        sides = f" L counts the sites along one side, so there are {algebra.modes} modes." if band.dimension > 1 else ""
        return [f"Note: L is a symbol, and {assumed}{valid}.{sides}"]

    @property
    @kept
    def hierarchy(self) -> MomentHierarchy:
        algebra = self.algebra
        return MomentHierarchy(
            taylor=algebra.taylor,
            moment=algebra.moment,
            filling=algebra.sigma * algebra.nu,
            h=algebra.h,
            over=algebra.over,
            last=int(algebra.modes) if algebra.has_size and algebra.sigma < 0 else math.inf,
        )

    def _on_diagonal(self, hierarchy: MomentHierarchy, m: int, k: int) -> Polynomial:
        ring = self.algebra.ring
        return sum((c * ring.omega**i for i, c in enumerate(hierarchy.polynomial(m, k))), ring.zero)

    @kept
    def _ratio(self, k: int) -> Polynomial:
        """Return the order k of ⟨n⟩/ν."""
        if k:  # the cost of an order is set by the size of the one before it
            self.algebra.within_limit(self._ratio(k - 1), k - 1)
        return self.algebra.reduced(self._on_diagonal(self.hierarchy, 1, k))

    def occupation_polynomial(self, k: int) -> Polynomial:
        return self.algebra.nu * self._ratio(self.checked(k))

    @property
    def _uniform_pairs(self) -> Polynomial:
        """⟨n_k n_k'⟩ at ε = 0, which is N(N − 1)/(M(M + σ))."""
        algebra = self.algebra
        return algebra.over(algebra.nu * (algebra.nu - algebra.per_mode), 1)

    @property
    def has_pairs(self) -> bool:
        """Whether there are two different modes."""
        return bool(self.algebra.modes != 1)

    @kept
    def _pair_ratio(self, k: int) -> Polynomial:
        """Return the order k of ⟨n_k n_k'⟩ over its value at ε = 0."""
        if not self.has_pairs:
            raise InputError("the correlation is that of two different modes, and this model has one")
        algebra, ring = self.algebra, self.algebra.ring
        self._ratio(self.checked(k))  # refuses an order that would be too long
        x, y = ring.omega, ring.generators[algebra.second_energy]
        terms = (c * (x**a * y**b + x**b * y**a) / 2 for a, b, c in self.hierarchy.pair_terms(k))
        return algebra.reduced(sum(terms, ring.zero))

    def correlation_polynomial(self, k: int) -> Polynomial:
        """Return the order k of ⟨n_k n_k'⟩ for two different modes."""
        return self.algebra.reduced(self._pair_ratio(k) * self._uniform_pairs)

    @kept
    def energy_polynomial(self, k: int) -> Polynomial:
        """Return the order k of ⟨ω n⟩, the energy for each mode."""
        algebra = self.algebra
        return algebra.reduced(algebra.ring.mean(algebra.ring.omega * self.occupation_polynomial(k), algebra.moment))

    @property
    def has_one_state(self) -> bool:
        """Whether the band is empty, full or one mode, so that the spectrum changes nothing."""
        filling = self.algebra.filling.xreplace(self.numbers)
        return bool(filling * (1 + self.setup.sigma * filling) == 0) or not self.has_pairs

    @property
    def energy_order(self) -> int:
        """The order, or if the energy has no term that early, the first that has one or the last with a closed form."""
        order, most = self.checked(self.order), self.algebra.most
        if self.has_one_state:
            return order
        return max(order, next((k for k in range(most) if self.shown("energy", k) != 0), most))

    def own_symbol(self, name: str) -> sp.Symbol:
        return fresh(name, self.taken)

    def closed_form_names(self) -> tuple[str, ...]:
        return tuple(CLOSED_FORMS)

    def closed_form(self, name: str) -> ClosedForm | None:
        return CLOSED_FORMS[name](self) if name in CLOSED_FORMS else None

    def closed_mean(self, polynomial: Node) -> ClosedForm:
        raise InputError(
            "the many-body series has no mean of any polynomial: it has the energy, which is that of omega"
        )

    def variance_polynomial(self, k: int) -> Polynomial:
        return self._variance(self.checked(k))

    @kept
    def _variance(self, k: int) -> Polynomial:
        algebra = self.algebra
        n = [self.occupation_polynomial(j) for j in range(k + 1)]
        pairs = algebra.ring.zero
        if algebra.sigma >= 0:
            pairs = (1 + algebra.sigma) * self._uniform_pairs * self._on_diagonal(self.hierarchy, 2, k)
        return algebra.reduced(variance_term(n, pairs, k))

    def _exponent_of(self, ratio: Callable[[int], Polynomial], x: Polynomial, k: int) -> Polynomial:
        """Return φ_k less its constant, from the terms of ⟨n⟩/ν and X = 1 + 2σν."""
        ring = self.algebra.ring
        if k == 0:
            return ring.zero

        def vacancies(j: int) -> Polynomial:
            with suppress(ZeroDivisionError):
                quotient, remainder = divmod((x - 1) * ratio(j), x + 1) if j else (ring.one, ring.zero)
                if remainder.is_zero():
                    return quotient
            raise InputError("the exponent has no closed form for so few or so full fermion modes: leave L a symbol")

        return ring.without_constant(logarithm_of_ratio(vacancies, ratio, k)[-1], self.algebra.origin)

    @kept
    def exponent_polynomial(self, k: int) -> Polynomial:
        return self.algebra.reduced(self._exponent_of(self._ratio, self.algebra.x, self.checked(k)))

    @property
    @kept
    def _first_order_hierarchy(self) -> MomentHierarchy:
        algebra, h = self.algebra, self.algebra.first_order_h
        return MomentHierarchy(
            taylor=algebra.taylor,
            moment=algebra.mean_field_moment,
            filling=(algebra.ring.generators[algebra.x_symbol] - 1) / 2,
            h=h,
            over=lambda value, i: value * (1 - i * h) % h**2,
        )

    @kept
    def correction_polynomial(self, k: int) -> Polynomial:
        """Return δφ_k, less its constant."""
        algebra, ring, h = self.algebra, self.algebra.ring, self.algebra.first_order_h
        x = ring.generators[algebra.x_symbol]
        ratios = [self._on_diagonal(self._first_order_hierarchy, 1, j) % h**2 for j in range(self.checked(k) + 1)]
        slope = (self._exponent_of(ratios.__getitem__, x, k) % h**2) // h
        return algebra.sigma * slope.compose(*(algebra.x if each == x else each for each in ring.context.gens()))

    @kept
    def shown(self, quantity: str, k: int) -> sp.Expr:
        """Return a term of a quantity as the report has it: in ν, and not in N."""
        if quantity == "correlation":  # the ring would write the factor N − 1 in 1 + 2σν
            ratio, modes = self.algebra.to_sympy(self._pair_ratio(k)), self.algebra.modes
            filling = self.algebra.filling.xreplace(self.numbers)
            return ratio * filling * (filling * modes - 1) / (modes + self.setup.sigma)
        polynomials = {
            "occupation": self.occupation_polynomial,
            "variance": self.variance_polynomial,
            "correction": self.correction_polynomial,
            "energy": self.energy_polynomial,
        }
        return self.algebra.to_sympy(polynomials[quantity](k))

    def in_particles(self, expression: sp.Expr) -> sp.Expr:
        return replaced(expression, {NU: N / self.algebra.modes})

    def term(self, k: int) -> sp.Expr:
        return self.in_particles(self.shown("occupation", self.checked(k)))

    @property
    def terms(self) -> list[sp.Expr]:
        """a₀, ..., a_K, in L and N."""
        return [self.term(k) for k in self.orders]

    @property
    def variances(self) -> list[sp.Expr]:
        """v₀, ..., v_K, in L and N."""
        return [self.in_particles(self.shown("variance", k)) for k in self.orders]

    @property
    def corrections(self) -> list[sp.Expr]:
        """δφ₀, ..., δφ_K, in the filling."""
        return [self.shown("correction", k) for k in self.orders]

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """A spectrum that depends on the filling leaves it in L and N, as the terms have it."""
        resolved = super().explicit(expression)
        return self.in_particles(resolved) if "nu" in self.setup.names else resolved
