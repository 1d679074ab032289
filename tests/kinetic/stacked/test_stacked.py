"""Many systems at once, against the ordinary solver, dense eigenvalues and mpmath."""

import numpy as np
import pytest
from truth import chain, lorentzian, polished

import symkin as sk
from symkin.kinetic.stacked import relaxation
from symkin.kinetic.stacked.currents import stacked_currents
from symkin.kinetic.stacked.newton import solve_together
from symkin.kinetic.stacked.stack import stacks_of
from symkin.model.model import setup_of

RANDOM = np.random.default_rng(5)
GAPPED = np.sort(RANDOM.normal(size=40)) + 2 * (np.arange(40) > 25)
DISORDERED = np.diag(RANDOM.normal(size=12) / 3) + np.eye(12, k=1) + np.eye(12, k=-1)
NEEDLE = [
    sk.Reservoir("ohmic", coupling="every-site"),
    sk.Reservoir("ohmic", sites=[3], strength="g", bind={"T": "Th"}),
]
CASES = {
    "narrow lines": (sk.Model(), {"L": 60, "N": 30, "Delta": -2}, "kappa", np.geomspace(0.15, 5, 8)),
    "a gap": (sk.Model(energies=GAPPED), {"nu": 0.2, "Delta": -1}, "kappa", [2, 3, 5]),
    "crowded bosons": (sk.Model(), {"L": 40, "Delta": -6}, "nu", [1, 2, 4]),
    "cold fermions": (sk.Model("ohmic", statistics="fermi"), {"L": 40, "nu": 0.3}, "T", [0.15, 0.3, 1]),
    "degenerate levels": (sk.Model(band="square", statistics="classical"), {"L": 6}, "Delta", [-9, -3, 1]),
    "a band for each point": (sk.Model(), {"L": 40, "N": 5}, "J", [0.5, -1, 2]),
    "a needle": (sk.Model(reservoirs=NEEDLE), {"L": 5, "N": 9, "T": 0.5, "Th": 20}, "g", [0.1, 1, 10]),
    "disorder": (sk.Model(hopping=DISORDERED, coupling="every-site"), {"N": 3}, "Delta", [-4, -1, 2]),
    "given rates": (sk.Model("ohmic", rates=RANDOM.random((6, 6))), {"N": 4, "T": 1}, "chi", [0.5, 1, 2]),
    "pump and loss": (
        sk.Model(pump="p*exp(-omega^2)", loss=1e-10),
        {"L": 40, "chi": 0.001},
        "p",
        [1e-11, 5e-11, 1e-10],
    ),
    "a function": (sk.Model(lambda w, a=1: np.exp(w / a)), {"L": 7, "N": 3}, "a", [1, 2, 3]),
    "hertz": (sk.Model(energies=5e9 + 1e6 * GAPPED), {"nu": 0.2, "Delta": -1e6}, "kappa", [2e6, 3e6, 5e6]),
}


def stack_of(model, fixed, name, values):
    [stack] = stacks_of([setup_of(model).system(fixed | {name: value}) for value in values])
    return stack


@pytest.mark.parametrize("case", CASES)
def test_a_stack_gives_what_the_ordinary_solver_gives(case):
    model, fixed, name, values = CASES[case]
    stack = stack_of(*CASES[case])
    found = solve_together(stack)
    assert found.is_solved.all() and found.residual.max() < 1e-14
    heat, entropy = stacked_currents(stack, found.state)
    rates = relaxation.stacked_relaxation_rates(stack, found.state, found.is_solved)
    for row, value in enumerate(values):
        state = sk.steady_state(model, **fixed, **{name: value})
        n = stack.levels[row].per_mode(found.state.n[row])
        np.testing.assert_allclose(n, state.occupations, rtol=3 * (found.error[row] + state.error))
        assert state.error / 3 < found.error[row] < 10 * state.error
        assert rates[row] == pytest.approx(state.relaxation_rate, rel=1e-9, abs=0)
        gross = state.rates().sum(axis=0) @ n
        assert entropy[row] == pytest.approx(state.entropy_production, rel=1e-10, abs=1e-24 * gross)
        ours = {key: current[row] for key, current in heat.items()}
        assert ours == pytest.approx(dict(state.heat_currents), rel=1e-10, abs=1e-13 * gross * np.ptp(state.energies))


@pytest.mark.parametrize(("statistics", "sigma", "particles"), [("bose", 1, 12), ("fermi", -1, 2)])
def test_the_error_is_an_honest_claim(statistics, sigma, particles):
    widths = [0.1, 0.5, 3]
    found = solve_together(
        stack_of(sk.Model(statistics=statistics), {"L": 5, "N": particles, "Delta": -2}, "kappa", widths)
    )
    assert found.is_solved.all()
    for width, n, error in zip(widths, found.state.n, found.error, strict=True):
        truth = np.array(polished(chain(5), lorentzian(-2, width), sigma, particles, n), dtype=float).ravel()
        assert np.abs(n / truth - 1).max() < 5 * error < 1e-12


@pytest.mark.parametrize("size", [3, 30])
def test_groups_of_modes_that_hardly_meet_are_left_to_the_ordinary_solver(size):
    """The first two have a residual at rounding level for any split of the particles between the groups."""
    model = sk.Model("exp(-omega^2/8) + link", energies=np.r_[chain(size), chain(size) + 100])
    found = solve_together(stack_of(model, {"nu": 0.5}, "link", [1e-40, 1e-17, 1e-6, 0.1]))
    assert found.is_solved.tolist() == [False, False, False, True]


def test_the_search_finds_an_isolated_rate_below_all_others(monkeypatch):
    model = sk.Model("exp(omega/4 - omega^2/8) + link", energies=np.r_[chain(25), chain(25) + 12])
    stack = stack_of(model, {"nu": 0.5}, "link", [0.003, 0.01, 0.03])
    found = solve_together(stack)
    monkeypatch.setattr(relaxation, "_from_all_eigenvalues", pytest.fail)
    rates = relaxation.stacked_relaxation_rates(stack, found.state, found.is_solved)
    for system, rate in zip(stack.systems, rates, strict=True):
        state = sk.steady_state(model, **system.parameters)
        matrix, n = state.rates(), state.occupations
        decay = (1 + n) @ matrix - matrix @ n
        values = np.sort(np.linalg.eigvals(np.diag(decay) - (1 + n)[:, None] * matrix + n[:, None] * matrix.T).real)
        assert rate == pytest.approx(values[1], rel=1e-9, abs=0) and rate < decay.min() / 2


def test_a_difference_between_degenerate_modes_can_be_the_slowest_disturbance():
    """Jumps within a level are rare here, so its two modes hardly even out."""
    model = sk.Model("omega^2 + link", energies=[0, 0, 3], statistics="classical")
    stack = stack_of(model, {"N": 1, "chi": 1}, "link", [0.1, 0.2, 0.3])
    found = solve_together(stack)
    rates = relaxation.stacked_relaxation_rates(stack, found.state, found.is_solved)
    for link, rate in zip([0.1, 0.2, 0.3], rates, strict=True):
        matrix = (np.subtract.outer([0, 0, 3], [0, 0, 3]) ** 2 + link) / 3
        assert rate == pytest.approx(np.linalg.eigvalsh(np.diag(matrix.sum(axis=0)) - matrix)[1], rel=1e-12)
