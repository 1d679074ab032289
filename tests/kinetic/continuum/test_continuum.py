import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import expit, ive
from truth import SIGMA, lorentzian

import symkin as sk
from symkin.kinetic.continuum.mesh import MOST_NODES


@pytest.mark.parametrize(
    ("detuning", "width", "filling"), [(-10, 4, 0.5), (1, 0.3, 1e-6), (-3, 0.04, 0.5), (-1, 1, 30)]
)
def test_the_integral_equation_holds_at_any_energy(detuning, width, filling):
    state = sk.steady_state(sk.Model(), Delta=detuning, kappa=width, L="inf", nu=filling)
    # The midpoint rule in the angle converges geometrically, and is independent of the solver's quadrature.
    y = 2 * np.cos(np.pi * (np.arange(6000) + 0.5) / 6000)
    n, spectrum = state.at(y), lorentzian(detuning, width)
    assert n.mean() == pytest.approx(filling, rel=1e-10)
    for omega in (-2, -1.013, 0.4, 2):
        gain, loss = spectrum(y - omega) @ n, spectrum(omega - y) @ (1 + n)
        assert state.at(omega) == pytest.approx(gain / (loss - gain), rel=1e-9, abs=0)


@pytest.mark.parametrize("filling", [1e-6, 1, 1e4])
def test_thermal_bosons_in_a_flat_band(filling):
    """Here the number of bosons is elementary. At high filling μ is closer to the edge than any float can say."""
    state = sk.steady_state(sk.Model("ohmic", band="flat"), T=2, L="inf", nu=filling)
    ratio = np.expm1(-2 * filling) / np.expm1(-2 * filling - 2)
    points = np.array([-1.9, 0, 2])
    np.testing.assert_allclose(state.at(points), 1 / (np.exp((points + 2) / 2) / ratio - 1), rtol=1e-10)
    assert state.condensate_fraction == 0
    assert state.weights @ state.occupations == pytest.approx(filling, rel=1e-12)


def test_crowded_bosons_on_the_chain():
    state = sk.steady_state(sk.Model("ohmic"), T=2, L="inf", nu=1e4)

    def filling(gap):
        accuracy = {"points": np.geomspace(1e-5, 1, 6), "epsabs": 0, "epsrel": 1e-13}
        return quad(lambda k: 1 / np.expm1(2 * np.sin(k / 2) ** 2 + gap), 0, np.pi, **accuracy)[0] / np.pi

    gap = np.exp(brentq(lambda x: np.log(filling(np.exp(x)) / 1e4), -20, -19, xtol=1e-13))
    points = np.array([-1.999, 0, 2])
    np.testing.assert_allclose(state.at(points), 1 / np.expm1((points + 2) / 2 + gap), rtol=1e-10)


@pytest.mark.parametrize("band", ["square", "cubic"])
@pytest.mark.parametrize("statistics", SIGMA)
def test_van_hove_singularities_against_periodic_lattices(band, statistics):
    """Without a condensate, a lattice sum converges geometrically."""
    model = sk.Model(band=band, statistics=statistics, parameters={"Delta": -6, "kappa": 9, "nu": 0.05})
    lattice = sk.steady_state(model, L=48)
    np.testing.assert_allclose(
        sk.steady_state(model, L="inf").at(lattice.energies[::97]), lattice.occupations[::97], rtol=1e-10
    )


def test_the_thermal_condensate():
    # The bosons outside the condensate are a sum of Bessel functions over the windings m, with a tail ∝ m^(−3/2).
    def winding(m):
        return ive(0, 2 * m / 3) ** 3

    last = 10**5
    cloud = (
        winding(np.arange(1, last + 1)).sum()
        + quad(lambda u: winding(last / u**2 + 0.5) * 2 * last / u**3, 0.02, 1, epsabs=1e-13)[0]
    )
    cloud += 2 * (4 * np.pi / 3) ** -1.5 * 0.02 / np.sqrt(last)
    state = sk.steady_state(sk.Model("ohmic", band="cubic"), T=3, L="inf", nu=2)
    assert state.condensate_fraction == pytest.approx(1 - cloud / 2, rel=1e-9)
    assert state.at([-6, 0]).tolist() == [np.inf, pytest.approx(1 / np.expm1(2), rel=1e-10)]
    assert sk.steady_state(sk.Model("ohmic", band="cubic"), T=3, L="inf", nu=0.99 * cloud).condensate_fraction == 0


def test_the_condensate_against_large_lattices():
    """The band is symmetric, so the other sign of the detuning puts the same condensate at its top."""
    model = sk.Model(band="cubic", parameters={"kappa": 4, "nu": 1})
    shares = [
        sk.steady_state(model, L=size, Delta=detuning).occupations.max() / size**3
        for size, detuning in ((50, 6), (100, -6))
    ]
    # The share of the fullest mode differs from the condensate's by a term in 1/L.
    expected = pytest.approx(2 * shares[1] - shares[0], rel=1e-4)
    for detuning in (-6, 6):
        assert sk.steady_state(model, L="inf", Delta=detuning).condensate_fraction == expected


def test_a_coupling_to_the_first_site():
    model = sk.Model(coupling="first-site", parameters={"Delta": -2, "kappa": 2, "nu": 0.5})
    finite = sk.steady_state(model, L=10**5)
    np.testing.assert_allclose(
        sk.steady_state(model, L="inf").at(finite.energies[::999]), finite.occupations[::999], rtol=1e-4
    )


def test_a_spectrum_with_a_kink_meets_a_loose_tolerance():
    model = sk.Model("exp(omega/2 - Abs(omega))")
    state = sk.steady_state(model, L="inf", nu=0.3, tolerance=1e-5)
    assert np.log1p(1 / state.at(1.0)) - np.log1p(1 / state.at(-1.0)) == pytest.approx(2, abs=1e-5)


def test_a_spectrum_with_a_kink_says_how_far_it_got(monkeypatch):
    monkeypatch.setitem(MOST_NODES, False, 3000)  # so that it runs out of nodes one halving sooner
    model = sk.Model("exp(-Abs(omega - 1))")
    with pytest.warns(sk.AccuracyWarning, match="not smooth"):
        state = sk.steady_state(model, L="inf", nu=0.5)
    ring = sk.steady_state(sk.Model("exp(-Abs(omega - 1))", band="ring"), L=2000, nu=0.5)
    assert state.error < 1e-5
    np.testing.assert_allclose(state.at(ring.energies[::49]), ring.occupations[::49], rtol=1e-5)


def test_energies_outside_the_band_are_refused():
    with pytest.raises(sk.InputError, match="from -2 to 2"):
        sk.steady_state(sk.Model(), L="inf", nu=1).at(2.1)
    with pytest.raises(sk.InputError, match="L=inf"):
        sk.steady_state(sk.Model()).at(0)


def test_a_cold_fermi_sea():
    state = sk.steady_state(sk.Model("ohmic", statistics="fermi"), L="inf", nu=0.3, T=0.01)

    def filling(mu):
        edge = np.arccos(-mu / 2)
        return quad(lambda k: expit((mu + 2 * np.cos(k)) / 0.01), 0, np.pi, points=[edge], epsabs=1e-15)[0] / np.pi

    mu, points = brentq(lambda x: filling(x) - 0.3, -1.5, -1, xtol=1e-15), np.array([-2, -1.18, -1.1, 0, 2])
    np.testing.assert_allclose(state.at(points), expit((mu - points) / 0.01), rtol=1e-10)


def cloud_of_a_power(power):
    """The bosons that the band |k|^power holds at T = 1 and μ = 0."""
    return float(mp.quad(lambda s: s ** (1 / power - 1) / mp.expm1(s), [0, mp.pi**power]) / (power * mp.pi))


def test_a_cusp_inside_the_zone_holds_a_condensate():
    state = sk.steady_state(sk.Model("ohmic", dispersion="sqrt(Abs(k))"), L="inf", T=1, nu=2)
    np.testing.assert_allclose(state.condensates, [[0, 1 - cloud_of_a_power(0.5) / 2]], rtol=1e-10)


def test_a_cloud_that_merges_into_the_condensate_has_an_honest_error():
    with pytest.warns(sk.AccuracyWarning, match="cusp"):
        state = sk.steady_state(sk.Model("ohmic", dispersion="Abs(k)^0.75"), L="inf", T=1, nu=5)
    assert abs(state.condensate_fraction - (1 - cloud_of_a_power(0.75) / 5)) < state.error < 1e-4


def test_a_pumped_peak_that_is_narrower_than_a_float_resolves():
    model = sk.Model("ohmic", band="square", pump="0.6*exp(-(omega-1)^2)", loss=0.05)
    state = sk.steady_state(model, L="inf", T=0.5, chi=1)
    assert state.particles == pytest.approx(3.365885, rel=2e-7)  # that of the lattice with L = 1000
    assert state.occupations.max() < 3e14  # beyond, the exponent of the fullest node is rounding
