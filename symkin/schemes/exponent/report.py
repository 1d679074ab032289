"""The sections of the report on an exponent: its terms, and the ODEs and solutions of the additive form."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from symkin.algebra.polynomial_ring import OMEGA
from symkin.printing.sections import DENOMINATORS, Equation, Parts, Section, parts_in
from symkin.schemes.exponent.derivation import ExponentDerivation

_WRITTEN_OUT = 3  # later ODEs and terms refer to the ψ_k by name: from order 4 on they hold products of these
_PREVIEWED = 4  # later ψ_k would not fit a screen


def _named(name: str, argument: sp.Expr = OMEGA) -> sp.Expr:
    return sp.Function(name)(argument)


def _exponent(derivation: ExponentDerivation) -> Section:
    regular = derivation.regular_order
    psi = [_named(f"psi{k}") for k in range(regular + 1)]
    distance = OMEGA - derivation.origin_expression
    beta = derivation.at_order(regular).beta if regular <= _WRITTEN_OUT else sp.Add(*psi) / distance
    denominator = DENOMINATORS[derivation.setup.sigma]
    phi = r"\omega \beta(\omega) - \beta_0 \mu"
    if distance != OMEGA:
        phi = r"\beta_0 (\omega - \mu) + \psi_1 + \psi_2 + \dots"
    constant = "the number of particles"
    if derivation.setup.dynamics.is_open:
        phi, constant = r"\psi_0(\omega) - \psi_0(\mu) + \psi_1 + \psi_2 + \dots", r"the filling $\nu$"
    return Section(
        "Exponent",
        f"The distribution is $n = 1/({denominator})$ with $\\phi = {phi}$; {constant} fixes $\\mu$.",
        [*((psi[k], derivation.psi(k)) for k in range(regular + 1)), (_named("beta"), beta)],
    )


def _hierarchy(derivation: ExponentDerivation) -> list[Section]:
    odes, terms, poles = [], [], []
    for k in derivation.orders:
        if k <= _WRITTEN_OUT and k <= derivation.regular_order:
            ode, term = derivation.ode(k).lhs, derivation.term(k)
        else:

            def psi(j: int) -> sp.Expr:
                return sp.S.Zero if derivation.polynomial(j).is_zero() else _named(f"psi{j}")

            if k <= derivation.regular_order:
                ode = derivation.ode_with(k, derivation.source(k, lambda j: psi(j).diff(OMEGA)))
            else:
                ode = derivation.ode_with(k, _named(f"source{k}"))
                poles.append((_named(f"source{k}"), derivation.source(k, psi)))
            term = derivation.term_with(k, psi, lambda j: _named(f"source{j}"))
        odes.append((ode, sp.S.Zero))
        terms.append((_named(f"n{k}"), term))
    first = derivation.regular_order + 1
    places = " and ".join(f"$\\omega = {sp.latex(at)}$" for at in derivation.poles(first)) if poles else ""
    first_constant = " and gives $c_1 = 0$" if derivation.first_correction > 1 else ""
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
        Section("Solutions", f"Each $n_k$ sums to zero over the modes, which fixes $c_k${first_constant}.", terms),
    ]


def sections(derivation: ExponentDerivation) -> list[Section]:
    ratios = [
        (_named("S", x) / _named("S", sp.S.Zero), derivation.spectrum.xreplace({OMEGA: x})) for x in (OMEGA, -OMEGA)
    ]
    return [
        Section("Definitions", "", derivation.shown_definitions()),
        Section(
            "Noise spectrum",
            f"The spectrum is given through $\\omega^{{{derivation.order + 1}}}$.",
            [*ratios, (_named("beta_eff"), derivation.beta_eff)],
        ),
        _exponent(derivation),
        *_hierarchy(derivation),
    ]


def parts(derivation: ExponentDerivation) -> Parts:
    """Return the quantities as `Theory` has them: each stands alone, and does not refer to a ψ_k by name."""
    origin = derivation.origin_expression
    rise = _named("phi") - _named("phi", origin)

    def alone(left: sp.Expr, right: Callable[[], sp.Expr]) -> Callable[[], list[Equation]]:
        return lambda: [(left, right())]

    def ode(k: int) -> list[Equation]:
        return [(derivation.ode(k).lhs, sp.S.Zero)]

    return {
        "exponent": alone(rise, lambda: derivation.exponent),
        **{f"psi{k}": alone(_named(f"psi{k}"), partial(derivation.psi, k)) for k in derivation.orders},
        "beta": alone(_named("beta"), lambda: derivation.beta),
        "pade": alone(rise, lambda: derivation.pade),
        "spectrum": alone(_named("S") / _named("S", sp.S.Zero), lambda: derivation.spectrum),
        "beta_eff": alone(_named("beta_eff"), lambda: derivation.beta_eff),
        **{f"ode{k}": partial(ode, k) for k in derivation.orders},
        **{f"n{k}": alone(_named(f"n{k}"), partial(derivation.term, k)) for k in derivation.orders},
        **parts_in([Section("Definitions", "", derivation.shown_definitions())]),
    }


def preview(derivation: ExponentDerivation) -> tuple[list[Equation], bool]:
    """Return the first orders of the exponent, and whether more follow."""
    lower = derivation.at_order(min(derivation.order, _PREVIEWED))
    *terms, _beta = _exponent(lower).equations
    return [*lower.shown_definitions(), *terms], derivation.order > lower.regular_order
