"""The ways to sum the currents of many levels, against one plain sum over all pairs."""

import numpy as np
import pytest

import symkin as sk
from symkin.numerics import currents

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
        monkeypatch.setattr(currents, "KEPT_LEVELS", 0)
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
    swept = sk.sweep(model, P=[0, 0.1, 0.2], L=4, workers=1)["heat_current_loss"][0]
    assert str(sk.steady_state(model, P=0, L=4).heat_currents["loss"]) == str(swept) == "0.0"
