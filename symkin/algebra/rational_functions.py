"""Cancelling and factoring SymPy expressions with FLINT. What is not a sum, product or whole power is an atom."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TypeAlias

import flint
import sympy as sp

from symkin.algebra.expressions import is_negated, monomial, multiple, power, product, total, total_of_unlike

Polynomial: TypeAlias = flint.fmpq_mpoly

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


def atoms_of(expression: sp.Expr) -> list[sp.Expr]:
    found, seen, stack = set(), set(), [expression]
    while stack:
        if (item := stack.pop()) in seen or item.is_Rational:
            continue
        seen.add(item)
        if item.is_Add or item.is_Mul or _is_whole_power(item):
            stack += item.args
        else:
            found.add(item)
    return sorted(found, key=sp.default_sort_key)


def as_fraction(
    expression: sp.Expr, most: int, atoms: Sequence[sp.Expr], definitions: Mapping[sp.Expr, sp.Expr] | None = None
) -> tuple[Polynomial, Polynomial] | None:
    """Return numerator and denominator in lowest terms, or None if that takes more than `most` terms.

    `definitions` write further atoms in terms of `atoms`, and of each other.
    """
    definitions = definitions or {}
    context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(atoms))), "lex")
    generators, one = dict(zip(atoms, context.gens(), strict=False)), context.constant(1)

    def times(a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > _CANCELLATION * most or len(result := a * b) > most:
            raise _NoFraction
        return result

    @cache
    def convert(item: sp.Expr) -> tuple[Polynomial, Polynomial]:
        if item.is_Rational:
            return one * flint.fmpq(item.p, item.q), one
        if item in generators:
            return generators[item], one
        if item in definitions:
            return convert(definitions[item])
        if not (item.is_Add or item.is_Mul or _is_whole_power(item)):
            raise _NoFraction
        if item.is_Pow:
            above, below = convert(item.base)
            if item.exp < 0:
                above, below = below, above
            top, bottom = one, one
            for _ in range(abs(item.exp)):
                top, bottom = times(top, above), times(bottom, below)
            if bottom.is_zero():
                raise _NoFraction
            return top, bottom
        top, bottom = convert(item.args[0])
        for other_top, other_bottom in map(convert, item.args[1:]):
            if item.is_Mul:
                top, bottom = times(top, other_top), times(bottom, other_bottom)
            else:
                shared = bottom.gcd(other_bottom)
                top = times(top, other_bottom / shared) + times(other_top, bottom / shared)
                bottom = times(bottom, other_bottom / shared)
        shared = top.gcd(bottom)
        return top / shared, bottom / shared

    try:
        for symbol in filter(lambda atom: atom.is_Symbol, definitions):  # in their order, to keep recursion shallow
            convert(symbol)
        return convert(expression)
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


def by_power(polynomial: Polynomial, index: int) -> dict[int, Polynomial]:
    """Split a polynomial by the power of one generator."""
    groups: dict[int, dict[tuple[int, ...], flint.fmpq]] = defaultdict(dict)
    for exponents, coefficient in polynomial.terms():
        groups[int(exponents[index])][(*exponents[:index], 0, *exponents[index + 1 :])] = coefficient
    return {degree: polynomial.context().from_dict(groups[degree]) for degree in sorted(groups)}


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
