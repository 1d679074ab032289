"""The length of each step in time, and when to give up.

The control of the length follows Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8. It is our
own code because SciPy's Radau takes no low-rank solver for its Jacobian, and has the order 5 only. That needs thousands
of steps, and is ten times as slow on large systems and on condensates that oscillate.
"""

import math

import numpy as np

from symkin._types import Array
from symkin.errors import SolverError
from symkin.kinetic.stepping.correctors import NEAR_ROUNDING, Step
from symkin.kinetic.stepping.newton import MANY_ITERATIONS, StageFinder, Stages
from symkin.kinetic.stepping.problem import InitialValueProblem

# Of the filling: smaller occupations have an absolute error, as one that starts at 0 must. At the default tolerance
# that error is some tens of roundings of the filling.
_FAINT = 1e-6
_DEEPEST_DECAY = 1e-30  # of the highest filling so far. Each decade that is followed costs steps: a free place to stop
_LOW_RANK_TOLERANCE = 1e-12  # as good as its rates are
_EARLY_TOLERANCE = 1e-12  # the first stage can be far smaller than the last, whose rounding it shares
_LEAST_SIZE = 1e-290  # for an empty system: times any tolerance it is still a normal double
# A step is long from so many times the tolerance, in units of the fastest pace: the rounding of the flows then adds up
# to about a hundredth of the tolerance, which the iteration aims for. Below the second figure a step is hardly stiff.
_LONG, _SHORTEST_LONG = 3e13, 100

_ERROR_SHARE = 0.2  # of the last Legendre coefficient: 20 times the typical error, which `Stepper` explains
_SAFETY = 0.85  # on the next length. To the power of 9 stages, it aims at a quarter of the error allowed
_SHRINK, _GROW = 0.2, 8.0  # the bounds on a change of length that Hairer and Wanner's RADAU5 has
_LEAP = 1000.0  # where nothing moves, the error is only rounding and says nothing, so three decades are taken at once
# A step that would change by less keeps its length, and with it its matrices. The lower end is within the `_SAFETY`.
_KEPT = (0.95, 1.15)
_FEW_ITERATIONS = 4  # nearly three digits in each, so the iteration would also bear a much longer step
# How fast steps return to a length at which no stages were found. A failure halves the step, which is made up for in
# four steps, or in one if the iteration is quick.
_RECOVERY, _QUICK_RECOVERY = 1.2, 2.0

_MOST_STEPS = 1_000_000  # a free bound on the time of a run: many minutes even for a few levels
# Failed long steps while the time doubles, and steps left to go. A healthy run fails a few times in a doubling; more
# show that rounding bounds the length. It is still finished if that takes only seconds.
_MOST_SETBACKS, _NEARLY_THERE = 12, 2000
_RUNAWAY = 1e9  # a growth of the filling after which the 1 in 1 + n is forgotten, and it goes on as it does
_ASYMPTOTIC = 1e6  # scattering over pump and loss, from which the shape of the state is settled to as many digits
_LARGEST = 1e300  # for the number of particles: a little below the largest double


def _length_factor(error: float, *, degree: int) -> float:
    """Return by how much to change a step, whose `error` grows as its length to the power of the `degree`."""
    return float(min(max(_SAFETY * error ** (-1 / degree), _SHRINK), _GROW)) if error else _GROW


class Stepper:
    """Takes steps whose error is within the tolerance in every level, and at every time inside the step.

    The last Legendre coefficient of the step's polynomial is the error of one degree less. The error is taken to be
    a fifth of it, and is typically a hundredth. The end of a step is far more accurate still.
    """

    def __init__(self, problem: InitialValueProblem, start: Array, *, end: float, tolerance: float) -> None:
        self.problem, self.end = problem, end
        self.tolerance = tolerance if problem.kernel.is_dense else max(tolerance, _LOW_RANK_TOLERANCE)
        self.t, self.y, self.paces = 0.0, start, problem.paces(0.0, start)
        self.first_filling = self.highest_filling = problem.filling(start)
        self.finder = StageFinder(problem, self._sizes, end=end)
        pace = self.paces.max() + problem.fastest_source + problem.decay
        self.length = 1 / pace if pace * end > 1 else end
        self.converges_below = math.inf
        self.orders: set[int] = set()
        self.attempts, self.setbacks, self.setbacks_since = 0, 0, 0.0

    @property
    def description(self) -> str:
        return f"Radau IIA of order {' and '.join(map(str, sorted(self.orders)))}"

    @property
    def _has_run_away(self) -> bool:
        return self.highest_filling > _RUNAWAY * max(self.first_filling, 1)

    def _sizes(self, y: Array) -> Array:
        """Return what the errors of the occupations are measured in. A single boson can seed a condensate."""
        sizes = np.abs(y)
        filling = max(self.problem.filling(sizes), _DEEPEST_DECAY * self.highest_filling)
        return sizes + max(_FAINT * min(filling, 1.0), _LEAST_SIZE)

    def advance(self) -> None:
        """Take one step."""
        while not self._attempt():
            pass

    def within_last_step(self, times: Array) -> Array:
        step, stages = self.last
        return np.asarray(step.y + stages.method.interpolation((times - step.t) / step.length) @ stages.values)

    def _attempt(self) -> bool:
        """Try a step, and tell whether it was taken. Either way, choose the next length."""
        self._check_progress()
        step = self._planned_step()
        stages = self.finder.find(step, self.tolerance)
        if stages is None:
            self.converges_below = self.length = step.length / 2
            self._note_setback(step)
            return False
        error = self._error(step, stages)
        factor = _length_factor(error, degree=len(stages.method))
        if error > 1:
            self.length = step.length * factor
            return False
        if step.stiffness > NEAR_ROUNDING and stages.iterations >= MANY_ITERATIONS:
            self._note_setback(step)
        self.length = self._next_length(step.length, factor, stages)
        self._accept(step, stages)
        return True

    def _planned_step(self) -> Step:
        length = min(self.length, self.end - self.t)
        stiffness = length * float(self.paces.max())
        is_long = stiffness > max(_LONG * self.tolerance, _SHORTEST_LONG)
        return Step(self.t, self.y, length, self.paces, stiffness, is_long)

    def _error(self, step: Step, stages: Stages) -> float:
        """Return the largest error of a level, in units of that allowed."""
        # An occupation that grows is held to its size early in the step, as far as rounding allows.
        early = max(self.tolerance, _EARLY_TOLERANCE) * self._sizes(step.y + stages.values[0])
        allowed = np.minimum(stages.allowed, early)
        return _ERROR_SHARE * float((np.abs(stages.method.highest @ stages.values) / allowed).max())

    def _accept(self, step: Step, stages: Stages) -> None:
        self.last = (step, stages)
        self.orders.add(2 * len(stages.method) - 1)
        self.t = self.end if step.length == self.end - self.t else self.t + step.length
        self.y = step.y + stages.values[-1]
        self.paces = self.problem.paces(self.t, self.y)
        if not self.problem.is_conserving:
            self.highest_filling = max(self.highest_filling, self.problem.filling(self.y))

    def _next_length(self, length: float, factor: float, stages: Stages) -> float:
        if stages.iterations >= MANY_ITERATIONS:
            self.converges_below = length
        else:
            self.converges_below *= _QUICK_RECOVERY if stages.iterations <= _FEW_ITERATIONS else _RECOVERY
        if stages.iterations <= _FEW_ITERATIONS and np.all(np.abs(stages.values) < stages.allowed):  # nothing moves
            factor, self.converges_below = _LEAP, self.converges_below * _QUICK_RECOVERY
        factor = min(factor, self.converges_below / length)
        return length if _KEPT[0] <= factor < _KEPT[1] else length * factor

    def _note_setback(self, step: Step) -> None:
        if self.t > 2 * self.setbacks_since:
            self.setbacks, self.setbacks_since = 0, self.t
        if step.is_long:
            self.setbacks += 1

    def _check_progress(self) -> None:
        self.attempts += 1
        if self._has_run_away and self._will_overflow():
            raise self._failure("the occupations would overflow before the last time. Ask for earlier times")
        if self.setbacks > _MOST_SETBACKS and self.end - self.t > _NEARLY_THERE * self.length:
            raise self._failure(
                "some modes exchange particles so much more slowly than the fastest rate that rounding hides it. "
                "Ask for earlier times, or raise the tolerance"
            )
        if not self.t + self.length > self.t:
            raise self._failure("the occupations change too fast for any step, or overflow")
        if self.attempts > _MOST_STEPS:
            raise self._failure(
                f"it is past the limit of {_MOST_STEPS} steps, as happens when very many bosons oscillate between "
                "condensates. Ask for earlier times, or use steady"
            )

    def _will_overflow(self) -> bool:
        """Once stimulated scattering outruns pump and loss, or if there is none, N grows at a constant rate."""
        problem, total = self.problem, float(self.problem.counts @ self.y)
        is_settled = problem.kernel.largest == 0 or self.paces.max() > _ASYMPTOTIC * problem.fastest_source
        rate = float(problem.total_flow(self.y)) / total
        return problem.equation.sigma > 0 and is_settled and rate * (self.end - self.t) > math.log(_LARGEST / total)

    def _failure(self, reason: str) -> SolverError:
        problem = self.problem
        if self._has_run_away and problem.total_flow(self.y) > 0:
            reason = f"the pump outgrows the loss, at a filling of {problem.filling(self.y):.0e} by now, and {reason}"
        return SolverError(f"the integration stopped at t = {self.t / problem.unit:.6g}: {reason}")
