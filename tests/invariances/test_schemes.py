"""What must leave the answer of every scheme and verb as it is, on seeded models."""

from functools import partial

import numpy as np
import pytest
from truth import random_unitary

import symkin as sk

pytestmark = pytest.mark.usefixtures("short_survey")

R = sk.Reservoir
SPECTRUM = "1/((omega - 6)^2 + 16)"
STATISTICS = ("bose", "fermi", "classical")
TIMES = [3e6, 2e7]


def approximated(model, scheme, order, **values):
    return sk.approximate(model, scheme=scheme, order=order, resum=False, **values).occupations


def checked(model, scheme, order, **values):
    return [entry.max_error for entry in sk.check(model, scheme=scheme, order=order, **values).orders]


def generated(model, scheme, order, **values):
    time = {"t": TIMES[0]} if scheme == "transient" else {}
    return sk.derive(model, scheme=scheme, order=order, **values).evaluator()([-0.1, 0.05, 0.2], **time)


def derived(model, scheme, order, **values):
    theory = sk.derive(model, scheme=scheme, order=order, **values)
    formula = theory.explicit(theory.exponent if scheme in ("consistent", "gradient") else theory.term(order))
    return float(formula.xreplace(dict.fromkeys(formula.free_symbols, 0.3)))


def way(verb, scheme, order, **options):
    return pytest.param(partial(verb, scheme=scheme, order=order, **options), id=f"{verb.__name__}-{scheme}")


# The orders are low, so that a scheme agrees with itself only if it is invariant, and not as it has converged.
FOR_ANY_COUPLING = [
    way(approximated, "consistent", 5),
    way(approximated, "closure", 2),
    way(checked, "consistent", 3),
    way(checked, "closure", 2),
]
FOR_SEPARABLE = [
    *FOR_ANY_COUPLING,
    way(derived, "consistent", 3),
    way(derived, "gradient", 1),
    way(generated, "consistent", 3),
    way(generated, "gradient", 1),
    way(generated, "closure", 2),
    way(checked, "gradient", 1),
]
FOR_UNIFORM = [
    *FOR_SEPARABLE,
    *(way(verb, "many-body", 3) for verb in (approximated, checked, derived, generated)),
    *(way(verb, "transient", 3, times=TIMES) for verb in (approximated, checked)),
    *(way(verb, "transient", 3) for verb in (derived, generated)),
]
SEEDS = pytest.mark.parametrize("seed", range(2))


class Draw:
    """Five sites, whose levels are apart unless two are `degenerate`, and an operator of some `rank`."""

    def __init__(self, seed, *, rank=1, degenerate=False):
        self.random = np.random.default_rng(seed)
        self.statistics = str(self.random.choice(STATISTICS))
        self.energies = np.linspace(-0.3, 0.3, 5) + self.random.uniform(-0.04, 0.04, 5)
        self.energies[2] = self.energies[1 if degenerate else 2]
        self.modes = random_unitary(5, self.random)
        self.hopping = self.in_sites(np.diag(self.energies))
        vectors = self.random.uniform(0.5, 1, (5, rank)) * np.exp(2j * np.pi * self.random.random((5, rank)))
        self.operator = self.in_sites(vectors @ vectors.conj().T)

    def in_sites(self, matrix):
        return self.modes @ matrix @ self.modes.conj().T

    def model(self, *reservoirs, hopping=None):
        hopping = self.hopping if hopping is None else hopping
        return sk.Model(reservoirs=[R(SPECTRUM, **r) for r in reservoirs], hopping=hopping, statistics=self.statistics)


def assert_same(answer, first, second, **values):
    np.testing.assert_allclose(answer(first, N=2, **values), answer(second, N=2, **values), rtol=1e-9, atol=1e-13)


def relabelled(draw, coupling):
    """Return the model, and the same with its sites in another order."""
    order = draw.random.permutation(5)
    moved = {"sites": [1 + list(order).index(site - 1) for site in coupling["sites"]]} if "sites" in coupling else {}
    moved |= {"operator": coupling["operator"][np.ix_(order, order)]} if "operator" in coupling else {}
    return draw.model(coupling), draw.model(moved, hopping=draw.hopping[np.ix_(order, order)])


@pytest.mark.parametrize("answer", FOR_SEPARABLE)
def test_relabelling_a_coupled_site(answer):
    assert_same(answer, *relabelled(Draw(1), {"sites": [2]}))


@SEEDS
@pytest.mark.parametrize("answer", FOR_ANY_COUPLING)
def test_relabelling_under_any_coupling(answer, seed):
    draw = Draw(seed, rank=3)
    assert_same(answer, *relabelled(draw, {"operator": draw.operator} if seed else {"sites": [1, 4]}))


@pytest.mark.parametrize("answer", [way(derived, "consistent", 3), way(checked, "gradient", 2)])
def test_counting_the_chain_from_its_other_end(answer):
    assert_same(answer, sk.Model(SPECTRUM, sites=[2]), sk.Model(SPECTRUM, sites=[5]), L=6, J=0.2)


def test_a_symmetric_band_stays_symmetric_in_any_order_of_its_sites():
    """In a skewed band the gradient scheme has a pole at order 2, so rounding must not skew it."""
    chain, found = np.eye(10, k=1) + np.eye(10, k=-1), []
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(10)
        model = sk.Model(SPECTRUM, hopping=chain[np.ix_(order, order)], sites=[1 + list(order).index(2)])
        found.append(derived(model, "gradient", 2, N=2))
    np.testing.assert_allclose(found, found[0], rtol=1e-10)


@pytest.mark.filterwarnings("ignore:some superpositions")
@pytest.mark.parametrize("answer", FOR_SEPARABLE)
def test_another_basis_of_a_degenerate_level(answer):
    """The turn commutes with H, so it changes only the basis in which the operator is given."""
    draw, turn = Draw(2, degenerate=True), np.eye(5, dtype=complex)
    turn[1:3, 1:3] = random_unitary(2, draw.random)
    turn = draw.in_sites(turn)
    turned = turn @ draw.operator @ turn.conj().T
    assert_same(answer, draw.model({"operator": draw.operator}), draw.model({"operator": turned}))


@pytest.mark.parametrize("answer", FOR_UNIFORM)
def test_other_labels_and_another_basis_of_a_degenerate_band(answer):
    draw = Draw(3, degenerate=True)
    assert_same(answer, draw.model({}), draw.model({}, hopping=np.diag(draw.random.permutation(draw.energies))))


def with_idle_parts(draw):
    shifted = draw.operator + draw.random.uniform(-9, 9) * np.eye(5) + draw.random.uniform(3, 9) * draw.hopping
    return draw.model({"operator": draw.operator}), draw.model({"operator": shifted})


@pytest.mark.parametrize("answer", FOR_SEPARABLE)
def test_adding_the_identity_and_the_energy_to_a_separable_operator(answer):
    assert_same(answer, *with_idle_parts(Draw(4)))


@SEEDS
@pytest.mark.parametrize("answer", FOR_ANY_COUPLING)
def test_adding_the_identity_and_the_energy_to_any_operator(answer, seed):
    assert_same(answer, *with_idle_parts(Draw(seed, rank=4, degenerate=bool(seed))))


def test_the_rounding_from_a_large_multiple_of_the_energy_leaves_the_closure_alone():
    operator = np.diag(np.eye(40)[0]) + 50 * (np.eye(40, k=1) + np.eye(40, k=-1))
    models = sk.Model(SPECTRUM, sites=[1]), sk.Model(reservoirs=[R(SPECTRUM, operator=operator)])
    assert_same(partial(approximated, scheme="closure", order=2), *models, L=40, J=0.2)


@pytest.mark.parametrize("answer", FOR_UNIFORM)
def test_splitting_a_reservoir_into_halves(answer):
    draw = Draw(0)
    assert_same(answer, draw.model({}), draw.model({"strength": 0.5}, {"strength": 0.5}))


@pytest.mark.parametrize("answer", FOR_SEPARABLE)
def test_splitting_a_reservoir_into_halves_that_are_written_differently(answer):
    draw = Draw(1)
    halves = {"sites": [2], "strength": 0.5}, {"operator": np.diag([0, np.sqrt(0.5), 0, 0, 0])}
    assert_same(answer, draw.model({"sites": [2]}), draw.model(*halves))


@pytest.mark.parametrize("answer", FOR_ANY_COUPLING)
def test_splitting_the_sites_of_a_reservoir(answer):
    draw = Draw(5)
    assert_same(answer, draw.model({"sites": [1, 2, 4]}), draw.model({"sites": [1, 4]}, {"sites": [2]}))


@pytest.mark.parametrize("scheme", ["consistent", "closure", "many-body", "transient"])
def test_generated_code_agrees_with_the_scheme_in_numbers(scheme):
    model, is_in_time = Draw(0).model({}), scheme == "transient"
    found = sk.approximate(model, scheme=scheme, order=3, resum=False, N=2, **({"times": TIMES} if is_in_time else {}))
    n = sk.derive(model, scheme=scheme, order=3, N=2).evaluator()
    from_code = n(found.energies, np.array(TIMES)[:, None]) if is_in_time else n(found.energies)
    np.testing.assert_allclose(from_code, found.occupations, rtol=1e-11)


SERIES = partial(approximated, scheme="consistent", order=6)
CLOSURE = partial(approximated, scheme="closure", order=3)
THRESHOLDS = {
    "code or balls": (
        "schemes.consistent.derivation._LAST_GENERATED_ORDER",
        0,
        partial(checked, scheme="consistent", order=4),
        {},
    ),
    "polynomials or levels": ("schemes.consistent.partial_sums.is_separable", lambda _: False, SERIES, {"sites": [1]}),
    "levels or nodes": ("expansion.polynomial_nodes.NODES", 17, SERIES, {}),
    "levels or nodes, mirrored": ("expansion.polynomial_nodes.NODES", 17, SERIES, {"coupling": "every-site"}),
    "factors or matrix": ("model.couplings.MOST_FACTORS", 1, SERIES, {"sites": [1, 2, 5]}),
    "doubles or balls": ("schemes.consistent.on_levels._MAGNIFICATION", 0, SERIES, {"sites": [1, 2]}),
    "sums or low rank": ("schemes.closure.on_levels._DIRECT_SUMS", 0, CLOSURE, {"sites": [1, 2], "L": 310}),
    "one block or many": ("schemes.closure.on_levels._BLOCK_ENTRIES", 100, CLOSURE, {"coupling": "every-site"}),
}


@pytest.mark.parametrize("name", THRESHOLDS)
def test_a_threshold_forces_the_other_method(monkeypatch, name):
    threshold, forcing, answer, given = THRESHOLDS[name]
    random, arguments = np.random.default_rng(list(name.encode())), dict(given)
    values = {"L": arguments.pop("L", 24), "N": int(random.integers(3, 20)), "J": random.uniform(0.1, 0.2)}
    model = sk.Model(SPECTRUM, statistics=str(random.choice(STATISTICS)), **arguments)
    usual = answer(model, **values)
    monkeypatch.setattr(f"symkin.{threshold}", forcing)
    np.testing.assert_allclose(answer(model, **values), usual, rtol=1e-10, atol=1e-14)
