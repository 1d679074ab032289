"""The gradient scheme, which is the paper's.

S(±u) and n(ω + u) are expanded in the jump u and averaged with M_j(ω) = ⟨(y − ω)^j⟩. The term s_j·n_r^(l)·M_(j+l)
has the order j + l + r. The equation of order k + 1, divided by M₁, is the ODE for n_k.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Self

import sympy as sp

from symkin import limits
from symkin._types import Values
from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.rational_functions import by_power
from symkin.algebra.recurrences import product, square
from symkin.errors import InputError
from symkin.expansion.common_coupling import with_common_coupling
from symkin.expansion.derivation import kept
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.spectrum_expansion import Expansion
from symkin.model.setup import Setup
from symkin.schemes.exponent.additive import occupation_term
from symkin.schemes.exponent.derivation import ByOrder, ExponentDerivation


class GradientSeries:
    """The sources of the ODEs, as polynomials in ω, 1/M₁ and the n_r, with every derivative eliminated."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float], expansion: Expansion | None = None) -> None:
        self.inverse_symbol = sp.Dummy("inverse")
        functions = [occupation_term(r) for r in range(limits.GRADIENT_ORDER + 1)]
        self.algebra = Algebra(setup, fixed, [self.inverse_symbol, *functions], expansion=expansion)
        self.ring = ring = self.algebra.ring
        self.sigma, self.first = setup.sigma, ring.symbols.index(self.inverse_symbol)
        self.inverse, *self.n = (ring.generators[symbol] for symbol in (self.inverse_symbol, *functions))
        self.moment = self.algebra.weighted or self.algebra.moment
        self.centre = ring.to_sympy(self.moment(1))
        ring.shown[self.inverse_symbol] = 1 / (self.centre - ring.symbols[0])
        self.jump, self.source, self.derivative = cache(self._jump), cache(self._source), cache(self._derivative)

    def _jump(self, j: int) -> Polynomial:
        return self.moment(j) - j * self.ring.integral(self.jump(j - 1)) if j else self.ring.one

    def _reduced(self, polynomial: Polynomial) -> Polynomial:
        """Cancel ω against 1/M₁, which leaves partial fractions."""
        return polynomial % (self.jump(1) * self.inverse - 1)

    def _derivative(self, r: int, times: int) -> Polynomial:
        if r and self.source(r).is_zero():  # as for n₁: the number of particles leaves no homogeneous solution
            return self.ring.zero
        if times == 0:
            return self.n[r]
        if times == 1:
            thermal = self.n[r] * (1 + (2 if r else 1) * self.sigma * self.n[0])
            return -2 * self.algebra.taylor(1) * thermal - self.source(r)
        previous = self.derivative(r, times - 1)
        result = previous.derivative(0) + previous.derivative(self.first) * self.inverse**2
        for i in range(r + 1):
            result += previous.derivative(self.first + 1 + i) * self.derivative(i, 1)
        return self._reduced(result)

    def _source(self, k: int) -> Polynomial:
        """Return what the ODE holds beside n_k' + β₀(1 + 2σn₀)n_k."""

        n = [self.derivative(r, 0) for r in range(k)]
        total = self.ring.zero
        for j in range(k + 2):
            for times in range(max(0, 2 - j), k + 2 - j):
                r = k + 1 - j - times
                # The order r of n^(l)·(1 + σn) − (−1)^j·n·(1 + σn)^(l).
                bracket = self.derivative(r, times) - ((-1) ** j * n[r] if times == 0 else 0)
                if j % 2:
                    derivatives = [self.derivative(i, times) for i in range(r + 1)]
                    bracket += 2 * self.sigma * product(n, derivatives, r)
                total += bracket * (self.algebra.taylor(j) * self.jump(j + times) / math.factorial(times))
        products = square(n, k, first=1)
        source = self._reduced(total * self.inverse) + 2 * self.algebra.taylor(1) * self.sigma * products
        return self.algebra.within_limit(source, k)

    def pole_order(self, k: int) -> int:
        """Return the highest power of 1/M₁ in the source of n_k."""
        return max(0, int(self.source(k).degrees()[self.first]))

    def psi(self, k: int) -> Polynomial | None:
        """Return ψ_k if the source is ψ_k'·n₀(1 + σn₀) with a polynomial ψ_k, and otherwise None."""
        if k == 0:
            return 2 * self.algebra.taylor(1) * (self.ring.omega - self.algebra.origin)
        source, variance = self.source(k), self.n[0] * (1 + self.sigma * self.n[0])
        slope, remainder = divmod(source, variance)
        is_polynomial = remainder.is_zero() and all(degree <= 0 for degree in slope.degrees()[self.first :])
        earlier_are_plain = k <= 2 or all(self.source(i).is_zero() for i in range(k))
        if not (is_polynomial and earlier_are_plain):
            return None
        return self.ring.without_constant(self.ring.integral(slope), self.algebra.origin)

    def source_expression(self, k: int) -> sp.Expr:
        """Return the source in SymPy, its poles apart and the common factors of each taken out."""
        parts = by_power(self.source(k), self.first).items()
        collect = self.ring.symbols[: self.first : -1]  # the n_r, from the highest
        inverse = self.ring.shown[self.inverse_symbol]
        return sp.Add(*(self.algebra.on_band.in_powers(part, collect) * inverse**power for power, part in parts))


class GradientDerivation(ExponentDerivation):
    scheme = "gradient"
    default_form = "additive"

    @classmethod
    def for_system(cls, setup: Setup, order: int, values: Values) -> Self:
        """Take the moments of the infinite band, as published. A site is counted from the nearer end of the chain."""
        setup = with_common_coupling(setup, values)
        return cls(setup, order, cls.fixed_for_system(setup, {}, values))

    @property
    @kept
    def series(self) -> GradientSeries:
        return GradientSeries(self.setup, self.parameters, self.make_expansion())

    def make_algebra(self) -> Algebra:
        return self.series.algebra

    def validate(self) -> None:
        self.checked(self.order)
        super().validate()

    def checked(self, k: int) -> int:
        return limits.checked_order(k, limits.GRADIENT_ORDER, "the gradient scheme")

    @kept
    def _psi_or_none(self, k: int) -> Polynomial | None:
        return self.series.psi(k)

    def is_regular(self, k: int) -> bool:
        return self._psi_or_none(k) is not None

    def polynomial(self, k: int) -> Polynomial:
        if self.is_regular(self.checked(k)):
            return self._psi_or_none(k)
        first = self.at_order(k).regular_order + 1
        fault = "no polynomial solution"
        if self.poles(first):
            fault = f"a pole at omega = {self.series.centre}, the band centre"
        raise InputError(
            f"in the gradient scheme the ODE for n{first} has {fault}, so there is no regular solution to "
            f"evaluate past order {first - 1}: use the consistent scheme, which is regular at every order"
        )

    def poles(self, k: int) -> dict[sp.Expr, int]:
        order = self.series.pole_order(self.checked(k))
        return {self.series.centre: order} if order else {}

    def source(self, k: int, slope: ByOrder) -> sp.Expr:
        return super().source(k, slope) if self.is_regular(k) else self.series.source_expression(k)

    def source_text(self, k: int) -> str:
        return self.algebra.on_band.to_text(self.series.source(k))
