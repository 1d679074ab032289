"""Newton's method for the stages of one step: each corrector takes the stages so far, and returns their correction."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from symkin._types import Array
from symkin.kinetic.energy_flow import centred
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.lowrank import LowRankKernel
from symkin.kinetic.kernels.protocol import Linearisation, Solver, Vector, lu_solver
from symkin.kinetic.stepping.collocation import Collocation
from symkin.kinetic.stepping.problem import InitialValueProblem

Factorise = Callable[[Linearisation], Solver]

_RESOLVED = 3e-15  # of a mode's pace: a slower rate drowns in the rounding of a factorisation, and counts as this
NEAR_ROUNDING = 0.03 / _RESOLVED  # the stiffness of a step from which that changes its matrix by some percent
_CHEAP_LU = 150  # levels, up to which a stand-in has little time to save. It sets only the cost, as both converge
_LEAST_WEIGHT = 1e4  # over the pace of the total: any large weight makes the equation for N prevail where all is slow
# A solver must shrink an error by a factor 4 in each iteration, on average, for the stages to converge in time.
_PROBES, _PROBED = 10, 1e-6


class Step(NamedTuple):
    """From the state `y` at the time `t`.

    Its `stiffness` is its length times the fastest of the `paces`. It is long if the rounding of the flows adds up
    to an error that counts.
    """

    t: float
    y: Array
    length: float
    paces: Array
    stiffness: float
    is_long: bool


class Corrector(Protocol):
    method: Collocation

    def __call__(self, step: Step, stages: Array, *, moved: bool) -> Array:
        """`moved` says that the stages are far from those of the last call."""


class Joint:
    """All stages in one matrix, each with its own Jacobian, which for a few levels costs next to nothing.

    It converges quadratically, so a step can span a whole period of condensates that oscillate.
    """

    def __init__(self, problem: InitialValueProblem, method: Collocation, kernel: DenseKernel) -> None:
        self.problem, self.method, self.kernel = problem, method, kernel
        self.derivative = np.kron(method.derivative, np.eye(len(problem.counts)))
        self.length = 0.0
        self.solve: Solver | None = None

    def __call__(self, step: Step, stages: Array, *, moved: bool) -> Array:
        times, states = step.t + step.length * self.method.nodes[:, None], step.y + stages
        if self.solve is None or moved or step.length != self.length:
            matrix = self.derivative / step.length
            blocks = np.einsum("iaib->iab", matrix.reshape(2 * stages.shape))
            blocks += self.kernel.assemble(self.problem.negative_jacobian(times, states))
            self.solve, self.length = lu_solver(matrix), step.length
        residual = self.problem.flow(times, states) - self.method.derivative @ stages / step.length
        return self.solve(residual.ravel()).reshape(stages.shape)


class Split:
    """One Jacobian J for all stages, so that they split into systems (shift/h − J) of the size of the state.

    That is the simplified Newton iteration of Hairer and Wanner (Solving Ordinary Differential Equations II, IV.8).

    Summed over the modes, scattering drops out of the equations. That sum is known without the rounding of the fast
    flows, and is added to every equation with a large weight. The solution stays the same, but the number of particles
    is right, and the matrices are regular, however long the step and however rough J is. Beside collisions the same
    is done for the energy.
    """

    def __init__(self, problem: InitialValueProblem, method: Collocation, step: Step, factorise: Factorise) -> None:
        self.problem, self.method, self.factorise, self.length = problem, method, factorise, step.length
        shifts = [method.shifts[0].real / step.length, *(method.shifts[1:] / step.length)]
        shares = np.abs(step.y) if step.y.any() else problem.inflow_when_empty() * step.length
        total_pace = shifts[0] + problem.fastest_source
        unit = total_pace * float(problem.counts @ shares)
        # Each weight is in proportion to its equation, so that it hides none.
        column = shares * np.maximum(step.paces, _LEAST_WEIGHT * total_pace)
        self.weights = column / unit
        negative = problem.negative_jacobian(step.t, step.y)
        diagonal = negative.diagonal + _RESOLVED * step.paces
        growth = problem.growth(step.y)
        rows = (problem.counts * (shift - growth) / unit for shift in shifts)
        self.matrices = [
            negative._replace(diagonal=diagonal + shift, column=-column, row=row)
            for shift, row in zip(shifts, rows, strict=True)
        ]
        self.heights: Array | None = None
        self.energy_weights = np.zeros_like(shares)
        if problem.equation.heights is not None:
            self._add_energy(centred(problem.equation.heights, problem.counts * column), step, shares, shifts)
        self.true_matrix = self.matrices[0]._replace(diagonal=negative.diagonal + shifts[0])
        self.solvers = [factorise(self.matrices[0])]

    def _add_energy(self, heights: Array, step: Step, shares: Array, shifts: list[complex]) -> None:
        """The `heights` have no mean by the weights of the total, so the two added equations do not mix."""
        problem = self.problem
        growth, spread = problem.energy_growth(step.y, heights), (problem.counts * shares) @ heights**2
        unit = shifts[0].real * spread + np.abs(growth * heights) @ shares
        if not unit > 0:  # all particles are on one rung
            return
        self.heights, self.energy_weights = heights, shares * step.paces * heights / unit
        for place, (shift, matrix) in enumerate(zip(shifts, self.matrices, strict=True)):
            added = np.outer(self.energy_weights, shift * problem.counts * heights - growth)
            self.matrices[place] = matrix.plus(added)

    def is_faithful(self, sizes: Array) -> bool:
        """Tell whether iterating with the solver removes any error, among occupations of these sizes.

        An approximate Jacobian can overrate a slow rate so much that corrections are tiny while the error is large.
        """
        matrix, error = self.true_matrix, sizes * np.random.default_rng(0).standard_normal(len(sizes))
        for _ in range(_PROBES):
            sources = matrix.source * error
            error = error - self.solvers[0](matrix.times(error, *self.problem.kernel.sums(sources, sources)))
            if np.abs(error / sizes).max() < _PROBED:
                return True
        return False

    def __call__(self, step: Step, stages: Array, *, moved: bool) -> Array:
        problem, method = self.problem, self.method
        self.solvers += map(self.factorise, self.matrices[len(self.solvers) :])
        times, states = step.t + step.length * method.nodes[:, None], step.y + stages
        if not (stages.any() or problem.decay):  # all stages have the same flow
            times, states = times[:1], states[:1]
        slopes = method.derivative @ stages / step.length
        residual = (problem.careful_flow if step.is_long else problem.flow)(times, states) - slopes
        residual += (problem.total_flow(states) - slopes @ problem.counts)[:, None] * self.weights
        if self.heights is not None:
            power = problem.energy_flow(states, self.heights, is_careful=step.is_long)
            residual += (power - slopes @ (problem.counts * self.heights))[:, None] * self.energy_weights
        parts = method.to_modes @ residual
        parts[0] = self.solvers[0](parts[0])
        for solve, real, imaginary in zip(self.solvers[1:], parts[1::2], parts[2::2], strict=True):
            mode = solve(real + 1j * imaginary)
            real[:], imaginary[:] = mode.real, mode.imag
        return method.from_modes @ parts


def _without_scattering(matrix: Linearisation) -> Solver:
    """Keep the diagonal, and the term of rank one (Sherman and Morrison)."""
    inverse = 1 / matrix.diagonal
    column, row = inverse * matrix.column, inverse * matrix.row
    column = column / (1 - row @ matrix.column)

    def solve(right: Vector) -> Vector:
        return np.asarray(inverse * right + column * (row @ right))

    return solve


def approximate_solver(problem: InitialValueProblem) -> Factorise | None:
    """Return a cheap stand-in for the kernel's solver, if that needs one."""
    kernel = problem.kernel
    if problem.equation.processes:  # neither stand-in knows their Jacobian
        return None
    if isinstance(kernel, LowRankKernel):
        return lambda matrix: kernel.rough.woodbury(matrix, direct=False)
    return _without_scattering if len(problem.counts) > _CHEAP_LU else None
