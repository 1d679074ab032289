"""The ways to sum the currents of many levels, against one plain sum over all pairs."""

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.observables import currents, pair_sums

TWO = [sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", strength=2, bind={"T": "Th"})]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (sk.Model(), {"Delta": -3, "kappa": 0.05}),  # dense, in two blocks
        (sk.Model(), {"Delta": -3, "kappa": 4}),  # low rank
        (sk.Model(), {"Delta": -3000, "kappa": 4}),  # low rank, where the parts would cancel
        (sk.Model(reservoirs=TWO, statistics="fermi"), {"T": 1, "Th": 3}),
    ],
)
@pytest.mark.parametrize("is_kept", [True, False])
def test_the_currents_of_many_levels(monkeypatch, model, values, is_kept):
    if not is_kept:
        monkeypatch.setattr(pair_sums, "KEPT_LEVELS", 0)
    state, entropy = sk.steady_state(model, L=310, nu=0.4, **values), 0
    n, sigma = state.occupations, -1 if "T" in values else 1
    for name, heat in state.heat_currents.items():
        flows = (1 + sigma * n)[:, None] * state.rates(name) * n + np.eye(len(n)) * 1e-300
        moved = np.subtract.outer(state.energies, state.energies) * flows
        assert heat == pytest.approx(moved.sum(), rel=1e-11, abs=1e-13 * np.abs(moved).sum())
        entropy += np.sum((flows - flows.T) * np.log(flows / flows.T)) / 2
    assert state.entropy_production == pytest.approx(
        entropy, rel=1e-7 if values.get("Delta") == -3000 else 1e-10, abs=0
    )


def test_equilibrium_produces_no_entropy_at_any_size():
    for size in (400, 1100):
        state = sk.steady_state(sk.Model("ohmic"), L=size, nu=0.4, T=1, chi=1)
        assert 0 <= state.entropy_production < 1e-24 and abs(state.heat_currents["reservoir1"]) < 1e-11


def test_an_empty_system_loses_no_heat_and_that_has_no_sign():
    model = sk.Model(pump="P", loss=1)
    swept = sk.sweep(model, P=[0, 0.1, 0.2], L=4, workers=1, chi=0.001)["heat_current_loss"][0]
    assert str(sk.steady_state(model, P=0, L=4, chi=0.001).heat_currents["loss"]) == str(swept) == "0.0"


def in_long_doubles(state):
    n = state.occupations.astype(np.longdouble)
    flows = (1 + n)[:, None] * state.rates() * n + np.eye(len(n))
    return float(np.sum((flows - flows.T) * np.log(flows / flows.T)) / 2)


@pytest.mark.parametrize("values", [{"N": 1e9}, {"N": 1e12}, {"N": 500, "Delta": -300}])
def test_many_levels_keep_their_digits_beside_a_condensate_and_near_equilibrium(monkeypatch, values):
    monkeypatch.setattr(currents, "_SUMMED_IN_PAIRS", 0)
    monkeypatch.setattr(currents, "_MOST_IN_PAIRS", 0)
    state = sk.steady_state(sk.Model(), L=320, chi=1, **values)
    assert state.entropy_production == pytest.approx(in_long_doubles(state), rel=1e-6, abs=0)
    assert state.heat_currents["reservoir1"] == 0


def test_a_condensate_in_a_long_chain_produces_little_entropy():
    assert sk.steady_state(sk.Model(), L=1001, N=1e9, chi=1).entropy_production == pytest.approx(1.02798e-6, rel=1e-5)


def test_an_entropy_production_that_rounding_hides_is_withheld(monkeypatch):
    monkeypatch.setattr(currents, "_SUMMED_IN_PAIRS", 0)
    monkeypatch.setattr(currents, "_MOST_IN_PAIRS", 0)
    with pytest.warns(sk.AccuracyWarning, match="not resolved"):
        assert sk.steady_state(sk.Model("exp(omega + 1e-12*omega^3)"), L=320).entropy_production is None


def test_a_strong_bath_takes_the_heat_of_a_far_weaker_one():
    model = sk.Model(reservoirs=[sk.Reservoir("ohmic"), sk.Reservoir("ohmic", strength="g", bind={"T": 5})])
    heat = sk.steady_state(model, L=6, N=3, T=1, g=1e-18).heat_currents
    swept = sk.sweep(model, L=6, N=3, T=1, g=[1e-18, 1e-12, 1e-9], workers=1)["heat_current_reservoir1"]
    assert [heat["reservoir1"], *swept / [1, 1e6, 1e9]] == pytest.approx([-heat["reservoir2"]] * 4, rel=1e-7, abs=0)
    assert heat["reservoir2"] > 0


@pytest.mark.parametrize("statistics", ["bose", "fermi", "classical"])
def test_occupations_that_underflow_produce_no_entropy(statistics):
    model = sk.Model("ohmic", energies=[0, 1], statistics=statistics)
    temperatures = [0.0005, 0.001, 0.0014, 0.002, 0.003]
    found = [sk.steady_state(model, N=1, T=T).entropy_production for T in temperatures]
    found += list(sk.sweep(model, N=1, T=temperatures, order=0, workers=1)["entropy_production"])
    if statistics != "fermi":  # the last fermion waits for the last hole, and arrives as 1/t
        found += list(sk.evolve(model, [1e9], N=1, T=0.002).entropy_production)
    assert found == pytest.approx([0] * len(found), abs=1e-15)


@pytest.mark.parametrize("pairs", [0, 1000])
def test_a_flow_into_an_empty_level_produces_infinite_entropy(monkeypatch, pairs):
    monkeypatch.setattr(currents, "_SUMMED_IN_PAIRS", pairs)
    run = sk.evolve(sk.Model("ohmic"), [0, 0.1], initial=np.arange(310) % 2, L=310, T=1, chi=1)
    assert run.entropy_production[0] == np.inf and 0 < run.entropy_production[1] < np.inf
