"""Long results are collected for reading, and keep their values."""

import random

import flint
import pytest
import sympy as sp

import symkin as sk
from symkin.algebra.polynomial_ring import OMEGA, Ring

L, J, NU, LOSS, TAU, DELTA = sp.symbols("L J nu lambda0 tau Delta")
BETA0, Q, B2, X, U, V, W, E = sp.symbols("beta0 q b2 X u v w E")


def two_reservoirs(coupling, **others):
    spectra = {"a": "lorentzian", "b": "ohmic"}
    reservoirs = [sk.Reservoir(name=name, spectrum=spectrum, coupling=coupling) for name, spectrum in spectra.items()]
    return sk.Model(reservoirs=reservoirs, **others)


def ring_of(sigma, **shown):
    meanings = {
        Q: BETA0 / (4 * DELTA),
        X: 1 + 2 * sigma * NU,
        U: 1 / (1 + LOSS),
        V: 1 / (L + 1),
        W: L / (L + LOSS * (L + 1)),
        E: sp.exp(-TAU),
    }
    meanings |= {sp.Symbol(name): value for name, value in shown.items()}
    return Ring([OMEGA, J, BETA0, Q, B2, X, U, V, W, TAU, E], meanings, rounded=False)


def assert_keeps_its_value(ring, polynomial, draw):
    """Put fractions for the symbols, and for exp(-tau) one of its own."""
    point = {x: sp.Rational(draw.randint(1, 999), 101) for x in (OMEGA, L, J, NU, LOSS, TAU, DELTA, BETA0, B2)}
    decay = sp.Rational(draw.randint(1, 99), 103)
    point |= {sp.exp(-k * TAU): decay**k for k in range(1, 12)}
    values = [ring.shown.get(symbol, symbol).xreplace(point) for symbol in ring.symbols]
    expected = polynomial(*(flint.fmpq(value.p, value.q) for value in values))
    assert ring.to_sympy(polynomial).xreplace(point) == sp.Rational(int(expected.p), int(expected.q))


@pytest.mark.parametrize("seed", range(24))
def test_any_polynomial_keeps_its_value(seed):
    draw = random.Random(seed)
    other_filling = [{}, {"X": 1 + 2 / L}, {"X": 1 + 2 * (NU + J / 3)}, {"X": sp.Integer(2), "v": 1 / L}][seed % 4]
    ring = ring_of(draw.choice([1, -1]), **other_filling)
    x, decay = ring.generators[X], ring.generators[E]
    generators = [*draw.sample(ring.context.gens(), 5), x**2, ring.one]

    def some_sum(count):
        terms = (draw.choice(generators) * draw.choice(generators) * draw.randint(-9, 9) / 4 for _ in range(count))
        return sum(terms, ring.zero)

    factor = draw.choice([ring.one, x + 1, (x - 1) ** 2, x**2 - 1, (decay - 1) ** 2, decay - 1])
    assert_keeps_its_value(ring, factor * (some_sum(3) * some_sum(2) + some_sum(seed % 3)), draw)


def test_a_polynomial_too_long_to_compare_plans_keeps_its_value():
    ring = ring_of(1)
    omega, _, beta0, _, b2, x, u, v, *_ = ring.context.gens()
    polynomial = (omega + beta0 * u - b2 * v + x + 3 * u + 1) ** 7
    assert len(polynomial) > 400
    assert_keeps_its_value(ring, polynomial, random.Random(0))


def test_quotients_that_cancel_leave_nothing_behind():
    ring = ring_of(1, u=L / (L + 1))
    u, v = ring.generators[U], ring.generators[V]
    assert ring.to_sympy(u + v - 1) == 0
    assert ring.to_sympy(3 * (u + v)) == 3


@pytest.mark.parametrize("sigma", [1, -1])
def test_the_variance_of_a_mode_is_written_in_the_filling(sigma):
    ring = ring_of(sigma)
    x, beta0 = ring.generators[X], ring.generators[BETA0]
    assert ring.to_sympy(sigma * beta0 * (x**2 - 1) / 4) == BETA0 * NU * (1 + sigma * NU)


def test_the_second_order_with_a_pump_on_every_site_has_one_term_for_each_piece():
    theory = sk.derive(two_reservoirs("every-site", pump="P", loss="G"), order=2)
    text = theory.report("psi2").text(120)
    assert len(text.splitlines()) <= 5
    assert text.count("b2") == text.count("g2") == 1
    assert "b2*(6*J**2*(L - 1) + omega**2*(L + 4))/((L + 1)*(lambda0 + 1))" in text
    assert "lambda0**" not in text


def test_the_short_forms_of_the_paper_stay():
    assert sk.derive(two_reservoirs("uniform"), order=2).report("psi2").text() == "b2*omega*(6*J**2 + omega**2)"


def test_the_approach_to_the_steady_state_is_one_factor():
    terms = sk.derive(sk.Model(), order=3, transient=True).terms
    assert terms[1] == -BETA0 * NU * OMEGA * (1 + NU) * (1 - sp.exp(-TAU))
    assert terms[3].has(1 - sp.exp(-TAU))


def test_the_filling_of_one_particle_cancels_against_the_size():
    terms = sk.derive(sk.Model(statistics="fermi"), order=1, scheme="many-body", N=1).terms
    assert terms == [1 / L, -BETA0 * OMEGA / L]
