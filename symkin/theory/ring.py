"""FLINT polynomials whose generators stand for SymPy expressions."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import flint
import sympy as sp

from symkin.model.symbolic import readable
from symkin.theory.rational import by_power, factored, monomials, to_rational

OMEGA = sp.Symbol("omega")

_FACTORED_TERMS = 40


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

    def reciprocal(self, k: int) -> Any:
        return flint.fmpq(1, k)

    def integral(self, polynomial: Any) -> Any:
        return polynomial.integral(0)

    def coefficients(self, polynomial: Any) -> list[Any]:
        result = []
        while not polynomial.is_zero():
            polynomial, remainder = divmod(polynomial, self.omega)
            result.append(remainder)
        return result

    def without_constant(self, polynomial: Any) -> Any:
        return polynomial - polynomial % self.omega

    def used(self, polynomial: Any) -> list[sp.Expr]:
        return [symbol for symbol, degree in zip(self.symbols, polynomial.degrees(), strict=True) if degree > 0]

    def to_sympy(self, polynomial: Any, collect: Sequence[sp.Expr] = (OMEGA,)) -> sp.Expr:
        """Return the polynomial in powers of ω: factored if it is short, and else with common powers taken out."""
        # A sum such as 1 + 2ν is put in last, so that factoring leaves it whole.
        sums = {symbol: value for symbol, value in self.shown.items() if value.is_Add}
        if len(polynomial) <= _FACTORED_TERMS and not self.rounded:
            atoms = [symbol if symbol in sums else self.shown.get(symbol, symbol) for symbol in self.symbols]
            if (tidy := factored(monomials(polynomial.terms(), atoms), 10 * _FACTORED_TERMS, collect)) is not None:
                return tidy.xreplace(sums)
        return sp.Add(
            *(self._with_common_factor(part, OMEGA**power) for power, part in by_power(polynomial, 0).items())
        )

    @cached_property
    def _products(self) -> list[tuple[Any, dict[sp.Expr, Any]]]:
        """Each generator as a number times powers: q = β₀/(4Δ) is (1/4, {β₀: 1, Δ: −1})."""
        pairs = (self.shown.get(symbol, symbol).as_coeff_Mul() for symbol in self.symbols)
        return [
            (flint.fmpq(c.p, c.q), {x: int(e) if e.is_Integer else e for x, e in rest.as_powers_dict().items()})
            for c, rest in pairs
        ]

    def _with_common_factor(self, polynomial: Any, factor: sp.Expr) -> sp.Expr:
        """Return the polynomial as a fraction of powers times a sum with whole coefficients and no denominators."""
        numbers, powers = [], []
        for exponents, c in polynomial.terms():
            powers.append(Counter[sp.Expr]())
            for (scale, bases), exponent in zip(self._products, map(int, exponents), strict=True):
                if exponent:
                    c *= scale**exponent
                    powers[-1].update({base: e * exponent for base, e in bases.items()})
            numbers.append(c)
        least = {base: min(term[base] for term in powers) for base in set().union(*powers)}
        content = flint.fmpq(math.gcd(*(int(c.p) for c in numbers)), math.lcm(*(int(c.q) for c in numbers)))
        content = flint.fmpq(1) if self.rounded else content
        terms = (
            sp.Mul(
                self.number(c / content),
                *(base ** (term[base] - low) for base, low in least.items() if term[base] != low),
            )
            for c, term in zip(numbers, powers, strict=True)
        )
        return sp.Mul(to_rational(content), factor, *(base**low for base, low in least.items()), sp.Add(*terms))

    def number(self, value: Any) -> sp.Expr:
        number = to_rational(value)
        return sp.Float(number, 17) if self.rounded and number.q > 10**6 else number

    def to_text(self, polynomial: Any) -> str:
        """Return text that `sympify` reads. Going round SymPy makes this a hundred times faster at high order."""
        names = [readable(self.shown.get(symbol, symbol)) for symbol in self.symbols]
        names = [name if name.isidentifier() else f"({name})" for name in names]

        def nested(terms: list[tuple[Sequence[int], Any]], index: int) -> str:
            """Long sums are split by the powers of one generator after another, as Python cannot parse them."""
            if len(terms) <= 50:
                return " + ".join(product(exponents, c, index) for exponents, c in terms)
            groups: dict[int, list[tuple[Sequence[int], Any]]] = {}
            for term in terms:
                groups.setdefault(term[0][index], []).append(term)
            parts = [(power(index, exponent), nested(group, index + 1)) for exponent, group in groups.items()]
            return " + ".join(f"{factor}*({body})" if factor else body for factor, body in parts)

        def product(exponents: Sequence[int], c: Any, first: int) -> str:
            powers = (power(index, exponent) for index, exponent in enumerate(exponents) if exponent and index >= first)
            return "*".join([str(self.number(c) if self.rounded else c), *powers])

        def power(index: int, exponent: int) -> str:
            return "" if exponent == 0 else names[index] if exponent == 1 else f"{names[index]}**{exponent}"

        return nested(list(polynomial.terms()), 0).replace("+ -", "- ") or "0"
