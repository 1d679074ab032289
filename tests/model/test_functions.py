"""Python functions, and QuTiP's environments, as spectra and as initial states."""

import math

import numpy as np
import pytest
import qutip
from truth import thermal

import symkin as sk

EXPECTED = [1.66690775, 0.26441909, 0.04905738, 0.01961578]


def lines(w):
    return 1 / ((w - 3) ** 2 + 1) + 1 / ((w - 5) ** 2 + 1)


def for_lists_only(w):
    result = np.zeros(len(w))
    for index in range(len(w)):
        result[index] = math.fsum([lines(w[index])])
    return result


WAYS = {
    "a sum over all axes": lambda w: np.sum([1 / ((w - c) ** 2 + 1) for c in (3, 5)]),
    "a sum over an array of lines": lambda w: np.sum(1 / ((w - np.array([3, 5])) ** 2 + 1)),
    "an outer difference": lambda w: (1 / ((w[:, None] - np.array([3, 5])) ** 2 + 1)).sum(axis=1),
    "a loop": for_lists_only,
    "a branch": lambda w: lines(w) if w < 9 else 0,
    "a list": lambda w: [lines(x) for x in w],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_function_is_taken_energy_by_energy(way):
    state = sk.steady_state(sk.Model(WAYS[way]), L=4, N=2)
    np.testing.assert_allclose(state.occupations, EXPECTED, rtol=3e-7)
    run = sk.evolve(sk.Model(), [0], initial=WAYS[way], L=4)
    np.testing.assert_allclose(run.occupations[0], lines(run.energies))


def test_a_spectrum_normalised_over_its_argument_is_refused():
    with pytest.raises(sk.InputError, match="depends on the other energies"):
        sk.steady_state(sk.Model(lambda w: lines(w) / np.sum(lines(w))), L=4)


def test_further_arguments_are_parameters(tmp_path):
    def spectrum(w, T, *, power=2, label="unused"):
        return np.exp(w / (2 * T)) * sum(w ** (2 * k) for k in range(power))

    state = sk.steady_state(sk.Model(spectrum), L=5, N=2, T=0.7, power=3)
    np.testing.assert_allclose(state.occupations, thermal(state.energies, 1 / 0.7, 1, 2), rtol=1e-12)
    state.save(tmp_path / "state.json")
    assert sk.load(tmp_path / "state.json").to_dict() == state.to_dict()
    bound = sk.Model(reservoirs=[sk.Reservoir(spectrum, bind={"T": "2*t"})])
    np.testing.assert_allclose(sk.steady_state(bound, L=5, N=2, t=0.35).occupations, state.occupations, rtol=1e-12)
    with pytest.raises(sk.InputError, match="no value for T"):
        sk.steady_state(sk.Model(spectrum))


def test_a_default_with_the_name_of_a_band_parameter_stays_the_functions_own():
    state = sk.steady_state(sk.Model(lambda w, J=4, N=7: np.exp(w / J)), L=5, N=2)
    np.testing.assert_allclose(state.occupations, thermal(state.energies, 0.5, 1, 2), rtol=1e-12)
    assert state.parameters["J"] == 1


def test_an_environment_of_qutip():
    bath = qutip.DrudeLorentzEnvironment(T=0.8, lam=0.1, gamma=2)
    state = sk.steady_state(sk.Model(bath), L=7, N=3)
    np.testing.assert_allclose(state.occupations, thermal(state.energies, 1 / 0.8, 1, 3), rtol=1e-12)


@pytest.mark.parametrize("size", [6, "inf"])
def test_a_pump_and_a_loss_as_functions_act_as_their_formulas(size, tmp_path):
    def pump(w, height=0.3):
        return height * math.exp(-(((w - 1) / 0.05) ** 2)) + 0.01

    functions = sk.Model("ohmic", pump=pump, loss=lambda w, g: g + w**2 / 10)
    formulas = sk.Model("ohmic", pump="0.3*exp(-((omega - 1)/0.05)^2) + 0.01", loss="g + omega^2/10")
    state, expected = (sk.steady_state(model, L=size, T=1, g=0.5, chi=1) for model in (functions, formulas))
    assert state.particles == pytest.approx(expected.particles, rel=1e-9)
    assert state.heat_currents == pytest.approx(expected.heat_currents, rel=1e-8)
    state.save(tmp_path / "state.json")
    assert sk.load(tmp_path / "state.json").to_dict() == state.to_dict()


def test_a_sweep_is_not_resumed_with_another_function_as_its_pump(tmp_path):
    def swept(height):
        model = sk.Model(pump=lambda w: height + 0 * w, loss="g")
        return sk.sweep(model, g=[0.2, 0.3], L=3, chi=1, workers=1, output=tmp_path / "map.csv")

    np.testing.assert_allclose(swept(0.1)["particles"], [3, 1.5])
    with pytest.raises(sk.InputError, match=r"function|another sweep"):
        swept(0.05)


def test_a_function_as_the_pump_must_be_a_rate_and_has_no_closed_form():
    model = sk.Model(pump=lambda w: w, loss=3)
    with pytest.raises(sk.InputError, match="pump must be at least 0"):
        sk.steady_state(model, L=3, chi=1)
    with pytest.raises(sk.InputError, match=r"closed form.*does not support a pump or loss as a Python function"):
        sk.derive(model, order=1).psi(1)
