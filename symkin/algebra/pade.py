"""Padé approximants in ε, taken at ε = 1: in numbers to high order, and in closed form to low order.

For the approximants from Euclid's algorithm, see McEliece and Shearer, SIAM J. Appl. Math. 34, 611 (1978), and for the
determinants, Baker and Graves-Morris, Padé Approximants, 2nd ed. (Cambridge, 1996), chapter 1.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import flint
import sympy as sp

# The values of ε between which a change of sign of the denominator shows a pole. A pole spoils the value at 1 the more
# the closer it is, so they crowd there. Their reach of 6% is a free choice.
_NEAR = [1 + step / 64 for step in (-4, -2, -1, 0, 1, 2, 4)]
_SAMPLE_VALUES = 10**6  # for each symbol, so that a determinant vanishes by chance only a few times in a million


class PadeValue(NamedTuple):
    value: float
    has_pole: bool  # a zero of the denominator lies close to ε = 1


def _trimmed(polynomial: flint.arb_poly, noise: flint.arb | int) -> flint.arb_poly:
    """Drop the error bounds, which Euclid's algorithm would inflate, and leading coefficients that are noise."""
    coefficients = [c.mid() for c in polynomial.coeffs()]
    while coefficients and not abs(coefficients[-1]) > noise:
        coefficients.pop()
    return flint.arb_poly(coefficients)


def _approximants(series: Sequence[flint.arb], bits: int) -> Iterator[tuple[flint.arb_poly, flint.arb_poly]]:
    """Yield numerators and denominators of rising denominator degree that all match the whole series.

    These are the remainders and cofactors in Euclid's algorithm on ε^(K+1) and the series. No linear system is
    solved, so a series that is rational, or zero, just ends the sequence early, with the right function.
    """
    tiny = flint.arb(2) ** -bits
    previous, remainder = flint.arb_poly([0] * len(series) + [1]), _trimmed(flint.arb_poly(list(series)), tiny * tiny)
    earlier, cofactor = flint.arb_poly([]), flint.arb_poly([1])
    yield remainder, cofactor
    while remainder.degree() > 0:
        quotient, rest = divmod(previous, remainder)
        rest = _trimmed(rest, tiny * max(abs(c).mid() for c in (quotient * remainder).coeffs()[-2:]))
        previous, remainder = remainder, rest
        earlier, cofactor = cofactor, _trimmed(earlier - quotient * cofactor, 0)
        if remainder.degree() >= 0:
            yield remainder, cofactor


def pade_values(series: Sequence[flint.arb], degrees: Sequence[int], bits: int) -> list[PadeValue]:
    """Return, for each of the ascending `degrees`, the approximant whose denominator has at most that degree.

    This is ball arithmetic: call it inside `working_precision`.
    """
    chosen: dict[int, tuple[flint.arb_poly, flint.arb_poly]] = {}
    for numerator, denominator in _approximants(series, bits):
        if denominator.degree() > degrees[-1]:
            break
        chosen |= {degree: (numerator, denominator) for degree in degrees if degree >= denominator.degree()}
    values = []
    for numerator, denominator in (chosen[degree] for degree in degrees):
        signs = [denominator(flint.arb(epsilon)) > 0 for epsilon in _NEAR]
        one = flint.arb(1)
        values.append(PadeValue(float(numerator(one) / denominator(one)), any(a != b for a, b in pairwise(signs))))
    return values


def pade_formula(terms: Sequence[sp.Expr]) -> sp.Expr:
    """Return the approximant of Σ terms[k]·ε^k that is closest to diagonal among those that exist."""
    order = len(terms) - 1
    c = [sp.S.Zero if term == 0 else sp.Dummy() for term in terms]
    meanings = {symbol: term for symbol, term in zip(c, terms, strict=True) if term != 0}
    # Whether a determinant of the terms vanishes shows at an arbitrary point, without expanding it.
    names = sorted(set().union(*(term.free_symbols for term in terms)), key=str)
    draw = random.Random(0)
    point = {name: sp.Rational(draw.randint(_SAMPLE_VALUES, 2 * _SAMPLE_VALUES), _SAMPLE_VALUES) for name in names}
    sample = {symbol: term.xreplace(point) for symbol, term in meanings.items()}
    for degree in range(order // 2, 0, -1):
        rows = [[c[k - j] for j in range(degree + 1)] for k in range(order - degree + 1, order + 1)]
        # Cramer's rule keeps the denominator a polynomial in the terms.
        q = [
            (-1) ** j * sp.Matrix([row[:j] + row[j + 1 :] for row in rows]).det(method="laplace")
            for j in range(degree + 1)
        ]
        if q[0].xreplace(sample) != 0:
            top = sum(q[j] * c[k - j] for k in range(order - degree + 1) for j in range(min(k, degree) + 1))
            ratio = sp.factor(sp.cancel(top / sum(q) - c[0]))
            return terms[0] + ratio.xreplace(meanings)
    return sp.Add(*terms)
