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
from symkin.expansion.moments import Moments, as_written, band_moments, generic_moments
from symkin.expansion.spectrum_expansion import Expansion
from symkin.formulas.ball_values import rational
from symkin.formulas.tree import exact
from symkin.model.setup import Setup

_GENERIC_MOMENTS = limits.SYMBOLIC_ORDER_WITH_PIECES + 1  # the order k rests on the moments through m_(k+1)
# Standard deviations of the energies, between their mean and zero. Powers of ω cancel by about this factor for each
# order. A band that has zero at an edge lies at two or three, and keeps the familiar powers of ω.
_FAR = 5


def _order_limit(directions: int) -> int:
    """The terms multiply with the pieces of a general spectrum, and with each symbol beside one for the bandwidth."""
    if directions > 1:
        return limits.SYMBOLIC_ORDER_WITH_BOTH
    return limits.SYMBOLIC_ORDER_WITH_PIECES if directions else limits.SYMBOLIC_ORDER


def _moments_of(setup: Setup, fixed: Mapping[str, float]) -> Moments:
    if setup.band.label != "generic":
        return as_written(band_moments(setup.band, setup.coupling, fixed.get("L", math.inf), fixed), setup)
    plain, weighted = ([fresh(f"{x}{j + 1}", setup.names).name for j in range(_GENERIC_MOMENTS)] for x in "mw")
    return generic_moments(plain, weighted if setup.coupling.is_local else ())


class Algebra:
    """The ring of a model.

    Parameters
    ----------
    fixed
        L, and the parameters that are numbers.
    extra
        Further generators that a scheme needs.
    expansion, moments
        In place of those that the setup gives.
    compounds
        Further generators, each with the expression that it stands for. X is always one.
    dimensions
        The power of energy in those compounds that are made of the band's symbols.
    balance
        The pieces ν and λ₀, if the expansion defines them by a pump and a loss.
    named
        Further generators that the expansion defines, each with the power of ω that it multiplies.
    """

    def __init__(
        self,
        setup: Setup,
        fixed: Mapping[str, float],
        extra: Sequence[sp.Expr] = (),
        *,
        expansion: Expansion | None = None,
        moments: Moments | None = None,
        compounds: Mapping[sp.Symbol, sp.Expr] | None = None,
        dimensions: Mapping[sp.Symbol, int] | None = None,
        balance: Sequence[sp.Symbol] = (),
        named: Mapping[sp.Symbol, int] | None = None,
    ) -> None:
        self.expansion, self.moments = expansion or Expansion(setup, fixed), moments or _moments_of(setup, fixed)
        self.balance, self.named, compounds = (
            balance,
            dict(named or {}),
            {**(compounds or {}), **self.moments.compounds},
        )
        self.dimensions = dict(dimensions or {})
        self.has_generic_band = setup.band.label == "generic"
        free = [sp.Symbol(name) for name in self.moments.names if name not in fixed]
        of_band = [symbol for symbol in free if symbol not in compounds]
        self.x_symbol, nu = fresh("X", setup.names), sp.Symbol("nu")
        self.compounds = {self.x_symbol: 1 + 2 * setup.sigma * nu} | compounds
        shown = self.expansion.shown | self.compounds | {x: sp.together(value) for x, value in compounds.items()}
        symbols = [OMEGA, *of_band, *self.expansion.symbols, *self.compounds, *extra, *self.named]
        self.ring = ring = Ring(symbols, shown, rounded=self.moments.rounded)
        values = {name: rational(exact(fixed[name])) for name in self.moments.names if name in fixed}
        values |= {symbol.name: ring.generators[symbol] for symbol in free}
        self.x = ring.generators[self.x_symbol]
        if setup.sigma == 0 or "nu" in fixed:
            self.x = ring.one + 2 * setup.sigma * rational(exact(fixed.get("nu", 0)))
        elif balance and (filling := self.expansion.field.definitions[nu]).is_Rational:
            self.x = ring.one + 2 * setup.sigma * ring.element(filling)
        self.moment = cache(lambda j: ring.one * self.moments.plain(j, values))
        weights = self.moments.weighted
        self.weighted = None if weights is None else cache(lambda j: ring.one * weights(j, values))
        others = set().union(*(value.free_symbols for x, value in compounds.items() if x not in self.dimensions))
        self.most = _order_limit(len(of_band[1:]) + len(others) + (0 if self.expansion.is_quadratic else 1))
        self._taylor, self._logarithm = [ring.one], [ring.zero]

    def taylor(self, j: int) -> Polynomial:
        """Return s_j."""
        return self.expansion.taylor(self.ring, self._taylor, j)

    def logarithm(self, j: int) -> Polynomial:
        """Return the ω^j coefficient of log S."""
        if j and not (self.expansion.is_generic or self.expansion.is_quadratic):
            return self.expansion.logarithm_term(self.ring, j)
        return logarithm(self.taylor, self._logarithm, j)

    @cached_property
    def _variance(self) -> Polynomial:
        return self.moment(2) - self.moment(1) ** 2

    @property
    def has_one_energy(self) -> bool:
        return bool(self._variance.is_zero())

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

    def within_limit(self, polynomial: Polynomial, order: int, hint: str = "") -> Polynomial:
        if len(polynomial) > limits.SYMBOLIC_TERMS:
            raise InputError(
                f"the closed form of this model passes the limit of {limits.SYMBOLIC_TERMS} terms at order {order}: "
                f"lower the order, or give values for parameters.{hint} check and approximate go higher with numbers"
            )
        return polynomial
