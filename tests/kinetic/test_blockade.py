"""States in which few particles or few holes decide, and leads with very many bosons."""

import pickle

import numpy as np
import pytest
from scipy.special import expit

import symkin as sk


def between_leads(T, mus, **given):
    return sk.Model(statistics="fermi", leads=[sk.Lead(rate=0.01, T=T, mu=mu) for mu in mus], **given)


@pytest.mark.parametrize(
    ("energies", "T", "mus", "collisions"),
    [
        ([-1, 1], 0.02, (0.2, 0.1), "inf"),
        ([-1, 0, 1], 0.05, (4, 3.9), "inf"),
        ([-1, 0, 1, 2, 3, 4], 0.0084, (0.48, 0.38), 1e-4),
    ],
    ids=["a gap", "a full band", "a finite rate"],
)
def test_collisions_leave_the_current_of_constant_rates(energies, T, mus, collisions):
    state = sk.steady_state(between_leads(T, mus, energies=energies, collisions=collisions))
    first, second = ((mu - np.array(energies)) / T for mu in mus)
    current = 0.005 * np.where(first > 0, expit(-second) - expit(-first), expit(first) - expit(second)).sum()
    for found in (state, pickle.loads(pickle.dumps(state))):
        assert list(found.particle_currents.values()) == pytest.approx([current, -current], rel=1e-9, abs=0)


@pytest.mark.parametrize("mu", [0.1, 4])
def test_fast_collisions_take_the_temperature_of_a_lead_that_is_blocked(mu):
    state = sk.steady_state(between_leads(0.02, [mu], energies=[-1, 1], collisions="inf"))
    assert (state.beta, state.chemical_potential, state.relaxation_rate) == pytest.approx((50, mu, 0.01))


def test_leads_at_zero_temperature_in_one_gap_carry_nothing():
    state = sk.steady_state(between_leads(0, (0.5, 0.5001), band="flat", collisions="inf"), L=400)
    assert not any(state.particle_currents.values())


def test_an_evolution_into_a_blockade_ends_in_the_steady_state():
    model = between_leads(0.01, [0.1], energies=[-1, 1], collisions="inf")
    with pytest.warns(sk.AccuracyWarning, match="sea below a gap"):
        run = sk.evolve(model, [100, 1e5], initial=[0.9, 0.1], tolerance=1e-4)
    assert run.occupations[0, 1] == pytest.approx(0.1 / np.e, rel=1e-3)
    assert run.beta[1] == pytest.approx(100)


def test_a_lead_that_opens_a_full_mode_produces_infinite_entropy():
    run = sk.evolve(between_leads(0.1, [0.5], energies=[0]), [0], initial=[1])
    assert run.entropy_production[0] == np.inf


def test_very_many_bosons_of_a_lead_keep_their_digits():
    state = sk.steady_state(sk.Model(energies=[0, 1], leads=[sk.Lead(rate=0.3, T=1, mu=-1e-13)]))
    assert (state.occupations[0], state.relaxation_rate) == pytest.approx((1 / np.expm1(1e-13), 0.3), rel=1e-14)


def test_many_levels_without_scattering_need_no_matrix():
    model = between_leads(0.1, [0.5], band="flat")
    run = sk.evolve(model, [100], L=7000)
    assert run.occupations[0] == pytest.approx(expit((0.5 - run.energies) / 0.1) * -np.expm1(-1), rel=1e-12, abs=0)


def test_a_thermal_function_whose_absorption_rounds_to_zero_has_a_finite_entropy():
    def spectrum(omega):
        return omega * (1 + 1 / np.expm1(omega / 0.02))

    model = sk.Model(spectrum, energies=[0, 1], statistics="fermi", pump=0.1, loss=0.1)
    state = sk.steady_state(model, chi=1)
    holes = 1 - state.occupations
    heat = state.heat_currents["reservoir1"]
    exponent = np.log(holes / state.occupations)
    assert state.entropy_production == pytest.approx(heat * (exponent[1] - exponent[0] - 1 / 0.02))


@pytest.mark.parametrize("strength", [1e-4, 1e-6])
def test_bosons_just_below_the_threshold_are_within_their_error(strength):
    model = sk.Model(f"{strength}*exp(omega)", energies=[0, 1, 2], pump=[1, 0.1, 0.1], loss=[1.00001, 1, 1])
    state, truth = sk.steady_state(model, chi=1), sk.steady_state(model, chi=1, digits=20)
    assert state.occupations == pytest.approx(truth.occupations, rel=3 * state.error)
