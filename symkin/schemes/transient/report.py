"""The series in time for reading, and as JSON."""

from typing import Any

import sympy as sp

from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.written_out import with_pieces_written_out
from symkin.formulas.sympy_conversion import readable
from symkin.printing.sections import Section
from symkin.schemes.transient.derivation import NU, TransientDerivation

# Longer polynomials become text without SymPy, which would take minutes over the longest. A free choice: this is about
# a page, past which nobody gains from a tidy form.
_TIDY_TERMS = 200


def _is_long(derivation: TransientDerivation, k: int) -> bool:
    return len(derivation.polynomial(k)) > _TIDY_TERMS


def _text(derivation: TransientDerivation, k: int) -> str:
    if not _is_long(derivation, k):
        # In powers of ω, as stored files have it.
        term = derivation.factor * derivation.ring.in_powers(derivation.polynomial(k))
        return readable(term if k else derivation.filling + term)
    text = derivation.ring.to_text(derivation.polynomial(k))
    if k == 0:
        return f"{readable(derivation.filling)} + {text}"
    return text if derivation.factor == 1 else f"({readable(derivation.factor)})*({text})"


def sections(derivation: TransientDerivation, *, for_text: bool) -> list[Section]:
    """Return the report. If it is for text, a long term is a symbol whose name is its text."""
    derivation.polynomial(derivation.order)
    terms = [
        sp.Symbol(_text(derivation, k)) if _is_long(derivation, k) and for_text else derivation.term(k)
        for k in derivation.orders
    ]
    start = "the uniform filling" if derivation.is_uniform else "the initial profile"
    return [
        Section("Definitions", "", derivation.shown_definitions(derivation.rate)),
        Section("Time", "", [(derivation.tau, derivation.rate * derivation.time)]),
        Section(
            "Occupations",
            f"From {start}, $n = a_0 + a_1 + a_2 + \\dots$. For the spectrum $S(\\epsilon x)$, the error of this sum "
            f"is of order {derivation.order + 1} in $\\epsilon$ at all times.",
            [(sp.Function(f"a{k}")(OMEGA), term) for k, term in enumerate(terms)],
            sum_name="occupation",
        ),
    ]


def export(derivation: TransientDerivation) -> dict[str, Any]:
    """Return the terms in ω, τ, β₀ and the parameters. Pieces stay named only where the text would grow too long."""
    derivation.polynomial(derivation.order)
    terms, definitions = with_pieces_written_out(derivation, [_text(derivation, k) for k in derivation.orders])
    rate = derivation.rate
    needed = {NU, *definitions, *derivation.algebra.expansion.field.needed([rate])}
    definitions = {symbol: value for symbol, value in derivation.definitions.items() if symbol in needed} | definitions
    return {
        "definitions": {symbol.name: readable(value) for symbol, value in definitions.items()},
        "tau": derivation.tau.name,
        "rate": readable(rate),
        "filling": readable(derivation.filling),
        "terms": terms,
    }
