"""The observables of an approximation are as far from the direct ones as it says."""

import json
import pickle

import numpy as np
import pytest

import symkin as sk

BATHS = [sk.Reservoir("ohmic", bind={"T": f"T{name}"}, name=name) for name in ("hot", "cold")]
VALUES = {"Thot": 12, "Tcold": 5, "chi": 1}
FLOWS = ("heat_currents", "heat_noise", "entropy_production")


def by_name(result):
    found = {"energy": result.energy, "entropy_production": result.entropy_production}
    found |= {f"heat_current_{name}": heat for name, heat in result.heat_currents.items()}
    found |= {f"heat_noise_{name}": noise for name, noise in result.heat_noise.items()}
    return found | ({} if result.site_occupations is None else {"site_occupations": result.site_occupations})


@pytest.mark.parametrize(
    ("parts", "values", "method"),
    [
        ({}, {"L": 6, "N": 3}, {"order": 4}),
        ({"statistics": "fermi", "band": "flat"}, {"L": "inf", "nu": 0.7}, {"order": 3}),
        ({"pump": 0.5, "loss": "2 + omega/4"}, {"L": 5}, {"order": 4}),
        ({"statistics": "classical"}, {"L": 9, "N": 3}, {"order": 2, "scheme": "closure"}),
    ],
)
def test_each_error_is_the_distance_from_the_direct_solution(parts, values, method):
    model = sk.Model(reservoirs=BATHS, **parts)
    result = sk.approximate(model, resum=False, **method, **VALUES, **values)
    state = sk.steady_state(model, **VALUES, **values)
    errors = {name: np.abs(by_name(result)[name] - value).max() for name, value in by_name(state).items()}
    assert result.observable_errors.keys() == errors.keys()
    for name, error in errors.items():  # a current that follows from several others has the sum of their errors
        assert 0.9 * error - 1e-10 < result.observable_errors[name] < 1.5 * error + 1e-9, name
    assert result.particles == pytest.approx(state.particles, rel=1e-4)
    assert sum(result.heat_currents.values()) == pytest.approx(0, abs=1e-15)


def test_a_value_without_digits_warns_and_is_not_saved():
    """Order 0 is thermal, and produces several times the entropy of the steady state."""
    values = {"Delta": -80, "kappa": 40, "L": 8, "N": 4}
    result, state = sk.approximate(sk.Model(), order=0, **values), sk.steady_state(sk.Model(), **values)
    assert result.converged and result.energy == pytest.approx(state.energy, rel=1e-2)
    assert list(result.heat_currents.values()) == list(result.heat_noise.values()) == [0]
    with pytest.warns(sk.AccuracyWarning, match="no digit of entropy_production"):
        error = abs(result.entropy_production - state.entropy_production)
    assert result.to_dict()["entropy_production"] is None
    assert result.to_dict()["observable_errors"]["entropy_production"] == pytest.approx(error, rel=0.01, abs=0)


def test_equilibrium_has_no_flow_and_no_warning():
    result = sk.approximate(sk.Model(reservoirs=BATHS), order=2, Thot=3, Tcold=3, chi=1, L=6, N=3)
    assert abs(result.heat_currents["hot"]) < 1e-13 and result.entropy_production < 1e-25


def test_files_and_pickles_keep_the_observables(cli, tmp_path):
    result = sk.approximate(sk.Model(reservoirs=BATHS), tolerance=1e-8, **VALUES, L=4, N=2)
    assert "Heat into the particles: hot " in str(result)
    copies = [pickle.loads(pickle.dumps(result))]
    for name in ("a.json", "a.npz"):
        result.save(tmp_path / name)
        copies.append(sk.load(tmp_path / name))
    for copy in copies:
        np.testing.assert_equal(by_name(copy), by_name(result))
        assert type(copy.energy) is float and copy.observable_errors == result.observable_errors
    assert json.loads(cli("approximate --order 6 Delta=-40 kappa=20 L=4 N=2 --json").out)["energy"] < 0


def test_a_large_system_leaves_its_observables_to_the_reader_of_its_file(tmp_path):
    result = sk.approximate(sk.Model(), order=4, resum=False, Delta=-80, kappa=40, L=2500, nu=0.5)
    result.save(tmp_path / "a.json")
    assert "heat_currents" not in result.to_dict()
    assert sk.load(tmp_path / "a.json").energy / 2500 == pytest.approx(-0.0704173362, rel=1e-3)


def test_other_equations_give_what_is_linear_in_the_occupations():
    values = {"Delta": -40, "kappa": 20, "L": 4, "N": 2}
    many, exact = sk.approximate(sk.Model(), order=4, scheme="many-body", **values), sk.exact(sk.Model(), **values)
    assert abs(many.energy - exact.energies @ exact.occupations) < many.observable_errors["energy"] < 1e-3
    times = [1e13, 1e14]
    series, run = (
        sk.approximate(sk.Model(), order=6, times=times, **values),
        sk.evolve(sk.Model(), times=times, **values),
    )
    np.testing.assert_allclose(series.energy, run.energy, rtol=1e-4)
    np.testing.assert_allclose(series.site_occupations, run.site_occupations, rtol=1e-6)
    assert [getattr(result, name) for result in (many, series) for name in FLOWS] == [None] * 6


def test_the_error_of_a_pump_s_heat_covers_the_rounding_of_its_sum():
    """A classical pump fills all modes alike, and their energies sum to zero."""
    model = sk.Model("exp(omega/10^6)", band="ring", statistics="classical", pump=25, loss=100)
    found = sk.approximate(model, L=5, chi=1, order=2)
    assert abs(found.heat_currents["pump"]) <= found.observable_errors["heat_current_pump"] < 1e-8
