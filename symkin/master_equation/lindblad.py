"""The steady state of the weak-coupling master equation of Davies, Commun. Math. Phys. 39, 91 (1974).

It is found by iterative refinement, once from the mean field and once from a random state. A symmetry of the jump
operators keeps the two apart, which is how several steady states show themselves.

A small last step does not prove a small error, as a slow change can hide in the rounding of fast ones. So the equation
is then disturbed by its rounding, and by the error of the Lamb shift, to see how far the state follows.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from symkin import limits
from symkin._types import Array, Indices, Matrix, Progress
from symkin.connectivity import linked_groups
from symkin.errors import InputError, SolverError
from symkin.master_equation.basins import basins_of
from symkin.master_equation.elimination import stationary
from symkin.master_equation.jumps import Jumps, whole_particles
from symkin.master_equation.lamb_shift import LambShift
from symkin.master_equation.liouvillian import Liouvillian
from symkin.master_equation.moments import EMPTY, OccupationMoments, level_moments
from symkin.master_equation.rates import TOLERANCE, size_refusal, solve_rates
from symkin.master_equation.refinement import importance, product_state, refined
from symkin.master_equation.states import States
from symkin.master_equation.step import RelaxingStep
from symkin.master_equation.transitions import Transitions
from symkin.model.reservoirs import Bath
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

# Of refinement. One that works gains digits in each round, so this only ends one that has stalled.
_ROUNDS = 20
_PLAIN_STEPS = 500  # damped steps before a second try from the random state: a free choice, bounded by their cost
# The last change in a solution that is only compared with another. It need not be below `_DIFFERENT`.
_ROUGH = 1e-5
# A rough solution leaves a residual of some hundred roundings as it is: with several steady states, solving for
# rounding would move it among them.
_ROUGH_RESIDUAL = 3e-14
_DIFFERENT = 1e-5  # two solutions further apart than their `_ROUGH` accuracy explains are two steady states
# An occupation that may be exactly zero has no relative error, so its error counts against this. A free choice: small
# beside a particle, and large enough that rounding meets the tolerance.
_ABSOLUTE = 1e-3
# A disturbed solution is held tighter than the `_ROUGH` at which the iteration gives up.
_RESPONSE_CHANGE = _ROUGH / 10
_ERROR_FLOOR = 10 * SUM_ROUNDING  # the sums that give the means round too, which no disturbance shows


class NotConvergedError(SolverError):
    """The iteration on the master equation failed, which says nothing against the rate equation."""


@dataclass(frozen=True, eq=False)
class MasterEquation:
    system: System
    jumps: Jumps
    wants_lamb_shift: bool

    @cached_property
    def transitions(self) -> Transitions:
        return Transitions(self.system)

    @cached_property
    def liouvillian(self) -> Liouvillian:
        # One particle has no statistics.
        return Liouvillian(self.transitions, self.system.sigma or 1, whole_particles(self.system))

    @cached_property
    def lamb_shift(self) -> LambShift:
        return LambShift.of(self.transitions) if self.wants_lamb_shift else LambShift(values={}, errors={}, missing=[])

    @cached_property
    def is_rate_equation(self) -> bool:
        """Whether no coherence can arise."""
        particles = self.liouvillian.states.particles
        if particles == 0 or (particles == 1 and not self.transitions.is_degenerate):
            return True
        return not self.transitions.can_interfere

    @property
    def has_coherences(self) -> bool:
        """Whether the model has a master equation, of whatever size, that is not the rate equation."""
        is_quantum = self.system.sigma != 0 or self.system.particles <= 1
        return self.transitions.has_operators and is_quantum and not self.is_rate_equation

    @cached_property
    def refusal(self) -> str | None:
        """Why this model has no master equation, or one that is too large."""
        if not self.transitions.has_operators:
            return "the uniform coupling and given rates have no operators on sites, and so no master equation"
        if self.system.sigma == 0 and self.system.particles > 1:
            return "several classical particles have no quantum state, and so no master equation"
        if self.is_rate_equation:
            return size_refusal(self.jumps)
        if not self.liouvillian.fits:
            return f"the master equation is past the limit of {limits.LINDBLAD_TERMS:,} terms"
        return None

    def _lumpings(self) -> list[Indices]:
        """Number the states by their particles in each basin, with and without the jumps within levels in mind."""
        liouvillian, network = self.liouvillian, self.system.network
        jumps = replace(self.jumps.of_holes() if liouvillian.is_of_holes else self.jumps, sigma=liouvillian.sigma)
        if not jumps.is_active.all():
            return [np.zeros(liouvillian.states.count, dtype=np.intp)]
        found = []
        for within in (network.matrix().diagonal() * network.unit / jumps.unit, 0.0):
            basins = basins_of(jumps, within=within)
            members = network.levels.per_mode(basins.members.T).T
            found.append(States(basins.capacities, jumps.particles).number(liouvillian.states.occupations @ members))
        return found[:1] if np.array_equal(found[0], found[1]) else found

    def _populations(self, progress: Progress) -> tuple[Array, Array, float]:
        *first, last = self._lumpings()
        for lumps in first:
            with suppress(SolverError):  # jumps within a level need not mix it
                return _Iteration(self, lumps).populations(progress)
        return _Iteration(self, last).populations(progress)

    def solve(self, progress: Progress | None = None) -> OccupationMoments:
        """Return the moments of all levels."""
        if self.refusal:
            raise InputError(f"{self.refusal}: use --method {'sample' if size_refusal(self.jumps) else 'rates'}")
        if self.is_rate_equation:
            return solve_rates(self.jumps, progress)
        p, rho, error = self._populations(progress or (lambda _: None))
        states, is_of_holes = self.liouvillian.states, self.liouvillian.is_of_holes
        moments = level_moments(states, p, levels=self.system.levels, is_of_holes=is_of_holes, error=error)
        return replace(moments, distribution=rho)


class _Iteration:
    """The unknowns x belong to the pairs of states (`left`, `right`). Those at `diagonal` are the populations."""

    def __init__(self, equation: MasterEquation, lumps: Indices) -> None:
        liouvillian, jumps, levels = equation.liouvillian, equation.jumps, equation.system.levels
        self.states = liouvillian.states
        self.left, self.right = liouvillian.blocks.pairs()
        self.diagonal = liouvillian.blocks.pair(np.arange(self.states.count), np.arange(self.states.count))
        self.liouvillian, self.lamb_shift = liouvillian, equation.lamb_shift
        self.dissipator = liouvillian.dissipator()
        self.into_populations = self.dissipator[self.diagonal].tocoo()
        self.hamiltonian = self._hamiltonian(self.lamb_shift.values)
        self.least = levels.per_mode(np.where(jumps.is_active, EMPTY, _ABSOLUTE))
        odds = np.where(jumps.fixed > 0, 1 / EMPTY, EMPTY)
        odds[jumps.is_active] = jumps.odds
        odds = levels.per_mode(1 / odds if liouvillian.is_of_holes else odds)
        self.start = product_state(self.states, liouvillian.sigma, np.ones_like(odds), odds)
        self.lumps = lumps if self.hamiltonian is None else self._joined(lumps, self.hamiltonian)

    def _hamiltonian(self, values: dict[Bath, Array]) -> Matrix | None:
        return self.liouvillian.lamb_shift(values) if values else None

    def _step(self, hamiltonian: Matrix | None, *, held: int | None = None) -> RelaxingStep:
        return RelaxingStep(self.liouvillian.blocks, self.dissipator, hamiltonian, held=held)

    def _joined(self, lumps: Indices, hamiltonian: Matrix) -> Indices:
        """Join the lumps that the Lamb shift links: it moves pairs of particles across gaps that no jump crosses."""
        ends = lumps[self.left[hamiltonian != 0]], lumps[self.right[hamiltonian != 0]]
        links = csr_array((np.ones(len(ends[0])), ends), shape=(lumps.max() + 1,) * 2)
        return linked_groups(links)[lumps]

    def _for_pairs(self, values: Array) -> Array:
        roots = np.sqrt(values)
        return np.asarray(roots[self.left] * roots[self.right])

    def _rebalanced(self, x: Array) -> Array:
        """Solve for the particle numbers of the basins, with the state at each set of numbers as it is."""
        shares, terms = np.bincount(self.lumps, x[self.diagonal]), self.into_populations
        if len(shares) == 1 or shares.min() <= 0:
            return x
        rates, sources = np.zeros((len(shares), len(shares))), self.lumps[self.left[terms.col]]
        np.add.at(rates, (self.lumps[terms.row], sources), terms.data * x[terms.col] / shares[sources])
        with np.errstate(all="ignore"):  # coherences can make some of these rates negative
            factors = stationary(rates) / shares
        return x * self._for_pairs(np.maximum(factors, EMPTY)[self.lumps]) if factors.min() >= 0 else x

    def _settled(
        self, step: Callable[[Array], Array], x: Array, tolerance: float, least: float | Array
    ) -> tuple[Array, float]:
        """Refine until the means, down to `least`, change by less than the tolerance. Return x and the last change."""
        occupations, change = self.states.occupations, np.inf
        enough = _ROUGH_RESIDUAL if tolerance >= _ROUGH else 0
        x = self._rebalanced(x)
        for _ in range(_ROUNDS):
            earlier, p = x[self.diagonal] @ occupations, np.abs(x[self.diagonal])
            shares = np.maximum(np.bincount(self.lumps, p), EMPTY)[self.lumps]
            weights = self._for_pairs(importance(self.states, p, least=least) + 1 / shares)
            x, has_converged = refined(step, x, weights, self.lumps[self.left], enough=enough)
            if not has_converged:
                change = np.inf
                break
            x = self._rebalanced(x / x[self.diagonal].sum())
            means = x[self.diagonal] @ occupations
            change = float(np.max(np.abs(means - earlier) / np.maximum(np.abs(means), least)))
            if change < tolerance:
                break
        if not change < _ROUGH:
            raise NotConvergedError("the master equation relaxes too slowly for its iteration: use --method rates")
        return x, change

    def _from_random_state(self, x: Array) -> Array:
        """Solve again. A full step would swell a cold ground state, which all but never decays, over any dark state."""
        vector = np.random.default_rng(0).normal(size=(self.states.count, 2)) @ [1, 1j]
        pure = vector[self.left] * vector[self.right].conj() / np.vdot(vector, vector)
        step = self._step(self.hamiltonian, held=int(self.diagonal[np.argmax(x[self.diagonal])]))
        start = pure.real + pure.imag
        with suppress(NotConvergedError):
            return self._settled(step, start, _ROUGH, _ABSOLUTE)[0]
        for _ in range(_PLAIN_STEPS):  # they drain states whose rates differ too widely for a Krylov method
            start = (start + step(start)) / 2
        return self._settled(step, start / start[self.diagonal].sum(), _ROUGH, _ABSOLUTE)[0]

    def _response(self, x: Array, values: dict[Bath, Array]) -> float:
        """Return the largest relative change of a mean with these `values` of s, and with another rounding."""
        step = self._step(self._hamiltonian(values))
        rounding = SUM_ROUNDING * np.random.default_rng(0).uniform(-1, 1, len(x))
        moved, _ = self._settled(lambda y: step(y) + rounding * y, x, _RESPONSE_CHANGE, self.least)
        means, others = (y[self.diagonal] @ self.states.occupations for y in (x, moved))
        return float(np.max(np.abs(others - means) / np.maximum(np.abs(means), self.least)))

    def populations(self, progress: Progress) -> tuple[Array, Array, float]:
        """Return the probabilities of the states, all of x, and an estimate of the largest relative error of a mean."""
        step, x = self._step(self.hamiltonian), np.zeros(len(self.left))
        x[self.diagonal] = self.start
        progress(0.25)
        x, _ = self._settled(step, x, _ROUGH, self.least)
        progress(0.5)
        other = self._from_random_state(x)
        if np.abs(other - x).sum() > _DIFFERENT:
            raise SolverError(
                "the master equation has several steady states, or all but: a symmetry or a dark state keeps a memory "
                "of the start. Couple more sites, or use --method rates, which assumes that coherences are destroyed"
            )
        progress(0.75)
        x, change = self._settled(step, x, TOLERANCE / 3, self.least)
        apart = np.abs(other - x)[self.diagonal].sum()
        progress(0.9)
        response = max(self._response(x, values) for values in self.lamb_shift.within_errors())
        return np.maximum(x[self.diagonal], 0), x, float(max(change, apart) + response + _ERROR_FLOOR)
