import random

import flint
import pytest

from symkin.algebra.dense_products import DenseProducts

RING = flint.fmpq_mpoly_ctx.get(("x", 4), "lex")


@pytest.mark.parametrize(("seed", "bits", "step"), [(0, 3, 1), (1, 70, 2), (2, 200, 3)])
def test_values_on_a_grid_give_flints_own_products(seed, bits, step):
    draw, products = random.Random(seed), DenseProducts()

    def polynomial(degree):
        def exponents():
            return step * draw.randrange(degree) + degree % 2, 0, draw.randrange(degree), 2 * draw.randrange(2)

        numbers = (flint.fmpq(draw.randrange(-(2**bits), 2**bits) or 1, draw.choice([1, 2, 15])) for _ in range(20))
        return RING.from_dict({exponents(): number for number in numbers})

    series = [polynomial(degree) for degree in range(1, 8)]
    for k in (1, 2, 4, 7):  # the grid and the list of primes grow
        pairs = list(zip(series[:k], series[:k][::-1], strict=True))
        assert products.on_grid(pairs, 10**6) == sum(a * b for a, b in pairs)
    assert products.on_grid([(series[3], series[4]), (-series[3], series[4])], 10**6) == 0
    assert products.on_grid(pairs, 10) is None
