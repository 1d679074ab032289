"""The paper beside symkin. Each row of docs/paper.md names one of these tests."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from truth import Delta, J, b2, beta0, chain, kappa, lorentzian, mu, n, omega, rate_of_change, same

import symkin as sk

PAPER = sk.Model()
PUBLISHED = sk.derive(PAPER, order=2, scheme="gradient")
BOLTZMANN = sp.exp(beta0 * (omega - mu))
BOSE = 1 / (BOLTZMANN - 1)
CUBIC = beta0**2 / (36 * Delta) * (3 + beta0 * Delta) * (omega**2 + 18 * J**2) * omega
EQUATION_9 = beta0 * (1 + beta0 / (36 * Delta) * (3 + beta0 * Delta) * (omega**2 + 18 * J**2))


def test_eq_4_gamma():
    modes = np.linalg.eigh(np.eye(6, k=1) + np.eye(6, k=-1))[1]
    np.testing.assert_allclose((modes.T @ modes) ** 2, np.eye(6), atol=1e-14)
    rate = rate_of_change(chain(6), lorentzian(-10, 4), 1, modes.T**2 @ modes**2)
    np.testing.assert_allclose(
        sk.early_rate(sk.Model(coupling="every-site"), L=6, N=3), rate(np.full(6, 0.5)), rtol=1e-12
    )


def test_eq_5_conserves_particles_and_settles():
    run = sk.evolve(PAPER, [1e9, 1e11, 1e16], Delta=-3, kappa=0.1)
    np.testing.assert_allclose(run.occupations.sum(axis=1), 50, rtol=1e-12)
    np.testing.assert_allclose(run.occupations[-1], sk.steady_state(PAPER, Delta=-3, kappa=0.1).occupations, rtol=1e-9)


def test_eq_6():
    assert same(PUBLISHED.beta_eff, beta0 * (1 + beta0 / (12 * Delta) * (3 + beta0 * Delta) * omega**2))
    assert same(PUBLISHED.explicit(beta0), -4 * Delta / (Delta**2 + (kappa / 2) ** 2))


def test_eq_7_is_the_limit_of_eq_5():
    continuum = sk.steady_state(PAPER, L="inf", nu=0.5)
    states = [sk.steady_state(PAPER, L=size, nu=0.5) for size in (200, 400)]
    errors = [np.abs(state.occupations / continuum.at(state.energies) - 1).max() for state in states]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.02)


def test_eq_8():
    printed = BOSE * (1 - BOLTZMANN * BOSE * (CUBIC - sp.Symbol("c2")))
    assert sp.simplify((n(0) + PUBLISHED.term(2)).subs(n(0), PUBLISHED.term(0)) - printed) == 0


def test_eq_8_is_not_asymptotic():
    assert same(PUBLISHED.psi(2), b2 * (omega**3 / 3 + 6 * J**2 * omega))
    wide, narrow = (sk.check(PUBLISHED, Delta=-10 * scale, kappa=4 * scale).orders[2].max_error for scale in (64, 128))
    assert wide / narrow == pytest.approx(8, rel=0.03)


def test_eq_9():
    assert sk.verify(PUBLISHED, EQUATION_9, quantity="beta").correct_to_order == 2
    assert sk.verify(sk.derive(PAPER, order=2), EQUATION_9, quantity="beta").correct_to_order == 1
    assert sk.verify(PUBLISHED, EQUATION_9 * omega - beta0 * mu).correct_to_order == 2
    assert not sk.verify(PUBLISHED, EQUATION_9 * (omega - mu))


def test_eq_10():
    result = sk.check(PUBLISHED, Delta=-3, kappa=10)
    printed = np.sum(result.reference / 50 * np.log(result.reference / result.orders[2].occupations))
    assert result.orders[2].kl == pytest.approx(printed, rel=1e-9)


def test_eq_11():
    spectrum, at = lorentzian(-3, 1), chain(2000)[500]
    integral = quad(lambda k: spectrum(2 * np.cos(k) - at) - spectrum(at - 2 * np.cos(k)), 0, np.pi)[0] / np.pi
    with_l_gamma = 1e-6 * 0.5 * 1.5 * integral
    np.testing.assert_allclose(sk.early_rate(PAPER, at, Delta=-3, kappa=1, L="inf", nu=0.5), with_l_gamma, rtol=1e-8)
    np.testing.assert_allclose(sk.early_rate(PAPER, Delta=-3, kappa=1, L=2000, nu=0.5)[500], with_l_gamma, rtol=0.01)


def test_eqs_s2_s3():
    def through_cubic(ratio):
        return sum(sp.expand(1 + ratio + ratio**2 + ratio**3).coeff(omega, j) * omega**j for j in range(-3, 4))

    backward = PUBLISHED.spectrum.subs(omega, -omega)
    assert same(PUBLISHED.spectrum, through_cubic(beta0 * omega / 2 * (1 + omega / (2 * Delta))))
    assert same(backward, through_cubic(-beta0 * omega / 2 * (1 - omega / (2 * Delta))))
    assert not same(PUBLISHED.spectrum, through_cubic(beta0 / (2 * omega) * (1 + omega / (2 * Delta))))
    assert not same(backward, through_cubic(-beta0 * omega / 2 * (1 + omega / (2 * Delta))))


def test_eqs_s6_s7():
    assert same(PUBLISHED.ode(0).lhs, n(0).diff(omega) + beta0 * n(0) * (n(0) + 1))
    assert PUBLISHED.term(0) == BOSE


def test_eqs_s8_s9():
    assert same(PUBLISHED.ode(1).lhs, n(1).diff(omega) + beta0 * n(1) * (2 * n(0) + 1))
    solution = sp.exp(beta0 * (omega - 2 * mu)) * BOSE**2
    assert sk.verify(sk.derive(PAPER, order=1, scheme="gradient"), solution, quantity="term")
    assert sp.simplify(solution.diff(omega) + beta0 * solution * (BOSE + 1)) != 0


def test_eqs_s10_s11():
    source = beta0**2 * (3 + beta0 * Delta) * (6 * J**2 + omega**2) / (12 * Delta) * n(0) * (n(0) + 1)
    assert same(PUBLISHED.ode(2).lhs, n(2).diff(omega) + beta0 * n(2) * (2 * n(0) + 1) + source)
    for sign in (1, -1):
        assert sk.verify(
            PUBLISHED, -BOLTZMANN * BOSE**2 * (CUBIC - sp.exp(sign * beta0 * mu) * sp.Symbol("c2")), quantity="term"
        )


def test_the_next_order_has_a_pole():
    source = (
        b2
        * n(0)
        * (n(0) + 1)
        * (beta0 * J**2 * (2 * n(0) + 1) * (2 * omega**2 - 3 * J**2) / omega + omega**2 + 2 * J**2)
    )
    assert same(PUBLISHED.ode(3).lhs, n(3).diff(omega) + beta0 * n(3) * (2 * n(0) + 1) + source)
    assert PUBLISHED.poles(3) == {0: 1}


def test_eq_s12_saturates():
    scales = np.array([150, 300])
    result = sk.sweep(PAPER, J=1 / scales, order=2, relaxation=False, workers=1)
    assert result["R"][1] == pytest.approx(19.4, abs=0.05)
    np.testing.assert_allclose(result["R_consistent"][1] / result["R_consistent"][0], 4, rtol=0.05)
    assert sk.sweep(PAPER, J=[1e-3], L="inf", nu=0.5)["R"][0] == pytest.approx(369 / 20, rel=2e-3)


@pytest.mark.parametrize("reach", [10, 50])
def test_r_is_of_order_ten(reach):
    steps = np.linspace(reach / 25, reach, 25)
    r = sk.sweep(PAPER, Delta=-steps, kappa=steps, relaxation=False, workers=1)["R"]
    assert 7 < np.nanmedian(r) < 20 and np.mean(r > 100) <= 0.02


def test_small_beta0_does_not_suffice():
    with pytest.warns(sk.AccuracyWarning, match="negative"):
        result = sk.check(PUBLISHED, Delta=-0.001, kappa=1)
    assert abs(PUBLISHED.explicit(beta0).subs({Delta: -0.001, kappa: 1})) < 0.02 and result.radius < 1
    assert result.orders[2].max_error > 1


def test_the_special_point():
    assert sp.simplify(PUBLISHED.explicit(PUBLISHED.beta - beta0).subs(Delta, -sp.sqrt(3) * kappa / 2)) == 0
    detunings = np.linspace(-100, -70, 61)
    best = detunings[np.argmin(sk.sweep(PAPER, Delta=detunings, kappa=100, relaxation=False, workers=1)["kl_thermal"])]
    assert best == pytest.approx(-50 * np.sqrt(3), abs=0.5)


def test_cooling_and_negative_temperature():
    result = sk.sweep(PAPER, Delta=[-1, 1], N=[10, 50], kappa=3, workers=1)["delta_n"]
    assert result[0, 1] / 50 > result[0, 0] / 10 > 0
    np.testing.assert_allclose(result[1], -result[0], rtol=1e-12)
    assert np.all(np.diff(sk.steady_state(PAPER, Delta=10).occupations) > 0)


def test_accumulation_and_depletion():
    run = sk.evolve(PAPER, [1e7], Delta=-3, kappa=0.1)
    assert run.energies[run.occupations.argmax()] == pytest.approx(2 - 3, abs=0.06)
    assert run.energies[run.occupations.argmin()] == pytest.approx(-2 + 3, abs=0.06)


def test_the_second_peak():
    from scipy.signal import find_peaks  # it takes a second, which at the top every worker would spend

    run = sk.evolve(PAPER, [1e7], Delta=-0.5, kappa=0.1)
    peaks = run.energies[find_peaks(run.occupations[0], prominence=0.005)[0]]
    np.testing.assert_allclose(peaks[peaks > 0.7], [2 - 2 * 0.5, 2 - 0.5], atol=0.1)


def test_collisions_keep_the_cooling_and_thermalise():
    values = {"Delta": -3, "kappa": 0.1, "Omega0": 1, "chi": 1, "L": "inf", "nu": 0.5}
    states = [sk.steady_state(sk.Model(collisions=rate), tolerance=1e-3, **values) for rate in (0, 1, "inf")]
    assert [state.energy / 0.5 for state in states] == pytest.approx([-1.77, -1.83, -1.88], abs=0.006)
    points = np.linspace(-2, 2, 41)
    exponents = [np.log1p(1 / state.at(points)) for state in states]
    bends = [np.std(phi - np.polyval(np.polyfit(points, phi, 1), points)) for phi in exponents]
    assert bends[0] > bends[1] > 1e-9 > bends[2]

    trimer = sk.Model(hopping=[[0, 1, 0], [1, 0.3, 1], [0, 1, -0.2]], sites=[1], interaction="U")
    weak, strong = (sk.exact(trimer, U=U, N=2, Delta=-1.5, kappa=1).probabilities[0] for U in (-1, -5))
    assert weak > strong > 0.5
