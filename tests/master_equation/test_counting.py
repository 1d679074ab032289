"""The observables of the many-body state, against tilted generators on all states."""

import json
import pickle

import fock
import numpy as np
import pytest
from truth import SIGMA

import symkin as sk
from symkin.master_equation import rate_counting

BATHS = {"Th": 3, "Tc": 1, "chi": 1}


def two_baths(hot=None, cold=None, **more):
    first = sk.Reservoir("ohmic", bind={"T": "Th"}, name="hot", **hot or {})
    return sk.Model(reservoirs=[first, sk.Reservoir("ohmic", bind={"T": "Tc"}, name="cold", **cold or {})], **more)


def cumulants(generator, counted, gains):
    """Return two derivatives of the leading eigenvalue, when the `counted` terms are tilted by their `gains`."""
    circle = 0.01 * np.exp(1j * np.pi * (np.arange(4) + 0.5) / 4)  # the other half is its mirror image
    values = (np.linalg.eigvals(generator + counted * np.expm1(s * gains)) for s in circle)
    leading = np.array([each[np.argmin(np.abs(each))] for each in values])
    return np.mean(leading / circle).real, 2 * np.mean(leading / circle**2).real


@pytest.mark.parametrize(
    ("statistics", "heat", "noise"),
    [
        ("classical", 1.82073923391, 6.32811130393),
        ("bose", 2.22768103139, 7.93982228133),
        ("fermi", 1.12325169610, 3.85282930815),
    ],
)
def test_reference_values_of_the_rate_equation(statistics, heat, noise):
    state = sk.exact(two_baths(statistics=statistics), L=6, N=3, **BATHS)
    assert state.heat_currents == pytest.approx({"hot": heat, "cold": -heat}, rel=1e-11)
    assert state.heat_noise == pytest.approx({"hot": noise, "cold": noise}, rel=1e-11)
    assert state.entropy_production == pytest.approx(heat * (1 - 1 / 3), rel=1e-11)


def test_a_trimer_has_the_counting_statistics_of_qutip():
    model = two_baths({"sites": [1]}, {"sites": [3]}, hopping=[[0, 1, 0], [1, 0.3, 1], [0, 1, -0.2]])
    state = sk.exact(model, N=2, Th=2, Tc=0.5, chi=1)
    assert state.heat_currents["hot"] == pytest.approx(0.25720606005, rel=1e-10)
    assert state.heat_noise["hot"] == pytest.approx(0.53219517607, rel=1e-10)


@pytest.mark.parametrize(("statistics", "particles"), [("bose", 2), ("fermi", 2), ("fermi", 3)])
@pytest.mark.parametrize("more", [{"band": "ring"}, {"rates": np.random.default_rng(1).uniform(size=(5, 5))}])
def test_the_rate_equation_follows_its_tilted_generator(statistics, particles, more):
    model, values = two_baths(statistics=statistics, **more), {"L": 5, "N": particles, **BATHS}
    state, kinetic = sk.exact(model, **values), sk.steady_state(model, **values)
    basis = fock.states(5, particles, SIGMA[statistics])
    squares, energies = fock.hops(basis, SIGMA[statistics]) ** 2, np.array(basis) @ state.energies
    parts = {name: np.tensordot(kinetic.rates(name), squares, 2) for name in kinetic.heat_currents}
    generator = sum(part - np.diag(part.sum(axis=0)) for part in parts.values())
    p, entropy = np.linalg.solve(generator + 1, np.ones(len(basis))), 0
    for name, part in parts.items():
        found = state.heat_currents[name], state.heat_noise[name]
        assert found == pytest.approx(cumulants(generator, part, energies[:, None] - energies), rel=1e-8)
        forward, backward = (part * p)[part > 0], (part * p).T[part > 0]
        entropy += forward @ np.log(forward / backward)
    assert state.entropy_production == pytest.approx(entropy, rel=1e-10)
    assert state.energy == pytest.approx(p @ energies, rel=1e-10)


@pytest.mark.parametrize(
    ("statistics", "size", "particles", "is_ring"), [("bose", 3, 2, False), ("bose", 3, 2, True), ("fermi", 4, 3, True)]
)
def test_the_master_equation_follows_its_tilted_liouvillian(statistics, size, particles, is_ring):
    bonds = np.roll(np.eye(size), 1, axis=0) if is_ring else np.eye(size, k=1)
    operator = np.random.default_rng(size).normal(size=(size, size, 2)) @ [1, 1j]
    matrices = {"a": np.diag(np.eye(size)[0]), "b": operator + operator.conj().T, "c": np.diag(np.eye(size)[1])}
    lines = {"a": (1.3, 2), "b": (-0.7, 3), "c": (0.4, 1)}
    baths = [
        sk.Reservoir(f"{w}/((omega - {x})^2 + {w}^2/4)", operator=matrices[r], name=r) for r, (x, w) in lines.items()
    ]
    hopping, sigma = bonds + bonds.T, SIGMA[statistics]
    state = sk.exact(sk.Model(hopping=hopping, reservoirs=baths, statistics=statistics), N=particles, chi=1)

    truth = {name: (matrices[name], fock.cavity(*line)) for name, line in lines.items()}
    basis, hamiltonian, operators = fock.jump_operators(hopping, truth.values(), particles, sigma)
    one, energies = np.eye(len(basis)), np.array(basis) @ state.energies
    drift = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in operators) / 2
    own = dict(zip(lines, np.split(np.array(operators), 3), strict=True))
    parts = {name: sum(np.kron(jump, jump.conj()) for jump in jumps) for name, jumps in own.items()}
    generator = np.kron(drift, one) + np.kron(one, drift.conj()) + sum(parts.values())
    rho = np.linalg.solve(generator + np.outer(one, one), one.ravel()).reshape(one.shape)
    of_entries, entropy = np.repeat(energies, len(basis)), 0
    for name, part in parts.items():
        found = state.heat_currents[name], state.heat_noise[name]
        assert found == pytest.approx(cumulants(generator, part, of_entries[:, None] - of_entries), rel=1e-7)
        frequencies, response = np.unique((state.energies - state.energies[:, None]).round(9)), truth[name][1]
        counts = [np.trace(jump @ rho @ jump.conj().T).real for jump in own[name]]
        entropy += counts @ np.log(response(frequencies).real / response(-frequencies).real)
    assert state.entropy_production == pytest.approx(entropy, rel=1e-7)
    functions = np.linalg.eigh(hopping)[1]
    sites = np.einsum("jk,jl,klab,ba->j", functions.conj(), functions, fock.hops(basis, sigma), rho).real
    np.testing.assert_allclose(state.site_occupations, sites, rtol=1e-9)


@pytest.mark.parametrize(("size", "particles"), [(2, 60), (3, 12), (5, 4)])
def test_the_solvers_for_many_states_agree_with_elimination(size, particles, monkeypatch):
    expected = sk.exact(two_baths(), L=size, N=particles, **BATHS).heat_noise
    monkeypatch.setattr(rate_counting, "ELIMINATED_STATES", 1)
    assert sk.exact(two_baths(), L=size, N=particles, **BATHS).heat_noise == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("strength", [1e-20, 3, 1e20])
@pytest.mark.parametrize("coupling", ["uniform", "every-site"])
def test_fluctuation_and_dissipation(coupling, strength):
    model, step = two_baths({"coupling": coupling, "strength": strength}, {"coupling": coupling}), 1e-4
    colder, equal, warmer = (
        sk.exact(model, L=3, N=3, Th=2 + x, Tc=2, chi=1, lamb_shift=False) for x in (-step, 0, step)
    )
    conductance = (warmer.heat_currents["hot"] - colder.heat_currents["hot"]) / (2 * step)
    assert equal.heat_noise["hot"] == pytest.approx(2 * 2**2 * conductance, rel=1e-6, abs=0)


def test_a_lone_reservoir_gives_no_heat_and_a_jump_without_reverse_infinite_entropy():
    state = sk.exact(sk.Model(coupling="every-site"), L=3, N=2, Delta=-1, kappa=1)
    assert list(state.heat_currents.values()) == list(state.heat_noise.values()) == [0]
    cycle = sk.exact(sk.Model(rates=np.roll(np.eye(3), 1, axis=0)), N=2)
    assert cycle.entropy_production == np.inf
    assert cycle.energy is cycle.heat_currents is cycle.heat_noise is None


def test_a_sample_has_the_energy_and_the_sites_within_their_errors():
    found, truth = (
        sk.exact(two_baths(), method=m, tolerance=0.1, events=60_000, L=3, N=2, **BATHS) for m in ("sample", None)
    )
    assert abs(found.energy - truth.energy) < 4 * found.energy_error < 0.1
    assert np.all(np.abs(found.site_occupations - truth.site_occupations) < 4 * found.site_errors)
    assert found.heat_currents is found.heat_noise is found.entropy_production is None


def test_they_are_printed_and_stored_and_older_files_have_none(tmp_path):
    state, path = sk.exact(two_baths(), L=6, N=3, **BATHS), tmp_path / "state.json"
    copies = [pickle.loads(pickle.dumps(state))]
    for name in ("state.json", "state.npz"):
        state.save(tmp_path / name)
        copies.append(sk.load(tmp_path / name))
    for copy in copies:
        assert (copy.heat_noise, copy.entropy_production) == (state.heat_noise, state.entropy_production)
        assert np.array_equal(copy.site_occupations, state.site_occupations)
        assert "Noise of the heat: hot 7.9398223, cold 7.9398223." in repr(copy)
    path.write_text(json.dumps({key: value for key, value in state.to_dict().items() if not key.startswith("heat")}))
    assert sk.load(path).heat_noise is None


def test_a_python_function_counts_as_it_was():
    temperature = [3.0]
    hot = sk.Reservoir(lambda omega: np.exp(omega / (2 * temperature[0])), name="hot")
    model = sk.Model(reservoirs=[hot, sk.Reservoir("exp(omega/2)", name="cold")])
    state = sk.exact(model, L=3, N=2, chi=1)
    temperature[0] = 1.0
    assert state.entropy_production == pytest.approx(state.heat_currents["hot"] * (1 - 1 / 3), rel=1e-10)
    assert state.entropy_production > 0.01


def test_reservoirs_that_share_no_cycle_of_jumps_have_no_noise():
    reservoirs = [
        sk.Reservoir("1/((omega - 1)^2 + 1)", name=name, operator=np.diag(link, k=1) + np.diag(link, k=-1))
        for name, link in (("lower", [1, 0]), ("upper", [0, 1]))
    ]
    for interaction in (None, 0.3 * np.ones((3, 3))):
        model = sk.Model(hopping=np.diag([0, 0.7, 1.9]), reservoirs=reservoirs, interaction=interaction)
        assert sk.exact(model, N=2).heat_noise == {"lower": 0, "upper": 0}
