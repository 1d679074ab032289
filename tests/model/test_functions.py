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
