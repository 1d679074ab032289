"""What the derivations share that expand the spectrum about ω = 0: its named pieces, and the ring that holds them."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar, Self

import numpy as np
import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.errors import InputError
from symkin.expansion.coupling_forms import WHAT_WORKS, Form, coupling_form
from symkin.expansion.derivation import Derivation, kept
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.spectrum_expansion import Expansion
from symkin.expansion.symbols import ExpansionInPieces, shortened
from symkin.printing.sections import Equation

# A free choice for a quick test of the sign of S. It is even, so that ω = 0, often 0/0, is not among them.
_SAMPLED_JUMPS = 200


class TaylorDerivation(Derivation):
    """A scheme that needs more generators in its ring overrides `make_algebra`, and passes on `make_expansion()`.

    `forms` are the couplings that the scheme treats. Others are refused.
    """

    forms: ClassVar[tuple[Form, ...]] = (Form.SEPARABLE,)
    expansion_type: type[Expansion] = Expansion

    def in_pieces(self) -> Self:
        """Return the same derivation in β₀, b₂, g₂, ..., which a Lorentzian does not have otherwise."""
        if not self.algebra.expansion.is_quadratic:
            return self
        other = self.apart("in pieces")
        other.expansion_type = ExpansionInPieces
        return other

    def make_expansion(self) -> Expansion:
        return self.expansion_type(self.setup, self.parameters)

    def make_algebra(self) -> Algebra:
        return Algebra(self.setup, self.parameters, expansion=self.make_expansion())

    @property
    def algebra(self) -> Algebra:
        return self.recall("algebra", self.make_algebra)

    @property
    def form(self) -> Form:
        has_size = self.has_symbolic_size
        return self.recall("form", lambda: coupling_form(self.setup, self.parameters, has_symbolic_size=has_size))

    @property
    def further_names(self) -> frozenset[str]:
        """The parameters that results can hold, beside ν and those of the band and of the shape of the spectrum."""
        dynamics, names = self.setup.dynamics, {"L"} if self.has_symbolic_size else set()
        if dynamics.is_open:
            names |= {"chi", *dynamics.names}
            names |= {fresh("S0", self.setup.names).name} if self.setup.spectrum.is_generic else set()
        return frozenset(names)

    @property
    def missing_form(self) -> str:
        if self.form is Form.MIRRORED:
            return "this coupling is not separable, and only the consistent scheme has its closed form"
        return "this coupling is not separable, so the model has no closed form"

    def validate(self) -> None:
        super().validate()
        if self.form not in self.forms and self.caveat is None:
            raise InputError(f"{self.missing_form}: {WHAT_WORKS}")
        self.algebra.taylor(1)  # a spectrum that has no series is refused now
        self._refuse_negative_spectrum()

    def _refuse_negative_spectrum(self) -> None:
        """Test as much as the fixed parameters allow: all jumps within the band, or else S(0)."""
        spectrum, band, fixed = self.setup.spectrum, self.setup.band, self.parameters
        for bath in self.given.dynamics.baths:
            bath.check_strength(fixed)
        if spectrum.is_generic or not spectrum.names <= set(fixed):
            return
        width = 0.0
        if band.names <= set(fixed) and band.label != "generic":
            system = self.setup.system_at({"L": math.inf, "nu": 0, **fixed})
            with suppress(InputError):  # a band whose moments are known, but whose edges are not
                width = system.band_width()
        spectrum(np.linspace(-width, width, _SAMPLED_JUMPS if width else 1), fixed)

    def checked(self, k: int) -> int:
        """Return the order k, or refuse it if no closed form reaches that far."""
        return limits.checked_order(k, self.algebra.most, "closed forms of this model; check and approximate go higher")

    @property
    def orders(self) -> range:
        return range(self.checked(self.order) + 1)

    @property
    @kept
    def beta0(self) -> sp.Expr:
        return self.algebra.ring.to_sympy(2 * self.algebra.taylor(1))

    def _series(self, coefficient: Callable[[int], Polynomial], powers: range) -> sp.Expr:
        return sp.Add(*(self.algebra.ring.to_sympy(coefficient(j)) * OMEGA**j for j in powers))

    @property
    def spectrum(self) -> sp.Expr:
        return self._series(self.algebra.taylor, range(len(self.orders) + 1))

    @property
    def beta_eff(self) -> sp.Expr:
        return self._series(lambda j: 2 * self.algebra.logarithm(j + 1), self.orders[::2])

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        algebra, ring = self.algebra, self.algebra.ring
        used = (symbol for j in range(len(self.orders) + 1) for symbol in ring.used(algebra.taylor(j)))
        return algebra.expansion.field.needed({ring.shown.get(symbol, symbol) for symbol in used})

    def shown_definitions(self, *others: sp.Expr) -> list[Equation]:
        """Return the definitions for a report, in which the `others` may use any of them."""
        used = {symbol for expression in others for symbol in expression.free_symbols}
        return shortened(self.definitions, self.algebra.expansion, used)

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        resolved = self.algebra.expansion.field.resolved(sp.sympify(expression, strict=True))
        return resolved.xreplace(self.numbers)
