"""A many-body term laid out for reading: ν(1 + σν) in front, and one factored part for each product of pieces of S."""

from collections import defaultdict
from collections.abc import Sequence

import flint
import sympy as sp

from symkin.algebra.expressions import power, product, total
from symkin.algebra.polynomial_ring import Polynomial
from symkin.schemes.many_body.sized_algebra import SizedAlgebra


def _grouped(polynomial: Polynomial, indices: Sequence[int]) -> dict[tuple[int, ...], Polynomial]:
    """Return the coefficient of each product of powers of these generators."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], flint.fmpq]] = defaultdict(dict)
    for exponents, c in polynomial.terms():
        rest = list(exponents)
        for index in indices:
            rest[index] = 0
        groups[tuple(int(exponents[index]) for index in indices)][tuple(rest)] = c
    return {powers: polynomial.context().from_dict(terms) for powers, terms in groups.items()}


class _Layout:
    """Factors a polynomial, and splits each factor by ω, then by the band, then by the filling, which leaves L."""

    def __init__(self, algebra: SizedAlgebra) -> None:
        self.side, self.ring = algebra.size, algebra.on_band
        symbols = self.ring.symbols
        self.atoms = [self.ring.shown.get(symbol, symbol) for symbol in symbols]
        self.pieces = [symbols.index(symbol) for symbol in algebra.expansion.symbols]
        self.size = symbols.index(algebra.size_symbol)
        filling = [symbols.index(algebra.x_symbol), symbols.index(algebra.nu_symbol)]
        self.levels = [[0], list(range(1, self.pieces[0])), filling]

    def monomial(self, indices: Sequence[int], exponents: Sequence[int]) -> list[sp.Expr]:
        return [power(self.atoms[index], int(e)) for index, e in zip(indices, exponents, strict=True) if e]

    def fraction(self, polynomial: Polynomial) -> list[sp.Expr]:
        """Return the factors of a polynomial that is in lowest terms."""
        common = polynomial.term_content()
        numerator, at = polynomial / common, self.size
        degree = int(numerator.degrees()[at])
        # From here on, the generator 1/L stands for L.
        in_size = self.ring.context.from_dict(
            {(*e[:at], degree - e[at], *e[at + 1 :]): c for e, c in numerator.terms()}
        )
        front = self.monomial(range(len(self.atoms)), common.monoms()[0])
        return [*front, power(self.side, -degree), *self._factors(in_size, 0)]

    def _factors(self, polynomial: Polynomial, level: int) -> list[sp.Expr]:
        if self.ring.rounded:
            return [self._sum(polynomial, level)]
        content, parts = polynomial.factor()
        return [self.ring.number(content), *(power(self._sum(part, level), int(e)) for part, e in parts)]

    def _sum(self, polynomial: Polynomial, level: int) -> sp.Expr:
        if level == len(self.levels) or polynomial.is_constant():
            terms = ([self.ring.number(c), power(self.side, int(e[self.size]))] for e, c in polynomial.terms())
            return total(map(product, terms))
        indices = self.levels[level]
        if not any(polynomial.degrees()[index] for index in indices):
            return self._sum(polynomial, level + 1)
        groups = _grouped(polynomial, indices).items()
        return total(product([*self.monomial(indices, e), *self._factors(part, level + 1)]) for e, part in groups)


def laid_out(algebra: SizedAlgebra, polynomial: Polynomial) -> sp.Expr:
    if polynomial.is_zero():
        return sp.S.Zero
    layout, front = _Layout(algebra), []
    if not algebra.origin.is_zero():
        polynomial = algebra.ring.at(polynomial, algebra.ring.omega + algebra.origin)
    for factor, shown in (
        (algebra.nu, algebra.filling),
        (1 + algebra.sigma * algebra.nu, 1 + algebra.sigma * algebra.filling),
    ):
        if not factor.is_constant() and (polynomial % factor).is_zero():
            polynomial = polynomial / factor
            front.append(shown)
    parts = [
        [*layout.monomial(layout.pieces, powers), *layout.fraction(algebra.reduced(part))]
        for powers, part in _grouped(polynomial, layout.pieces).items()
    ]
    return product([*front, *(parts[0] if len(parts) == 1 else [total(map(product, parts))])])
