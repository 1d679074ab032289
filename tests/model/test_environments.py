"""The objects of QuTiP and SciPy as spectra, and functions that lose their digits near ω = 0."""

import math

import numpy as np
import pytest
import qutip
from scipy.interpolate import CubicSpline
from truth import thermal

import symkin as sk

WIDE, NARROW = np.linspace(-5, 5, 401), np.linspace(-1.5, 1.5, 31)
Environment = qutip.BosonicEnvironment


def balanced(w):
    return np.exp(w / 2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"spectrum": qutip.coefficient(lambda t, w: np.exp(w / 2), args={"w": 0})},
        {
            "spectrum": qutip.coefficient(lambda t, w: np.exp(w / 4), args={"w": 0})
            * qutip.coefficient(lambda t, w: np.exp(w / 4), args={"w": 0})
        },
        {"spectrum": qutip.coefficient(balanced(WIDE), tlist=WIDE)},
        {"spectrum": Environment.from_power_spectrum(balanced(WIDE), WIDE)},
        {"spectrum": Environment.from_spectral_density(WIDE[201:], WIDE[201:], T=1)},
        {"spectrum": CubicSpline(WIDE, balanced(WIDE))},
        {"spectrum_table": (WIDE, balanced(WIDE))},
    ],
)
def test_a_thermal_object_gives_the_bose_distribution(arguments):
    state = sk.steady_state(sk.Model(**arguments), L=5, N=2)
    np.testing.assert_allclose(state.occupations, thermal(state.energies, 1, 1, 2), rtol=1e-6)


@pytest.mark.parametrize(
    ("spectrum", "cause"),
    [
        (Environment.from_power_spectrum(balanced(NARROW), NARROW), "covers omega from -1.5 to 1.5"),
        (Environment.from_spectral_density(NARROW[15:], NARROW[15:], T=1), "covers omega from -1.5 to 1.5"),
        (Environment.from_spectral_density(WIDE[300:], WIDE[300:], T=1), "starts at omega = 2.5"),
        (qutip.coefficient(balanced(NARROW), tlist=NARROW), "covers omega from -1.5 to 1.5"),
        (CubicSpline(NARROW, balanced(NARROW)), "covers omega from -1.5 to 1.5"),
        (qutip.coefficient(lambda t, w: np.exp(w / 2) * np.cos(t) ** 2, args={"w": 0}), "constant in time"),
        (Environment.from_spectral_density(lambda w: w), "no temperature"),
        (Environment.from_correlation_function(lambda t: np.exp(-t), tMax=9), "spectrum_table="),
        (qutip.LorentzianEnvironment(T=1, mu=0, gamma=1, W=2), "pump=environment"),
        (qutip.QobjEvo(qutip.sigmax()), "operator is no spectrum"),
        (lambda t, w=0: np.exp(w / 2), "not the time"),
        ((WIDE, balanced(WIDE)), "spectrum_table"),
    ],
    ids=range(12),
)
def test_an_object_that_gives_no_spectrum_across_the_band_is_refused(spectrum, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.steady_state(sk.Model(spectrum), L=5, N=2)


def test_a_fermionic_environment_as_pump_and_loss_gives_its_fermi_function():
    lead = qutip.LorentzianEnvironment(T=0.5, mu=0.3, gamma=1, W=2)
    model = sk.Model(reservoirs=[], pump=lead.power_spectrum_plus, loss=lead.power_spectrum_minus, statistics="fermi")
    state = sk.steady_state(model, L=5)
    np.testing.assert_allclose(state.occupations, 1 / (np.exp((state.energies - 0.3) / 0.5) + 1))


@pytest.mark.parametrize(
    ("spectrum", "temperature", "size"),
    [
        (qutip.DrudeLorentzEnvironment(T=1, lam=0.1, gamma=2), 1, 1000),
        (qutip.DrudeLorentzEnvironment(T=30, lam=0.1, gamma=2), 30, 7000),
        (qutip.OhmicEnvironment(T=1, alpha=0.1, wc=3, s=0.5), 1, 400),
        (lambda w: w / (1 - np.exp(-w)), 1, 7000),
        (lambda w: w * (1 + 1 / (math.exp(w) - 1)), 1, 400),
    ],
    ids=range(5),
)
def test_a_function_without_digits_near_zero_gives_the_bose_distribution(spectrum, temperature, size):
    state = sk.steady_state(sk.Model(spectrum), L=size, nu=0.1)
    np.testing.assert_allclose(state.occupations, thermal(state.energies, 1 / temperature, 1, size / 10), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-23, 1, 1e9])
def test_lost_digits_are_restored_and_a_narrow_line_among_them_is_kept(unit):
    def line(x):
        return 1 + np.exp(-(((x - 1e-5) / 1e-7) ** 2))

    x = np.array([-1, -1e-9, 1e-17, 3e-16, 1e-12, 1e-5, 1e-3])
    model = sk.Model(lambda w: line(w / unit) * (w / unit) / (1 - np.exp(-w / unit)))
    np.testing.assert_allclose(model.spectrum(unit * x), line(x) * x / -np.expm1(-x), rtol=1e-10)


def test_a_gap_in_a_function_is_not_bridged():
    with pytest.raises(sk.InputError, match="not a finite real number"):
        sk.steady_state(sk.Model(lambda w: np.sqrt(w**2 - 1e-4)), L=100)


ZERO_OVER_ZERO = {
    "omega/(1 - exp(-omega))": [lambda w: -w / np.expm1(-w), lambda w: w / 2 * (1 + 1 / np.tanh(w / 2))],
    "exp(omega/3)*(1 - cos(omega))/omega^2": [lambda w: np.exp(w / 3) * (1 - np.cos(w)) / w**2],
    "1 + (1 - cos(omega))/omega^2": [lambda w: 1 + (1 - np.cos(w)) / w**2],
    "log(1 + omega^2)/omega^2": [lambda w: np.log(1 + w * w) / w**2],
    "(omega - sin(omega))/omega^3": [lambda w: (w - np.sin(w)) / w**3],
    "(1 + exp(-(omega*1e6)^2))*sinh(omega)/omega": [lambda w: (1 + np.exp(-((w * 1e6) ** 2))) * np.sinh(w) / w],
}


@pytest.mark.parametrize("unit", [1e-23, 1, 1e9])
@pytest.mark.parametrize(("formula", "function"), [(text, f) for text, same in ZERO_OVER_ZERO.items() for f in same])
def test_a_function_that_is_zero_over_zero_gives_what_its_formula_gives(formula, function, unit):
    for x in (np.array([0, -1e-17, 1e-12, 1e-8, -3e-7, 1e-5, 1e-3, 0.1, 2]), np.zeros(1)):
        found = sk.Model(lambda w: function(w / unit)).spectrum(unit * x)
        np.testing.assert_allclose(found, sk.Model(formula).spectrum(x), rtol=1e-9)


def test_the_limit_at_zero_moves_particles_within_a_level():
    model = sk.Model(lambda w: -w / np.expm1(-w), band="ring", pump=[0, 0.3, 0, 0], loss=0.4)
    assert sk.steady_state(model, chi=1).occupations == pytest.approx([0.5880, 0.2877, 0.0783, 0.0118], abs=1e-4)


def test_a_pump_that_is_zero_over_zero_at_a_mode():
    pumps = (lambda w: 0.1 * w / (np.exp(w) - 1), "0.1*omega/(exp(omega) - 1)")
    found, expected = (sk.steady_state(sk.Model(pump=pump, loss=1), L=3, chi=1).occupations for pump in pumps)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("temperature", [1, 1e3, 1e5])
@pytest.mark.parametrize(
    ("cutoff", "accuracy"),
    [(lambda w: np.abs(w) < 5, 1e-9), (lambda w: np.exp(-(w**2)), 1e-8), (lambda w: np.exp(-np.abs(w)), 1e-4)],
    ids=["hard", "smooth", "with a cusp"],
)
@pytest.mark.parametrize("background", [0, 1])
def test_the_limit_at_zero_is_not_taken_from_the_tails_of_a_cutoff(background, cutoff, accuracy, temperature):
    model = sk.Model(lambda w: background + w * cutoff(w) / (1 - np.exp(-w / temperature)))
    assert model.spectrum([0, 1])[0] == pytest.approx(background + temperature, rel=accuracy)
