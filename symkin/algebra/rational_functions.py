"""Cancelling and factoring SymPy expressions with FLINT. What is not a sum, product or whole power is an atom."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import flint
import sympy as sp

from symkin.algebra.expressions import is_negated, monomial, multiple, power, product, total, total_of_unlike

Polynomial: TypeAlias = flint.fmpq_mpoly
_Fraction: TypeAlias = tuple[Polynomial, Polynomial]

# The cost of factoring grows quickly with the generators, and an expression in more is not read by eye anyway. A free
# choice: past it the expression stays as it is.
_FACTORED_ATOMS = 60
# A product may have this many times more pairs of terms than the terms allowed, since like terms merge. With more it
# would hardly fit, so it is not even computed. A free choice, which bounds the time lost on a failure.
_CANCELLATION = 200


class _NoFraction(Exception):
    pass


def _is_whole_power(expression: sp.Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Integer)


def atoms_of(*expressions: sp.Expr) -> list[sp.Expr]:
    found, seen, stack = set(), set(), list(expressions)
    while stack:
        if (item := stack.pop()) in seen or item.is_Rational:
            continue
        seen.add(item)
        if item.is_Add or item.is_Mul or _is_whole_power(item):
            stack += item.args
        else:
            found.add(item)
    return sorted(found, key=sp.default_sort_key)


def atoms_if_rational_in(variable: sp.Symbol, expression: sp.Expr) -> list[sp.Expr] | None:
    """Return the variable, followed by the other atoms. None if one of those holds it."""
    others = [atom for atom in atoms_of(expression) if atom != variable]
    return None if any(atom.has(variable) for atom in others) else [variable, *others]


class _Fractions:
    """Arithmetic on pairs of numerator and denominator, which gives up once a polynomial has over `most` terms."""

    def __init__(self, most: int, atoms: Sequence[sp.Expr], definitions: Mapping[sp.Expr, sp.Expr]) -> None:
        context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(atoms))), "lex")
        self._most, self._definitions = most, definitions
        self._one = context.constant(1)
        self._known = {atom: (generator, self._one) for atom, generator in zip(atoms, context.gens(), strict=False)}

    def of(self, item: sp.Expr) -> _Fraction:
        if item in self._known:
            return self._known[item]
        if item.is_Rational:
            fraction = self._one * flint.fmpq(item.p, item.q), self._one
        elif item in self._definitions:
            fraction = self.of(self._definitions[item])
        elif _is_whole_power(item):
            fraction = self._power(self.of(item.base), int(item.exp))
        elif item.is_Add or item.is_Mul:
            top, bottom = reduce(self._sum if item.is_Add else self._product, map(self.of, item.args))
            shared = top.gcd(bottom)
            fraction = top / shared, bottom / shared
        else:
            raise _NoFraction
        self._known[item] = fraction
        return fraction

    def _times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > _CANCELLATION * self._most or len(result := a * b) > self._most:
            raise _NoFraction
        return result

    def _product(self, a: _Fraction, b: _Fraction) -> _Fraction:
        return self._times(a[0], b[0]), self._times(a[1], b[1])

    def _sum(self, a: _Fraction, b: _Fraction) -> _Fraction:
        shared = a[1].gcd(b[1])
        for_a, for_b = b[1] / shared, a[1] / shared  # what brings each to the least common denominator
        return self._times(a[0], for_a) + self._times(b[0], for_b), self._times(a[1], for_a)

    def _power(self, base: _Fraction, exponent: int) -> _Fraction:
        factor = (base[1], base[0]) if exponent < 0 else base
        result = self._one, self._one
        for _ in range(abs(exponent)):
            result = self._product(result, factor)
        if result[1].is_zero():
            raise _NoFraction
        return result


def as_fraction(
    expression: sp.Expr, most: int, atoms: Sequence[sp.Expr], definitions: Mapping[sp.Expr, sp.Expr] | None = None
) -> _Fraction | None:
    """Return numerator and denominator in lowest terms, or None if that takes more than `most` terms.

    `definitions` write further atoms in terms of `atoms`, and of each other.
    """
    definitions = definitions or {}
    fractions = _Fractions(most, atoms, definitions)
    try:
        for symbol in filter(lambda atom: atom.is_Symbol, definitions):  # in their order, to keep recursion shallow
            fractions.of(symbol)
        return fractions.of(expression)
    except _NoFraction:
        return None


def to_rational(value: flint.fmpq) -> sp.Expr:
    return sp.Rational.from_coprime_ints(int(value.p), int(value.q))


def monomials(terms: Iterable[tuple[Sequence[int], flint.fmpq]], atoms: Sequence[sp.Expr]) -> sp.Expr:
    """Return the sum of FLINT terms, with `atoms` for the generators."""
    if all(atom.is_Symbol for atom in atoms) and len(set(atoms)) == len(atoms):
        bases = tuple(atoms)
        return total_of_unlike([multiple(to_rational(c), monomial(bases, tuple(map(int, row)))) for row, c in terms])
    return total(
        product([to_rational(c), *(power(atom, int(e)) for atom, e in zip(atoms, exponents, strict=False) if e)])
        for exponents, c in terms
    )


def by_powers(polynomial: Polynomial, indices: Sequence[int]) -> dict[tuple[int, ...], Polynomial]:
    """Return the coefficient of each product of powers of these generators. A key has a power for every generator."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], flint.fmpq]] = defaultdict(dict)
    for exponents, coefficient in polynomial.terms():
        powers, rest = [0] * len(exponents), list(exponents)
        for index in indices:
            powers[index], rest[index] = int(rest[index]), 0
        groups[tuple(powers)][tuple(rest)] = coefficient
    return {powers: polynomial.context().from_dict(terms) for powers, terms in groups.items()}


def by_power(polynomial: Polynomial, index: int) -> dict[int, Polynomial]:
    """Split a polynomial by the rising powers of one generator."""
    groups = by_powers(polynomial, [index])
    return {powers[index]: groups[powers] for powers in sorted(groups)}


def _factors(polynomial: Polynomial, atoms: Sequence[sp.Expr], collect: Sequence[sp.Expr]) -> list[sp.Expr]:
    if len(polynomial) == 1:
        return [monomials(polynomial.terms(), atoms)]
    content, factors = polynomial.factor()
    result = [to_rational(content)]
    for factor, multiplicity in factors:
        present = [x for x in collect if x in atoms and factor.degrees()[atoms.index(x)] > 0]
        if present and len(factor) > 2:
            groups = by_power(factor, atoms.index(present[0])).items()
            body = total(product([power(present[0], p), *_factors(part, atoms, present[1:])]) for p, part in groups)
        else:
            body = monomials(factor.terms(), atoms)
        if body.is_Add and all(map(is_negated, body.args)):
            body, result[0] = multiple(sp.S.NegativeOne, body), result[0] * (-1) ** int(multiplicity)
        result.append(power(body, int(multiplicity)))
    return result


def factored(expression: sp.Expr, most: int, collect: Sequence[sp.Expr] = ()) -> sp.Expr | None:
    """Return the expression cancelled and factored, its factors sorted by powers of `collect`; None if too large."""
    atoms = atoms_of(expression)
    if len(atoms) > _FACTORED_ATOMS or (fraction := as_fraction(expression, most, atoms)) is None:
        return None
    return factored_fraction(*fraction, atoms, collect)


def factored_if_small(expression: sp.Expr, most: int, collect: Sequence[sp.Expr] = ()) -> sp.Expr:
    """Return the expression `factored`, or as it is if it is too large for that."""
    found = factored(expression, most, collect)
    return expression if found is None else found


def factored_fraction(
    top: Polynomial, bottom: Polynomial, atoms: Sequence[sp.Expr], collect: Sequence[sp.Expr]
) -> sp.Expr:
    """Return `factored` for a fraction in lowest terms, whose generators stand for the sorted `atoms`."""
    if top.is_zero():
        return sp.S.Zero
    return product([*_factors(top, atoms, collect), *(power(x, -1) for x in _factors(bottom, atoms, collect))])


def size(expression: sp.Basic, known: dict[sp.Basic, float] | None = None) -> float:
    """Return the number of leaves that printing would show, in a time that shared parts do not multiply."""
    known = {} if known is None else known
    if expression not in known:
        known[expression] = math.fsum(size(arg, known) for arg in expression.args) or 1.0
    return known[expression]
