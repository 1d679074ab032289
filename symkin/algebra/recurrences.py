"""The product, the exponential and the logarithm of power series, one coefficient at a time.

Coefficients are anything with + and *: numbers, balls, polynomials, arrays or SymPy expressions. A series is a list,
or anything else that takes an index. With y = exp(l), all follows from y' = l'·y, that is n·y_n = Σ j·l_j·y_(n−j).
"""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

Coefficient: TypeAlias = Any  # FLINT's and SymPy's types share no base class


class Coefficients(Protocol):
    def __getitem__(self, n: int, /) -> Coefficient: ...


def product_terms(a: Coefficients, b: Coefficients, n: int, first: int, last: int) -> list[Coefficient]:
    return [a[i] * b[n - i] for i in range(first, last + 1)]


def product(a: Coefficients, b: Coefficients, n: int, *, first: int = 0, last: int | None = None) -> Coefficient:
    """Return the coefficient n of a·b, or the part of it that holds a[first] to a[last]. An empty sum is the int 0."""
    return sum(product_terms(a, b, n, first, n if last is None else last))


def inner_product(a: Coefficients, b: Coefficients, n: int) -> Coefficient:
    """Return the coefficient n of a·b without a[0] and b[0]. So a = c/b, with b[0] = 1 and a[0] = 0, is c[n] − this."""
    return product(a, b, n, first=1, last=n - 1)


def square(a: Coefficients, n: int, *, first: int = 0) -> Coefficient:
    """Return the coefficient n of a², for half the work of a product. Terms below a[first] count as zero."""
    pairs = 2 * product(a, a, n, first=first, last=(n - 1) // 2)
    if n % 2 or n // 2 < first:
        return pairs
    return pairs + a[n // 2] * a[n // 2]  # a power of a ball about 0 would be NaN


def exponential(logarithm: Callable[[int], Coefficient], known: list[Coefficient], n: int) -> Coefficient:
    """Return the coefficient n of exp(Σ l_j x^j), extending the list `known`, which starts as [1]."""
    while (k := len(known)) <= n:
        known.append(sum(logarithm(j) * known[k - j] * j for j in range(1, k + 1)) / k)
    return known[n]


def logarithm_terms(series: Callable[[int], Coefficient], known: Coefficients, n: int, last: int) -> list[Coefficient]:
    """Return the terms of the coefficient n of log(u/u_0), given the earlier ones. u ends with the power `last`."""
    leading = series(0)
    earlier = (series(i) * known[n - i] * (i - n) / leading / n for i in range(1, min(n - 1, last) + 1))
    return [series(n) / leading, *earlier]


def logarithm(series: Callable[[int], Coefficient], known: list[Coefficient], n: int) -> Coefficient:
    """Return the coefficient n of log(u/u_0), extending the list `known`, which starts as [0]."""
    while (k := len(known)) <= n:
        known.append(sum(logarithm_terms(series, known, k, k)))
    return known[n]


def shifted_moment(moment: Callable[[int], Coefficient], shift: Coefficient, j: int) -> Coefficient:
    """Return ⟨(x + shift)^j⟩ from the moments ⟨x^i⟩. Horner's rule takes no power, which is NaN for a ball about 0."""
    if shift == 0:
        return moment(j)
    total = moment(0)
    for i in range(1, j + 1):
        total = total * shift + math.comb(j, i) * moment(i)
    return total
