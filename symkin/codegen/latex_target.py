"""The LaTeX target: an appendix that compiles by itself.

TeX knows the widths, so TeX breaks the lines: each equation is a paragraph of inline mathematics. That cannot
break inside a fraction or between \\left and \\right, so long sums are set in plain brackets beside their prefactor.
"""

import sympy as sp

from symkin.algebra.rational_functions import size
from symkin.codegen.header import wrapped
from symkin.series.derivation import Derivation
from symkin.series.report import MathPrinter, Section

_UNBROKEN = 22  # leaves that surely fit a line

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath}
\usepackage[margin=25mm]{geometry}

% A numbered equation that breaks across lines and pages. Copy this into your own preamble with the section below.
\newenvironment{longequation}{%
  \par\medskip\begingroup\refstepcounter{equation}%
  \leftskip=3em \rightskip=3em plus 1fil \parindent=-2em \parfillskip=-3em
  \lineskiplimit=4pt \lineskip=6pt \binoppenalty=10 \relpenalty=10 \hyphenpenalty=300
  \leavevmode$\displaystyle
}{$\nobreak\hfill\makebox[3em][r]{(\theequation)}\par\endgroup\medskip}

\begin{document}
\appendix"""


class _BreakablePrinter(MathPrinter):
    def __init__(self) -> None:
        super().__init__()
        self.sizes: dict[sp.Basic, float] = {}

    def _is_long(self, expression: sp.Expr) -> bool:
        if size(expression, self.sizes) > _UNBROKEN:
            return True
        return sum(len(str(number)) for number in expression.atoms(sp.Number)) > 45 and expression.has(sp.Add)

    def _bracketed(self, expression: sp.Expr) -> str:
        return rf"\bigl[{self._print(expression)}\bigr]"

    def _print_Mul(self, product: sp.Expr) -> str:
        if not self._is_long(product):
            return str(super()._print_Mul(product))
        wide = [factor for factor in product.args if factor.has(sp.Add)]
        front = sp.Mul(*(factor for factor in product.args if factor not in wide))
        parts = (
            []
            if front == 1
            else ["-" if front == -1 else super()._print_Mul(front) if front.is_Mul else self._print(front)]
        )
        for factor in sorted(wide, key=lambda factor: size(factor, self.sizes)):
            if factor.is_Add:
                parts.append(
                    self._bracketed(factor) if self._is_long(factor) else rf"\left({self._print(factor)}\right)"
                )
            else:
                parts.append(self._print(factor))
        return r" \* ".join(parts).replace(r"- \* ", "- ", front == -1)  # \* prints a × only at the end of a line

    def _print_Pow(self, power: sp.Expr) -> str:
        if self._is_long(power.base):
            return f"{self._bracketed(power.base)}^{{{sp.latex(power.exp, fold_short_frac=True)}}}"
        return str(super()._print_Pow(power))

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        if (
            isinstance(expression, sp.Function)
            and len(expression.args) == 1
            and self._is_long(expression)
            and not settings
        ):
            return rf"\operatorname{{{type(expression).__name__}}}{self._bracketed(expression.args[0])}"
        return str(super()._print(expression, **settings))


def _as_text(line: str) -> str:
    """Set any ASCII in typewriter type, with breaks allowed in formulas."""
    characters = (
        c if c.isalnum() or c == " " else rf"\char{ord(c)}\relax" + r"\allowbreak{}" * (c in "+*/,") + "{}"
        for c in line
    )
    return r"\texttt{" + "".join(characters) + "}"


def render(derivation: Derivation, header: list[str], sections: list[Section], title: str) -> str:
    printer = _BreakablePrinter()
    lines = [*(f"% {line}" for line in header), _PREAMBLE, rf"\section{{{title}}}", "", r"\begin{flushleft}"]
    lines += [wrapped(_as_text(line) + r"\par", "", "") for line in derivation.summary()]
    lines.append(r"\end{flushleft}")
    for subtitle, note, equations in (section for section in sections if section.equations):
        lines += ["", rf"\subsection{{{subtitle}}}", *filter(None, [note])]
        for left, right in equations:
            equation = wrapped(f"{printer.doprint(left)} = {printer.doprint(right)}", "  ", "    ")
            lines += [r"\begin{longequation}", equation, r"\end{longequation}"]
    return "\n".join([*lines, "", r"\end{document}", ""])
