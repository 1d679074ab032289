"""Whether an expression is zero: proved, refuted, or only supported by numbers."""

from collections.abc import Collection, Iterator, Mapping
from enum import Enum, auto

import sympy as sp

from symkin.algebra import probes
from symkin.algebra.identities import numerator

# Of a proof. Past it numbers decide, and the result says so. A free choice between proofs and waiting: as_fraction then
# multiplies at most four million pairs of terms at a time.
_TERMS = 20_000
_PRECISIONS = (probes.BITS, 8 * probes.BITS)  # the second sees a part that is 1e-1400 of the rest
_SUPPORTING_POINTS = 2  # one point could lie on a zero by chance, and many may hide a part in a saturated function


class Finding(Enum):
    ZERO = auto()
    NOT_ZERO = auto()
    SUPPORTED = auto()  # no proof, but no point refutes it, and some show every part of it
    UNDECIDED = auto()


def decide(expression: sp.Expr, definitions: Mapping[sp.Symbol, sp.Expr], positive: Collection[str]) -> Finding:
    """`definitions` are the named pieces of the expression, each after those that it uses."""
    top = numerator(expression, _TERMS, definitions=definitions, positive=positive)
    if top is not None and top.is_rational:
        return Finding.ZERO if top.polynomial.is_zero() else Finding.NOT_ZERO
    scales = probes.scales_of(set().union(*(part.atoms(sp.Rational) for part in (expression, *definitions.values()))))

    def points(bits: int) -> Iterator[probes.Probe]:
        for index, own in probes.spread_over(scales):
            yield probes.Probe(index, definitions, positive, scales=own, bits=bits).prepared()

    for bits in _PRECISIONS:
        supporting = 0
        for point in points(bits):
            if point.refutes(expression) or (top is not None and point.refutes_numerator(top)):
                return Finding.NOT_ZERO
            supporting += supporting < _SUPPORTING_POINTS and point.supports(expression)
        if supporting == _SUPPORTING_POINTS:
            return Finding.SUPPORTED
    return Finding.UNDECIDED
