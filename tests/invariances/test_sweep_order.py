"""A sweep gives the same at each point, whatever the order of its axis and the number of its workers."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symkin as sk
from symkin.sweeps import grid

RATES = np.array([[0, 0.3, 5], [0.3, 0, 0.05], [20, 0.02, 0]])
COLUMNS = ("delta_n", "particles", "fullest_fraction", "relaxation_rate", "energy")


def bistable(random):
    rates = RATES * np.exp(0.05 * random.normal(size=(3, 3)))
    model = sk.Model(rates=rates, energies=[1, 2, 10], pump="p*omega/50", loss=[4, 0.1, 0])
    return model, {}, "p", np.array([0.3, 0.5, 1, 2, 3])


def closed_bistable(random):
    rates = np.array([[0, 93, 1e-3], [100, 0, 0.029], [0.132, 1e-3, 0]]) * np.exp(0.01 * random.normal(size=(3, 3)))
    return sk.Model(rates=rates), {}, "N", np.array([3, 30, 800, 2000])


def running_away(random):
    model = sk.Model("ohmic", pump="p", loss=random.uniform(0.25, 0.35))
    return model, {"L": 4, "T": 1, "chi": 1}, "p", np.array([0.05, 0.1, 0.2, 0.4, 0.5])


def long_line(statistics):
    """So many points that most start from an interpolation of the others."""

    def case(random):
        fixed = {"L": 6, "nu": random.uniform(0.2, 0.8), "Delta": random.uniform(-4, -1)}
        return sk.Model(statistics=statistics), fixed, "kappa", np.geomspace(0.3, 9, 26)

    return case


CASES = {
    "bistable": bistable,
    "closed and bistable": closed_bistable,
    "running away": running_away,
    **{statistics: long_line(statistics) for statistics in ("bose", "fermi", "classical")},
}


def swept(model, fixed, name, axis, **options):
    """Return the statuses and the columns in ascending order of the axis, and the number of warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sk.sweep(model, order=0, **fixed, **{name: axis}, **options)
    order = np.argsort(axis)
    return [result.status[k] for k in order], np.array([result[column][order] for column in COLUMNS]), len(caught)


def assert_same(found, expected):
    assert (found[0], found[2]) == (expected[0], expected[2])
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-8)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_the_order_of_the_axis_does_not_matter(seed, case, monkeypatch):
    random = np.random.default_rng(seed)
    *question, axis = CASES[case](random)
    expected = swept(*question, axis, workers=1)
    assert_same(swept(*question, axis[::-1], workers=1), expected)
    monkeypatch.setattr(grid, "_RUN_LENGTHS", ((200, 3), (np.inf, 1)))  # so that several workers share the points
    monkeypatch.setattr(grid, "_BATCH_POINTS", 3)
    with ThreadPoolExecutor(2) as executor:
        assert_same(swept(*question, random.permutation(axis), executor=executor), expected)


def test_each_point_is_the_state_from_empty_and_the_warning_comes_back_from_other_processes(monkeypatch):
    model = sk.Model(rates=RATES, energies=[1, 2, 10], pump="p*omega/50", loss=[4, 0.1, 0])
    monkeypatch.setattr(grid, "_RUN_LENGTHS", ((200, 3), (np.inf, 1)))
    monkeypatch.setattr(grid, "_BATCH_POINTS", 3)
    axis = [2, 1.5, 1, 0.5]
    with pytest.warns(sk.AccuracyWarning, match="at 1 of 4 points.* p=1, there is a second stable"):
        result = sk.sweep(model, p=axis, workers=2)
    expected = [sk.evolve(model, [1e5], p=p).particles[0] for p in axis]
    np.testing.assert_allclose(result["particles"], expected, rtol=1e-6)
