"""The digits of a steady state are right to their last place, against mpmath and known states."""

from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
from mpmath import mp, mpf
from truth import SIGMA

import symkin as sk

ONE_WAY = [[0, 1, 0], [0, 0, 2], [0, 0, 0]]  # from mode 3 to 2 to 1
RATES = [[0, 9, 8, 7], [1, 0, 6, 3], [2, 1, 0, 5], [1, 2, 3, 0]]


def decimals(state):
    return state.to_dict()["precise_occupations"]


def assert_digits(state, truth):
    """Call this with more digits in mpmath than the state has."""
    assert state.proven, state.why_unproven
    for text, value in zip(decimals(state), truth, strict=True):
        assert len(text.partition("e")[0].replace(".", "").lstrip("0")) == state.digits
        last_place = mpf(10) ** (mpmath.floor(mpmath.log10(mpf(text) * (1 + 100 * mp.eps))) + 1 - state.digits)
        assert abs(mpf(text) - value) < 0.51 * last_place


def root(rates, sigma, start, *, particles=None, pump=0, loss=0):
    def flows(*n):
        modes = range(len(n))
        h = [1 + sigma * x for x in n]
        net = [sum(h[a] * rates[a][b] * n[b] - n[a] * rates[b][a] * h[b] for b in modes) for a in modes]
        net = [net[a] + h[a] * pump - n[a] * loss for a in modes]
        return net if particles is None else [sum(n) - particles, *net[1:]]

    return list(mpmath.findroot(flows, list(start)))


def chain(size):
    return [-2 * mpmath.cospi(mpf(k) / (size + 1)) for k in range(1, size + 1)]


@pytest.mark.parametrize(
    ("values", "lowest"),
    [
        ({"L": 100, "N": 50, "Delta": -3, "kappa": 0.1}, "3.30534427847725027714797968037689125835653542"),
        ({"L": 6, "N": 3, "Delta": -3, "kappa": 1}, "2.31440961875881162399013035825806139598870180"),
    ],
)
def test_the_lowest_mode_of_the_chain_has_its_known_digits(values, lowest):
    state = sk.steady_state(sk.Model(), digits=45, **values)
    assert (state.digits, state.proven, decimals(state)[0]) == (45, True, lowest)
    assert state.occupations[0] == float(lowest)


@pytest.mark.parametrize(("particles", "digits"), [(2, 1000), (10**12, 40), ("1e-250", 30), (2, 3)])
def test_bosons_from_a_dilute_gas_to_a_condensate(particles, digits):
    state = sk.steady_state(sk.Model(), digits=digits, L=3, N=particles, Delta=-3, kappa=0.1)
    with mp.workdps(digits + 300):
        rates = [[1 / ((y - x - 3) ** 2 + mpf("0.0025")) for y in chain(3)] for x in chain(3)]
        assert_digits(state, root(rates, 1, state.occupations, particles=mpf(particles)))


@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.parametrize("is_open", [False, True])
def test_given_rates_for_all_statistics(statistics, is_open):
    sources = {"pump": "0.1", "loss": "0.7"} if is_open else {}
    model = sk.Model(rates=RATES, statistics=statistics, **sources)
    state = sk.steady_state(model, digits=50, chi=1, **({} if is_open else {"N": 3}))
    with mp.workdps(70):
        given = {name: mpf(text) for name, text in sources.items()} or {"particles": 3}
        assert_digits(state, root(RATES, SIGMA[statistics], state.occupations, **given))


def test_a_cold_fermi_sea_has_digits_below_the_range_of_doubles():
    """Half filling puts the Fermi level at 0, which only the balance of holes and particles of 1e-194 tells."""
    state = sk.steady_state(sk.Model("ohmic", statistics="fermi"), digits=30, L=6, N=3, T=0.001)
    with mp.workdps(50):
        assert_digits(state, [1 / (mpmath.exp(1000 * energy) + 1) for energy in chain(6)])
    assert state.occupations[-1] == 0 < state.precise_occupations[-1] < mpf("1e-700")


@pytest.mark.parametrize("statistics", ["bose", "classical"])
def test_a_cold_gas_on_many_levels_is_thermal_to_the_last_digit(statistics):
    state = sk.steady_state(sk.Model("ohmic", statistics=statistics), digits=20, L=25, N=3, T=1e-5)
    with mp.workdps(40):
        fugacity = mpf(3) / (1 + 3 * SIGMA[statistics])
        assert_digits(state, [3, *(fugacity * mpmath.exp(10**5 * (chain(25)[0] - x)) for x in chain(25)[1:])])


@pytest.mark.parametrize("link", ["1e-12", "1e-40"])
@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.filterwarnings("ignore:doubles cannot resolve")
def test_two_groups_with_a_weak_link(statistics, link):
    rates = [[0, 2, 0, 0], [1, 0, link, 0], [0, link, 0, 1], [0, 0, 3, 0]]
    model = sk.Model(rates=np.array(rates, dtype=float).tolist(), statistics=statistics)
    state = sk.steady_state(model, digits=10, N=2, chi=1)
    with mp.workdps(100):
        exact = [list(map(mpf, row)) for row in rates]
        assert_digits(state, root(exact, SIGMA[statistics], state.occupations, particles=2))


@pytest.mark.parametrize(
    ("model", "values", "expected"),
    [
        ({}, {"L": 3, "N": 0}, ["0", "0", "0"]),
        ({}, {"L": 1, "N": "1/3"}, ["0.33333"]),
        ({"statistics": "fermi"}, {"L": 2, "N": 2}, ["1.0000", "1.0000"]),
        ({"rates": ONE_WAY}, {"N": 7}, ["7.0000", "0", "0"]),
        ({"rates": ONE_WAY, "statistics": "fermi"}, {"N": 1.25}, ["1.0000", "0.25000", "0"]),
        ({"spectrum": "ohmic", "statistics": "fermi"}, {"L": 4, "N": 2, "T": 0}, ["1.0000", "1.0000", "0", "0"]),
        ({"loss": 1}, {"L": 2, "chi": 1}, ["0", "0"]),
        ({"pump": 1, "statistics": "fermi"}, {"L": 2, "chi": 1}, ["1.0000", "1.0000"]),
        (
            {"rates": ONE_WAY, "statistics": "classical", "pump": [0, 1, 0], "loss": [3, 0, 0]},
            {"chi": 1},
            ["0.33333", "1.0000", "0"],
        ),
    ],
)
def test_modes_that_are_exactly_empty_or_full(model, values, expected):
    state = sk.steady_state(sk.Model(**model), digits=5, **values)
    assert (decimals(state), state.proven) == (expected, True)


def test_the_precision_rises_where_the_spectrum_cancels():
    state = sk.steady_state(
        sk.Model("exp(omega)*(1 + sin(1)^2*1e40 - (1 - cos(1)^2)*1e40*a)"), digits=30, L=2, N=1, a=1
    )
    with mp.workdps(50):
        assert_digits(state, root([[0, mp.e**2], [mp.e**-2, 0]], 1, [0.9, 0.1], particles=1))


def test_degenerate_modes_that_nothing_mixes_are_not_proven():
    model = sk.Model("ohmic", band="ring", statistics="fermi")
    state = sk.steady_state(model, digits=5, L=4, N=2, T=0)
    assert not state.proven and "degenerate" in state.why_unproven
    assert sk.steady_state(model, digits=5, L=4, N=2, T=1).proven


def test_threads_with_different_digits_leave_each_other_and_the_settings_alone():
    def solved(digits):
        return decimals(sk.steady_state(sk.Model(), digits=digits, L=5, N=2))

    asked, settings = [5, 200, 20, 100] * 2, (flint.ctx.prec, mp.prec)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solved, asked)) == list(map(solved, asked))
    assert (flint.ctx.prec, mp.prec) == settings


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"digits": 0}, "whole number"),
        ({"digits": 2.5}, "whole number"),
        ({"digits": True}, "whole number"),
        ({"digits": 1001}, "limit of 1000"),
        ({"digits": 20, "L": 100_000}, "limit of 1500"),
        ({"digits": 1000, "L": 400}, "at most 750 digits"),
        ({"digits": 20, "L": 4, "N": "inf"}, "N=inf"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(values, words):
    with pytest.raises(sk.InputError, match=words):
        sk.steady_state(sk.Model(), **values)


@pytest.mark.parametrize("statistics", SIGMA)
def test_a_state_that_is_not_unique_is_refused(statistics):
    two_sinks = [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.steady_state(sk.Model(rates=two_sinks, statistics=statistics), digits=20, N=1)


@pytest.mark.parametrize("given", [{"N": "4.00000000000000001"}, {"nu": "1.00000000000000001"}])
def test_fermions_that_overfill_the_modes_beyond_doubles_are_refused(given):
    with pytest.raises(sk.InputError, match="more fermions than modes"):
        sk.steady_state(sk.Model(statistics="fermi"), digits=30, L=4, **given)


def test_a_link_that_only_the_further_digits_open_is_followed():
    model = sk.Model(
        "(omega > 1) + (omega < -2.5)/10", energies=[0, "1.00000000000000000000001", 3], statistics="classical"
    )
    with pytest.warns(sk.AccuracyWarning, match="not tested for stability"):
        state = sk.steady_state(model, digits=30, N=2)
    with mp.workdps(50):
        rates = [[0, 1, 1], [0, 0, 1], [mpf(1) / 10, 0, 0]]
        assert_digits(state, root(rates, 0, [1.7, 0.1, 0.1], particles=2))
