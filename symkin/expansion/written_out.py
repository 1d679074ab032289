"""The texts of a series for JSON, with the named pieces of the spectrum written out in its parameters."""

import re

import sympy as sp

from symkin.algebra.rational_functions import size
from symkin.expansion.spectrum_expansion import BETA0
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.sympy_conversion import readable

# About a megabyte of added text. A free choice: pieces that refer to each other grow exponentially when written out,
# and `sympify` must still read the result.
_INLINED_LEAVES = 300_000
_NAME = re.compile(r"Symbol\('\w+'\)|[A-Za-z_]\w*")


def with_names_replaced(text: str, names: dict[str, str]) -> str:
    return _NAME.sub(lambda match: f"({names[match[0]]})" if match[0] in names else match[0], text) if names else text


def with_pieces_written_out(
    derivation: TaylorDerivation, strings: list[str]
) -> tuple[list[str], dict[sp.Symbol, sp.Expr]]:
    """Return the strings and the definitions that they still need: β₀, ν and λ₀, or all if that would be too long."""
    algebra, field, definitions = derivation.algebra, derivation.algebra.expansion.field, derivation.definitions
    if not definitions.keys().isdisjoint(algebra.named):
        return strings, definitions
    pieces = [symbol for symbol in definitions if symbol != BETA0 and symbol in algebra.ring.symbols]
    full = {symbol.name: field.resolved(symbol) for symbol in pieces}
    kept = {symbol: field.resolved(symbol) for symbol in (BETA0, *algebra.balance) if symbol in definitions}
    known: dict[sp.Basic, float] = {}
    growth = sum(size(value, known) * string.count(name) for name, value in full.items() for string in strings)
    if growth + sum(size(value, known) for value in kept.values()) > _INLINED_LEAVES:
        return strings, definitions
    texts = {name: readable(value) for name, value in full.items()}
    return [with_names_replaced(string, texts) for string in strings], kept
