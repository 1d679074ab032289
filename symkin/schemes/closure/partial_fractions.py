"""A spectrum as a sum of lines, if it is rational with simple poles off the real axis.

    S(ω) = background + Σ 2 (A w + B (ω − x)) / ((ω − x)² + w²)

A line has the centre x, the half width w, the absorptive amplitude A and the dispersive amplitude B. Its pole at
x + iw has the residue B − iA.
"""

from collections.abc import Collection
from typing import NamedTuple

import sympy as sp

from symkin.algebra.polynomial_ring import OMEGA
from symkin.algebra.rational_functions import as_fraction, atoms_if_rational_in, factored_if_small

# Past these limits the closure has sums over the band in place of elementary functions, and is as right. They bound
# the time of SymPy's factoring, whose cost grows quickly with the symbols and the degree.
_MOST_TERMS = 200  # of the sum, and of each polynomial in it: a free choice, far more lines than anyone types
_MOST_ATOMS = 12  # in one term: ω, and a centre, a width and an amplitude for each of three lines, with two to spare
_MOST_POLES = 3  # in one term: as for three filters in a row. Each more multiplies the length of every amplitude


class SpectralLine(NamedTuple):
    centre: sp.Expr
    half_width: sp.Expr
    absorptive: sp.Expr
    dispersive: sp.Expr


class Lines(NamedTuple):
    background: sp.Expr
    lines: tuple[SpectralLine, ...]


class _NoLines(Exception):
    pass


def _tidy(expression: sp.Expr) -> sp.Expr:
    return factored_if_small(expression, _MOST_TERMS)


def _terms(expression: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Split a sum into its terms, each as a constant factor and the rest. Nothing else is multiplied out."""
    factor, rest = expression.as_independent(OMEGA, as_Add=False)
    if not rest.is_Add:
        return [(factor, rest)]
    return [(factor * inner, term) for part in rest.args for inner, term in _terms(part)]


def _root_of(square: sp.Expr, positive: Collection[str]) -> sp.Expr:
    """Return the positive root, if the square is positive for real parameters."""
    signed = {
        symbol: sp.Dummy(positive=True) if symbol.name in positive else sp.Dummy(real=True)
        for symbol in square.free_symbols
    }
    square = _tidy(square).xreplace(signed)
    if square.is_zero or not square.is_nonnegative:
        raise _NoLines
    return sp.sqrt(square).xreplace({dummy: symbol for symbol, dummy in signed.items()})


def _at_pole(top: sp.Poly, divisors: list[sp.Poly], centre: sp.Expr, square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return a and b such that `top` over the `divisors` is a + b·u at ω = centre + u, where u² = −square.

    This is complex arithmetic by hand, as SymPy's `invert` takes minutes over a field of several symbols.
    """

    def value(polynomial: sp.Poly) -> tuple[sp.Expr, sp.Expr]:
        a = b = sp.S.Zero
        for coefficient in polynomial.all_coeffs():
            a, b = a * centre - b * square + coefficient, a + b * centre
        return _tidy(a), _tidy(b)

    a, b = value(top)
    norm = sp.S.One
    for c, d in map(value, divisors):
        a, b = a * c + b * d * square, b * c - a * d
        norm *= _tidy(c**2 + d**2 * square)
    return _tidy(a) / norm, _tidy(b) / norm


def _checked_atoms(term: sp.Expr) -> list[sp.Expr]:
    """Return the atoms beside ω, if the term is a bounded rational function of ω within the limits."""
    atoms = atoms_if_rational_in(OMEGA, term)
    if atoms is None or len(atoms) > _MOST_ATOMS:
        raise _NoLines
    fraction = as_fraction(term, _MOST_TERMS, atoms)
    if fraction is None or not fraction[0].degrees()[0] <= fraction[1].degrees()[0] <= 2 * _MOST_POLES:
        raise _NoLines
    return atoms[1:]


def _split(term: sp.Expr, positive: Collection[str]) -> Lines:
    """Take the partial fractions of one term."""
    plain = {atom: sp.Dummy() for atom in _checked_atoms(term)}  # so that sqrt(a) or exp(a) is one more symbol
    back = {dummy: atom for atom, dummy in plain.items()}
    parts = sp.fraction(_tidy(sp.together(term.xreplace(plain))))
    (top, bottom), _ = sp.parallel_poly_from_expr(parts, OMEGA, field=True)
    leading, factors = bottom.factor_list()
    if any(multiplicity > 1 or quadratic.degree() != 2 for quadratic, multiplicity in factors):
        raise _NoLines
    lines = []
    for quadratic, _ in factors:
        centre = -quadratic.nth(1) / (2 * quadratic.nth(2))
        square = quadratic.nth(0) / quadratic.nth(2) - centre**2
        half_width = _root_of(square.xreplace(back), positive)
        others = [other for other, _ in factors if other != quadratic]
        scale = leading * quadratic.nth(2)
        at_centre, slope = ((part / scale).xreplace(back) for part in _at_pole(top, others, centre, square))
        line = SpectralLine(
            centre=_tidy(centre.xreplace(back)),
            half_width=_tidy(half_width),
            absorptive=_tidy(at_centre / (2 * half_width)),
            dispersive=_tidy(slope / 2),
        )
        lines.append(line)
    return Lines(top.quo(bottom).as_expr().xreplace(back), tuple(lines))


def lines_of(spectrum: sp.Expr, positive: Collection[str]) -> Lines | None:
    """Return the partial fractions, or None if the spectrum is no sum of lines. `positive` names such parameters."""
    terms = _terms(spectrum)
    if len(terms) > _MOST_TERMS:
        return None
    background, lines = sp.S.Zero, list[SpectralLine]()
    for factor, term in terms:
        try:
            part = _split(term, positive) if term.has(OMEGA) else Lines(term, ())
        except _NoLines:
            return None
        background += factor * part.background
        lines += [
            line._replace(absorptive=factor * line.absorptive, dispersive=factor * line.dispersive)
            for line in part.lines
        ]
    return Lines(background, tuple(sorted(lines, key=lambda line: sp.default_sort_key(line.half_width))))
