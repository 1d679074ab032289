"""The closure laid out for reading, and as JSON."""

import re
from typing import Any

import sympy as sp

from symkin.algebra.polynomial_ring import OMEGA
from symkin.formulas.sympy_conversion import readable, to_sympy
from symkin.printing.sections import MEAN, Equation, Section
from symkin.schemes.closure.derivation import GAIN, LOSS, POLYNOMIAL, PROJECTED, SPECTRUM, WEIGHT, ClosureDerivation
from symkin.schemes.closure.partial_fractions import Lines

_WRITTEN_OUT = 4  # with more constants, sums are printed as sums: K equations of about K² terms would fill pages
_G = {1: sp.Function("gplus"), -1: sp.Function("gminus")}  # g⁺ and g⁻, by the sign of the jump
_SYMPYS_OWN = re.compile(r"\b(Lambda|S)\(")


def _constant(derivation: ClosureDerivation, m: int) -> sp.Expr:
    return derivation.symbol(f"c{m}") if m else derivation.value("nu")


def _sums(derivation: ClosureDerivation, *, written_out: bool) -> list[Equation]:
    """Return p, G and Λ."""
    m, c = derivation.symbol("m"), sp.IndexedBase(derivation.symbol("c"))

    def total(function: sp.FunctionClass) -> sp.Expr:
        if written_out:
            return sp.Add(*(_constant(derivation, k) * function(k, OMEGA) for k in range(derivation.order + 1)))
        return sp.Sum(c[m] * function(m, OMEGA), (m, 0, derivation.order))

    loss = _G[-1](0, OMEGA) + derivation.setup.sigma * total(_G[-1])
    return [(PROJECTED, total(POLYNOMIAL)), (GAIN, total(_G[1])), (LOSS, loss)]


def _occupation(derivation: ClosureDerivation) -> sp.Expr:
    return GAIN / (LOSS - derivation.setup.sigma * GAIN)


def _band(derivation: ClosureDerivation) -> Section:
    m, y = derivation.symbol("m"), derivation.symbol("y")
    note = "The mean is over the modes of the band, and $T_m$ is its orthogonal polynomial of degree $m$."
    if derivation.is_infinite_chain:
        angle = sp.acos(y / (2 * derivation.hopping))
        equations = [(POLYNOMIAL(m, y), sp.cos(m * angle))]
        if derivation.has_weights:
            equations.append((WEIGHT(y), 2 * sp.sin(derivation.setup.coupling.sites[0] * angle) ** 2))
        if derivation.hopping.is_Symbol:
            note += " The sign of $J$ has no effect, and is taken as positive."
    else:
        square = MEAN(POLYNOMIAL(m, y) ** 2, y)
        equations = [(POLYNOMIAL(0, y), sp.S.One), (square, sp.S.Half)]
        note += " Its leading coefficient is positive, and for $m > 0$ its mean square is one half."
    if derivation.has_weights:
        note += " The coupling of two modes is proportional to the product of their weights $v$."
    return Section("Polynomials", note, equations)


def _elementary(derivation: ClosureDerivation, found: Lines) -> list[Section]:
    m, y, z = map(derivation.symbol, "myz")
    resolvent, u, r = sp.Function("F"), sp.Function("u")(z), sp.Function("r")(z)
    amplitudes: list[Equation] = []
    fractions = found.background
    g = dict.fromkeys(_G, derivation.from_background(found.background, m))
    for j, line in enumerate(found.lines, 1):
        for field, letter in (("absorptive", "A"), ("dispersive", "B")):
            if not (value := getattr(line, field)).is_Atom:
                amplitudes.append((derivation.symbol(f"{letter}{j}"), value))
                line = line._replace(**{field: amplitudes[-1][0]})
        detuning = OMEGA - line.centre
        above = 2 * line.absorptive * line.half_width + 2 * line.dispersive * detuning
        fractions += above / (detuning**2 + line.half_width**2)
        for sign in g:
            g[sign] += derivation.from_resolvent(line, sign, resolvent(m, derivation.argument(line, sign)))
    return [
        Section("Partial fractions", "", [(SPECTRUM(OMEGA), fractions), *amplitudes]),
        Section(
            "Resolvent of the band",
            "Each pole of the spectrum gives one such mean. The roots are the principal ones.",
            [
                (resolvent(m, z), MEAN(derivation.weight(y) * POLYNOMIAL(m, y) / (z - y), y)),
                (resolvent(m, z), derivation.resolvent(m, u, r)),
                (r, derivation.root(z)),
                (u, derivation.ratio(z, r)),
            ],
        ),
        Section(
            "Elementary form",
            "The branch points lie where $r$ vanishes. Near them a narrow line leaves cusps in $n$.",
            [(_G[sign](m, OMEGA), value) for sign, value in g.items()],
        ),
    ]


def _conditions(derivation: ClosureDerivation) -> list[Section]:
    order, sigma = derivation.order, derivation.setup.sigma
    m, j, k = map(derivation.symbol, "mjk")
    a, b, c = (sp.IndexedBase(derivation.symbol(name)) for name in "abc")
    test = derivation.weight(OMEGA) * POLYNOMIAL(m, OMEGA)
    left = sp.Sum(a[m, j] * c[j], (j, 0, order))
    left += sigma * sp.Sum(b[m, j, k] * c[j] * c[k], (j, 0, order), (k, 0, order))
    coefficients = [(a[m, j], MEAN(test * (_G[1](j, OMEGA) - POLYNOMIAL(j, OMEGA) * _G[-1](0, OMEGA)), OMEGA))]
    if sigma:
        difference = _G[1](k, OMEGA) - _G[-1](k, OMEGA)
        coefficients.append((b[m, j, k], MEAN(test * POLYNOMIAL(j, OMEGA) * difference, OMEGA)))
    flows = derivation.equations if order <= _WRITTEN_OUT else [derivation.equation(m)]
    return [
        Section(
            "Equations for the constants",
            rf"One for each $m$ from 1 to {order}. The root that counts is where the flow from uniform filling ends."
            if order
            else "There are none but the filling.",
            [(derivation.symbol("c0"), derivation.value("nu")), *((flow, sp.S.Zero) for flow in flows)],
            name="equations",
        ),
        Section("The same, multiplied out", "", [(left, sp.S.Zero), *coefficients] if order else []),
    ]


def sections(derivation: ClosureDerivation) -> list[Section]:
    m, formula, found = derivation.symbol("m"), derivation.formula(), derivation.lines()
    occupation = [(sp.Function("n")(OMEGA), _occupation(derivation))]
    spectrum = [] if formula is None else [(SPECTRUM(OMEGA), to_sympy(formula))]
    return [
        Section(
            "Closure",
            "Inside the gain and the loss, the polynomial $p$ stands for $n$. At the end $G$ is multiplied by the "
            "factor, close to 1, that makes the filling exact.",
            [*occupation, *_sums(derivation, written_out=derivation.order <= _WRITTEN_OUT)],
        ),
        _band(derivation),
        Section(
            "Gain and loss of each polynomial",
            "",
            [*((_G[sign](m, OMEGA), derivation.g_as_mean(m, sign)) for sign in _G), *spectrum],
        ),
        *([] if found is None else _elementary(derivation, found)),
        *_conditions(derivation),
    ]


def _text(expression: sp.Expr) -> str:
    return _SYMPYS_OWN.sub(r"Function('\1')(", readable(expression))


def export(derivation: ClosureDerivation) -> dict[str, Any]:
    """Return text that SymPy reads. The g_m are given for any m, and `branch_points` is None if they are averages."""
    m, formula = derivation.symbol("m"), derivation.formula()
    projected, gain, loss = (_text(right) for _, right in _sums(derivation, written_out=True))
    return {
        "constants": [_text(_constant(derivation, k)) for k in range(1, derivation.order + 1)],
        "spectrum": None if formula is None else _text(to_sympy(formula)),
        "occupation": _text(_occupation(derivation)),
        "projection": projected,
        "gain": gain,
        "loss": loss,
        "gplus": _text(derivation.any_g(m, 1)),
        "gminus": _text(derivation.any_g(m, -1)),
        "branch_points": None if derivation.lines() is None else list(map(_text, derivation.branch_points)),
        "equations": list(map(_text, derivation.equations)),
    }
