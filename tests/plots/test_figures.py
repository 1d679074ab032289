import numpy as np
import pytest

import symkin as sk
from symkin.plots.sweeps import Panel, plot_grid

PAPER = sk.Model()


def test_the_check_figure_shows_the_distributions_and_the_errors():
    result = sk.check(sk.derive(PAPER, order=6), resum=True)
    left, right = result.plot().axes
    np.testing.assert_array_equal(left.lines[0].get_ydata(), result.reference)
    assert list(right.lines[0].get_ydata()) == [entry.max_error for entry in result.orders]


def test_the_heat_map_holds_the_sweep_in_ascending_order():
    result = sk.sweep(PAPER, Delta=[-5, -9], kappa=[1, 2, 4], L=10, N=5, workers=1)
    np.testing.assert_array_equal(result.plot().axes[0].collections[0].get_array(), result["kl_thermal"][::-1].T)


def test_a_heat_map_with_logarithmic_scales_and_a_gap_is_drawn():
    axes = {"Delta": np.array([-9.0, -5]), "kappa": np.geomspace(0.1, 10, 3)}
    figure = plot_grid("title", axes, [Panel("R", np.array([[1, 30, np.nan], [2, 5, 900]]), "log")])
    assert figure.axes[0].get_yscale() == "log" and figure.rendered("png").startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "command",
    [
        "steady N=0",
        "steady L=inf nu=2 --band cubic",
        "evolve --times 0,1e12 L=5",
        "check L=1",
        "approximate --order 4 Delta=-50",
        "sweep N=1,2 L=3",
    ],
)
def test_every_command_draws(cli, tmp_path, command):
    assert cli(f"{command} --plot figure.png").status == 0
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_bose_selection_shows_the_fractions_and_the_other_modes():
    state = sk.steady_state(sk.Model(rates=[[0, 3], [1, 0]]), N="inf")
    left, right = state.plot().axes
    assert left.lines[0].get_xydata().tolist() == [[1, 1]] and left.get_xlabel() == "mode"
    assert right.lines[0].get_xydata().tolist() == [[2, pytest.approx(1 / 2)]]
