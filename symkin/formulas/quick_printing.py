"""SymPy's printers for long polynomials.

They decide each bracket by asking for the sign of a coefficient, which sets up that number's assumptions. For sums and
products of symbols the brackets are known, and printing them directly is ten times as fast.
"""

import sympy as sp
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.str import StrPrinter


def _is_plain(factor: sp.Expr) -> bool:
    if factor.is_Pow:
        return bool(factor.base.is_Symbol and factor.exp.is_Integer and factor.exp.p > 0)
    return bool(factor.is_Symbol or factor.is_Add)


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.base.is_Integer and factor.exp is sp.S.NegativeOne)


class QuickPolynomials(StrPrinter):
    """Put it first among the bases of a printer that keeps the order of terms."""

    def _print_Add(self, expression: sp.Expr, order: object = None) -> str:
        if any(term.is_Add for term in expression.args):
            return str(super()._print_Add(expression, order))
        first, *later = map(self._print, expression.args)
        return " ".join([first, *(f"- {text[1:]}" if text.startswith("-") else f"+ {text}" for text in later)])

    def _product(self, factors: list[sp.Expr]) -> str:
        return "*".join(f"({self._print(factor)})" if factor.is_Add else self._print(factor) for factor in factors)

    def _print_Mul(self, expression: sp.Expr) -> str:
        factors = list(expression.args)
        if factors[0].is_Float and isinstance(self, CodePrinter) and all(map(_is_plain, factors[1:])):
            sign, size = ("-", -factors[0]) if factors[0].num < 0 else ("", factors[0])
            return f"{sign}{self._print(size)}*{self._product(factors[1:])}"
        number = factors.pop(0) if factors[0].is_Rational else sp.S.One
        divisor = factors.pop().base if number.q == 1 and _is_divisor(factors[-1]) else None
        if not factors or not all(map(_is_plain, factors)):
            return str(super()._print_Mul(expression))
        text = self._product(factors)
        if number.q != 1 and isinstance(self, CodePrinter):  # code has its own way to spell a fraction
            text = f"({self._print(sp.Rational.from_coprime_ints(abs(number.p), number.q))})*{text}"
        else:
            text = text if abs(number.p) == 1 else f"{self._print(sp.Integer(abs(number.p)))}*{text}"
            divisor = divisor if number.q == 1 else sp.Integer(number.q)
        text = text if divisor is None else f"{text}/{self._print(divisor)}"
        return f"-{text}" if number.p < 0 else text
