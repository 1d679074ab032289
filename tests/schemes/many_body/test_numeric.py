"""The many-body scheme in numbers: check, approximate and the generated code, against the rate equation."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rate_truth import canonical, rate_equation
from truth import SIGMA, chain, lorentzian, module_from

import symkin as sk

SMALL = {"L": 5, "N": 3}


def approximate(model=None, **keywords):
    return sk.approximate(model or sk.Model(), scheme="many-body", **keywords)


def error_of(result, truth):
    return np.abs(np.array([result.occupations, result.variances]) / truth - 1).max()


@pytest.mark.parametrize("statistics", SIGMA)
def test_the_error_falls_with_the_next_power(statistics):
    theory = sk.derive(sk.Model(statistics=statistics), 4, scheme="many-body")
    errors = []
    for scale in (1, 2):
        result = sk.check(theory, Delta=-200 * scale, kappa=80 * scale, **SMALL)
        means, variances = rate_equation(chain(5), lorentzian(-200 * scale, 80 * scale), SIGMA[statistics], 3)
        assert result.reference == pytest.approx(means, rel=1e-13) and result.converged
        assert result.reference_variances == pytest.approx(variances, rel=1e-12)
        assert result.variances == pytest.approx(variances, rel=1e-7)
        errors.append([entry.max_error for entry in result.orders])
        assert all(entry.max_error < entry.estimated_error + 1e-14 for entry in result.orders)
    assert np.log2(np.divide(*errors)) == pytest.approx([1, 2, 3, 4, 5], abs=0.1)


def test_the_command_meets_a_tolerance_in_either_form(cli):
    for form in ("additive", "exponential"):
        result = cli(f"check --scheme many-body --tolerance 1e-5 --form {form} --json L=6 N=4 Delta=-20 kappa=8").json
        assert result["reference"][0] == pytest.approx(1.04031454604, rel=1e-11)
        assert result["orders"][-1]["max_error"] < 1e-5 < result["orders"][-4]["max_error"]


@pytest.mark.parametrize("statistics", SIGMA)
def test_a_thermal_spectrum_gives_the_canonical_ensemble(statistics):
    result = approximate(sk.Model("ohmic", statistics=statistics), order=12, T=5, **SMALL)
    assert error_of(result, canonical(chain(5), 1 / 5, SIGMA[statistics], 3)) < result.estimated_error < 1e-6


def test_resummation_reaches_the_default_parameters():
    result, mean_field = approximate(order=12), sk.steady_state(sk.Model())
    assert result.converged and result.method.startswith("Padé") and result.occupations.sum() == pytest.approx(50)
    # The approximants of orders 20 and 24 agree on these digits.
    assert result.occupations[0] == pytest.approx(1.2534656, rel=result.estimated_error)
    assert mean_field.occupations[0] / result.occupations[0] == pytest.approx(1.01, abs=1e-3)


def test_many_levels_are_interpolated_and_approach_the_mean_field_by_the_correction():
    values, model = {"L": 2000, "N": 600, "Delta": -80, "kappa": 40}, sk.Model(statistics="fermi")
    result, mean_field = approximate(model, order=10, **values), sk.steady_state(model, **values)
    shift = 2000 * (np.log(1 / result.occupations - 1) - np.log(1 / mean_field.occupations - 1))
    correction = sk.derive(model, 3, scheme="many-body").evaluator().correction(result.energies, J=1, **values)
    assert np.ptp(shift - correction) < 3e-3 * np.ptp(correction)


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_bounds_the_error_on_seeded_models_in_any_unit(seed):
    random, statistics = np.random.default_rng(seed), ["bose", "fermi"][seed % 2]
    unit, offset = 10 ** random.uniform(-9, 10), 5e3 * (seed % 3 == 0)
    energies = (np.sort(random.uniform(0, 0.3, 5) + np.arange(5) % 2) + offset) * unit
    a, width = random.uniform(-2, 2), unit * (0.5, 1, 4, 5, 8, 16)[seed]
    model = sk.Model("exp(a*omega/w)*(2 + sin(2*omega/w))", energies=energies, statistics=statistics)
    truth = rate_equation(energies, lambda u: np.exp(a * u / width) * (2 + np.sin(2 * u / width)), SIGMA[statistics], 3)
    if seed < 2:
        with pytest.warns(sk.AccuracyWarning, match="not converged"):
            result = approximate(model, order=12, a=a, w=width, N=3)
        assert not result.converged
    else:
        result = approximate(model, order=12, a=a, w=width, N=3)
        assert result.converged and error_of(result, truth) < result.estimated_error


@pytest.mark.parametrize("spectrum", ["exp(omega/9) + exp(-(8*omega - 16)^2)/9", "2 + tanh((omega/3)^15)"])
def test_what_the_terms_do_not_show_is_not_called_converged(spectrum):
    with pytest.warns(sk.AccuracyWarning, match="floor"):
        assert not approximate(sk.Model(spectrum), order=10, **SMALL).converged
    assert not sk.check(sk.Model(spectrum), order=2, scheme="many-body", **SMALL).converged


def test_a_series_that_begins_late_is_not_resummed_away():
    result = approximate(sk.Model("2 + tanh((omega/9)^11)"), order=12, **SMALL)
    assert error_of(result, rate_equation(chain(5), lambda u: 2 + np.tanh((u / 9) ** 11), 1, 3)) < 1e-9


def test_a_tolerance_out_of_reach_is_refused():
    with pytest.raises(sk.SolverError, match=r"cannot reach the tolerance.*exact"):
        approximate(tolerance=1e-6, Delta=-1, kappa=1, **SMALL)


@pytest.mark.parametrize(
    ("statistics", "values", "mean", "variance"),
    [
        ("bose", {"L": 4, "N": 0}, 0, 0),
        ("bose", {"L": 1, "N": 3}, 3, 0),
        ("fermi", {"L": 4, "N": 4}, 1, 0),
        ("bose", {"L": 3, "N": 3, "J": 0}, 1, 1),
        ("fermi", {"L": 4, "N": 1, "Delta": 0}, 1 / 4, 3 / 16),
    ],
)
def test_states_that_need_no_series(statistics, values, mean, variance):
    model = sk.Model(statistics=statistics)
    result = approximate(model, tolerance=1e-10, **values)
    assert result.occupations == pytest.approx(mean) and result.variances == pytest.approx(variance)
    assert sk.check(model, order=2, scheme="many-body", resum=True, **values).converged


def test_threads_get_the_same_numbers_and_formulas():
    def work(index):
        theory = sk.derive(sk.Model(), 2 + index % 2, scheme="many-body", kappa=7)
        return str(theory.terms[2]), approximate(order=8, Delta=-30, L=4, N=2).occupations.tolist()

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(work, range(3))
    assert others == [first, first]


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        (sk.Model(coupling="every-site"), {}, "every-site coupling.*exact"),
        (sk.Model(rates=[[0, 1], [2, 0]]), {}, "given rates.*exact"),
        (sk.Model(pump=1e-9, loss=1e-8), {"chi": 0.001}, "pump or loss.*steady"),
        (sk.Model(lambda w: 1 + w**2), {}, "as a formula.*exact"),
        (sk.Model(), {"L": np.inf, "nu": 0.5}, "finite L.*consistent"),
        (sk.Model(), {"L": 5, "nu": 0.5}, "whole number of particles, not N=2.5"),
    ],
)
def test_every_verb_refuses_what_has_no_many_body_series(model, values, cause):
    for verb in (sk.derive, sk.approximate, sk.check):
        with pytest.raises(sk.InputError, match=cause):
            verb(model, order=2, scheme="many-body", **values)


def test_limits_name_what_works(cli):
    for words, cause in [
        ("check", "use approximate"),
        ("check L=3000 N=1", "2000 modes at most"),
        ("approximate --order 31", "limit of 30"),
        ("derive --order 11", "approximate go higher"),
        ("generate --target c", "choose from numpy, mpmath, latex"),
    ]:
        outcome = cli(f"{words} --scheme many-body")
        assert outcome.status == 2 and cause in outcome.err


@pytest.mark.parametrize(
    ("statistics", "fixed", "unit"),
    [("bose", {}, 1e-9), ("bose", {"J": 1e10}, 1e10), ("fermi", {"N": 3}, 1e10), ("classical", {"L": 5}, 1)],
)
def test_generated_code_gives_the_series_in_any_unit(statistics, fixed, unit):
    model, values = sk.Model(statistics=statistics), {"Delta": -30 * unit, "kappa": 9 * unit, "J": unit, **SMALL}
    code = module_from(sk.generate(sk.derive(model, 3, scheme="many-body", **fixed)))
    series = approximate(model, order=3, resum=False, **values)
    assert code.occupation(series.energies, **values) == pytest.approx(series.occupations, rel=1e-14)
    assert code.variance(series.energies, **values) == pytest.approx(series.variances, rel=1e-14)
    assert code.occupation(series.energies, form="exponential", **values) == pytest.approx(series.occupations, rel=5e-3)


def test_generated_code_keeps_its_digits_on_an_offset_and_at_a_low_filling():
    model = sk.Model("exp(omega/T)/cosh(omega/T/2)", energies=5e9 + 1e6 * np.sin(np.arange(4)))
    series = approximate(model, order=3, resum=False, T=5e7, N=2)
    code = sk.derive(model, 3, scheme="many-body").evaluator()
    assert code(series.energies, T=5e7, N=2) == pytest.approx(series.occupations, rel=1e-12)
    dilute = sk.derive(sk.Model(), 1, scheme="many-body").evaluator()
    assert dilute.term(0, 0, Delta=-9, kappa=1, J=1, L=3e6, N=1) == pytest.approx(1 / 3e6, rel=1e-15, abs=0)


def test_generated_code_broadcasts_and_guards_its_range():
    code = sk.derive(sk.Model(statistics="fermi"), 2, scheme="many-body").evaluator()
    values = {"Delta": -30, "kappa": 9, "J": 1}
    assert code(1, L=[6, 8], nu=0.5, **values) == pytest.approx([code(1, L=n, N=n / 2, **values) for n in (6, 8)])
    for sizes, cause in [({"L": 2, "N": 1}, "from 3 up"), ({"L": 5, "N": 6}, "at most"), ({"L": 5}, "either N or nu")]:
        with pytest.raises(sk.InputError, match=cause):
            code(0, **values, **sizes)
    with pytest.warns(sk.AccuracyWarning, match="out of its range"):
        code(2, Delta=-1, kappa=1, J=1, **SMALL)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    sk.generate(sk.derive(sk.Model(), 3, scheme="many-body"), "latex", tmp_path / "series.tex")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "series.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"Overfull" not in run.stdout
