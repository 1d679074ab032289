"""Digits at L=inf, against closed forms, mpmath's quadrature and rules with more nodes."""

import mpmath
import numpy as np
import pytest

import symkin as sk
from symkin.model.model import setup_of
from symkin.model.precise.gauss import gauss_rule
from symkin.precision import working_precision

SEMICIRCLE = {"density": "sqrt(4*J^2 - omega^2)", "edges": ["-2*J", "2*J"]}


def solved(model, digits, **values):
    return sk.steady_state(model, digits=digits, **{"L": "inf", "nu": 0.5} | values)


@pytest.mark.parametrize(
    ("band", "tenth_moment"),
    [
        ({"band": "chain"}, 252),
        ({"band": "flat"}, "1024/11"),
        ({"band": "square"}, 63504),
        ({"band": "cubic"}, 1172556),  # these count the closed walks of ten steps
        ({"dispersion": "2*J*(cos(kx) + cos(ky + 1))"}, 63504),
        ({"dispersion": "2*J*(cos(kx) + cos(ky) + cos(kx + ky))"}, 1588356),
        ({"dispersion": "4*J*sin(k)^2 - 2*J"}, 252),
        (SEMICIRCLE, 42),
    ],
)
def test_six_nodes_give_the_tenth_moment(band, tenth_moment):
    system = setup_of(sk.Model(**band)).system({"L": "inf", "nu": 0.5})
    with working_precision(200):
        energies, weights = gauss_rule(system, 6)
        moment = sum(weight * energy**10 for energy, weight in zip(energies, weights, strict=True))
        assert abs(moment / type(moment)(tenth_moment) - 1) < 1e-55


def test_the_lowest_mode_of_the_infinite_chain():
    state = solved(sk.Model(), 45, Delta=-10, kappa=4)
    assert state.precise_at(-2).decimals == ("1.26080077834428845162407783126132251257073155",)
    assert not state.proven and float(state.precise_error) < 1e-46


@pytest.mark.parametrize("sites", [None, [1], [2, 4]])
def test_a_thermal_reservoir_gives_fermi_dirac_also_where_the_rates_are_zero_over_zero(sites):
    model = sk.Model("omega/(1 - exp(-omega))", statistics="fermi", **({"sites": sites} if sites else {}))
    state = solved(model, 25, J=0.25)
    energies = ["-0.5", "0", "0.1", "0.5", state.precise_energies.decimals[1]]
    with mpmath.workdps(40):
        for omega, n in zip(energies, state.precise_at(energies), strict=True):
            assert abs(n * (mpmath.exp(mpmath.mpf(omega)) + 1) - 1) < 1e-24


def test_a_pumped_semicircle_balances_under_another_quadrature():
    model = sk.Model("2 + sin(omega)", **SEMICIRCLE, pump="1/(5 + omega)", loss=1)
    state = sk.steady_state(model, L="inf", J=0.5, chi=1, digits=19)
    with mpmath.workdps(35):
        angles = [mpmath.pi * k / 40 for k in range(1, 40)]
        energies = [mpmath.cos(angle) for angle in angles]
        weights = [mpmath.sin(angle) ** 2 / 20 for angle in angles]
        edge, *n = state.precise_at([1, *energies])
        gain = mpmath.fdot(weights, [x * (2 + mpmath.sin(omega - 1)) for x, omega in zip(n, energies, strict=True)])
        loss = mpmath.fdot(weights, [(1 + x) * (2 + mpmath.sin(1 - e)) for x, e in zip(n, energies, strict=True)])
        assert abs((1 + edge) * (gain + mpmath.mpf(1) / 6) / (edge * (loss + 1)) - 1) < 1e-17


@pytest.mark.parametrize(
    ("seed", "band"), list(enumerate([{"band": "square"}, {"sites": [3]}, {"dispersion": "3 + J*(cos(k) + sin(2*k))"}]))
)
def test_the_estimate_covers_the_error(seed, band):
    centre, width, nu = np.random.default_rng(seed).uniform([-1, 1, 0.1], [1, 3, 0.9]).round(2)
    model = sk.Model(f"1/({width} + (omega - {centre})^2)", statistics=["bose", "fermi", "classical"][seed], **band)
    rough, fine = (solved(model, digits, J=0.2, nu=nu) for digits in (12, 20))
    with mpmath.workdps(40):
        pairs = zip(rough.energies, rough.occupations, strict=True)
        assert max(abs(n / fine.precise_at(omega)[0] - 1) for omega, n in pairs) < max(rough.error, 1e-15)
    assert rough.error < 1e-13


@pytest.mark.parametrize(
    ("model", "nu", "reason"),
    [
        ({"spectrum": "exp(omega/4 - Abs(omega))"}, 0.5, "kink"),
        ({"spectrum": "exp(omega/9) + 1e-6*exp(-1e10*(omega - 1.234)^2)"}, 0.1, "narrow line"),
        ({"spectrum": "exp(omega)", **SEMICIRCLE}, 9, "condense"),
        ({"dispersion": "J*k^2"}, 0.5, "sines and cosines"),
        ({"density": "Abs(omega - 1)", "edges": [-2, 2]}, 0.5, "list each kink"),
        ({"density": "1 + exp(-1e12*(omega - 1)^2)", "edges": [-2, 2]}, 0.5, "narrow peaks"),
    ],
)
def test_what_no_rule_resolves_is_refused(model, nu, reason):
    with pytest.raises((sk.InputError, sk.SolverError), match=reason):
        solved(sk.Model(**model), 15, nu=nu)


def test_doubles_have_the_limit_where_the_weights_of_all_coupled_sites_vanish():
    model, energies = sk.Model(sites=[2, 4]), [-2, 0, 2]
    precise = [float(n) for n in solved(model, 12).precise_at(energies)]
    assert sk.steady_state(model, L="inf", nu=0.5).at(energies) == pytest.approx(precise, rel=1e-9)


def test_a_density_with_a_gap_has_its_moments():
    system = setup_of(sk.Model(density="(Abs(omega) > 1)", edges=[-2, -1, 1, 2])).system({"L": "inf", "nu": 0.5})
    with working_precision(100):
        energies, weights = gauss_rule(system, 4)
        assert abs(3 * sum(w * x * x for x, w in zip(energies, weights, strict=True)) - 7) < 1e-25
