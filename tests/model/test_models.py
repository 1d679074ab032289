import pickle

import numpy as np
import pytest
from truth import chain, lorentzian

import symkin as sk
from symkin.model.model import setup_of
from symkin.model.quadrature import Mesh


def hopping(size, periodic=False):
    return np.eye(size, k=1) + np.eye(size, k=-1) + periodic * (np.eye(size, k=size - 1) + np.eye(size, k=1 - size))


def occupations(model, **parameters):
    return sk.steady_state(model, Delta=-2, kappa=1, nu=0.4, **parameters).occupations


@pytest.mark.parametrize("coupling", ["uniform", "every-site", "first-site"])
@pytest.mark.parametrize("size", [2, 7, 8])
def test_the_chains_couplings_are_those_of_its_mode_functions(coupling, size):
    named = sk.steady_state(sk.Model(coupling=coupling), L=size)
    diagonalised = sk.steady_state(sk.Model(hopping=hopping(size), coupling=coupling))
    np.testing.assert_allclose(named.energies, chain(size), atol=1e-15)
    np.testing.assert_allclose(named.occupations, diagonalised.occupations, rtol=1e-12)
    assert named.relaxation_rate == pytest.approx(diagonalised.relaxation_rate, rel=1e-10, abs=0)


@pytest.mark.parametrize(("band", "dimension"), [("ring", 1), ("square", 2), ("cubic", 3)])
def test_degenerate_lattices_equal_their_hopping_matrices(band, dimension):
    ring, one = hopping(4, periodic=True), np.eye(4)
    matrix = ring
    for _ in range(dimension - 1):
        matrix = np.kron(matrix, one) + np.kron(np.eye(len(matrix)), ring)
    expected = occupations(sk.Model(hopping=matrix, coupling="every-site"))
    np.testing.assert_allclose(occupations(sk.Model(band=band), L=4), expected, rtol=1e-12)
    dispersion = " + ".join(f"2*J*cos(k{axis})" for axis in "xyz"[:dimension])
    np.testing.assert_allclose(occupations(sk.Model(dispersion=dispersion), L=4), expected, rtol=1e-12)


def test_dark_modes_are_pointed_out():
    with pytest.warns(sk.AccuracyWarning, match="degenerate"):
        listed = occupations(sk.Model(hopping=hopping(6, periodic=True), sites=[1]))
    with pytest.warns(sk.AccuracyWarning, match="degenerate"):
        np.testing.assert_allclose(occupations(sk.Model(band="ring", coupling="first-site"), L=6), listed)


@pytest.mark.parametrize(
    ("band", "moments"),
    [("chain", [2, 6, 20]), ("square", [4, 36, 400]), ("cubic", [6, 90, 1860]), ("flat", [4 / 3, 16 / 5, 64 / 7])],
)
def test_quadratures_count_the_closed_walks(band, moments):
    levels = Mesh.resolving(setup_of(sk.Model(band=band)).system({"L": "inf", "nu": 1}).segments()).levels()
    np.testing.assert_allclose([levels.counts @ levels.energies**j for j in (2, 4, 6)], moments, rtol=1e-13)


@pytest.mark.parametrize(
    "band",
    [{"dispersion": "2*J*cos(k)"}, {"density": "1/sqrt(4*J^2 - omega^2)", "edges": ["-2*J", "2*J"]}, {"band": "ring"}],
)
def test_the_infinite_chain_written_in_other_ways(band):
    points = np.linspace(-2, 2, 7)
    states = [sk.steady_state(model, Delta=-2, kappa=1, L="inf", nu=0.4) for model in (sk.Model(**band), sk.Model())]
    np.testing.assert_allclose(states[0].at(points), states[1].at(points), rtol=1e-10)


def test_a_finite_density_has_its_modes_at_the_quantiles():
    state = sk.steady_state(sk.Model(density="omega", edges=[0, 1]), L=5)
    np.testing.assert_allclose(state.energies, np.sqrt((np.arange(5) + 0.5) / 5), rtol=1e-12)


def test_spectra_given_in_other_ways():
    function, expected = lorentzian(-2, 1), occupations(sk.Model())
    grid = np.linspace(-4, 4, 4001)
    for model, tolerance in [
        (sk.Model(function), 1e-12),
        (sk.Model(lambda w: float(function(float(w)))), 1e-12),
        (sk.Model(spectrum_table=np.column_stack([grid, function(grid)])), 1e-6),
        (sk.Model("cavities:1", parameters={"Delta1": -2, "kappa1": 1}), 1e-12),
        (sk.Model("thermal-cavity", parameters={"Delta": -2, "kappa": 1, "nth": 0}), 1e-12),
    ]:
        np.testing.assert_allclose(sk.steady_state(model, nu=0.4).occupations, expected, rtol=tolerance)


def test_a_table_is_not_extrapolated():
    with pytest.raises(sk.InputError, match="covers omega from -1 to 1"):
        sk.steady_state(sk.Model(spectrum_table=[[-1, 1], [1, 2]]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"band": "chian"}, "did you mean chain"),
        ({"band": "ring", "energies": [1]}, "either band or energies"),
        ({"energies": [1, np.nan]}, "finite"),
        ({"energies": []}, "at least one"),
        ({"energies": [1, 2], "coupling": "first-site"}, "no sites"),
        ({"hopping": [[0, 1], [2, 0]]}, "Hermitian"),
        ({"hopping": [[0, 1], [1, 0]], "sites": [0]}, "from 1 to 2"),
        ({"density": "1"}, "needs edges"),
        ({"dispersion": "J"}, "formula in k"),
        ({"statistics": "boson"}, "did you mean bose"),
        ({"spectrum_table": [[0, 1], [0, 2], [1, 1]]}, "two values"),
        ({"parameters": {"N": 1, "nu": 1}}, "not both"),
    ],
)
def test_bad_models(arguments, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(**arguments)


def test_a_parameter_without_effect_warns():
    with pytest.warns(sk.AccuracyWarning, match="Delta has no effect"):
        sk.steady_state(sk.Model("ohmic"), T=1, Delta=-3)


@pytest.mark.parametrize(
    "model",
    [
        sk.Model(),
        sk.Model("1 + a*omega^2", energies=[1, 2]),
        sk.Model(hopping=[[0, 1j], [-1j, 0]], sites=[2]),
        sk.Model(np.cosh),
    ],
    ids=str,
)
def test_models_pickle(model):
    assert pickle.loads(pickle.dumps(model)) == model


def test_model_file(tmp_path):
    (tmp_path / "levels.txt").write_text("0\n1\n3\n")
    path = tmp_path / "model.toml"
    text = 'format = 1\nspectrum = "ohmic"\nenergies = "levels.txt"\nstatistics = "fermi"\n'
    text += '[parameters]\nT = "1/2"\nN = 1\n'
    path.write_text(text, encoding="utf-16")
    assert sk.Model.load(path) == sk.Model(
        "ohmic", energies=[0, 1, 3], statistics="fermi", parameters={"T": 0.5, "N": 1}
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('band = "ring"', "format = 2"),
        ("format = 3", "upgrade"),
        ('format = 1\nbands = "ring"', "did you mean band"),
        ('format = 1\n[parameters]\nband = "ring"', "move band above"),
        ("format = 1\nband = ring", "line 2"),
        ("format = 1\nspectrum = [1]", "formula"),
        ("format = 1\n[parameters]\nkappa = true", "kappa"),
    ],
)
def test_bad_model_files(tmp_path, text, cause):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(sk.InputError, match=cause):
        sk.Model.load(tmp_path / "model.toml")


def two_chains():
    matrix = np.zeros((8, 8))
    matrix[:3, :3], matrix[3:, 3:] = hopping(3), 0.7 * hopping(5)
    return matrix


def two_cages():
    """A flux of π round the square keeps sites 1 and 4 apart, although the hopping joins them."""
    return np.array([[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, -1], [0, 1, -1, 0]])


@pytest.mark.parametrize(
    "arguments",
    [
        {"hopping": two_chains(), "coupling": "every-site"},
        {"hopping": 5e9 * np.eye(8) + two_chains(), "sites": [1, 4]},
        {"hopping": np.kron(np.eye(2), hopping(3)), "sites": [1]},
        {"hopping": two_cages(), "sites": [1, 4]},
        {"band": "ring", "reservoirs": [sk.Reservoir(operator=np.diag([0, 1, 2, 2, 1]))]},
    ],
    ids=["unconnected", "on an offset", "one of two copies", "caged", "a mirror symmetry"],
)
def test_a_shared_energy_does_not_join_what_the_reservoirs_keep_apart(arguments):
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(sk.Model(**arguments), nu=0.5)


def test_unconnected_chains_each_keep_their_particles():
    run = sk.evolve(sk.Model(hopping=two_chains(), coupling="every-site"), [1e15], nu=0.5)
    alone = sk.steady_state(sk.Model(coupling="every-site"), L=3, nu=0.5)
    assert run.occupations[0, 0] == pytest.approx(alone.occupations[0], rel=1e-7) == pytest.approx(0.927, abs=1e-3)
    np.testing.assert_allclose(run.site_occupations[0, :3], alone.site_occupations, rtol=1e-7)


@pytest.mark.parametrize("sites", [[2], [2, 5], [1, 3, 4]])
def test_sites_of_the_built_in_chain(sites):
    listed = occupations(sk.Model(hopping=hopping(6), sites=sites))
    np.testing.assert_allclose(occupations(sk.Model(sites=sites), L=6), listed, rtol=1e-12)


def test_a_node_at_the_coupled_site_of_a_long_chain():
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(sk.Model(sites=[2]), L=10_001)


@pytest.mark.parametrize(
    ("model", "values"),
    [(sk.Model("ohmic"), {"T": 0}), (sk.Model(reservoirs=[sk.Reservoir("ohmic", bind={"T": 0})]), {})],
)
def test_an_ohmic_bath_at_zero_temperature(model, values):
    assert model.spectrum([-1, 0, 2], **values).tolist() == [0, 0, 2]
    np.testing.assert_allclose(sk.steady_state(model, L=4, N=3, **values).occupations, [3, 0, 0, 0], atol=1e-14)


def test_a_model_file_with_reservoirs(tmp_path):
    (tmp_path / "operator.txt").write_text("1 0\n0 -1\n")
    (tmp_path / "loss.txt").write_text("0.5\n0.25\n")
    text = 'format = 2\npump = "p*exp(-omega^2)"\nloss = "loss.txt"\n[parameters]\np = 0.1\n'
    text += '[[reservoirs]]\nname = "hot"\nspectrum = "ohmic"\nbind = { T = "Th" }\noperator = "operator.txt"\n'
    (tmp_path / "model.toml").write_text(text)
    hot = sk.Reservoir("ohmic", operator=np.diag([1, -1]), bind={"T": "Th"}, name="hot")
    expected = sk.Model(reservoirs=[hot], pump="p*exp(-omega^2)", loss=[0.5, 0.25], parameters={"p": 0.1})
    assert sk.Model.load(tmp_path / "model.toml") == expected
    (tmp_path / "model.toml").write_text(text + 'band = "ring"\n')
    with pytest.raises(sk.InputError, match="move band above"):
        sk.Model.load(tmp_path / "model.toml")
