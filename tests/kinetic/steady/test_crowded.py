"""Many bosons in several modes."""

import mpmath as mp
import numpy as np
import pytest
from seeding import seeds
from truth import lorentzian, polished

import symkin as sk


def solved_and_true(energies, detunings, widths, particles):
    values = dict(zip(["Delta1", "Delta2", "kappa1", "kappa2"], [*detunings, *widths], strict=True))
    state = sk.steady_state(sk.Model("cavities", energies=energies), N=particles, tolerance=1e-5, **values)
    lines = [lorentzian(mp.mpf(detuning), mp.mpf(width)) for detuning, width in zip(detunings, widths, strict=True)]
    return state, polished(state.energies, lambda w: lines[0](w) + lines[1](w), 1, particles, state.occupations)


def test_nearly_symmetric_rates_do_not_pass_for_decoupled_modes():
    state, _ = solved_and_true([-1.16, -0.86, -0.23, 0.99, 1.62, 1.89], [0, -2.9], [0.3, 0.3], 1e5)
    expected = [66131.88909, 30657.38429, 3137.83585, 68.01034538, 2.805050912, 2.075370362]
    np.testing.assert_allclose(state.occupations, expected, rtol=1e-9)


def test_a_billion_bosons():
    state, true = solved_and_true([-1.84, -0.16, 0.11, 0.45, 1.11, 1.67], [0.1, -2.3], [0.4, 0.4], 1e9)
    np.testing.assert_allclose(state.occupations, true, rtol=1e-11)


@pytest.mark.parametrize("seed", seeds(8))
def test_seeded_two_cavity_models_are_solved_within_their_error(seed):
    random = np.random.default_rng(seed)
    detunings = [0 if seed % 4 == 0 else random.uniform(-3, 3), random.uniform(-3, 3)]
    widths, particles = 10 ** random.uniform(-1, 0, 2), 10 ** random.uniform(3, 12)
    state, true = solved_and_true(random.uniform(-2, 2, 6), detunings, widths, particles)
    np.testing.assert_allclose(state.occupations, true, rtol=max(10 * state.error, 1e-13))


def two_pairs(link):
    return [[0, 1, 0, 0], [2, 0, 0, link], [0, 0, 0, 1], [0, 2 * link, 3, 0]]


@pytest.mark.parametrize("link", [0, 1e-100, 1e-30])
@pytest.mark.parametrize("particles", [1e4, 1e6, 1e9])
def test_condensates_that_do_not_exchange_bosons_have_no_unique_state(link, particles):
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(sk.Model(rates=two_pairs(link)), N=particles)


@pytest.mark.parametrize("link", [1e-13, 1e-16])
def test_a_weak_link_empties_one_of_two_condensates(link):
    """The rates have detailed balance, with the weights 1/4, 1/2, 1/3 and 1."""
    occupations = sk.steady_state(sk.Model(rates=two_pairs(link)), N=1e6).occupations
    np.testing.assert_allclose(occupations, [1 / 3, 1, 1 / 2, 1e6 - 11 / 6], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the steady state is accurate")
def test_a_weak_pump_at_its_threshold_fills_the_condensate_that_a_weak_link_selects():
    """The last mode alone balances the four pumps P, as n·(Γ − P) = 4P."""
    loss = 1e-12 * (1 + 1e-6 * np.array([1, 1, 3, 3]))
    state = sk.steady_state(sk.Model(rates=two_pairs(1e-10), pump=1e-12, loss=loss))
    assert state.occupations[3] == pytest.approx(4 / 3e-6, rel=1e-5)
