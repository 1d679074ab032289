"""Interacting particles in `exact`, against a whole Liouvillian in the basis of sites."""

import pickle
import re
from functools import partial

import fock
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symkin as sk

TRIMER = np.diag([0, 0.3, -0.2]) + np.eye(3, k=1) + np.eye(3, k=-1)
LINE = {"Delta": -1.5, "kappa": 1, "Omega0": 1}
STATISTICS = {1: "bose", -1: "fermi"}


def ring(size, phase=0.0):
    forth = np.roll(np.eye(size), 1, axis=0) * (np.exp(1j * phase) if phase else 1)
    return forth + forth.conj().T


def hamiltonian_on_sites(hopping, interaction, particles, sigma):
    basis = fock.states(len(hopping), particles, sigma)
    moves, n = fock.hops(basis, sigma), np.array(basis)
    energies = (np.einsum("ai,ij,aj->a", n, interaction, n) - n @ interaction.diagonal()) / 2
    return np.tensordot(hopping, moves, 2) + np.diag(energies), moves


def davies(hopping, interaction, reservoirs, particles, sigma):
    """Return the observables. A reservoir is a matrix and the centre of a line, and the first one's heat is counted."""
    hamiltonian, moves = hamiltonian_on_sites(hopping, interaction, particles, sigma)
    energies, vectors = np.linalg.eigh(hamiltonian)
    moves, one = vectors.conj().T @ moves @ vectors, np.eye(len(energies))
    omega = energies - energies[:, None]
    drift, entropy, jumps = -1j * np.diag(energies), 0, []
    for matrix, centre in reservoirs:
        elements, response = np.tensordot(matrix, moves, 2), fock.cavity(centre, 1)
        same = np.abs(omega[:, None, :, None] - omega[None, :, None, :]) < 1e-9
        products = elements[:, None, :, None] * elements.conj()[None, :, None, :] * same
        drift = drift - np.einsum("ab,aabc->cb", response(omega), products)
        jumps.append(2 * response(omega).real[:, None, :, None] * products)
        entropy = entropy + jumps[-1] * np.log(response(omega).real / response(-omega).real)[:, None, :, None]
    flat = partial(np.reshape, shape=(one.size, one.size))
    generator = np.kron(drift, one) + np.kron(one, drift.conj()) + flat(sum(jumps))
    first, second = (flat(jumps[0] * (-omega[:, None, :, None]) ** power) for power in (1, 2))
    generator[0] = trace = one.ravel()
    x = np.linalg.solve(generator, np.eye(one.size)[0])
    heat = trace @ first @ x
    z = np.linalg.solve(generator, np.append(0, (heat * x - first @ x)[1:]))
    rho, functions = x.reshape(one.shape), np.linalg.eigh(hopping)[1]
    numbers = np.einsum("ik,jk,ijab->kab", functions, functions.conj(), moves)
    return {
        "occupations": np.einsum("kab,ba->k", numbers, rho).real,
        "correlations": np.einsum("kab,lbc,ca->kl", numbers, numbers, rho, optimize=True).real,
        "site_occupations": np.einsum("iiab,ba->i", moves, rho).real,
        "energy": (energies @ rho.diagonal()).real,
        "many_body_energies": energies,
        "probabilities": np.linalg.eigvalsh(rho),
        "entropy_production": (trace @ flat(entropy) @ x).real,
        "heat": heat.real,
        "noise": (trace @ (second @ x + 2 * first @ z)).real,
    }


def model_of(hopping, interaction, reservoirs, sigma):
    """A matrix with a single 1 is given as a site."""
    baths = []
    for place, (matrix, centre) in enumerate(reservoirs):
        is_site = np.count_nonzero(matrix) == 1 and matrix.sum() == 1
        where = {"sites": [int(np.argmax(matrix.diagonal())) + 1]} if is_site else {"operator": matrix}
        baths.append(sk.Reservoir(f"1/((omega - {centre})^2 + 1/4)", name=f"r{place}", **where))
    return sk.Model(hopping=hopping, interaction=interaction, reservoirs=baths, statistics=STATISTICS[sigma])


def site(number, size):
    return np.diag(np.eye(size)[number - 1])


def hermitian(size, seed):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return (matrix + matrix.conj().T) / 2


@pytest.mark.parametrize(
    ("interaction", "occupations", "energy"),
    [
        (-1, [1.82832699939, 0.13899369722, 0.03267930339], -2.90110838523),
        (-5, [1.16061003572, 0.63231295168, 0.20707701259], -5.57344497295),
    ],
)
def test_the_trimer_has_the_values_of_bloch_redfield(interaction, occupations, energy):
    state = sk.exact(sk.Model(hopping=TRIMER, coupling="first-site", interaction="U"), N=2, U=interaction, **LINE)
    assert state.occupations == pytest.approx(occupations, rel=1e-9)
    assert state.energy == pytest.approx(energy, rel=1e-10)
    assert state.mean_field is None and state.mean_field_error is None and state.error < 1e-11


def test_the_chain_with_a_reservoir_on_every_site_has_its_known_values():
    state = sk.exact(sk.Model(coupling="every-site", interaction=1), L=4, N=3, Delta=-3, kappa=1)
    assert state.occupations == pytest.approx([2.6377069676, 0.2903416607, 0.0506197775, 0.0213315942], rel=1e-8)
    assert (state.energy, state.probabilities[0]) == pytest.approx((-3.7398489651, 0.7653911256), rel=1e-9)


@pytest.mark.parametrize(
    ("hopping", "interaction", "operators", "particles", "sigma"),
    [
        (hermitian(3, 1), hermitian(3, 2).real, [site(1, 3), hermitian(3, 3)], 3, 1),
        (hermitian(5, 1), hermitian(5, 2).real, [site(1, 5), hermitian(5, 3)], 2, -1),
        (hermitian(5, 1), hermitian(5, 2).real, [site(1, 5), hermitian(5, 3)], 3, -1),
        (hermitian(4, 1), hermitian(4, 2).real, [site(1, 4), hermitian(4, 3)], 3, -1),
        (ring(3), 1.3 * np.eye(3), [site(1, 3), site(2, 3)], 3, 1),
        (ring(4), -2 * np.eye(4), [site(1, 4), hermitian(4, 3) + np.eye(4)], 2, 1),
        (ring(5), 0.7 * ring(5), [site(1, 5), site(2, 5)], 3, -1),
        (ring(5), 0.7 * ring(5), [site(1, 5), hermitian(5, 4) + np.eye(5)], 3, -1),
        (ring(4, np.pi / 4), np.eye(4), [site(1, 4), site(2, 4)], 2, 1),
    ],
)
def test_all_observables_are_those_of_the_whole_liouvillian(hopping, interaction, operators, particles, sigma):
    reservoirs = list(zip(operators, (1.5, -0.5), strict=True))
    state = sk.exact(model_of(hopping, interaction, reservoirs, sigma), N=particles, chi=1e-3)
    truth = davies(hopping, interaction, reservoirs, particles, sigma)
    same = np.abs(state.energies - state.energies[:, None]) < 1e-9
    close = partial(pytest.approx, rel=1e-9)
    assert same @ state.occupations == close(same @ truth["occupations"])
    assert same @ state.correlations @ same == close(same @ truth["correlations"] @ same)
    for name in ("site_occupations", "energy", "many_body_energies"):
        assert getattr(state, name) == close(truth[name])
    assert np.sort(state.probabilities) == close(truth["probabilities"])
    found = np.array([state.heat_currents["r0"], state.heat_noise["r0"], state.entropy_production]) / 1e-6
    assert found == close([truth["heat"], truth["noise"], truth["entropy_production"]])


def test_a_ring_with_a_reservoir_on_every_site_needs_no_coherences():
    state = sk.exact(sk.Model(band="ring", coupling="every-site", interaction=2), L=3, N=2, **LINE)
    truth = davies(ring(3), 2 * np.eye(3), [(site(j, 3), 1.5) for j in range(1, 4)], 2, 1)
    assert np.sort(state.probabilities) == pytest.approx(truth["probabilities"], rel=1e-9)
    assert "No coherence arises" in str(state)


def test_coherences_and_their_lamb_shift_can_be_left_out():
    model = model_of(ring(3), 1.3, [(site(1, 3), 1.5), (site(2, 3), -0.5)], 1)
    states = [sk.exact(model, N=3, **options) for options in ({}, {"lamb_shift": False}, {"method": "rates"})]
    assert np.diff(sorted(state.energy for state in states)).min() > 1e-5
    assert "Left out: coherences" in str(states[2])


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 99), st.floats(-8, 8), st.sampled_from([1, -1]), st.sampled_from([0.1, 1, 5]), st.booleans())
def test_a_thermal_bath_gives_the_gibbs_state_at_any_interaction(seed, strength, sigma, temperature, is_ring):
    hopping, interaction = ring(4) if is_ring else hermitian(4, seed), round(strength, 2) * (np.eye(4) + ring(4) / 3)
    model = sk.Model("ohmic", hopping=hopping, interaction=interaction, sites=[1, 2], statistics=STATISTICS[sigma])
    state = sk.exact(model, N=2, T=temperature)
    energies = np.linalg.eigvalsh(hamiltonian_on_sites(hopping, interaction, 2, sigma)[0])
    weights = np.exp((energies[0] - energies) / temperature)
    assert state.probabilities == pytest.approx(weights / weights.sum(), rel=1e-9, abs=0)


@pytest.mark.parametrize(("statistics", "strength", "reason"), [("bose", 0, "is zero"), ("fermi", 3, "never share")])
def test_an_interaction_that_does_nothing_gives_the_free_result(statistics, strength, reason):
    free = {"coupling": "every-site", "statistics": statistics, "parameters": {"L": 4, "N": 2, **LINE}}
    state, truth = sk.exact(sk.Model(interaction=strength, **free)), sk.exact(sk.Model(**free))
    assert np.array_equal(state.occupations, truth.occupations) and reason in str(state)
    assert state.probabilities @ state.many_body_energies == pytest.approx(truth.energy, rel=1e-10)


def test_a_full_band_has_the_energy_of_its_interaction():
    model = sk.Model(hopping=TRIMER, coupling="first-site", statistics="fermi", interaction=ring(3))
    assert sk.exact(model, N=3).energy == pytest.approx(3.1)


def test_rates_above_the_splittings_warn():
    model = sk.Model(coupling="first-site", interaction=1e-3, parameters={"L": 3, "N": 2, **LINE})
    with pytest.warns(sk.AccuracyWarning, match="U → 0 is not U = 0"):
        sk.exact(model, chi=0.1)
    assert sk.exact(model, chi=1e-4).error < 1e-8


@pytest.mark.parametrize("spectrum", ["lorentzian", "1/(1 + exp(-30*omega))"])
@pytest.mark.parametrize(
    "model",
    [
        {"hopping": np.eye(5, k=1) + np.eye(5, k=-1), "sites": [3]},
        {"hopping": ring(5), "sites": [2]},
        {"hopping": ring(4), "sites": [1, 3]},
        {"hopping": 1 - np.eye(4), "sites": [1]},
        {"hopping": np.kron(np.eye(2), [[0, 1], [1, 0]]), "coupling": "every-site"},
    ],
)
def test_a_symmetry_that_leaves_several_steady_states_is_refused(model, spectrum):
    with pytest.raises(sk.SolverError, match="several steady states"):
        sk.exact(sk.Model(spectrum, interaction=-1.7, **model), N=3)


def test_at_zero_temperature_only_a_single_ground_state_is_unique():
    model = sk.Model("Max(omega, 0)", band="ring", coupling="every-site", interaction=1, parameters={"L": 3, "N": 2})
    assert sk.exact(model, J=-1).probabilities.tolist() == [1, 0, 0, 0, 0, 0]
    with pytest.raises(sk.SolverError, match="several steady states"):
        sk.exact(model, J=1)


@pytest.mark.parametrize(
    ("size", "particles", "options"),
    [(3, 4, {"interaction": 2}), (5, 3, {"interaction": 2 * ring(5), "statistics": "fermi"})],
)
def test_jumps_of_no_energy_mix_a_ground_level_that_nothing_leaves(size, particles, options):
    state = sk.exact(sk.Model("ohmic", band="ring", coupling="every-site", **options), L=size, N=particles, T=1e-3)
    assert state.probabilities[:3] == pytest.approx([0.5, 0.5, 0])


def test_a_doublet_whose_slow_rates_drown_in_the_rounding_of_its_dephasing_is_refused():
    """120 digits give the first site 0.68766 at any low T. Rounding mixes the doublet evenly, which gives 2/3."""
    warmer = sk.Reservoir("omega^3/(1 - exp(-omega/(1.4*T)))", coupling="every-site")
    reservoirs = [sk.Reservoir("ohmic", sites=[1]), warmer]
    model = sk.Model(band="ring", statistics="fermi", interaction=0.37 * ring(6), reservoirs=reservoirs)
    with pytest.raises(sk.SolverError, match="too weak for double precision"):
        sk.exact(model, L=6, N=4, T=0.008, lamb_shift=False)


def test_the_error_covers_a_dark_state_whose_decay_is_lost_in_rounding():
    current = ring(5, np.pi / 2).round()
    reservoirs = [
        sk.Reservoir("omega^3/(1 - exp(-omega/0.05))", sites=[5]),
        sk.Reservoir("omega^3/(1 - exp(-omega/0.057))", operator=current, strength=1e-6),
    ]
    model = sk.Model(band="ring", statistics="fermi", interaction=0.9146 * ring(5), reservoirs=reservoirs)
    with pytest.warns(sk.AccuracyWarning):
        state = sk.exact(model, L=5, N=2, lamb_shift=False)
    assert abs(state.occupations[-1] - 1.026e-20) < state.error * state.occupations[-1]  # from 120 digits


def test_a_current_that_acts_only_within_doublets_links_their_parities():
    reservoirs = [sk.Reservoir("ohmic", sites=[1]), sk.Reservoir("ohmic", operator=ring(4, np.pi / 2).round())]
    model = sk.Model(band="ring", statistics="fermi", interaction=ring(4), reservoirs=reservoirs)
    state = sk.exact(model, L=4, N=2, T=1, lamb_shift=False)
    weights = np.exp(-state.many_body_energies)
    assert state.probabilities == pytest.approx(weights / weights.sum(), rel=1e-10)


def test_a_mode_that_a_symmetry_keeps_empty_has_zero_and_no_error():
    model = sk.Model("Max(omega, 0)", band="ring", coupling="every-site", statistics="fermi", interaction=8 * ring(7))
    state = sk.exact(model, L=7, N=2, lamb_shift=False)
    assert state.occupations[-1] == 0 and state.error < 1e-10


def test_energies_in_hertz_on_an_offset_give_the_same_state():
    model = partial(sk.Model, sites=[1, 2], parameters={"N": 3})
    plain = sk.exact(model(hopping=ring(3), interaction=-5), **LINE)
    state = sk.exact(model(hopping=1e7 * ring(3) + 5e9 * np.eye(3), interaction=-5e7), Delta=-1.5e7, kappa=1e7)
    assert np.abs(state.occupations / plain.occupations - 1).max() < state.error < 1e-9
    assert state.energy - 15e9 == pytest.approx(1e7 * plain.energy, rel=1e-10)


def test_a_constant_on_the_diagonal_costs_no_digits():
    chain = np.eye(6, k=1) + np.eye(6, k=-1)
    hopping = chain + np.diag([0, -10, -5, -2, -6, -3]) / 4096
    model = partial(sk.Model, interaction=-363 * chain, statistics="fermi", coupling="first-site")
    with pytest.warns(sk.AccuracyWarning):  # the levels are close even without the constant
        plain, state = (
            sk.exact(model(hopping=hopping + offset * np.eye(6)), N=3, Delta=-363, kappa=0.67) for offset in (0, 2**22)
        )
    assert state.site_occupations == pytest.approx(plain.site_occupations, rel=1e-12)
    assert state.energies - 2**22 == pytest.approx(plain.energies, abs=1e-8)


def bound_cluster(particles, strength, temperature):
    """It sits on either of two sites, and tunnels with an amplitude near the rounding."""
    cold = sk.Reservoir("ohmic", bind={"T": 0.1}, sites=[1], name="cold")
    hot = sk.Reservoir("ohmic", bind={"T": temperature}, sites=[2], strength=1e-3)
    interaction = np.diag([strength, strength + 0.01])
    return sk.Model(
        hopping=[[0, 1], [1, 0]], interaction=interaction, reservoirs=[cold, hot], parameters={"N": particles}
    )


@pytest.mark.parametrize(("cluster", "on_second_site"), [((8, -20, 12), 2.039561), ((14, -3, 1.8), 0.03199)])
def test_the_error_covers_the_site_that_holds_a_cluster(cluster, on_second_site):
    """The values are from 120 digits."""
    with pytest.warns(sk.AccuracyWarning):
        state = sk.exact(bound_cluster(*cluster))
    assert state.site_occupations[1] == pytest.approx(on_second_site, rel=state.error)


@pytest.mark.parametrize(
    ("cluster", "subject"),
    [((40, -0.3, 0.3), "probabilities"), ((5, -300, 9), "heat currents.*entropy"), ((18, -2, 0.06), "heat currents")],
)
def test_what_rests_on_a_link_near_its_rounding_is_named_or_withheld(cluster, subject):
    with pytest.warns(sk.AccuracyWarning) as caught:
        state = sk.exact(bound_cluster(*cluster))
        assert state.heat_noise is None
    assert any(re.search(subject, str(warning.message)) for warning in caught)
    assert re.search(subject, " ".join(state.approximations))


def test_a_reservoir_that_only_dephases_has_no_heat_and_raises_no_doubt():
    state = sk.exact(model_of(TRIMER, np.ones((3, 3)), [(site(1, 3), 1.5), (TRIMER, -0.5)], 1), N=2, chi=1e-3)
    assert state.heat_currents["r1"] == state.heat_noise["r1"] == 0


def test_currents_that_cancel_exactly_raise_no_doubt():
    state = sk.exact(model_of(TRIMER, -1, [(site(1, 3), 1.5)] * 2, 1), N=2, chi=1e-3)
    assert state.heat_currents["r0"] == pytest.approx(0, abs=1e-20) and "double precision" not in str(state)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({}, {}, "uniform coupling.*every-site"),
        ({"coupling": "every-site", "statistics": "classical"}, {}, "classical particles.*bosons or fermions"),
        ({"coupling": "every-site", "rates": np.ones((3, 3))}, {"chi": 1}, "given rates"),
        ({"coupling": "every-site"}, {"method": "sample"}, "use lindblad or rates"),
        ({"coupling": "every-site"}, {"L": 100, "N": 50}, "past the limit of 7,000"),
    ],
)
def test_what_is_not_served_is_refused(model, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.exact(sk.Model(interaction=1, **model), **{"L": 3, "N": 2} | options)


def test_the_result_is_stored_and_drawn(tmp_path):
    state = sk.exact(sk.Model(hopping=TRIMER, coupling="first-site", interaction=-5), N=2, **LINE)
    state.save(tmp_path / "state.json")
    for other in (sk.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(state))):
        assert np.array_equal(other.probabilities, state.probabilities) and other.energy == state.energy
        assert np.array_equal(other.site_occupations, state.site_occupations) and str(other) == str(state)
    assert np.array_equal(state.plot().axes[1].lines[0].get_ydata(), state.probabilities)


def test_energies_that_a_strong_interaction_hides_count_in_the_error():
    hopping = ring(3)
    hopping[0, 1] = hopping[1, 0] = 1 + 1e-7
    with pytest.warns(sk.AccuracyWarning, match="accurate to about"):
        state = sk.exact(
            sk.Model(hopping=hopping, interaction=1e5, spectrum="ohmic", coupling="every-site"), N=4, T=0.3
        )
    hamiltonian, moves = hamiltonian_on_sites(hopping, 1e5 * np.eye(3), 4, 1)
    energies, vectors = np.linalg.eigh(hamiltonian)
    weights = np.exp((energies[0] - energies) / 0.3)
    truth = np.einsum("iiaa,ab,b->i", moves, vectors**2, weights / weights.sum())
    assert 1e-8 < np.abs(state.site_occupations / truth - 1).max() < state.error < 1e-5
