"""Standard errors are claims: they must cover the solution of the rate equation."""

from functools import cache

import numpy as np
import pytest

import symkin as sk

pytestmark = pytest.mark.filterwarnings("ignore:after .* jumps")
RANDOM = np.random.default_rng(0)
HALVES = np.arange(4)[:, None] // 2 == np.arange(4) // 2
CASES = {
    "narrow line": (sk.Model(), {"L": 6, "N": 5, "Delta": -3, "kappa": 0.5}),
    "degenerate fermions": (sk.Model(statistics="fermi", band="ring"), {"L": 8, "N": 5, "Delta": -2, "kappa": 2}),
    "many particles": (sk.Model(), {"L": 4, "N": 20}),
    "stiff": (sk.Model(rates=10 ** RANDOM.uniform(-5, 0, (6, 6))), {"N": 4}),
    "gapped": (sk.Model(rates=RANDOM.random((4, 4)) * np.where(HALVES, 1, 0.1)), {"N": 2}),
}


@cache
def solved(model, **values):
    return sk.exact(model, method="rates", **values)


def scores(model, values, seed, events=40_000):
    truth = solved(model, **values)
    state = sk.exact(model, method="sample", seed=seed, events=events, **values)
    assert state.occupations.sum() == pytest.approx(values["N"], rel=1e-10)
    return (
        (state.occupations - truth.occupations) / state.standard_errors,
        (state.variances - truth.variances) / state.variance_errors,
    )


@pytest.mark.filterwarnings("ignore:the run is short")
def test_the_errors_are_neither_too_small_nor_too_large():
    found = np.concatenate([scores(*case, seed) for case in CASES.values() for seed in range(3)], axis=1)
    for z in found:
        assert np.mean(np.abs(z) < 2) > 0.9 and np.abs(z).max() < 4.5
        assert 0.7 < np.sqrt(np.mean(z**2)) < 1.25


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (sk.Model("ohmic", statistics="fermi"), {"L": 6, "N": 3, "T": 0.05}),
        (sk.Model("ohmic"), {"L": 6, "N": 8, "T": 0.035}),
        (sk.Model(rates=np.roll(np.diag([1, 0.3, 0.1]), 1, axis=0)), {"N": 1}),
        (sk.Model(statistics="classical"), {"L": 5, "N": 3}),
    ],
    ids=["cold fermions", "cold bosons", "a cycle", "classical"],
)
def test_errors_hold_where_the_walkers_hardly_scatter(model, values):
    assert np.abs(scores(model, values, 0, events=100_000)[0]).max() < 4


def test_the_modes_beside_a_large_condensate_are_geometric():
    limit = sk.steady_state(sk.Model(), L=3, N="inf").occupations[1:]
    state = sk.exact(sk.Model(), method="sample", L=3, N=10**8)
    assert state.variances[1:] == pytest.approx(limit * (1 + limit), rel=0.1)
    assert abs(state.occupations[0] - (10**8 - limit.sum())) < 4 * state.standard_errors[0] < 0.02


def test_a_gap_that_is_never_crossed_warns_and_widens_the_errors():
    model = sk.Model(rates=np.random.default_rng(1).random((4, 4)) * np.where(HALVES, 1, 1e-9))
    with pytest.warns(sk.AccuracyWarning, match="short against the relaxation time"):
        assert np.abs(scores(model, {"N": 4}, 0)[0]).max() < 3


def test_a_seed_fixes_the_numbers():
    shares = []
    first, again, other = (
        sk.exact(sk.Model(), method="sample", seed=seed, events=20_000, L=5, N=3, progress=shares.append)
        for seed in (7, "7", 8)
    )
    assert first.to_dict() == again.to_dict()
    assert not np.array_equal(first.occupations, other.occupations)
    assert shares[-1] == 1


def test_the_default_for_a_large_system_agrees_with_the_series():
    state = sk.exact(sk.Model(), Delta=-40, kappa=20, events=400_000)
    assert state.method == "sample" and state.error < 3e-3
    errors = state.occupations[[0, -1]] - [0.6524228125, 0.3733541774]
    assert np.all(np.abs(errors) < 3.5 * state.standard_errors[[0, -1]])
