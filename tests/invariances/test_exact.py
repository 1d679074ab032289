"""What must not change the many-body state, by any method, on seeded models with coherences and degenerate levels."""

import functools
from dataclasses import dataclass, replace

import fock
import numpy as np
import pytest
from scipy.linalg import block_diag
from seeding import seeds
from truth import random_unitary

import symkin as sk
from symkin import limits
from symkin.master_equation import liouvillian, rate_iteration, rates

pytestmark = pytest.mark.filterwarnings("ignore:after .* jumps", "ignore:the run is short")

METHODS = {
    "lindblad": {"method": "lindblad"},
    "unshifted": {"method": "lindblad", "lamb_shift": False},
    "rates": {"method": "rates"},
    "sample": {"method": "sample", "events": 20_000},
}
ENERGIES = ([-1, 0, 0, 1], [-1, -1, -1, 2], [-1.5, -0.5, 0.5, 1.5], [-1, -1, 1, 1])
SEEDS = seeds(8)


@dataclass(frozen=True)
class Line:
    """A Lorentzian reservoir: on `sites` that count from 0, through an `operator`, or else uniform."""

    centre: float
    width: float
    strength: float
    sites: tuple | None = None
    operator: np.ndarray | None = None

    def reservoir(self):
        sites = self.sites and [int(site) + 1 for site in self.sites]
        spectrum = f"{self.width}/((omega - {self.centre})^2 + {self.width}^2/4)"
        return sk.Reservoir(spectrum, strength=self.strength, sites=sites, operator=self.operator)

    def matrices(self, hopping):
        if self.operator is not None:
            return [self.operator]
        if self.sites:
            return [np.diag(np.eye(4)[site]) for site in self.sites]
        energies, modes = np.linalg.eigh(hopping)
        jumps = [np.outer(modes[:, i], modes[:, j].conj()) for i, j in np.ndindex(4, 4)]
        for k in range(4):  # the uniform coupling leaves the total of a level alone
            level = modes[:, np.isclose(energies, energies[k])]
            jumps[5 * k] = jumps[5 * k] - level @ level.conj().T / level.shape[1]
        return [jump / 2 for jump in jumps]


@dataclass(frozen=True)
class Case:
    hopping: np.ndarray
    lines: tuple
    sigma: int
    particles: int

    def solve(self, **options):
        reservoirs, statistics = [line.reservoir() for line in self.lines], "bose" if self.sigma > 0 else "fermi"
        model = sk.Model(hopping=self.hopping, reservoirs=reservoirs, statistics=statistics)
        return sk.exact(model, N=self.particles, **options)

    def with_operators(self, change):
        lines = [
            line if line.operator is None else replace(line, operator=change(line.operator)) for line in self.lines
        ]
        return replace(self, lines=tuple(lines))


def turned(matrix, unitary):
    matrix = unitary @ matrix @ unitary.conj().T
    return (matrix + matrix.conj().T) / 2


@functools.cache
def seeded_case(seed):
    random = np.random.default_rng(seed)
    hopping = turned(np.diag(ENERGIES[seed % 4]), random_unitary(4, random))
    operator = turned(np.diag(random.normal(size=4)), random_unitary(4, random))
    couplings = [{"operator": operator}, {"sites": tuple(random.permutation(4)[:2])}, {}][: 3 if seed % 3 else 2]
    lines = [Line(*random.uniform([-2, 0.5, 0.3], [2, 2, 1]).tolist(), **coupling) for coupling in couplings]
    return Case(hopping, tuple(lines), sigma=1 if seed < 4 else -1, particles=int(random.integers(2, 4)))


@functools.cache
def solution(seed, method):
    return seeded_case(seed).solve(**METHODS[method])


def methods(seed):
    """A sample takes longest, so only one model of bosons and one of fermions have one."""
    return [method for method in METHODS if method != "sample" or seed in (0, 5)]


def assert_same(state, other):
    """Samples may differ by their standard errors."""
    errors = 5 * (state.standard_errors + other.standard_errors)
    assert np.all(abs(state.occupations - other.occupations) <= errors + 1e-10 * other.occupations)
    if not errors.any():
        np.testing.assert_allclose(state.covariances, other.covariances, atol=1e-10)


def relabelled(case, random):
    order = random.permutation(4)
    case = case.with_operators(lambda operator: operator[np.ix_(order, order)])
    lines = [replace(line, sites=line.sites and tuple(np.argsort(order)[list(line.sites)])) for line in case.lines]
    return replace(case, hopping=case.hopping[np.ix_(order, order)], lines=tuple(lines))


def in_another_basis(case, random):
    """Turn the modes of each level against the reservoirs, which become operators for that. H stays as it is."""
    energies, modes = np.linalg.eigh(case.hopping)
    counts = np.unique(energies.round(9), return_counts=True)[1]
    blocks = [random_unitary(count, random) if count > 1 else 1 for count in counts]
    unitary = modes @ block_diag(*blocks) @ modes.conj().T
    lines = [line for line in case.lines if not line.sites]
    for line in (line for line in case.lines if line.sites):
        lines += [replace(line, sites=None, operator=matrix) for matrix in line.matrices(case.hopping)]
    return replace(case, lines=tuple(lines)).with_operators(lambda operator: turned(operator, unitary))


def in_halves(case, _random):
    return replace(case, lines=tuple(replace(line, strength=line.strength / 2) for line in 2 * case.lines))


def beside_a_reservoir_on_the_energy(case, random):
    return replace(case, lines=(*case.lines, Line(0.4, 1, 1, operator=case.hopping + random.normal() * np.eye(4))))


# Each change meets every set of energies, both statistics, and one sample.
CHANGES = 2 * [(relabelled, in_halves)] + 4 * [(in_another_basis, beside_a_reservoir_on_the_energy)]
CHANGES += CHANGES[:2]


@pytest.mark.parametrize(("seed", "change"), [(seed, change) for seed in SEEDS for change in CHANGES[seed % 8]])
def test_the_same_model_in_other_words(seed, change):
    changed = change(seeded_case(seed), np.random.default_rng(seed))
    for method in methods(seed):
        assert_same(changed.solve(**METHODS[method]), solution(seed, method))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_identity_and_the_energy_in_an_operator_act_only_through_the_shift_at_zero(seed):
    case = seeded_case(seed)

    def added(operator):
        return operator + 30 * np.eye(4) - 2 * case.hopping

    for method in methods(seed)[1:]:
        assert_same(case.with_operators(added).solve(**METHODS[method]), solution(seed, method))
    centred = replace(case, lines=(replace(case.lines[0], centre=0), *case.lines[1:]))  # which has s(0) = 0
    assert_same(centred.with_operators(added).solve(), centred.solve())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["lindblad", "unshifted"])
def test_against_the_whole_liouvillian(seed, method):
    case, state = seeded_case(seed), solution(seed, method)
    reservoirs = [
        (matrix, fock.cavity(line.centre, line.width, weight=line.strength, lamb_shift=method == "lindblad"))
        for line in case.lines
        for matrix in line.matrices(case.hopping)
    ]
    means, correlations = fock.master_equation(case.hopping, reservoirs, case.particles, case.sigma)
    level = 1.0 * np.isclose(state.energies[:, None], state.energies)
    np.testing.assert_allclose(level @ state.occupations, level @ means, atol=1e-10)
    np.testing.assert_allclose(level @ state.correlations @ level, level @ correlations @ level, atol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_threshold_within_a_method(seed, monkeypatch):
    expected = {method: solution(seed, method) for method in ("lindblad", "rates")}
    monkeypatch.setattr(rates, "ELIMINATED_STATES", 0)
    monkeypatch.setattr(rate_iteration, "FACTORISED_LEVELS", 4 * (seed % 3 == 0))
    monkeypatch.setattr(liouvillian, "_TERMS_AT_A_TIME", 500)
    for method, state in expected.items():
        assert_same(seeded_case(seed).solve(method=method), state)


@pytest.mark.parametrize("seed", [0, 5])
def test_a_threshold_between_methods_changes_the_state_only_with_a_warning(seed, monkeypatch):
    expected = solution(seed, "rates")
    for limit, method in (("LINDBLAD_TERMS", "rates"), ("RATE_STATES", "sample")):
        monkeypatch.setattr(limits, limit, 1)
        with pytest.warns(sk.AccuracyWarning) as caught:
            state = seeded_case(seed).solve(events=20_000)
        assert state.method == method and any("lacks the coherences" in str(w.message) for w in caught)
        assert_same(state, expected)
