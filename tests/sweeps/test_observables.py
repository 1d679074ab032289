"""Sweeps of models with several reservoirs, given rates, pump and loss. A warning would fail these tests."""

import json

import numpy as np
import pytest

import symkin as sk
from symkin.sweeps.columns import FIRST_COLUMNS

COLD = sk.Reservoir("ohmic", coupling="every-site", name="cold")
HOT = sk.Reservoir("ohmic", sites=[2], strength="g", bind={"T": "Th"}, name="hot")
NEEDLE = sk.Model(reservoirs=[COLD, HOT], parameters={"L": 6, "N": 18, "T": 0.5, "Th": 20, "chi": 1})
RATES = [[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0]]


def test_the_hot_needle(tmp_path):
    result = sk.sweep(NEEDLE, g=[0, 0.5, 1], workers=1, output=tmp_path / "map.csv")
    expected = {
        "particles": 18,
        "fullest_fraction": 10.46296112 / 18,
        "heat_current_hot": 62.30898644,
        "heat_current_cold": -62.30898644,
        "entropy_production": 121.5025236,
        "relaxation_rate": 3.253836291,
        "energy": sk.steady_state(NEEDLE, g=1).energy,
    }
    assert {name: result[name][2] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert result["heat_current_hot"][0] == 0 and result["kl_thermal"][0] < 1e-25
    assert sk.load(tmp_path / "map.csv").to_dict() == result.to_dict()
    assert "heat current from hot" in [axes.get_title() for axes in result.plot().axes]


@pytest.mark.parametrize(
    ("model", "name", "fixed"), [(NEEDLE, "g", {"T": 10}), (sk.Model(coupling="every-site"), "kappa", {"L": 4})]
)
def test_the_divergences_of_any_coupling_are_those_of_check(model, name, fixed):
    result = sk.sweep(model, N=2, workers=1, **fixed, **{name: [1, 2]})
    orders = sk.check(model, order=4, N=2, **fixed, **{name: 2}).orders
    assert [result["kl_thermal"][1], result["kl_consistent"][1]] == pytest.approx(
        [orders[0].kl, orders[4].kl], abs=0, rel=1e-6
    )


def test_a_matrix_of_rates_has_quietly_empty_divergences():
    result = sk.sweep(sk.Model(rates=RATES), N=[10, 1000], workers=1)
    assert result["fullest_fraction"][1] == pytest.approx(0.4996545741)
    assert np.isnan([result["kl_thermal"], result["R"], result["energy"]]).all() and "kl_" not in str(result)


def test_a_pump_that_outgrows_the_loss_costs_only_its_own_point():
    model = sk.Model("ohmic", pump="p", loss=0.3, parameters={"L": 4, "T": 1, "chi": 1})
    with pytest.warns(sk.AccuracyWarning, match="1 of 3 points"):
        result = sk.sweep(model, p=[0.1, 0.4, 0.2], workers=1)
    np.testing.assert_allclose(result["particles"], [4 * 0.1 / 0.2, np.nan, 4 * 0.2 / 0.1])  # N = L·P/(Γ − P)
    total = sum(result[f"heat_current_{name}"][0] for name in ("reservoir1", "pump", "loss"))
    assert total == pytest.approx(0, abs=1e-12)


def test_bose_selection_can_be_swept(tmp_path):
    result = sk.sweep(NEEDLE, g=[0.1, 10], N="inf", workers=1, output=tmp_path / "map.npz")
    assert result["fullest_fraction"][1] == pytest.approx(sk.steady_state(NEEDLE, g=10, N="inf").fractions.max())
    assert sk.load(tmp_path / "map.npz").parameters["N"] == np.inf


def test_a_parameter_keeps_its_name_beside_a_later_column():
    result = sk.sweep(sk.Model("exp(omega/energy)"), energy=[1, 2], L=3, workers=1)
    assert result["energy"].tolist() == [1, 2] and (result["energy_result"] < 0).all()


def test_a_changed_function_of_any_reservoir_is_noticed(tmp_path):
    def run(height):
        bumpy = sk.Reservoir(lambda w: 1 + height * (abs(w - 2) < 1e-9))
        return sk.sweep(sk.Model(reservoirs=[sk.Reservoir(np.exp), bumpy]), N=[1, 2], L=2, output=tmp_path / "map.csv")

    run(0)
    with pytest.raises(sk.InputError, match="function has changed"):
        run(1)


def test_an_old_journal_does_not_mix_in_the_series_of_another_coupling(tmp_path):
    model, grid = sk.Model(coupling="every-site"), {"N": [1, 2], "L": 4, "workers": 1}
    fresh = sk.sweep(model, **grid)
    header = {"format": 1, "kind": "sweep_journal", "fingerprint": fresh.fingerprint}
    rows = [["ok", *[1.0] * len(FIRST_COLUMNS)]] * 2
    (tmp_path / "map.csv.journal").write_text(f"{json.dumps(header)}\n{json.dumps([0, rows])}\n")
    assert sk.sweep(model, output=tmp_path / "map.csv", **grid).to_dict() == fresh.to_dict()
