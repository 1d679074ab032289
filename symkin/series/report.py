"""A theory laid out for reading: the same sections as plain text, in Jupyter and in LaTeX."""

from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from symkin.algebra.polynomial_ring import OMEGA

if TYPE_CHECKING:
    from symkin.theory.derivation import Theory

_WRITTEN_OUT = 3  # later ODEs and terms refer to the ψ_k by name


class Section(NamedTuple):
    """`note` is plain text, in which parts between $ signs are LaTeX."""

    title: str
    note: str
    equations: list[tuple[sp.Expr, sp.Expr]]


def _named(name: str, argument: sp.Expr = OMEGA) -> sp.Expr:
    return sp.Function(name)(argument)


def _exponent(theory: "Theory") -> Section:
    regular = theory._regular_order
    psi = [_named(f"psi{k}") for k in range(regular + 1)]
    lower = type(theory)(theory.model, regular, theory.scheme, theory.parameters)
    beta = lower.beta if regular <= _WRITTEN_OUT else sp.Add(*psi) / OMEGA
    denominator = {1: "e^\\phi - 1", -1: "e^\\phi + 1", 0: "e^\\phi"}[theory.model.sigma]
    return Section(
        "Exponent",
        f"The distribution is $n = 1/({denominator})$ with $\\phi = \\omega \\beta(\\omega) - \\beta_0 \\mu$; "
        "the number of particles fixes $\\mu$.",
        [*((psi[k], theory.psi(k)) for k in range(regular + 1)), (_named("beta"), beta)],
    )


def _hierarchy(theory: "Theory") -> list[Section]:
    odes, terms, poles = [], [], []
    for k in theory._orders:
        if k <= _WRITTEN_OUT and k <= theory._regular_order:
            ode, term = theory.ode(k).lhs, theory.term(k)
        else:

            def psi(j: int) -> sp.Expr:
                return sp.S.Zero if theory._polynomial(j).is_zero() else _named(f"psi{j}")

            if k <= theory._regular_order:
                ode = theory._ode(k, lambda j: psi(j).diff(OMEGA))
            else:
                ode = theory._ode(k, psi, _named(f"source{k}"))
                poles.append((_named(f"source{k}"), theory._source(k, psi)))
            term = theory._term(k, psi, lambda j: _named(f"source{j}"))
        odes.append((ode, sp.S.Zero))
        terms.append((_named(f"n{k}"), term))
    first = theory._regular_order + 1
    places = " and ".join(f"$\\omega = {sp.latex(at)}$" for at in theory.poles(first)) if poles else ""
    return [
        Section(
            "Differential equations", "The additive form is $n = n_0 + n_1 + n_2 + \\dots$ with these terms.", odes
        ),
        Section(
            "Sources",
            f"The source of order {first} has a pole at {places}, so from there on no regular solution exists. "
            "The consistent scheme has no such pole."
            if places
            else "",
            poles,
        ),
        Section("Solutions", "Each $n_k$ sums to zero over the modes, which fixes $c_k$ and gives $c_1 = 0$.", terms),
    ]


def sections(theory: "Theory") -> list[Section]:
    ratios = [(_named("S", x) / _named("S", sp.S.Zero), theory.spectrum.xreplace({OMEGA: x})) for x in (OMEGA, -OMEGA)]
    found = [
        Section("Definitions", "", list(theory.definitions.items())),
        Section(
            "Noise spectrum",
            f"The spectrum is given through $\\omega^{{{theory.order + 1}}}$.",
            [*ratios, (_named("beta_eff"), theory.beta_eff)],
        ),
        _exponent(theory),
        *_hierarchy(theory),
    ]
    return [section for section in found if section.equations]


def _degree(term: sp.Expr, symbol: sp.Symbol) -> int:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return sum(int(exponent) for base, exponent in powers if base == symbol and exponent.is_Integer)


def in_reading_order(expression: sp.Expr) -> list[sp.Expr]:
    """Return the terms of a sum: an unknown's derivative first, then by rising power of ω."""

    def rank(term: sp.Expr) -> tuple[bool, int, int]:
        index = getattr(term, "name", "").removeprefix("psi") if term.is_Function else ""
        return not term.is_Derivative, _degree(term, OMEGA), int(index) if index.isdigit() else 0

    # SymPy's own order of terms reads best, but is too slow for the long sums of high orders.
    if len(expression.args) <= 12:
        return sorted(expression.as_ordered_terms(), key=rank)
    names = sorted(expression.free_symbols, key=str)
    return sorted(expression.args, key=lambda term: (rank(term), [-_degree(term, name) for name in names]))


class _TextPrinter(StrPrinter):
    def _as_ordered_terms(self, expression: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_reading_order(expression)

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{derivative.expr.name}'(omega)"


class MathPrinter(LatexPrinter):
    """Writes n₂' and n₀ for the functions of ω, as the paper does."""

    def _as_ordered_terms(self, expression: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_reading_order(expression)

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        return f"{self._print(derivative.expr)}'"

    def _print_AppliedUndef(self, function: sp.Expr, exp: str | None = None) -> str:
        stem = function.name.rstrip("0123456789")
        if index := function.name[len(stem) :]:
            name = {"psi": r"\psi", "source": r"\mathrm{source}"}.get(stem, stem) + f"_{{{index}}}"
        else:
            symbol = {"beta": r"\beta", "beta_eff": r"\beta_{\mathrm{eff}}"}.get(stem, stem)
            name = f"{symbol}({self._print(function.args[0])})"
        return name if exp is None else f"{name}^{{{exp}}}"

    def _print_Function(self, function: sp.Expr, exp: str | None = None) -> str:
        if isinstance(function, sp.core.function.AppliedUndef):
            return self._print_AppliedUndef(function, exp)
        return str(super()._print_Function(function, exp))


def as_text(theory: "Theory") -> str:
    printer, lines = _TextPrinter(), theory._summary()
    for title, note, equations in sections(theory):
        note = (
            note.replace("\\dots", "...").replace("\\omega \\beta", "omega*beta").replace("\\beta_0 \\mu", "beta0*mu")
        )
        lines += ["", title, *filter(None, [note.translate(dict.fromkeys(map(ord, "$\\{}_")))])]
        lines += [f"  {printer.doprint(left)} = {printer.doprint(right)}" for left, right in equations]
    return "\n".join(lines)


def as_math(theory: "Theory") -> str:
    """Return the exponent for Jupyter: its first orders, as the rest would not fit a screen."""
    printer, shown = MathPrinter(), min(theory.order, 4)
    lower = type(theory)(theory.model, shown, theory.scheme, theory.parameters)
    equations = [*lower.definitions.items(), *_exponent(lower).equations[:-1]]
    rows = [rf"&\text{{{theory.scheme} scheme, order {theory.order}}}"]
    rows += [f"{printer.doprint(left)} &= {printer.doprint(right)}" for left, right in equations]
    rows += [r"&\;\;\vdots"] * (theory.order > lower._regular_order)
    return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"
