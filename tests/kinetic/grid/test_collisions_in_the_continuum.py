"""Collisions at a finite rate with L=inf."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symkin as sk
from symkin import limits
from symkin.kinetic.grid.convolution import Convolution
from symkin.kinetic.grid.ladder import Grids
from symkin.model.model import setup_of

POINT = {"L": "inf", "nu": 0.5, "Delta": -3, "kappa": 1, "chi": 1, "Omega0": 1}
WARM = {"L": "inf", "nu": 0.3, "chi": 1, "T": 2}
GAPPED = {"density": "max(abs(omega - 50) - 0.53, 0)", "edges": [48, 49.47, 50.53, 51.7]}
SIGMA = {"bose": 1, "fermi": -1, "classical": 0}


@pytest.mark.parametrize(
    ("rate", "kappa", "edges"),
    [(1, 1, [3.190320, 0.00514997]), (100, 1, [3.346340, 0.00254217]), (1, 0.1, [3.822553, 5.88979e-4])],
)
def test_the_chain_has_the_values_of_another_solver_within_the_error(rate, kappa, edges):
    state = sk.steady_state(sk.Model(collisions=rate), tolerance=2e-4, **POINT | {"kappa": kappa})
    assert state.error < 2e-4
    assert state.at([-2, 2]) == pytest.approx(edges, rel=state.error)
    assert state.weights @ state.occupations == pytest.approx(0.5, rel=state.error)


def test_fast_collisions_give_the_thermal_state_that_takes_no_power():
    state = sk.steady_state(sk.Model(collisions=1e12), L="inf", nu=0.5, Delta=-10, kappa=4, chi=1e-3)
    assert state.error < 1e-6
    assert np.polyfit(state.energies, np.log1p(1 / state.occupations), 1)[0] == pytest.approx(0.394609908229, rel=1e-6)


@pytest.mark.parametrize(
    "given", [GAPPED | {"statistics": "fermi"}, {"band": "square", "pump": "0.02*(2 + sin(omega))", "loss": 0.3}]
)
def test_rare_collisions_give_the_state_without_them(given):
    point = {name: value for name, value in POINT.items() if name != "nu" or "pump" not in given}
    free, state = (sk.steady_state(sk.Model(collisions=rate, **given), **point) for rate in (0, 1e-13))
    assert state.at(free.energies) == pytest.approx(free.occupations, rel=state.error)
    assert state.energy == pytest.approx(free.energy, rel=1e-6)
    assert state.entropy_production == pytest.approx(free.entropy_production, rel=1e-5)
    assert dict(state.heat_currents) == pytest.approx(dict(free.heat_currents), rel=1e-5)


@pytest.mark.parametrize(("statistics", "rate", "cold"), [("bose", 1e-2, 2), ("classical", 1e8, 1), ("fermi", 1, 0.15)])
def test_a_thermal_bath_gives_its_thermal_state_down_to_the_smallest_occupation(statistics, rate, cold):
    model = sk.Model(spectrum="ohmic", band="flat", statistics=statistics, collisions=rate)
    state = sk.steady_state(model, **WARM | {"T": cold})
    filled = state.occupations < 0.999 if statistics == "fermi" else slice(None)  # doubles lose the holes of the sea
    offsets = np.log(1 / state.occupations[filled] + SIGMA[statistics]) - state.energies[filled] / cold
    assert np.ptp(offsets) < 1e-8
    assert state.entropy_production < 1e-14


def test_two_baths_produce_the_entropy_of_clausius_and_a_stored_state_keeps_its_collisions(tmp_path):
    baths = [sk.Reservoir(f"omega/(1 - exp(-omega/{T}))", name=name) for name, T in (("hot", 3), ("cold", 0.5))]
    state = sk.steady_state(sk.Model(reservoirs=baths, band="flat", collisions=5), L="inf", nu=0.3, chi=1)
    heat = state.heat_currents
    assert state.entropy_production == pytest.approx(-heat["hot"] / 3 - heat["cold"] / 0.5, rel=1e-6)
    assert (state.relaxation_rate, state.heat_noise) == (None, None)
    assert "collisions" in state.why_no_heat_noise
    state.save(tmp_path / "state.json")
    assert sk.load(tmp_path / "state.json").at([-1, 0.3]) == pytest.approx(state.at([-1, 0.3]), rel=1e-12)


def test_collisions_alone_keep_particles_and_energy_and_raise_the_entropy():
    model = sk.Model(reservoirs=[], band="flat", statistics="fermi", collisions=2)
    run = sk.evolve(model, [0, 1, 2, 4], L="inf", initial=lambda w: 0.4 + 0.3 * np.sin(2 * w), tolerance=1e-3)
    n = run.occupations
    assert np.ptp(run.particles) < 1e-8
    assert np.ptp(run.energy) < 1e-8
    assert np.all(np.diff(-(n * np.log(n) + (1 - n) * np.log1p(-n)) @ run.weights) > 1e-4)
    with pytest.raises(sk.InputError, match="steady state only"):
        _ = run.entropy_production


def test_the_course_in_time_is_that_of_plain_sums_over_levels():
    def on_levels(count):
        energies, step = np.linspace(0, 2, count + 1, retstep=True)
        weights = np.r_[0.5, np.ones(count - 1), 0.5] / count
        rates = 1 / (1 + (energies - energies[:, None] - 1) ** 2)

        def flow(_, n):
            a, b = weights * n, weights * (1 + n)
            gain = rates @ a + 3 / step * np.correlate(np.convolve(a, a), b)
            loss = b @ rates + 3 / step * np.correlate(np.convolve(b, b), a) + 0.2
            return (1 + n) * gain - n * loss

        return solve_ivp(flow, (0, 1), np.exp(-(energies**2)), rtol=1e-9, atol=1e-11).y[:, -1] @ (weights * energies)

    model = sk.Model(spectrum="1/(1 + (omega - 1)^2)", density="1", edges=[0, 2], collisions=3)
    run = sk.evolve(model, [1], L="inf", chi=1, loss=0.2, initial=lambda w: np.exp(-(w**2)), tolerance=1e-3)
    assert run.energy[0] == pytest.approx((4 * on_levels(200) - on_levels(100)) / 3, rel=run.error)
    assert run.error < 1e-5


def test_what_the_grid_cannot_give_is_refused_or_warned_of(monkeypatch):
    with pytest.raises(sk.InputError, match='collisions="inf"'):
        sk.steady_state(sk.Model(coupling="first-site", collisions=1), **POINT)
    monkeypatch.setattr("symkin.kinetic.grid.steady._CELLS_FOR_A_PEAK", 256)  # the same verdict, four grids sooner
    with pytest.raises(sk.SolverError, match="condensate"):
        sk.steady_state(
            sk.Model(spectrum="ohmic", density="sqrt(omega)", edges=[0, 1], collisions=1), **WARM | {"nu": 20}
        )
    with pytest.raises(sk.InputError, match="no states at 50"):
        sk.steady_state(sk.Model(collisions=1, statistics="fermi", **GAPPED), tolerance=1e-3, **POINT).at(50)
    monkeypatch.setattr(limits, "GRID_CELLS", 1024)
    with pytest.warns(sk.AccuracyWarning, match="not 1e-10"):
        sk.steady_state(sk.Model(collisions=1), tolerance=1e-10, **POINT)


@pytest.mark.parametrize(
    "logarithm", [lambda x: -200 * x, lambda x: -90 * x**2, lambda x: -150 * np.sin(np.pi * x) ** 2]
)
def test_a_convolution_keeps_the_digits_of_its_smallest_entries(logarithm):
    a = np.exp(logarithm(np.linspace(0, 1, 201)))
    found, truth = Convolution([a, a, a], floor=0), np.convolve(np.convolve(a, a), a)[200:401]
    assert found.values == pytest.approx(truth, rel=1e-9, abs=0)
    assert found.varied([a, None, 2 * a]) == pytest.approx(3 * truth, rel=1e-8, abs=0)


def test_a_bath_so_cold_that_its_rates_underflow_keeps_detailed_balance_on_a_fine_grid():
    model = sk.Model("ohmic", collisions=1, statistics="fermi")
    kernel = Grids(setup_of(model).system({"L": "inf", "nu": 0.5, "T": 0.005, "chi": 1})).on(4096).kernel
    jumps = np.arange(1, 100)
    np.testing.assert_allclose(np.log(kernel[4096 + jumps] / kernel[4096 - jumps]), jumps / 1024 / 0.005, rtol=1e-9)
