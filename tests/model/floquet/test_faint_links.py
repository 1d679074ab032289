"""States that hang on faint amplitudes or sidebands. The numbers are from the Floquet matrix in 400-bit arithmetic."""

import math

import numpy as np
import pytest
from scipy.special import expit, jv

import symkin as sk
from symkin.model.floquet import tails
from symkin.model.floquet.links import UncertainRates, error_of_state

pytestmark = pytest.mark.filterwarnings("error::symkin.AccuracyWarning")


def chain(size):
    return np.eye(size, k=1) + np.eye(size, k=-1)


def on_site(size, site):
    return np.diag(np.eye(size)[site - 1])


FOUR = chain(4) + np.diag([0.1, 0, 0.3, -0.2])
STARK, TILT = 0.1 * chain(12) + np.diag(0.31 * np.arange(12)), np.diag(np.arange(12.0) - 6)


def driven(hopping, drive, frequency, **others):
    others = {"spectrum": "ohmic"} | others if "spectrum_table" not in others else others
    modulation = sk.Modulation(drive, frequency=frequency)
    return sk.Model(hopping=hopping, sites=[1], modulation=modulation, **{"statistics": "classical"} | others)


@pytest.mark.parametrize(
    ("model", "values", "least", "power"),
    [
        (driven(STARK, 0.1 * TILT, 5.3), {"T": 0.5}, 4.712882406184051e-4, 6.43029105728055e-7),
        (driven(FOUR, 0.01 * on_site(4, 4), 0.37), {"T": 0}, 3.874456225800694e-43, 4.665222890385174e-8),
        (
            driven(FOUR, 0.3 * on_site(4, 4), 2.37, spectrum="exp(-(omega - 30)**2)"),
            {},
            2.069665661045043e-4,
            1.310072075558057e-53,
        ),
        (driven(FOUR, on_site(4, 4), 1.37, spectrum="exp(5*omega)"), {}, 2.8164667737108336e-5, 102204.77594297701),
    ],
    ids=["localised", "cold", "far line", "steep"],
)
def test_the_least_occupation_is_within_its_error(model, values, least, power):
    state = sk.steady_state(model, N=1, chi=1, **values)
    assert abs(state.occupations.min() / least - 1) < state.error < 1e-10
    assert state.drive_power == pytest.approx(power, rel=1e-10, abs=0)


def test_bosons_in_a_disordered_chain_are_thermal_under_a_vanishing_drive():
    hopping = 0.1 * chain(14) + np.diag(np.random.default_rng(2).uniform(-3, 3, 14))
    model = driven(hopping, 1e-12 * on_site(14, 1), 50.3, statistics="bose")
    exponents = np.log1p(1 / sk.steady_state(model, N=40, T=2, chi=1).occupations)
    assert np.ptp(exponents - np.linalg.eigvalsh(hopping) / 2) < 1e-11


def test_a_lead_fills_the_modes_that_hardly_reach_it():
    lead = sk.Lead(rate=1e-3, T=0.5, mu=1, sites=[1])
    modulation = sk.Modulation(1e-9 * TILT, frequency=50.3)
    state = sk.steady_state(sk.Model(hopping=STARK, statistics="fermi", leads=[lead], modulation=modulation))
    assert state.occupations == pytest.approx(expit((1 - np.linalg.eigvalsh(STARK)) / 0.5), rel=1e-11)


@pytest.mark.parametrize("swings", [[0.0, 0.1], [0.1, 0.1]])
def test_a_cold_lead_fills_a_high_level_through_far_sidebands(swings):
    modulation = sk.Modulation(np.diag(swings), frequency=1)
    model = sk.Model(
        hopping=np.diag([-0.2, 14.3]), statistics="fermi", leads=[sk.Lead(rate=1e-3, T=0, mu=0)], modulation=modulation
    )
    expected = np.sum(jv(np.arange(15, 30), 0.1) ** 2)
    assert sk.steady_state(model).occupations[1] == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_link_is_judged_against_the_paths_that_bypass_it():
    rates, errors = np.array([[0, 1, 0], [1, 0, 1e-20], [0, 1e-20, 0]]), np.zeros((3, 3))
    errors[2, 0] = 1e-26
    assert error_of_state([UncertainRates.among_modes(rates, errors, 0 * errors)]) == pytest.approx(2e-6)


@pytest.mark.parametrize("solve", [sk.steady_state, sk.exact, lambda model, **values: sk.evolve(model, [1], **values)])
def test_faint_links_that_cannot_be_resolved_get_a_warning(monkeypatch, solve):
    monkeypatch.setattr(tails, "_MOST_ENTRIES", 0)
    with pytest.warns(sk.AccuracyWarning, match="certain only to|Floquet modes and their rates"):
        result = solve(driven(STARK[:10, :10], 0.1 * TILT[:10, :10], 5.3), N=1, T=0.5, chi=1)
    assert isinstance(result, sk.Evolution) or result.error > 1e-8


def test_a_table_that_ends_before_the_first_sideband_leaves_the_power_in_doubt():
    model = driven(FOUR, 1e-5 * on_site(4, 2), 100, spectrum_table=[[-5, 1], [0, 2], [5, 3]])
    with pytest.warns(sk.AccuracyWarning, match="of the drive's power"):
        sk.steady_state(model, N=1, chi=1)


def test_a_function_that_overflows_at_a_sideband_is_named():
    model = driven(FOUR, 0.5 * on_site(4, 2), 3, spectrum=lambda omega: omega / (1 - math.exp(-omega / 0.01)))
    with pytest.raises(sk.InputError, match="overflows at a sideband"):
        sk.steady_state(model, N=1, chi=1)


@pytest.mark.parametrize("solve", [sk.steady_state, sk.exact])
def test_the_rounding_of_large_flows_does_not_hide_a_faint_power(solve):
    """With one reservoir, the power is T times the entropy production, which is a sum of positive terms."""
    state = solve(driven(FOUR, on_site(4, 4), 1e4), N=1, T=0.5, chi=1)
    assert state.drive_power == pytest.approx(9.521e-26, rel=1e-4, abs=0)
    assert state.drive_power == pytest.approx(0.5 * state.entropy_production, rel=1e-8, abs=0)
