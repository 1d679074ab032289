"""The direct solvers give one answer to one physical system, however it is written down.

SYMKIN_SEEDS=25 tries fifty models of each kind.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from seeding import seeds
from truth import random_unitary

import symkin as sk

SEEDS = seeds(2)
SIZE = 6
SPECTRA = ("ohmic", "1/((omega - 1.3)^2 + 1)")


@dataclass(frozen=True)
class Written:
    """One way to write a system. A reservoir is the keywords of `Reservoir`."""

    hopping: np.ndarray
    reservoirs: tuple
    others: dict
    values: dict

    @property
    def model(self):
        return sk.Model(hopping=self.hopping, reservoirs=[sk.Reservoir(**x) for x in self.reservoirs], **self.others)

    def changed(self, change, **fields):
        return replace(self, reservoirs=tuple(x | change(x) for x in self.reservoirs), **fields)


def hermitian(random):
    matrix = random.normal(size=(SIZE, SIZE)) + 1j * random.normal(size=(SIZE, SIZE))
    return (matrix + matrix.conj().T) / 4


def seeded(kind, seed):
    random = np.random.default_rng([seed, len(kind)])
    if kind == "disorder":
        hopping = hermitian(random)
    elif kind == "ring":
        hopping = np.roll(np.eye(SIZE), 1, axis=0) + np.roll(np.eye(SIZE), -1, axis=0)
    else:
        basis = random_unitary(SIZE, random)
        hopping = (basis * [-1, -1, -1, 0.2, 1.5, 1.5]) @ basis.conj().T
    reservoirs = (
        {"spectrum": SPECTRA[0], "operator": hermitian(random), "strength": 0.7, "name": "first"},
        {"spectrum": SPECTRA[1], "sites": [1, 3], "strength": 1.9, "name": "second"},
    )
    others = {"statistics": ("bose", "fermi", "classical")[(seed + len(kind)) % 3]}
    values = {"T": 0.8, "chi": 1}
    if seed % 2:  # a list by mode takes the levels apart, so that the rates within a level count
        return Written(hopping, reservoirs, others | {"pump": [0.3, 0, 0, 0.1, 0, 0], "loss": 0.5}, values)
    return Written(hopping, reservoirs, others, values | {"N": 2})


def relabelled(written, random):
    order = random.permutation(SIZE)

    def change(reservoir):
        if "sites" in reservoir:
            return {"sites": [int(np.flatnonzero(order == site - 1)[0]) + 1 for site in reservoir["sites"]]}
        return {"operator": reservoir["operator"][np.ix_(order, order)]}

    return written.changed(change, hopping=written.hopping[np.ix_(order, order)])


def sites_as_operators(written, random):
    first, second = written.reservoirs
    rest = {key: item for key, item in second.items() if key != "sites"}
    projectors = [rest | {"operator": np.diag(np.eye(SIZE)[j - 1]), "name": f"second{j}"} for j in second["sites"]]
    return replace(written, reservoirs=(first, *projectors))


def in_another_basis(written, random):
    turn = random_unitary(SIZE, random)
    return sites_as_operators(written, random).changed(
        lambda x: {"operator": turn @ x["operator"] @ turn.conj().T}, hopping=turn @ written.hopping @ turn.conj().T
    )


def with_identity_and_hamiltonian(written, random):
    idle = 30 * np.eye(SIZE) - 7 * written.hopping
    return sites_as_operators(written, random).changed(lambda x: {"operator": x["operator"] + idle})


def beside_idle_reservoirs(written, random):
    dephasing = {"spectrum": "ohmic", "operator": written.hopping, "name": "first_dephasing"}
    switched_off = {"spectrum": "ohmic", "strength": 0, "name": "first_off"}
    return replace(written, reservoirs=(*written.reservoirs, dephasing, switched_off))


def in_halves(written, random):
    halves = [x | {"strength": x["strength"] / 2, "name": x["name"] + tag} for x in written.reservoirs for tag in "ab"]
    return replace(written, reservoirs=tuple(halves))


def heat(currents):
    return [sum(current for name, current in currents.items() if name.startswith(x)) for x in ("first", "second")]


def by_steady(written):
    state = sk.steady_state(written.model, **written.values)
    totals = [state.relaxation_rate, state.entropy_production, *heat(state.heat_currents)]
    return [*state.occupations, *totals, *state.rates().ravel()]


def by_evolve(written):
    values = {name: value for name, value in written.values.items() if name != "N"}
    run = sk.evolve(written.model, [0.3], initial=[0.9, 0.1, 0.5, 0.2, 0.05, 0.7], tolerance=1e-10, **values)
    return [*run.occupations[0], *run.entropy_production, *np.ravel(heat(run.heat_currents))]


def by_early_rate(written):
    return sk.early_rate(written.model, **written.values | {"N": 2})


def by_sweep(written):
    grid = sk.sweep(written.model, workers=1, **written.values | {"T": [0.5, 2]})
    return [grid[name] for name in ("energy", "relaxation_rate", "entropy_production")]


KINDS = ("disorder", "ring", "degenerate")
QUESTIONS = [(verb, kind, seed) for verb in (by_steady, by_evolve, by_early_rate) for kind in KINDS for seed in SEEDS]
# A sweep takes longest, so it meets each kind in every other model: a closed one, an open one, and a closed one.
QUESTIONS += [(by_sweep, kind, seed) for k, kind in enumerate(KINDS) for seed in SEEDS[k % 2 :: 2]]


@pytest.mark.parametrize(("verb", "kind", "seed"), QUESTIONS)
def test_the_answer_does_not_depend_on_how_the_system_is_written(verb, kind, seed):
    written, random = seeded(kind, seed), np.random.default_rng(seed)
    expected = verb(written)
    for rewrite in (
        relabelled,
        sites_as_operators,
        in_another_basis,
        with_identity_and_hamiltonian,
        beside_idle_reservoirs,
        in_halves,
    ):
        found = verb(rewrite(written, random))
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11, err_msg=rewrite.__name__)


def test_dephasing_on_a_ring_moves_nothing():
    bath = sk.Reservoir("ohmic", coupling="every-site", strength=0.1)
    dephasing = sk.Reservoir("ohmic", operator=np.ones((3, 3)) - np.eye(3))
    alone, beside = (
        sk.steady_state(sk.Model(band="ring", reservoirs=reservoirs, pump=[0.3, 0, 0], loss=0.4), T=1, chi=1)
        for reservoirs in ([bath], [bath, dephasing])
    )
    assert beside.occupations[0] == pytest.approx(2.242, abs=5e-4)
    np.testing.assert_allclose(beside.occupations, alone.occupations, rtol=1e-12)
    np.testing.assert_allclose(beside.site_occupations, alone.site_occupations, rtol=1e-12)


@pytest.mark.parametrize("identity", [0, 1, -0.25, 1e3])
@pytest.mark.parametrize("hamiltonian", [0, 2])
def test_a_dark_mode_stays_dark_beside_the_identity_and_the_hamiltonian(identity, hamiltonian):
    ring = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
    operator = np.diag([1, 0, 0, 0]) + identity * np.eye(4) + hamiltonian * ring
    states = []
    for coupling in ({"sites": [1]}, {"operator": operator}):
        with pytest.warns(sk.AccuracyWarning, match="may not touch"):
            states.append(sk.steady_state(sk.Model(band="ring", reservoirs=[sk.Reservoir(**coupling)]), L=4, N=2))
    np.testing.assert_allclose(states[1].occupations, states[0].occupations, rtol=1e-9)


@pytest.mark.parametrize("is_turned", [False, True])
def test_sectors_that_span_two_unjoined_parts_stay_apart_in_any_basis(is_turned):
    """The operator joins two dimers, but keeps their even and their odd combinations apart."""
    flip, side = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    hopping, operator = np.kron(np.eye(2), flip), np.kron(np.eye(2) + 0.3 * flip, side)
    turn = random_unitary(4, np.random.RandomState(1)) if is_turned else np.eye(4)
    reservoir = sk.Reservoir("ohmic", operator=turn @ operator @ turn.conj().T)
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(sk.Model(hopping=turn @ hopping @ turn.conj().T, reservoirs=[reservoir]), T=1, N=2)


def test_a_reservoir_of_strength_zero_joins_nothing():
    reservoirs = [sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", strength="g")]
    model = sk.Model(hopping=np.kron(np.eye(2), [[0, 1], [1, 0]]), reservoirs=reservoirs)
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(model, T=1, g=0, N=2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["disorder", "ring", "degenerate"])
def test_a_steady_state_read_back_as_a_start_stays(kind, seed, tmp_path):
    written = seeded(kind, seed)
    state = sk.steady_state(written.model, **written.values)
    state.save(tmp_path / "state.csv")
    for start in (
        state,
        state.occupations,
        np.column_stack([state.energies, state.occupations]),
        tmp_path / "state.csv",
    ):
        run = sk.evolve(written.model, [0, 5], initial=start, **written.values)
        np.testing.assert_allclose(run.occupations, [state.occupations] * 2, rtol=1e-7)


@pytest.mark.parametrize("noise", [0, 1e-15])
def test_an_evolution_goes_on_from_its_own_rows_on_the_same_dimer(noise):
    model = sk.Model("ohmic", hopping=np.kron(np.eye(2), [[0, 1], [1, 0]]), coupling="every-site")
    whole = sk.evolve(model, [0.5, 1], initial=[0.9, 0.1, 0.5, 0.2], T=1, chi=1)
    rows = np.column_stack([whole.energies + noise * np.array([1, -1, 1, -1]), whole.occupations[0]])
    rest = sk.evolve(model, [0.5], initial=rows, T=1, chi=1)
    np.testing.assert_allclose(rest.occupations[0], whole.occupations[1], rtol=1e-7)
    assert rest.site_occupations[0, :2].sum() == pytest.approx(1.4)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_stored_continuum_read_back_as_a_start_stays(cli, suffix):
    assert cli(f"steady L=inf nu=0.5 -o state.{suffix}").status == 0
    run = cli(f"evolve L=inf --initial state.{suffix} --times 0,1e12 --json").json
    expected = sk.load(f"state.{suffix}").at(run["energies"])
    np.testing.assert_allclose(run["occupations"], [expected] * 2, rtol=1e-8)
