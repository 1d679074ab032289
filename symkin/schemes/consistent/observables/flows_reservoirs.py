"""The reservoirs of a model, each beside the sum of all: S(0), the pieces that they share, and what that proves."""

from collections.abc import Iterable
from functools import cache, cached_property

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.identities import is_proved_zero
from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.algebra.rational_functions import monomials
from symkin.algebra.recurrences import logarithm
from symkin.expansion.detailed_balance import is_thermal
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.reservoir_expansion import ReservoirExpansion, is_silent, strength_times_spectrum, suffixes
from symkin.expansion.spectrum_expansion import shape
from symkin.formulas.sympy_conversion import to_sympy
from symkin.schemes.consistent.observables.flows_series import LazySeries
from symkin.schemes.consistent.observables.source import SteadyDerivation

_PROOF_TERMS = 2000  # bounds the time of a proof that fails. Without one a result is longer, and still right.


class Reservoirs:
    """`active` names those with a strength. All that a result rests on gets its definition in the model's field."""

    def __init__(self, derivation: SteadyDerivation) -> None:
        self._setup, self._fixed = derivation.setup, derivation.parameters
        self._algebra: Algebra = derivation.expanded
        self._field = self._algebra.expansion.field
        baths = self._setup.dynamics.baths
        self._baths = {bath.name: bath for bath in baths if not is_silent(bath, self._fixed)}
        self._suffixes = dict(zip((bath.name for bath in baths), suffixes(baths), strict=True))
        self.active, self.is_lone = list(self._baths), len(self._baths) == 1
        self._own, self._common = cache(self._expansion), cache(self._common_piece)

    def _expansion(self, name: str) -> ReservoirExpansion:
        suffix = "" if self.is_lone else self._suffixes[name]
        return ReservoirExpansion(self._setup, self._fixed, self._baths[name], suffix)

    def _defined(self, name: str, symbols: Iterable[sp.Expr]) -> None:
        self._field.definitions.update(self._own(name).definitions(list(symbols)))

    def power(self, name: str) -> int:
        """Return the power of ω with which the spectrum starts."""
        return 0 if self.is_lone else self._own(name).power

    def leading(self, name: str) -> sp.Expr:
        """Return the strength times S(0), or times the first Taylor coefficient that S has."""
        if self._algebra.expansion.is_generic:
            return fresh("S0", self._setup.names)
        own = self._own(name)
        if (value := own.field.definitions[own.leading]).is_Rational:
            return value
        self._defined(name, [own.leading])
        return own.leading

    @cached_property
    def total(self) -> sp.Expr:
        """S(0) of all reservoirs together."""
        value = sp.Add(*(self.leading(name) for name in self.active if not self.power(name)))
        if value.is_Atom:
            return value
        symbol = fresh("S0", self._setup.names)
        self._field.definitions[symbol] = value
        return symbol

    def share(self, name: str) -> sp.Expr:
        return self.leading(name) / self.total

    @cached_property
    def have_one_shape(self) -> bool:
        """Whether the spectra differ only by constant factors, so that the model's pieces are those of each."""
        formulas = (strength_times_spectrum(bath, self._fixed) for bath in self._baths.values())
        return self.is_lone or len(set(map(shape, formulas))) == 1

    def symbols(self, name: str) -> tuple[list[sp.Symbol], dict[sp.Expr, sp.Expr]]:
        """Return the generators for the reservoir's own pieces, and how some of them are shown."""
        return ([], {}) if self.have_one_shape else (self._own(name).symbols, self._own(name).shown)

    def spectrum(self, name: str, ring: Ring) -> LazySeries:
        """Return the Taylor coefficients of S over its leading term."""
        if self.have_one_shape:
            return LazySeries(lambda j: self._algebra.taylor(j).project_to_context(ring.context))
        own, known = self._own(name), [ring.one]

        def term(j: int) -> Polynomial:
            coefficient = own.taylor(ring, known, j)
            self._defined(name, ring.used(coefficient))
            return self._in_common_pieces(name, coefficient, ring)

        return LazySeries(term)

    def _common_piece(self, name: str, symbol: sp.Symbol) -> Polynomial | None:
        """Return the model's piece that is proved to equal this one of the reservoir, if there is one."""
        own, expansion, ring = self._own(name), self._algebra.expansion, self._algebra.ring
        index = own.symbols.index(symbol)
        if index and own.is_quadratic != expansion.is_quadratic:
            return None
        piece = expansion.piece(ring, index)
        difference = symbol - monomials(piece.terms(), ring.symbols)
        return piece if self._field.may_vanish(difference) and self._field.is_proved_zero(difference) else None

    def _in_common_pieces(self, name: str, coefficient: Polynomial, ring: Ring) -> Polynomial:
        """Write the model's pieces for equal ones of the reservoir, so that a difference of them shows as 0."""
        pieces = {symbol: self._common(name, symbol) for symbol in ring.used(coefficient)}
        equal = {
            symbol: piece.project_to_context(ring.context) for symbol, piece in pieces.items() if piece is not None
        }
        return coefficient.compose(*(ring.generators | equal).values()) if equal else coefficient

    @cached_property
    def _slope(self) -> sp.Expr:
        return self._algebra.ring.to_sympy(2 * self._algebra.taylor(1))

    def imbalance(self, name: str, ring: Ring) -> LazySeries:
        """Return log(S(u)/S(−u)), by its Taylor coefficients."""
        spectrum, known = self.spectrum(name, ring), [ring.zero]
        return LazySeries(lambda j: 2 * logarithm(spectrum.__getitem__, known, j) if j % 2 else ring.zero)

    def are_thermal(self) -> bool:
        """Tell whether all are proved to be thermal at one temperature."""
        if self._algebra.expansion.is_generic:
            return False
        beta, positive = self._field.resolved(self._slope), self._field.positive
        return all(is_thermal(shape(self._own(name).formula), beta, positive) for name in self.active)

    def are_even(self) -> bool:
        return self._slope == 0 and self.are_thermal()

    def is_like_the_sum(self, name: str) -> bool:
        """Tell whether the spectrum is proved to be a multiple of that of all reservoirs."""
        if self.have_one_shape:
            return True
        spectra = {other: to_sympy(self._own(other).formula) for other in self.active}
        ratio = self._field.resolved(self.share(name))
        difference = spectra[name] - ratio * sp.Add(*spectra.values())
        return is_proved_zero(difference, _PROOF_TERMS, positive=self._field.positive)
