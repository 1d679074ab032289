"""The closed forms of the observables in numbers, for `check`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial

import mpmath
import sympy as sp
from flint import arb

from symkin.codegen.mpmath_runs import Rows, as_mpf, settled
from symkin.errors import InputError
from symkin.model.precise.network import PreciseNetwork
from symkin.schemes.consistent.derivation import ConsistentDerivation
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.precise_forms import ClosedForms, closed_forms
from symkin.schemes.consistent.precise_orders import arguments
from symkin.schemes.trial import Request, SeriesValue

_DOUBLE_DIGITS = 17  # a check without digits shows no more


@dataclass(frozen=True)
class _Formula:
    """A series with all that it needs of its derivation, whose lock must not be taken inside a working precision."""

    series: SeriesObservable
    generators: Mapping[int, sp.Expr]  # by their place in the ring, those that the terms hold
    definitions: Mapping[sp.Symbol, sp.Expr]

    @classmethod
    def of(cls, derivation: ConsistentDerivation, name: str) -> "_Formula":
        series, field = derivation.observable_series(name), derivation.expanded.expansion.field
        ring = series.ring
        used = {symbol for term in series.terms for symbol in ring.used(term)}
        # A piece's own definition is regular where what a reader sees, such as β₀/(4Δ), may be 0/0.
        generators = {
            place: symbol if symbol in field.definitions else ring.shown.get(symbol, symbol)
            for place, symbol in enumerate(ring.symbols)
            if symbol in used
        }
        return cls(series, generators, field.needed([*generators.values(), series.prefactor, series.offset]))

    def value(self, known: dict[sp.Expr, sp.Expr]) -> mpmath.mpf:
        """Return the sum at the present precision, or NaN. `known` holds the parameters, and gains the pieces."""

        def number(expression: sp.Expr) -> sp.Expr:
            return sp.sympify(expression.xreplace(known)).evalf(mpmath.mp.dps)

        def ball(expression: sp.Expr) -> arb:
            found = number(expression)
            return arb(mpmath.mpf(found)) if found.is_Number and found.is_finite else arb.nan()

        for symbol, definition in self.definitions.items():
            if symbol not in known:
                known[symbol] = number(definition)
        generators = {place: ball(meaning) for place, meaning in self.generators.items()}
        total = arb(0)
        for polynomial in self.series.terms:
            for powers, coefficient in polynomial.terms():
                term = arb(coefficient)
                for place, generator in generators.items():
                    term *= generator ** int(powers[place])
                total += term
        return as_mpf(ball(self.series.offset) + ball(self.series.prefactor) * total)


def _with_sign(value: arb, sign: int) -> arb:
    """This rounds nothing, and so needs no working precision."""
    return value if sign > 0 else value.neg(exact=True)


def _forms(request: Request) -> ClosedForms:
    if request.digits is not None:
        return closed_forms(request)
    assert request.order is not None
    return ClosedForms(derivation=ConsistentDerivation.for_system(request.setup, request.order, request.system.values))


def _formulas(derivation: ConsistentDerivation, names: Collection[str]) -> dict[str, _Formula]:
    found = {}
    with derivation.working():
        derivation.validate()
        if derivation.caveat:  # the forms are those of another coupling
            return {}
        for name in filter(derivation.observable_names.__contains__, names):
            try:
                found[name] = _Formula.of(derivation, name)
            except InputError:  # this one is past a limit
                continue
    return found


def closed_values(
    request: Request, direct: Mapping[str, arb], network: PreciseNetwork | None
) -> dict[str, SeriesValue]:
    """Return those of the observables in `direct` that have a closed form which is regular at these parameters."""
    try:
        forms = _forms(request)
        # The formula for delta_n takes a symbol J to be positive.
        is_reversed = request.system.values.get("J", 0) < 0 and "J" not in forms.derivation.parameters
        formulas = _formulas(forms.derivation, [name for name in direct if name != "delta_n" or not is_reversed])
    except InputError:
        return {}

    @cache
    def known(digits: int) -> dict[sp.Expr, sp.Expr]:
        values = request.system.values if network is None else arguments(forms, request.system, network)
        return {sp.Symbol(name): sp.Float(value, digits) for name, value in values.items()}

    def signed(formula: _Formula, sign: int) -> Rows:
        return [[sign * formula.value(known(mpmath.mp.dps))]]

    found, digits = {}, _DOUBLE_DIGITS if request.digits is None else request.working_digits
    for name, formula in formulas.items():
        sign = -1 if direct[name].mid() < 0 else 1  # `settled` takes positive numbers
        [[value]] = settled(partial(signed, formula, sign), [_with_sign(direct[name], sign)], digits)
        if value.is_finite():
            found[name] = SeriesValue(_with_sign(value, sign), through=formula.series.through)
    return found
