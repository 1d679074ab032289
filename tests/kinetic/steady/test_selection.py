"""Bose selection for rates that span many decades, against an enumeration of all supports in rational numbers."""

from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import symkin as sk


def enumerated(rates):
    """Return the fractions, or None if no support is strictly selected. They are Pfaffians of minors of W − Wᵀ."""
    size = len(rates)
    growth = [[Fraction(rates[a, b]) - Fraction(rates[b, a]) for b in range(size)] for a in range(size)]

    @cache
    def pfaffian(modes):
        rest = modes[1:]
        terms = ((-1) ** i * growth[modes[0]][k] * pfaffian(rest[:i] + rest[i + 1 :]) for i, k in enumerate(rest))
        return sum(terms) if modes else Fraction(1)

    for support in (modes for count in range(1, size + 1, 2) for modes in combinations(range(size), count)):
        x = {k: (-1) ** i * pfaffian(support[:i] + support[i + 1 :]) for i, k in enumerate(support)}
        if min(x.values()) > 0 or max(x.values()) < 0:
            x = {k: share / sum(x.values()) for k, share in x.items()}
            if all(sum(growth[a][k] * x[k] for k in x) < 0 for a in range(size) if a not in x):
                return np.array([float(x.get(k, 0)) for k in range(size)])
    return None


def random_rates(seed):
    random = np.random.default_rng(seed)
    size, decades = random.integers(3, 10), random.choice([3, 8, 16, 40])
    rates = 10 ** random.uniform(-decades, 0, (size, size)) * (random.random((size, size)) < random.choice([0.5, 1]))
    return rates * (1 - np.eye(size))


def test_a_support_with_small_fractions():
    rates = [[0, 600, 800, 400, 8], [6000, 0, 0.03, 0.02, 3], [0.04, 400, 0, 0.09, 800], [5000, 0.08, 0.6, 0, 0.001]]
    rates.append([0.2, 900, 10, 0.06, 0])
    state = sk.steady_state(sk.Model(rates=rates), N="inf")
    np.testing.assert_allclose(state.fractions, [0, 0, 7.463e-5, 0.99928, 6.451e-4], rtol=1e-4)


def test_a_cycle_with_one_slow_step():
    state = sk.steady_state(sk.Model(rates=[[0, 0, 1], [1, 0, 0], [0, 1e-9, 0]]), N="inf")
    np.testing.assert_allclose(state.fractions, np.array([1e-9, 1, 1]) / (2 + 1e-9), rtol=1e-15)


@pytest.mark.parametrize("seed", range(40))
def test_the_fractions_are_those_of_an_exact_enumeration(seed):
    rates = random_rates(seed)
    if (expected := enumerated(rates)) is None:
        with pytest.raises(sk.SolverError, match="no unique set"):
            sk.steady_state(sk.Model(rates=rates), N="inf")
    else:
        np.testing.assert_allclose(sk.steady_state(sk.Model(rates=rates), N="inf").fractions, expected, rtol=1e-13)


def test_rates_that_are_symmetric_to_rounding_select_nothing():
    rates = 1 + 2.3e-16 * np.roll(np.eye(3), 1, axis=0)
    with pytest.raises(sk.SolverError, match="no unique set"):
        sk.steady_state(sk.Model(rates=rates), N="inf")
