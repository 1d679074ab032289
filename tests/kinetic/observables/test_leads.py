"""The currents of leads, against closed forms, the laws of thermodynamics, and solutions in many digits."""

import json
import pickle

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

import symkin as sk

DOTS = np.diag([0.5, 0, -0.3]) + 0.4 * (np.eye(3, k=1) + np.eye(3, k=-1))
ENERGIES, VECTORS = np.linalg.eigh(DOTS)
PHONONS = sk.Reservoir("ohmic", sites=[1], strength="g", bind={"T": "Tb"}, name="bath")
USUAL = {"a": 0.01, "b": 0.01, "muL": 0.6, "muR": -0.6, "TL": 0.2, "TR": 0.2}
SIGMA = {"fermi": -1, "bose": 1}
VERY_STRONG = pytest.mark.filterwarnings("ignore:left links two modes")  # such a lead tests the arithmetic alone


def leads(left=None, right=None):
    return [
        sk.Lead(sites=left, rate="a", T="TL", mu="muL", name="left"),
        sk.Lead(sites=right, rate="b", T="TR", mu="muR", name="right"),
    ]


def dots(statistics="fermi", **values):
    reservoirs = [PHONONS] if "g" in values else []
    model = sk.Model(hopping=DOTS, statistics=statistics, leads=leads([1], [3]), reservoirs=reservoirs)
    return sk.steady_state(model, chi=1, **USUAL | values)


def in_digits(state, sigma=-1):
    """Return the particles and the heat from the left lead, from the equation solved in 120 digits."""
    with mpmath.workdps(120):
        p = {name: mpmath.mpf(value) for name, value in state.parameters.items()}
        w, weights = [mpmath.mpf(x) for x in ENERGIES], VECTORS**2

        def inflow(n, k, side, rate, site):
            f = 1 / (mpmath.exp((w[k] - p["mu" + side]) / p["T" + side]) - sigma)
            return p[rate] * weights[site, k] * (f - n[k])

        def jumps(n, k, j):
            if "g" not in p or k == j:
                return 0
            rate = p["g"] * (weights[0, k] * weights[0, j]) * (w[k] - w[j]) / mpmath.expm1((w[k] - w[j]) / p["Tb"])
            return rate * n[j] * (1 + sigma * n[k])

        def flow(*n):
            scattered = [sum(jumps(n, k, j) - jumps(n, j, k) for j in range(3)) for k in range(3)]
            return [inflow(n, k, "L", "a", 0) + inflow(n, k, "R", "b", 2) + scattered[k] for k in range(3)]

        n = mpmath.findroot(flow, state.occupations.tolist())
        flows = [inflow(n, k, "L", "a", 0) for k in range(3)]
        return float(sum(flows)), float(sum((w[k] - p["muL"]) * flows[k] for k in range(3)))


def test_three_dots_have_the_current_of_qmeq():
    state = dots()
    assert state.particle_currents == pytest.approx({"left": 1.793609575e-3, "right": -1.793609575e-3}, rel=1e-9)
    assert state.particles == pytest.approx(1.272854643, rel=1e-9)
    with_bath = dots(g=2 * np.pi * 0.01, Tb=0.1)
    assert with_bath.particle_currents["left"] / 2.315267995e-3 == pytest.approx(1.0155, abs=1e-4)
    assert "Particle currents into the system: left 0.001793609575" in repr(state)
    assert json.loads(json.dumps(state.to_dict()))["particle_currents"] == state.particle_currents


@pytest.mark.parametrize("bath", [{}, {"g": 0.1}, {"g": 1e4}])
@pytest.mark.parametrize(
    ("statistics", "values"),
    [
        ("fermi", {"muL": 0.1 + 1e-13, "muR": 0.1}),
        ("bose", {"muL": -1 + 1e-13, "muR": -1, "a": 1e6}),
        ("fermi", {"muL": 0.1, "muR": 0.1, "TL": 0.2 + 1e-13}),
        ("fermi", {"muL": 0.35, "muR": 0.34, "TL": 0.004, "TR": 0.004}),
        ("fermi", {"muL": 1.6, "muR": 1.5, "TL": 0.01, "TR": 0.01, "a": 1e9}),
    ],
)
@VERY_STRONG
def test_tiny_currents_keep_their_digits(statistics, values, bath):
    state = dots(statistics, **values, **bath | ({"Tb": values.get("TR", 0.2)} if bath else {}))
    current, heat = in_digits(state, SIGMA[statistics])
    for found in (pickle.loads(pickle.dumps(state)), state):
        assert found.particle_currents == pytest.approx({"left": current, "right": -current}, rel=1e-10, abs=0)
        assert found.heat_currents["left"] == pytest.approx(heat, rel=1e-10, abs=0)


def test_a_current_that_rounding_hides_says_so_and_no_bias_gives_none():
    with pytest.warns(sk.AccuracyWarning, match="particle currents are known only to about"):
        _ = dots(muL=1e-13, muR=0, g=0.1, Tb=0.2 + 1e-13).particle_currents
    state = dots(muL=0.1, muR=0.1, g=0.1, Tb=0.2)
    assert [*state.particle_currents.values(), *state.heat_currents.values()] == [0] * 5


def test_onsager_symmetry_and_the_noise_of_equilibrium():
    rest, step = {"muL": 0.125, "muR": 0.125, "TL": 0.25, "TR": 0.25, "Tb": 0.25, "g": 0.1}, 2.0**-40
    biased, heated = dots(**rest | {"muL": 0.125 + step}), dots(**rest | {"TL": 0.25 + step})
    assert biased.heat_currents["left"] == pytest.approx(0.25 * heated.particle_currents["left"], rel=1e-9, abs=0)
    conductance = heated.heat_currents["left"] / step
    assert dots(**rest).heat_noise["left"] == pytest.approx(2 * 0.25**2 * conductance, rel=1e-8)


@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.parametrize(("collisions", "L"), [(None, 5), (0.3, 5), ("inf", 5), (None, "inf"), ("inf", "inf")], ids=str)
def test_both_laws_hold(statistics, collisions, L):
    band = {"energies": [-1, -0.5, 0, 0.5, 1]} if L == 5 else {}
    bath = sk.Reservoir("ohmic", strength=0.1, name="bath")
    two = [sk.Lead(rate="a*(3 + omega)", T="TL", mu="muL", name="left"), leads()[1]]
    model = sk.Model(**band, statistics=statistics, leads=two, reservoirs=[bath], collisions=collisions)
    mu = {"left": -2.2, "right": -2.9}
    state = sk.steady_state(model, L=L, chi=1, T=0.4, a=0.1, b=0.2, TL=0.7, TR=1.1, muL=mu["left"], muR=mu["right"])
    heat, current = state.heat_currents, state.particle_currents
    assert current["left"] == pytest.approx(-current["right"], rel=1e-9)
    assert sum(heat.values()) == pytest.approx(-sum(mu[name] * current[name] for name in mu), rel=1e-9)
    clausius = -(heat["bath"] / 0.4 + heat["left"] / 0.7 + heat["right"] / 1.1)
    assert state.entropy_production == pytest.approx(clausius, rel=1e-8)
    assert list(state.heat_noise) == list(heat)
    assert min(state.heat_noise.values()) > 0


@VERY_STRONG
def test_the_noise_and_the_relaxation_of_free_levels():
    state, a, b = dots(a=1e6), 1e6 * VECTORS[0] ** 2, 0.01 * VECTORS[2] ** 2
    f, g = expit((0.6 - ENERGIES) / 0.2), expit((-0.6 - ENERGIES) / 0.2)
    series = a * b / (a + b)
    shot = series * (f * (1 - g) + g * (1 - f)) - 2 * (series * (f - g)) ** 2 / (a + b)
    expected = {"left": shot @ (ENERGIES - 0.6) ** 2, "right": shot @ (ENERGIES + 0.6) ** 2}
    assert state.heat_noise == pytest.approx(expected, rel=1e-11)
    assert dots(a=1e6, g=1e-14, Tb=1).heat_noise == pytest.approx(expected | {"bath": 0}, rel=1e-7)
    assert state.relaxation_rate == pytest.approx((a + b).min())


def test_leads_at_zero_temperature():
    state, (a, b) = dots(TL=0, TR=0), 0.01 * VECTORS[[0, 2]] ** 2
    assert state.particle_currents["left"] == pytest.approx((a * b / (a + b)) @ (np.abs(ENERGIES) < 0.6), rel=1e-13)
    assert state.entropy_production == np.inf
    for bath in ({}, {"g": 0.1, "Tb": 0}):
        blocked = dots(TL=0, TR=0, muL=0.4, muR=0.3, **bath)
        assert (blocked.particle_currents["left"], blocked.entropy_production) == (0, 0)


@pytest.mark.parametrize(("T", "bias"), [(0.01, 1e-12), (0, 1e-4), (0.3, 1)])
def test_the_current_of_an_infinite_chain(T, bias):
    model = sk.Model(statistics="fermi", leads=leads())
    state = sk.steady_state(model, L="inf", a=1, b=1, TL=T, TR=T, muL=bias, muR=0)
    if T == 0:
        expected = np.arcsin(bias / 2) / np.pi
    else:

        def window(k):
            x = 2 * np.cos(k) / T
            return np.expm1(bias / T) * expit(-x) * expit(x - bias / T) / np.pi

        expected = quad(window, 0, np.pi, points=[np.pi / 2], epsabs=0, epsrel=1e-12, limit=200)[0]
    assert state.particle_currents["left"] == pytest.approx(expected / 2, rel=1e-9, abs=0)


def test_a_mode_that_no_lead_reaches_is_named():
    model = sk.Model(statistics="fermi", leads=leads([2], [2]))
    with pytest.raises(sk.SolverError, match="mode 2 is isolated, reached by no lead"):
        sk.steady_state(model, L=3, **USUAL)


def test_the_peak_of_a_weak_bosonic_lead_is_resolved():
    state = sk.steady_state(sk.Model(leads=leads()), L="inf", a=1e-12, b=1, TL=1, TR=0, muL=-2 - 2.0**-20, muR=-3)

    def bosons(k):
        return 1 / np.expm1(4 * np.sin(k / 2) ** 2 + 2.0**-20) / np.pi

    expected = quad(bosons, 0, np.pi, points=[1e-3, 1e-2, 0.1], epsrel=1e-12)[0]
    assert state.particle_currents["left"] == pytest.approx(1e-12 * expected, rel=1e-8, abs=0)


def test_a_dispersion_in_two_momenta_has_the_current_of_the_square_lattice():
    values = USUAL | {"L": "inf", "TL": 0.3, "TR": 0.3}
    square = sk.steady_state(sk.Model(band="square", statistics="fermi", leads=leads()), **values)
    model = sk.Model(dispersion="-2*cos(kx) - 2*cos(ky)", statistics="fermi", leads=leads())
    assert sk.steady_state(model, **values).particle_currents == pytest.approx(square.particle_currents, rel=1e-10)
    with pytest.raises(sk.SolverError, match="left is too cold"):
        sk.steady_state(model, **values | {"TL": 0})


def test_a_noise_that_far_larger_flows_hide_is_not_given_as_zero():
    """The pump's own noise is 0.2, and the lead holds 1e36 particles."""
    lead = sk.Lead(rate=0.01, T=0.03, mu=1.5)
    model = sk.Model("ohmic", energies=[-1, 0, 1], statistics="classical", pump=0.1, loss=0.2, leads=[lead])
    with pytest.warns(sk.AccuracyWarning, match="noise of the heat is not resolved"):
        assert sk.steady_state(model, T=0.3, chi=1).heat_noise is None


@pytest.mark.parametrize("T", [0.001, 0.0011])
def test_a_temperature_that_underflows_across_a_gap_warns(T):
    lead = sk.Lead(rate=0.01, T=T, mu=0.2)
    model = sk.Model(energies=[-1, -0.5, 1, 1.5], statistics="fermi", collisions="inf", leads=[lead])
    with pytest.warns(sk.AccuracyWarning, match="beta and the chemical potential may be far off"):
        assert sk.steady_state(model).occupations == pytest.approx([1, 1, 0, 0])
