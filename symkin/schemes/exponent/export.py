"""An exponent as JSON: its results as text that SymPy reads."""

from typing import Any

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial, Ring
from symkin.expansion.written_out import with_names_replaced, with_pieces_written_out
from symkin.formulas.sympy_conversion import readable
from symkin.schemes.exponent.derivation import ExponentDerivation

_FACTORED_TERMS = 12  # about a line, which a person may read. Longer texts are for programs, and skip SymPy for speed


def _text(ring: Ring, polynomial: Polynomial) -> str:
    return readable(ring.to_sympy(polynomial)) if len(polynomial) <= _FACTORED_TERMS else ring.to_text(polynomial)


def export(derivation: ExponentDerivation) -> dict[str, Any]:
    """Return the strings in ω, β₀ and the parameters. Pieces stay named only where the text would grow too long."""
    algebra, ring, regular = derivation.algebra, derivation.algebra.ring, derivation.regular_order

    def series(coefficients: dict[int, Polynomial]) -> str:
        return _text(ring, sum((c * ring.omega**j for j, c in coefficients.items()), ring.zero))

    polynomials = [derivation.polynomial(k) for k in range(regular + 1)]
    slopes = {
        f"_slope{k}": _text(algebra.on_band, polynomial.derivative(0)) for k, polynomial in enumerate(polynomials)
    }

    def ode(k: int) -> str:
        if k > regular:
            side = derivation.ode_with(k, sp.Symbol("_source"))
            return with_names_replaced(readable(side), {"_source": derivation.source_text(k)})
        source = derivation.source(k, lambda j: sp.Symbol(f"_slope{j}") if slopes[f"_slope{j}"] != "0" else sp.S.Zero)
        return with_names_replaced(readable(derivation.ode_with(k, source)), slopes)

    strings = [
        series({j: algebra.taylor(j) for j in range(derivation.order + 2)}),
        series({j: 2 * algebra.logarithm(j + 1) for j in derivation.orders[::2]}),
        *(_text(algebra.on_band, polynomial) for polynomial in polynomials),
        *map(ode, derivation.orders),
    ]
    strings, definitions = with_pieces_written_out(derivation, strings)
    spectrum, beta_eff, *rest = strings
    return {
        "definitions": {symbol.name: readable(value) for symbol, value in definitions.items()},
        "spectrum": spectrum,
        "beta_eff": beta_eff,
        "psi": [*rest[: regular + 1], *[None] * (derivation.order - regular)],
        "odes": rest[regular + 1 :],
        "poles": [{readable(at): order for at, order in derivation.poles(k).items()} for k in derivation.orders],
    }
