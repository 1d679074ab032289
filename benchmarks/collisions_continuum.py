"""Collisions at a finite rate with L=inf: a whole command in start-ups, and the cost of a grid against its cells."""

import time

import numpy as np
from _common import command_seconds, run_rows

import symkin as sk
from symkin.kinetic.equation import State
from symkin.kinetic.grid.equation import Flows, ImplicitStep
from symkin.kinetic.grid.ladder import Grids
from symkin.model.model import setup_of

POINT = {"L": np.inf, "nu": 0.5, "Delta": -3.0, "kappa": 0.1, "chi": 1.0, "Omega0": 1.0}


def command() -> None:
    startup = command_seconds("steady")
    seconds = command_seconds("steady", "--collisions", "1", *(f"{name}={value}" for name, value in POINT.items()))
    error = sk.steady_state(sk.Model(collisions=1), **POINT).error
    print(f"a narrow line to {error:.0e}: {seconds:.2g} s, {seconds / startup:.2g} start-ups of {startup:.2g} s")


def scaling() -> None:
    """One step of Newton's method, of which each grid takes about three."""
    grids = Grids(setup_of(sk.Model(collisions=1)).system(POINT))
    for cells in 2 ** np.arange(11, 18, 2):
        equation = grids.on(int(cells))
        n, start = 1 / np.expm1(2 * equation.cells.ends.energies + 4.2), time.process_time()
        step = ImplicitStep(Flows(equation, State.of(n, 1), is_careful=True), pace=0, sizes=n, shortfall=0)
        assert step.solve(step.residual(), 1e-4) is not None
        seconds = time.process_time() - start
        print(f"{cells} cells: {seconds:.2g} s, {1e9 * seconds / (cells * np.log2(cells)):.0f} ns for each M log2 M")


run_rows(command, scaling)
