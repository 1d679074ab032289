"""The error estimate where slow modes hide the error, and the range of series that end or have gaps."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath as mp
import numpy as np
import pytest
from truth import flow_of, polished

import symkin as sk
from symkin.approximation.estimates import Estimates
from symkin.approximation.radius import last_order, root_test
from symkin.model.model import setup_of

SHORT_JUMPS = "exp(-omega^2 + omega/10 + omega^3/500)"
GAPPED = [0, 0.1, 0.2, 0.3, 5, 5.1, 5.2, 5.3]


def test_the_estimate_sees_across_a_gap():
    model = sk.Model(SHORT_JUMPS, energies=GAPPED)
    start = sk.steady_state(model, nu=0.4).occupations
    truth = polished(GAPPED, lambda w: mp.exp(-(w**2) + w / 10 + w**3 / 500), 1, 3.2, start)
    assert truth[4] == pytest.approx(0.1104019, abs=1e-7)
    with pytest.warns(sk.AccuracyWarning, match="not converged"):
        result = sk.approximate(model, order=0, resum=False, nu=0.4)
    assert result.occupations[4] == pytest.approx(0.1723, abs=1e-4)
    assert not result.converged and 0.5 < np.abs(result.occupations / truth - 1).max() / result.estimated_error < 2


def test_estimates_on_seeded_models():
    """benchmarks/estimates.py does this for 1,000 models."""
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "estimates.py"))
    outcomes = [benchmark["measure"](benchmark["seeded_case"](seed), 8) for seed in range(60, 72)]
    assert {outcome for outcome in outcomes if isinstance(outcome, str)} <= {"refused by both"}
    ratios = np.concatenate([outcome.ratios() for outcome in outcomes if not isinstance(outcome, str)])
    ratios = ratios[~np.isnan(ratios)]
    assert len(ratios) > 20 and ratios.max() < 1.1 and ratios.min() > 0.5


@pytest.mark.parametrize(
    "model",
    [
        sk.Model(SHORT_JUMPS, energies=[0, 0.1, 9, 9.1]),
        sk.Model(SHORT_JUMPS, energies=[0, 0.1, 40]),
        sk.Model(hopping=np.diag([1, 0, 0.7], 1) + np.diag([1, 0, 0.7], -1), coupling="every-site"),
        sk.Model(hopping=np.eye(5, k=1) + np.eye(5, k=-1), sites=[3]),
    ],
    ids=["too slow", "underflow", "two chains", "nodes at the site"],
)
def test_a_state_that_is_not_unique_is_refused(model):
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.approximate(model, order=4, nu=0.4)


def test_a_condensate_in_the_continuum_is_refused(monkeypatch):
    monkeypatch.setattr("symkin.schemes.consistent.numeric.ConsistentSolver.most_meshes", 2)  # no number would do
    model, values = sk.Model("ohmic", density="sqrt(omega)", edges=[0, 1]), {"T": 0.5, "L": "inf"}
    result = sk.approximate(model, order=0, resum=False, nu=0.5, **values)
    np.testing.assert_allclose(result.occupations, sk.steady_state(model, nu=0.5, **values).at(result.energies), 1e-10)
    with pytest.raises(sk.SolverError, match="condense"):
        sk.approximate(model, order=0, resum=False, nu=50, **values)


def test_a_series_that_ends():
    model = sk.Model("exp(omega/(2*T) + c*omega^3)", energies=[0, 1], statistics="classical")
    result = sk.check(sk.derive(model, order=4), T=1, c=0.3, nu=0.5)
    assert (result.radius, result.best_order, result.converged) == (None, 2, True)
    assert "ends at order 2" in str(result) and result.orders[0].max_error > 0.5
    np.testing.assert_allclose(result.orders[2].occupations, np.array([np.exp(1.6), 1]) / (1 + np.exp(1.6)), rtol=1e-14)


@pytest.mark.usefixtures("short_survey")
def test_a_series_that_begins_past_the_survey():
    model = sk.Model("exp(omega/2 + omega^19/10)", energies=[0, 1], statistics="classical")
    result = sk.approximate(model, order=24, nu=0.5)
    assert (result.radius, result.best_order, result.order) == (None, 18, 18)
    assert np.divide(*result.occupations) == pytest.approx(np.exp(1.2), rel=1e-13)


@pytest.mark.parametrize("radius", [0.5, 1.3, 1e12])
@pytest.mark.parametrize("period", [1, 2, 7])
def test_the_root_test_spans_gaps_and_underflow(radius, period):
    k = np.arange(1.0, 34)
    sizes = np.where(k % period == 0, radius**-k / k, 0)
    assert last_order(sizes) is None
    assert np.log(root_test(sizes)) == pytest.approx(np.log(radius), rel=0.2)


def test_threads_get_the_same_numbers():
    def solve(job):
        coupling, order = job
        return sk.approximate(sk.Model(coupling=coupling), order=order, Delta=-40, kappa=9, L=6, nu=0.3).occupations

    jobs, precision = [(coupling, order) for coupling in ("uniform", "every-site") for order in (7, 9)], flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solve, jobs))
    np.testing.assert_array_equal(found, list(map(solve, jobs)))
    assert flint.ctx.prec == precision


@pytest.mark.parametrize(
    ("rates", "guess"),
    [
        ([[0, 10, 2], [0.1, 0, 0], [0.001, 0.001, 0]], [0.93, 0.76, 0.31]),
        ([[0, 0.01, 0], [10, 0, 5], [0.01, 0.001, 0]], [0.38, 0.91, 0.71]),
    ],
)
def test_a_step_that_the_next_does_not_confirm_still_bounds_the_error(rates, guess):
    """Beside a nearly full level, both Newton steps are about a third of the error."""
    model = sk.Model(rates=rates, statistics="fermi")
    truth = sk.steady_state(model, N=2).occupations
    assert np.abs(flow_of(np.array(rates), -1)(truth)).max() < 1e-13
    system = setup_of(model).system({"N": 2})
    assert Estimates(system, system.levels)(np.array(guess)) > np.abs(guess / truth - 1).max() > 0.2
