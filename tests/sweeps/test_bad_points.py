"""No single point loses a sweep."""

import numpy as np
import pytest

import symkin as sk
from symkin.kinetic.stacked import stack
from symkin.sweeps import divergences, points


def test_a_sweep_through_a_strength_of_zero_in_either_direction():
    model = sk.Model(reservoirs=[sk.Reservoir("ohmic", strength="g")], pump=0.1, loss=1)
    up, down = (sk.sweep(model, g=g, T=1, L=5, chi=1, workers=1) for g in ([0, 1, 2], [2, 1, 0]))
    assert up.status == down.status == ("ok",) * 3
    assert [up["particles"][0], up["relaxation_rate"][0]] == pytest.approx([5 * 0.1 / 0.9, 0.9])
    assert np.isfinite(up["kl_consistent"]).tolist() == [False, True, True]
    for name in up.values.keys() - {"residual", "error"}:
        np.testing.assert_allclose(up[name], down[name][::-1], rtol=1e-9, atol=1e-14, err_msg=name)


@pytest.mark.parametrize(
    ("module", "name"), [(stack, "_stack"), (points, "solve_stack"), (points, "_columns"), (divergences, "series_of")]
)
def test_a_fault_in_the_work_on_many_points_at_once_leaves_their_states(monkeypatch, module, name):
    def fail(*_):
        raise np.linalg.LinAlgError("no convergence")

    expected = sk.sweep(sk.Model(), L=4, N=[1, 2, 3], order=1, workers=1)
    monkeypatch.setattr(module, name, fail)
    found = sk.sweep(sk.Model(), L=4, N=[1, 2, 3], order=1, workers=1)
    for column in ("delta_n", "relaxation_rate", "entropy_production"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-9)


def test_a_last_point_that_overflows_costs_no_other_its_series():
    with pytest.warns(sk.AccuracyWarning, match="1 of 3 points"):
        found = sk.sweep(sk.Model(), chi=[1, 2, 1e200], L=4, N=2, order=1, workers=1)
    assert np.isfinite(found["kl_consistent"]).tolist() == [True, True, False]
