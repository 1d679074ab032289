"""Floquet modes and their rates, against the extended space, QuTiP, Bessel functions and perturbation theory."""

from contextlib import nullcontext

import numpy as np
import pytest
import qutip
from scipy.linalg import block_diag
from scipy.special import jv

import symkin as sk
from symkin import limits
from symkin.connectivity import linked_groups
from symkin.model.model import setup_of

pytestmark = pytest.mark.filterwarnings("error::symkin.AccuracyWarning")


def chain(size):
    return -np.eye(size, k=1) - np.eye(size, k=-1)


def on_site(size, site):
    return np.diag(np.eye(size)[site - 1])


def hermitian(seed, size, *, is_complex=True):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, size, size)) / size**0.5
    return real + real.T + (1j * (imaginary - imaginary.T) if is_complex else 0)


def ohmic(omega, T=1.0):
    with np.errstate(all="ignore"):
        return np.where(omega == 0, T, omega / -np.expm1(-omega / T))


def system(hopping, drive, frequency, *, T=1, **bath):
    bath = {"spectrum": "ohmic"} | bath if "spectrum_table" not in bath else bath
    bath = bath if {"sites", "operator", "coupling"} & bath.keys() else bath | {"sites": [1]}
    modulation = None if drive is None else sk.Modulation(drive, frequency=frequency)
    model = sk.Model(hopping=hopping, reservoirs=[sk.Reservoir(**bath)], modulation=modulation)
    return setup_of(model).system({"N": 1, "chi": 1} | ({"T": T} if bath.get("spectrum") == "ohmic" else {}))


def rates(*arguments, **keywords):
    matrix = system(*arguments, **keywords).network.split().matrix()
    return matrix - np.diag(matrix.diagonal())


def extended_space(hopping, drive, frequency, operators, spectrum=ohmic, reach=24):
    """Return the quasienergies, W and the heat that one particle takes in each mode, from Shirley's matrix."""
    size, count = len(hopping), 2 * reach + 1
    matrix = np.kron(np.eye(count), hopping) + np.kron(np.eye(count, k=1) + np.eye(count, k=-1), drive / 2)
    energies, vectors = np.linalg.eigh(matrix - frequency * np.diag(np.repeat(np.arange(count) - reach, size)))
    in_zone = np.abs(energies) < frequency / 2
    modes = np.fft.fft(vectors[:, in_zone].reshape(count, size, size), 2 * count, axis=0)
    orders = np.fft.fftfreq(2 * count, 1 / (2 * count))[:, None, None]
    heats = energies[in_zone, None] - energies[in_zone] + frequency * orders
    elements = [np.fft.fft(modes.conj().mT @ operator @ modes, axis=0, norm="forward") for operator in operators]
    jumps = (np.abs(elements) ** 2).sum(axis=0) * spectrum(-heats)
    return energies[in_zone], jumps.sum(axis=0) * (1 - np.eye(size)), (heats * jumps).sum(axis=(0, 1))


FOUR = chain(4), 2.3 * on_site(4, 4), 1.5
OPERATOR = hermitian(3, 4)
COUPLINGS = [
    ({"sites": [1, 3]}, [on_site(4, 1), on_site(4, 3)]),
    ({"coupling": "every-site"}, [on_site(4, site) for site in range(1, 5)]),
    ({"operator": OPERATOR + 50 * np.eye(4)}, [OPERATOR]),
]


@pytest.mark.parametrize(("bath", "operators"), COUPLINGS)
@pytest.mark.parametrize(
    "drive", [FOUR, (hermitian(0, 4), hermitian(1, 4), 1.3), (chain(4), hermitian(2, 4) + 9 * np.eye(4), 20.0)]
)
def test_rates_and_heat_are_those_of_the_extended_space(drive, bath, operators):
    quasienergies, matrix, heats = extended_space(*drive, operators)
    network = system(*drive, **bath).network
    (channel,) = network.channels
    moving = sum((heat * forward).sum(axis=0) for heat, forward, _ in channel.by_sideband())
    resting = sum(heat * rate * (np.abs(elements) ** 2).sum(axis=0) for heat, rate, elements in channel.stationary())
    assert network.levels.energies == pytest.approx(quasienergies, abs=1e-12)
    assert network.matrix() == pytest.approx(matrix, rel=1e-10)
    assert moving + resting == pytest.approx(heats, rel=1e-9)
    assert channel.error < 1e-10


def test_each_sideband_of_a_thermal_bath_obeys_detailed_balance():
    for heat, forward, reverse in system(*FOUR).network.channels[0].by_sideband():
        assert forward == pytest.approx(reverse * np.exp(-heat), rel=1e-12, abs=0)


def test_modes_and_their_means_over_a_period_are_those_of_qutip():
    hopping, drive, frequency = hermitian(0, 3), hermitian(1, 3), 1.7
    hamiltonian = qutip.QobjEvo([qutip.Qobj(hopping), [qutip.Qobj(drive), lambda t: np.cos(frequency * t)]])
    times = 2 * np.pi / frequency * np.arange(32) / 32
    options = {"atol": 1e-13, "rtol": 1e-13}
    basis = qutip.FloquetBasis(hamiltonian, 2 * np.pi / frequency, options=options, precompute=times)
    states = np.array([basis.mode(time, data=True).to_array() for time in times])
    energies = [
        (state.conj().T @ hamiltonian(t).full() @ state).diagonal() for t, state in zip(times, states, strict=True)
    ]
    modes = system(hopping, drive, frequency).eigenmodes
    assert modes.levels.energies == pytest.approx(basis.e_quasi, abs=1e-10)
    assert np.abs(states[0].conj().T @ modes.functions()) == pytest.approx(np.eye(3), abs=1e-9)
    assert modes.on_sites(np.eye(3)) == pytest.approx((np.abs(states) ** 2).mean(axis=0).T, abs=1e-9)
    assert modes.mean_energies == pytest.approx(np.mean(energies, axis=0).real, abs=1e-9)


@pytest.mark.parametrize("swings", [[3.0], [3.0, 3.0], [0.0, 40.0], [2.0, 5.0]])
def test_the_lines_of_a_level_that_swings_are_bessel_functions(swings):
    levels = [0.1, 0.4][: len(swings)]
    modes = system(np.diag(levels), np.diag(swings), 1.0).eigenmodes
    for mode, (level, swing) in enumerate(zip(levels, swings, strict=True)):
        energies, weights = (part[:, mode] for part in modes.lines((mode + 1,)))
        assert weights == pytest.approx(jv(np.rint(energies - level), swing) ** 2, rel=1e-9, abs=1e-30)
        assert weights.sum() == pytest.approx(1, abs=1e-13)


def test_a_fast_tilt_scales_the_hopping_by_a_bessel_function():
    frequency, ratio = 1e4, 1.8
    modes = system(chain(5), ratio * frequency * np.diag(np.arange(5.0)), frequency).eigenmodes
    assert modes.levels.energies == pytest.approx(jv(0, ratio) * np.linalg.eigvalsh(chain(5)), abs=1e-7)


@pytest.mark.parametrize(("frequency", "amplitude"), [(1.03e-2, 2.3), (1.03e-5, 1e-4)])
def test_a_slow_drive_follows_the_momentary_levels(frequency, amplitude):
    drive = amplitude * on_site(4, 4)
    cosines = np.cos(2 * np.pi * np.arange(200) / 200)[:, None, None]
    momentary = np.linalg.eigvalsh(chain(4) + cosines * drive).mean(axis=0)
    modes = system(chain(4), drive, frequency).eigenmodes
    assert np.sort(modes.mean_energies) == pytest.approx(momentary, abs=10 * (amplitude * frequency) ** 2 + 1e-14)


def test_a_slow_drive_through_an_avoided_crossing_keeps_the_trace_of_the_other_level():
    """The jump across the gap mixes in a little of a mode whose harmonics lie far from the mode's own."""
    hopping, drive, frequency = 0.4 * chain(2), np.diag([-0.5, 1.2]), 0.015
    expected = extended_space(hopping, drive, frequency, [on_site(2, 1)], reach=220)[1]
    assert rates(hopping, drive, frequency) == pytest.approx(expected, rel=1e-10)


def test_an_offset_of_h_and_a_multiple_of_the_identity_in_v_change_no_rate():
    hopping, drive, frequency = FOUR
    shifted = rates(hopping + frequency * 2**42 * np.eye(4), drive + 2**20 * np.eye(4), frequency)
    assert shifted == pytest.approx(rates(hopping, (drive + 2**20) - 2**20, frequency), rel=1e-12)


@pytest.mark.parametrize("common", [0, 0.7])
@pytest.mark.parametrize("frequency", [1.0, 2.0, 0.37])
def test_no_drive_gives_the_static_rates_whatever_the_folding(frequency, common):
    ring = chain(6) - np.eye(6, k=5) - np.eye(6, k=-5)
    driven = system(ring, common * np.eye(6), frequency, coupling="every-site")
    order = np.argsort(driven.eigenmodes.mean_energies, kind="stable")
    assert np.array_equal(driven.network.matrix()[np.ix_(order, order)], rates(ring, None, 0, coupling="every-site"))
    assert np.all((-frequency / 2 <= driven.levels.energies) & (driven.levels.energies < frequency / 2))


def test_a_quasienergy_on_the_edge_of_the_zone_is_counted_once():
    drive = chain(3) + 0.75 * np.eye(3), np.diag([-1.0, 0, 1]), 1.5
    assert system(*drive).levels.energies[0] == -0.75
    order = np.argsort(system(*drive).eigenmodes.mean_energies)
    centred = system(chain(3), *drive[1:])
    centred_order = np.argsort(centred.eigenmodes.mean_energies)
    expected = centred.network.matrix()[np.ix_(centred_order, centred_order)]
    assert rates(*drive)[np.ix_(order, order)] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("amplitude", [1e-7, 1e-12])
def test_the_sideband_of_a_tiny_drive_keeps_its_digits_in_a_cold_bath(amplitude):
    """Only a jump with a quantum of the drive lifts the particle. In first order its element is a/(Ω − Δ)."""
    splitting, frequency = 2.0, 5.3
    # Beside the weakest rates, even the rounding of the element that parity forbids is in doubt.
    with pytest.warns(sk.AccuracyWarning, match="certain only to") if amplitude < 1e-10 else nullcontext():
        upwards = rates(chain(2), amplitude * np.diag([1.0, -1]), frequency, T=0, operator=-chain(2))[1, 0]
    element = amplitude / (frequency - splitting)
    assert upwards == pytest.approx(element**2 * (frequency - splitting), rel=1e-10, abs=0)


def test_a_narrow_line_on_a_faint_sideband_has_its_bessel_weight():
    """The drive commutes with H, so that the element of order m is J_m of the difference of the swings."""
    arguments = np.diag([0, 0.3]), np.diag([0, 2.0]), 1.0
    matrix = rates(*arguments, operator=chain(2), spectrum="exp(-400*(omega - 12.3)**2)")
    assert matrix[0, 1] == pytest.approx(jv(12, 2.0) ** 2, rel=1e-10, abs=0)
    matrix = rates(*arguments, operator=chain(2), spectrum="exp(-400*(omega - 30.3)**2)")
    assert matrix[0, 1] == pytest.approx(jv(30, 2.0) ** 2, rel=1e-10, abs=0)
    with pytest.warns(sk.AccuracyWarning, match="certain only to"):
        rates(*arguments, operator=chain(2), spectrum="exp(-400*(omega - 51.3)**2)")


def test_rounding_links_no_sectors_of_a_hidden_symmetry():
    turn = np.linalg.eigh(hermitian(9, 8))[1]
    hopping, drive, operator = (
        turn @ block_diag(hermitian(seed, 4), hermitian(seed + 1, 4)) @ turn.conj().T for seed in (0, 2, 4)
    )
    assert linked_groups(rates(hopping, drive, 0.9, operator=operator) > 0).max() + 1 == 2


def test_odd_modes_stay_dark_to_the_middle_site():
    driven = system(chain(7), 2 * (on_site(7, 1) + on_site(7, 7)), 1.3, sites=[4])
    assert np.count_nonzero(driven.network.matrix().any(axis=0)) == 4
    assert np.count_nonzero(driven.eigenmodes.lines((4,))[1].any(axis=0)) == 4


def test_an_operator_that_commutes_with_h_and_v_does_nothing():
    (channel,) = system(chain(21), chain(21) / 2, 1.3, operator=chain(21)).network.channels
    assert not channel.matrix.any()
    assert list(channel.stationary()) == []


@pytest.mark.parametrize(("splitting", "least", "most"), [(0, 0.1, 1), (1e-9, 1e-9, 1e-3)])
def test_coinciding_quasienergies_give_orthonormal_modes_a_warning_and_a_large_error(splitting, least, most):
    turn = np.linalg.eigh(hermitian(9, 6))[1]
    hopping, drive = (turn @ np.kron(np.eye(2), hermitian(seed, 3)) @ turn.conj().T for seed in (0, 1))
    with pytest.warns(sk.AccuracyWarning, match="nearly coincide"):
        modes = system(hopping + splitting * hermitian(2, 6), drive, 0.9).eigenmodes
    assert modes.functions().conj().T @ modes.functions() == pytest.approx(np.eye(6), abs=1e-12)
    assert least <= modes.error <= most


def test_quasienergies_that_meet_across_the_edge_of_the_zone_get_the_warning():
    with pytest.warns(sk.AccuracyWarning, match="modes 1 and 2 nearly coincide"):
        quasienergies = system(chain(2), 1e-6 * np.diag([1.0, -1]), 2.0).levels.energies
    assert quasienergies == pytest.approx([-1 + 5e-7, 1 - 5e-7], abs=1e-12)


def test_a_spectrum_need_have_no_value_at_faint_sidebands():
    def bounded(omega):
        assert np.abs(omega).max() < 24
        return 30 + omega

    expected = extended_space(*FOUR, [on_site(4, 1)], spectrum=lambda omega: 30 + omega)[1]
    assert rates(*FOUR, spectrum=bounded) == pytest.approx(expected, rel=1e-10)
    assert rates(*FOUR, spectrum="30 + omega") == pytest.approx(expected, rel=1e-10)
    assert rates(*FOUR, spectrum_table=[[-24, 6], [0, 30], [24, 54]]) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(sk.InputError, match="table covers omega from -6 to 6"):
        rates(*FOUR, spectrum_table=[[-6, 24], [0, 30], [6, 36]])


def test_a_table_that_grows_towards_missing_sidebands_gets_a_warning():
    with pytest.warns(sk.AccuracyWarning, match="no value at some faint sidebands"):
        rates(*FOUR, spectrum_table=[[-14, 1], [0, 1], [10, 1], [14, 1e10]])


@pytest.mark.parametrize(("amplitude", "frequency"), [(1, 1e-5), (1, 1e-300), (1e9, 1)])
def test_a_drive_with_too_many_sidebands_is_refused(amplitude, frequency):
    with pytest.raises(sk.InputError, match="more sidebands than the limit"):
        rates(chain(4), amplitude * on_site(4, 4), frequency)


def test_too_many_sites_or_couplings_are_refused(monkeypatch):
    with pytest.raises(sk.InputError, match="401 sites are past the limit"):
        rates(chain(401), on_site(401, 1), 1)
    monkeypatch.setattr(limits, "SIDEBAND_ELEMENTS", 1000)
    reservoirs = [sk.Reservoir(spectrum="ohmic", sites=[site]) for site in (1, 2)]
    model = sk.Model(hopping=FOUR[0], reservoirs=reservoirs, modulation=sk.Modulation(FOUR[1], frequency=FOUR[2]))
    with pytest.raises(sk.InputError, match="reservoirs with different couplings"):
        setup_of(model).system({"N": 1, "chi": 1, "T": 1}).network.matrix()
