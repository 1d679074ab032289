"""The search for the slowest rate, against all eigenvalues of a Jacobian that is written out again."""

import pickle

import numpy as np
import pytest
from truth import SIGMA

import symkin as sk

NEEDLE = [sk.Reservoir("ohmic", coupling="every-site"), sk.Reservoir("ohmic", sites=[5], bind={"T": 300}, strength=10)]
GAPPED = np.concatenate([np.linspace(0, 1, 80), np.linspace(3, 4, 80)])
CASES = {
    "the bottom of the band of rates": ({}, {"L": 320}),
    "a narrow line": ({"statistics": "fermi"}, {"L": 200, "Delta": -1, "kappa": 0.05}),
    "several condensates": (
        {"spectrum": "cavities", "band": "flat"},
        {"L": 150, "N": 1e7, "Delta1": 0.1, "Delta2": -2.3, "kappa1": 0.4, "kappa2": 0.4},
    ),
    "a gap": ({"spectrum": "exp(-2*omega^2 + omega/3)", "energies": GAPPED}, {}),
    "short jumps": ({"spectrum": "exp(-400*omega^2 + omega)", "band": "flat", "statistics": "classical"}, {"L": 200}),
    "a needle": ({"reservoirs": NEEDLE}, {"L": 200, "N": 600, "T": 1}),
    "degenerate modes": ({"band": "ring"}, {"L": 250}),
    "pump and loss": ({"pump": "1e-11*exp(omega)", "loss": 1e-10}, {"L": 150}),
}


@pytest.mark.parametrize("case", CASES)
def test_against_all_eigenvalues(case):
    model = sk.Model(**CASES[case][0])
    state = sk.steady_state(model, **CASES[case][1])
    rates, n, sigma = state.rates(), state.occupations, SIGMA[model.statistics]
    is_open = case == "pump and loss"
    own = sigma * rates @ n - (1 + sigma * n) @ rates + (1e-11 * np.exp(state.energies) - 1e-10 if is_open else 0)
    jacobian = (1 + sigma * n)[:, None] * rates - sigma * n[:, None] * rates.T + np.diag(own)
    expected = np.sort(-np.linalg.eigvals(jacobian).real)[0 if is_open else 1]
    assert state.relaxation_rate == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ({}, {"Delta": -2, "kappa": 2}),
        ({"statistics": "fermi"}, {"Delta": -1, "kappa": 1}),
        ({"spectrum": "exp(-omega^2 + omega/2)", "statistics": "classical"}, {}),
    ],
)
def test_the_continuum_is_the_limit_of_long_rings(arguments, values):
    ring = sk.steady_state(sk.Model(band="ring", **arguments), L=20_000, nu=0.4, **values)
    infinite = sk.steady_state(sk.Model(**arguments), L="inf", nu=0.4, **values)
    copy = pickle.loads(pickle.dumps(infinite))
    assert copy.relaxation_rate == infinite.relaxation_rate == pytest.approx(ring.relaxation_rate, rel=1e-6, abs=0)
