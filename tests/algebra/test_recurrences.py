import math
from fractions import Fraction

import pytest

from symkin.algebra.recurrences import exponential, inner_product, logarithm, product, square

EXP = [Fraction(1, math.factorial(n)) for n in range(9)]


@pytest.mark.parametrize("n", range(1, 9))
def test_identities_of_the_exponential_function(n):
    assert product(EXP, EXP, n) == square(EXP, n) == 2**n * EXP[n]
    assert inner_product(EXP, EXP, n) == square(EXP, n, first=1) == (2**n - 2) * EXP[n]
    assert exponential(lambda j: Fraction(1, j), [1], n) == 1  # exp(−log(1 − x)) = 1/(1 − x)
    assert logarithm(lambda j: Fraction(3), [0], n) == Fraction(1, n)
