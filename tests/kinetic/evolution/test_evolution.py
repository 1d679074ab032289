import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from truth import SIGMA, chain, lorentzian, rate_of_change

import symkin as sk


@pytest.mark.parametrize("loss", [0, 2e-9])
@pytest.mark.parametrize("statistics", SIGMA)
def test_against_an_explicit_integrator(statistics, loss):
    start, times = np.random.default_rng(1).random(12), [2e9, 0, 1e8]
    rate = rate_of_change(chain(12), lorentzian(-1, 1), SIGMA[statistics])
    expected = solve_ivp(
        lambda _, n: rate(n) - loss * n, (0, 2e9), start, "DOP853", rtol=1e-12, atol=1e-14, dense_output=True
    )
    run = sk.evolve(
        sk.Model(statistics=statistics), times, initial=start, loss=loss, Delta=-1, kappa=1, L=12, chi=0.001
    )
    np.testing.assert_allclose(run.occupations, expected.sol(times).T, rtol=1e-7)
    np.testing.assert_allclose(run.occupations.sum(axis=1), start.sum() * np.exp(-loss * np.array(times)), rtol=1e-12)


@pytest.mark.parametrize(("statistics", "particles"), [("bose", 50), ("fermi", 1), ("classical", 1)])
def test_a_long_stiff_run_from_one_mode_ends_in_the_steady_state(statistics, particles):
    model, start = sk.Model(statistics=statistics, parameters={"Delta": -3, "kappa": 0.1}), np.zeros(100)
    start[-1] = particles
    run = sk.evolve(model, np.geomspace(1, 1e30, 61), initial=start)
    assert run.occupations.min() >= 0 and run.occupations.max() <= particles
    np.testing.assert_allclose(run.occupations.sum(axis=1), particles, rtol=1e-12)
    np.testing.assert_allclose(run.occupations[-1], sk.steady_state(model, N=particles).occupations, rtol=1e-9)


def test_the_approach_to_the_steady_state_has_the_relaxation_rate():
    model = sk.Model(parameters={"Delta": -2, "kappa": 1, "L": 4, "N": 2})
    state = sk.steady_state(model)
    run = sk.evolve(model, np.array([13, 14]) / state.relaxation_rate, tolerance=1e-11)
    distances = np.abs(run.occupations - state.occupations).max(axis=1)
    assert np.log(distances[0] / distances[1]) == pytest.approx(1, rel=0.01)


def test_degenerate_modes_start_apart_and_end_together():
    run = sk.evolve(sk.Model(band="ring"), [0, 1e15], initial=[0, 1, 0, 0], L=4)
    assert run.occupations[0].tolist() == [0, 1, 0, 0]
    np.testing.assert_allclose(
        run.occupations[1], sk.steady_state(sk.Model(band="ring"), L=4, N=1).occupations, rtol=1e-9
    )


@pytest.mark.parametrize(("coupling", "width"), [("every-site", 2), ("first-site", 2), ("uniform", 0.25)])
def test_low_rank_against_an_explicit_integrator(coupling, width):
    size, sites = 800, {"every-site": slice(None), "first-site": slice(1)}.get(coupling)
    shapes = 2 / (size + 1) * np.sin(np.pi * np.outer(np.arange(1, size + 1), np.arange(1, size + 1)) / (size + 1)) ** 2
    rate = rate_of_change(chain(size), lorentzian(-1, width), 1, sites and shapes[sites].T @ shapes[sites])
    start, end = np.random.default_rng(2).random(size), 1e8 * (size if coupling == "first-site" else 1)
    run = sk.evolve(sk.Model(coupling=coupling), [end], initial=start, Delta=-1, kappa=width, L=size)
    expected = solve_ivp(lambda _, n: rate(n), (0, end), start, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    assert "low rank" in run.method and run.residual < 1e-12
    np.testing.assert_allclose(run.occupations[0], expected, rtol=1e-7)


def test_the_continuum_against_a_ring_and_its_steady_state():
    values, times = {"Delta": -1, "kappa": 2}, [3e8, 1e13]

    def start(omega):
        return np.exp(-(omega**2))

    infinite = sk.evolve(sk.Model(), times, initial=start, L="inf", **values)
    ring = sk.evolve(sk.Model(band="ring"), times, initial=start, L=128, **values)
    energy = infinite.occupations @ (infinite.weights * infinite.energies)
    np.testing.assert_allclose(energy, ring.occupations @ ring.energies / 128, rtol=1e-7)
    state = sk.steady_state(sk.Model(), L="inf", nu=infinite.parameters["nu"], **values)
    np.testing.assert_allclose(infinite.occupations[1], state.at(infinite.energies), rtol=1e-8)


def test_a_continuum_with_a_kink_warns():
    with pytest.warns(sk.AccuracyWarning, match="not smooth"):
        sk.evolve(sk.Model("exp(-Abs(omega - 1))"), [1], L="inf", nu=0.5)


def test_the_early_rate_is_the_first_slope():
    model = sk.Model(coupling="every-site", parameters={"Delta": -3, "kappa": 0.5})
    slope = (sk.evolve(model, [1e3], tolerance=1e-12).occupations[0] - 0.5) / 1e3
    np.testing.assert_allclose(sk.early_rate(model), slope, rtol=1e-3)


def test_initial_states_from_files(tmp_path):
    (tmp_path / "state.csv").write_text("n;energy\n0,5;1,414\n1;-1,414\n0;0\n")
    run = sk.evolve(sk.Model(), [0], initial=tmp_path / "state.csv", L=3)
    assert (run.occupations.tolist(), run.parameters["N"]) == ([[1, 0, 0.5]], 1.5)


def test_progress_rises_to_one():
    shares = []
    sk.evolve(sk.Model(), [1e12], L=5, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"times": [-1]}, "from 0 up"),
        ({"times": [np.nan]}, "finite"),
        ({"loss": -1}, "at least 0"),
        ({"initial": [1, 0]}, "2 occupations for 3 modes"),
        ({"initial": [1, 0, 2]}, "from 0 to 1"),
        ({"initial": [[0, 1], [1, 0], [2, 0]]}, "energy 0 where"),
        ({"initial": [1, 0, 0], "N": 2}, "conflicts"),
    ],
)
def test_bad_runs(arguments, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.evolve(sk.Model(statistics="fermi", parameters={"L": 3, "N": 1}), **{"times": [1]} | arguments)


@pytest.mark.parametrize("offset", [0, 5e9])
def test_initial_rows_must_have_the_energies_of_the_modes(offset):
    model, rows = sk.Model(energies=offset + 1e6 * np.arange(4)), np.column_stack([[-9e6, -5e6, 7e6, 9e6], np.ones(4)])
    with pytest.raises(sk.InputError, match="where the model has"):
        sk.evolve(model, [1], initial=rows + np.array([offset, 0]))


@pytest.mark.parametrize(("centre", "width"), [(1.1, 1e-2), (-0.37, 1e-3), (0.6123, 2e-5)])
@pytest.mark.parametrize("is_table", [False, True])
def test_a_narrow_peak_of_the_start_is_found_in_the_continuum(centre, width, is_table):
    def start(w):
        return 0.1 + np.exp(-(((w - centre) / width) ** 2)) / width

    def in_peak(x):
        return np.exp(-(x**2)) / (np.pi * np.sqrt(4 - (centre + width * x) ** 2))

    points = np.concatenate([[-2], centre + width * np.linspace(-7, 7, 281), [2]])
    initial = np.column_stack([points, start(points)]) if is_table else start
    run = sk.evolve(sk.Model(), [0], initial=initial, L="inf", tolerance=1e-6)
    assert run.particles[0] == pytest.approx(0.1 + quad(in_peak, -7, 7)[0], rel=1e-5)


def test_rows_out_of_order_need_the_digits_that_tell_their_modes_apart():
    model = sk.Model(energies=[0, 1, 1.0001])
    assert sk.evolve(model, [0], initial=[[0, 1], [1, 3], [1, 2]]).occupations[0].tolist() == [1, 3, 2]
    with pytest.raises(sk.InputError, match="give more digits"):
        sk.evolve(model, [0], initial=[[1, 2], [1, 3], [0, 1]])


def test_times_far_below_the_relaxation_are_pointed_out():
    early, late = (sk.evolve(sk.Model(), [1, end]) for end in (100, 1e11))
    assert "relaxation takes a time of about 1e+11" in str(early)
    assert "relaxation takes" not in str(late)
    assert 0.1 < early.time_scale * sk.steady_state(sk.Model()).relaxation_rate < 1


def test_a_continuum_too_crowded_to_read_back_is_refused():
    model, values = sk.Model("ohmic", band="flat"), {"L": "inf", "T": 0.3}
    with pytest.raises(sk.InputError, match="too sharp"):
        sk.evolve(model, [1], initial=sk.steady_state(model, nu=3, **values), **values)


def test_a_formula_in_nu_has_the_filling_of_the_start():
    model, values = sk.Model("exp(omega*nu)"), {"L": 3, "chi": 1}
    uniform = sk.evolve(model, [1], N=3, **values)
    np.testing.assert_allclose(
        sk.evolve(model, [1], initial=[1, 1, 1], nu=1, **values).occupations, uniform.occupations
    )
    with pytest.raises(sk.InputError, match="has the filling 1: give that as nu"):
        sk.evolve(model, [1], initial=[1, 1, 1], N=2, **values)
