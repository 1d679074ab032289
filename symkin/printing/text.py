"""A report as plain text."""

import re
from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from symkin.algebra.coefficient_fields import fresh
from symkin.formulas.sympy_conversion import readable_name
from symkin.printing.order import in_reading_order
from symkin.printing.own_names import with_renamed_notes
from symkin.printing.sections import Equation, Section, is_condition
from symkin.results.wrapping import wrap_formula, wrap_sentences

_PRODUCTS = re.compile(r"(\\omega|\\epsilon|\\beta_0) (?=[(\w]|\\(?!dots))")
_MARKUP = re.compile(r"\\mathrm|[$\\{}]|_(?=\d)")


class _Printer(StrPrinter):
    """`taken` are the user's names, which our functions and the imaginary unit give way to."""

    def __init__(self, taken: Collection[str]) -> None:
        super().__init__()
        self.taken = taken

    def function_name(self, name: str) -> str:
        return str(fresh(name, self.taken).name)

    def _print_Function(self, function: sp.Expr) -> str:
        if not isinstance(function, AppliedUndef):
            return str(super()._print_Function(function))
        return f"{self.function_name(function.name)}({self.stringify(function.args, ', ')})"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "sqrt(-1)" if "I" in self.taken else "I"

    def _as_ordered_terms(self, expression: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_reading_order(expression)

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"  # E may be a parameter


class _ReportPrinter(_Printer):
    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{self.function_name(derivative.expr.name)}'(omega)"


class _PastePrinter(_Printer):
    """Spells out the names that `sympify` would take for its own, such as gamma, N and S."""

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return readable_name(symbol.name) if symbol.name.isidentifier() else symbol.name

    def _print_Indexed(self, entry: sp.Indexed) -> str:
        return f"IndexedBase('{entry.base}')[{self.stringify(entry.indices, ', ')}]"

    def function_name(self, name: str) -> str:
        return readable_name(super().function_name(name)).replace("Symbol(", "Function(")


def _without_latex(note: str) -> str:
    parts = note.split("$")
    parts[1::2] = (_MARKUP.sub("", _PRODUCTS.sub(r"\1*", part).replace(r"\dots", "...")) for part in parts[1::2])
    return "".join(parts)


def _lines(equations: Sequence[Equation], width: int, indent: str, printer: _Printer) -> list[str]:
    lines = []
    for left, right in equations:
        if is_condition((left, right)):
            lines.append(wrap_formula(printer.doprint(left), width, before=indent, after=" = 0"))
        else:
            before = f"{indent}{_ReportPrinter(printer.taken).doprint(left)} = "
            lines.append(wrap_formula(printer.doprint(right), width, before=before))
    return lines


def as_text(summary: Sequence[str], sections: Sequence[Section], width: int, taken: Collection[str]) -> str:
    lines = [wrap_sentences(line, width, hanging=True) for line in summary]
    for section in with_renamed_notes([section for section in sections if section.equations], taken):
        lines += ["", section.title, *filter(None, [wrap_sentences(_without_latex(section.note), width)])]
        lines += _lines(section.equations, width, "  ", _ReportPrinter(taken))
    return "\n".join(lines)


def formula_to_paste(formula: sp.Expr, width: int, before: str = "", *, taken: Collection[str] = ()) -> str:
    """Return text that `sympify` and `verify` read back."""
    return wrap_formula(_PastePrinter(taken).doprint(formula), width, before=before)


def equations_to_paste(equations: Sequence[Equation], width: int, *, taken: Collection[str] = ()) -> str:
    return "\n".join(_lines(equations, width, "", _PastePrinter(taken)))
