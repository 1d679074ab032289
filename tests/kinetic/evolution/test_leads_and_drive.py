"""Evolutions with leads and under a periodic drive."""

import pickle

import numpy as np
import pytest

import symkin as sk

HOPPING = np.array([[0.5, 0.4, 0], [0.4, 0, 0.4], [0, 0.4, -0.3]])
LEADS = [
    sk.Lead(sites=[1], rate=0.3, T=0.2, mu=0.6, name="left"),
    sk.Lead(sites=[3], rate=0.1, T=0.4, mu=-0.6, name="right"),
]
BATH = {"spectrum": "ohmic", "sites": [1], "parameters": {"T": 1, "chi": 1}}


def driven(site=2, **parts):
    modulation = sk.Modulation(np.diag(np.arange(3) == site) * 1.0, frequency="W", amplitude="a")
    return sk.Model(hopping=HOPPING, modulation=modulation, **BATH, **parts)


def test_leads_alone_fill_each_mode_exponentially():
    model, times = sk.Model(hopping=HOPPING, statistics="fermi", leads=LEADS), np.array([0, 2, 30])
    energies, functions = np.linalg.eigh(HOPPING)
    left, right = 0.3 * functions[0] ** 2, 0.1 * functions[2] ** 2
    f_left, f_right = 1 / (np.exp((energies - 0.6) / 0.2) + 1), 1 / (np.exp((energies + 0.6) / 0.4) + 1)
    inflow = left * f_left + right * f_right
    n = -inflow / (left + right) * np.expm1(-np.outer(times, left + right))
    run = sk.evolve(model, times)
    np.testing.assert_allclose(run.occupations, n, rtol=1e-7)
    np.testing.assert_allclose(run.particle_currents["left"], (f_left - n) @ left, rtol=1e-6)
    np.testing.assert_allclose(run.heat_currents["right"], (f_right - n) @ (right * (energies + 0.6)), rtol=1e-6)
    np.testing.assert_allclose(sk.early_rate(model), inflow, rtol=1e-12)
    assert run.drive_power is None and "Particle currents into the system" in str(run)


def test_the_currents_account_for_the_particles_and_the_energy_at_each_time(tmp_path):
    step = 1e-4
    run = sk.evolve(driven(statistics="fermi", leads=LEADS), [1 - step, 1, 1 + step], loss=0.05, W=0.9, a=0.7)
    left, right = run.particle_currents["left"][1], run.particle_currents["right"][1]
    assert np.gradient(run.particles, step)[1] == pytest.approx(left + right - 0.05 * run.particles[1], rel=1e-6)
    power = sum(run.heat_currents.values())[1] + 0.6 * (left - right) + run.drive_power[1]
    assert np.gradient(run.energy, step)[1] == pytest.approx(power, rel=1e-5)
    run.save(tmp_path / "run.npz")
    for stored in (sk.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run))):
        assert stored.to_dict()["particle_currents"]["left"][1] == pytest.approx(left, rel=1e-12)
    assert "quasienergy" in run.plot().axes[0].get_xlabel()


@pytest.mark.parametrize("is_a_function", [True, False])
def test_a_start_is_the_static_one_at_amplitude_zero_whatever_the_folding(is_a_function):
    static = sk.Model(hopping=HOPPING, **BATH)
    start = (lambda omega: np.exp(-omega)) if is_a_function else sk.steady_state(static, T=0.2, N=2)
    expected = sk.evolve(static, [0, 3], initial=start)
    run = sk.evolve(driven(), [0, 3], initial=start, W=0.9, a=0)
    order = np.argsort((expected.energies + 0.45) % 0.9)
    assert order.tolist() != [0, 1, 2]
    np.testing.assert_allclose(run.occupations, expected.occupations[:, order], rtol=1e-7)
    np.testing.assert_allclose(run.energy, expected.energy, rtol=1e-7)


def test_a_steady_state_is_a_start_in_its_own_modes_only():
    state = sk.steady_state(driven(), W=0.9, a=0.7, N=2)
    run = sk.evolve(driven(), [50], initial=state, W=0.9, a=0.7)
    np.testing.assert_allclose(run.occupations[0], state.occupations, rtol=1e-7)
    assert run.drive_power[0] == pytest.approx(state.drive_power, rel=1e-6)
    for model, values in [(driven(), {"W": 0.9, "a": 0.701}), (sk.Model(hopping=HOPPING, **BATH), {})]:
        with pytest.raises(sk.InputError, match="belongs to other modes"):
            sk.evolve(model, [1], initial=state, **values)


def test_a_mirrored_drive_has_the_same_quasienergies_and_other_modes():
    first, last = (sk.Model(modulation=sk.Modulation(np.diag(v), frequency=1.3), **BATH) for v in np.eye(3)[::2])
    with pytest.raises(sk.InputError, match="belongs to other modes"):
        sk.evolve(last, [1], initial=sk.steady_state(first, N=2))


def test_close_quasienergies_are_told():
    model = sk.Model(modulation=sk.Modulation(np.diag([0, 1e-4]), frequency=2), **BATH)
    for run in (lambda: sk.evolve(model, [1], N=1), lambda: sk.early_rate(model, N=1)):
        with pytest.warns(sk.AccuracyWarning, match="nearly coincide"):
            run()
