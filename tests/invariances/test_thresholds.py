"""No result depends on the side of a size threshold that its system is on, or on whether a sweep stacks it."""

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.kernels import choice, lowrank, woodbury
from symkin.kinetic.observables import currents, pair_sums, relaxation
from symkin.kinetic.stacked import relaxation as stacked_relaxation
from symkin.kinetic.stacked import stack
from symkin.kinetic.steady import attractors
from symkin.kinetic.stepping import correctors

ALWAYS = 10**9
# The second makes every rank seem cheap, and the third fits a sample to systems as small as these.
LOW_RANK = [(choice, "_ALWAYS_DENSE", 0), (choice, "POINTS", 1), (attractors, "_SAMPLED_LEVELS", 10)]
FOR_STATES = {
    "search": [(relaxation, "_ALL_EIGENVALUES", 0)],
    "low rank": LOW_RANK,
    "low rank, iterated": [*LOW_RANK, (woodbury, "_ALWAYS_FACTORISED", 0), (lowrank, "_WORK_PER_LEVEL", 0)],
    "low rank, no pairs": [*LOW_RANK, (currents, "_SUMMED_IN_PAIRS", 0), (currents, "_MOST_IN_PAIRS", 0)],
    "rates not kept": [(pair_sums, "KEPT_LEVELS", 0), (choice, "KEPT_LEVELS", 0)],
}
FOR_RUNS = {
    "low rank": FOR_STATES["low rank, no pairs"],
    "diagonal Jacobian": [(correctors, "_CHEAP_LU", 0)],
}
FOR_SWEEPS = {
    "as it is": [],
    "all eigenvalues": [(stacked_relaxation, "_ALL_EIGENVALUES", ALWAYS)],
    "not stacked": [(stack, "_MOST_MODES", 0)],
    "low rank": [(stack, "_MOST_MODES", 0), *LOW_RANK],
}


def random_case(seed, most=1e5):
    """Return a model with a cavity and a bath, and its values. The name of a parameter to sweep is g."""
    random = np.random.default_rng(seed)
    statistics = str(random.choice(["bose", "bose", "fermi", "classical"]))
    band, coupling = [("chain", "uniform"), ("chain", "every-site"), ("ring", "uniform")][random.integers(3)]
    reservoirs = [sk.Reservoir("lorentzian", coupling=coupling), sk.Reservoir("ohmic", strength="g")]
    values = {"L": int(random.integers(76, 100)), "chi": 1, "Omega0": 1, "g": 10 ** random.uniform(-3, -1)}
    values |= {"Delta": random.uniform(-3, 3), "kappa": random.uniform(1, 3), "T": random.uniform(0.5, 3)}
    if random.random() < 0.3:
        sources = {"pump": "0.02*exp(omega/2)", "loss": 0.1}
        return sk.Model(reservoirs=reservoirs, band=band, statistics=statistics, **sources), values
    values["N"] = most ** random.random() if statistics == "bose" else random.uniform(1, 70)
    return sk.Model(reservoirs=reservoirs, band=band, statistics=statistics), values


def forced(changes, compute):
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in changes:
            patch.setattr(module, name, value)
        return compute()


def observed(result):
    found = {"occupations": result.occupations, "entropy_production": result.entropy_production}
    found |= {f"heat_current_{name}": heat for name, heat in result.heat_currents.items()}
    if isinstance(result, sk.SteadyState):
        found["relaxation_rate"] = result.relaxation_rate
    return found


def assert_same(found, expected, tolerance):
    for name, value in found.items():
        np.testing.assert_allclose(value, expected[name], rtol=tolerance, equal_nan=False, err_msg=name)


@pytest.mark.parametrize("seed", range(6))
def test_a_steady_state_is_the_same_by_every_method(seed):
    model, values = random_case(seed)
    expected = observed(sk.steady_state(model, **values))
    assert forced(LOW_RANK, lambda: sk.steady_state(model, **values)).method.startswith("low rank")
    for changes in FOR_STATES.values():
        assert_same(forced(changes, lambda: observed(sk.steady_state(model, **values))), expected, 1e-7)


@pytest.mark.parametrize("seed", range(6, 9))
def test_an_evolution_is_the_same_by_every_method(seed):
    model, values = random_case(seed, most=300)

    def run():
        return observed(sk.evolve(model, [0.3, 3], tolerance=1e-10, **values))

    expected = run()
    for changes in FOR_RUNS.values():
        assert_same(forced(changes, run), expected, 1e-6)


@pytest.mark.parametrize("seed", range(9, 12))
def test_a_sweep_gives_what_its_points_give_alone(seed):
    model, values = random_case(seed)
    strengths = values.pop("g") * np.array([1, 2, 4])
    alone = [observed(sk.steady_state(model, g=g, **values)) for g in strengths]
    for point in alone:
        occupations = point.pop("occupations")
        point |= {"delta_n": occupations[0] - occupations[-1], "particles": occupations.sum()}
    expected = {name: [point[name] for point in alone] for name in alone[0]}
    for changes in FOR_SWEEPS.values():
        swept = forced(changes, lambda: sk.sweep(model, g=strengths, order=0, workers=1, **values))
        assert_same({name: swept[name] for name in expected}, expected, 1e-7)
