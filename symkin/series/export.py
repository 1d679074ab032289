"""A theory as JSON: its results as text that SymPy reads."""

import re
from typing import TYPE_CHECKING, Any

import sympy as sp

from symkin.algebra.rational_functions import size
from symkin.formulas.sympy_conversion import readable
from symkin.formulas.tree import Exact
from symkin.results import document, plain
from symkin.series.spectrum_expansion import BETA0

if TYPE_CHECKING:
    from symkin.theory.derivation import Theory

_INLINED_LEAVES = 300_000
_FACTORED_TERMS = 12
_NAME = re.compile(r"Symbol\('\w+'\)|[A-Za-z_]\w*")


def _replaced(text: str, names: dict[str, str]) -> str:
    return _NAME.sub(lambda match: f"({names[match[0]]})" if match[0] in names else match[0], text) if names else text


def export(theory: "Theory") -> dict[str, Any]:
    """Return the strings in ω, β₀ and the parameters. Pieces stay named only where the text would grow too long."""
    algebra, ring, regular = theory._algebra, theory._algebra.ring, theory._regular_order

    def text(polynomial: Any) -> str:
        return readable(ring.to_sympy(polynomial)) if len(polynomial) <= _FACTORED_TERMS else ring.to_text(polynomial)

    def series(coefficients: dict[int, Any]) -> str:
        return text(sum((c * ring.omega**j for j, c in coefficients.items()), ring.zero))

    polynomials = [theory._polynomial(k) for k in range(regular + 1)]
    slopes = {f"_slope{k}": text(polynomial.derivative(0)) for k, polynomial in enumerate(polynomials)}

    def ode(k: int) -> str:
        if k > regular and (gradient := theory._engine.gradient):
            side = theory._ode(k, lambda _: sp.S.Zero, sp.Symbol("_source"))
            return _replaced(readable(side), {"_source": ring.to_text(gradient.source(k))})
        side = theory._ode(k, lambda j: sp.Symbol(f"_slope{j}") if slopes[f"_slope{j}"] != "0" else sp.S.Zero)
        return _replaced(readable(side), slopes)

    strings = [
        series({j: algebra.taylor(j) for j in range(theory.order + 2)}),
        series({j: 2 * algebra.logarithm(j + 1) for j in theory._orders[::2]}),
        *map(text, polynomials),
        *map(ode, theory._orders),
    ]
    field, definitions = algebra.expansion.field, theory.definitions
    pieces = [symbol for symbol in definitions if symbol != BETA0 and symbol in ring.symbols]
    full = {symbol.name: field.resolved(symbol) for symbol in pieces}
    known: dict[sp.Basic, float] = {}
    growth = sum(size(value, known) * string.count(name) for name, value in full.items() for string in strings)
    if growth + (size(field.resolved(BETA0))) <= _INLINED_LEAVES:
        texts = {name: readable(value) for name, value in full.items()}
        strings = [_replaced(string, texts) for string in strings]
        definitions = {BETA0: field.resolved(BETA0)} if BETA0 in definitions else {}
    spectrum, beta_eff, *rest = strings
    return document(
        "theory",
        {
            **plain(
                {
                    "model": theory.model,
                    "parameters": {k: str(x) if isinstance(x, Exact) else x for k, x in theory.parameters.items()},
                }
            ),
            "scheme": theory.scheme,
            "order": theory.order,
            "notes": theory._notes,
            "definitions": {symbol.name: readable(value) for symbol, value in definitions.items()},
            "spectrum": spectrum,
            "beta_eff": beta_eff,
            "psi": [*rest[: regular + 1], *[None] * (theory.order - regular)],
            "odes": rest[regular + 1 :],
            "poles": [{readable(at): order for at, order in theory.poles(k).items()} for k in theory._orders],
        },
    )
