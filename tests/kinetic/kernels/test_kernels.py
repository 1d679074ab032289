"""The low-rank kernel and its solvers, against the full matrix."""

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.kernels.compression import Compression
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.krylov import gmres
from symkin.kinetic.kernels.lowrank import LowRankKernel, terms_of
from symkin.kinetic.kernels.protocol import Linearisation
from symkin.model.model import setup_of


@pytest.fixture(scope="module")
def kernels():
    setup = setup_of(sk.Model(coupling="every-site"))
    network = setup.system(setup.read({"Delta": -3, "kappa": 0.2, "L": 300, "nu": 1})).network
    return LowRankKernel(network, terms_of(network), 30), DenseKernel(network.matrix())


@pytest.mark.parametrize(("form", "error"), [("plain", 1e-12), ("quick", 1e-11), ("rough", 0.1)])
def test_sums_of_a_stack(kernels, form, error):
    low_rank, dense = kernels
    kernel = {"plain": low_rank, "quick": low_rank.quick(1e-11), "rough": low_rank.rough}[form]
    states = np.random.default_rng(0).random((2, 3, 300)) ** 20
    np.testing.assert_allclose(kernel.sums(*states), dense.sums(*states), rtol=error)
    assert kernel.uses_fft == (form == "quick") and (kernel.core.rank < 300) == (form == "rough")


@pytest.mark.parametrize("shift", [0, 1e-9j])
def test_solving_with_crowded_levels(kernels, shift):
    low_rank, dense = kernels
    n = 1 / (1e-9 + np.linspace(0, 1, 300) ** 4)
    gain, loss = dense.sums(n, 1 + n)
    matrix = Linearisation(shift - 1 / (1 + n), 1 / gain, -1 / loss, n, np.ones(300), n / n.sum())
    right = np.random.default_rng(1).standard_normal(300)
    np.testing.assert_allclose(dense.assemble(matrix) @ low_rank.solver(matrix)(right), right, atol=1e-4)


@pytest.mark.parametrize("terms", [1, 2])
def test_gram_matrices(terms):
    rng = np.random.default_rng(2)
    energies = np.sort(np.concatenate([rng.uniform(0, 1, 2500), rng.uniform(2.1, 3, 100)]))  # one panel is empty
    compression = Compression(energies, list(rng.random((terms, 2600))), 3)
    weights, values = rng.random(2600) + 1j * rng.random(2600), rng.random((3, 28 * terms))
    expected = compression.gather(weights * compression.spread(values))[0]
    found = compression.grams(weights)[0] @ values[..., None]
    np.testing.assert_allclose(found[..., 0], expected, atol=1e-11)


def test_gmres_says_whether_it_got_there():
    matrix, right = np.diag(np.arange(1.0, 9)) + np.eye(8, k=1), np.full(8, 1e-200)
    x, is_met = gmres(matrix.dot, lambda v: v / 2, right, tolerance=1e-12, steps=8)
    np.testing.assert_allclose(matrix @ x, right, rtol=1e-11)
    assert is_met and not gmres(matrix.dot, lambda v: v, right, tolerance=1e-12, steps=3)[1]


def test_condensates_in_mirror_modes_are_solved_in_the_low_rank_form():
    values = {"L": 340, "N": 1e5, "Delta1": -1.2345, "Delta2": 2.345, "kappa1": 0.8123, "kappa2": 0.9123}
    state = sk.steady_state(sk.Model("cavities", coupling="every-site"), **values)
    rates, n = state.rates(), state.occupations
    assert state.method.startswith("low rank")
    np.testing.assert_allclose((1 + n) * (rates @ n), n * ((1 + n) @ rates), rtol=1e-11)
