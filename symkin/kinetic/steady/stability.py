"""Whether a steady state of bosons attracts the dynamics. All that is here also serves a stack of systems.

Fermions and classical particles need no test: their Jacobian has no negative entry off its diagonal, so any two states
approach each other. That of bosons is J_ab = W_ab (1 + n_a) − W_ba n_a, and they can have several steady states,
unstable ones, or oscillations that never end, with or without a pump. With a process, so can particles of any
statistics, and no proof of attraction holds.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from symkin._types import Array, Mask
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.protocol import Linearisation
from symkin.kinetic.steady.drift import Drifted, drift, sources_over_scattering

_SLACK = 1e-13  # beside a condensate in equilibrium the two terms of J_ab are equal to rounding
_RESOLVED = 1e-12  # the least rate of growth, over the fastest rate, that the rounding of eigenvalues cannot make
_LEAST_VARIANCE = 1e-250  # of the largest: an empty level gets a width, and ratios of widths stay far from overflow
# A crowded start has so many times the bosons of the state, and of those that outrun pump and loss. Any large factor
# serves that puts it where stimulated scattering decides; a larger one takes more steps to come back.
_CROWDING = 100
# A small closed system is also started with all bosons in one level, for each of a few of the emptiest, which lie
# furthest from the state. Each start costs a drift, so both numbers are limits of cost, and prove nothing.
_FEW_LEVELS, _CROWDED_LEVELS = 16, 3


def is_cooperative(rates: Array, n: Array) -> Mask:
    """Tell whether no J_ab off the diagonal is negative, as in any state near equilibrium."""
    ratios = (1 - _SLACK) * n / (1 + n)
    return np.asarray((rates >= rates.mT * ratios[..., None]).all(axis=(-2, -1)))


def attracts_all(equation: KineticEquation, rates: Array, n: Array) -> Mask:
    """Tell whether every start is proved to lead to the steady state n. The `rates` are W among the levels of n.

    With δ the distance from that state, the flow from b to a changes by J_ab δ_b − J_ba δ_a + (W_ab − W_ba) δ_a δ_b.
    For δ_a > 0 > δ_b ≥ −n_b this is not positive if J_ab and J_ba are not negative. So scattering only lowers Σ|δ|,
    and so do a pump and a loss if no mode gains by them.
    """
    if equation.processes:
        return np.zeros(n.shape[:-1], dtype=bool)
    return is_cooperative(rates, n) & (equation.loss >= equation.pump).all(axis=-1)


def in_fluctuations(equation: KineticEquation, state: State) -> tuple[Linearisation, Array]:
    """Return minus the Jacobian, for disturbances measured against √(n(1 + σn)). In equilibrium it is symmetric.

    With it comes its unit left null vector, which is 0 if N is not conserved.
    """
    jacobian, variances = equation.jacobian(state, equation.rates(state)), state.n * state.h
    largest = variances.max(axis=-1, keepdims=True)
    widths = np.sqrt(np.maximum(variances / np.where(largest, largest, 1), _LEAST_VARIANCE) / equation.counts)
    matrix = jacobian._replace(
        diagonal=-jacobian.diagonal,
        gain=-jacobian.gain / widths,
        loss=-jacobian.loss / widths,
        source=jacobian.source * widths,
        full=None if jacobian.full is None else -jacobian.full * widths[..., None, :] / widths[..., None],
    )
    normal = matrix.source / np.linalg.norm(matrix.source, axis=-1, keepdims=True)
    return matrix, normal if equation.conserves_particles else np.zeros_like(normal)


def _has_no_growth(matrix: Array) -> bool:
    with suppress(np.linalg.LinAlgError):  # a negative definite symmetric part is the quicker proof
        return bool(np.isfinite(np.linalg.cholesky(-matrix - matrix.T)).all())
    return bool(np.linalg.eigvals(matrix).real.max() <= _RESOLVED * np.abs(matrix).max())


def is_stable(equation: KineticEquation, n: Array) -> Mask:
    """Tell whether no small disturbance grows, at fixed N if that is conserved. The kernel must be dense."""
    assert isinstance(equation.kernel, DenseKernel)
    matrix, normal = in_fluctuations(equation, equation.state(n))
    jacobian = -equation.kernel.assemble(matrix)
    if equation.conserves_particles:  # a change of N is made to decay, which moves no other eigenvalue
        fastest = np.abs(jacobian.diagonal(0, -2, -1)).max(axis=-1, keepdims=True)
        image = (jacobian @ normal[..., None])[..., 0]
        jacobian -= (image + fastest * normal)[..., None] * normal[..., None, :]
    matrices = jacobian.reshape(-1, *jacobian.shape[-2:])
    return np.reshape([_has_no_growth(matrix) for matrix in matrices], n.shape[:-1])


def _with_particles_of(n: Array, shape: Array, counts: Array) -> Array:
    return np.asarray(shape * ((n @ counts) / (shape @ counts))[..., None])


def usual_start(equation: KineticEquation, n: Array) -> Array:
    """Return the start of `evolve`: no particles if there is a pump, and else those of n, spread evenly."""
    return _with_particles_of(n, np.ones_like(n), equation.counts) * equation.conserves_particles


def crowded_starts(equation: KineticEquation, n: Array) -> list[Array]:
    """Return starts that lie far from n, to look for a second state."""
    if equation.sigma < 0:  # fermions cannot crowd, but they can be full, or in the reverse order
        return [n[..., ::-1] if equation.conserves_particles else np.ones_like(n)]
    if not equation.conserves_particles:
        filling = np.maximum(n @ equation.counts / equation.counts.sum(), sources_over_scattering(equation))
        return [np.ones_like(n) * (_CROWDING * np.maximum(filling, 1)[..., None])]
    if n.shape[-1] > _FEW_LEVELS:
        return []
    emptiest = np.moveaxis(np.argsort(n, axis=-1)[..., :_CROWDED_LEVELS], -1, 0)
    shapes = (np.arange(n.shape[-1]) == level[..., None] for level in emptiest)
    return [_with_particles_of(n, shape.astype(float), equation.counts) for shape in shapes]


def drifts(equation: KineticEquation, n: Array, *, steps: int) -> Iterator[Drifted]:
    """Yield where the bosons drift, from the usual start and from the crowded ones. They stop near the state n."""
    for start in (usual_start(equation, n), *crowded_starts(equation, n)):
        yield drift(equation, start, steps=steps, goal=n)
