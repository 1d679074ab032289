"""Σ a_i·b_i for large dense polynomials in a few variables, by their values modulo primes.

FLINT multiplies each term by each term. On a grid of points a product takes one multiplication for each point, and a
recursion uses the same polynomials again at every order, so their values are kept. Interpolation and the Chinese
remainder theorem then give the coefficients. The result is exact: there are as many points as it can have monomials,
and the product of the primes exceeds twice a bound on its coefficients.

The method is in von zur Gathen and Gerhard, Modern Computer Algebra, chapter 5.

It is kept for the highest orders alone: it halves the time of order 60, and so holds it under a minute, for over twice
the memory. Up to about order 50, FLINT is as fast.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache, lru_cache

import flint
import numpy as np
from numpy.typing import NDArray

from symkin._types import Array
from symkin.algebra.rational_functions import Polynomial

_PRIME_BITS, _EXACT_SUMS = 23, 64  # 2·23 + 6 bits, so that doubles hold a sum of so many products exactly
_WORTHWHILE = 4 * 10**7  # pairs of terms; for fewer, finding the values costs more than it saves, as at order 40
_PAIRS_PER_VALUE = 10  # fewer for each point and prime, and the polynomials are too sparse
_MOST_VALUES = 10**6  # points times primes, which bounds the memory of each polynomial
_STEP = 4  # grids and lists of primes grow by so many, so that values serve several orders


@cache
def _primes(count: int) -> tuple[int, ...]:
    candidates = (n for n in range(2**_PRIME_BITS - 1, 0, -2) if flint.fmpz(n).is_prime())
    return tuple(itertools.islice(candidates, count))


def _reduced(values: Array) -> Array:
    """Reduce each row modulo its prime, to a size of about p/2 at most."""
    primes = np.array(_primes(len(values)), dtype=float).reshape(-1, *[1] * (values.ndim - 1))
    multiples = values * (1 / primes)
    np.rint(multiples, out=multiples)
    multiples *= primes
    return np.subtract(values, multiples, out=multiples)


@lru_cache(maxsize=1024)
def _powers(points: int, exponents: range, count: int) -> Array:
    """Return x^e for x = 1, 2, ..., with one matrix for each prime."""
    return np.array([[[pow(x + 1, e, p) for e in exponents] for x in range(points)] for p in _primes(count)], float)


@lru_cache(maxsize=256)
def _interpolation(exponents: range, count: int) -> Array:
    pairs = zip(_powers(len(exponents), exponents, count).astype(int).tolist(), _primes(count), strict=True)
    return np.array([[list(map(int, row)) for row in flint.nmod_mat(x, p).inv().tolist()] for x, p in pairs], float)


def _transformed(values: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each axis after that of the primes."""
    for matrix in matrices:
        count, length, *others = values.shape
        if matrix[0].size == 1:  # the one point is x = 1
            values = values.reshape(count, *others, 1)
            continue
        turned = values.reshape(count, length, -1).transpose(0, 2, 1) @ matrix.transpose(0, 2, 1)
        values = _reduced(turned).reshape(count, *others, -1)
    return values


def _progression(numbers: Sequence[int], *steps: int) -> range:
    """Return the shortest range that holds the numbers, with a step that divides the `steps`."""
    least = min(numbers)
    return range(least, max(numbers) + 1, math.gcd(*steps, *(n - least for n in numbers)) or 1)


def _exponents_of_sum(pairs: Sequence[tuple[range, range]]) -> range:
    ends = [end for a, b in pairs for end in (a[0] + b[0], a[-1] + b[-1])]
    return _progression(ends, *(each.step for pair in pairs for each in pair if len(each) > 1))


class _Factor:
    """A polynomial as whole numbers over one denominator, with the `exponents` that each variable can have."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.polynomial = polynomial  # keeps its id taken
        numbers = polynomial.coeffs()
        self.denominator = math.lcm(*{int(c.q) for c in numbers})
        self._numerators = np.array([int(c * self.denominator) for c in numbers], dtype=object)
        self.largest, self.total = max(abs(self._numerators)), sum(abs(self._numerators))
        columns = np.array([list(map(int, column)) for column in zip(*polynomial.monoms(), strict=True)])
        self.exponents = [_progression(np.unique(column).tolist()) for column in columns]
        self._places = tuple((column - x.start) // x.step for column, x in zip(columns, self.exponents, strict=True))
        self._values = np.empty([0] * (len(columns) + 1), dtype=np.float32)

    def values(self, shape: Sequence[int]) -> NDArray[np.float32]:
        """Return the numerator's values, for shape[0] primes and so many points along each later axis."""
        if any(wanted > kept for wanted, kept in zip(shape, self._values.shape, strict=True)):
            count, *points = (n if n == 1 else _STEP * math.ceil(n / _STEP) for n in shape)
            residues = np.zeros([count, *map(len, self.exponents)])
            for row, prime in zip(residues, _primes(count), strict=True):
                row[self._places] = self._numerators % prime
            matrices = [_powers(n, exponents, count) for n, exponents in zip(points, self.exponents, strict=True)]
            self._values = _transformed(residues, matrices).astype(np.float32)
        return self._values[tuple(map(slice, shape))]


def _from_residues(residues: Array) -> list[int]:
    """Return the numbers of least size that have these residues, one in each column."""
    primes = _primes(len(residues))
    modulus = math.prod(primes)
    weights = np.array([modulus // p * pow(modulus // p, -1, p) for p in primes], dtype=object)
    return list((weights @ residues.astype(int).astype(object) + modulus // 2) % modulus - modulus // 2)


class DenseProducts:
    """Call it with pairs of polynomials. Small or sparse ones are left to FLINT."""

    def __init__(self) -> None:
        self._factors: dict[int, _Factor] = {}

    def forget(self) -> None:
        """Free the values, which take hundreds of megabytes at the highest orders."""
        self._factors = {}

    def _factor(self, polynomial: Polynomial) -> _Factor:
        if id(polynomial) not in self._factors:
            self._factors[id(polynomial)] = _Factor(polynomial)
        return self._factors[id(polynomial)]

    def __call__(self, pairs: Sequence[tuple[Polynomial, Polynomial]]) -> Polynomial | int:
        pairs = [(a, b) for a, b in pairs if len(a) and len(b)]
        work = sum(len(a) * len(b) for a, b in pairs)
        found = self.on_grid(pairs, work // _PAIRS_PER_VALUE) if work > _WORTHWHILE else None
        return sum(a * b for a, b in pairs) if found is None else found

    def on_grid(self, pairs: Sequence[tuple[Polynomial, Polynomial]], most_values: int) -> Polynomial | None:
        """Return the sum for polynomials that are not zero, or None if it takes more than `most_values`."""
        context, most_values = pairs[0][0].context(), min(most_values, _MOST_VALUES)
        degrees = np.max([np.add(a.degrees(), b.degrees()) for a, b in pairs], axis=0)
        if len(pairs) > _EXACT_SUMS or math.prod(int(degree) // 2 + 1 for degree in degrees) > most_values:
            return None
        factors = [(self._factor(a), self._factor(b)) for a, b in pairs]
        axes = [_exponents_of_sum([(a.exponents[i], b.exponents[i]) for a, b in factors]) for i in range(len(degrees))]
        denominator = math.lcm(*(a.denominator * b.denominator for a, b in factors))
        scales = [denominator // (a.denominator * b.denominator) for a, b in factors]
        bound = sum(scale * a.total * b.largest for scale, (a, b) in zip(scales, factors, strict=True))
        count = (2 * bound).bit_length() // (_PRIME_BITS - 1) + 1
        shape = [count, *map(len, axes)]
        if math.prod(shape) > most_values or max(shape[1:]) > _EXACT_SUMS:
            return None

        values = np.zeros(shape)
        for scale, group in itertools.groupby(sorted(zip(scales, itertools.count())), key=lambda pair: pair[0]):
            members = (factors[index] for _, index in group)
            part = sum(np.multiply(a.values(shape), b.values(shape), dtype=float) for a, b in members)
            residues = np.array([scale % p for p in _primes(count)], dtype=float).reshape(-1, *[1] * len(axes))
            values += _reduced(np.asarray(part)) * residues
        coefficients = _transformed(_reduced(values), [_interpolation(axis, count) for axis in axes])
        is_present = coefficients.any(axis=0)
        places = np.nonzero(is_present)
        exponents = np.transpose([np.array(axis)[place] for axis, place in zip(axes, places, strict=True)])
        terms = zip(map(tuple, exponents.tolist()), _from_residues(coefficients[:, is_present]), strict=True)
        return context.from_dict(dict(terms)) / denominator
