"""The strategy for the steady state: which iteration to try, and whether to believe what it finds."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import SolverError
from symkin.numerics.balance import Balance, State
from symkin.numerics.kernels.dense import DenseKernel, Solver
from symkin.numerics.newton import FLOOR, Found, continuation, on_flows, on_logarithms, primal_dual

EMPTY = 1e-200  # occupations below this are reported as 0
_NOT_UNIQUE = (
    "the steady state is not unique to double precision: some modes are decoupled from the rest, or exchange "
    "particles with it over 1e13 times more slowly than the fastest rate. Widen the line, couple more sites, or "
    "follow a chosen initial state with evolve"
)


class Solution(NamedTuple):
    state: State
    residual: float
    error: float


@cache
def _noise() -> Array:
    return np.random.default_rng(3).standard_normal(4099)


def _iterate(balance: Balance, start: State) -> Found:
    crowded = balance.sigma > 0 and start.n.max() > 100
    found = None if crowded else on_logarithms(balance, start, 2e-15, 40)
    return found or (primal_dual(balance, start, 2e-15, 100) if balance.sigma > 0 else None)


def _solve(balance: Balance, start: State | None) -> Solution:
    dense = isinstance(balance.kernel, DenseKernel)
    found = (None if start is None else _iterate(balance, start)) or _iterate(balance, balance.uniform())
    if found is None:
        state = continuation(balance)
        found = (on_flows(balance, state, 1e-13, 30) if dense else None) or _iterate(balance, state)
    if found is None:
        residual, matrix = balance.linearise(state)
        if not _rounding(balance, state, balance.kernel.solver(matrix))[1] < 1e-3:
            raise SolverError(_NOT_UNIQUE)
        raise SolverError(f"the steady state did not converge: the residual is still {np.abs(residual).max():.1e}")
    state, solve = found
    error, exponent_error = _rounding(balance, state, solve)
    if not exponent_error < 1e-3:
        raise SolverError(_NOT_UNIQUE)
    residual = balance.linearise(state)[0]
    if dense and exponent_error > 3e-13:
        if (found := on_flows(balance, state, 1e-13, 40)) is None:
            raise SolverError(_NOT_UNIQUE)
        state, solve = found
        residual = balance.linearise(state, flows=True)[0]
        error = _rate_rounding(balance, state, solve, residual)
    return Solution(state, float(np.abs(residual).max()), max(error, float(np.abs(solve(residual)).max())))


def _rounding(balance: Balance, state: State, solve: Solver) -> tuple[float, float]:
    """Return how far noise of the size of rounding in the equations moves the occupations, and the exponent."""
    step = np.abs(solve(2e-16 * np.resize(_noise(), len(state.n))))
    return float(step.max()), balance.exponent_change(state, step)


def _rate_rounding(balance: Balance, state: State, solve: Solver, residual: Array) -> float:
    """Return how far rounding in the rates moves the occupations, once the flows themselves are summed exactly."""
    assert isinstance(balance.kernel, DenseKernel)
    rates = balance.kernel.rates
    shaken = replace(balance, kernel=DenseKernel(rates * (1 + 1e-6 * np.resize(_noise(), rates.shape))))
    return 2e-10 * float(np.abs(solve(shaken.linearise(state, flows=True)[0] - residual)).max())


def solve_balance(balance: Balance, start: State | None = None) -> Solution:
    """Return the steady state, its largest relative residual and an estimate of its largest relative error."""
    uniform = balance.uniform()
    if len(uniform.n) == 1 or uniform.n[0] == 0 or uniform.h[0] <= 0:
        return Solution(uniform, 0.0, 0.0)
    kernel = balance.kernel
    if kernel.largest == 0:
        raise SolverError(
            "the steady state is not unique: every rate is zero, as the spectrum vanishes or underflows in the band"
        )
    with np.errstate(all="ignore"):
        if not isinstance(kernel, DenseKernel):
            return _solve(balance, start)
        # Only ratios of rates matter, and those scaled to 1 leave the whole range of doubles for the occupations.
        floor = max(FLOOR, 1e-305 / kernel.largest)
        kernel = DenseKernel(kernel.rates / kernel.largest)
        if kernel.rates.min() > max(EMPTY, floor):
            return _solve(replace(balance, kernel=kernel), start)
        # Where rates vanish, the state is unique if it does not matter how they tend to zero.
        uphill = np.tri(len(uniform.n))
        first = _solve(replace(balance, kernel=kernel.with_floor(floor * (1 + 1e3 * uphill))), start)
        second = _solve(replace(balance, kernel=kernel.with_floor(floor * (1 + 1e3 * uphill.T))), first.state)
    agree = np.isclose(first.state.n, second.state.n, rtol=max(1e-10, 10 * first.error), atol=0)
    if np.any(~agree & (first.state.n > 1e-100 * uniform.n[0])):
        raise SolverError(_NOT_UNIQUE)
    return first._replace(state=State(np.where(agree, first.state.n, 0.0), first.state.h))
