"""The ring of the many-body series, in which L may be a symbol.

On M = L^dimension modes the hierarchy divides by 1 + ih, with h = σ/M. So the ring has the generators 1/L and
d_i = 1/(1 + ih), and `reduced` cancels them as a fraction would. The moments of a finite band depend on L. For the
named bands they are polynomials in 1/L once L is large enough, and these are found by interpolation.
"""

import math
from collections.abc import Mapping
from copy import copy
from functools import cache, cached_property

import flint
import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.algebra.rational_functions import monomials
from symkin.expansion.derivation import SIZE
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.moments import band_moments
from symkin.expansion.spectrum_expansion import Expansion
from symkin.formulas.ball_values import rational
from symkin.formulas.tree import exact
from symkin.model import bands
from symkin.model.setup import Setup

L, N, NU = SIZE, sp.Symbol("N"), sp.Symbol("nu")
# the variance at order k needs the R_m up to m = k + 2, and these the d_i up to i = m
_DIVISORS = limits.MANY_BODY_SYMBOLIC_ORDER + 2
_MOST = {  # for each limit of the mean field's closed forms, ours
    limits.SYMBOLIC_ORDER: limits.MANY_BODY_SYMBOLIC_ORDER,
    limits.SYMBOLIC_ORDER_WITH_PIECES: limits.MANY_BODY_SYMBOLIC_ORDER_WITH_PIECES,
    limits.SYMBOLIC_ORDER_WITH_BOTH: limits.MANY_BODY_SYMBOLIC_ORDER_WITH_BOTH,
}


class SizedAlgebra(Algebra):
    """`fixed` has L and nu, or one of L, N and nu, or none.

    Attributes
    ----------
    modes, filling
        M and ν in SymPy.
    nu, per_mode, h
        ν, 1/M and σ/M in the ring.
    second_energy
        The symbol for the energy of a second mode.
    first_order_h, mean_field_moment
        A free generator for h, and the moments without their own terms in 1/L, for the correction to the mean field.
    """

    def __init__(self, setup: Setup, fixed: Mapping[str, float], expansion: Expansion | None = None) -> None:
        self.size_symbol = fresh("per_L", setup.names)
        self.nu_symbol = fresh("filling", setup.names)
        small = fresh("small_h", setup.names)
        self.divisor_symbols = [fresh(f"divisor{i}", setup.names) for i in range(1, _DIVISORS + 1)]
        self.second_energy = fresh("omega2", setup.names)
        extra = [*self.divisor_symbols, self.nu_symbol, small, self.size_symbol, self.second_energy]
        super().__init__(setup, fixed, extra, expansion=expansion)
        ring, band = self.ring, setup.band
        self.setup, self.fixed, self.sigma = setup, fixed, setup.sigma
        self.has_size = "L" in fixed
        self.size = sp.Integer(int(fixed["L"])) if self.has_size else L
        self.modes = self.size**band.dimension
        self.filling = sp.Integer(int(fixed["N"])) / self.modes if "N" in fixed else NU
        self._show_in_sizes()

        per_side = ring.one / int(fixed["L"]) if self.has_size else ring.generators[self.size_symbol]
        self.per_mode = per_side**band.dimension
        self.h, self.first_order_h = self.sigma * self.per_mode, ring.generators[small]
        if "nu" in fixed:
            self.nu = ring.one * rational(exact(fixed["nu"]))
        else:
            self.nu = self.sigma * (self.x - 1) / 2 if self.sigma else ring.generators[self.nu_symbol]
        self.mean_field_moment = self.moment
        if not self.has_size and isinstance(band, bands.Chain | bands.Flat):
            self.moment = cache(self._moment_in_size)
        self.most = _MOST[self.most]

    def _show_in_sizes(self) -> None:
        """Tell the ring what a reader sees in the place of our generators."""
        shown = self.ring.shown
        shown[self.size_symbol] = 1 / L
        shown[self.nu_symbol] = self.filling
        shown[self.x_symbol] = 1 + 2 * self.sigma * self.filling
        modes = L**self.setup.band.dimension
        for i, symbol in enumerate(self.divisor_symbols, 1):
            shown[symbol] = modes / (modes + self.sigma * i)

    def _moment_in_size(self, j: int) -> Polynomial:
        """Return m_j, of degree j at most in 1/L, from its values at j + 1 large sizes."""
        ring, setup = self.ring, self.setup
        hopping = rational(exact(self.fixed["J"])) if "J" in self.fixed else ring.generators[sp.Symbol("J")]
        sizes, per_side = range(j + 1, 2 * j + 2), ring.generators[self.size_symbol]
        total = ring.zero
        for size in sizes:
            value = band_moments(setup.band, setup.coupling, size, self.fixed).plain(j, {"J": hopping})
            basis = (size * (per_side * other - 1) / flint.fmpq(other - size) for other in sizes if other != size)
            total += math.prod(basis, start=ring.one) * value
        return total

    def least_size(self, order: int) -> int:
        """Return the least L for which the moments through this order are those that a symbolic L assumes."""
        band = self.setup.band
        if isinstance(band, bands.Chain):
            return max(1, order // 2)
        is_periodic = isinstance(band, bands.Lattice | bands.Dispersion) and not self.moments.rounded
        return order * self.moments.longest_hop + 1 if is_periodic else 1

    def about(self, polynomial: Polynomial, centre: Polynomial) -> Polynomial:
        """Return the polynomial with the second energy counted from the centre."""
        second = self.ring.generators[self.second_energy]
        return polynomial.compose(*(x + centre if x == second else x for x in self.ring.context.gens()))

    @cached_property
    def _on_pairs(self) -> Ring:
        ring, origin = copy(self.on_band), monomials(self.origin.terms(), self.ring.symbols)
        ring.shown = ring.shown | {self.second_energy: self.second_energy - origin}
        return ring

    def to_sympy(self, polynomial: Polynomial) -> sp.Expr:
        """Return a function of one or two energies, with both written about `origin`."""
        return self._on_pairs.to_sympy(self.about(polynomial, self.origin))

    def over(self, value: Polynomial, i: int) -> Polynomial:
        """Return value/(1 + ih)."""
        if self.has_size or self.sigma == 0:
            return value / (1 + i * self.h)
        return self.reduced(value * self.ring.generators[self.divisor_symbols[i - 1]] if i else value)

    def reduced(self, value: Polynomial) -> Polynomial:
        """Return the value as a numerator times powers of the d_i, in lowest terms."""
        first = self.ring.symbols.index(self.divisor_symbols[0])
        present = [
            (i, int(power)) for i, power in enumerate(value.degrees()[first : first + _DIVISORS], 1) if power > 0
        ]
        for i, power in present:
            generator, factor = self.ring.context.gen(first + i - 1), 1 + i * self.h
            numerator = self.ring.zero
            for _ in range(power + 1):
                value, coefficient = divmod(value, generator)
                numerator = numerator * factor + coefficient
            value = numerator
        denominator = self.ring.one
        for i, power in present:
            while power and (division := divmod(value, 1 + i * self.h))[1].is_zero():
                value, power = division[0], power - 1
            denominator *= self.ring.context.gen(first + i - 1) ** power
        return value * denominator
