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


def _series_text(ring: Ring, coefficients: dict[int, Polynomial]) -> str:
    """Return the text of Σ c_j ω^j."""
    return _text(ring, sum((c * ring.omega**j for j, c in coefficients.items()), ring.zero))


def _ode_text(derivation: ExponentDerivation, k: int, slopes: dict[str, str]) -> str:
    """Return the left side of the ODE of order k. Its long parts are put in as text, where SymPy has only a name."""
    if k > derivation.regular_order:
        side = derivation.ode_with(k, sp.Symbol("_source"))
        return with_names_replaced(readable(side), {"_source": derivation.source_text(k)})

    def slope(j: int) -> sp.Expr:
        return sp.S.Zero if slopes[f"_slope{j}"] == "0" else sp.Symbol(f"_slope{j}")

    side = derivation.ode_with(k, derivation.source(k, slope))
    return with_names_replaced(readable(side), slopes)


def export(derivation: ExponentDerivation) -> dict[str, Any]:
    """Return the strings in ω, β₀ and the parameters. Pieces stay named only where the text would grow too long."""
    algebra, regular = derivation.algebra, derivation.regular_order
    psi = [derivation.polynomial(k) for k in range(regular + 1)]
    slopes = {f"_slope{k}": _text(algebra.on_band, term.derivative(0)) for k, term in enumerate(psi)}
    strings = [
        _series_text(algebra.ring, {j: algebra.taylor(j) for j in range(derivation.order + 2)}),
        _series_text(algebra.ring, {j: 2 * algebra.logarithm(j + 1) for j in derivation.orders[::2]}),
        *(_text(algebra.on_band, term) for term in psi),
        *(_ode_text(derivation, k, slopes) for k in derivation.orders),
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
