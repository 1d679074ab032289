"""Which of several steady states to return: the one that `evolve` reaches from its usual start.

Bosons can have several, and with a process so can any particles. Newton's method finds any root. So the root is put to
ever dearer tests: a proof that it attracts all states; rough drifts from several starts, and its eigenvalues; and, if
these leave a doubt, an accurate integration in time.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symkin._types import Array
from symkin.errors import InputError, SolverError
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.kernels.choice import dense_kernel
from symkin.kinetic.kernels.dense import DenseKernel
from symkin.kinetic.kernels.stacked import StackedKernel
from symkin.kinetic.steady import pumped
from symkin.kinetic.steady.drift import drift, is_near
from symkin.kinetic.steady.stability import attracts_all, crowded_starts, drifts, is_stable, usual_start
from symkin.kinetic.steady.strategy import Solution
from symkin.kinetic.stepping.problem import InitialValueProblem
from symkin.kinetic.stepping.stepper import Stepper
from symkin.model.network import Network

UNSTABLE = "the steady state is unstable, and no stable one was found: follow the particles with evolve"
TESTED_LEVELS = 1000  # up to which all eigenvalues take about a second. Beyond, the relaxation rate tests a root

# Up to here a stable root of a closed system is also approached in time. It is the size up to which the kernel is
# always dense: beyond it, a factorisation for each step would cost far more than the solution did.
_SEARCHED_LEVELS = 300
_SAMPLED_LEVELS = 100  # evenly spaced, and as many of the fullest, stand for smooth rates at the cost of a small matrix
# Limits of cost. The first is paid by closed systems that never rest, and the second only where there is a doubt or a
# pump, whose bosons must also grow through many decades.
_QUICK_STEPS, _DRIFT_STEPS = 150, 600
_ACCURATE_STEPS = 200  # they follow about as many periods of oscillating condensates
_ACCURACY = 1e-5  # enough to end in the right basin, and loose enough for long steps
_LONG_TIME = 1e12  # over the time of the fastest rate: slower rates are not resolved beside it


def is_proved_alone(network: Network, equation: KineticEquation, n: Array) -> bool:
    """Tell whether the state attracts all others. Rates in the low-rank form are smooth, and a sample tells."""
    if isinstance(equation.kernel, DenseKernel):
        return bool(attracts_all(equation, equation.kernel.rates, n))
    evenly = np.linspace(0, len(n) - 1, _SAMPLED_LEVELS).astype(int)
    rows = np.union1d(evenly, np.argsort(n)[-_SAMPLED_LEVELS:])
    energies = network.levels.energies[rows]
    rates = np.zeros((len(rows), len(rows)))
    for channel in network.scatterings:
        factors = channel.overlap.factors[:, rows]
        rates += factors.T @ factors * channel.noise(energies - energies[:, None])
    return bool(attracts_all(equation, rates, n[rows]))


def _settles_elsewhere(equation: KineticEquation, n: Array) -> bool:
    """Tell whether a closed system drifts to another state. Very many bosons oscillate, and come to rest nowhere."""
    assert isinstance(equation.kernel, DenseKernel)
    if equation.processes:  # a stack holds scattering only
        return any(end.is_settled and not is_near(end.n, n) for end in drifts(equation, n, steps=_QUICK_STEPS))
    starts = usual_start(equation, n)
    if crowded := crowded_starts(equation, n):  # the system is small, and a stack takes all starts at the cost of one
        starts = np.array([starts, *crowded])
        kernel = StackedKernel(np.tile(equation.kernel.rates, (len(starts), 1, 1)), rank=len(n))
        equation = replace(equation, kernel=kernel, pump=np.zeros_like(starts), loss=np.zeros_like(starts))
    end = drift(equation, starts, steps=_QUICK_STEPS, goal=n)
    return bool(np.any(end.is_settled & ~is_near(end.n, n)))


def _followed(network: Network, equation: KineticEquation, start: Array) -> Array:
    """Return the occupations after a long time, or as far as a limited number of accurate steps gets."""
    state = equation.state(start)
    fastest = max(equation.rates(state).loss.max(), equation.exchange_rates(state).gain.max())
    if not fastest > 0:
        return start
    stepper = Stepper(InitialValueProblem(network, _ACCURACY), start, end=_LONG_TIME / fastest, tolerance=_ACCURACY)
    with suppress(SolverError):  # from a runaway, or an exchange that is too slow, the drift goes on
        for _ in range(_ACCURATE_STEPS):
            if stepper.t < stepper.end:
                stepper.advance()
    return np.maximum(stepper.y, 0)


def _distinct(candidates: list[Solution | None]) -> list[Solution]:
    roots: list[Solution] = []
    for root in filter(None, candidates):
        if not any(is_near(root.state.n, other.state.n) for other in roots):
            roots.append(root)
    return roots


@dataclass(frozen=True, kw_only=True)
class Search:
    """`solve` returns the root next to a start."""

    network: Network
    equation: KineticEquation
    solve: Callable[[State], Solution]

    @cached_property
    def _dense(self) -> KineticEquation:
        if self.equation.kernel.is_dense:
            return self.equation
        return KineticEquation.of(self.network, dense_kernel(self.network))

    def _is_stable(self, root: Solution) -> bool:
        return len(root.state.n) > TESTED_LEVELS or bool(is_stable(self._dense, root.state.n))

    def _is_plain(self, root: Solution) -> bool:
        """Tell whether the quick tests leave no doubt."""
        n = root.state.n
        if not (n * self.equation.state(n).h).any() or is_proved_alone(self.network, self.equation, n):
            return True
        if not self._is_stable(root):
            return False
        if not self.equation.conserves_particles:
            return all(is_near(end.n, n) for end in drifts(self.equation, n, steps=_DRIFT_STEPS))
        return len(n) > _SEARCHED_LEVELS or not _settles_elsewhere(self._dense, n)

    def _root_from(self, start: Array, known: Solution | None) -> tuple[Solution | None, bool]:
        """Return the root at which a drift ends, if it does, and whether the bosons grow without end instead."""
        end = drift(self.equation, start, steps=_DRIFT_STEPS, goal=None if known is None else known.state.n)
        if known is not None and is_near(end.n, known.state.n):
            return known, False
        if end.is_settled:
            with suppress(InputError, SolverError):
                return self.solve(self.equation.state(end.n)), False
        return None, bool(end.has_run_away)

    def _described(self, root: Solution) -> str:
        held = self.equation.counts * root.state.n
        if not self.equation.conserves_particles:
            return f"{held.sum():.6g} particles{' in each mode' if self.network.is_continuum else ''}"
        return f"the largest occupation {root.state.n.max():.6g}"

    @np.errstate(all="ignore")
    def chosen(self, first: Solution | None, *, particles: float) -> tuple[Solution | None, str]:
        """Given Newton's root, if it found one, return the state to report, and what its user must be warned of.

        The number of `particles` counts only if it is conserved.
        """
        if first is not None and self._is_plain(first):
            return first, ""
        equation = self.equation
        filling = particles / equation.counts.sum() if equation.conserves_particles else 0.0
        known = np.full(len(equation.counts), filling) if first is None else first.state.n
        end = _followed(self.network, equation, usual_start(equation, known))
        reached, has_run_away = self._root_from(end, first)
        known = known if reached is None else reached.state.n
        others = [self._root_from(start, reached or first)[0] for start in crowded_starts(equation, known)]
        roots = _distinct([reached, first, *others])
        if stable := list(filter(self._is_stable, roots)):
            return stable[0], self._doubt(stable, reached=reached, has_run_away=has_run_away)
        if has_run_away:
            raise pumped.endless_growth()
        return (roots[0], UNSTABLE) if roots else (None, "")

    def _doubt(self, stable: list[Solution], *, reached: Solution | None, has_run_away: bool) -> str:
        """Return the warning that goes with the first of the stable roots, given what the usual start led to."""
        start = "a uniform start" if self.equation.conserves_particles else "an empty start"
        if has_run_away or (reached is not None and stable[0] is not reached):
            who = "bosons" if self.equation.sigma > 0 else "particles"
            fate = "grow without end" if has_run_away else "do not settle in it"
            return f"the steady state is stable, but from {start} the {who} {fate}: follow them with evolve"
        if len(stable) == 1:
            return ""
        which = f"This one is reached from {start}" if reached is not None else f"Neither was reached from {start}"
        return (
            f"there is a second stable steady state, with {self._described(stable[1])}. {which}; evolve follows "
            "any other start"
        )
