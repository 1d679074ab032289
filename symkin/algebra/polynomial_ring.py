"""FLINT polynomials whose generators stand for SymPy expressions."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import lru_cache, reduce
from itertools import chain
from typing import Self

import flint
import numpy as np
import sympy as sp

from symkin._types import Indices
from symkin.algebra.collecting import Collector, length
from symkin.algebra.expressions import monomial, multiple, power, product, replaced, total, total_of_unlike
from symkin.algebra.rational_functions import Polynomial as Polynomial
from symkin.algebra.rational_functions import factored, factored_fraction, monomials, to_rational
from symkin.formulas.sympy_conversion import readable

OMEGA = sp.Symbol("omega")

# Factors help the reader of a few lines, and a longer polynomial is as easy to read by powers of ω. A free choice, but
# the printed form of published results depends on it.
_FACTORED_TERMS = 40
_EXPANDED_TERMS = 10 * _FACTORED_TERMS  # room for generators that are fractions to be multiplied out before factoring
# Collecting costs ten times as much for each term as writing by powers of ω, so it ends where nobody reads on. With L,
# λ₀ or e^(−τ), these many terms shrink to some pages.
_COLLECTED_TERMS_WITH_FACTORS = 3000
_COLLECTED_TERMS = 60  # without them it saves a third at most, which only counts within one page
_CLEARLY_SHORTER = 0.85  # a smaller gain is not worth leaving the powers of ω, in which the paper has its results
# Python's compiler recurses once for each term of a sum, and gives up at some thousands. This leaves room for one such
# sum inside another for every generator.
_UNNESTED_TERMS = 50
# A rounded coefficient with a larger denominator is shown as a decimal. It parts fractions such as 1/36 from those of
# floating-point data, whose denominators are near 2⁵³; any value well between would do.
_SHOWN_DENOMINATOR = 10**6
_SHOWN_NUMERATOR = 10**12  # likewise: in large units, floating-point data are long whole numbers
_SHOWN_DIGITS = 17  # the fewest from which every double is read back exactly


class _Powers:
    """Each generator as a number times whole powers of some `bases`: q = β₀/(4Δ) is 1/4 times β₀¹Δ⁻¹."""

    def __init__(self, meanings: Sequence[sp.Expr]) -> None:
        numbers, rests = zip(*(meaning.as_coeff_Mul() for meaning in meanings), strict=True)
        pairs = ((factor.as_base_exp() for factor in sp.Mul.make_args(rest)) for rest in rests)
        powers = [dict((base, e) if e.is_Integer else (base**e, 1) for base, e in factors) for factors in pairs]
        self.bases = tuple(sorted({base for factors in powers for base in factors}, key=sp.default_sort_key))
        self._matrix = np.array([[int(factors.get(base, 0)) for base in self.bases] for factors in powers])
        self._scales = {index: flint.fmpq(c.p, c.q) for index, c in enumerate(numbers) if c is not sp.S.One}
        # Whether different monomials of the ring are different products of the bases.
        self.is_faithful = flint.fmpz_mat(self._matrix.tolist()).rank() == len(meanings)

    def of(self, polynomial: Polynomial) -> tuple[list[flint.fmpq], Indices]:
        """Return the number in each term, and a row with its powers of the bases."""
        flat = map(int, chain.from_iterable(polynomial.monoms()))
        exponents = np.fromiter(flat, dtype=int).reshape(len(polynomial), -1)
        numbers = polynomial.coeffs()
        for index, scale in self._scales.items():
            numbers = [c * scale**e for c, e in zip(numbers, exponents[:, index].tolist(), strict=True)]
        return numbers, exponents @ self._matrix


_powers_of = lru_cache(maxsize=64)(_Powers)
_collector_of = lru_cache(maxsize=64)(Collector)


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
        other.origin, other.symbols = origin, [distance, *self.symbols[1:]]
        other.shown = self.shown | {distance: OMEGA - self.multiplied_out(origin)}
        return other

    @property
    def meanings(self) -> tuple[sp.Expr, ...]:
        """What a reader sees for each generator."""
        return tuple(self.shown.get(symbol, symbol) for symbol in self.symbols)

    def element(self, value: sp.Expr) -> Polynomial:
        """Return a rational number or a generator."""
        return self.one * flint.fmpq(value.p, value.q) if value.is_Rational else self.generators[value]

    def multiplied_out(self, polynomial: Polynomial) -> sp.Expr:
        """Return the polynomial in the `meanings`, exactly, and with no attempt at a tidy form."""
        return monomials(polynomial.terms(), self.meanings)

    def mean(self, polynomial: Polynomial, moment: Callable[[int], Polynomial]) -> Polynomial:
        """Put `moment(j)` in the place of each ω^j."""
        return sum((part * moment(j) for j, part in enumerate(self.coefficients(polynomial)) if part), self.zero)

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

    def to_sympy(self, polynomial: Polynomial) -> sp.Expr:
        """Return the polynomial for reading: collected by its pieces, or `in_powers` if that is about as short."""
        if polynomial.is_constant() or len(polynomial) > _COLLECTED_TERMS_WITH_FACTORS:
            return self.in_powers(polynomial)
        shifted = self._shifted(polynomial)
        collector = self._collector(shifted)
        if collector.has_whole_factors:
            return collector.collected(shifted, self.number, rounded=self.rounded)
        in_powers = self.in_powers(polynomial)
        if self.rounded or not 1 < len(shifted) <= _COLLECTED_TERMS:
            return in_powers
        collected = collector.collected(shifted, self.number, rounded=False)
        return collected if length(collected) < _CLEARLY_SHORTER * length(in_powers) else in_powers

    def _collector(self, polynomial: Polynomial) -> Collector:
        pairs = zip(self.symbols, polynomial.degrees(), strict=True)
        meanings = tuple(self.shown.get(symbol, symbol) if degree else None for symbol, degree in pairs)
        return _collector_of(tuple(getattr(symbol, "name", "") for symbol in self.symbols), meanings)

    def in_powers(self, polynomial: Polynomial, collect: Sequence[sp.Expr] = ()) -> sp.Expr:
        """Return the polynomial in powers of ω: factored if it is short, and else with common powers taken out.

        Inside the factors, the powers of `collect` are gathered before those of ω.
        """
        polynomial, variable = self._shifted(polynomial), self.symbols[0]
        if polynomial.is_zero():
            return sp.S.Zero
        is_short = len(polynomial) <= _FACTORED_TERMS and not self.rounded
        if is_short and (tidy := self._factored(polynomial, [*collect, variable])) is not None:
            return replaced(tidy, self._sums)
        return self._by_power(polynomial)

    @property
    def _sums(self) -> dict[sp.Expr, sp.Expr]:
        """A sum such as 1 + 2ν is put in last, so that factoring leaves it whole."""
        return {symbol: value for symbol, value in self.shown.items() if value.is_Add}

    @property
    def _atoms(self) -> list[sp.Expr]:
        sums = self._sums
        return [symbol if symbol in sums else self.shown.get(symbol, symbol) for symbol in self.symbols]

    def _factored(self, polynomial: Polynomial, collect: Sequence[sp.Expr]) -> sp.Expr | None:
        powers = _powers_of(tuple(self._atoms))
        if not (powers.is_faithful and all(base.is_Symbol for base in powers.bases)):
            return factored(monomials(polynomial.terms(), self._atoms), _EXPANDED_TERMS, collect)
        numbers, rows = powers.of(polynomial)
        present = np.flatnonzero(rows.any(axis=0))
        if not present.size:
            return to_rational(numbers[0])
        rows, context = rows[:, present], flint.fmpq_mpoly_ctx.get(("x", len(present)), "lex")
        below = np.maximum(-rows.min(axis=0), 0)
        top = context.from_dict(dict(zip(map(tuple, (rows + below).tolist()), numbers, strict=True)))
        bottom = context.from_dict({tuple(below.tolist()): 1})
        return factored_fraction(top, bottom, [powers.bases[index] for index in present], collect)

    def _by_power(self, polynomial: Polynomial) -> sp.Expr:
        variable = self.shown.get(self.symbols[0], self.symbols[0])
        powers = _powers_of(self.meanings)
        parts = ((k, part) for k, part in enumerate(self.coefficients(polynomial)) if not part.is_zero())
        return total(product([power(variable, k), *self._with_common_factor(part, powers)]) for k, part in parts)

    def _with_common_factor(self, polynomial: Polynomial, powers: _Powers) -> list[sp.Expr]:
        """Return three factors: a fraction, some powers, and a sum with whole coefficients and no denominators."""
        numbers, rows = powers.of(polynomial)
        content = flint.fmpq(1) if self.rounded else reduce(flint.fmpq.gcd, numbers, flint.fmpq(0))
        bases, least = powers.bases, rows.min(axis=0)
        rests = [monomial(bases, row) for row in map(tuple, (rows - least).tolist())]
        whole = map(self.number, numbers) if self.rounded else (sp.Integer(int(c / content)) for c in numbers)
        terms = list(map(multiple, whole, rests))
        are_unlike = powers.is_faithful and not any(rest.is_Add for rest in rests)
        inner = total_of_unlike(terms) if are_unlike else total(terms)
        return [to_rational(content), monomial(bases, tuple(least.tolist())), inner]

    def number(self, value: flint.fmpq) -> sp.Expr:
        number = to_rational(value)
        is_long = number.q > _SHOWN_DENOMINATOR or abs(number.p) > _SHOWN_NUMERATOR
        return sp.Float(number, _SHOWN_DIGITS) if self.rounded and is_long else number

    def to_text(self, polynomial: Polynomial) -> str:
        """Return text that `sympify` reads. Going round SymPy makes this a hundred times faster at high order."""
        names = list(map(readable, self.meanings))
        names = [name if name.isidentifier() else f"({name})" for name in names]

        def nested(terms: list[tuple[Sequence[int], flint.fmpq]], index: int) -> str:
            """Long sums are split by the powers of one generator after another, as Python cannot parse them."""
            if len(terms) <= _UNNESTED_TERMS:
                return " + ".join(term_text(exponents, c, index) for exponents, c in terms)
            groups: dict[int, list[tuple[Sequence[int], flint.fmpq]]] = {}
            for term in terms:
                groups.setdefault(term[0][index], []).append(term)
            parts = [(power_text(index, exponent), nested(group, index + 1)) for exponent, group in groups.items()]
            return " + ".join(f"{factor}*({body})" if factor else body for factor, body in parts)

        def term_text(exponents: Sequence[int], c: flint.fmpq, first: int) -> str:
            powers = (
                power_text(index, exponent) for index, exponent in enumerate(exponents) if exponent and index >= first
            )
            return "*".join([str(self.number(c) if self.rounded else c), *powers])

        def power_text(index: int, exponent: int) -> str:
            return "" if exponent == 0 else names[index] if exponent == 1 else f"{names[index]}**{exponent}"

        return nested(list(self._shifted(polynomial).terms()), 0).replace("+ -", "- ") or "0"
