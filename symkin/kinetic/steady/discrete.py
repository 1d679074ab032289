"""The steady state of a network of levels."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array, Indices
from symkin.errors import InputError, SolverError
from symkin.kinetic.energy_flow import conserves_energy
from symkin.kinetic.equation import KineticEquation, Rates, State
from symkin.kinetic.kernels.choice import dense_kernel, low_rank_kernel
from symkin.kinetic.kernels.lowrank import LowRankKernel
from symkin.kinetic.steady.attractors import TESTED_LEVELS, Search, is_proved_alone
from symkin.kinetic.steady.balance import Balance
from symkin.kinetic.steady.pumped import evident_state
from symkin.kinetic.steady.strategy import Solution, solve_balance
from symkin.model.couplings import Overlap
from symkin.model.levels import Levels
from symkin.model.network import BLOCK_ENTRIES, Network
from symkin.model.system import System
from symkin.precision import ROUNDING

_TRUE_RESIDUAL = 1e-11  # with the true rates: above the error of a good low-rank form, and below the default tolerance
_SLOW_EXCHANGE = 1e-11  # an error of the exponent that nears that tolerance, and that only a dense kernel removes
_ROWS_TESTED = 5  # the edges and three between. Each row holds a band's width of jumps, and costs 2L values of S
# A continuum on more nodes chooses its state on so many bins, which are few enough for the dense tests to be cheap.
_FEW_NODES, _BINS = 100, 64
# Bins for a start: a few to each panel of the spectrum, enough to show the band, and few enough for a dense solution.
_BINS_PER_PANEL, _FEWEST_BINS, _MOST_BINS = 4, 32, 1000
_LEAST_COARSE = 1e-280  # gives an empty level a logarithm: below EMPTY, with room above LEAST for its weight


class Solved(NamedTuple):
    """`doubt` is what the user must be warned of. `may_be_unstable` marks too many levels for a test of stability."""

    network: Network
    method: str
    solution: Solution
    doubt: str = ""
    may_be_unstable: bool = False

    @property
    def levels(self) -> Levels:
        return self.network.levels


def _mode_by_mode(network: Network) -> Solution:
    """Many bosons magnify the rounding of a pump that nearly undoes the decay, and that of ω − μ in a lead."""
    decay, moved = network.decay, np.zeros(len(network.levels))
    for part in network.exchanges if network.sigma > 0 else ():
        moved += np.abs(part.decay).sum(axis=0) / decay
        if part.temperature and part.gain.any():
            shares = part.gain / np.where(network.pump > 0, network.pump, 1)
            vacancies = part.loss / np.where(part.decay > 0, part.decay, 1)
            moved += np.sum(shares * vacancies * (np.abs(part.energies) + abs(part.mu)), axis=0) / part.temperature
    return Solution(State(network.pump / decay, network.loss / decay), error=ROUNDING * float(moved.max()))


def solve_levels(system: System, levels: Levels, start: State | None = None) -> Solved:
    """Return the steady state next to the `start`. With none, return that which the dynamics reach."""
    network = system.network_on(levels)
    is_unscattered = not network.processes and (not network.channels or len(levels) == 1)
    if is_unscattered and (system.dynamics.leads or len(levels) > limits.DENSE_LEVELS) and network.decay.min() > 0:
        return Solved(network, "mode by mode", _mode_by_mode(network))
    # With scattering, pump and loss alone, only bosons on several levels can have several states.
    has_one_root = (system.sigma <= 0 or len(levels) == 1) and not network.processes
    if start is not None or has_one_root:
        return _any_root(system, network, start)
    if system.is_continuum and len(levels) > _FEW_NODES:
        # Bins stand well for a continuum, and are free of the nodes of tiny weight on which bosons pile up.
        bins = _Bins(network, _BINS)
        with suppress(InputError, SolverError):
            coarse = _reached_root(system, bins.coarse)
            # Where a closed system has one state, the solver's own start suits a narrow line better.
            start = bins.spread(coarse.solution.state) if system.dynamics.is_open or coarse.doubt else None
            return _any_root(system, network, start)._replace(doubt=coarse.doubt)
    return _reached_root(system, network)


def _reached_root(system: System, network: Network) -> Solved:
    equation = KineticEquation.of(network)
    if system.dynamics.is_open and evident_state(equation) is not None:
        return _any_root(system, network, None)
    if conserves_energy(equation) and system.particles > 0 and system.modes + system.sigma * system.particles > 0:
        raise SolverError(
            "the steady state is not unique: collisions conserve the energy, and no reservoir or rate changes it. "
            "Add a reservoir, or follow a chosen initial state with evolve"
        )
    search = Search(network=network, equation=equation, solve=lambda near: _any_root(system, network, near).solution)
    try:
        first = _any_root(system, network, None)
    except (InputError, SolverError):
        if not (system.dynamics.is_open or network.processes):
            raise
        solution, doubt = search.chosen(None, particles=system.particles)
        if solution is None:
            raise
        method = equation.kernel.method
    else:
        solution, doubt = search.chosen(first.solution, particles=system.particles)
        solution, method = solution or first.solution, first.method
    is_untested = len(network.levels) > TESTED_LEVELS and not is_proved_alone(network, equation, solution.state.n)
    return Solved(network, method, solution, doubt, is_untested)


def _any_root(system: System, network: Network, start: State | None) -> Solved:
    """Solve in the low-rank form where that suits, and with the full matrix where it does not, or fails."""
    levels = network.levels
    particles = None if system.dynamics.is_open else system.particles
    kernel = low_rank_kernel(network)
    if particles == 0 or (particles is not None and system.sigma < 0 and particles >= system.modes):
        state = State.of(np.full(len(levels), system.values["nu"]), system.sigma)
        return Solved(network, (kernel or dense_kernel(network)).method, Solution(state))
    if kernel is not None:
        fits = len(levels) <= limits.DENSE_LEVELS
        try:
            solution = _solve_in_low_rank(network, kernel, particles, start)
        except SolverError:
            if not fits:
                raise
        else:
            if not fits or system.is_continuum or solution.exponent_error < _SLOW_EXCHANGE:
                return Solved(network, kernel.method, solution)
            start = solution.state
    equation = KineticEquation.of(network, dense_kernel(network))
    return Solved(network, equation.kernel.method, solve_balance(Balance(equation, particles), start))


def _solve_in_low_rank(
    network: Network, kernel: LowRankKernel, particles: float | None, start: State | None
) -> Solution:
    start = start or _coarse_start(network, particles, kernel.panels)
    solution = solve_balance(Balance(KineticEquation.of(network, kernel), particles), start)
    residual = _sampled_residual(network, solution.state)
    if not residual < _TRUE_RESIDUAL:
        raise SolverError(
            f"the low-rank form of the rates missed a narrow feature of the spectrum (residual {residual:.1e}): "
            "lower L, so that a full matrix is used"
        )
    return solution._replace(residual=max(residual, solution.residual))


class _Bins:
    """The levels of a network, gathered into bins of equal width."""

    def __init__(self, network: Network, count: int) -> None:
        self.levels = levels = network.levels
        edges = np.linspace(levels.energies[0], levels.energies[-1], count, endpoint=False)
        self.starts = np.unique(np.searchsorted(levels.energies, edges))
        counts = np.add.reduceat(levels.counts, self.starts)

        def mean(values: Array) -> Array:
            return np.asarray(np.add.reduceat(levels.counts * values, self.starts, axis=-1) / counts)

        self.coarse = replace(
            network,
            levels=Levels(mean(levels.energies), counts),
            channels=tuple(replace(x, overlap=Overlap(mean(x.overlap.factors))) for x in network.scatterings),
            pump=mean(network.pump),
            loss=mean(network.loss),
        )

    def spread(self, state: State) -> State:
        """Carry a state of the bins to the levels."""
        return interpolated(
            state,
            sigma=self.coarse.sigma,
            old=self.coarse.levels.energies,
            new=self.levels.energies,
            counts=self.levels.counts,
            starts=self.starts,
            masses=self.coarse.levels.counts * state.n,
        )


def _coarse_start(network: Network, particles: float | None, panels: int) -> State | None:
    """Solve with the levels gathered into bins, a few to each feature of the spectrum."""
    bins = _Bins(network, min(max(_FEWEST_BINS, _BINS_PER_PANEL * panels), _MOST_BINS))
    try:
        equation = KineticEquation.of(bins.coarse, dense_kernel(bins.coarse))
        return bins.spread(solve_balance(Balance(equation, particles)).state)
    except (InputError, SolverError):
        return None


def interpolated(
    state: State, *, sigma: int, old: Array, new: Array, counts: Array, starts: Indices, masses: Array
) -> State:
    """Carry a state from the places `old` to `new`. Bosons are peaked, so each group from `starts` keeps its mass."""
    n, h = (np.exp(np.interp(new, old, np.log(np.maximum(part, _LEAST_COARSE)))) for part in state)
    if sigma < 0:
        return State(n / (n + h), h / (n + h))
    ratios = np.maximum(masses, _LEAST_COARSE) / np.maximum(np.add.reduceat(counts * n, starts), _LEAST_COARSE)
    return State.of(n * np.repeat(ratios, np.diff(starts, append=len(n))), sigma)


def _sampled_residual(network: Network, state: State) -> float:
    """Return the residual of a few levels with their rates straight from the spectra."""
    counts, worst = network.levels.counts, 0.0
    tested = np.linspace(0, len(counts) - 1, _ROWS_TESTED).astype(int)
    for row in [tested] if _ROWS_TESTED * len(counts) <= BLOCK_ENTRIES else tested[:, None]:
        inflow = state.h[row] * (network.rates(row) @ (counts * state.n) + network.pump[row])
        outflow = state.n[row] * (network.rates(row, reverse=True) @ (counts * state.h) + network.loss[row])
        differ = inflow != outflow
        worst = float(np.max(np.abs(inflow - outflow)[differ] / np.maximum(inflow, outflow)[differ], initial=worst))
    return worst


def rates_at(system: System, levels: Levels, state: State, omega: Array) -> Rates:
    """Return the gain and the loss at any energies of a continuum, from its state on the nodes.

    A continuum has only reservoirs, a pump and a loss: `network_on` refuses a process.
    """
    network, probes = system.network_on(levels), system.network_on(Levels(omega, np.ones_like(omega)))
    gain, loss = np.array(probes.pump), np.array(probes.loss)
    step = max(1, BLOCK_ENTRIES // len(levels))
    for channel, probe in zip(network.scatterings, probes.scatterings, strict=True):
        particles, vacancies = ((channel.overlap.factors * levels.counts * part).T for part in state)
        for part in (slice(start, start + step) for start in range(0, len(omega), step)):
            jumps, factors = levels.energies - omega[part, None], probe.overlap.factors.T[part]
            gain[part] += np.sum(factors * (channel.noise(jumps) @ particles), axis=1)
            loss[part] += np.sum(factors * (channel.noise(-jumps) @ vacancies), axis=1)
    return Rates(gain, loss)
