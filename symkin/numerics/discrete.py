"""The steady state on a given set of levels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symkin._types import Array
from symkin.errors import SolverError
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.numerics.balance import Balance, State
from symkin.numerics.kernels.choice import choose_kernel
from symkin.numerics.kernels.dense import DenseKernel, Kernel, exact_rates
from symkin.numerics.kernels.lowrank import LowRankKernel
from symkin.numerics.strategy import Solution, solve_balance


class Solved(NamedTuple):
    levels: Levels
    kernel: Kernel
    solution: Solution


def solve_levels(system: System, levels: Levels, start: State | None = None, kernel: Kernel | None = None) -> Solved:
    """Solve with the kernel that suits the size, and hold a low-rank solution against the true rates."""
    kernel = kernel or choose_kernel(levels, system.spectrum)
    balance = Balance(kernel, levels.counts, system.sigma, system.particles)
    trivial = system.particles == 0 or (balance.sigma < 0 and system.particles >= system.modes)
    if trivial:
        return Solved(levels, kernel, Solution(balance.state(np.full(len(levels), system.values["nu"])), 0.0, 0.0))
    if not isinstance(kernel, LowRankKernel):
        return Solved(levels, kernel, solve_balance(balance, start))
    solution = solve_balance(balance, start or _coarse_start(system, levels, balance, kernel.panels))
    residual = _sampled_residual(system, levels, solution.state)
    if not residual < 1e-11:
        raise SolverError(
            f"the low-rank form of the rates missed a narrow feature of the spectrum (residual {residual:.1e}): "
            "lower L, so that a full matrix is used"
        )
    return Solved(levels, kernel, solution._replace(residual=max(residual, solution.residual)))


def _coarse_start(system: System, levels: Levels, balance: Balance, panels: int) -> State | None:
    """Solve with the levels gathered into bins, a few to each feature of the spectrum."""
    edges = np.linspace(levels.energies[0], levels.energies[-1], min(max(32, 4 * panels), 1000), endpoint=False)
    starts = np.unique(np.searchsorted(levels.energies, edges))
    counts = np.add.reduceat(levels.counts, starts)
    energies, factors = (np.add.reduceat(levels.counts * x, starts) / counts for x in (levels.energies, levels.factors))
    kernel = DenseKernel.build(Levels(energies, counts, factors), system.spectrum)
    try:
        coarse = solve_balance(Balance(kernel, counts, balance.sigma, balance.particles)).state
    except SolverError:
        return None
    return interpolated(balance.sigma, coarse, energies, levels.energies, levels.counts, starts, counts * coarse.n)


def interpolated(
    sigma: int, state: State, old: Array, new: Array, counts: Array, starts: NDArray[np.intp], masses: Array
) -> State:
    """Carry a state from the places `old` to `new`. Bosons are peaked, so each group from `starts` keeps its mass."""
    n, h = (np.exp(np.interp(new, old, np.log(np.maximum(part, 1e-280)))) for part in state)
    if sigma < 0:
        return State(n / (n + h), h / (n + h))
    ratios = np.maximum(masses, 1e-280) / np.maximum(np.add.reduceat(counts * n, starts), 1e-280)
    n *= np.repeat(ratios, np.diff(starts, append=len(n)))
    return State(n, 1 + sigma * n)


def _sampled_residual(system: System, levels: Levels, state: State) -> float:
    worst = 0.0
    for row in np.linspace(0, len(levels) - 1, 5).astype(int)[:, None]:
        gain = exact_rates(levels, system.spectrum, row) @ (levels.counts * state.n)
        loss = exact_rates(levels, system.spectrum, row, reverse=True) @ (levels.counts * state.h)
        worst = max(worst, float(np.abs(state.h[row] * gain / (state.n[row] * loss) - 1)[0]))
    return worst


def sums_at(system: System, energies: Array, particles: Array, vacancies: Array, omega: Array) -> tuple[Array, Array]:
    """Return G and Λ at any energies, from the particles and vacancies at `energies`, weighted by their coupling."""
    gain, loss = np.empty((2, len(omega)))
    step = max(1, 2**16 // len(energies))
    for part in (slice(start, start + step) for start in range(0, len(omega), step)):
        jumps = energies - omega[part, None]
        gain[part], loss[part] = system.spectrum(jumps) @ particles, system.spectrum(-jumps) @ vacancies
    return gain, loss
