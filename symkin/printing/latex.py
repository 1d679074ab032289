"""Formulas in LaTeX, as a paper sets them: a coefficient as one fraction, and after it what depends on ω.

Whatever is wide stays out of fractions, roots and exponents, so that `latex_lines` can break it.
"""

from collections.abc import Callable, Collection, Sequence
from enum import IntEnum
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import is_negated
from symkin.algebra.polynomial_ring import OMEGA
from symkin.printing.latex_lines import rows_of, width_of
from symkin.printing.latex_names import LETTERS, spellings, usual_spelling
from symkin.printing.order import in_reading_order
from symkin.printing.sections import MEAN, Equation, nodes_in

Power = tuple[sp.Expr, sp.Expr]  # a base and its exponent
_Place = IntEnum("_Place", "NUMBER SYMBOL OMEGA SUM N0 SUM_OF_TERMS TERM OTHER DERIVATIVE LONG_SUM INTEGRAL")

_UNBROKEN = 190.0  # points: a fraction or a root cannot be broken, so two must fit the 410 of a row on the page
_IN_EXPONENT = 90.0  # points: a wider exponent is hard to read in small type, and goes into exp(...). A matter of taste
_SCREEN = 520.0  # points: about 700 pixels, which a notebook's cell shows without scrolling
# characters: such a sum may be broken over rows, so it stands after the short factors. A matter of taste
_LONG_SUM = 60
_SURELY_WIDE = 900  # characters: spares measuring long texts, which are wide even at a quarter of a point to each
_ROWS_AT_ONCE = 200  # amsmath holds a whole environment in memory. A few pages of rows are far within TeX's limit
_OPERATORS = {"atan": r"\arctan", "acos": r"\arccos", "asin": r"\arcsin", "Max": r"\max", "Min": r"\min"}
_OPERATORS |= {name: rf"\{name}" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "coth")}
_OPERATOR_NAMES = {"re": "Re", "im": "Im", "sign": "sgn", "Abs": "abs", "Heaviside": r"\theta"}
_FUNCTIONS = {"gplus": "g^{+}", "gminus": "g^{-}"}
_FUNCTIONS |= {"occupation": "n", "variance": r"\operatorname{Var} n", "correction": r"\delta\phi"}
_FUNCTIONS |= {"correlation": r"\langle n n' \rangle"}


def _is_wide(latex: str, most: float = _UNBROKEN) -> bool:
    return len(latex) > _SURELY_WIDE or width_of(latex) > most


def _bracketed(latex: str) -> str:
    """Nest brackets as {[()]}, in a size that fits what they hold."""
    opening, closing = "()" if "(" not in latex else "[]" if "[" not in latex else (r"\{", r"\}")
    if r"\frac" in latex or r"\int" in latex or r"\sum" in latex:
        return rf"\biggl{opening}{latex}\biggr{closing}"
    return f"({latex})" if opening == "(" else rf"\bigl{opening}{latex}\bigr{closing}"


def _juxtaposed(factors: Sequence[str]) -> str:
    text = factors[0] if factors else "1"
    for previous, factor in pairwise(factors):
        has_word = previous.startswith((r"\mathrm", r"\mathtt")) or factor.startswith((r"\mathrm", r"\mathtt"))
        text += (r" \cdot " if factor[0].isdigit() else r"\, " if has_word else " ") + factor
    return text


def _varies(factor: sp.Expr) -> bool:
    return bool(factor.has(OMEGA, AppliedUndef))


class MathPrinter(LatexPrinter):
    """Writes n₂' and n₀ for the functions of ω, as the paper does. `taken` are names beside those in the equations."""

    def __init__(self, equations: Sequence[Equation], taken: Collection[str] = ()) -> None:
        super().__init__()
        nodes = nodes_in(equations)
        self._taken = taken
        reserved = {self.function_name(x.name) for x in nodes if isinstance(x, AppliedUndef) and _is_term(x)}
        reserved |= {"e"} if any(isinstance(node, sp.exp) or node is sp.E for node in nodes) else set()
        reserved |= {"i"} if sp.I in nodes else set()
        self.symbols = {node.name for node in nodes if node.is_Symbol}
        self._names = spellings({*taken, *self.symbols}, reserved)
        self._printed: dict[tuple[sp.Basic, bool], str] = {}
        self._is_inline = False

    def function_name(self, name: str) -> str:
        """Return the LaTeX for one of our functions, which gives way to a parameter of its name."""
        return _FUNCTIONS.get(name) or usual_spelling(fresh(name, self._taken).name)

    def knows(self, name: str) -> bool:
        """Tell whether a word of a sentence is a symbol. A name such as "rate" is taken for a word."""
        stem = name.rstrip("0123456789")
        return len(stem) == 1 or stem in LETTERS or (name in self._names and not name.isalpha())

    def sides(self, equations: Sequence[Equation]) -> list[tuple[str, str]]:
        return [(self._print(left), self._print(right)) for left, right in equations]

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        if settings or not isinstance(expression, sp.Basic):
            return str(super()._print(expression, **settings))
        if (key := (expression, self._is_inline)) not in self._printed:
            is_call = expression.is_Function or isinstance(expression, sp.Max | sp.Min)
            self._printed[key] = self._call(expression) if is_call else super()._print(expression)
        return self._printed[key]

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return self._names.get(symbol.name) or usual_spelling(symbol.name)

    def _print_Indexed(self, entry: sp.Indexed) -> str:
        return f"{self._print(entry.base.label)}_{{{''.join(map(self._print, entry.indices))}}}"

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{self._print(derivative.expr)}'"

    def _print_Sum(self, total: sp.Sum) -> str:
        signs = (r"\sum_{{{}={}}}^{{{}}}".format(*map(self._print, limits)) for limits in total.limits)
        return f"{''.join(signs)} {self._factor(total.function)}"

    def _print_Add(self, total: sp.Expr, order: object = None) -> str:
        first, *later = in_reading_order(total)
        signed = (f" - {self._print(x)[1:].lstrip()}" if is_negated(x) else f" + {self._print(x)}" for x in later)
        return self._print(first) + "".join(signed)

    def _print_Rational(self, number: sp.Rational) -> str:
        sign = "-" if number.p < 0 else ""
        return str(number) if number.q == 1 or self._is_inline else rf"{sign}\frac{{{abs(number.p)}}}{{{number.q}}}"

    def _print_Pow(self, power: sp.Expr) -> str:
        return self._print_Mul(power) if is_negated(power.exp) else self._power(power.base, power.exp)

    def _factor(self, factor: sp.Expr) -> str:
        return _bracketed(self._print(factor)) if factor.is_Add else self._print(factor)

    def _inline(self, write: Callable[..., str], *arguments: sp.Expr) -> str:
        """Return what `write` gives with slashes for fractions, as in an exponent or inside another fraction."""
        outer, self._is_inline = self._is_inline, True
        text = write(*arguments)
        self._is_inline = outer
        return text

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == 1:
            return self._factor(base)
        inner, raised = self._print(base), self._inline(self._print, exponent)
        if exponent == sp.S.Half and not _is_wide(inner):
            return rf"\sqrt{{{inner}}}"
        if base.is_Function and not isinstance(base, sp.exp) and exponent.is_Integer and exponent > 0:
            return self._call(base, f"^{{{raised}}}")
        is_bare = base.is_Symbol or base is sp.pi or (base.is_Integer and base > 0) or isinstance(base, AppliedUndef)
        return f"{inner if is_bare else _bracketed(inner)}^{{{raised}}}"

    def _reading_place(self, power: Power) -> tuple[int, int, str]:
        """Order the factors as in 3J²ω(2ν + 1)n₀(n₀ + 1)n₂[...]: no function stands before a bracket but its own."""
        base, text = power[0], self._print(power[0])
        is_of_terms = base.has(AppliedUndef)
        places = (
            (isinstance(base, sp.Sum | sp.Integral), _Place.INTEGRAL),
            (base.is_Add and len(text) > _LONG_SUM, _Place.LONG_SUM),
            (base.is_number and not base.is_Function, _Place.NUMBER),
            (base.is_Symbol, _Place.OMEGA if base == OMEGA else _Place.SYMBOL),
            (base.is_Add and not is_of_terms, _Place.SUM),
            (text == "n_{0}", _Place.N0),
            (base.is_Add, _Place.SUM_OF_TERMS),
            (base.is_Derivative, _Place.DERIVATIVE),
            (is_of_terms, _Place.TERM),
        )
        place = next((place for applies, place in places if applies), _Place.OTHER)
        return place, len(text) if base.is_Add else 0, text.lstrip("\\")

    def _half(self, number: sp.Expr, powers: Sequence[Power]) -> str:
        """Return a numerator or a denominator. A sum that is all of it needs no brackets."""
        if number == 1 and len(powers) == 1 and powers[0][1] == 1:
            return self._inline(self._print, powers[0][0])
        return self._inline(lambda: self._factors(number, powers))

    def _factors(self, number: sp.Expr, powers: Sequence[Power]) -> str:
        front = [] if number == 1 else [self._print(number)]
        return _juxtaposed([*front, *(self._power(*power) for power in powers)])

    def _divisors(self, number: sp.Expr, powers: Sequence[Power]) -> tuple[list[Power], list[Power]]:
        """Split the negative powers: those that fit below a bar with the number, inverted, and those too wide."""
        below: list[Power] = []
        too_wide: list[Power] = []
        for base, exponent in (power for power in powers if is_negated(power[1])):
            if _is_wide(self._half(number, [*below, (base, -exponent)])):
                too_wide.append((base, exponent))
            else:
                below.append((base, -exponent))
        return below, too_wide

    def _multipliers(
        self, number: sp.Expr, powers: Sequence[Power], *, holds_all: bool
    ) -> tuple[list[Power], list[Power]]:
        """Split the powers: those above the bar, and those beside it. Unless it `holds_all`, only constants go up."""
        above: list[Power] = []
        beside: list[Power] = []
        for power in powers:
            is_plain = not _varies(power[0]) and r"\frac" not in self._print(power[0])
            fits = (holds_all or is_plain) and not _is_wide(self._half(number, [*above, power]))
            (above if fits else beside).append(power)
        return above, beside

    def _print_Mul(self, product: sp.Expr) -> str:
        number, rest = product.as_coeff_Mul()
        sign = "-" if number < 0 else ""
        top, bottom = abs(number).as_numer_denom()
        powers = [x.args if x.is_Pow else (x, sp.S.One) for x in sp.Mul.make_args(rest)]
        powers.sort(key=self._reading_place)
        below, too_wide = self._divisors(bottom, powers)
        others = [power for power in powers if not is_negated(power[1])]
        if bottom == 1 and not below:
            return sign + self._factors(top, [*others, *too_wide])
        if self._is_inline and not too_wide:
            divisor = self._factors(bottom, below)
            is_single = len(below) == (1 if bottom == 1 else 0)
            return f"{sign}{self._factors(top, others)}/{divisor if is_single else _bracketed(divisor)}"
        above, beside = self._multipliers(top, others, holds_all=any(_varies(base) for base, _ in below))
        fraction = rf"\frac{{{self._half(top, above)}}}{{{self._half(bottom, below)}}}"
        return sign + _juxtaposed([fraction, *(self._power(*power) for power in (*beside, *too_wide))])

    def _call(self, call: sp.Expr, raised: str = "") -> str:
        name = type(call).__name__
        arguments = list(map(self._print, call.pargs if isinstance(call, sp.Heaviside) else call.args))
        if call.func == MEAN:
            size = "bigg" if r"\frac" in arguments[0] else "big"
            return rf"\{size}l\langle {arguments[0]} \{size}r\rangle_{{{arguments[1]}}}{raised}"
        if isinstance(call, AppliedUndef):
            if _is_term(call):
                return self.function_name(name) + raised
            *indices, argument = [", ".join(arguments)] if name == "correlation" else arguments
            subscript = f"_{{{','.join(indices)}}}" if indices else ""
            inside = rf"\biggl({argument}\biggr)" if r"\frac" in argument else f"({argument})"
            return f"{self.function_name(name)}{subscript}{inside}{raised}"
        if name == "exp" and not _is_wide(inline := self._inline(self._print, call.args[0]), _IN_EXPONENT):
            return f"e^{{{inline}}}"
        if name == "Abs" and not _is_wide(arguments[0]):
            return rf"\left|{arguments[0]}\right|{raised}"
        operator = _OPERATORS.get(name) or rf"\operatorname{{{_OPERATOR_NAMES.get(name, name)}}}"
        return f"{operator}{raised}{_bracketed(', '.join(arguments))}"


def _is_term(function: sp.Expr) -> bool:
    """Tell whether the function is a numbered one, such as n₂, which is written without its argument."""
    return bool(function.name[-1].isdigit())


def displayed(sides: Sequence[tuple[str, str]], width: float) -> list[str]:
    """Return the lines of numbered equations in the environments of amsmath."""
    blocks = rows_of(sides, width)
    if len(blocks) == 1 and len(blocks[0]) == 1:
        return [r"\begin{equation}", "  {} = {}".format(*sides[0]), r"\end{equation}"]
    rows: list[str] = []
    for *earlier, last in blocks:
        rows += [*(rf"  {row} \notag" for row in earlier), f"  {last}"]
    lines = []
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        *earlier, last = rows[start : start + _ROWS_AT_ONCE]
        lines += [r"\begin{align}", *(rf"{row} \\" for row in earlier), last, r"\end{align}"]
    return lines


def as_math(title: str, equations: Sequence[Equation], taken: Collection[str], *, goes_on: bool = False) -> str:
    """Return the equations for Jupyter."""
    rows = [rf"&\text{{{title}}}"] if title else []
    rows += [row for block in rows_of(MathPrinter(equations, taken).sides(equations), _SCREEN) for row in block]
    if goes_on:
        rows.append(r"&\;\;\vdots")
    return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"
