"""The network in balls means what the one in doubles does, and holds the exact values."""

import json
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb

from symkin import InputError, Model, Reservoir, steady_state
from symkin.model.levels import Levels
from symkin.model.model import model_from_json, setup_of
from symkin.model.precise.network import precise_network, precise_network_on
from symkin.precision import working_precision

MP = mpmath.mp.clone()
MP.dps = 90
LONG = "0.1234567890123456789012345678901234567891"
RANDOM = np.random.default_rng(3)


@pytest.fixture(autouse=True)
def in_balls():
    with working_precision(256), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def system_of(model, **values):
    return setup_of(model).system(values)


def network_of(model, **values):
    return precise_network(system_of(model, **values))


def holds(ball, truth):
    """The ball is narrow, and contains a value that is known to 90 digits."""
    return ball.rad() < 1e-60 * (abs(ball) + 1e-5) and ball.overlaps(arb(MP.nstr(MP.mpf(truth), 90)) + arb(0, 1e-85))


def hermitian(size, *, imaginary=0):
    matrix = RANDOM.normal(size=(size, size)).round(2) + (1j * RANDOM.normal(size=(size, size)) if imaginary else 0)
    return matrix + matrix.conj().T


def ring(size):
    return np.roll(np.eye(size), 1, axis=0) + np.roll(np.eye(size), -1, axis=0)


BANDS = {
    "chain": ({}, {"L": 9, "J": -0.7}),
    "ring": ({"band": "ring"}, {"L": 9}),
    "square": ({"band": "square"}, {"L": 3}),
    "dispersion": ({"dispersion": "cos(k) + k^2/7 + Abs(k)"}, {"L": 9}),
    "chiral": ({"dispersion": "cos(k - 0.3)"}, {"L": 9}),
    "hopping": ({"hopping": hermitian(9)}, {}),
    "complex": ({"hopping": hermitian(9, imaginary=1)}, {}),
    "degenerate": ({"hopping": ring(9)}, {}),
}
COUPLINGS = [{}, {"coupling": "every-site"}, {"sites": [2, 5]}, {"operator": hermitian(9, imaginary=1)}]


def assert_same_meaning(system):
    network, rounded = precise_network(system), system.network
    assert network.caveat == ""
    assert list(network.rounded_levels) == list(range(len(rounded.levels)))
    rates, expected = np.array(network.rates.tolist(), dtype=float), rounded.matrix().copy()
    idle = np.diag(rounded.levels.counts == 1)
    np.testing.assert_allclose(rates[~idle], expected[~idle], rtol=1e-9, atol=1e-13 * expected.max())
    assert max(ball.rad() for ball in network.rates.entries()) < 1e-65
    pairs = [(network.energies, rounded.levels.energies), (network.counts, rounded.levels.counts)]
    for balls, numbers in [*pairs, (network.pump, rounded.pump), (network.loss, rounded.loss)]:
        np.testing.assert_allclose(np.array(balls, dtype=float), numbers, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("band", BANDS)
def test_midpoints_are_the_rates_in_doubles(band):
    keys, values = BANDS[band]
    sources = [{"pump": "exp(-omega)", "loss": 30}, {"loss": np.arange(1, 10) / 10}]
    for turn, coupling in enumerate(COUPLINGS, list(BANDS).index(band)):
        reservoirs = [Reservoir("ohmic", strength=0.3, bind={"T": 2}, **coupling), Reservoir(coupling="every-site")]
        assert_same_meaning(system_of(Model(reservoirs=reservoirs, **keys, **sources[turn % 2]), **values))


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"band": "cubic"}, {"L": 6}),
        ({"band": "square"}, {"L": 10, "J": "pi"}),
        ({"dispersion": "cos(kx) + cos(ky) + 0.5*cos(kx)*cos(ky)"}, {"L": 10}),
        ({"dispersion": "sqrt(1 + kx^2 + ky^2)"}, {"L": 11}),
        ({"dispersion": "sin(k)/k"}, {"L": 5}),
        ({"band": "flat", "spectrum": "ohmic"}, {"L": 6, "T": 0}),
        ({"spectrum": "ohmic"}, {"L": 3, "T": 1, "J": 0}),
        ({"energies": [2, 0.1, 0.1, 1], "spectrum": "gaussian", "rates": RANDOM.random((4, 4))}, {}),
        ({"rates": RANDOM.random((4, 4))}, {}),
        ({"hopping": np.kron(np.eye(2), ring(3) * [1, 1, 1]), "coupling": "every-site"}, {}),
    ],
)
def test_degenerate_levels_are_proved(keys, values):
    assert_same_meaning(system_of(Model(**keys), **values))


@pytest.mark.parametrize(
    ("formula", "limit"),
    [
        ("omega/(1 - exp(-omega/T))", lambda t: t),
        ("(1 - cos(omega/T))/omega^2", lambda t: 1 / (2 * t**2)),
        ("(omega/T - sin(omega/T))/omega^3", lambda t: 1 / (6 * t**3)),
        ("omega*(coth(omega/(2*T)) + 1)*exp(-Abs(omega))", lambda t: 2 * t),
        ("sign(omega)*Abs(omega)^1.5/(1 - exp(-omega/T))", lambda t: 0),
        ("sign(omega)*Abs(omega)^0.5/(1 - exp(-omega/T))", lambda t: 0),  # a pole counts as 0
        ("T*Heaviside(omega)", lambda t: t / 2),
    ],
)
def test_degenerate_modes_get_the_exact_value_at_zero(formula, limit):
    network = network_of(Model(formula, energies=[0.3, 0.3], loss=[1, 2]), T=0.7)
    assert network.caveat == ""
    assert holds(2 * network.rates[0, 1], limit(MP.mpf("0.7")))


def test_a_jump_exactly_on_a_step_is_decided():
    # 2 cos(π/5) − 2 cos(2π/5) = 1, and twice the second is √5 − 1.
    assert holds(network_of(Model("Heaviside(omega - 1)"), L=4).rates[2, 3], 1 / 8)
    assert network_of(Model("Max(omega - sqrt(5) + 1, 0)"), L=4).rates[1, 2].is_zero()
    assert network_of(Model("Heaviside(omega - 1 - 1e-200)"), L=4).rates[2, 3].is_zero()
    assert holds(network_of(Model("Heaviside(omega - 0.2)", hopping=[[0, 0.1], [0.1, 0]])).rates[0, 1], 1 / 4)
    assert holds(network_of(Model("sinc(omega - 1)^2"), L=4).rates[2, 3], 1 / 4)
    assert "could not be decided" in network_of(Model("Heaviside(omega - sqrt(5))", hopping=[[0, 1], [1, 1]])).caveat


@pytest.mark.parametrize("imaginary", [0, 1])
def test_modes_of_a_hopping_matrix_have_all_digits(imaginary):
    matrix = hermitian(4, imaginary=imaginary)
    exact = MP.matrix([[MP.mpc(repr(z.real), repr(z.imag)) for z in row] for row in matrix.tolist()])
    energies, modes = MP.eighe(exact)
    network = network_of(Model("exp(omega/3)", hopping=matrix, sites=[2]))
    assert all(map(holds, network.energies, energies))
    assert holds(network.rates[0, 3], abs(modes[1, 0] * modes[1, 3]) ** 2 * MP.exp((energies[3] - energies[0]) / 3))


def test_nodes_are_exact_zeros():
    chain = np.eye(5, k=1) + np.eye(5, k=-1)
    for network in (network_of(Model(sites=[3]), L=5), network_of(Model(sites=[3], hopping=chain / 10))):
        assert [network.rates[0, mode].is_zero() for mode in range(1, 5)] == [True, False, True, False]


def test_close_energies_are_kept_apart_or_named():
    network = network_of(Model(energies=[1, 1.0000000000000002, 2]))
    assert (list(network.rounded_levels), list(network.of_modes), network.caveat) == ([0, 0, 1], [0, 1, 2], "")
    assert "not proved equal" in network_of(Model(hopping=ring(4) + np.diag([1e-14, 0, 0, 0]))).caveat
    assert "rounded to doubles" in network_of(Model(energies=[1, "1 + 1e-30", 2])).caveat
    assert "Hermitian part" in network_of(Model(hopping=[[0, 0.3], [0.1 + 0.2, 1]])).caveat


@pytest.mark.parametrize(
    ("given", "truth"),
    [
        (0.1, MP.mpf(1) / 10),
        ("1/3", MP.mpf(1) / 3),
        (Fraction(1, 3), MP.mpf(1) / 3),
        ("sqrt(2)", MP.sqrt(2)),
        (sp.sqrt(2), MP.sqrt(2)),
        (2**60 + 1, MP.mpf(2**60 + 1)),
        *((kind(LONG), MP.mpf(LONG)) for kind in (str, Decimal, MP.mpf, sp.Float)),
    ],
    ids=str,
)
def test_a_number_is_exact_wherever_it_is_written(given, truth):
    reservoir = Reservoir("g + 0*omega^2 + omega^2", strength=given, operator=[[0, given], [given, 0]])
    listed = Model(
        reservoirs=[reservoir], hopping=[[0, 0], [0, given]], rates=[[0, given], [1, 0]], pump=given, loss=[1, given],
        parameters={"g": given},
    )  # fmt: skip
    stored = model_from_json(json.loads(json.dumps(setup_of(listed).to_json())))
    for model in (listed, stored, pickle.loads(pickle.dumps(listed))):
        network = network_of(model, chi=given)
        assert network.caveat == ""
        assert holds(network.channels["reservoir1"][0, 1] / (1 + network.values["g"]) / network.values["g"] ** 3, truth)
        for ball in (network.channels["rates"][0, 1], network.pump[0], network.loss[1]):
            assert holds(ball, 1 / truth)
    assert holds(network_of(Model(energies=[given, -1]), N=given).energies[1], truth)
    assert holds(network_of(Model(), L=3, nu=given).particles / 3, truth)


def test_files_keep_their_digits(tmp_path):
    (tmp_path / "energies.csv").write_text(f"mode;energy\n2;-{LONG.replace('.', ',')}\n1;0,5\n")
    (tmp_path / "model.toml").write_text(
        f'format = 2\nenergies = "energies.csv"\nloss = [{LONG}, 1]\n[parameters]\nchi = 1.0\nkappa = {LONG}\n'
    )
    network = network_of(Model.load(tmp_path / "model.toml"))
    assert network.caveat == ""
    assert all(holds(ball, LONG) for ball in (-network.energies[0], network.loss[1], network.values["kappa"]))


def test_a_continuum_has_the_rates_in_doubles():
    system = system_of(Model("ohmic", sites=[1, 3]), L="inf", nu=0.5, T=2)
    energies = np.array([-1.5, 0, 0.25])
    network = precise_network_on(system, list(map(arb, energies)), [arb(1) / 3] * 3)
    expected = system.network_on(Levels(energies, np.full(3, 1 / 3))).matrix()
    np.testing.assert_allclose(np.array(network.rates.tolist(), dtype=float), expected, rtol=1e-13)


@pytest.mark.parametrize(
    "keys", [{"spectrum": np.exp}, {"spectrum_table": [[-9, 1], [9, 2]]}, {"pump": np.exp, "loss": 20}]
)
def test_what_has_no_digits_is_refused(keys):
    with pytest.raises(InputError, match="digits needs"):
        network_of(Model(**keys), L=3)


def test_selection_rules_of_an_operator_are_exact_zeros():
    network = network_of(Model(reservoirs=[Reservoir(operator=np.diag([0.1, 0.7, 0, 0.7, 0.1]))]), L=5)
    assert [network.rates[0, mode].is_zero() for mode in range(1, 5)] == [True, False, True, False]
    nearly = [[1, 0, 0], [0, 0, 0], [0, 0, "1 + 1e-100"]]
    assert "rounded" in network_of(Model(reservoirs=[Reservoir(operator=nearly)]), L=3).caveat
    nearly = [[1, "1e-100", 0], ["1e-100", 0, 0], [0, 0, 1]]
    assert not network_of(Model(reservoirs=[Reservoir(operator=nearly)]), L=3).rates[0, 1].is_zero()


def test_a_density_of_states_has_exact_quantiles():
    linear = network_of(Model(density="Abs(omega)", edges=[-1, "sqrt(2)"]), L=4)
    assert linear.caveat == ""
    assert holds(linear.energies[0], -MP.sqrt(5 / 8))
    assert holds(linear.energies[3], MP.sqrt(13 / 8))
    assert "rounded energies" in network_of(Model(density="1/sqrt(omega)", edges=[0, 1]), L=3).caveat


def test_numbers_beyond_formulas_still_serve():
    assert "kappa rounded" in network_of(Model(), L=2, kappa=sp.zeta(3)).caveat
    assert network_of(Model(), L=2, kappa="0." + "7" * 1000).caveat == ""


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_saved_matrix_is_exact_as_printed(tmp_path, delimiter):
    matrix = np.array([[0, 1, 0.1], [1.5, 0, 0.1], [2, 3, 0]])
    np.savetxt(tmp_path / "rates.txt", matrix, delimiter=delimiter)
    model = Model(rates=tmp_path / "rates.txt")
    network = network_of(model, chi=1)
    assert network.caveat == ""
    assert holds(network.rates[0, 2], "1.000000000000000056e-01")
    assert model == Model(rates=matrix)


def test_cancellation_is_no_singularity():
    network = network_of(Model("ohmic", energies=[0, 1]), T=1e200)
    assert network.caveat == ""
    assert holds(network.rates[0, 1] / 10**200, 1 / 2)


def test_a_matrix_of_mpmath_keeps_its_shape_and_its_digits():
    with mpmath.workdps(40):
        rows = [[0, mpmath.mpf(1) / 3, 0], [mpmath.mpf(1) / 3, 1, 1], [0, 1, 2]]
        found, listed = (steady_state(Model(hopping=x), N=2, digits=30) for x in (mpmath.matrix(rows), rows))
    assert found.precise_occupations.decimals == listed.precise_occupations.decimals
    assert Model(energies=mpmath.matrix([[0, 1, 3]])) == Model(energies=[0, 1, 3])
