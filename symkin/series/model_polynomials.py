"""One model as polynomials: the ring, and in it the spectrum's coefficients, the band's moments and the filling."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Ring
from symkin.errors import InputError
from symkin.formulas.ball_values import rational
from symkin.formulas.tree import exact
from symkin.model.setup import Setup
from symkin.series.moments import band_moments, generic_moments
from symkin.series.spectrum_expansion import Expansion

_GENERIC_MOMENTS = limits.SYMBOLIC_ORDER_WITH_PIECES + 1


class Algebra:
    """`fixed` holds L, and the parameters that are numbers. `extra` are further generators that a scheme needs."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float], extra: Sequence[sp.Expr] = ()) -> None:
        self.expansion = Expansion(setup, fixed)
        self.has_generic_band = setup.band.label == "generic"
        if self.has_generic_band:
            plain, weighted = ([fresh(f"{x}{j + 1}", setup.names).name for j in range(_GENERIC_MOMENTS)] for x in "mw")
            self.moments = generic_moments(plain, weighted if setup.coupling == "first-site" else ())
        else:
            self.moments = band_moments(setup.band, setup.coupling, fixed.get("L", math.inf), fixed)
        free = [sp.Symbol(name) for name in self.moments.names if name not in fixed]
        self.x_symbol = fresh("X", setup.names)
        shown = self.expansion.shown | {self.x_symbol: 1 + 2 * setup.sigma * sp.Symbol("nu")}
        symbols = [OMEGA, *free, *self.expansion.symbols, self.x_symbol, *extra]
        self.ring = ring = Ring(symbols, shown, rounded=self.moments.rounded)
        values = {name: rational(exact(fixed[name])) for name in self.moments.names if name in fixed}
        values |= {symbol.name: ring.generators[symbol] for symbol in free}
        self.x = ring.generators[self.x_symbol]
        if setup.sigma == 0 or "nu" in fixed:
            self.x = ring.one + 2 * setup.sigma * rational(exact(fixed.get("nu", 0)))
        self.moment = cache(lambda j: ring.one * self.moments.plain(j, values))
        weights = self.moments.weighted
        self.weighted = None if weights is None else cache(lambda j: ring.one * weights(j, values))
        crowding = (not self.expansion.is_quadratic) + (len(free) > 1)
        self.most = (limits.SYMBOLIC_ORDER, limits.SYMBOLIC_ORDER_WITH_PIECES, limits.SYMBOLIC_ORDER_WITH_BOTH)[
            crowding
        ]
        self._taylor, self._logarithm = [ring.one], [ring.zero]

    def taylor(self, j: int) -> Any:
        """Return s_j."""
        return self.expansion.taylor(self.ring, self._taylor, j)

    def logarithm(self, j: int) -> Any:
        """Return the ω^j coefficient of log S."""
        while (k := len(self._logarithm)) <= j:
            earlier = sum((self._logarithm[i] * self.taylor(k - i) * i for i in range(1, k)), self.ring.zero)
            self._logarithm.append(self.taylor(k) - earlier / k)
        return self._logarithm[j]

    def within_limit(self, polynomial: Any, order: int) -> Any:
        if len(polynomial) > limits.SYMBOLIC_TERMS:
            raise InputError(
                f"the closed form of this model passes the limit of {limits.SYMBOLIC_TERMS} terms at order {order}: "
                "lower the order, or give values for parameters. check and approximate go higher with numbers"
            )
        return polynomial
