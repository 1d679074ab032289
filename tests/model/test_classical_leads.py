"""Leads of classical particles. Their equation is linear, so a matrix gives the truth."""

import numpy as np
import pytest

import symkin as sk

HOPPING = np.diag([0.5, 0, -0.3]) + 0.4 * (np.eye(3, k=1) + np.eye(3, k=-1))


@pytest.mark.parametrize("solve", [sk.steady_state, sk.exact])
def test_the_state_and_the_current_solve_the_linear_equation(solve):
    leads = [sk.Lead(sites=[1], rate=0.3, T=0.5, mu=1), sk.Lead(sites=[3], rate=0.1, T=2, mu=-1)]
    state = solve(sk.Model("exp(omega)", hopping=HOPPING, sites=[2], statistics="classical", leads=leads), chi=1)
    energies, modes = np.linalg.eigh(HOPPING)
    rates = np.outer(modes[1] ** 2, modes[1] ** 2) * np.exp(energies - energies[:, None])
    left, right = 0.3 * modes[0] ** 2, 0.1 * modes[2] ** 2
    in_left, in_right = np.exp((1 - energies) / 0.5), np.exp((-1 - energies) / 2)
    n = np.linalg.solve(np.diag(rates.sum(axis=0) + left + right) - rates, left * in_left + right * in_right)
    assert state.occupations == pytest.approx(n, rel=1e-12)
    assert state.particle_currents["lead1"] == pytest.approx(left @ (in_left - n), rel=1e-12)


@pytest.mark.parametrize(("statistics", "mu"), [("classical", 0), ("fermi", -4)])
def test_the_continuum_resolves_a_steep_tail_at_the_edge_of_the_band(statistics, mu):
    T, bias = 0.015, 0.01
    leads = [sk.Lead(rate=1, T=T, mu=mu + bias), sk.Lead(rate=1, T=T, mu=mu)]
    state = sk.steady_state(sk.Model(band="flat", statistics=statistics, leads=leads), L="inf")
    expected = T / 8 * np.exp((2 + mu) / T) * np.expm1(bias / T)
    assert state.particle_currents["lead1"] == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_lead_that_would_give_endless_particles_is_refused():
    with pytest.raises(sk.InputError, match="lower its mu, or raise its T"):
        sk.steady_state(sk.Model(statistics="classical", leads=[sk.Lead(rate=1, T=0, mu=0.1)]), L=3)
