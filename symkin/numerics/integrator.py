"""SciPy's implicit Runge-Kutta method (Radau), with the analytic Jacobian in the form that the kernel can solve."""

import math
import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symkin._types import Array, Progress
from symkin.errors import SolverError
from symkin.model.network import Network
from symkin.numerics.equation import KineticEquation
from symkin.numerics.kernels.protocol import Linearisation


class Trajectory(NamedTuple):
    occupations: Array
    milestones: Array  # states on the way, about three to a decade of time, for a continuum
    particles: float
    drift: float
    method: str


class _Equation:
    """The equation for m = n·exp(Γt) if the loss Γ is uniform and there is no pump, and otherwise for n itself.

    For m the loss only weakens σ, and the total is conserved. Rounding would let it wander over long runs, so a term
    that is zero on the true solution pulls it back. That term also makes the Jacobian regular, which allows very long
    steps.
    """

    def __init__(self, equation: KineticEquation, start: Array) -> None:
        self.is_conserving = not equation.pump.any() and np.ptp(equation.loss) == 0
        self.decay = float(equation.loss[0]) if self.is_conserving else 0.0
        self.kinetic = replace(equation, loss=equation.loss - self.decay)
        self.counts, self.total = equation.counts, float(equation.counts @ start)
        self.pace = float(equation.kernel.sums(self.counts, self.counts)[1].mean())

    def _at(self, t: float) -> KineticEquation:
        return (
            replace(self.kinetic, sigma=self.kinetic.sigma * math.exp(-self.decay * t)) if self.decay else self.kinetic
        )

    def rate(self, t: float, m: Array) -> Array:
        equation = self._at(t)
        flow = equation.flow(equation.state(m))
        return flow + self.pace * m * (1 - self.counts @ m / self.total) if self.is_conserving else flow

    def jacobian(self, t: float, m: Array) -> "_Jacobian":
        equation = self._at(t)
        state = equation.state(m)
        negative = equation.jacobian(state, equation.rates(state), inflow=-1, outflow=-1)
        if self.is_conserving:
            negative = negative._replace(column=-self.pace * m, row=self.counts / self.total)
        return _Jacobian(negative)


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
    kinetic = equation.kinetic
    pumped = float(equation.counts @ kinetic.pump) / max(1 / end, kinetic.loss.max(), kinetic.pump.max())
    floor = 1e-6 * tolerance * max(equation.total, pumped) / equation.counts.sum()
    stepper = Radau(equation.rate, 0.0, start, end, rtol=tolerance, atol=floor, jac=empty)
    stepper.I, stepper.J = 1.0, equation.jacobian(0.0, start)
    stepper.jac = lambda t, m, _: equation.jacobian(t, m)
    stepper.lu, stepper.solve_lu = kinetic.kernel.solver, operator.call
    return stepper


def integrate(
    network: Network, start: Array, times: Array, *, tolerance: float, progress: Progress | None
) -> Trajectory:
    """Return the occupations of the levels at the given times."""
    equation, levels, sigma, strength = (
        _Equation(KineticEquation.of(network), start),
        network.levels,
        network.sigma,
        network.unit,
    )
    kernel, total, clock = equation.kinetic.kernel, equation.total, strength * times
    states, milestones = np.tile(start, (len(times), 1)), [start]
    if (total > 0 or network.pump.any()) and clock.max() > 0 and (kernel.largest > 0 or not equation.is_conserving):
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
                if network.is_continuum and stepper.t > 2 * marked:
                    milestones.append(stepper.y)
                    marked = stepper.t
                if progress is not None:
                    progress(math.log1p(stepper.t / first) / math.log1p(clock.max() / first))
    shares = states @ levels.counts / total if total > 0 and equation.is_conserving else np.ones(len(times))
    drift, states = float(np.abs(shares - 1).max()), states / shares[:, None]
    survivors = np.exp(-equation.decay * clock)[:, None]
    occupations = np.clip(states * survivors, 0, 1 if sigma < 0 else None)
    if not np.abs(occupations - states * survivors).max() <= 100 * tolerance * max(start.max(), states.max()):
        raise SolverError("the integration left the range of the occupations: lower the tolerance")
    return Trajectory(occupations, np.array(milestones), total, drift, f"Radau, {kernel.method}")
