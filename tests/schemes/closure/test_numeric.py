"""The closure as a solver: its constants, its tolerance, and what it says when it fails."""

import runpy
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from truth import SIGMA, chain, lorentzian, rate_of_change

import symkin as sk
from symkin.model.quadrature import Mesh
from symkin.schemes.closure import continuum


def closure(model=None, **keywords):
    return sk.approximate(model or sk.Model(), scheme="closure", **keywords)


def error(result, reference):
    return np.abs(result.occupations / reference - 1).max()


@pytest.mark.parametrize("statistics", SIGMA)
def test_the_constants_solve_the_projected_equation(statistics):
    result = closure(sk.Model(statistics=statistics), order=7, Delta=-3, kappa=4, L=30, nu=0.4)
    q, r = np.linalg.qr(np.polynomial.chebyshev.chebvander(chain(30) / 2, 7))
    polynomials = (q * np.sign(r.diagonal()))[:, 1:] * np.sqrt(30 / 2)
    p = 0.4 + polynomials @ result.constants
    flow = rate_of_change(chain(30), lorentzian(-3, 4), SIGMA[statistics])
    assert np.abs(flow(p) @ polynomials).max() < 1e-12 * np.abs(flow(np.full(30, 0.4)) @ polynomials).max()
    assert result.occupations.sum() == pytest.approx(12, rel=1e-13)


def test_a_narrow_line_takes_many_constants_and_no_direct_solution(cli, monkeypatch):
    monkeypatch.setattr(
        "symkin.kinetic.steady.balance.Balance.moved", lambda *_, **__: pytest.fail("a direct solver ran")
    )
    found = cli("approximate --scheme closure --tolerance 1e-6 Delta=-3 kappa=0.1 --json").json
    assert found["converged"] and len(found["constants"]) == found["order"] > 32
    assert f"{found['order']} constants" in found["method"]
    assert [found["occupations"][i] for i in (0, -1)] == pytest.approx([3.30534427848, 6.82303239267e-4], rel=1e-6)


def test_the_series_points_to_the_closure(cli):
    assert "--scheme closure" in cli("approximate --tolerance 1e-8 --no-resum Delta=-3 kappa=0.1 L=6 N=3").err


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (sk.Model(), {"Delta": -3, "kappa": 1}),
        (sk.Model(band="flat", statistics="fermi"), {"Delta": 1, "kappa": 2}),
        (sk.Model("3 + omega/2 + abs(omega - 1)/200"), {}),
    ],
)
def test_the_estimate_of_a_continuum_includes_its_quadrature(model, values):
    result = closure(model, tolerance=1e-3, L="inf", nu=0.5, **values)
    state = sk.steady_state(model, tolerance=1e-4, L="inf", nu=0.5, **values)
    assert error(result, state.at(result.energies)) <= 2 * result.estimated_error <= 2e-4
    assert result.weights @ result.occupations == pytest.approx(0.5)


def test_a_coarse_quadrature_sets_the_estimate(monkeypatch):
    """On these few nodes, the kink leaves an error a hundred times that of the closure itself."""
    model = sk.Model("3 + omega/2 + abs(omega - 1)")
    state = sk.steady_state(model, tolerance=1e-4, L="inf", nu=0.5)
    monkeypatch.setattr(continuum, "starting_mesh", lambda system: (Mesh.resolving(system.segments()), False))
    monkeypatch.setattr(continuum, "MOST_NODES", {False: 1500})
    result = closure(model, order=32, L="inf", nu=0.5)
    assert result.estimated_error / 10 < error(result, state.at(result.energies)) < result.estimated_error


ROWS = np.linspace(-5, 5, 21)
NEEDLE = [sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", sites=[2], bind={"T": "Th"})]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (sk.Model(spectrum_table=np.c_[ROWS, 1 / (1 + (ROWS - 2) ** 2)]), {}),
        (sk.Model(lambda w: 0.1 + np.abs(w + 1), statistics="fermi"), {}),
        (sk.Model(coupling="first-site"), {"Delta": -1, "kappa": 0.5}),
        (sk.Model(band="square"), {"L": 6, "N": 1e6}),
        (sk.Model(reservoirs=NEEDLE), {"T": 0.5, "Th": 20, "L": 30}),
        (sk.Model(pump="1e-9*exp(-omega^2)", loss=2e-9), {"Delta": -3, "kappa": 1, "chi": 0.001}),
        (sk.Model(pump=1e-20, loss="2e-20*(1 + omega^2)"), {"chi": 0.001}),
        (sk.Model(rates=[[0, 5, 1], [2, 0, 6], [3, 1, 0]]), {"N": 1000}),
        (sk.Model("exp(-omega^2 + omega/10 + omega^3/500)", energies=[0, 0.1, 0.2, 4, 4.1, 4.2]), {"nu": 0.4}),
        (sk.Model(coupling="every-site"), {"L": 2500, "nu": 1}),
    ],
)
def test_any_model_reaches_a_tolerance(model, values):
    result = closure(model, tolerance=1e-6, **values)
    assert result.converged and error(result, sk.steady_state(model, **values).occupations) < 2e-7


def test_the_estimate_is_the_error_on_seeded_models():
    seeded_case = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "estimates.py"))["seeded_case"]
    ratios = []
    for case in map(seeded_case, range(12)):
        with warnings.catch_warnings(action="ignore", category=sk.AccuracyWarning):
            rows = sk.check(case.model, order=5, scheme="closure", **case.parameters).orders
        ratios += [row.max_error / row.estimated_error for row in rows if row.converged and row.max_error > 1e-10]
    assert len(ratios) > 15 and 0.5 < min(ratios) <= max(ratios) < 2


@pytest.mark.parametrize(
    ("statistics", "values", "cause"),
    [
        ("bose", {"order": 4, "Delta": -0.88, "kappa": 0.29, "nu": 0.3}, "negative"),
        ("fermi", {"order": 2, "Delta": -1, "kappa": 0.1, "nu": 0.8}, "above 1"),
        ("bose", {"order": 2, "Delta": -0.2, "kappa": 0.15, "nu": 3}, "No solution was found for the closure with 2"),
    ],
)
def test_too_few_constants_are_never_converged(statistics, values, cause):
    model = sk.Model(statistics=statistics)
    with pytest.warns(sk.AccuracyWarning, match=cause):
        assert not closure(model, **values).converged
    result = sk.check(model, scheme="closure", **values)
    assert not result.converged and not result.orders[-1].converged


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        (sk.Model(band="cubic"), {"L": "inf", "nu": 5, "Delta": -3, "kappa": 3}, "condense"),
        (sk.Model(sites=[2]), {"L": 5, "N": 2}, "not unique"),
        (sk.Model("ohmic", statistics="fermi"), {"T": 0.02, "L": 12, "N": 4}, "tiny beside the others"),
    ],
)
def test_it_names_why_it_cannot_reach_a_tolerance(model, values, cause):
    with pytest.raises(sk.SolverError, match=cause):
        closure(model, tolerance=1e-6, **values)


@pytest.mark.parametrize(("statistics", "size", "filling"), [("bose", 9, 0), ("fermi", 9, 1), ("bose", 1, 3)])
def test_the_filling_may_be_the_whole_answer(statistics, size, filling):
    assert list(closure(sk.Model(statistics=statistics), order=4, L=size, nu=filling).occupations) == [filling] * size


def test_check_lists_every_order_and_is_exact_with_one_constant_for_each_level(cli, tmp_path):
    result = sk.check(sk.derive(sk.Model(), 7, scheme="closure"), Delta=-1, kappa=3, L=6, N=3)
    assert [row.order for row in result.orders] == list(range(8))
    assert result.converged and len(result.constants) == 5 and result.orders[5].max_error < 1e-13
    result.save(tmp_path / "check.json")
    assert str(sk.load(tmp_path / "check.json")) == str(result)
    found = cli("check --scheme closure --tolerance 1e-4 Delta=-3 kappa=3 L=inf nu=0.5 --json").json
    assert found["orders"][-1]["max_error"] < 1e-4 and len(found["constants"]) == found["orders"][-1]["order"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("check --resum", "only the consistent scheme"),
        ("check --form additive", "one form"),
        ("approximate --order 5000", "limit of 2048"),
        ("approximate --order 2000 L=inf nu=0.5", "limit of 1024"),
        ("generate --target c", "no c target"),
        ("verify omega", "verify does not apply"),
        ("derive --coupling every-site L=9", "not separable"),
        ("derive --sites 1,3", "not separable"),
        ("derive --pump 1 --loss 2", "does not support a constant pump"),
    ],
)
def test_refusals(cli, words, cause):
    outcome = cli(f"{words} --scheme closure")
    assert outcome.status == 2 and cause in outcome.err


def test_threads_agree():
    def work(kappa):
        values = {"Delta": -3, "kappa": kappa, "J": 1, "nu": 0.5}
        generated = sk.derive(sk.Model(), 16, scheme="closure", L=20).evaluator().constants(**values)
        return [*closure(tolerance=1e-6, L=40, **values).occupations, *generated]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, [2, 3] * 2)) == list(map(work, [2, 3])) * 2
