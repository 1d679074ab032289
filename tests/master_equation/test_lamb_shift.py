"""The Lamb shift: its principal values, its effect against a real cavity, and what is said where it is missing."""

import math

import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.special import dawsn

import symkin as sk
from symkin import limits
from symkin.master_equation.lamb_shift import shift_of
from symkin.master_equation.principal_value import NoShiftError
from symkin.model.model import setup_of

OMEGA = np.array([-3.2, -1, -1e-3, 0, 1e-3, 1, 3.2])
CAVITY = {"L": 3, "N": 2, "Delta": -1.5, "kappa": 1}
WITH_SHIFT = [1.92602797136, 0.04704372232, 0.02692830632]
WITHOUT_SHIFT = [1.887222479, 0.068716411, 0.044061110]
TWO_BATHS = [sk.Reservoir("ohmic", sites=[1], bind={"T": 0.3}), sk.Reservoir("ohmic", sites=[2], bind={"T": 3})]


def shift(spectrum, omega=OMEGA):
    (noise,) = setup_of(sk.Model(spectrum)).system({"L": 3, "N": 1}).baths.values()
    return shift_of(noise, omega)


def of_gaussian(centre, width, omega=OMEGA):
    return dawsn((omega - centre) / width) / np.sqrt(np.pi)


def lorentzian(omega, centre=1.5, width=1):
    return width / ((omega - centre) ** 2 + width**2 / 4)


def of_lorentzian(centre, width):
    return (OMEGA - centre) / ((OMEGA - centre) ** 2 + width**2 / 4)


@pytest.mark.parametrize(
    ("coupling", "values", "modes", "expected"),
    [
        ("first-site", CAVITY, [0, 1, 2], WITH_SHIFT),
        ("every-site", {"L": 4, "N": 2, "Delta": -1, "kappa": 1}, [0, 3], [1.80783255272, 0.03791850526]),
        ("every-site", {"L": 6, "N": 3, "Delta": -3, "kappa": 0.1}, [0, 5], [2.1094396282, 1.0380135001e-3]),
    ],
)
def test_reference_values(coupling, values, modes, expected):
    state = sk.exact(sk.Model(coupling=coupling), **values)
    np.testing.assert_allclose(state.occupations[modes], expected, rtol=2e-10)
    assert "The Lamb shift is included." in state.approximations


@pytest.mark.filterwarnings("ignore:matplotlib not found")
@pytest.mark.parametrize("constant", [0, 1])
def test_against_a_real_cavity(constant):
    """A constant in the operator displaces the cavity, whose field then acts on the particles."""
    qutip = pytest.importorskip("qutip")
    hopping, operator = np.eye(3, k=1) + np.eye(3, k=-1), np.diag([1, 0, 0]) + constant * np.eye(3)
    bosons = [b.full() for b in qutip.enr_destroy([3] * 3, 2)]
    is_pair = np.isclose(sum(b.T @ b for b in bosons).diagonal(), 2)

    def many_body(matrix):
        whole = sum(matrix[i, j] * bosons[i].T @ bosons[j] for i, j in np.ndindex(3, 3))
        return qutip.Qobj(whole[np.ix_(is_pair, is_pair)]) & qutip.qeye(3)

    a = qutip.qeye(6) & qutip.destroy(3)
    hamiltonian = many_body(hopping) + 1.5 * a.dag() * a + 1e-3 * many_body(operator) * (a + a.dag())
    rho = qutip.steadystate(hamiltonian, [a])
    truth = [qutip.expect(many_body(np.outer(mode, mode)), rho).real for mode in np.linalg.eigh(hopping)[1].T]
    state = sk.exact(sk.Model(reservoirs=[sk.Reservoir("lorentzian", operator=operator)]), **CAVITY)
    np.testing.assert_allclose(state.occupations, truth, rtol=2e-5)


def test_the_shift_can_be_left_out(cli):
    state = sk.exact(sk.Model(coupling="first-site"), lamb_shift=False, **CAVITY)
    np.testing.assert_allclose(state.occupations, WITHOUT_SHIFT, rtol=1e-8)
    data = cli("exact --coupling first-site L=3 N=2 Delta=-1.5 kappa=1 --no-lamb-shift --json").json
    assert data["occupations"] == state.occupations.tolist()
    with pytest.raises(sk.InputError, match="True or False"):
        sk.exact(sk.Model(), lamb_shift="no", **CAVITY)


def test_a_parameter_named_lamb_shift_keeps_its_name(cli):
    line = "1/((omega-lamb_shift)^2+1/4)"
    state = sk.exact(sk.Model(line, coupling="first-site"), L=3, N=2, lamb_shift=1.5)
    np.testing.assert_allclose(state.occupations, WITH_SHIFT, rtol=2e-10)
    data = cli(f"exact --spectrum {line} --coupling first-site L=3 N=2 lamb_shift=1.5 --no-lamb-shift --json").json
    np.testing.assert_allclose(data["occupations"], WITHOUT_SHIFT, rtol=1e-8)


def test_sums_of_lorentzians_have_a_closed_form_however_they_are_written():
    values, errors = shift("3*(1/(omega^2 - 3*omega + 2.5) + 4e-9/(4*(omega - 5e9)*(omega - 5e9) + 1e-18))")
    np.testing.assert_allclose(values, 3 * (of_lorentzian(1.5, 1) + of_lorentzian(5e9, 1e-9)), rtol=1e-14)
    assert errors.max() < 1e-14


@pytest.mark.parametrize(
    ("spectrum", "truth", "accuracy"),
    [
        ("exp(-(omega - 1.5)^2)", of_gaussian(1.5, 1), 1e-12),
        ("exp(-((omega - 5e9)/1e3)^2)", of_gaussian(5e9, 1e3), 1e-7),
        ("exp(-omega^2) + 1e4*exp(-((omega - 700)/1e-4)^2)", of_gaussian(0, 1) + 1e4 * of_gaussian(700, 1e-4), 1e-10),
        (lambda w: np.exp(-(((w - 1.3) / 1e-3) ** 2)), of_gaussian(1.3, 1e-3), 1e-11),
        (lambda w: lorentzian(w, 5e3, 1), of_lorentzian(5e3, 1), 1e-10),
        (lambda w: math.exp(w / 2) * math.exp(-w * w), math.exp(1 / 16) * of_gaussian(0.25, 1), 1e-12),
        (lambda w: 1.0 * (abs(w - 1) < 0.7), np.log(abs((OMEGA - 0.3) / (OMEGA - 1.7))) / (2 * np.pi), 1e-11),
        (interp1d([-7, 0.5, 1.5, 2.5, 9], [0, 0, 1, 0, 0]), None, 1e-7),
    ],
)
def test_principal_values_lie_within_their_errors(spectrum, truth, accuracy):
    if truth is None:  # a triangle
        x = OMEGA[:, None] - [0.5, 1.5, 2.5]
        truth = x * np.log(abs(x)) @ [1, -2, 1] / (2 * np.pi)
    values, errors = shift(spectrum)
    assert np.all(abs(values - truth) <= errors + 5e-15 * abs(truth).max())
    assert errors.max() < accuracy * abs(truth).max()


@pytest.mark.parametrize("unit", [1e-9, 1e10])
def test_principal_values_in_any_unit(unit):
    values, _ = shift(lambda w: np.exp(-((w / unit - 1) ** 2)), unit * OMEGA)
    np.testing.assert_allclose(values, of_gaussian(1, 1), atol=1e-13)


@pytest.mark.parametrize(
    ("spectrum", "reason"),
    [
        ("1 + tanh(omega)", "does not decay"),
        ("exp(omega/2)", "has not decayed"),
        ("20 - omega^2", "valid values end"),
        ("Heaviside(omega)*exp(-Abs(omega))", "step .* omega = 0"),
        ("Heaviside(omega - 1)*exp(-Abs(omega))", "step .* omega = 1"),
    ],
)
def test_spectra_without_a_finite_shift(spectrum, reason):
    with pytest.raises(NoShiftError, match=reason):
        shift(spectrum)


def test_a_function_and_a_table_give_the_cavity_within_the_reported_error():
    state = sk.exact(sk.Model(lambda w: lorentzian(w), coupling="first-site"), L=3, N=2)
    np.testing.assert_allclose(state.occupations, WITH_SHIFT, rtol=2e-10)
    omega = np.arange(-8, 12, 0.005)
    with pytest.warns(sk.AccuracyWarning, match="accurate to about"):
        state = sk.exact(sk.Model(spectrum_table=np.c_[omega, lorentzian(omega)], coupling="first-site"), L=3, N=2)
    assert 1e-5 < abs(state.occupations / WITH_SHIFT - 1).max() < state.error < 1e-2


def test_a_shift_far_above_the_rates():
    """Far from a line, the rates fall with its width and the shift does not. So ever narrower lines have a limit."""
    narrow, narrower = (sk.exact(sk.Model(sites=[1]), L=4, N=3, Delta=-5, kappa=kappa) for kappa in (1e-6, 1e-14))
    assert narrower.method == "lindblad" and narrower.error < 1e-10
    np.testing.assert_allclose(narrow.occupations, narrower.occupations, rtol=1e-9)


def test_a_missing_shift_warns_with_the_size_of_the_coherences():
    model = sk.Model(reservoirs=TWO_BATHS)
    master, rate = (sk.exact(model, method=method, lamb_shift=False, L=4, N=2) for method in ("lindblad", "rates"))
    size = abs(rate.occupations / master.occupations - 1).max()
    with pytest.warns(sk.AccuracyWarning, match=f"does not decay.*up to {100 * size:.2g}%"):
        state = sk.exact(model, L=4, N=2)
    assert state.occupations.tolist() == master.occupations.tolist()


def test_a_missing_shift_does_not_warn_in_equilibrium():
    state = sk.exact(sk.Model("ohmic", sites=[1]), L=4, N=2, T=1)
    assert "change no occupation" in state.approximations[-1]


def test_a_default_that_drops_coherences_warns_unless_the_state_is_thermal(monkeypatch):
    monkeypatch.setattr(limits, "LINDBLAD_TERMS", 10)
    model = sk.Model(coupling="first-site")
    with pytest.warns(sk.AccuracyWarning, match="lacks the coherences"):
        assert sk.exact(model, **CAVITY).method == "rates"
    assert "Left out: coherences" in " ".join(sk.exact(model, method="rates", **CAVITY).approximations)
    assert sk.exact(sk.Model("ohmic", sites=[1]), L=4, N=2, T=1).method == "rates"


@pytest.mark.parametrize("disorder", [1e-5, 1e-4])
def test_frequencies_closer_than_the_shift_warn_though_the_rates_are_smaller_still(disorder):
    """With its real cavity, this system's top mode holds 70% more than the rate equation says."""
    model = sk.Model("kappa/((omega+Delta)^2+kappa^2/4)", hopping=[[disorder, 1, 0], [1, 0, 1], [0, 1, 0]], sites=[1])
    values = {"N": 2, "Delta": -2, "kappa": 0.01}
    with pytest.warns(sk.AccuracyWarning, match="less than the Lamb shifts"):
        sk.exact(model, chi=0.01, **values)
    assert "limit of a small chi" not in " ".join(sk.exact(model, chi=1e-4, **values).approximations)


def test_a_table_whose_tail_underflows_raises_no_numpy_warning():
    omega = np.linspace(-50, 50, 2001)
    model = sk.Model(spectrum_table=(omega, np.exp(-(((omega - 1) / 1.5) ** 2))))
    assert model.spectrum(1.0) == pytest.approx(1)
