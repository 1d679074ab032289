"""The order in which the terms of a sum are read."""

import sympy as sp

from symkin.algebra.expressions import is_negated
from symkin.algebra.polynomial_ring import OMEGA

# Terms of a sum. Up to a line or two, a reader notices SymPy's better order. A free choice, but the printed form of
# published results depends on it.
_SORTED_BY_SYMPY = 12
_NU = sp.Symbol("nu")


def _is_shifted(base: sp.Expr, symbol: sp.Symbol) -> bool:
    """Tell whether the base is the symbol, or ω less a band centre."""
    return bool(base == symbol or (symbol == OMEGA and base.is_Add and len(base.args) == 2 and OMEGA in base.args))


def _degree(term: sp.Expr, symbol: sp.Symbol) -> int:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return sum(int(exponent) for base, exponent in powers if _is_shifted(base, symbol) and exponent.is_Integer)


def _index(factor: sp.Expr, stem: str) -> int:
    index = getattr(factor, "name", "").removeprefix(stem) if factor.is_Function else ""
    return int(index) if index.isdigit() else 0


def _rank(term: sp.Expr) -> tuple[bool, int, int, int, int, float, int]:
    """Sort by the unknown n_k, the power of ω, ψ_k, the power of τ, the rate of decay, and the power of 2ν + 1."""
    factors = sp.Mul.make_args(term)
    powers = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in factors]
    unknown = max(_index(base, "n") for base, _ in powers)
    decays = [x.args[0].as_coeff_Mul() for x in factors if isinstance(x, sp.exp) and is_negated(x.args[0])]
    growth, decay = sum(_degree(term, time) for _, time in decays), -sum(float(rate) for rate, _ in decays)
    sums = (int(e) for base, e in powers if base.is_Add and e.is_Integer and e > 0 and _is_filling(base))
    return not term.is_Derivative, -unknown, _degree(term, OMEGA), _index(term, "psi"), growth, decay, -sum(sums)


def _is_filling(total: sp.Expr) -> bool:
    return len(total.args) == 2 and total.args[0] == 1 and total.args[1].as_coeff_Mul()[1] == _NU


def _falling_powers(term: sp.Expr, places: dict[sp.Symbol, int]) -> list[int]:
    powers = [0] * len(places)
    for base, exponent in (factor.args if factor.is_Pow else (factor, sp.S.One) for factor in sp.Mul.make_args(term)):
        if base.is_Symbol and exponent.is_Integer:
            powers[places[base]] = -exponent.p
    return powers


def in_reading_order(expression: sp.Expr) -> list[sp.Expr]:
    """Return the terms of a sum: an unknown's derivative first, then by rising power of ω, and a − b for −b + a."""
    offset, rest = expression.as_coeff_Add()
    if rest == OMEGA and offset != 0:
        return [rest, offset]
    # SymPy's own order of terms reads best, but is too slow for the long sums of high orders.
    if len(expression.args) <= _SORTED_BY_SYMPY:
        terms = sorted(expression.as_ordered_terms(), key=_rank)
    else:
        places = {name: place for place, name in enumerate(sorted(expression.free_symbols, key=str))}
        terms = sorted(expression.args, key=lambda term: (_rank(term), _falling_powers(term, places)))
    if is_negated(terms[0]) and not is_negated(terms[-1]) and (len(terms) == 2 or terms[-1] == OMEGA):
        return [terms[-1], *terms[:-1]]
    return terms
