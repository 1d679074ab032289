"""The same results in other symbols: in the pieces β₀, b₂, g₂, ... of the spectrum, or in its own parameters."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cache, lru_cache

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import product, symbols_in, total
from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.rational_functions import factored, size
from symkin.errors import InputError
from symkin.expansion.spectrum_expansion import BETA0, COUNT, LATER_PIECES, Expansion
from symkin.model.setup import Setup
from symkin.printing.sections import Equation

# A coefficient with more terms fills pages, factored or not. A free choice, which bounds the wait for the factors.
_FACTORED_TERMS = 2000
_STEP = re.compile(r"t[0-9]+x*")
# Writing the steps out is only kept if it is shorter, which it hardly is with more steps or terms than these. Both are
# free choices that bound the time lost on trying.
_REMOVED_STEPS = 40
_SHORT_TERMS = 300  # of one piece, with the steps written out
_PLAIN_LEAVES = 20_000  # of one piece, written out: about ten pages, which is refused unless factoring shortens it


@lru_cache(maxsize=4)  # only bounds the memory: every Lorentzian in symbols has the same
def _later_pieces(slope: sp.Expr, curvature: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return g₂, b₂, g₄, ... for S(0)/S = 1 − slope·ω − curvature·ω².

    The ω^j coefficient of log S is p_j/j, with p_j = slope·p_(j−1) + curvature·p_(j−2).
    """
    sums, pieces = [sp.Integer(2), slope], []
    for j in range(2, COUNT + 1):
        sums.append(sp.expand(slope * sums[-1] + curvature * sums[-2]))
        value = factored(sums[-1] * (2 if j % 2 else 1) / j, _FACTORED_TERMS)
        assert value is not None
        pieces.append(value)
    return tuple(pieces)


class ExpansionInPieces(Expansion):
    """Has a piece for each power of ω, even if two would do."""

    def __init__(self, setup: Setup, fixed: Mapping[str, float]) -> None:
        super().__init__(setup, fixed)
        if not self.is_quadratic:
            return
        slope, curvature = self._value(0) / 2, self._value(1).xreplace(self.shown)
        self.symbols = [BETA0, *(fresh(name, setup.names) for name in LATER_PIECES)]
        self.is_quadratic, self.shown, self._values = False, {}, self._values[:1]
        for symbol, value in zip(self.symbols[1:], _later_pieces(slope, curvature), strict=True):
            if not value.is_Rational:
                self.field.definitions[symbol] = value
            self._values.append(value if value.is_Rational else symbol)


def shortened(
    definitions: Mapping[sp.Symbol, sp.Expr], expansion: Expansion, used: Collection[sp.Symbol]
) -> list[Equation]:
    """Return the definitions without the steps t1, t2, ... between the pieces, if they are no longer that way.

    The symbols that are `used` elsewhere keep theirs.
    """
    steps = {symbol for symbol in definitions if _STEP.fullmatch(symbol.name) and symbol not in used}
    if not 0 < len(steps) <= _REMOVED_STEPS:
        return list(definitions.items())
    direct = {symbol: value for symbol, value in definitions.items() if symbol not in steps}
    for symbol, value in direct.items():
        if not symbols_in(value).isdisjoint(steps):
            direct[symbol] = factored(expansion.field.resolved(value, direct), _SHORT_TERMS)
            if direct[symbol] is None:
                return list(definitions.items())
    is_shorter = sum(map(size, direct.values())) <= sum(map(size, definitions.values()))
    return list((direct if is_shorter else definitions).items())


class PlainSymbols:
    """Writes the pieces of a spectrum out. The shape of a formula stays, and each coefficient is factored.

    `kept` are the defined symbols that do not belong to the spectrum.
    """

    def __init__(self, expansion: Expansion, kept: set[sp.Symbol]) -> None:
        self._field, self._kept = expansion.field, kept
        self._pieces = set(expansion.field.definitions) - kept
        self._own = self._pieces | {sp.Symbol(name) for name in expansion.names}
        self._split, self._tidy = cache(self._make_split), cache(self._make_tidy)

    def _make_tidy(self, coefficient: sp.Expr) -> sp.Expr:
        full = self._field.resolved(coefficient, self._kept)
        tidy = factored(full, _FACTORED_TERMS)
        if tidy is None and size(full) > _PLAIN_LEAVES:
            raise InputError(
                "in the spectrum's own parameters these formulas would fill many pages: lower the order, give values "
                "for parameters, or keep the default symbols"
            )
        return tidy if tidy is not None and size(tidy) <= 2 * size(full) else full

    def _make_split(self, expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return two factors: one that holds only the spectrum's symbols, and the rest with its pieces written out."""
        symbols = symbols_in(expression)
        if symbols <= self._own and OMEGA not in symbols:
            return expression, sp.S.One
        if symbols.isdisjoint(self._pieces):
            return sp.S.One, expression
        if expression.is_Mul:
            coefficients, rests = zip(*map(self._split, expression.args), strict=True)
            return sp.Mul(*coefficients), product(rests)
        if expression.is_Add:
            return self._split_sum(expression)
        if expression.is_Pow and expression.exp.is_Integer:
            coefficient, rest = self._split(expression.base)
            return coefficient**expression.exp, rest**expression.exp
        return sp.S.One, expression.func(*map(self.expression, expression.args))

    def _split_sum(self, expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Gather like terms. A sum that is a factor of something else gives up its common denominator."""
        like: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for coefficient, rest in map(self._split, expression.args):
            like[rest].append(coefficient)
        terms = {rest: self._tidy(sp.Add(*coefficients)) for rest, coefficients in like.items()}
        powers = [coefficient.as_coeff_Mul()[1].as_powers_dict() for coefficient in terms.values() if coefficient != 0]
        shared = [base for base in (powers[0] if powers else ()) if all(each.get(base, 0) != 0 for each in powers)]
        whole = [base for base in shared if all(sp.S(each[base]).is_Integer for each in powers)]
        common = sp.Mul(*(base ** min(each[base] for each in powers) for base in whole))
        parts = ((*coefficient.as_coeff_Mul(), rest) for rest, coefficient in terms.items())
        return common, total(product([number, symbolic / common, rest]) for number, symbolic, rest in parts)

    def expression(self, expression: sp.Expr) -> sp.Expr:
        if not isinstance(expression, sp.Expr) or symbols_in(expression).isdisjoint(self._pieces):
            return expression
        if expression.is_Add and not symbols_in(expression) <= self._own:
            return total(map(self.expression, expression.args))
        coefficient, rest = self._split(expression)
        return product([self._tidy(coefficient), rest])

    def equations(self, equations: list[Equation], *, keeps_pieces: bool) -> list[Equation]:
        """Rewrite both sides. Unless it `keeps_pieces`, only β₀ keeps its definition, since the notes speak of it."""
        return [
            (left, self.expression(left)) if left in self._pieces else (self.expression(left), self.expression(right))
            for left, right in equations
            if keeps_pieces or left == BETA0 or left not in self._pieces
        ]
