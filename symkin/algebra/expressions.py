"""Sums and products that are equal to SymPy's own, and are built many times faster.

`Add` and `Mul` ask each argument for its assumptions, look for like terms, and sort with a comparison in Python.
Where nothing can combine, only the order matters, and that has a key. Everything else is left to SymPy.

This module is kept for its speed. Turning the terms of the exponent to order 24 into SymPy expressions (4800 monomials)
takes 0.14 s with it, and 1.9 s with `Add`, `Mul` and `Pow`: 13 times as long. The price is that it copies SymPy's order
of arguments, which tests/algebra/test_expressions.py holds it to.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from sympy.core.basic import ordering_of_classes

# Entries. It only bounds the memory of a long-lived process: the exponent to order 24 needs 258 monomials.
_CACHED = 2**15
_ONE = sp.S.One
_RANKS = {name: rank for rank, name in enumerate(ordering_of_classes)}

Key = tuple[Any, ...]


def _class_key(kind: type) -> Key:
    return _RANKS.get(kind.__name__, len(ordering_of_classes)), kind.__name__


_NUMBER_CLASSES = {type(x): _class_key(type(x)) for x in map(sp.Rational, ("0", "1", "-1", "1/2", "2", "1/3"))}
_SUM_CLASS, _PRODUCT_CLASS = _class_key(sp.Add), _class_key(sp.Mul)


class _Later:
    """The keys of the arguments of a sum or a product. They are made only if nothing else decides the order."""

    def __init__(self, expression: sp.Basic) -> None:
        self.expression = expression

    @cached_property
    def keys(self) -> Key:
        return tuple(map(_key, self.expression.args))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Later) and (self.expression is other.expression or self.keys == other.keys)

    def __lt__(self, other: "_Later") -> bool:
        return self.keys < other.keys


def _key(expression: sp.Basic) -> Key:
    """Return what sorts as `Basic.compare` does: by class, then by the number of parts, then by the parts."""
    if expression.is_Rational:
        return _NUMBER_CLASSES[type(expression)], expression.p, expression.q
    if expression.is_Mul:
        factors = expression.args
        return _PRODUCT_CLASS, len(factors), _key(factors[0]), _Later(expression)
    if expression.is_Add:
        return _SUM_CLASS, len(expression.args), _Later(expression)
    return _other_key(expression)


@lru_cache(maxsize=_CACHED)
def _other_key(expression: sp.Basic) -> Key:
    parts = expression._hashable_content()  # noqa: SLF001
    keys = (_key(part) if isinstance(part, sp.Basic) else part for part in parts)
    return _class_key(type(expression)), len(parts), *keys


def as_given(operation: type[sp.Expr], arguments: Sequence[sp.Expr]) -> sp.Expr:
    """Return the sum or product with its arguments in this order, unevaluated."""
    return operation._from_args(arguments, is_commutative=True)  # noqa: SLF001  (evaluate=False is ten times slower)


@lru_cache(maxsize=_CACHED)
def power(base: sp.Expr, exponent: int) -> sp.Expr:
    """Return `base**exponent`."""
    if exponent in (0, 1):
        return base if exponent else _ONE
    if base.is_Symbol or (base.is_Add and not base.has(sp.Float, sp.I)):
        return sp.Pow(base, exponent, evaluate=False)
    return base**exponent


def _base(factor: sp.Expr) -> sp.Expr | None:
    """Return b if the factor is a whole power of a symbol or a sum b, which combines with no other base."""
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    return base if base.is_Symbol or base.is_Add else None


def multiple(number: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """Return a number times an expression."""
    if number is _ONE:
        return rest
    if not number.is_Rational or not number.p or rest.is_Number:
        return number * rest
    if rest.is_Add:
        return total(multiple(number, term) for term in rest.args)
    if not rest.is_Mul:
        return number * rest if _base(rest) is None else as_given(sp.Mul, (number, rest))
    if rest.args[0].is_Number:
        return multiple(number * rest.args[0], as_given(sp.Mul, rest.args[1:]))
    return as_given(sp.Mul, (number, *rest.args))


def product(factors: Sequence[sp.Expr]) -> sp.Expr:
    """Return `Mul(*factors)`."""
    number, others = _ONE, []
    for factor in factors:
        for part in factor.args if factor.is_Mul else (factor,):
            if not part.is_Rational:
                others.append(part)
            elif part is not _ONE:
                number = part if number is _ONE else number * part
    bases = set(map(_base, others))
    if None in bases or len(bases) < len(others):
        return sp.Mul(*factors)
    return multiple(number, as_given(sp.Mul, sorted(others, key=_key)))


@lru_cache(maxsize=_CACHED)
def monomial(bases: tuple[sp.Expr, ...], exponents: tuple[int, ...]) -> sp.Expr:
    return product([power(base, exponent) for base, exponent in zip(bases, exponents, strict=False) if exponent])


def total_of_unlike(terms: Sequence[sp.Expr]) -> sp.Expr:
    """Return the sum of terms of which none is zero or a sum, and no two differ by only a number."""
    numbers = [term for term in terms if term.is_Number]
    return as_given(sp.Add, [*numbers, *sorted((term for term in terms if not term.is_Number), key=_key)])


def _without_number(term: sp.Expr) -> tuple[sp.Expr, ...]:
    factors = term.args if term.is_Mul else (term,)
    return tuple(factors[1:] if factors[0].is_Number else factors)


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    """Return `Add(*terms)`."""
    flat = [part for term in terms for part in (term.args if term.is_Add else (term,)) if part is not sp.S.Zero]
    return total_of_unlike(flat) if len(set(map(_without_number, flat))) == len(flat) else sp.Add(*flat)


def replaced(expression: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return `expression.xreplace(values)`, where the keys are symbols."""
    if not (arguments := expression.args):
        return values.get(expression, expression) if expression.is_Symbol else expression
    parts = [part if part.is_Number else replaced(part, values) for part in arguments]
    if all(map(operator.is_, parts, arguments)):
        return expression
    if expression.is_Pow and expression.exp.is_Integer:
        return power(parts[0], expression.exp.p)
    return total(parts) if expression.is_Add else product(parts) if expression.is_Mul else expression.func(*parts)


def is_negated(term: sp.Expr) -> bool:
    """Tell whether a term is written with a minus sign."""
    number = term.args[0] if term.is_Mul else term
    return bool(number.p < 0 if number.is_Rational else number.is_Number and number.is_negative)


@lru_cache(maxsize=_CACHED)
def symbols_in(expression: sp.Expr) -> frozenset[sp.Symbol]:
    """Return the symbols of an expression that binds none. `free_symbols` makes a set at every node, each time."""
    found, waiting = set(), [expression]
    while waiting:
        if (item := waiting.pop()).is_Symbol:
            found.add(item)
        else:
            waiting += item.args
    return frozenset(found)
