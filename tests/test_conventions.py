"""Each row of docs/conventions.md, against that library's own rates or the correlation function of oscillators."""

import re
from pathlib import Path

import numpy as np
import pytest
import qutip

import symkin as sk

PAGE = (Path(__file__).parents[1] / "docs/conventions.md").read_text(encoding="utf-8")
HOPPING = np.array([[0.3, 1, 0], [1, -0.4, 0.8], [0, 0.8, 0.1]])
OPERATOR = np.array([[0, 1, 0.2], [1, 0, 0.5j], [0.2, -0.5j, 0.7]])
BETWEEN_MODES = ~np.eye(3, dtype=bool)
T = 1.5
DENSITY = "(0.4*omega/(4 + omega^2))"
BATH = qutip.DrudeLorentzEnvironment(T=T, lam=0.1, gamma=2)  # it has that spectral density


def spectrum_in_row(words):
    (formula,) = re.findall(rf"^\| .*{re.escape(words)}.* \| `([^`]+)`", PAGE, re.MULTILINE)
    return formula.replace("J(omega)", DENSITY)


def our_rates(spectrum, **values):
    model = sk.Model(hopping=HOPPING, statistics="classical", reservoirs=[sk.Reservoir(spectrum, operator=OPERATOR)])
    return sk.steady_state(model, N=1, chi=1, **values).rates()[BETWEEN_MODES]


def bloch_redfield_rates(spectrum):
    tensor, _ = qutip.bloch_redfield_tensor(qutip.Qobj(HOPPING), [(qutip.Qobj(OPERATOR), spectrum)])
    populations = np.flatnonzero(np.eye(3))
    return tensor.full()[np.ix_(populations, populations)].real[BETWEEN_MODES]


def line(w):
    return 1 / (1 + (w - 0.7) ** 2)


@pytest.mark.parametrize("spectrum", [line, BATH], ids=["function", "environment"])
def test_a_spectrum_of_qutip_needs_no_conversion(spectrum):
    assert our_rates(spectrum) == pytest.approx(bloch_redfield_rates(spectrum), rel=1e-10)


def test_the_spectral_density_of_qutip():
    found = our_rates(spectrum_in_row("`spectral_density`"), T=T)
    assert found == pytest.approx(bloch_redfield_rates(BATH), rel=1e-10)


def test_ohmic_has_half_the_frequency_as_its_spectral_density():
    bath = qutip.BosonicEnvironment.from_spectral_density(lambda w: w / 2, T=T)
    assert our_rates("ohmic", T=T) == pytest.approx(bloch_redfield_rates(bath), rel=1e-10)


def test_a_phonon_bath_of_qmeq():
    """The rates are from QmeQ 1.1: the block of one electron in the `kern` of `BuilderElPh(kerntype="pyPauli")`."""
    expected = [0.6418052707, 0.06503958553, 0.2232592314, 0.05457615112, 0.01116325782, 0.02692836272]
    assert our_rates(spectrum_in_row("QmeQ"), T=T) == pytest.approx(expected, rel=1e-9)


def golden_rule(frequencies, amplitudes, width):
    """Return the rates for B = Σ amplitude (a + a†), from ⟨B(t)B(0)⟩ under a Gaussian window of this width in ω."""
    quanta = np.arange(200)[:, None]
    weights = np.exp(-quanta * frequencies / T)
    mean_quanta = (quanta * weights).sum(axis=0) / weights.sum(axis=0)
    times, step = np.linspace(-6 / width, 6 / width, 1201, retstep=True)
    phases = np.exp(-1j * np.outer(times, frequencies))
    correlation = ((mean_quanta + 1) * phases + mean_quanta * phases.conj()) @ amplitudes**2
    windowed = correlation * np.exp(-((width * times) ** 2) / 2)

    energies, modes = np.linalg.eigh(HOPPING)
    released = (energies - energies[:, None])[BETWEEN_MODES]
    spectrum = step * (np.exp(1j * np.outer(released, times)) @ windowed).real
    return np.abs(modes.T @ OPERATOR @ modes)[BETWEEN_MODES] ** 2 * spectrum


def amplitude_of_position(weight, frequency, mass=3):
    coupling = np.sqrt(weight * mass * frequency / (np.pi / 2))
    return coupling / np.sqrt(2 * mass * frequency)  # x = (a + a†)/√(2mω)


@pytest.mark.parametrize(
    ("words", "amplitude"),
    [
        ("J = π Σ g_i²", lambda weight, _: np.sqrt(weight / np.pi)),
        ("J = Σ g_i²", lambda weight, _: np.sqrt(weight)),
        ("J = (π/2) Σ c_i²", amplitude_of_position),
    ],
    ids=["with pi", "without pi", "positions"],
)
def test_a_spectral_density_of_oscillators(words, amplitude):
    frequencies, spacing = np.linspace(0.5, 3.5, 151, retstep=True)
    weights = BATH.spectral_density(frequencies) * spacing
    expected = golden_rule(frequencies, amplitude(weights, frequencies), width=1.5 * spacing)
    # The window blurs S by about the square of its width.
    assert our_rates(spectrum_in_row(words), T=T) == pytest.approx(expected, rel=1e-3)
