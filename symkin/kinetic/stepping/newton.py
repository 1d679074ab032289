"""The iteration that finds the stages of one step, and the choice of the matrices that it uses.

It is the simplified Newton method, stopped by its rate of contraction, of Hairer and Wanner, Solving Ordinary
Differential Equations II, section IV.8. The counts of iterations below decide the cost of a run, and not its accuracy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.stepping.collocation import Collocation, radau
from symkin.kinetic.stepping.correctors import NEAR_ROUNDING, Corrector, Joint, Split, Step, approximate_solver
from symkin.kinetic.stepping.problem import InitialValueProblem

# About one for each digit: from here a longer step would not pay, as it contracts more slowly still.
MANY_ITERATIONS = 11

# High orders allow long steps at a tight tolerance. A split system is solved in the eigenvectors of the method, whose
# condition grows exponentially with the stages. A joint system needs no eigenvectors, and so can have more.
_STAGES, _JOINT_STAGES = 9, 15
# The joint matrix then has 180 rows, whose LU costs no more than the Python around it. The case is a few condensates
# that oscillate, where the Jacobian changes too much within a step for one to serve all stages.
_JOINT_LEVELS = 12
_JOINT_STIFFNESS = 1000  # in stiffer steps the rounding of the flows would make the number of particles drift
_MOST_ITERATIONS = 16  # half as many again as are worth while: to finish a slow step is cheaper than to repeat it
_ERRATIC_ITERATIONS = 3  # the stages start at 0, so the first corrections may grow in a step that converges
_CONVERGED = 0.01  # of the error allowed: the iteration then adds no more than a step's typical error
_NOISE = 0.3  # of the error allowed: corrections that stop shrinking below this are rounding, and still fit into it
_LEAST_CONTRACTION = 0.02  # the first corrections remove the easy part, so a faster contraction is not believed
_MOVED = 0.02  # the relative correction from which a Jacobian is out of date: it would contract by no better than that
_STALE = 2  # more iterations than its matrices took when they were new. One more can be chance
_RETRY = 4  # the approximate solver is tried again at steps so much shorter, since a single halving is routine
# The approximate solver may be slow twice, and once more for so many levels: the larger the system, the more short
# steps an exact factorisation is worth.
_FIRST_SETBACKS, _LEVELS_PER_SETBACK = 2, 200
_WEAK = 1e-12  # of the fastest rate: a weaker link is within some thousand roundings of it, where a solver may lose it
_NEGLIGIBLE = 1e-3  # of the tolerance, for what one such link moves in the whole run: many of them may add up


class Stages(NamedTuple):
    method: Collocation
    values: Array
    allowed: Array  # the error of each level
    iterations: int


def _is_converged(size: float, contraction: float, *, is_first: bool) -> bool:
    """Judge by the `size` of the last correction, in units of the error allowed."""
    if is_first:
        return size <= _CONVERGED
    if contraction < 1 / 2:  # the corrections to come form a geometric series, whose sum is less than the last
        return size * max(contraction / (1 - contraction), _LEAST_CONTRACTION) <= _CONVERGED
    return size <= _NOISE


def _iterated(step: Step, correct: Corrector, sizes: Callable[[Array], Array], tolerance: float) -> Stages | None:
    stages, previous, moved = np.zeros((len(correct.method), len(step.y))), math.inf, False
    for iteration in range(1, _MOST_ITERATIONS + 1):
        correction = correct(step, stages, moved=moved)
        stages += correction
        if iteration == 1 or moved:
            allowed = tolerance * sizes(step.y + stages[-1])
        size = float((np.abs(correction) / allowed).max())
        contraction = size / previous
        if _is_converged(size, contraction, is_first=iteration == 1):
            return Stages(correct.method, stages, allowed, iteration)
        if not math.isfinite(size) or (contraction >= 1 and iteration > _ERRATIC_ITERATIONS):
            break
        previous, moved = size, size * tolerance > _MOVED
    return None


class StageFinder:
    """Uses the cheapest matrices that serve: those of the last step, approximate ones, or exact ones."""

    def __init__(self, problem: InitialValueProblem, sizes: Callable[[Array], Array], *, end: float) -> None:
        self.problem, self.sizes, self.end = problem, sizes, end
        kernel, levels = problem.kernel, len(problem.counts)
        self.joint = None
        if isinstance(kernel, DenseKernel) and levels <= _JOINT_LEVELS:
            self.joint = Joint(problem, radau(_JOINT_STAGES), kernel)
        self.approximate, self.approximates_below = approximate_solver(problem), math.inf
        self.patience = _FIRST_SETBACKS + levels // _LEVELS_PER_SETBACK
        self.split: Split | None = None
        self.first_iterations = 0.0
        self.falls_apart: bool | None = None

    def _new_split(self, step: Step, tolerance: float) -> Split | None:
        problem, method = self.problem, radau(_STAGES)
        if self.approximate is not None and step.length < self.approximates_below:
            split = Split(problem, method, step, self.approximate)
            if step.stiffness <= 1 or split.is_faithful(self.sizes(step.y)):
                return split
            self.approximates_below = step.length / _RETRY
        split = Split(problem, method, step, problem.kernel.solver)
        if step.stiffness < NEAR_ROUNDING or self.falls_apart or split.is_faithful(self.sizes(step.y)):
            return split
        # Rates that are lost in rounding do no harm if they are zero.
        if self.falls_apart is None:
            most = (1 + step.y.max()) * self.end
            self.falls_apart = problem.falls_apart(weak=_WEAK, negligible=_NEGLIGIBLE * tolerance / most)
        return split if self.falls_apart else None

    def find(self, step: Step, tolerance: float) -> Stages | None:
        """Return the stages, or None if the step is too long for them to be found."""
        if self.joint is not None and step.stiffness < _JOINT_STIFFNESS and not step.is_long:
            return _iterated(step, self.joint, self.sizes, tolerance)
        is_new = self.split is None or self.split.length != step.length
        if is_new:
            self.split = None  # free its memory first
            self.split = self._new_split(step, tolerance)
        if self.split is None:
            return None
        found = _iterated(step, self.split, self.sizes, tolerance)
        iterations = math.inf if found is None else found.iterations
        if is_new and iterations >= MANY_ITERATIONS and self.split.factorise is self.approximate:
            self.patience -= 1
            if self.patience <= 0:
                self.approximates_below = step.length / _RETRY
        if is_new:
            self.first_iterations = iterations
        if iterations >= min(self.first_iterations + _STALE, MANY_ITERATIONS):
            self.split = None
        return found
