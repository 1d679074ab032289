"""The slowest rate at which a small disturbance of the steady state decays.

It is the least real part of an eigenvalue of minus the Jacobian, at fixed N if that is conserved. Disturbances are
measured against the fluctuations √(n(1 + σn)), in which the Jacobian of a thermal state is symmetric. In a continuum
the rates Λ − σG of single modes form a band, and the slowest rate is its bottom, unless an isolated one lies below.
"""

from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.kinetic.continuum.solve import solve_continuum
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.lowrank import LowRankKernel
from symkin.kinetic.kernels.protocol import Kernel, Linearisation
from symkin.kinetic.kernels.reduction import Reduced, reduced
from symkin.kinetic.observables.davidson import Eigenproblem, Operator, search
from symkin.kinetic.observables.leftmost import deflated, none_is_further_left
from symkin.kinetic.observables.measurements import Measurements
from symkin.kinetic.steady.discrete import rates_at
from symkin.kinetic.steady.stability import in_fluctuations
from symkin.model.levels import Levels
from symkin.model.network import Network
from symkin.model.system import System

_RESOLVED = 1e-12  # of the fastest rate, whose rounding leaves a slower one fewer than four digits
_ALL_EIGENVALUES = 110  # levels, up to which finding them all is the faster way
_SLOWEST_LEVELS = (12, 100, 800)  # below the edge of a reduction; each condensate may take one
_MOST_REDUCED = 4000  # rows, whose eigenvalues take about half a minute
_STARTS = 6  # eigenvectors of a reduction, among which the mirror term could change the order
_MIRROR_SHIFT = 100  # over L: a generous limit to the relative change of a rate by the mirror term
# Each zoom narrows the interval fourfold. At a smooth minimum the error is the square of the width: 4⁻¹⁶ = 2e-10.
_ZOOMS, _PROBES = 8, 9
_TOLERANCE = 1e-10  # the default of a steady state, for one that has to be solved again


class Relaxation(NamedTuple):
    """A rate that `is_bound` belongs to some disturbance, but another may be slower."""

    rate: float | None
    is_bound: bool = False


class _Found(NamedTuple):
    rate: float
    fastest: float
    is_bound: bool = False


class _Decay(NamedTuple):
    """Minus the Jacobian, measured against the fluctuations. Its unit left null vector is 0 if N is not conserved."""

    kernel: Kernel
    matrix: Linearisation
    normal: Array

    def problem(self) -> Eigenproblem:
        kernel, matrix = self.kernel, self.matrix

        def apply(vector: Array) -> Array:
            change = matrix.source * vector
            return matrix.times(vector, *kernel.sums(change, change))

        def shifted(shift: float) -> Operator:
            return kernel.solver(matrix._replace(diagonal=matrix.diagonal - shift))

        normal = self.normal if self.normal.any() else None
        return Eigenproblem(apply=apply, diagonal=matrix.diagonal, shifted=shifted, normal=normal)


def _from_all_eigenvalues(equation: KineticEquation, state: State) -> _Found:
    assert isinstance(equation.kernel, DenseKernel)
    g, jacobian = equation.counts, equation.kernel.assemble(equation.jacobian(state, equation.rates(state)))
    scale = float(np.abs(jacobian).max())
    if equation.conserves_particles:
        # At fixed N the change of one level follows from the others, which removes the zero eigenvalue exactly.
        pivot = int(np.argmax(g * state.n * state.h))
        others = np.arange(len(g)) != pivot
        jacobian = jacobian[np.ix_(others, others)] - np.outer(jacobian[others, pivot], g[others] / g[pivot])
    return _Found(float(np.min(-np.linalg.eigvals(jacobian).real, initial=np.inf)), scale)


def _searched_and_proved(decay: _Decay) -> _Found | None:
    assert isinstance(decay.kernel, DenseKernel)
    pair = search(decay.problem())
    if pair is None or pair.value.imag:
        return None
    full, known = decay.kernel.assemble(decay.matrix), np.array([decay.normal, pair.vector])
    is_proved = none_is_further_left(full[None], np.array([pair.value.real]), known[None])[0]
    return _Found(pair.value.real, pair.scale) if is_proved else None


def _with_mirror_term(decay: _Decay, small: Reduced, rate: float) -> _Found | None:
    """Correct the slowest rates of a reduction, by a search that starts from their eigenvectors."""
    assert isinstance(decay.kernel, LowRankKernel)
    values, vectors = np.linalg.eig(deflated(small.matrix, small.normal))
    slowest = np.argsort(values.real)[:_STARTS]
    starts = [small.on_levels(decay.kernel, decay.matrix, values[k], vectors[:, k]) for k in slowest]
    pair = search(decay.problem(), starts)
    if pair is None or abs(pair.value.real - rate) > _MIRROR_SHIFT / len(decay.normal) * abs(rate):
        return None
    return _Found(pair.value.real, pair.scale)


def _from_reduction(decay: _Decay) -> _Found | None:
    assert isinstance(decay.kernel, LowRankKernel)
    for slowest in _SLOWEST_LEVELS:
        small = reduced(decay.kernel, decay.matrix, decay.normal, slowest=slowest, most=_MOST_REDUCED)
        if small is None or not np.isfinite(small.matrix).all():
            return None
        rate = float(np.linalg.eigvals(deflated(small.matrix, small.normal)).real.min())
        fastest = float(max(decay.matrix.diagonal.max(), np.abs(small.matrix).max()))
        if rate <= small.edge + _RESOLVED * fastest:
            return _Found(rate, fastest) if decay.kernel.mirror is None else _with_mirror_term(decay, small, rate)
    return None


@np.errstate(all="ignore")
def _slowest(network: Network, equation: KineticEquation, state: State) -> _Found | None:
    """Take the cheapest way that leaves no doubt, and only where there is none the result of a search."""
    decay, size = _Decay(equation.kernel, *in_fluctuations(equation, state)), len(network.levels)
    found = None
    if not equation.kernel.is_dense:
        found = _from_reduction(decay)
    elif size > _ALL_EIGENVALUES and network.has_factors:  # other rates, and processes, are too rough for a search
        found = _searched_and_proved(decay)
    if found is not None:
        return found
    if size <= limits.DENSE_LEVELS:
        dense = equation if equation.kernel.is_dense else KineticEquation.of(network, DenseKernel.build(network))
        return _from_all_eigenvalues(dense, state)
    pair = search(decay.problem())
    return None if pair is None else _Found(pair.value.real, pair.scale, is_bound=True)


def _within_levels(network: Network, equation: KineticEquation, state: State) -> float:
    """Differences between the modes of one level decay by themselves, and at the true rate between them."""
    g, kernel = equation.counts, equation.kernel
    rates = -equation.jacobian(state, equation.rates(state)).diagonal
    if isinstance(kernel, DenseKernel):  # its diagonal is not the true one
        own = np.concatenate([network.rates(rows)[rows - rows[0], rows] for rows in network.row_blocks()])
        rates = rates + g * (own - kernel.rates.diagonal())
    return float(rates[g > 1].min())


def relaxation_of(network: Network, state: State) -> Relaxation:
    """There is no rate for one closed mode, for N = inf, and where the rounding of the fastest hides it."""
    if not np.isfinite(state.n).all():
        return Relaxation(None)
    decays = network.decay
    if not network.channels and not network.processes and decays.any():  # each mode is by itself
        return Relaxation(float(decays.min()) * network.unit or None)
    equation = KineticEquation.of(network)
    if (found := _slowest(network, equation, state)) is None:
        return Relaxation(None)
    rate = found.rate
    if not network.is_continuum and equation.counts.max() > 1:
        rate = min(rate, _within_levels(network, equation, state))
    if not _RESOLVED * found.fastest < abs(rate) < np.inf:
        return Relaxation(None)
    return Relaxation(rate * network.unit, found.is_bound)


def relaxation_rate(network: Network, state: State) -> float | None:
    """Return the rate if it is known to be the slowest."""
    rate, is_bound = relaxation_of(network, state)
    return None if is_bound else rate


def _between_nodes(system: System, levels: Levels, state: State, omega: Array) -> tuple[Array, State]:
    """Return the decay rates of single modes at any energies, and their steady state."""
    gain, loss = rates_at(system, levels, state, omega)
    decay = loss - system.sigma * gain
    return decay, State(gain / decay, loss / decay)


def _slowest_mode(system: System, levels: Levels, state: State, node: int) -> tuple[float, float]:
    """Return the energy and the decay rate of the slowest single mode between the neighbours of a node."""
    near = levels.energies[[max(node - 1, 0), min(node + 1, len(levels) - 1)]]
    near = np.where(near == levels.energies[[0, -1]], system.band_edges(), near)
    for _ in range(_ZOOMS):
        probes = np.linspace(near[0], near[-1], _PROBES)
        decays = _between_nodes(system, levels, state, probes)[0]
        slowest = int(np.argmin(decays))
        near = probes[max(slowest - 1, 0) : slowest + 2]
    return float(probes[slowest]), float(decays[slowest])


def _on_finer_nodes(system: System, levels: Levels, state: State, finer: Levels) -> State:
    known = np.minimum(np.searchsorted(levels.energies, finer.energies), len(levels) - 1)
    is_new = levels.energies[known] != finer.energies
    refined = np.array(state)[:, known]
    refined[:, is_new] = _between_nodes(system, levels, state, finer.energies[is_new])[1]
    return State(*refined)


def continuum_relaxation(found: Measurements) -> Relaxation:
    """Return the rate of a continuum with no condensate.

    Nodes crowd round the slowest mode, so that they reach the bottom of the band of rates, and any rate just below it.
    """
    system, network, state, mesh = found.system, found.network, found.state, found.mesh
    if mesh is None and system.zone is None:  # a result from a pickle
        solution = solve_continuum(system, _TOLERANCE)[0]
        network, state, mesh = solution.solved.network, solution.solved.solution.state, solution.mesh
    gain, loss = KineticEquation.of(network).rates(state) if network.channels else (network.pump, network.loss)
    node = int(np.argmin(loss - system.sigma * gain))
    energy, bottom = _slowest_mode(system, network.levels, state, node)
    if not bottom > _RESOLVED * loss.max():
        return Relaxation(None)
    if mesh is not None:
        finer = mesh.closing_in(energy).levels()
        state = _on_finer_nodes(system, network.levels, state, finer)
        network = system.network_on(finer)
    rate, is_bound = relaxation_of(network, state)
    return Relaxation(rate and min(rate, bottom * network.unit), is_bound)
