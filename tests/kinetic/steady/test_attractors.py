"""Which of several steady states is returned, against SciPy's integration in time."""

import warnings

import numpy as np
import pytest
from scipy.integrate import odeint
from seeding import seeds
from truth import flow_of

import symkin as sk

RATES, PUMP, LOSS = np.array([[0, 0.3, 5], [0.3, 0, 0.05], [20, 0.02, 0]]), np.array([0.02, 0.04, 0.2]), [4, 0.1, 0]


def evolved(rates, start, pump=0, loss=0):
    flow = flow_of(np.array(rates), 1, pump, loss)
    return odeint(lambda n, _: flow(n), start, [0, 1e5], rtol=1e-10, atol=1e-12, mxstep=10**5)[-1]


def test_a_saddle_gives_way_to_the_state_that_the_dynamics_reach():
    model = sk.Model(rates=[[0, 4, 5], [5, 0, 0.2], [0.2, 0.7, 0]], pump=[0.5, 0, 5], loss=[4, 0, 2])
    state = sk.steady_state(model)
    np.testing.assert_allclose(state.occupations, [2.2171, 3.9294, 0.7533], rtol=1e-4)
    assert state.relaxation_rate > 0


def test_of_two_stable_states_the_one_from_empty_is_returned_and_the_other_named():
    with pytest.warns(sk.AccuracyWarning, match=r"second stable steady state, with 33\.15.* from an empty start"):
        state = sk.steady_state(sk.Model(rates=RATES, pump=PUMP, loss=LOSS))
    assert state.particles == pytest.approx(0.9265, rel=1e-4)


def test_the_bosons_pass_the_place_where_the_lower_state_has_vanished():
    state = sk.steady_state(sk.Model(rates=RATES, pump=1.25 * PUMP, loss=LOSS))
    np.testing.assert_allclose(state.occupations, [0.3487, 37.128, 11.671], rtol=2e-4)


@pytest.mark.parametrize("seed", seeds(4))
def test_models_near_a_bistable_one(seed):
    random = np.random.default_rng(seed)
    rates, pump, loss = (x * np.exp(0.2 * random.normal(size=np.shape(x))) for x in (RATES, PUMP, LOSS))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        state = sk.steady_state(sk.Model(rates=rates, pump=pump, loss=loss))
    empty, crowded = (evolved(rates, np.full(3, filling), pump, loss) for filling in (0.0, 30.0))
    np.testing.assert_allclose(state.occupations, empty, rtol=1e-7)
    assert len(caught) == int(not np.allclose(empty, crowded, rtol=1e-3))


def test_a_closed_system_gives_the_state_from_a_uniform_start():
    rates = [[0, 93, 0], [100, 0, 0.029], [0.132, 0, 0]]
    with pytest.warns(sk.AccuracyWarning, match="second stable steady state.* from a uniform start"):
        state = sk.steady_state(sk.Model(rates=rates), N=806)
    np.testing.assert_allclose(state.occupations, evolved(rates, np.full(3, 806 / 3)), rtol=1e-7)


def test_an_unstable_state_is_not_returned_silently():
    rates = [[0, 0.051, 0, 0.002], [0, 0, 0.315, 0.709], [0.14, 0.312, 0, 100], [0.002, 0.001, 92.57, 0]]
    with pytest.warns(sk.AccuracyWarning, match="unstable"):
        state = sk.steady_state(sk.Model(rates=rates), N=382)
    assert state.relaxation_rate < 0


@pytest.mark.parametrize("statistics", ["bose", "fermi", "classical"])
def test_an_isolated_mode_is_named(statistics):
    rates = [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    with pytest.raises(sk.SolverError, match="mode 3 is isolated"):
        sk.steady_state(sk.Model(rates=rates, pump=[0.1, 0, 0], loss=[1, 1, 0], statistics=statistics))
    with pytest.raises(sk.SolverError, match="no rate links mode 3 to the other modes"):
        sk.steady_state(sk.Model(rates=rates, statistics=statistics), N=1)


@pytest.mark.parametrize("statistics", ["bose", "classical"])
def test_a_mode_that_the_pump_fills_and_nothing_empties_is_named(statistics):
    model = sk.Model(rates=[[0, 1, 0], [1, 0, 0], [1, 0, 0]], pump=[0.1, 0, 0], loss=[1, 1, 0], statistics=statistics)
    with pytest.raises(sk.InputError, match="no path leads from mode 3 to a loss"):
        sk.steady_state(model)


def test_an_operator_that_links_mirror_modes_only_is_told_so():
    with pytest.raises(sk.SolverError, match="mirror modes only"):
        sk.steady_state(sk.Model(reservoirs=[sk.Reservoir(operator=np.diag([1, 0, 1, 0]))]), N=2)
