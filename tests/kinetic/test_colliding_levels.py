"""Collisions at a finite rate on equally spaced levels."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny_models import colliding_on_levels
from truth import SIGMA

import symkin as sk
from symkin.model.ladder import ladder_of
from symkin.model.ladder_collisions import LadderCollisions

LADDER, DEGENERATE = np.arange(5.0), np.array([0, 0.5, 0.5, 1, 1.5, 1.5])
CAVITY = {"Delta": -2, "kappa": 1, "Omega0": 1, "chi": 1}


@cache
def cooled(collisions, *, statistics="bose", energies=range(5), particles=10):
    model = sk.Model(energies=energies, collisions=collisions, statistics=statistics)
    return sk.steady_state(model, N=particles, **CAVITY)


def test_reference_values():
    bosons = [9.752235216, 0.18831394716, 0.02452459968, 0.02202383143, 0.01290240572]
    np.testing.assert_allclose(cooled(3).occupations, bosons, rtol=1e-9)
    fermions = cooled(3, statistics="fermi", particles=2).occupations
    np.testing.assert_allclose(fermions[[0, -1]], [0.92644909453, 0.01799936587], rtol=1e-9)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, -1, 0]), st.sampled_from([LADDER, DEGENERATE]))
def test_the_term_conserves_particles_and_energy_and_raises_the_entropy(seed, sigma, energies):
    n = 10 ** np.random.default_rng(seed).uniform(-3, 0 if sigma < 0 else 2, len(energies))
    h, truth = 1 + sigma * n, colliding_on_levels(energies, sigma)
    term = LadderCollisions(ladder=ladder_of(energies), sigma=sigma, rate=1)
    (gain, loss), flow = term.rates(n, h), term.net_flow(n, h)
    size = np.abs(flow).max()
    np.testing.assert_allclose([flow, h * gain - n * loss], [truth(n)] * 2, atol=1e-9 * size)
    assert abs(flow.sum()) < 1e-14 * size and abs(flow @ energies) < 1e-14 * size
    assert 0 < term.entropy_production(n, h) == pytest.approx(np.log(h / n) @ flow)

    of_gain, of_loss = term.derivatives(n, h)
    jacobian = h[:, None] * of_gain - n[:, None] * of_loss + np.diag(sigma * gain - loss)
    by_complex_step = np.array([truth(n + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(n))]).T
    np.testing.assert_allclose(jacobian, by_complex_step, atol=1e-9 * np.abs(jacobian).max())


@pytest.mark.parametrize("sigma", [1, -1, 0])
def test_the_jumps_in_a_thermal_state_obey_the_fluctuation_dissipation_theorem(sigma):
    n, worth = 1 / (np.exp(DEGENERATE + 0.3) - sigma), np.array([1, -2, 0.5, 3, 0, 1])
    h, term = 1 + sigma * n, LadderCollisions(ladder=ladder_of(DEGENERATE), sigma=sigma, rate=1)
    decay = -worth @ colliding_on_levels(DEGENERATE, sigma)(n + 1e-30j * n * h * worth).imag * 1e30
    assert term.variance_rate(n, h, worth) == pytest.approx(2 * decay)


@pytest.mark.parametrize(("statistics", "rate"), [("bose", 1e12), ("fermi", 1), ("classical", 1e-9)])
def test_a_thermal_bath_gives_the_thermal_state_down_to_tiny_occupations(statistics, rate):
    model = sk.Model("ohmic", energies=DEGENERATE, collisions=rate, statistics=statistics)
    n = sk.steady_state(model, T=0.02, N=0.5, chi=1).occupations
    np.testing.assert_allclose(np.diff(np.log(1 / n + SIGMA[statistics])), np.diff(DEGENERATE) / 0.02, atol=1e-11)


def test_rare_collisions_change_nothing_and_frequent_ones_leave_a_thermal_state_with_no_net_power():
    np.testing.assert_allclose(cooled(1e-14).occupations, cooled(None).occupations, rtol=1e-11)
    n = cooled(1e14).occupations
    np.testing.assert_allclose(np.diff(np.log1p(1 / n), 2), 0, atol=1e-11)
    jumps = LADDER - LADDER[:, None]
    powers = jumps * sk.Model().spectrum(jumps, **CAVITY) * np.outer(1 + n, n)
    assert abs(powers.sum()) < 1e-12 * np.abs(powers).sum()


def test_the_course_in_time_tends_to_that_of_fast_collisions():
    runs = [
        sk.evolve(sk.Model(energies=LADDER, collisions=x), [20, 1e4], tolerance=1e-7, N=10, **CAVITY)
        for x in (1e24, "inf")
    ]
    np.testing.assert_allclose(runs[0].occupations, runs[1].occupations, rtol=1e-6)
    np.testing.assert_allclose(runs[0].entropy_production, runs[1].entropy_production, rtol=1e-6)
    np.testing.assert_allclose(runs[0].occupations[1], cooled(1e14).occupations, rtol=1e-6)


def test_alone_they_keep_the_energy_and_raise_the_entropy_to_that_of_a_thermal_state():
    model = sk.Model(energies=LADDER, reservoirs=[], collisions=1)
    n = sk.evolve(model, [0.01, 0.1, 1, 1e18], initial=[0, 5, 0, 1, 0]).occupations
    np.testing.assert_allclose([n.sum(axis=1), n @ LADDER], [[6] * 4, [8] * 4], rtol=1e-12)
    assert np.all(np.diff(np.sum((1 + n) * np.log1p(n) - n * np.log(n), axis=1)) > 0)
    np.testing.assert_allclose(np.diff(np.log1p(1 / n[-1]), 2), 0, atol=1e-9)
    with pytest.raises(sk.SolverError, match="conserve the energy"):
        sk.steady_state(model)


def test_they_fill_a_mode_that_the_rates_leave_dark():
    model = sk.Model(
        energies=[0, 1, 2], rates=[[0, 2, 0], [1, 0, 0], [0, 0, 0]], collisions=1e-6, statistics="classical"
    )
    np.testing.assert_allclose(sk.steady_state(model, N=7).occupations, [4, 2, 1], rtol=1e-10)


def test_a_loss_alone_empties_the_modes_and_a_stronger_pump_runs_away():
    assert not sk.steady_state(sk.Model(energies=LADDER, collisions=1, loss=1), chi=1).occupations.any()
    with pytest.raises(sk.InputError, match="outgrows"):
        sk.steady_state(sk.Model(energies=LADDER, collisions=1, loss=1, pump=2), chi=1)


@pytest.mark.parametrize("rate", [3, 1e11])
def test_the_noise_between_baths_of_one_temperature_is_that_of_their_conductance(rate):
    baths = [sk.Reservoir("ohmic", bind={"T": "Ta"}, name="a"), sk.Reservoir("exp(omega/2 - omega^2)", name="b")]
    model = sk.Model(reservoirs=baths, energies=LADDER, collisions=rate)
    colder, equal, warmer = (sk.steady_state(model, Ta=1 + step, N=3, chi=1) for step in (-1e-4, 0, 1e-4))
    conductance = (warmer.heat_currents["a"] - colder.heat_currents["a"]) / 2e-4
    assert equal.heat_noise == pytest.approx({"a": 2 * conductance, "b": 2 * conductance}, rel=1e-6)


def test_an_offset_does_not_hide_equal_spacing():
    near, far = (cooled(1, energies=tuple(offset + LADDER / 10)) for offset in (0, 1e6))
    np.testing.assert_allclose(far.occupations, near.occupations, rtol=1e-7)


@pytest.mark.parametrize("energies", [(0, 1, 3), (0, 1, 2.000001), (1, 1)])
def test_other_levels_are_refused_with_the_ways_that_work(energies):
    with pytest.raises(sk.InputError, match=r'L=inf.*equally spaced.*collisions="inf"'):
        cooled(1, energies=energies)


def test_a_sweep_of_the_rate_includes_the_free_model_and_warns_of_the_default_chi():
    with pytest.warns(sk.AccuracyWarning, match="but not the collisions"):
        table = sk.sweep(sk.Model(energies=LADDER, collisions="C"), C=[3e-6, 0], N=10, Delta=-2, kappa=1, Omega0=1)
    np.testing.assert_allclose(table["energy"], [cooled(3).energy, cooled(None).energy], rtol=1e-10)
    assert np.isnan(table["kl_consistent"]).all()


def test_blocked_collisions_produce_no_entropy():
    model = sk.Model("ohmic", energies=LADDER, statistics="fermi", collisions=1)
    assert sk.steady_state(model, T=0, N=2, chi=1).entropy_production == 0
    assert not sk.evolve(model, [0, 1], initial=[1, 1, 0, 0, 0], T=0, chi=1).entropy_production.any()


def test_particles_pumped_into_the_top_level_find_no_collision():
    model = sk.Model(reservoirs=[], energies=[0, 1, 2], collisions=1, pump=[0, 0, 0.1], loss=[0.3, 0.1, 0.2])
    np.testing.assert_allclose(sk.steady_state(model).occupations, [0, 0, 1])
