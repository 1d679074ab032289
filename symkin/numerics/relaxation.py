"""The slowest rate at which a small disturbance of the steady state decays.

It is the least real part of an eigenvalue of minus the Jacobian, at fixed N if that is conserved. Disturbances are
measured against the fluctuations √(n(1 + σn)), in which the Jacobian of a thermal state is symmetric. In a continuum
the rates Λ − σG of single modes form a band, and the slowest rate is its bottom, unless an isolated one lies below.
"""

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.model.network import Network
from symkin.numerics.continuum import solve_continuum
from symkin.numerics.davidson import Operator, Problem, least_real_part
from symkin.numerics.discrete import rates_at
from symkin.numerics.equation import KineticEquation, State
from symkin.numerics.kernels.dense import DenseKernel
from symkin.numerics.kernels.protocol import Linearisation
from symkin.numerics.measurements import Measurements

_RESOLVED = 1e-12  # of the fastest rate
_ALL_EIGENVALUES = 110  # levels, up to which finding them all is the faster way
_LEAST_WEIGHT = 1e-250
_ZOOMS = 8
_TOLERANCE = 1e-10


def _from_all_eigenvalues(equation: KineticEquation, state: State, matrix: Linearisation) -> tuple[float, float]:
    assert isinstance(equation.kernel, DenseKernel)
    g, jacobian = equation.counts, equation.kernel.assemble(matrix)
    scale = float(np.abs(jacobian).max())
    if equation.conserves_particles:
        # At fixed N the change of one level follows from the others, which removes the zero eigenvalue exactly.
        pivot = int(np.argmax(g * state.n * state.h))
        others = np.arange(len(g)) != pivot
        jacobian = jacobian[np.ix_(others, others)] - np.outer(jacobian[others, pivot], g[others] / g[pivot])
    return float(np.min(-np.linalg.eigvals(jacobian).real, initial=np.inf)), scale


def _problem(equation: KineticEquation, state: State, matrix: Linearisation) -> Problem:
    g, variances = equation.counts, state.n * state.h
    variances = np.maximum(variances / (variances.max() or 1), _LEAST_WEIGHT)
    widths, normal = np.sqrt(variances / g), np.sqrt(variances * g)

    def apply(vector: Array) -> Array:
        change = matrix.source * widths * vector
        forward, backward = equation.kernel.sums(change, change)
        return np.asarray(-matrix.diagonal * vector - (matrix.gain * forward + matrix.loss * backward) / widths)

    def shifted(shift: float) -> Operator:
        solve = equation.kernel.solver(matrix._replace(diagonal=matrix.diagonal + shift))
        return lambda vector: -solve(widths * vector) / widths

    conserved = normal / np.linalg.norm(normal) if equation.conserves_particles else None
    return Problem(apply=apply, diagonal=-matrix.diagonal, shifted=shifted, normal=conserved)


def _within_levels(network: Network, equation: KineticEquation, matrix: Linearisation) -> float:
    """Differences between the modes of one level decay by themselves, and at the true rate between them."""
    g, kernel = equation.counts, equation.kernel
    rates = -matrix.diagonal
    if isinstance(kernel, DenseKernel):  # its diagonal is not the true one
        own = np.concatenate([network.rates(rows)[rows - rows[0], rows] for rows in network.row_blocks()])
        rates = rates + g * (own - kernel.rates.diagonal())
    return float(rates[g > 1].min())


def relaxation_rate(network: Network, state: State) -> float | None:
    """Return the rate, or None for one closed mode, for N = inf, and where the rounding of the fastest hides it."""
    if not np.isfinite(state.n).all():
        return None
    equation, size = KineticEquation.of(network), len(network.levels)
    matrix = equation.jacobian(state, equation.rates(state))
    # Rates that are not smooth in the energy scatter the eigenvalues, and a search could settle on the wrong one.
    is_searched = size > limits.DENSE_LEVELS or (size > _ALL_EIGENVALUES and network.has_factors)
    with np.errstate(all="ignore"):
        found = least_real_part(_problem(equation, state, matrix)) if is_searched else None
    if found is None and size <= limits.DENSE_LEVELS:
        dense = equation if equation.kernel.is_dense else KineticEquation.of(network, DenseKernel.build(network))
        found = _from_all_eigenvalues(dense, state, dense.jacobian(state, dense.rates(state)))
    if found is None:
        return None
    rate, fastest = found
    if not network.is_continuum and equation.counts.max() > 1:
        rate = min(rate, _within_levels(network, equation, matrix))
    return rate * network.unit if _RESOLVED * fastest < abs(rate) < np.inf else None


def continuum_rate(found: Measurements) -> float | None:
    """Return the rate of a continuum with no condensate.

    Nodes crowd round the slowest mode, so that they reach the bottom of the band of rates, and any rate just below it.
    """
    system, network, state, mesh = found.system, found.network, found.state, found.mesh
    if mesh is None and system.zone is None:  # a result from a pickle
        solution = solve_continuum(system, _TOLERANCE)[0]
        network, state, mesh = solution.solved.network, solution.solved.solution.state, solution.mesh
    levels = network.levels

    def at(omega: Array) -> tuple[Array, State]:
        gain, loss = rates_at(system, levels, state, omega)
        decay = loss - system.sigma * gain
        return decay, State(gain / decay, loss / decay)

    equation = KineticEquation.of(network)
    gain, loss = equation.rates(state)
    slowest = int(np.argmin(loss - system.sigma * gain))
    near = levels.energies[[max(slowest - 1, 0), min(slowest + 1, len(levels) - 1)]]
    near = np.where(near == levels.energies[[0, -1]], system.band_edges(), near)
    for _ in range(_ZOOMS):
        probes = np.linspace(near[0], near[-1], 9)
        decays = at(probes)[0]
        near = probes[max(int(np.argmin(decays)) - 1, 0) : np.argmin(decays) + 2]
    bottom = float(decays.min())
    if not bottom > _RESOLVED * loss.max():
        return None
    if mesh is not None:
        finer = mesh.closing_in(float(probes[np.argmin(decays)])).levels()
        known = np.minimum(np.searchsorted(levels.energies, finer.energies), len(levels) - 1)
        is_new = levels.energies[known] != finer.energies
        refined = np.array(state)[:, known]
        refined[:, is_new] = at(finer.energies[is_new])[1]
        rate = relaxation_rate(system.network_on(finer), State(*refined))
    else:
        rate = relaxation_rate(network, state)
    return rate and min(rate, bottom * network.unit)
