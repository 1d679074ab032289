"""One model as polynomials: the ring, and in it the spectrum's coefficients, the band's moments and the filling."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import flint
import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial, Ring
from symkin.algebra.recurrences import logarithm
from symkin.errors import InputError
from symkin.formulas.ball_values import rational
from symkin.formulas.tree import exact
from symkin.model.setup import Setup
from symkin.series.moments import band_moments, generic_moments
from symkin.series.spectrum_expansion import Expansion

_GENERIC_MOMENTS = limits.SYMBOLIC_ORDER_WITH_PIECES + 1
_FAR = 5  # standard deviations of the energies, between their mean and zero


def _order_limit(*, has_pieces: bool, has_band_symbols: bool) -> int:
    if has_pieces and has_band_symbols:
        return limits.SYMBOLIC_ORDER_WITH_BOTH
    return limits.SYMBOLIC_ORDER_WITH_PIECES if has_pieces or has_band_symbols else limits.SYMBOLIC_ORDER


class Algebra:
    """`fixed` holds L, and the parameters that are numbers. `extra` are further generators that a scheme needs."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float], extra: Sequence[sp.Expr] = ()) -> None:
        self.expansion = Expansion(setup, fixed)
        self.has_generic_band = setup.band.label == "generic"
        if self.has_generic_band:
            plain, weighted = ([fresh(f"{x}{j + 1}", setup.names).name for j in range(_GENERIC_MOMENTS)] for x in "mw")
            self.moments = generic_moments(plain, weighted if setup.coupling.is_local else ())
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
        self.most = _order_limit(has_pieces=not self.expansion.is_quadratic, has_band_symbols=len(free) > 1)
        self._taylor, self._logarithm = [ring.one], [ring.zero]

    def taylor(self, j: int) -> Polynomial:
        """Return s_j."""
        return self.expansion.taylor(self.ring, self._taylor, j)

    def logarithm(self, j: int) -> Polynomial:
        """Return the ω^j coefficient of log S."""
        return logarithm(self.taylor, self._logarithm, j)

    @cached_property
    def _variance(self) -> Polynomial:
        return self.moment(2) - self.moment(1) ** 2

    @property
    def spread(self) -> float:
        """The standard deviation of the energies, for a band that has no symbol."""
        return math.sqrt(max(0.0, float(self._variance.leading_coefficient())))

    def _is_far_from_zero(self) -> bool:
        centre, variance = self.moment(1), self._variance
        if self.has_generic_band or centre.is_zero() or variance.is_zero():
            return False
        ratio, remainder = divmod(centre**2, variance)
        if remainder.is_zero() and ratio.is_constant():
            return bool(ratio.leading_coefficient() > _FAR**2)
        # The distance is not known. It can be any if some part of the centre does not grow with the width.
        has_bare_number = not all(map(any, centre.monoms()))
        return has_bare_number or not set(self.ring.used(centre)) <= set(self.ring.used(variance))

    @cached_property
    def origin(self) -> Polynomial:
        """The energy about which results are written: 0, or the centre of a band in which powers of ω would cancel."""
        if not self._is_far_from_zero():
            return self.ring.zero
        if not self.moments.rounded:
            return self.moment(1)
        # A short decimal near the centre serves as well, and is printed exactly.
        step = flint.fmpq(10) ** (math.floor(math.log10(self.spread)) - 1)
        return self.ring.one * step * (self.moment(1).leading_coefficient() / step).round()

    @cached_property
    def on_band(self) -> Ring:
        """The ring that prints a function of the energy about `origin`. One of a jump, such as S, is left to `ring`."""
        return self.ring.about(self.origin)

    def within_limit(self, polynomial: Polynomial, order: int) -> Polynomial:
        if len(polynomial) > limits.SYMBOLIC_TERMS:
            raise InputError(
                f"the closed form of this model passes the limit of {limits.SYMBOLIC_TERMS} terms at order {order}: "
                "lower the order, or give values for parameters. check and approximate go higher with numbers"
            )
        return polynomial
