"""FLINT polynomials whose generators stand for SymPy expressions."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, cmp_to_key, lru_cache
from typing import Self

import flint
import numpy as np
import sympy as sp

from symkin.algebra.rational_functions import Polynomial as Polynomial
from symkin.algebra.rational_functions import by_power, factored, monomials, to_rational
from symkin.formulas.sympy_conversion import readable

OMEGA = sp.Symbol("omega")

_FACTORED_TERMS = 40
_UNNESTED_TERMS = 50
_SHOWN_DENOMINATOR = 10**6  # a rounded coefficient with a larger one is shown as a decimal
_SHOWN_DIGITS = 17


@lru_cache(maxsize=2**14)
def _monomial(bases: tuple[sp.Expr, ...], exponents: tuple[int, ...]) -> sp.Expr:
    return sp.Mul(*(base**exponent for base, exponent in zip(bases, exponents, strict=True) if exponent))


def _sum(terms: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Return Σ number·monomial as SymPy would, without its costly assumptions about each number."""
    plain = {monomial: number for number, monomial in terms if monomial.is_Mul and not monomial.args[0].is_Number}
    if len(plain) < sum(monomial in plain for _, monomial in terms):
        plain = {}  # some terms combine
    rest = sp.Add(*(number * monomial for number, monomial in terms if monomial not in plain))
    constant, others = rest.as_coeff_add()
    products = [x if c is sp.S.One else sp.Mul(c, *x.args, evaluate=False) for x, c in plain.items()]
    ordered = sorted([*others, *products], key=cmp_to_key(sp.Basic.compare))
    return sp.Add(*ordered, evaluate=False) if constant == 0 else sp.Add(constant, *ordered, evaluate=False)


class Ring:
    """Polynomials over the rationals in `symbols`, of which the first is ω.

    `shown` maps some of the symbols to the expression that a reader sees in their place. With `rounded`, the
    coefficients stem from floating-point data, and are shown as decimals.
    """

    def __init__(self, symbols: Sequence[sp.Expr], shown: Mapping[sp.Expr, sp.Expr], *, rounded: bool) -> None:
        self.symbols, self.shown, self.rounded = list(symbols), dict(shown), rounded
        self.context = flint.fmpq_mpoly_ctx.get(("x", len(symbols)), "lex")
        self.generators = dict(zip(symbols, self.context.gens(), strict=True))
        self.zero, self.one, self.omega = self.context.constant(0), self.context.constant(1), self.context.gen(0)
        self.origin = self.zero

    def about(self, origin: Polynomial) -> Self:
        """Return the same ring, with `to_sympy` and `to_text` writing in powers of ω − origin."""
        if origin.is_zero():
            return self
        other, distance = copy(self), sp.Dummy("distance")
        vars(other).pop("_products", None)
        other.origin, other.symbols = origin, [distance, *self.symbols[1:]]
        other.shown = self.shown | {distance: OMEGA - monomials(origin.terms(), self.symbols)}
        return other

    def at(self, polynomial: Polynomial, energy: Polynomial) -> Polynomial:
        """Put `energy` in the place of ω."""
        return polynomial.compose(energy, *self.context.gens()[1:])

    def _shifted(self, polynomial: Polynomial) -> Polynomial:
        return polynomial if self.origin.is_zero() else self.at(polynomial, self.omega + self.origin)

    def reciprocal(self, k: int) -> flint.fmpq:
        return flint.fmpq(1, k)

    def integral(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.integral(0)

    def coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        result = []
        while not polynomial.is_zero():
            polynomial, remainder = divmod(polynomial, self.omega)
            result.append(remainder)
        return result

    def without_constant(self, polynomial: Polynomial, origin: Polynomial) -> Polynomial:
        """Subtract the value at ω = origin."""
        return polynomial - polynomial % (self.omega - origin)

    def used(self, polynomial: Polynomial) -> list[sp.Expr]:
        return [symbol for symbol, degree in zip(self.symbols, polynomial.degrees(), strict=True) if degree > 0]

    def to_sympy(self, polynomial: Polynomial, collect: Sequence[sp.Expr] = ()) -> sp.Expr:
        """Return the polynomial in powers of ω: factored if it is short, and else with common powers taken out.

        Inside the factors, the powers of `collect` are gathered before those of ω.
        """
        polynomial, variable = self._shifted(polynomial), self.symbols[0]
        # A sum such as 1 + 2ν is put in last, so that factoring leaves it whole.
        sums = {symbol: value for symbol, value in self.shown.items() if value.is_Add}
        if len(polynomial) <= _FACTORED_TERMS and not self.rounded:
            atoms = [symbol if symbol in sums else self.shown.get(symbol, symbol) for symbol in self.symbols]
            tidy = factored(monomials(polynomial.terms(), atoms), 10 * _FACTORED_TERMS, [*collect, variable])
            if tidy is not None:
                return tidy.xreplace(sums)
        shown, parts = self.shown.get(variable, variable), by_power(polynomial, 0)
        return sp.Add(*(self._with_common_factor(part, shown**power) for power, part in parts.items()))

    @cached_property
    def _products(self) -> tuple[list[flint.fmpq], tuple[sp.Expr, ...], np.ndarray]:
        """Each generator as a number times whole powers of bases: q = β₀/(4Δ) is 1/4 times β₀¹Δ⁻¹."""
        numbers, rests = zip(*(self.shown.get(x, x).as_coeff_Mul() for x in self.symbols), strict=True)
        pairs = ((factor.as_base_exp() for factor in sp.Mul.make_args(rest)) for rest in rests)
        powers = [dict((base, e) if e.is_Integer else (base**e, 1) for base, e in factors) for factors in pairs]
        bases = tuple(dict.fromkeys(base for factors in powers for base in factors))
        matrix = np.array([[int(factors.get(base, 0)) for base in bases] for factors in powers])
        return [flint.fmpq(c.p, c.q) for c in numbers], bases, matrix

    def _with_common_factor(self, polynomial: Polynomial, factor: sp.Expr) -> sp.Expr:
        """Return the polynomial as a fraction of powers times a sum with whole coefficients and no denominators."""
        scales, bases, matrix = self._products
        exponents, numbers = np.array(polynomial.monoms(), dtype=int), polynomial.coeffs()
        for scale, column in zip(scales, exponents.T.tolist(), strict=True):
            numbers = numbers if scale == 1 else [c * scale**e for c, e in zip(numbers, column, strict=True)]
        content = flint.fmpq(math.gcd(*(int(c.p) for c in numbers)), math.lcm(*(int(c.q) for c in numbers)))
        if self.rounded:
            content = flint.fmpq(1)
        powers = exponents @ matrix
        least = powers.min(axis=0)
        rows = map(tuple, (powers - least).tolist())
        rest = _sum([(self.number(c / content), _monomial(bases, row)) for c, row in zip(numbers, rows, strict=True)])
        return sp.Mul(to_rational(content), factor, _monomial(bases, tuple(least.tolist())), rest)

    def number(self, value: flint.fmpq) -> sp.Expr:
        number = to_rational(value)
        return sp.Float(number, _SHOWN_DIGITS) if self.rounded and number.q > _SHOWN_DENOMINATOR else number

    def to_text(self, polynomial: Polynomial) -> str:
        """Return text that `sympify` reads. Going round SymPy makes this a hundred times faster at high order."""
        names = [readable(self.shown.get(symbol, symbol)) for symbol in self.symbols]
        names = [name if name.isidentifier() else f"({name})" for name in names]

        def nested(terms: list[tuple[Sequence[int], flint.fmpq]], index: int) -> str:
            """Long sums are split by the powers of one generator after another, as Python cannot parse them."""
            if len(terms) <= _UNNESTED_TERMS:
                return " + ".join(product(exponents, c, index) for exponents, c in terms)
            groups: dict[int, list[tuple[Sequence[int], flint.fmpq]]] = {}
            for term in terms:
                groups.setdefault(term[0][index], []).append(term)
            parts = [(power(index, exponent), nested(group, index + 1)) for exponent, group in groups.items()]
            return " + ".join(f"{factor}*({body})" if factor else body for factor, body in parts)

        def product(exponents: Sequence[int], c: flint.fmpq, first: int) -> str:
            powers = (power(index, exponent) for index, exponent in enumerate(exponents) if exponent and index >= first)
            return "*".join([str(self.number(c) if self.rounded else c), *powers])

        def power(index: int, exponent: int) -> str:
            return "" if exponent == 0 else names[index] if exponent == 1 else f"{names[index]}**{exponent}"

        return nested(list(self._shifted(polynomial).terms()), 0).replace("+ -", "- ") or "0"
