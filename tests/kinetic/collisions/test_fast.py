"""Fast collisions: the thermal state that the reservoirs set, and its course in time."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import ive

import symkin
from symkin import AccuracyWarning, InputError, Model, Reservoir, SolverError, early_rate, evolve, steady_state
from symkin.kinetic.collisions import fast_power

INF = math.inf
FAST = Model(collisions="inf")
TWO = [Reservoir(spectrum="1 + tanh(omega)/2", name="a"), Reservoir(spectrum="1/(1 + (omega - 2)**2)", name="b")]
PUMPED = {"pump": "(1 + omega)/50", "loss": "0.3 + omega/50"}


def ohmic(statistics):
    return Model(spectrum="ohmic", statistics=statistics, collisions="inf")


@pytest.mark.parametrize(
    ("detuning", "kappa", "beta"), [(-40, 20, 0.0942450383566), (-3, 1, 1.43722000317), (10, 4, -0.394609908229)]
)
def test_the_infinite_chain_has_the_known_temperatures(detuning, kappa, beta):
    state = steady_state(FAST, Delta=detuning, kappa=kappa, L=INF, nu=0.5)
    assert state.beta == pytest.approx(beta, rel=1e-11)
    assert state.at(0.3) == pytest.approx(1 / math.expm1(beta * (0.3 - state.chemical_potential)), rel=1e-10)


@pytest.mark.parametrize(("statistics", "T"), [("bose", 1e-4), ("fermi", 1e-4), ("classical", 2), ("bose", 1e12)])
def test_a_thermal_bath_gives_its_own_beta(statistics, T):
    assert steady_state(ohmic(statistics), T=T, L=6, N=3).beta == pytest.approx(1 / T, rel=1e-12)


def test_an_offset_of_the_energies_changes_only_the_chemical_potential():
    low, high = (steady_state(Model(energies=np.array([0, 1, 2.5]) + x, collisions="inf"), N=1e9) for x in (0, 2**40))
    assert high.beta == pytest.approx(low.beta, rel=1e-13)
    assert high.relaxation_rate == pytest.approx(low.relaxation_rate, rel=1e-12)


@pytest.mark.parametrize(("statistics", "more", "values"), [("bose", PUMPED, {}), ("fermi", {}, {"N": 2})])
def test_a_large_rate_of_collisions_tends_to_the_fast_limit(statistics, more, values):
    fast, large = (
        steady_state(
            Model(energies=range(4), reservoirs=TWO, statistics=statistics, collisions=C, **more), chi=1, **values
        )
        for C in ("inf", 1e7)
    )
    for name in ("occupations", "relaxation_rate", "entropy_production", "heat_currents", "heat_noise"):
        assert getattr(fast, name) == pytest.approx(getattr(large, name), rel=2e-5)


def test_the_course_from_an_empty_start_is_that_of_a_large_rate():
    models = (Model(energies=range(3), collisions=C, **PUMPED) for C in ("inf", 1e5))
    fast, large = (evolve(model, [0, 1], chi=30, tolerance=1e-4) for model in models)
    assert math.isnan(fast.beta[0])
    assert fast.occupations == pytest.approx(large.occupations, rel=1e-3)


def test_a_start_thermalises_with_its_particles_and_its_energy():
    start = np.array([0.2, 1.5, 0, 0.3])
    run = evolve(ohmic("bose"), [0, 50], initial=start, T=2, L=4, chi=1, tolerance=1e-5)
    assert run.particles == pytest.approx(2, rel=1e-14)
    assert run.energy[0] == pytest.approx(start @ run.energies, rel=1e-13)
    assert np.diff(np.log1p(1 / run.occupations[0])) == pytest.approx(run.beta[0] * np.diff(run.energies))
    assert run.beta[1] == pytest.approx(0.5, rel=1e-5)


def test_the_early_rate_is_linear_and_keeps_the_power():
    fast, free = (early_rate(model, Delta=-3, kappa=1, L=5, N=2, chi=1) for model in (FAST, Model()))
    energies = -2 * np.cos(np.pi * np.arange(1, 6) / 6)
    assert fast == pytest.approx(energies * (energies @ free) / (energies @ energies), abs=1e-15)


def test_of_two_stable_temperatures_the_one_that_evolve_reaches_is_returned():
    # With q = exp(-beta), the power is proportional to -(q - 1/4)(q - 1/2)(q - 2), and uniform filling is q = 1.
    rates = [[0, 1.625, 0, 0], [0.25, 0, 0, 0], [0, 0, 0, 1], [0, 0, 2.75, 0]]
    model = Model(energies=range(4), rates=rates, statistics="classical", collisions="inf")
    with pytest.warns(AccuracyWarning, match="second stable steady state, with beta = 1.38629"):
        assert steady_state(model, N=1, chi=1).beta == pytest.approx(-math.log(2), rel=1e-13)
    assert evolve(model, [1e3], N=1, chi=1, tolerance=1e-4).beta == pytest.approx([-math.log(2)], rel=1e-4)


def test_a_ground_state_keeps_its_infinite_beta_in_a_file(tmp_path):
    state = steady_state(ohmic("fermi"), T=0, L=5, N=2.5)
    assert state.occupations == pytest.approx([1, 1, 0.5, 0, 0])
    state.save(tmp_path / "state.json")
    assert symkin.load(tmp_path / "state.json").beta == state.beta == INF


def test_the_cubic_band_condenses_what_it_cannot_hold():
    state = steady_state(Model(band="cubic", spectrum="ohmic", collisions="inf"), T=3, L=INF, nu=2)
    j = np.arange(1, 20_001)  # the series of n in exp(-beta (omega + 6)), whose tail falls as j^(-3/2)
    held = np.sum(ive(0, 2 * j / 3) ** 3) + 2 * (4 * np.pi / 3) ** -1.5 / np.sqrt(j[-1] + 0.5)
    assert state.condensate_fraction == pytest.approx(1 - held / 2, rel=1e-7)
    assert state.chemical_potential == pytest.approx(-6)


def test_the_low_rank_form_agrees_with_the_full_matrix(monkeypatch):
    model = Model(reservoirs=[Reservoir(spectrum="1 + tanh(omega)/2", coupling="every-site"), TWO[1]], collisions="inf")
    found = []
    for most in (0, 1000):
        monkeypatch.setattr(fast_power, "_ALWAYS_DENSE", most)
        state = steady_state(model, L=400, N=1e8)
        found.append([state.beta, state.relaxation_rate, state.heat_noise["b"]])
    assert found[0] == pytest.approx(found[1], rel=1e-10)


def test_what_has_no_temperature_says_so():
    assert steady_state(FAST, L=1, N=3).beta is None
    assert steady_state(Model(), L=3, N=3).beta is None
    with pytest.raises(SolverError, match="no rate changes the energy"):
        steady_state(Model(reservoirs=[], collisions="inf"), L=3, N=1)
    with pytest.raises(InputError, match="pump outgrows the loss"):
        steady_state(Model(pump=2, loss=1, collisions="inf"), L=3, chi=1)


def test_a_sweep_does_not_give_the_free_result():
    model = Model(energies=[0, 1, 3], rates=[[0, 2, 1], [1, 0, 3], [1, 1, 0]], collisions="inf")
    table = symkin.sweep(model, N=np.arange(1, 9), chi=1)
    assert table["energy"][-1] == pytest.approx(steady_state(model, N=8, chi=1).energy, rel=1e-12)


def test_proven_digits_make_the_power_vanish():
    model = Model(energies=[0, 1, 3], spectrum="1/(1 + (omega - 2)**2)", collisions="inf")
    state = steady_state(model, N=2, digits=40)
    with mpmath.workdps(50):
        levels = list(zip([0, 1, 3], state.precise_occupations, strict=True))
        power = sum((x - y) * (1 + n) * m / (1 + (y - x - 2) ** 2) for x, n in levels for y, m in levels)
        beta = mpmath.log((1 + 1 / levels[1][1]) / (1 + 1 / levels[0][1]))
        assert state.proven
        assert max(abs(power), abs(beta - mpmath.mpf(state.precise_beta))) < 1e-38


def test_a_condensate_that_gains_more_than_it_loses_is_refused():
    model = Model("ohmic", energies=[0, 1, 2], collisions="inf", pump=[0.2, 0.1, 0.1], loss=[0.1, 0.2, 0.3])
    with pytest.raises(InputError, match="outgrows"):
        steady_state(model, T=1, chi=1)


def test_the_chemical_potential_in_a_gap_balances_tails_that_underflow():
    model = Model("ohmic", energies=[0, 1, 1], collisions="inf", statistics="fermi")
    state = steady_state(model, T=5e-4, N=1, chi=1)
    assert state.chemical_potential == pytest.approx(0.5 - 5e-4 * np.log(2) / 2, rel=1e-12)


def test_cold_fermions_in_a_gap_relax_by_the_jumps_above_it():
    """A particle above the gap jumps by u = 0.1, and the energy varies by pairs of a particle and a hole, 1 apart."""
    model = Model("ohmic", energies=[0, 1, 1.1], collisions="inf", statistics="fermi")
    state = steady_state(model, T=1e-3, N=1, chi=1)
    assert state.relaxation_rate == pytest.approx(2 * 0.1**2 * state.rates()[2, 1], rel=1e-9, abs=0)


@pytest.mark.parametrize(("statistics", "start"), [("fermi", [1, 1, 0]), ("bose", [2, 0, 0])])
def test_a_ground_state_rests_at_zero_temperature(statistics, start):
    model = Model("ohmic", energies=[0, 1, 2], statistics=statistics, collisions="inf")
    course = evolve(model, [1, 10], T=0, chi=1, initial=start)
    assert course.occupations.tolist() == [start, start]
    assert course.beta.tolist() == [np.inf, np.inf]
    assert course.entropy_production.tolist() == [0, 0]
