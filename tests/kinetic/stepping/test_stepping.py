"""The integrator behind evolve, where it is hard pressed."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.linalg import expm

import symkin as sk
from symkin.kinetic.stepping.collocation import radau

RATES = np.array([[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0.0]])


def two_groups(link):
    rates = np.zeros((6, 6))
    rates[:3, :3], rates[3:, 3:], rates[2, 3], rates[3, 2] = RATES[:3, :3], RATES[2:, 2:], link, 2 * link
    return rates


def integrated(rates, start, times):
    def flow(n, _):
        return (1 + n) * (rates @ n) - n * ((1 + n) @ rates)

    return odeint(flow, start, times, rtol=1e-13, atol=1e-14, mxstep=10**6)


@pytest.mark.parametrize("stages", [3, 9, 15])
def test_the_nodes_give_the_full_order(stages):
    method = radau(stages)
    powers = np.arange(2 * stages - 1)
    weights = np.linalg.inv(method.derivative)[-1]
    np.testing.assert_allclose(weights @ method.nodes[:, None] ** powers, 1 / (powers + 1), rtol=1e-13)
    places = np.array([1e-200, 0.3, 1])
    np.testing.assert_allclose(method.interpolation(places) @ np.expm1(method.nodes / 99), np.expm1(places / 99))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
@pytest.mark.parametrize("size", [4, 30, 200])
def test_the_tolerance_holds_between_the_steps(size, tolerance):
    rng = np.random.default_rng(size)
    rates, start = rng.random((size, size)) ** 6 * 10 ** rng.uniform(-2, 0, size), rng.uniform(0.01, 3, size)
    times = np.append(0, np.geomspace(1e-3, 300, 100) / size)
    run = sk.evolve(sk.Model(rates=rates), times, initial=start, tolerance=tolerance, chi=1)
    np.testing.assert_allclose(run.occupations, integrated(rates, start, times), rtol=tolerance)


def test_modes_that_start_empty_have_the_tolerance_from_the_first_moment():
    model, start = sk.Model("ohmic", statistics="fermi"), 1.0 * (np.arange(40) >= 20)
    rates = sk.evolve(model, [0], initial=start, L=40, T=0.07).rates()
    times = np.append(0, np.geomspace(1e-3, 1, 30)) / rates.sum(axis=0).mean()
    expected = odeint(lambda n, _: (1 - n) * (rates @ n) - n * ((1 - n) @ rates), start, times, rtol=1e-13, atol=1e-18)
    run = sk.evolve(model, times, initial=start, L=40, T=0.07)
    np.testing.assert_allclose(run.occupations, expected, rtol=1e-8, atol=1e-14)


def test_condensates_that_oscillate_and_settle():
    times = np.linspace(0, 0.05, 200)
    run = sk.evolve(sk.Model(rates=RATES), [*times, 1e30], N=1000, chi=1)
    np.testing.assert_allclose(run.occupations[:-1], integrated(RATES, np.full(5, 200.0), times), rtol=2e-8)
    np.testing.assert_allclose(run.occupations[-1], [499.6545741, 199.8739280, 299.0190233, 0.678343041, 0.774131584])
    assert run.method == "Radau IIA of order 17 and 29, dense" and run.residual < 1e-13


@pytest.mark.parametrize(("size", "filling", "form"), [(20, 1e11, "dense"), (320, 3, "low rank")])
def test_crowded_bosons_reach_their_steady_state(size, filling, form):
    model = sk.Model(parameters={"Delta": -3, "kappa": 2, "L": size, "nu": filling})
    run = sk.evolve(model, [1e30])
    assert form in run.method
    np.testing.assert_allclose(run.occupations[0], sk.steady_state(model).occupations, rtol=1e-9)


def test_a_slow_exchange_is_not_lost_in_an_approximate_jacobian():
    rates = np.kron([[1, 1e-11], [3e-11, 1]], np.ones((80, 80))) / 80
    times = np.array([1e5, 2e10, 1e11])
    run = sk.evolve(sk.Model(rates=rates, statistics="classical"), times, nu=1, chi=1)
    np.testing.assert_allclose(run.occupations[:, 0], (1 + np.exp(-4e-11 * times)) / 2, rtol=1e-8)


def test_groups_that_are_apart_keep_their_particles():
    run = sk.evolve(sk.Model(rates=two_groups(0)), [1e30], N=10, chi=1)
    alone = sk.steady_state(sk.Model(rates=RATES[:3, :3]), N=5, chi=1)
    np.testing.assert_allclose(run.occupations[0, :3], alone.occupations, rtol=1e-10)


@pytest.mark.parametrize("link", [1e-20, 1e-27])
def test_an_exchange_that_rounding_hides_is_refused(link):
    with pytest.raises(sk.SolverError, match="rounding hides it"):
        sk.evolve(sk.Model(rates=two_groups(link)), [1e30], N=10, chi=1)


@pytest.mark.parametrize("pump", [1e-100, 1, 1e100])
def test_a_pump_of_any_strength_from_an_empty_start(pump):
    pumps, losses, times = np.array([0, 0, 0, 0, 1.0]), np.linspace(0.1, 0.5, 5), [1e-9, 1e-3, 1, 100]
    generator = np.zeros((6, 6))
    generator[:5] = np.column_stack([RATES - np.diag(RATES.sum(axis=0) + losses), pumps])
    run = sk.evolve(sk.Model(rates=RATES, pump=pump * pumps, loss=losses, statistics="classical"), times, chi=1)
    expected = np.array([expm(generator * time)[:5, 5] for time in times])
    np.testing.assert_allclose(run.occupations[1:] / pump, expected[1:], rtol=1e-8)
    assert run.occupations[0, 4] / pump == pytest.approx(expected[0, 4], rel=1e-8, abs=0)


@pytest.mark.parametrize("size", [20, 320])
def test_a_pump_and_a_loss_far_weaker_than_scattering(size):
    times = np.array([1e20, 1e25, 1e30])
    run = sk.evolve(sk.Model(pump=1e-25, loss=3e-25), times, L=size, chi=0.001)
    np.testing.assert_allclose(run.particles / size, -np.expm1(-2e-25 * times) / 2, rtol=1e-8)


def test_a_loss_by_mode_is_followed_far_down():
    losses = np.linspace(1, 2, 5)
    run = sk.evolve(sk.Model(rates=RATES, loss=losses, statistics="classical"), [40], nu=1, chi=1)
    expected = expm(40 * (RATES - np.diag(RATES.sum(axis=0) + losses))).sum(axis=1)
    np.testing.assert_allclose(run.occupations[0], expected, rtol=1e-7)


def test_a_runaway_pump_is_followed_until_it_would_overflow():
    model = sk.Model(pump=2e-9, loss=1e-9, parameters={"L": 4})
    assert sk.evolve(model, [1e10], chi=0.001).particles[0] == pytest.approx(8 * np.expm1(10), rel=1e-8)
    with pytest.raises(sk.SolverError, match=r"pump outgrows the loss.*overflow"):
        sk.evolve(model, [1e12], chi=0.001)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_any_unit_of_time(unit):
    runs = [sk.evolve(sk.Model(rates=RATES * x), np.array([0.1, 1e9]) / x, N=10, chi=1) for x in (1, unit)]
    np.testing.assert_allclose(runs[0].occupations, runs[1].occupations, rtol=1e-10)


def test_threads_give_the_same_bits():
    def run(size):
        return sk.evolve(sk.Model(), [1e9, 1e20], L=size, nu=0.5).occupations.tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, [5, 30, 30, 5])) == [run(5), *[run(30)] * 2, run(5)]
