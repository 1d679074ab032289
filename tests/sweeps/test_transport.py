"""Sweeps of models with leads and with a periodic drive."""

from pathlib import Path

import numpy as np
import pytest

import symkin as sk

EXAMPLES = Path(__file__).parents[2] / "examples"
DOTS = sk.Model.load(EXAMPLES / "three_dots.toml")
DRIVE = sk.Modulation(np.diag([0, 0, 0, 1]), frequency="W", amplitude="a")
CHAIN = sk.Model("ohmic", sites=[1], modulation=DRIVE, statistics="classical", parameters={"J": -1, "T": 1, "N": 1})


def test_a_current_against_the_bias(tmp_path):
    result = sk.sweep(DOTS, V=[0, 0.6, 1.2], g=[0, 0.1], workers=1, output=tmp_path / "map.csv")
    assert result["particle_current_left"][2, 0] == pytest.approx(1.793609575e-3, rel=1e-9)  # from QmeQ
    np.testing.assert_allclose(result["particle_current_left"], -result["particle_current_right"], atol=1e-16)
    heat = sum(result[f"heat_current_{name}"] for name in ("phonons", "left", "right"))
    np.testing.assert_allclose(heat, -result["V"][:, None] * result["particle_current_left"], atol=1e-14)
    assert sk.load(tmp_path / "map.csv").to_dict() == result.to_dict()
    assert "particle_current_left" in str(result) and "drive_power" not in result.values


def test_a_chemical_potential_in_the_band_costs_only_its_own_point():
    model = sk.Model(energies=[1, 2], leads=[sk.Lead(rate=1, T=1, mu="mu")])
    with pytest.warns(sk.AccuracyWarning, match="2 of 3 points .* invalid: .* reaches the band"):
        result = sk.sweep(model, mu=[1.5, 0, 1], workers=1)
    np.testing.assert_allclose(result["particles"], [np.nan, (1 / np.expm1([1, 2])).sum(), np.nan])


def test_the_power_of_the_drive_against_its_amplitude():
    result = sk.sweep(CHAIN, a=[0, 1, 2.3], W=1.5, chi=1, workers=1)
    assert result["drive_power"][[0, 2]] == pytest.approx([0, 0.14777840704], abs=1e-10)  # from QuTiP
    np.testing.assert_allclose(result["heat_current_reservoir1"], -result["drive_power"], atol=1e-13)
    assert np.isnan(result["kl_thermal"]).all() and "drive_power" in str(result)


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_the_folding_changes_no_column_at_amplitude_zero(statistics):
    parts = {"spectrum": "ohmic", "sites": [1], "statistics": statistics, "parameters": {"L": 4, "N": 2, "T": 1}}
    state = sk.steady_state(sk.Model(**parts))
    model = sk.Model(modulation=sk.Modulation(np.diag([0, 0, 0, 1]), frequency="W", amplitude=0), **parts)
    result = sk.sweep(model, W=[0.7, 1, 1.5, 9], workers=1)
    np.testing.assert_allclose(result["delta_n"], state.occupations[0] - state.occupations[-1], rtol=1e-9)
    np.testing.assert_allclose(result["energy"], state.energy, rtol=1e-9)


def test_close_quasienergies_get_one_warning():
    with pytest.warns(sk.AccuracyWarning, match="at 1 of 2 points .* W=1, .*nearly coincide") as caught:
        sk.sweep(CHAIN, W=[0.7, 1], a=1e-4, workers=1)
    assert len(caught) == 1


def test_a_function_that_changed_at_a_sideband_is_another_sweep(tmp_path):
    def run(far):
        def spectrum(omega):
            return np.exp(np.tanh(omega)) * np.where(np.abs(omega) > 4, far, 1)

        model = sk.Model(spectrum, sites=[1], modulation=sk.Modulation(np.diag([0, 2]), frequency="W"))
        return sk.sweep(model, W=[2.5, 3], N=1, workers=1, output=tmp_path / "map.json")

    assert run(1).to_dict() == run(1).to_dict()
    with pytest.raises(sk.InputError, match="function has changed"):
        run(2)
