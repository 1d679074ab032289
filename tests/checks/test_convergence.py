import mpmath as mp
import numpy as np
import pytest
from seeding import seeds
from truth import SIGMA

import symkin as sk
from symkin.distances import kl_divergence

PAPER = sk.Model()


def observed_powers(checks):
    """Return for each order from 2 the power of ε in the last halving that rounding does not touch."""
    errors = np.array([[entry.max_error for entry in result.orders[2:]] for result in checks])
    return [np.log2(np.divide(*column[column > 5e-14][-2:])) for column in errors.T]


@pytest.mark.parametrize(("size", "form"), [(100, "exponential"), ("inf", "additive")])
@pytest.mark.usefixtures("short_survey")
def test_halving_epsilon_divides_the_error_by_the_right_power(size, form):
    theory = sk.derive(PAPER, order=6)
    checks = [sk.check(theory, form=form, Delta=-(2**k), kappa=2**k / 10, L=size, nu=0.5) for k in range(6, 11)]
    np.testing.assert_allclose(observed_powers(checks), np.arange(2, 7) + 2, atol=0.15)


@pytest.mark.parametrize("seed", seeds(len(SIGMA)))
@pytest.mark.usefixtures("short_survey")
def test_convergence_order_for_random_spectra_and_skewed_bands(seed):
    random, statistics = np.random.default_rng(seed), list(SIGMA)[seed % len(SIGMA)]
    a, b, c, d = random.uniform(0.5, 1.5, 4).round(3)
    spectrum = f"exp({2 * a}*omega)/(1 + (omega - {b})^2) + {c}*(2 + sin({d}*omega + 1))"
    energies = 1 + np.sort(random.exponential(size=12))
    found = []
    for epsilon in 0.5 ** np.arange(6, 11):
        model = sk.Model(spectrum, energies=epsilon * energies / np.ptp(energies) * 2, statistics=statistics)
        found.append(sk.check(sk.derive(model, order=4), nu=0.1))
    np.testing.assert_allclose(observed_powers(found), [4, 5, 6], atol=0.25)


@pytest.mark.parametrize(
    ("arguments", "size"),
    [
        ({"coupling": "first-site"}, 9),
        ({"coupling": "first-site"}, "inf"),
        ({"band": "square", "statistics": "fermi"}, "inf"),
        ({"band": "cubic"}, 6),
        ({"dispersion": "3 + J*cos(k) + cos(2*k)/2"}, "inf"),
        ({"dispersion": "4*J*sqrt(1 + sin(k)^2)"}, 10),
        ({"density": "sqrt(omega)", "edges": [0, "2*J"]}, "inf"),
        ({"hopping": np.diag([0.3, -1, 0.5, 0]) + np.eye(4, k=1) + np.eye(4, k=-1), "sites": [2]}, 4),
        ({"spectrum": "cavities", "parameters": {"Delta1": -80, "kappa1": 30, "Delta2": 70, "kappa2": 90}}, 1000),
    ],
    ids=lambda value: str(value)[:40],
)
def test_other_models_converge_to_rounding_level(arguments, size):
    model = sk.Model(**{"parameters": {"Delta": -80, "kappa": 40}} | arguments)
    result = sk.check(sk.derive(model, order=11), L=size, nu=0.3)
    assert result.converged and result.orders[0].max_error > 1e-7 and result.orders[-1].max_error < 1e-12


def test_closed_forms_and_balls_join_up():
    result = sk.check(sk.derive(PAPER, order=60), Delta=-10, kappa=1)
    assert [entry.method for entry in result.orders[20:22]] == ["generated code", "ball arithmetic"]
    assert result.orders[21].max_error < 10 * result.orders[20].max_error and result.orders[60].max_error < 1e-11


@pytest.mark.parametrize(
    ("detuning", "width", "converges", "divergences"),
    [
        (-40, 20, True, [3e-8, 2e-9, 1e-10]),
        (-10, 1, True, [2e-4, 1e-5, 1e-5]),
        (-3, 10, True, [4e-3, 2e-4, 5e-4]),
        (-3, 3, False, [5e-3, 9e-3, 1e-2]),
    ],
)
def test_reference_divergences(detuning, width, converges, divergences):
    ours, paper = (
        sk.check(sk.derive(PAPER, scheme=scheme), Delta=detuning, kappa=width) for scheme in ("consistent", "gradient")
    )
    assert [float(f"{entry.kl:.0e}") for entry in (ours.orders[0], paper.orders[2], ours.orders[2])] == divergences
    assert (ours.converged, paper.converged) == (converges, False)


def test_the_radius_is_where_the_band_reaches_the_pole_of_the_spectrum():
    result = sk.check(sk.derive(sk.Model(statistics="classical")), Delta=-1, kappa=12)
    assert result.radius == pytest.approx(np.hypot(1, 6) / 4, rel=0.1)


def test_a_coupling_that_is_not_separable_has_a_floor_in_the_additive_form_only():
    model = sk.Model(hopping=np.diag([1, 0.6, 1, 0.8], 1) + np.diag([1, 0.6, 1, 0.8], -1), coupling="every-site")
    with pytest.warns(sk.AccuracyWarning, match="series of the uniform coupling"):
        theory = sk.derive(model, order=12)
    values = {"Delta": -40, "kappa": 20, "N": 3}
    result = sk.check(theory, **values)
    assert result.converged and not result.notes and result.orders[12].max_error < 1e-12
    result = sk.check(theory, form="additive", **values)
    assert not result.converged and "floor" in result.notes[0] and "separable" in result.notes[0]


def test_a_hidden_kink_is_not_called_converged():
    result = sk.check(sk.derive(sk.Model("30 + sqrt((omega - 1)^2)"), order=8))
    assert not result.converged and "floor" in result.notes[0]


def test_a_closed_form_that_is_singular_at_the_values_gives_way_to_balls():
    result = sk.check(sk.derive(sk.Model("(3 + sin(omega))*(1 + omega^2)^sqrt(a^2)"), order=8), a=0, J=0.05)
    assert result.orders[8].max_error < 1e-9


@pytest.mark.parametrize("parameters", [{"L": 1}, {"N": 0}, {"Delta": 0}, {"J": 0}])
def test_trivial_systems(parameters):
    result = sk.check(sk.derive(PAPER, order=4), resum=True, **parameters)
    assert result.converged and max(entry.max_error for entry in (*result.orders, result.resummed)) < 1e-14


def test_a_theory_for_other_parameters_is_refused():
    with pytest.raises(sk.InputError, match="derived for L=10"):
        sk.check(sk.derive(PAPER, L=10), L=20)


@pytest.mark.parametrize("size", [1e-13, 1e-8, 9e-3, 0.5])
def test_kl_has_no_cancellation(size):
    p = np.array([0.5, 0.25, 0.25])
    q = p + np.ldexp(np.round(np.ldexp(size / 4, 53)), -53) * np.array([1, 0, -1])
    with mp.workdps(60):
        expected = float(sum(a * mp.log(mp.mpf(a) / mp.mpf(b)) for a, b in zip(p, q, strict=True)))
    assert kl_divergence(p, q, np.ones(3)) == pytest.approx(expected, rel=1e-12, abs=0)
