"""What the flows need of the coupling beyond the steady state: its overall size, and each mode's weight in it.

A separable coupling is γ_kk' = u_k·u_k'. The weight of a mode is u_k over the mean of u.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property

import flint
import numpy as np
import sympy as sp

from symkin._types import Array
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial, Ring
from symkin.errors import InputError
from symkin.expansion.common_coupling import dropped_factor
from symkin.expansion.coupling_forms import Form, depths_of, has_computed_weights
from symkin.expansion.derivation import SIZE
from symkin.expansion.overlaps import known_modes, separable_weights
from symkin.expansion.spectrum_expansion import COUNT
from symkin.formulas.ball_values import rational
from symkin.model import bands
from symkin.model.levels import Levels
from symkin.schemes.consistent.observables.source import SteadyDerivation

_HOPPING = sp.Symbol("J")
_TYPED_DENOMINATOR = 10**6  # a factor with a larger one was computed in doubles, and is shown as a decimal
_DEEPEST_POLYNOMIAL = 4  # the weight of a deeper site of the chain is shorter as a sine than as a polynomial


class Weights:
    def __init__(self, derivation: SteadyDerivation) -> None:
        self._derivation, setup = derivation, derivation.setup
        self._band, self._coupling = setup.band, setup.coupling
        self._length = derivation.parameters.get("L", math.inf)
        self._size = derivation.length
        self.are_equal = derivation.expanded.weighted is None

    @property
    def _is_finite(self) -> bool:
        return math.isfinite(self._length)

    @cached_property
    def _computed(self) -> tuple[Levels, Array]:
        """The levels, for J = 1 if the band scales with it, and their u, where only the wave functions give these."""
        modes = known_modes(self._band, self._length, self._derivation.parameters, [self._coupling])
        weights = None if modes is None else separable_weights(modes.overlap(self._coupling))
        if modes is None or weights is None:
            raise InputError(
                "this closed form needs each mode's own weight in the coupling, which is no polynomial in the entries "
                "of the matrices: give values for their parameters"
            )
        return modes.levels, weights

    @property
    def _site(self) -> int | None:
        """The coupled site of a chain, counted from the nearer end."""
        if not isinstance(self._band, bands.Chain) or has_computed_weights(self._band, self._coupling, self._length):
            return None
        return min(depths_of(self._coupling.sites, self._length))

    @property
    def are_totals(self) -> bool:
        """Whether the coupling has a few sites among unnumbered modes, so that results are not divided by those."""
        return self._coupling.is_local and self._size is sp.oo

    @cached_property
    def scale(self) -> sp.Expr:
        """Σ γ_kk' over the number of modes, without the mirror images, and for the couplings as the user gave them."""
        derivation, sites = self._derivation, len(self._coupling.sites)
        factor = dropped_factor(derivation.given, derivation.parameters, has_symbolic_size=derivation.has_symbolic_size)
        modes = sp.S.One if self.are_totals else self._size**self._band.dimension
        if derivation.form is Form.MIRRORED:
            own = self._size / (self._size + 1)
        elif self._coupling.name == "uniform":
            own = sp.S.One
        elif sites == 1 or not has_computed_weights(self._band, self._coupling, self._length):
            own = sites / modes if sites else sp.S.One
        else:
            levels, weights = self._computed
            own = sp.Float(float(levels.counts @ weights) ** 2) / modes
        return own * (sp.Rational(factor) if factor.denominator <= _TYPED_DENOMINATOR else sp.Float(float(factor)))

    @property
    def unknown_weight(self) -> sp.Symbol:
        return fresh("u", self._derivation.taken)

    def _check_own_jumps(self) -> None:
        """Sites may act as the uniform coupling between levels, as they do for any two modes, and not within one."""
        derivation = self._derivation
        couplings = [x for x in derivation.given.dynamics.couplings if x.operator is None and x != self._coupling]
        if not couplings or not isinstance(self._band, bands.Hopping):
            return
        modes = known_modes(self._band, self._length, derivation.parameters, couplings)
        for overlap in map(modes.overlap, couplings) if modes else ():
            if not np.allclose(rates := overlap.rows(np.arange(overlap.factors.shape[1])), rates[0, 0], atol=0):
                raise InputError(
                    "damping holds each mode's own weight on these sites, which the closed forms of this model lack: "
                    "write an entry of the hopping matrix as a symbol, and the weight is the symbol u"
                )

    @cached_property
    def of_mode(self) -> sp.Expr:
        """The weight of the mode ω. On the site s of the chain it goes as sin²(sk); elsewhere it has no formula."""
        if self.are_equal:
            self._check_own_jumps()
            return sp.S.One
        if (site := self._site) is None:
            return self.unknown_weight
        cosine = OMEGA / (2 * self._derivation.numbers.get(_HOPPING, _HOPPING))
        wave = (
            1 - sp.chebyshevt(site, cosine) ** 2 if site <= _DEEPEST_POLYNOMIAL else sp.sin(site * sp.acos(cosine)) ** 2
        )
        return 2 * wave * (1 if self._size is sp.oo else self._size / (self._size + 1))

    @property
    def inverse_symbols(self) -> list[sp.Symbol]:
        """The generators that `inverse_moments` needs."""
        if self._band.label == "generic":
            return [fresh(f"r{j}", self._derivation.taken) for j in range(COUNT + 1)]
        return [SIZE] if self._derivation.has_symbolic_size else []

    @property
    def has_rounded_inverses(self) -> bool:
        return not self.are_equal and self._site is None and self._band.label != "generic"

    def inverse_moments(self, ring: Ring) -> Callable[[int], Polynomial]:
        """Return r_j, the mean over the modes of ω^j over the weight. Slow modes keep a fluctuation for that long."""

        @cache
        def moment(j: int) -> Polynomial:
            if self._band.label == "generic":
                return ring.generators[self.inverse_symbols[j]]
            at_unit_hopping = self._of_levels(j) if self._site is None else self._of_chain(ring, self._site, j)
            return ring.one * at_unit_hopping * self._unit(ring) ** j

        return moment

    def _unit(self, ring: Ring) -> Polynomial:
        if not self._band.scales_with_hopping:
            return ring.one
        return ring.element(self._derivation.numbers.get(_HOPPING, _HOPPING))

    def _of_levels(self, j: int) -> flint.fmpq:
        """The doubles are summed exactly, since their powers cancel in a band far from zero."""
        levels, weights = self._computed
        shares = levels.counts / weights * (levels.counts @ weights) / np.sum(levels.counts) ** 2
        pairs = zip(shares.tolist(), levels.energies.tolist(), strict=True)
        return sum(rational(Fraction(share)) * rational(Fraction(energy)) ** j for share, energy in pairs)

    def _of_chain(self, ring: Ring, site: int, j: int) -> Polynomial:
        """Use Σ_k cos(2πkl/n)/sin²(πk/n) = (n² − 1)/3 − 2l(n − l) for n = L + 1 and 0 ≤ l ≤ n.

        The site s has sin²(πsk/n). It shares no factor with n, so k → sk only reorders the modes.
        """
        if self._size is sp.oo:
            raise InputError(
                "with reservoirs on one site of the infinite chain the noise has no finite value: the modes that "
                "hardly touch the site are slow, and make it grow in proportion to L. Give L, or L=L"
            )
        harmonics = [(math.comb(j, i), abs(j // 2 - i)) for i in range(j + 1) if j % 2 == 0]
        if self._is_finite:
            count = int(self._length)
            size, inverse = flint.fmpq(count), flint.fmpq(1, count)
            harmonics = [(ways, step * pow(site, -1, count + 1) % (count + 1)) for ways, step in harmonics]
        elif site == 1:
            size, inverse = ring.generators[SIZE], ring.generators[self._derivation.quotients.inverse_size]
        else:
            raise InputError(f"the noise of reservoirs on the site {site} depends on L modulo {site}: give L a value")
        sums = (ways * ((size + 2) / 3 - 2 * step * (1 + inverse - step * inverse)) for ways, step in harmonics)
        return sum(sums, ring.zero) * (1 + inverse) / 2
