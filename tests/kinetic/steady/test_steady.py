import json
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import SIGMA, chain, lorentzian, polished, rate_of_change, thermal

import symkin as sk
from symkin.kinetic.equation import KineticEquation
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.discrete import solve_levels
from symkin.kinetic.steady.strategy import solve_balance
from symkin.model.model import setup_of

PAPER = sk.Model()


@pytest.mark.parametrize(
    ("detuning", "width", "lowest", "highest"),
    [
        (-10, 4, 1.26588214916, 0.129278723941),
        (-1, 3, 2.03462461420, 0.104730635257),
        (1, 3, 0.104730635257, 2.03462461420),
        (-3, 0.1, 3.30534427848, 6.82303239267e-4),
    ],
)
def test_reference_states(detuning, width, lowest, highest):
    state = sk.steady_state(PAPER, Delta=detuning, kappa=width, L=100, N=50)
    np.testing.assert_allclose(state.occupations[[0, -1]], [lowest, highest], rtol=1e-11)
    assert state.residual < 1e-13


@pytest.mark.parametrize("width", [1e-5, 0.01, 3])
@pytest.mark.parametrize(
    ("statistics", "filling"),
    [("bose", 1e-6), ("bose", 1), ("bose", 1e4), ("fermi", 0.4), ("fermi", 0.9999), ("classical", 3)],
)
def test_every_mode_against_mpmath(statistics, filling, width):
    """The detuning is resonant with a ladder of levels, so the narrowest line leaves three nearly closed groups."""
    state = sk.steady_state(sk.Model(band="flat", statistics=statistics), Delta=-1.5, kappa=width, L=8, nu=filling)
    exact = polished(
        state.energies, lorentzian(mp.mpf(-1.5), mp.mpf(width)), SIGMA[statistics], 8 * filling, state.occupations
    )
    np.testing.assert_allclose(state.occupations, exact, rtol=1e-10)


@pytest.mark.parametrize("width", 10.0 ** -np.arange(3, 11))
def test_a_marginal_fermi_sea_is_right_or_says_that_it_is_not(width):
    """With four fermions on eight resonant levels, two very slow processes balance."""
    try:
        state = sk.steady_state(sk.Model(band="flat", statistics="fermi"), Delta=-1.5, kappa=width, L=8, N=4)
    except (sk.SolverError, sk.AccuracyWarning) as complaint:
        assert width < 1e-4 and ("not unique" in str(complaint) or "accurate to about" in str(complaint))
    else:
        exact = polished(state.energies, lorentzian(mp.mpf(-1.5), mp.mpf(width)), -1, 4, state.occupations, 120)
        np.testing.assert_allclose(state.occupations, exact, rtol=1e-10)


@given(
    detuning=st.floats(-30, 30),
    width=st.floats(-2, 1.5).map(lambda x: 10**x),
    filling=st.floats(-6, 4).map(lambda x: 10**x),
    statistics=st.sampled_from(list(SIGMA)),
)
def test_balance_and_number_anywhere(detuning, width, filling, statistics):
    sigma = SIGMA[statistics]
    filling = filling / (1 + filling) if sigma < 0 else filling
    n = sk.steady_state(sk.Model(statistics=statistics), Delta=detuning, kappa=width, L=30, nu=filling).occupations
    rates = lorentzian(detuning, width)(chain(30) - chain(30)[:, None])
    np.testing.assert_allclose(
        (1 + sigma * n) * (rates @ n), n * ((1 + sigma * n) @ rates), rtol=1e-12 if sigma >= 0 else 1e-7
    )
    assert n.min() > 0 and n.mean() == pytest.approx(filling, rel=1e-13)


@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.parametrize("temperature", [0.05, 2])
@pytest.mark.parametrize(
    "band",
    [{"coupling": "every-site"}, {"coupling": "first-site"}, {"band": "square"}, {"dispersion": "5 + exp(cos(k))"}],
    ids=str,
)
def test_a_thermal_spectrum_gives_the_thermal_state(statistics, temperature, band):
    state = sk.steady_state(sk.Model("ohmic", statistics=statistics, **band), T=temperature, L=12, nu=0.3)
    expected = thermal(state.energies, 1 / temperature, SIGMA[statistics], 0.3 * len(state.energies))
    np.testing.assert_allclose(state.occupations, expected, rtol=1e-10)


def test_a_cold_fermi_sea_with_a_gap():
    n = sk.steady_state(sk.Model("ohmic", energies=[-2, -1, 1, 2], statistics="fermi"), T=0.01, N=2).occupations
    np.testing.assert_allclose(n, 1 / (np.exp(100 * np.array([-2, -1, 1, 2])) + 1), rtol=1e-10)


def test_symmetries():
    def state(model=PAPER, **changes):
        return sk.steady_state(model, **{"Delta": -2, "kappa": 0.5, "L": 30, "N": 7} | changes).occupations

    fermions = sk.Model(statistics="fermi")
    np.testing.assert_allclose(state(Delta=2), state()[::-1], rtol=1e-12)
    np.testing.assert_array_equal(state(J=-1), state())
    np.testing.assert_allclose(state(Delta=0), 7 / 30, rtol=1e-13)
    np.testing.assert_allclose(state(fermions, N=23), 1 - state(fermions)[::-1], rtol=1e-12)


@pytest.mark.parametrize(
    ("statistics", "size", "particles", "expected"),
    [
        ("fermi", 3, 0, [0, 0, 0]),
        ("fermi", 3, 3, [1, 1, 1]),
        ("bose", 2, 0, [0, 0]),
        ("bose", 1, 5, [5]),
        ("fermi", 1, 0.5, [0.5]),
    ],
)
def test_states_with_no_freedom(statistics, size, particles, expected):
    assert sk.steady_state(sk.Model(statistics=statistics), L=size, N=particles).occupations.tolist() == expected


def test_one_hole_is_one_particle_mirrored():
    hole, particle = (
        sk.steady_state(sk.Model(statistics="fermi"), L=2, N=count).occupations for count in (2 - 1e-3, 1e-3)
    )
    np.testing.assert_allclose(1 - hole, particle[::-1], rtol=1e-10)
    hole, particle = (sk.steady_state(sk.Model(statistics="fermi"), L=9, N=count).occupations for count in (8, 1))
    np.testing.assert_allclose(1 - hole, particle[::-1], rtol=1e-12)


@pytest.mark.parametrize(("statistics", "expected"), [("bose", [2, 0, 0, 0, 0]), ("fermi", [1, 1, 0, 0, 0])])
def test_a_spectrum_that_only_absorbs_gives_the_ground_state(statistics, expected):
    state = sk.steady_state(sk.Model("Max(omega, 0)", statistics=statistics), L=5, N=2)
    np.testing.assert_allclose(state.occupations, expected, atol=1e-14)


@pytest.mark.parametrize("spectrum", ["exp(-Abs(omega - 1))", "omega^2*exp(omega)"])
def test_spectra_without_a_series_are_solved(spectrum):
    model = sk.Model(spectrum)
    n = sk.steady_state(model, L=20, N=5).occupations
    assert np.abs(rate_of_change(chain(20), model.spectrum, 1)(n)).max() < 1e-19


def test_a_negative_spectrum_is_refused_only_where_it_matters():
    with pytest.raises(sk.InputError, match="negative"):
        sk.steady_state(sk.Model("1 + omega"))
    assert sk.steady_state(sk.Model("1 + omega"), J=0.2).residual < 1e-13


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (sk.Model("gaussian", energies=[0, 1, 50, 51]), {"Delta": -1, "kappa": 0.1}),
        (sk.Model("gaussian", energies=[0, 1, 50]), {"Delta": -1, "kappa": 0.1}),
        (sk.Model("gaussian"), {"Delta": -100, "kappa": 0.1}),
        (sk.Model("exp(omega)/((omega^2 - 1)^2 + 1e-30)", energies=[0, 1, 5, 6]), {}),
        (sk.Model(hopping=np.eye(3, k=1) + np.eye(3, k=-1), sites=[2]), {}),
    ],
)
def test_decoupled_modes_are_reported(model, parameters):
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(model, N=1, **parameters)


@pytest.mark.parametrize(
    "case", json.loads((Path(__file__).parents[2] / "data/lindblad_one_boson.json").read_text())["cases"]
)
def test_one_boson_against_the_lindblad_equation(case):
    matrix = case["J"] * (np.eye(case["L"], k=1) + np.eye(case["L"], k=-1))
    model = sk.Model(hopping=matrix, sites=case["coupled_sites"], statistics="classical")
    state = sk.steady_state(model, N=1, **{name: case[name] for name in ("Delta", "kappa", "chi", "Omega0")})
    np.testing.assert_allclose(state.occupations, case["populations"], rtol=0.005)
    np.testing.assert_allclose(state.relaxation_rate, case["slowest_rate"], rtol=0.005)


@pytest.mark.parametrize("band", ["chain", "ring"])
@pytest.mark.parametrize("statistics", SIGMA)
def test_relaxation_rate_against_a_numerical_jacobian(band, statistics):
    state = sk.steady_state(sk.Model(band=band, statistics=statistics), Delta=-1, kappa=0.7, L=12, N=5)
    rate = rate_of_change(state.energies, lorentzian(-1, 0.7), SIGMA[statistics])
    jacobian = np.array([rate(state.occupations + 1e-20j * step).imag * 1e20 for step in np.eye(12)])
    np.testing.assert_allclose(state.relaxation_rate, np.sort(-np.linalg.eigvals(jacobian).real)[1], rtol=1e-9)


@pytest.mark.parametrize(
    ("statistics", "coupling", "width", "filling"),
    [
        ("bose", "uniform", 0.2, 0.5),
        ("bose", "every-site", 1, 100),
        ("bose", "first-site", 1, 100),
        ("fermi", "every-site", 0.2, 0.5),
        ("classical", "first-site", 3, 2),
    ],
)
def test_low_rank_against_dense(statistics, coupling, width, filling):
    system = setup_of(sk.Model(statistics=statistics, coupling=coupling)).system(
        {"Delta": -2, "kappa": width, "L": 1001, "nu": filling}
    )
    fast = solve_levels(system, system.levels)
    equation = KineticEquation.of(system.network, DenseKernel.build(system.network))
    dense = solve_balance(Balance(equation, system.particles), fast.solution.state)
    assert fast.method.startswith("low rank")
    np.testing.assert_allclose(fast.solution.state.n, dense.state.n, rtol=1e-10)


def test_long_chains_approach_the_continuum():
    """The distance falls as 1/(L + 1), and the longer chain has every energy of the shorter one."""
    short, long, infinite = (sk.steady_state(PAPER, Delta=-1, kappa=3, L=L, nu=0.5) for L in (49_999, 99_999, "inf"))
    limit = 2 * long.occupations[1::2] - short.occupations
    np.testing.assert_allclose(limit[::499], infinite.at(short.energies[::499]), rtol=3e-8)
    rate = 2 * long.relaxation_rate - short.relaxation_rate
    assert rate == pytest.approx(infinite.relaxation_rate, rel=1e-5, abs=0)


def test_what_fits_neither_path_is_refused():
    with pytest.raises(sk.InputError, match="limit of 6000"):
        sk.steady_state(sk.Model("exp(-Abs(omega - 1))"), L=10**5)


def test_the_solvers_load_neither_theory_nor_sympy_nor_matplotlib():
    code = (
        "import sys; from symkin.cli.main import run; run(['--help']); assert 'numpy' not in sys.modules\n"
        "run(['steady', '--spectrum', 'ohmic', 'T=1', '--json'])\n"
        "run(['steady', 'L=inf', 'nu=1']); run(['evolve', '--times', '1'])\n"
        "import symkin as sk; sk.steady_state(sk.Model('ohmic', band='square'), L=4, T='1/3', digits=20)\n"
        "unwanted = ('sympy', 'matplotlib', 'symkin.theory', 'symkin.codegen')\n"
        "sys.exit(' '.join(name for name in sys.modules if name.startswith(unwanted)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
