"""SciPy's implicit Runge-Kutta method (Radau), with the analytic Jacobian in the form that the kernel can solve."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import SolverError
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.numerics.kernels.choice import choose_kernel
from symkin.numerics.kernels.dense import Kernel, Linearisation


class Trajectory(NamedTuple):
    occupations: Array
    milestones: Array  # states on the way, about three to a decade of time, for a continuum
    particles: float
    drift: float
    method: str


class _Equation:
    """The equation for m = n·exp(Γt), in which the loss only weakens σ and the total is conserved.

    Time is counted in units of 1/χ². Rounding would let the total wander over long runs, so a term that is zero on
    the true solution pulls it back. That term also makes the Jacobian regular, which allows very long steps.
    """

    def __init__(self, kernel: Kernel, counts: Array, sigma: int, loss: float, start: Array) -> None:
        self.kernel, self.counts, self.sigma, self.loss = kernel, counts, sigma, loss
        self.total = float(counts @ start)
        self.pace = float(kernel.sums(counts, counts)[1].mean())

    def _parts(self, t: float, m: Array) -> tuple[float, Array, Array, Array]:
        sigma = self.sigma * math.exp(-self.loss * t)
        h = 1 + sigma * m
        return sigma, h, *self.kernel.sums(self.counts * m, self.counts * h)

    def rate(self, t: float, m: Array) -> Array:
        _, h, gain, loss = self._parts(t, m)
        return h * gain - m * loss + self.pace * m * (1 - self.counts @ m / self.total)

    def jacobian(self, t: float, m: Array) -> "_Jacobian":
        sigma, h, gain, loss = self._parts(t, m)
        row = self.counts / self.total
        return _Jacobian(Linearisation(loss - sigma * gain, -h, sigma * m, self.counts, -self.pace * m, row))


class _Jacobian:
    """Stands for J in the one expression that Radau forms with it, `shift * I - J`. It holds −J."""

    __array_ufunc__ = None

    def __init__(self, negative: Linearisation) -> None:
        self.negative = negative

    def __rsub__(self, shift: complex) -> Linearisation:
        return self.negative._replace(diagonal=self.negative.diagonal + shift)


def _stepper(equation: _Equation, start: Array, end: float, tolerance: float) -> Any:
    from scipy.integrate import Radau
    from scipy.sparse import csc_matrix

    # Radau takes only a dense or a sparse Jacobian, so it is given an empty one, and then the kernel's algebra.
    empty = csc_matrix((len(start), len(start)))
    floor = 1e-6 * tolerance * equation.total / equation.counts.sum()
    stepper = Radau(equation.rate, 0.0, start, end, rtol=tolerance, atol=floor, jac=empty)
    stepper.I, stepper.J = 1.0, equation.jacobian(0.0, start)
    stepper.jac = lambda t, m, _: equation.jacobian(t, m)
    stepper.lu, stepper.solve_lu = equation.kernel.solver, operator.call
    return stepper


def integrate(
    system: System,
    levels: Levels,
    start: Array,
    times: Array,
    loss: float,
    tolerance: float,
    progress: Callable[[float], None] | None,
) -> Trajectory:
    """Return the occupations of the levels at the given times."""
    kernel, sigma, strength = choose_kernel(levels, system.spectrum), system.sigma, system.values["chi"] ** 2
    total, clock = float(levels.counts @ start), strength * times
    states, milestones = np.tile(start, (len(times), 1)), [start]
    if total > 0 and clock.max() > 0 and kernel.largest > 0:
        equation = _Equation(kernel, levels.counts, sigma, loss / strength, start)
        with np.errstate(all="ignore"):
            stepper = _stepper(equation, start, clock.max(), tolerance)
            first, marked, steps = stepper.h_abs, 0.0, 0
            while stepper.status == "running":
                failure, steps = stepper.step(), steps + 1
                if failure or steps > 200_000:
                    raise SolverError(
                        f"the integration stopped at t = {stepper.t / strength:.6g}: {failure or 'too many steps'}"
                    )
                if np.any(passed := (clock > stepper.t_old) & (clock <= stepper.t)):
                    states[passed] = stepper.dense_output()(clock[passed]).T
                if system.is_continuum and stepper.t > 2 * marked:
                    milestones.append(stepper.y)
                    marked = stepper.t
                if progress is not None:
                    progress(math.log1p(stepper.t / first) / math.log1p(clock.max() / first))
    shares = states @ levels.counts / total if total > 0 else np.ones(len(times))
    drift, states = float(np.abs(shares - 1).max()), states / shares[:, None]
    survivors = np.exp(-loss * times)[:, None]
    occupations = np.clip(states * survivors, 0, 1 if sigma < 0 else None)
    if not np.abs(occupations - states * survivors).max() <= 100 * tolerance * start.max():
        raise SolverError("the integration left the range of the occupations: lower the tolerance")
    return Trajectory(occupations, np.array(milestones), total, drift, f"Radau, {kernel.method}")
