"""Observables in balls, against known values, conservation, and the counting statistics of independent particles."""

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.precise.observables import precise_observables
from symkin.kinetic.precise.solve import solve_precisely
from symkin.model.model import setup_of
from symkin.precision import working_precision

BATHS = [sk.Reservoir(f"omega/(1 - exp(-omega/{T}))", name=name) for name, T in (("hot", 3), ("cold", 1))]


def observed(model, digits=30, **values):
    system = setup_of(model).system(values)
    return precise_observables(system, solve_precisely(system, digits))


@pytest.mark.parametrize(
    ("statistics", "values", "current", "noise"),
    [
        ("classical", {"L": 6, "N": 3}, 1.82073923391 / 6, 6.32811130393 / 6),
        ("bose", {"L": 6, "N": 3}, 2.48463123104 / 6, 9.01083191804 / 6),
        ("fermi", {"L": 6, "N": 3}, 0.945553822543 / 6, 3.22199591715 / 6),
        ("bose", {"L": "inf", "nu": 0.5}, 0.45912468, 1.72175373),
    ],
)
def test_two_baths_have_the_known_heat_and_noise(statistics, values, current, noise):
    found = observed(sk.Model(statistics=statistics, reservoirs=BATHS), digits=20, chi=1, **values)
    assert float(found["heat_current_hot"]) == pytest.approx(current, rel=2e-8)
    assert float(found["heat_noise_hot"]) == pytest.approx(noise, rel=2e-8)
    with working_precision(200):
        assert abs(found["heat_noise_hot"] - found["heat_noise_cold"]) < 1e-18
        assert abs(found["entropy_production"] - found["heat_current_hot"] * 2 / 3) < 1e-18  # Clausius


def test_an_open_ring_agrees_with_the_solution_in_doubles():
    model, values = sk.Model(band="ring", reservoirs=BATHS, pump=0.2, loss="1 + omega/4"), {"L": 6, "chi": 0.5}
    found, state = observed(model, **values), sk.steady_state(model, **values)
    expected = {f"heat_current_{name}": heat for name, heat in state.heat_currents.items()}
    expected |= {"energy": state.energy, "entropy_production": state.entropy_production, "filling": state.particles}
    n = state.occupations
    expected |= {"entropy": np.sum((1 + n) * np.log1p(n) - n * np.log(n)), "delta_n": 6 * (n[0] - n[-1])}
    assert {name: 6 * float(found[name]) for name in expected} == pytest.approx(expected, rel=1e-10)
    # A level's gain is its occupation times its damping.
    gain = state.rates()[0] @ n + 0.25 * (3 + 1) / 6 * n[0] + 0.2
    assert float(found.damping[0]) == pytest.approx(gain / n[0], rel=1e-10)


@pytest.mark.parametrize("name", ["hot", "pump", "loss"])
def test_the_noise_of_an_open_system_is_the_second_cumulant(name):
    """Classical particles are independent, so the generating function of the heat follows from one linear solve."""
    model, values = sk.Model(statistics="classical", reservoirs=BATHS, pump=0.2, loss=0.7), {"L": 4, "chi": 0.5}
    state = sk.steady_state(model, **values)
    energies, rates = state.energies, {bath: state.rates(bath) for bath in ("hot", "cold")}

    def generating(s):
        def tilt(giver, heat):
            return np.exp(s * heat * (giver == name))

        moves = sum(W * tilt(bath, energies[:, None] - energies) for bath, W in rates.items())
        leaving = np.diag(sum(rates.values()).sum(axis=0) + 0.7)
        lifetime = np.linalg.solve((leaving - moves).T, 0.7 * tilt("loss", -energies))
        return 0.2 * np.sum(tilt("pump", energies) * lifetime - 1)

    step = 1e-4
    expected = (generating(step) + generating(-step)) / step**2
    assert 4 * float(observed(model, **values)[f"heat_noise_{name}"]) == pytest.approx(expected, rel=1e-6)
