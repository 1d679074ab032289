"""Time evolution against SciPy's solve_ivp, and its cost as L grows. Arguments name the rows to run."""

from typing import Any

import numpy as np
from _common import Chain, command_seconds, report, run_rows, timed
from scipy.integrate import solve_ivp

import symkin as sk

WIDE, NARROW = {"Delta": -1, "kappa": 3, "nu": 0.5}, {"Delta": -3, "kappa": 0.1, "nu": 0.5}
SPAN = np.array([1, 10, 1000])  # in the mean time between two jumps
SELECTING = np.array([[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0.0]])


def _against_lsoda(values: dict[str, float], size: int) -> None:
    """The sizes are about the largest that solve_ivp finishes in a minute or two."""
    chain = Chain(values["Delta"], values["kappa"], size)
    times = SPAN / chain.pace
    settings = {"t_eval": times, "jac": chain.jacobian, "rtol": 1e-9, "atol": 1e-14}
    slow, dense = timed(solve_ivp, chain.rate, (0, times[-1]), chain.start, "LSODA", **settings)
    seconds, run = timed(sk.evolve, sk.Model(), times, L=size, **values)
    exact = sk.evolve(sk.Model(), times, tolerance=1e-11, L=size, **values).occupations
    errors = (np.abs(n / exact - 1).max() for n in (run.occupations, dense.y.T))
    report(f"{values}, L = {size}", seconds, slow, "Their errors: {:.0e} and {:.0e}.".format(*errors))


def wide() -> None:
    _against_lsoda(WIDE, 8000)


def narrow() -> None:
    _against_lsoda(NARROW, 4000)


def large() -> None:
    start_up = command_seconds("steady")
    for values in (WIDE, NARROW):
        times = SPAN / Chain(values["Delta"], values["kappa"], 1000).pace
        for size in (10_000, 30_000, 100_000):
            seconds = timed(sk.evolve, sk.Model(), times, L=size, **values)[0]
            print(f"{values}, L = {size}: {seconds:.3g} s, {seconds / start_up:.3g} start-ups", flush=True)


def oscillating() -> None:
    """Three condensates among five modes. SciPy's RK45, Radau and BDF are slower than the two methods here."""

    def rate(_: float, n: Any) -> Any:
        return (1 + n) * (SELECTING @ n) - n * ((1 + n) @ SELECTING)

    def jacobian(_: float, n: Any) -> Any:
        own = SELECTING @ n - (1 + n) @ SELECTING
        return (1 + n)[:, None] * SELECTING - n[:, None] * SELECTING.T + np.diag(own)

    model, times = sk.Model(rates=SELECTING, parameters={"chi": 1}), np.linspace(0, 1, 11)
    for particles in (1000, 10_000):
        seconds, run = timed(sk.evolve, model, times, N=particles, repeats=3)
        exact = sk.evolve(model, times, N=particles, tolerance=1e-12).occupations
        for method, settings in (("LSODA", {"jac": jacobian}), ("DOP853", {})):
            start = np.full(5, particles / 5)
            slow, found = timed(solve_ivp, rate, (0, 1), start, method, times, rtol=1e-8, atol=1e-12, **settings)
            errors = (np.abs(n / exact - 1).max() for n in (run.occupations, found.y.T))
            report(f"N = {particles}, {method}", seconds, slow, "Their errors: {:.0e} and {:.0e}.".format(*errors))


run_rows(wide, narrow, large, oscillating)
