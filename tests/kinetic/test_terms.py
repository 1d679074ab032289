"""Each solver includes a further term that is not linear in n, or refuses it. The truth is SciPy's."""

from functools import cache, cached_property

import numpy as np
import pytest
from nonlinear import PairHops, PairLoss, with_process
from scipy.integrate import solve_ivp
from scipy.optimize import root

import symkin as sk
from symkin.kinetic.steady.distance import ErrorEstimator
from symkin.model.model import setup_of

SIGMA = {"bose": 1, "fermi": -1, "classical": 0}
ENERGIES = np.array([0.0, 0.4, 0.4, 1.1, 1.5])  # two modes of one level, which the hops tell apart
SPECTRUM = "1/(1 + (omega - 1)^2)"
CHI = 0.7
# The rate of the hops, that of the loss of pairs, the feed, the pump and the loss.
CASES = {
    "hops": (0.3, 0, 0, 0, 0),
    "hops, pump and loss": (0.3, 0, 0, 0.1, 0.4),
    "pairs and a pump": (0, 0.8, 0, 0.2, 0),
    "pairs that feed themselves, and hops": (0.3, 0.8, 0.2, 0, 0),
}


class Truth:
    """The equation, written without symkin."""

    def __init__(self, case, statistics, energies=ENERGIES, strength=1):
        self.hops, self.pairs, self.feed, self.pump, self.loss = CASES[case]
        self.energies, self.sigma = energies, SIGMA[statistics]
        self.rates = strength * CHI**2 / (1 + (energies - energies[:, None] - 1) ** 2) / len(energies)
        processes = [PairHops(self.hops)] * (self.hops > 0) + [PairLoss(self.pairs, self.feed)] * (self.pairs > 0)
        reservoir = sk.Reservoir(SPECTRUM, strength=strength, name="bath")
        sources = {"pump": self.pump or None, "loss": self.loss or None}
        model = sk.Model(reservoirs=[reservoir], energies=energies, statistics=statistics, **sources)
        self.model = with_process(model, *processes)
        self.is_closed = case == "hops"
        self.values = {"chi": CHI} | ({"nu": 0.4} if self.is_closed else {})

    def parts(self, n):
        h = 1 + self.sigma * n
        down = 2 * self.hops * ((h[:-1] * n[1:]) ** 2 - (n[:-1] * h[1:]) ** 2 / 2)
        return {
            "bath": h * (self.rates @ n) - n * (h @ self.rates),
            "hops": np.append(down, 0) - np.append(0, down),
            "pairs": self.feed * h - self.pairs * n * n.mean(),
            "pump": self.pump * h,
            "loss": -self.loss * n,
        }

    def flow(self, n):
        return sum(self.parts(n).values())

    def evolved(self, times, extra_loss=0, tolerance=1e-11):
        start = np.full(len(self.energies), 0.4)
        options = {"method": "LSODA", "rtol": tolerance, "atol": tolerance / 100, "t_eval": times}
        return solve_ivp(lambda t, n: self.flow(n) - extra_loss * n, (0, times[-1]), start, **options).y.T

    @cached_property
    def steady(self):
        def equations(n):
            return self.flow(n) + self.is_closed * (0.4 - n.mean())

        return root(equations, self.evolved([200.0], tolerance=1e-5)[0], tol=1e-14).x

    def slowest_rate(self, n):
        jacobian = np.array([self.flow(n + 1e-30j * step).imag * 1e30 for step in np.eye(len(n))])
        return np.sort(-np.linalg.eigvals(jacobian).real)[int(self.is_closed)]


shared_truth = cache(Truth)
each_case = pytest.mark.parametrize("case", CASES)
each_statistics = pytest.mark.parametrize("statistics", SIGMA)


@each_case
@each_statistics
def test_the_steady_state_and_its_observables_include_a_process(case, statistics):
    truth = shared_truth(case, statistics)
    state, n = sk.steady_state(truth.model, **truth.values), truth.steady
    np.testing.assert_allclose(state.occupations, n, rtol=1e-12)
    assert state.error < 1e-13
    assert state.relaxation_rate == pytest.approx(truth.slowest_rate(n), rel=1e-10)
    heat = {name: ENERGIES @ flow for name, flow in truth.parts(n).items() if flow.any()}
    assert dict(state.heat_currents) == pytest.approx(heat, rel=1e-9)
    h = 1 + truth.sigma * n
    flows = h[:, None] * truth.rates * n
    entropy = np.sum(flows * np.log(flows / flows.T))
    if truth.hops:
        entropy += PairHops(truth.hops).entropy_production(n, h)
    assert state.entropy_production == pytest.approx(entropy, rel=1e-9)


@each_case
@each_statistics
def test_the_estimate_of_an_error_is_the_distance_from_the_state_with_the_process(case, statistics):
    truth = shared_truth(case, statistics)
    system, errors = setup_of(truth.model).system(truth.values), 1e-6 * np.array([1, -2, 3, 1, -1])
    for flows in (True, False):
        change = ErrorEstimator(system, system.levels).change(truth.steady * (1 + errors), flows=flows)
        np.testing.assert_allclose(change, -errors, rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "statistics", "size", "extra_loss"),
    [
        ("hops", "bose", 5, 0),
        ("hops", "bose", 5, 0.2),  # a uniform loss is no mere factor here
        ("hops", "fermi", 20, 0),
        ("hops, pump and loss", "classical", 5, 0),
        ("pairs and a pump", "bose", 20, 0),
        ("pairs that feed themselves, and hops", "fermi", 5, 0),
    ],
)
def test_the_evolution_and_the_early_rate_include_a_process(case, statistics, size, extra_loss):
    truth, times = Truth(case, statistics, np.linspace(0, 1.5, size)), [0.3, 3, 30]
    run = sk.evolve(truth.model, times, chi=CHI, nu=0.4, loss=extra_loss)
    expected = truth.evolved(times, extra_loss)
    np.testing.assert_allclose(run.occupations, expected, rtol=1e-7)
    name = "hops" if truth.hops else "pairs"
    heat = [truth.energies @ truth.parts(n)[name] for n in expected]
    np.testing.assert_allclose(run.heat_currents[name], heat, rtol=1e-5)
    early = sk.early_rate(truth.model, chi=CHI, nu=0.4)
    np.testing.assert_allclose(early, truth.flow(np.full(size, 0.4)), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("case", ["hops", "pairs that feed themselves, and hops"])
def test_processes_work_where_nothing_scatters(case):
    truth = Truth(case, "fermi", strength=0)
    n = truth.steady
    np.testing.assert_allclose(sk.steady_state(truth.model, **truth.values).occupations, n, rtol=1e-11)
    run = sk.evolve(truth.model, [1e9], chi=CHI, nu=0.4 * truth.is_closed)
    np.testing.assert_allclose(run.occupations[0], n, rtol=1e-7)


def test_a_system_that_would_have_the_low_rank_form_takes_the_full_matrix():
    truth = Truth("pairs that feed themselves, and hops", "fermi", np.linspace(0, 1.5, 310))
    assert sk.steady_state(sk.Model(SPECTRUM, energies=truth.energies), nu=0.4).method != "dense"
    state = sk.steady_state(truth.model, **truth.values)
    assert np.abs(truth.flow(state.occupations)).max() < 1e-14
    assert state.relaxation_rate == pytest.approx(truth.slowest_rate(state.occupations), rel=1e-9)
    run = sk.evolve(truth.model, [0.5], chi=CHI, nu=0.4, tolerance=1e-6)
    np.testing.assert_allclose(run.occupations, truth.evolved([0.5]), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:kl_.* stays empty, because .* further terms")
@pytest.mark.parametrize("case", ["hops", "pairs and a pump"])
def test_a_sweep_includes_a_process_and_compares_with_no_series(case):
    truth = Truth(case, "fermi")
    swept = sk.sweep(truth.model, workers=1, **truth.values | {"chi": [0.3, 0.5, 0.6, CHI]})
    n = truth.steady
    assert swept["delta_n"][-1] == pytest.approx(n[0] - n[-1], rel=1e-11)
    assert swept["relaxation_rate"][-1] == pytest.approx(truth.slowest_rate(n), rel=1e-10)
    assert swept["heat_current_bath"][-1] == pytest.approx(ENERGIES @ truth.parts(n)["bath"], rel=1e-9)
    name = "hops" if truth.hops else "pairs"
    assert swept[f"heat_current_{name}"][-1] == pytest.approx(ENERGIES @ truth.parts(n)[name], rel=1e-9)
    assert np.isnan(swept["kl_consistent"]).all()


class Switch(PairLoss):
    """dn/dt = 6 + 6n² − n(11 + n²) = −(n − 1)(n − 2)(n − 3) for classical particles."""

    def rates(self, n, h):
        return 6 + 6 * n**2, 11 + n**2

    def derivatives(self, n, h):
        return np.diag(12 * n), np.diag(2 * n)


def test_a_process_can_give_classical_particles_a_second_state():
    model = with_process(sk.Model(energies=[0], statistics="classical"), Switch(1))
    with pytest.warns(sk.AccuracyWarning, match="second stable steady state, with 3 particles"):
        assert sk.steady_state(model, chi=1).occupations == pytest.approx([1], rel=1e-13)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda model: sk.steady_state(model, L=np.inf, nu=0.5, chi=1), "does not support"),
        (lambda model: sk.steady_state(model, L=5, N=np.inf, chi=1), "does not support"),
        (lambda model: sk.evolve(model, [1], L=np.inf, nu=0.5, chi=1), "finite L"),
        (lambda model: sk.early_rate(model, [0], L=np.inf, nu=0.5, chi=1), "finite L"),
        (lambda model: sk.steady_state(model, L=10_000, N=5, chi=1), "full matrix, which hops needs"),
        (lambda model: sk.evolve(model, [1], L=10_000, N=5, chi=1), "full matrix, which hops needs"),
    ],
)
def test_what_cannot_include_a_process_refuses_it(call, reason):
    with pytest.raises(sk.InputError, match=reason):
        call(with_process(sk.Model(), PairHops(1)))


def test_an_empty_state_is_not_taken_for_the_only_one():
    with pytest.raises(sk.InputError, match="with pairs there may be others"):
        sk.steady_state(with_process(sk.Model(), PairLoss(1)), L=3, chi=1)
