"""Observables belong to the spectrum as it was when the result was computed."""

import pickle

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.observables import snapshots


class Line:
    def __init__(self, power):
        self.center, self.power = 1.0, power

    def __call__(self, omega):
        return 1 / (1 + np.abs(omega - self.center) ** self.power)


def test_a_closure_in_a_loop_stays_in_its_own_equilibrium():
    first, _ = [sk.steady_state(sk.Model(lambda w: np.exp(w / (2 * T))), L=3, N=1, chi=1) for T in (1, 5)]  # noqa: B023
    assert first.heat_currents["reservoir1"] == pytest.approx(0, abs=1e-14) and first.entropy_production < 1e-25


@pytest.mark.parametrize(
    ("size", "power", "is_pickled"), [(5, 2, False), (5, 2, True), (320, 2, False), (320, 1, False), ("inf", 2, True)]
)
def test_a_steady_state_outlives_a_change_of_its_spectrum(size, power, is_pickled):
    line = Line(power)
    state, same = (sk.steady_state(sk.Model(x, pump=0.1, loss=0.5), L=size, chi=1) for x in (line, Line(power)))
    line.center = -2.0
    state = pickle.loads(pickle.dumps(state)) if is_pickled else state
    assert state.relaxation_rate == pytest.approx(same.relaxation_rate, rel=1e-9)
    assert state.entropy_production == pytest.approx(same.entropy_production, rel=1e-10)
    assert dict(state.heat_currents) == pytest.approx(dict(same.heat_currents), rel=1e-10)
    np.testing.assert_allclose(*(x.at([-1, 2]) if size == "inf" else x.rates() for x in (state, same)), rtol=1e-11)


def test_an_evolution_outlives_a_change_of_its_spectrum():
    line = Line(2)
    run, same = (sk.evolve(sk.Model(x), [0, 1], L=4, N=2, chi=1) for x in (line, Line(2)))
    line.center = -2.0
    np.testing.assert_allclose(run.heat_currents["reservoir1"], same.heat_currents["reservoir1"], rtol=1e-13)
    np.testing.assert_allclose(run.entropy_production, same.entropy_production, rtol=1e-13)
    np.testing.assert_allclose(run.rates(), same.rates(), rtol=1e-13)


def test_a_changed_function_that_could_not_be_kept_is_refused(monkeypatch):
    monkeypatch.setattr(snapshots, "_ALWAYS_TABULATED", 0)
    monkeypatch.setattr(snapshots, "_MOST_TABULATED", 0)
    line = Line(1)
    state = sk.steady_state(sk.Model(line), L=5, N=2)
    assert state.rates().max() > 0
    line.center = -2.0
    with pytest.raises(sk.InputError, match="has changed since"):
        state.rates()
    assert state.energy == pytest.approx(state.energies @ state.occupations)


@pytest.mark.parametrize("size", [4, "inf"])
def test_results_outlive_a_change_of_their_pump(size):
    line, values = Line(2), {"L": size, "T": 1, "chi": 1}
    models = [sk.Model("ohmic", pump=x, loss=3) for x in (line, Line(2))]
    state, same = (sk.steady_state(model, **values) for model in models)
    run, same_run = (sk.evolve(model, [1], **values) for model in models)
    line.center = -2.0
    assert state.relaxation_rate == pytest.approx(same.relaxation_rate, rel=1e-9)
    assert run.heat_currents["pump"] == pytest.approx(same_run.heat_currents["pump"], rel=1e-10)


def test_an_environment_of_qutip_may_be_heated_afterwards():
    environment = pytest.importorskip("qutip").OhmicEnvironment(T=1, alpha=0.1, wc=5, s=1)
    state = sk.steady_state(sk.Model(environment), L=3, N=1, chi=1)
    environment.T = 5
    assert state.entropy_production == pytest.approx(0, abs=1e-25)


@pytest.mark.parametrize("size", [100, 400, "inf"])
def test_a_narrow_change_of_the_function_is_noticed(size):
    height = 0
    line = sk.Reservoir(lambda w: np.exp(w / 2) + height * np.exp(-(((w - 1) / 0.002) ** 2)))
    model = sk.Model(reservoirs=[line, sk.Reservoir("ohmic")])
    early, late = (sk.steady_state(model, T=3, L=size, nu=0.2) for _ in range(2))
    expected = early.entropy_production
    height = 100
    assert late.entropy_production == pytest.approx(expected, rel=1e-9, abs=0)
