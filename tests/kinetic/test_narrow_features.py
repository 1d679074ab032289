"""A feature of the spectrum that falls between any samples reaches every solver, or is refused."""

import re

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from truth import flow_of

import symkin as sk

FORMULA = "4/((omega-10)^2+4) + exp(-(omega-0.5)^2/2e-8)"
ENERGIES = sk.steady_state(sk.Model(), L=301).energies  # to the last digit, which matters on a steep flank
JUMP = float(ENERGIES[100] - ENERGIES[70])


def background(w):
    return 4 / ((w - 10) ** 2 + 4)


def spiked(w):
    return background(w) + np.exp(-((w - 0.5) ** 2) / 2e-8)


def spiked_table():
    grid = np.linspace(-4, 4, 20_001)
    return np.column_stack([grid, background(grid) + (np.arange(len(grid)) == 11_250)])


MODELS = {
    "formula": lambda: sk.Model(FORMULA),
    "function": lambda: sk.Model(spiked),
    "table": lambda: sk.Model(spectrum_table=spiked_table()),
}


def flow(model):
    return flow_of(model.spectrum(ENERGIES - ENERGIES[:, None]) / 301, 1)


@pytest.mark.parametrize("kind", MODELS)
def test_a_narrow_line_reaches_the_solvers(kind):
    model, values = MODELS[kind](), {"L": 301, "nu": 0.5, "chi": 1}
    n, rate, start = sk.steady_state(model, **values).occupations, flow(model), np.full(301, 0.5)
    assert np.abs(rate(n)).max() < 1e-15
    assert kind == "table" or n[70] == pytest.approx(0.6360091, rel=1e-7)
    np.testing.assert_allclose(sk.early_rate(model, **values), rate(start), atol=1e-15)
    expected = solve_ivp(lambda _, x: rate(x), (0, 1), start, "DOP853", rtol=1e-11).y[:, -1]
    np.testing.assert_allclose(sk.evolve(model, [1], **values).occupations[0], expected, rtol=1e-7)


@pytest.mark.parametrize(
    "feature",
    [
        "1e-20/(x^2 + 1e-20)",
        "sech(x/1e-9)^2",
        "1e60*exp(-138 - (x/1e-8)^2)",
        "tanh((x + 1e-8)/1e-9) - tanh((x - 1e-8)/1e-9)",
        "erfc((x - 1e-8)/1e-9) - erfc((x + 1e-8)/1e-9)",
        "Heaviside(1e-8 - Abs(x))",
        "Max(0, 1 - (x/1e-8)^2)",
        "1/(1 + (x/1e-8)^12)",
    ],
)
def test_features_of_any_shape(feature):
    model = sk.Model("4/((omega-10)^2+4) + " + re.sub(r"\bx\b", f"(omega - {JUMP!r})", feature))
    n = sk.steady_state(model, L=301, nu=0.5).occupations
    assert model.spectrum(JUMP) > 0.5
    assert np.abs(flow(model)(n)).max() < 1e-15


def test_a_python_function_is_held_against_every_rate():
    model = sk.Model(lambda w: background(w) + (np.abs(w - JUMP) < 1e-12))
    assert np.abs(flow(model)(sk.steady_state(model, L=301, nu=0.5).occupations)).max() < 1e-15


@pytest.mark.parametrize("kind", MODELS)
def test_what_cannot_be_resolved_is_refused(kind):
    model = MODELS[kind]()
    with pytest.raises(sk.SolverError, match="narrow line"):
        sk.steady_state(model, L="inf", nu=0.5)
    with pytest.raises(sk.SolverError, match="narrow line"):
        sk.evolve(model, [1], L="inf", nu=0.5)
    with pytest.raises(sk.InputError, match="narrower"):
        sk.steady_state(model, L=10**4)


def test_the_early_rate_of_the_continuum_sees_a_narrow_line():
    def integrand(k):
        return spiked(2 * np.cos(k) - 1.2) - spiked(1.2 - 2 * np.cos(k))

    peaks = np.arccos(np.add.outer([0.7, 1.7], [-1e-3, 0, 1e-3]).ravel() / 2)
    expected = 0.75 / np.pi * quad(integrand, 0, np.pi, points=peaks, limit=200, epsabs=1e-13)[0]
    assert sk.early_rate(sk.Model(FORMULA), 1.2, L="inf", nu=0.5, chi=1) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "spectrum",
    [
        "ohmic",
        "1 + (1 - cos(omega))/omega^2 + omega/9",
        "2 + (omega - sin(omega))/omega^3*exp(omega/3)",
        "sinc(omega/2)^2 + 1",
    ],
)
def test_removable_singularities_keep_the_low_rank_form(spectrum, monkeypatch):
    monkeypatch.setattr("symkin.kinetic.steady.attractors._SAMPLED_LEVELS", 10)  # tiny jumps are slow to evaluate
    values = {"T": 0.3} if spectrum == "ohmic" else {}
    assert sk.steady_state(sk.Model(spectrum), L=2000, **values).method.startswith("low rank")
