"""The rate equation, against its solution in exact fractions."""

import fock
import numpy as np
import pytest
from truth import SIGMA, chain

import symkin as sk
from symkin.master_equation import multilevel, rate_iteration, rates
from symkin.master_equation.states import States

pytestmark = pytest.mark.filterwarnings("ignore:there is no mean field")


def assert_solves(state, matrix, particles, statistics):
    means, correlations = fock.rate_equation(matrix, particles, SIGMA[statistics])
    assert state.error < 1e-10
    np.testing.assert_allclose(state.occupations, means, rtol=max(3 * state.error, 1e-13))
    np.testing.assert_allclose(state.correlations, correlations, atol=1e-9)


@pytest.mark.parametrize(
    ("statistics", "size", "particles", "line", "ends"),
    [
        ("bose", 6, 4, (-20, 8), [1.04031454604, 0.387217421338]),
        ("fermi", 12, 5, (-20, 8), [0.516881749858, 0.320231256018]),
        ("bose", 10, 10, (-3, 1), [6.4098341403, 0.0095267629569]),
    ],
)
def test_reference_values(statistics, size, particles, line, ends):
    state = sk.exact(sk.Model(statistics=statistics), L=size, N=particles, Delta=line[0], kappa=line[1])
    assert state.method == "rates"
    np.testing.assert_allclose(state.occupations[[0, -1]], ends, rtol=1e-11)


def test_states_are_numbered_one_to_one():
    states = States(np.array([2, 1, 4, 3]), 5)
    occupations = states.occupations.toarray()
    expected = [n for n in np.ndindex(3, 2, 5, 4) if sum(n) == 5]
    np.testing.assert_array_equal(occupations, expected)
    np.testing.assert_array_equal(states.number(occupations), np.arange(len(expected)))


def seeded_rates(kind, size, random):
    groups = np.arange(size) % 3
    return {
        "plain": random.random((size, size)),
        "stiff": 10 ** random.uniform(-14, 0, (size, size)),
        "gapped": random.random((size, size)) * np.where(groups[:, None] == groups, 1, 10 ** random.uniform(-25, -3)),
        "one way": np.roll(np.diag(10 ** random.uniform(-2, 0, size)), 1, axis=0),
    }[kind]


@pytest.mark.parametrize("is_iterated", [False, True])
@pytest.mark.parametrize("kind", ["plain", "stiff", "gapped", "one way"])
@pytest.mark.parametrize(
    ("statistics", "size", "particles"),
    [("bose", 2, 20), ("bose", 3, 5), ("bose", 5, 2), ("fermi", 6, 3), ("fermi", 7, 5), ("classical", 4, 2)],
)
def test_any_rates_to_the_stated_error(monkeypatch, is_iterated, kind, statistics, size, particles):
    if is_iterated:
        monkeypatch.setattr(rates, "ELIMINATED_STATES", 0)
    matrix = seeded_rates(kind, size, np.random.default_rng([size, particles]))
    assert_solves(sk.exact(sk.Model(rates=matrix, statistics=statistics), N=particles), matrix, particles, statistics)


@pytest.mark.parametrize("kind", ["plain", "stiff", "one way"])
def test_coarser_lattices_give_what_elimination_gives(monkeypatch, kind):
    model = sk.Model(rates=seeded_rates(kind, 4, np.random.default_rng(1)))
    eliminated = sk.exact(model, N=16)
    refined, outcomes = rate_iteration.refined, []

    def only_on_lattices(step, p, *arguments, preconditioner=None, **_):
        if preconditioner is None:
            return p, False
        better, has_converged = refined(step, p, *arguments, preconditioner=preconditioner)
        outcomes.append(has_converged)
        return better, has_converged

    monkeypatch.setattr(rate_iteration, "refined", only_on_lattices)
    monkeypatch.setattr(rates, "ELIMINATED_STATES", 0)
    monkeypatch.setattr(multilevel, "_FACTORISED_CELLS", 50)
    state = sk.exact(model, N=16)
    assert set(outcomes) == {True}
    assert state.error < 1e-10
    np.testing.assert_allclose(state.occupations, eliminated.occupations, rtol=state.error)
    np.testing.assert_allclose(state.correlations, eliminated.correlations, atol=1e-9)


def test_an_iteration_that_runs_out_of_work_names_the_method_to_use(monkeypatch):
    monkeypatch.setattr(rate_iteration, "_WORK", 1e4)
    with pytest.raises(sk.SolverError, match="use --method sample"):
        sk.exact(sk.Model(rates=seeded_rates("plain", 4, np.random.default_rng(1))), N=22)


@pytest.mark.parametrize("statistics", SIGMA)
def test_degenerate_modes_have_the_moments_of_their_own_equation(statistics):
    model, values = sk.Model(band="ring", statistics=statistics), {"L": 5, "N": 3, "Delta": -2, "kappa": 1}
    state = sk.exact(model, **values)
    assert_solves(state, sk.steady_state(model, **values).rates(), 3, statistics)
    assert "degenerate" in state.approximations[-1]


@pytest.mark.parametrize(("statistics", "size", "particles"), [("bose", 8, 7), ("fermi", 14, 8)])
@pytest.mark.parametrize("temperature", [1, 0.03])
def test_a_thermal_bath_gives_the_canonical_ensemble(statistics, size, particles, temperature):
    state = sk.exact(sk.Model("ohmic", statistics=statistics), L=size, N=particles, T=temperature)
    n = np.array(fock.states(size, particles, SIGMA[statistics]))
    weights = np.exp(-(n @ chain(size) - np.min(n @ chain(size))) / temperature)
    np.testing.assert_allclose(state.occupations, weights @ n / weights.sum(), rtol=1e-10)
    spread = weights @ (n - state.occupations) ** 2 / weights.sum()
    np.testing.assert_allclose(state.variances, spread, rtol=1e-8, atol=1e-28)


def test_modes_that_only_drain():
    matrix = np.array([[0, 1, 1, 0], [2, 0, 0, 1], [0, 0, 0, 1], [0, 0, 3, 0.0]])
    for statistics, particles in (("bose", 3), ("fermi", 1), ("fermi", 2), ("fermi", 3), ("classical", 2)):
        state = sk.exact(sk.Model(rates=matrix, statistics=statistics), N=particles)
        assert_solves(state, matrix, particles, statistics)


@pytest.mark.parametrize("method", ["rates", "sample"])
def test_several_steady_states_are_refused(method):
    two_sinks = [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    for statistics in SIGMA:
        with pytest.raises(sk.SolverError, match="several steady states"):
            sk.exact(sk.Model(rates=two_sinks, statistics=statistics), N=1, method=method)
    filled = sk.exact(sk.Model(rates=two_sinks, statistics="fermi"), N=2, method=method)
    assert filled.occupations.tolist() == [1, 1, 0]
