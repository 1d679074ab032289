"""The slowest rate, against all eigenvalues of a Jacobian that is written out again."""

import pickle

import numpy as np
import pytest
from truth import SIGMA

import symkin as sk
from symkin import limits
from symkin.kinetic.observables import relaxation
from symkin.kinetic.observables.leftmost import none_is_further_left

NEEDLE = [sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", sites=[5], bind={"T": 300}, strength=10)]
GAPPED = np.concatenate([np.linspace(0, 1, 80), np.linspace(3, 4, 80)])
CASES = {
    "the bottom of the band of rates": ({}, {"L": 320}),
    "a narrow line": ({"statistics": "fermi"}, {"L": 200, "Delta": -1, "kappa": 0.05}),
    "several condensates": (
        {"spectrum": "cavities", "band": "flat"},
        {"L": 150, "N": 1e7, "Delta1": 0.1, "Delta2": -2.3, "kappa1": 0.4, "kappa2": 0.4},
    ),
    "a gap": ({"spectrum": "exp(-2*omega^2 + omega/3)", "energies": GAPPED}, {}),
    "short jumps": ({"spectrum": "exp(-400*omega^2 + omega)", "band": "flat", "statistics": "classical"}, {"L": 200}),
    "a needle": ({"reservoirs": NEEDLE}, {"L": 200, "N": 600, "T": 1}),
    "degenerate modes": ({"band": "ring"}, {"L": 250}),
    "pump and loss": ({"pump": "1e-11*exp(omega)", "loss": 1e-10}, {"L": 150, "chi": 0.001}),
}


def slowest(state, decay=None):
    """`decay` is the loss less σ times the pump."""
    rates, n, sigma = state.rates(), state.occupations, SIGMA[state.model.statistics]
    own = sigma * rates @ n - (1 + sigma * n) @ rates - (0 if decay is None else decay)
    values = -np.linalg.eigvals((1 + sigma * n)[:, None] * rates - sigma * n[:, None] * rates.T + np.diag(own))
    return (np.delete(values, np.abs(values).argmin()) if decay is None else values).real.min()


@pytest.mark.parametrize("case", CASES)
def test_against_all_eigenvalues(case):
    model = sk.Model(**CASES[case][0])
    state = sk.steady_state(model, **CASES[case][1])
    decay = 1e-10 - 1e-11 * np.exp(state.energies) if case == "pump and loss" else None
    assert state.relaxation_rate == pytest.approx(slowest(state, decay), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ({}, {"Delta": -2, "kappa": 2}),
        ({"statistics": "fermi"}, {"Delta": -1, "kappa": 1}),
        ({"spectrum": "exp(-omega^2 + omega/2)", "statistics": "classical"}, {}),
    ],
)
def test_the_continuum_is_the_limit_of_long_rings(arguments, values):
    ring = sk.steady_state(sk.Model(band="ring", **arguments), L=20_000, nu=0.4, **values)
    infinite = sk.steady_state(sk.Model(**arguments), L="inf", nu=0.4, **values)
    copy = pickle.loads(pickle.dumps(infinite))
    assert copy.relaxation_rate == infinite.relaxation_rate == pytest.approx(ring.relaxation_rate, rel=1e-6, abs=0)


OSCILLATING = {"N": 1e6, "chi": 1, "Delta1": -0.9, "Delta2": 2.8, "kappa1": 0.1, "kappa2": 0.3}


def test_oscillating_condensates_decay_more_slowly_than_the_first_eigenvalue_that_a_search_finds():
    assert sk.steady_state(sk.Model("cavities"), L=150, **OSCILLATING).relaxation_rate == pytest.approx(0.00378342)
    swept = sk.sweep(sk.Model("cavities"), order=0, workers=1, L=150, **OSCILLATING | {"N": [1e6, 9e5, 8e5]})
    assert swept["relaxation_rate"][0] == pytest.approx(0.00378342)


@pytest.mark.parametrize(
    ("size", "coupling"),
    [(36, "uniform"), (37, "every-site"), (110, "every-site"), (111, "uniform"), (301, "uniform"), (340, "every-site")],
)
def test_random_pairs_of_cavities_alone_and_in_a_sweep(size, coupling):
    random, model = np.random.default_rng([size, len(coupling)]), sk.Model("cavities", coupling=coupling)
    values = {"L": size, "Delta1": random.uniform(-4, 0), "Delta2": random.uniform(0, 4)}
    values |= {f"kappa{k}": random.uniform(0.1, 0.5) + 0.6 * (size > 300) for k in (1, 2)}
    numbers = [10, 1e3, 1e5] if size < 300 else [1e3]
    swept = sk.sweep(model, order=0, workers=1, N=numbers, **values)["relaxation_rate"]
    for particles, rate in zip(numbers, swept, strict=True):
        state = sk.steady_state(model, N=particles, **values)
        assert [state.relaxation_rate, rate] == pytest.approx([slowest(state)] * 2, rel=1e-7, abs=0)


def test_the_continuum_with_two_cavities_against_all_eigenvalues(monkeypatch):
    values = {"L": "inf", "nu": 0.5, "Delta1": -0.9, "Delta2": 2.8, "kappa1": 0.7, "kappa2": 0.9}
    rate = sk.steady_state(sk.Model("cavities"), **values).relaxation_rate
    monkeypatch.setattr(relaxation, "_MOST_REDUCED", 0)
    assert rate == pytest.approx(sk.steady_state(sk.Model("cavities"), **values).relaxation_rate, rel=1e-8, abs=0)


def test_a_rate_that_only_a_search_gave_is_called_a_bound(monkeypatch, tmp_path):
    expected = sk.steady_state(sk.Model(), L=320)
    assert not expected.relaxation_rate_is_bound and "at most" not in repr(expected)
    monkeypatch.setattr(relaxation, "_MOST_REDUCED", 0)
    monkeypatch.setattr(limits, "DENSE_LEVELS", 310)
    state = sk.steady_state(sk.Model(), L=320)
    with pytest.warns(sk.AccuracyWarning, match="only an upper bound"):
        assert state.relaxation_rate == pytest.approx(expected.relaxation_rate, rel=1e-8, abs=0)
    state.save(tmp_path / "state.json")
    assert "at most" in repr(sk.load(tmp_path / "state.json"))
    with pytest.warns(sk.AccuracyWarning, match="only an upper bound"):
        assert np.isnan(sk.sweep(sk.Model(), L=320, N=[50], order=0, workers=1)["relaxation_rate"][0])


def test_the_proof_holds_for_the_leftmost_eigenvalue_only():
    matrix = np.array([[1.0, 0.3, 0, 0], [0, 2, 0, 0], [0, 0, 1.5, 900], [0, 0, -900, 1.5]])
    values, vectors = np.array([1.0, 2.0]), np.array([[1, 0, 0, 0], np.array([0.3, 1, 0, 0]) / np.hypot(0.3, 1)])
    assert none_is_further_left(np.array([matrix] * 2), values, vectors[:, None]).tolist() == [True, False]
    matrix[2, 2] = matrix[3, 3] = 0.999
    assert not none_is_further_left(matrix[None], values[:1], vectors[:1, None])[0]
