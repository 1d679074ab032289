"""The gradient scheme, which is the paper's.

S(±u) and n(ω + u) are expanded in the jump u and averaged with M_j(ω) = ⟨(y − ω)^j⟩. The term s_j·n_r^(l)·M_(j+l)
has the order j + l + r. The equation of order k + 1, divided by M₁, is the ODE for n_k.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy as sp

from symkin import limits
from symkin.algebra.rational_functions import by_power
from symkin.model.model import Model
from symkin.series.additive import occupation_term
from symkin.series.model_polynomials import Algebra


class GradientSeries:
    """The sources of the ODEs, as polynomials in ω, 1/M₁ and the n_r, with every derivative eliminated."""

    def __init__(self, model: Model, fixed: Mapping[str, float]) -> None:
        self.inverse_symbol = sp.Dummy("inverse")
        functions = [occupation_term(r) for r in range(limits.GRADIENT_ORDER + 1)]
        self.algebra = Algebra(model, fixed, [self.inverse_symbol, *functions])
        self.ring = ring = self.algebra.ring
        self.sigma, self.first = model.sigma, ring.symbols.index(self.inverse_symbol)
        self.inverse, *self.n = (ring.generators[symbol] for symbol in (self.inverse_symbol, *functions))
        self.moment = self.algebra.weighted or self.algebra.moment
        self.centre = ring.to_sympy(self.moment(1))
        ring.shown[self.inverse_symbol] = 1 / (self.centre - ring.symbols[0])
        self.jump, self.source, self.derivative = cache(self._jump), cache(self._source), cache(self._derivative)

    def _jump(self, j: int) -> Any:
        return self.moment(j) - j * self.ring.integral(self.jump(j - 1)) if j else self.ring.one

    def _reduced(self, polynomial: Any) -> Any:
        """Cancel ω against 1/M₁, which leaves partial fractions."""
        return polynomial % (self.jump(1) * self.inverse - 1)

    def _derivative(self, r: int, times: int) -> Any:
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

    def _source(self, k: int) -> Any:
        """Return what the ODE holds beside n_k' + β₀(1 + 2σn₀)n_k."""

        def n(r: int) -> Any:
            return self.derivative(r, 0)

        total = self.ring.zero
        for j in range(k + 2):
            for times in range(max(0, 2 - j), k + 2 - j):
                r = k + 1 - j - times
                # The order r of n^(l)·(1 + σn) − (−1)^j·n·(1 + σn)^(l).
                bracket = self.derivative(r, times) - ((-1) ** j * n(r) if times == 0 else 0)
                if j % 2:
                    bracket += 2 * self.sigma * sum(n(i) * self.derivative(r - i, times) for i in range(r + 1))
                total += bracket * (self.algebra.taylor(j) * self.jump(j + times) / math.factorial(times))
        products = sum((n(i) * n(k - i) for i in range(1, k)), self.ring.zero)
        source = self._reduced(total * self.inverse) + 2 * self.algebra.taylor(1) * self.sigma * products
        return self.algebra.within_limit(source, k)

    def pole_order(self, k: int) -> int:
        """Return the highest power of 1/M₁ in the source of n_k."""
        return max(0, int(self.source(k).degrees()[self.first]))

    def psi(self, k: int) -> Any | None:
        """Return ψ_k if the source is ψ_k'·n₀(1 + σn₀) with a polynomial ψ_k, and otherwise None."""
        if k == 0:
            return 2 * self.algebra.taylor(1) * self.ring.omega
        source, variance = self.source(k), self.n[0] * (1 + self.sigma * self.n[0])
        slope, remainder = divmod(source, variance)
        is_polynomial = remainder.is_zero() and all(degree <= 0 for degree in slope.degrees()[self.first :])
        earlier_are_plain = k <= 2 or all(self.source(i).is_zero() for i in range(k))
        return self.ring.integral(slope) if is_polynomial and earlier_are_plain else None

    def source_expression(self, k: int) -> sp.Expr:
        """Return the source in SymPy, its poles apart and the common factors of each taken out."""
        parts = by_power(self.source(k), self.first).items()
        collect = [*reversed(self.ring.symbols[self.first + 1 :]), self.ring.symbols[0]]
        return sp.Add(
            *(self.ring.to_sympy(part, collect) * self.ring.shown[self.inverse_symbol] ** p for p, part in parts)
        )
