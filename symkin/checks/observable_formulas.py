"""A user's formula for an observable against its closed form, power by power of ε."""

import itertools
import math
from typing import NamedTuple

import sympy as sp

from symkin.algebra.coefficient_fields import SymbolicField
from symkin.algebra.expressions import total
from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.power_series import Expander, NoSeries, Series
from symkin.checks.agreement import Judge, without_floats
from symkin.checks.grading import EPSILON, NO_ORDERS, Grading, grading_of_terms
from symkin.errors import InputError
from symkin.expansion.observables import ClosedForm
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.parser import parse
from symkin.formulas.sympy_conversion import readable, to_sympy

_FILLING = sp.Symbol("nu")
_POWERS = (0, 1, -1, 2, -2)  # of ν and 1 + σν under a logarithm. The closed forms have ±1, and a square is rare


class WrongTerm(NamedTuple):
    power: int
    found: sp.Expr
    expected: sp.Expr


def own_names(derivation: TaylorDerivation, form: ClosedForm) -> dict[str, sp.Expr]:
    """Return the names that a formula for this observable may use beside the usual ones."""
    symbols = {*form.definitions, *form.expression.free_symbols, sp.Symbol("chi")} - {OMEGA}
    return {symbol.name: symbol for symbol in symbols - set(derivation.numbers)}


class _Comparison:
    def __init__(self, judge: Judge, form: ClosedForm) -> None:
        self.judge, self.form, self.terms = judge, form, form.terms

    def _split_logarithm(self, argument: sp.Expr) -> sp.Expr:
        """Write log(c·ν^a·(1 + σν)^b) as a sum. That needs 1 + σν > 0, which the judge does not know."""
        derivation = self.judge.derivation
        factors = (_FILLING, 1 + derivation.setup.sigma * _FILLING)
        whole, filling, holes = map(derivation.explicit, (argument, *factors))
        for a, b in itertools.product(_POWERS, repeat=2):
            rest = sp.cancel(whole / (filling**a * holes**b))
            if rest.is_Rational and rest > 0:
                return sp.log(rest) + a * sp.log(factors[0]) + b * sp.log(factors[1])
        return sp.log(argument)

    def _with_plain_logarithms(self, expression: sp.Expr) -> sp.Expr:
        derivation = self.judge.derivation
        of_filling = {_FILLING, *derivation.explicit(_FILLING).free_symbols}
        logarithms = [x for x in expression.atoms(sp.log) if x.free_symbols and x.free_symbols <= of_filling]
        return expression.xreplace({x: self._split_logarithm(x.args[0]) for x in logarithms})

    def agree(self, theirs: sp.Expr, ours: sp.Expr) -> bool:
        theirs, ours = map(self._with_plain_logarithms, (theirs, ours))
        return self.judge.agree(theirs, ours.xreplace(self.judge.derivation.numbers))

    def wrong_at(self, power: int, found: sp.Expr) -> WrongTerm:
        return WrongTerm(power, found, self.form.terms.get(power, sp.S.Zero))

    def expanded(self, grading: Grading) -> Series:
        field = SymbolicField((), self.judge.field.positive, math.inf)
        return Expander(field, EPSILON).series(grading.apply(self.judge.formula))

    def by_powers(self, series: Series, shift: int) -> WrongTerm | None:
        """The term of ε^p stands at p + `shift` in the series of the formula."""
        for power in range(min(series.start - shift, *self.terms), self.form.through + 1):
            if not self.agree(series[power + shift], self.terms.get(power, sp.S.Zero)):
                return self.wrong_at(power, series[power + shift])
        return None

    def left_out(self) -> list[int] | None:
        """Return the powers that the formula lacks, if it is a partial sum.

        The longest sum comes first, since a term can vanish once its pieces are written out.
        """
        whole, powers = to_sympy(self.judge.formula), sorted(self.terms)
        for count in range(len(powers), -1, -1):
            terms = [self.terms[power] for power in powers[:count]]
            if self.agree(whole, total(terms)):
                self._check_last_shows(whole, terms)
                return powers[count:]
        return None

    def _check_last_shows(self, whole: sp.Expr, terms: list[sp.Expr]) -> None:
        """A sum of floats is compared to some digits, so it may agree with a formula that lacks its last term."""
        if not terms or not terms[-1].has(sp.Float) or not self.agree(whole, total(terms[:-1])):
            return
        is_as_printed = whole == to_sympy(parse(readable(total(terms))))
        if not is_as_printed and not self.agree(sp.S.Zero, terms[-1]):
            raise InputError(
                "verify cannot decide whether the formula is right: its last terms are lost in the rounding of the "
                "first. Leave the parameters of the spectrum symbolic, so that each power is compared by itself"
            )

    def without_a_series(self, refusal: str) -> WrongTerm | None:
        """A formula that cannot be split into powers must be a partial sum."""
        if (lacking := self.left_out()) is None:
            raise InputError(refusal)
        return self.wrong_at(lacking[0], sp.S.Zero) if lacking else None

    def without_a_scale(self) -> WrongTerm | None:
        """Where bare numbers hide the orders, a formula must be a partial sum, or else name the band's moments."""
        judge = self.judge
        names_moments = judge.moments and judge.formula.names.isdisjoint(judge.derivation.setup.band.names)
        if not names_moments or self.left_out() is not None:
            return self.without_a_series(NO_ORDERS)
        series = self.expanded(Grading({"omega": 1, **judge.moments}, of_band=True))
        return self.by_powers(series, series.valuation() - min(self.terms))

    def with_zero(self) -> WrongTerm | None:
        whole = to_sympy(self.judge.formula)
        if self.agree(whole, sp.S.Zero):
            return None
        if self.form.caveat:
            raise InputError(f"verify cannot decide whether the formula is right: {self.form.caveat}")
        return self.wrong_at(0, whole)


def first_wrong_term(judge: Judge, form: ClosedForm) -> WrongTerm | None:
    """Return None if the judge's formula is right through the last power of the closed form."""
    comparison = _Comparison(judge, form)
    terms = {power: without_floats(term) for power, term in form.terms.items()}
    if not terms:
        return comparison.with_zero()
    found = grading_of_terms(judge.derivation, judge.formula.names, judge.moments, judge.pieces, terms)
    try:
        if found is None:
            return comparison.without_a_scale()
        grading, shift = found
        return comparison.by_powers(comparison.expanded(grading), shift)
    except NoSeries as error:
        refusal = f"the formula cannot be expanded in epsilon: it {error} at epsilon = 0"
    return comparison.without_a_series(refusal)
