import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symkin.algebra.expressions import power, product, replaced, total

x, y, z = sp.symbols("x y z")
NUMBERS = [*map(sp.Rational, ("-1", "1/2", "0", "1", "-7/3", "12")), sp.Float(0.3), sp.sqrt(2)]
BASES = [x, y, z, 1 + 2 * x, y - z, sp.Dummy("x"), sp.exp(x), sp.Function("n0")(x), 2 / y]
FACTORS = st.sampled_from(NUMBERS) | st.builds(power, st.sampled_from(BASES), st.integers(-2, 3))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.lists(FACTORS, max_size=4), max_size=5))
def test_sums_and_products_are_sympys_own(rows):
    terms = [product(row) for row in rows]
    assert terms == [sp.Mul(*row) for row in rows]
    assert total(terms) == sp.Add(*terms)
    assert replaced(total(terms), {z: 1 - 2 * x}) == sp.Add(*terms).xreplace({z: 1 - 2 * x})


def test_powers_are_sympys_own():
    assert all(power(base, k) == base**k for base in BASES for k in range(-2, 4))
