"""The master equation on blocks, against the whole Liouvillian."""

import fock
import numpy as np
import pytest
from truth import SIGMA

import symkin as sk

EVERY_SITE = sk.Model(coupling="every-site")
LINE = "1/(1 + (omega - 1.3)^2)"
RESPONSE = fock.cavity(1.3, 2, weight=0.5)


def hopping(size, *, is_ring=False):
    bonds = np.roll(np.eye(size), 1, axis=0) if is_ring else np.eye(size, k=1)
    return bonds + bonds.T


@pytest.mark.parametrize(
    ("values", "master", "rate"),
    [
        ((4, 2, -1, 1), [1.807801014, 0.03794867344], [1.816869309, 0.0332264472]),
        ((6, 3, -3, 3), [1.786058759, 0.03691277848], [1.788603593, 0.03642530841]),
        ((6, 3, -3, 0.1), [2.117813926, 0.002379047015], [2.12348231, 0.0003650749443]),
    ],
)
def test_reference_values_without_the_lamb_shift(values, master, rate):
    values = dict(zip(("L", "N", "Delta", "kappa"), values, strict=True))
    state = sk.exact(EVERY_SITE, lamb_shift=False, **values)
    assert state.method == "lindblad"
    np.testing.assert_allclose(state.occupations[[0, -1]], master, rtol=2e-9)
    np.testing.assert_allclose(sk.exact(EVERY_SITE, method="rates", **values).occupations[[0, -1]], rate, rtol=2e-9)


@pytest.mark.parametrize(("is_ring", "coupling"), [(True, "sites"), (True, "operator"), (False, "both")])
@pytest.mark.parametrize(
    ("statistics", "size", "particles"), [("bose", 4, 2), ("fermi", 5, 2), ("fermi", 5, 3), ("classical", 5, 1)]
)
def test_any_coupling_and_degenerate_modes(is_ring, coupling, statistics, size, particles):
    operator = np.random.default_rng(size).normal(size=(size, size, 2)) @ [1, 1j]
    operator += operator.conj().T
    reservoirs, truth = [], []
    if coupling != "operator":
        reservoirs.append(sk.Reservoir(LINE, sites=[1, 2]))
        truth += [(np.diag(np.eye(size)[site]), RESPONSE) for site in (0, 1)]
    if coupling != "sites":
        reservoirs.append(sk.Reservoir("3/((omega + 0.7)^2 + 9/4)", operator=operator, strength=0.1))
        truth.append((operator, fock.cavity(-0.7, 3, weight=0.1)))
    matrix = hopping(size, is_ring=is_ring)
    means, correlations = fock.master_equation(matrix, truth, particles, SIGMA[statistics] or 1)
    energies = np.linalg.eigvalsh(matrix).round(8)
    level = 1.0 * (energies[:, None] == energies)
    for band in ({"hopping": matrix}, {"band": "ring" if is_ring else "chain"}):
        state = sk.exact(sk.Model(reservoirs=reservoirs, statistics=statistics, **band), L=size, N=particles)
        assert state.method == "lindblad"
        np.testing.assert_allclose(state.occupations, level @ means / level.sum(axis=1), atol=1e-11)
        np.testing.assert_allclose(level @ state.correlations @ level, level @ correlations @ level, atol=1e-11)


def test_with_disorder_it_is_the_rate_equation():
    matrix = hopping(4) + np.diag([0.1, -0.2, 0.05, 0.4])
    state = sk.exact(sk.Model(LINE, hopping=matrix, coupling="every-site"), N=2)
    means, _ = fock.master_equation(matrix, [(np.diag(row), RESPONSE) for row in np.eye(4)], 2, 1)
    assert state.method == "lindblad" and "agree" in state.approximations[-1]
    np.testing.assert_allclose(state.occupations, means, rtol=1e-11)


def test_given_rates_beside_a_reservoir_are_jumps_of_their_own():
    matrix = np.random.default_rng(0).random((4, 4))
    model = sk.Model(reservoirs=[sk.Reservoir(LINE, coupling="every-site", strength="g")], rates=matrix)
    state = sk.exact(model, L=4, N=2, g=1e-5, chi=0.001)
    assert state.method == "lindblad"
    np.testing.assert_allclose(state.occupations, fock.rate_equation(matrix, 2, 1)[0], rtol=1e-9)


def test_a_cold_bath_keeps_the_digits_of_empty_modes():
    model = sk.Model("ohmic", coupling="every-site")
    master, rate = (sk.exact(model, method=method, L=6, N=4, T=0.03) for method in ("lindblad", "rates"))
    assert master.occupations[-1] < 1e-50
    np.testing.assert_allclose(master.occupations, rate.occupations, rtol=1e-10)


@pytest.mark.filterwarnings("ignore:there is no mean field")
@pytest.mark.parametrize(("lamb_shift", "rarity", "tolerance"), [(False, 1e-11, 1e-10), (True, 1e-14, 1e-9)])
def test_a_gap_that_is_crossed_rarely(lamb_shift, rarity, tolerance):
    """The limit of rare crossings is reached linearly, so two very different rarities give one state.

    The Lamb shift moves pairs across the gap, which adds a slow change.
    """
    matrix = np.diag([1, 4, 1], k=1) * 1.0 + np.diag([1, 4, 1], k=-1)
    model = sk.Model(f"({LINE})*(r + exp(-omega^8))", hopping=matrix, coupling="every-site")
    options = {"method": "lindblad", "lamb_shift": lamb_shift, "tolerance": tolerance}
    rare, rarer = (sk.exact(model, N=3, r=r, **options) for r in (rarity, 1e-24))
    assert rarer.error < tolerance
    np.testing.assert_allclose(rare.occupations, rarer.occupations, rtol=1e-8)


@pytest.mark.parametrize(("unit", "centre"), [(1e-9, 0), (1e10, 0), (2.5e5, 5e9), (0.1, 5e6)])
def test_equal_frequencies_are_found_in_any_unit_and_on_an_offset(unit, centre):
    model = sk.Model(hopping=centre * np.eye(4) + unit * hopping(4), coupling="every-site")
    state = sk.exact(model, N=2, Delta=-unit, kappa=unit, Omega0=unit, chi=1e-3 * unit)
    assert state.occupations[-1] == pytest.approx(0.03791850526, rel=1e-7)


def test_frequencies_closer_than_the_rates_warn():
    flat = sk.Model("1", hopping=5e9 * np.eye(4) + 1e6 * hopping(4) + np.diag([1, 0, 0, 0]), coupling="every-site")
    with pytest.warns(sk.AccuracyWarning, match="taken not to interfere"):
        sk.exact(flat, N=2, chi=10)
    assert "Rates reach" not in " ".join(sk.exact(flat, N=2, chi=1e-3).approximations)


@pytest.mark.filterwarnings("ignore:some superpositions")
@pytest.mark.parametrize(("statistics", "particles"), [("bose", 1), ("bose", 3), ("fermi", 2)])
def test_dark_modes_leave_several_steady_states(statistics, particles):
    model = sk.Model(LINE, band="ring", sites=[1], statistics=statistics)
    with pytest.raises(sk.SolverError, match=r"several steady states.*--method rates"):
        sk.exact(model, L=5, N=particles)


def test_fast_mixing_within_a_level_does_not_hide_slow_jumps_between_levels():
    model = sk.Model("exp(-5*(omega - 0.3)^2)", band="ring", coupling="every-site")
    master, rate = (sk.exact(model, method=method, L=3, N=2) for method in ("lindblad", "rates"))
    np.testing.assert_allclose(master.occupations, rate.occupations, rtol=1e-10)


@pytest.mark.filterwarnings("ignore:some superpositions", "ignore:there is no mean field")
@pytest.mark.parametrize("temperature", [0.03, 0.1])
def test_a_cold_ground_state_does_not_hide_a_dark_mode(temperature):
    with pytest.raises(sk.SolverError, match="several steady states"):
        sk.exact(sk.Model("ohmic", band="ring", sites=[1]), L=4, N=2, T=temperature)
    state = sk.exact(sk.Model("ohmic", band="ring", sites=[1, 2]), L=4, N=2, T=temperature, method="lindblad")
    assert state.occupations[1] == pytest.approx(np.exp(-2 / temperature), rel=1e-7, abs=0)


def test_the_error_covers_a_slow_change_that_hides_in_rounding():
    """The operator dephases the degenerate level, whose populations only jumps 1e-10 times as fast can change."""
    operator = np.random.default_rng(1).normal(size=(3, 3))
    reservoir = sk.Reservoir("exp(-4*(omega - 0.58)^2)", operator=operator + operator.T)
    model = sk.Model(reservoirs=[reservoir], hopping=1 - np.eye(3), statistics="fermi")
    with pytest.warns(sk.AccuracyWarning, match="accurate to about"):
        state = sk.exact(model, N=2, lamb_shift=False)
    boltzmann = np.exp(-16 * 0.58 * 3)
    assert state.occupations[2] == pytest.approx(2 * boltzmann / (1 + 2 * boltzmann), rel=state.error, abs=0)


@pytest.mark.parametrize("site", [1, 2, 3, 4])
def test_the_uniform_coupling_prefers_no_basis_of_a_level(site):
    reservoirs = [sk.Reservoir("0.3/((omega-2)^2+1/4)"), sk.Reservoir("5/((omega+4)^2+1)", sites=[site])]
    state = sk.exact(sk.Model(hopping=1 - np.eye(4), reservoirs=reservoirs), N=2)
    assert state.occupations[-1] == pytest.approx(0.581446, abs=5e-7)


def test_rates_given_between_degenerate_modes_warn_of_their_basis():
    model = sk.Model(reservoirs=[sk.Reservoir(LINE, sites=[1, 2])], band="ring", rates=1e-6 * np.tri(4, k=-1))
    with pytest.warns(sk.AccuracyWarning, match="no preferred basis"):
        sk.exact(model, L=4, N=2, chi=0.001)


def test_infinite_dephasing_is_not_silently_none():
    with pytest.warns(sk.AccuracyWarning, match="diverges at omega = 0"):
        sk.exact(sk.Model(f"{LINE} + 1/Abs(omega)", sites=[1]), L=3, N=2, lamb_shift=False)
