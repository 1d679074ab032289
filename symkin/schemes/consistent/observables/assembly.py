"""Puts an observable together: the ring that holds its terms, and the search for the first of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial, Ring
from symkin.algebra.recurrences import Coefficient
from symkin.errors import InputError
from symkin.schemes.consistent.observables.series import SeriesObservable, last_power
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.observables.terms import is_named

# The power of ε at which the search for a first term ends. Every model has its terms multiplied out that far.
SEARCHED_POWER = limits.SYMBOLIC_ORDER_WITH_BOTH + 1
# Of a polynomial that a user gives. Each of its terms multiplies every term of the result, so this is a choice of cost.
_MOST_TERMS = 1000


def _is_whole_power(expression: sp.Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Integer and expression.exp > 0)


def leaves_of(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Yield what the expression is a polynomial in, over the rationals."""
    if expression.is_Add or expression.is_Mul or _is_whole_power(expression):
        for part in expression.args:
            yield from leaves_of(part)
    elif not expression.is_Rational:
        yield expression


def _within_limits(polynomial: Polynomial) -> Polynomial:
    if polynomial.degrees()[0] > limits.SYMBOLIC_ORDER:
        raise InputError(f"the polynomial is past the limit of degree {limits.SYMBOLIC_ORDER} in omega")
    if len(polynomial) > _MOST_TERMS:
        raise InputError(f"the polynomial is past the limit of {_MOST_TERMS} terms, once it is multiplied out")
    return polynomial


class Assembly:
    """The derivation's ring, widened by what one observable needs.

    Parameters
    ----------
    formulas
        Expressions that `polynomial` will be asked for. Each of their leaves becomes a generator.
    label, indices
        Where terms are named, the piece j of the power p of ε is `{label}{p}_{j}`, for each j of `indices(p)`.
    reach
        The last power of ε that may be needed.
    rounded
        Whether the formulas hold floating-point data.
    """

    def __init__(
        self,
        derivation: SteadyDerivation,
        *,
        label: str,
        indices: Callable[[int], range] = lambda _: range(1),
        formulas: Sequence[sp.Expr] = (),
        reach: int = SEARCHED_POWER,
        rounded: bool = False,
    ) -> None:
        self.derivation, self.reach = derivation, max(reach, derivation.order + 1)
        algebra, base = derivation.expanded, derivation.expanded.ring
        of_band = {sp.Symbol(name) for name in algebra.moments.names} & (set(base.symbols) - set(algebra.compounds))
        self._leaves = {symbol: symbol for symbol in (OMEGA, *of_band)}
        others = {leaf for formula in formulas for leaf in leaves_of(formula)} - set(self._leaves)
        shown = {sp.Dummy(): leaf for leaf in sorted(others, key=sp.default_sort_key)}
        self._leaves |= {leaf: symbol for symbol, leaf in shown.items()}
        powers = [power for power in range(self.reach + 1) if is_named(derivation, power)]
        self._pieces = {(p, j): fresh(f"{label}{p}_{j}", derivation.taken) for p in powers for j in indices(p)}
        self.ring = base
        if shown or self._pieces or rounded:
            symbols = [*base.symbols, *shown, *self._pieces.values()]
            self.ring = Ring(symbols, base.shown | shown, rounded=base.rounded or rounded)
        self.origin = self.lifted(algebra.origin)

    def lifted(self, polynomial: Polynomial) -> Polynomial:
        """Return an element of the derivation's ring in this one."""
        return polynomial.project_to_context(self.ring.context)

    def polynomial(self, formula: sp.Expr) -> Polynomial:
        """Return one of the `formulas`, multiplied out."""
        ring = self.ring
        if formula.is_Rational:
            return ring.element(formula)
        if formula in self._leaves:
            return ring.generators[self._leaves[formula]]
        if formula.is_Add:
            return _within_limits(sum(map(self.polynomial, formula.args), ring.zero))
        is_power = _is_whole_power(formula)
        factors = [self.polynomial(formula.base)] * int(formula.exp) if is_power else map(self.polynomial, formula.args)
        result = ring.one
        for factor in factors:
            result = _within_limits(result * factor)
        return result

    def element(self, value: Coefficient, power: int, index: int = 0) -> Polynomial:
        """Return a number that was computed from `terms_for` this power: itself, or the piece that names it."""
        if not is_named(self.derivation, power):
            return self.lifted(value)
        if not value.terms:
            return self.ring.zero
        named, symbol = self.derivation.named_terms, self._pieces[power, index]
        if symbol not in named.field.last:  # a second definition could rest on pieces that come after it
            named.field.define_last(symbol, named.sums.to_sympy(value))
        return self.ring.generators[symbol]

    def series(
        self,
        name: str,
        term: Callable[[int], Polynomial],
        *,
        through: int,
        why_zero: Callable[[], str | None],
        offset: sp.Expr = sp.S.Zero,
        degree: int = 0,
        **details: Any,
    ) -> SeriesObservable:
        """Return the series with these terms, through this power or on to its first term.

        `why_zero` proves, if it can, that all terms vanish. It is asked only if there is no other to show.
        The term of the power p holds the moments of the band through p + `degree`.
        """
        derivation, ring, quotients = self.derivation, self.ring, self.derivation.quotients
        algebra = derivation.expanded
        reach = self.reach - 1 if details.get("offset_power") else self.reach
        if algebra.has_generic_band:
            reach = min(reach, limits.SYMBOLIC_ORDER_WITH_PIECES + 1 - degree)
            through = min(through, reach)

        @cache
        def tidy(power: int) -> Polynomial:
            is_absent = details["prefactor"] == 0
            return ring.zero if is_absent else quotients.together(ring, quotients.reduced(ring, term(power)))

        vanishes = None
        if offset == 0 and all(tidy(power).is_zero() for power in range(through + 1)):
            vanishes = why_zero()
            if vanishes is None:
                through = last_power(lambda power: tidy(power).is_zero(), through=through, reach=reach)
        return SeriesObservable(
            name=name,
            terms=tuple(map(tidy, range(through + 1))),
            ring=ring.about(self.origin) if details.get("is_function") else ring,
            through=through,
            offset=offset,
            vanishes=vanishes,
            least_size=derivation.least_size_for(through, degree),
            **details,
        )
