"""The steady state of the rate equation for the probabilities of all occupation states.

Few states are eliminated. Many are solved by iterative refinement, from the product state that has the mean field's
exponents, which is already exact in thermal equilibrium. Rare exchanges between basins are beyond any residual, so the
chain of the basins' particle numbers is eliminated between the steps. Many bosons in a few levels are
preconditioned on coarser lattices of occupations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from symkin import limits
from symkin._types import Array, Indices, Progress
from symkin.errors import InputError, SolverError
from symkin.master_equation.basins import Basins, basins_of
from symkin.master_equation.elimination import ELIMINATED_STATES, birth_and_death, stationary
from symkin.master_equation.jumps import Jumps, jumps_of
from symkin.master_equation.moments import EMPTY, OccupationMoments, relative_change
from symkin.master_equation.multilevel import MarkovChain
from symkin.master_equation.refinement import SUM_ROUNDING, Preconditioner, importance, product_state, refined
from symkin.master_equation.states import States
from symkin.model.system import System

TOLERANCE = 1e-10
_FACTORISED_LEVELS = 3  # their states form a plane, on which a sparse factorisation stays sparse
_CROWDED = 4  # bosons to a level, from which coarser lattices pay
_LATTICE_RATES = 4e7  # so many, with their factors, fit into 4 GB
_PATIENCE = 40  # plain iterations that cost less than building the lattices
_FIRST_GAIN = 1e-2  # the coarser lattices are only as good as the distribution they are built from
_LATER_GAIN = 1e-4
_WORK = 4e9  # the most steps times states of one solution
_CYCLE_STEPS = 8  # a cycle through the coarser lattices costs as much as so many steps
_ROUNDS = 25
_FAILURES = 1
_LEAST_PROBABILITY = 1e-250
_USELESS_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class RateEquation:
    """The state m + e_b goes to m + e_a at the rate W_ab (m_b + 1)(g_a + σm_a)."""

    jumps: Jumps
    states: States

    @cached_property
    def _room(self) -> Array:
        return self.jumps.counts + self.jumps.sigma * self.states.fewer

    @cached_property
    def leaving(self) -> Array:
        rates = self.states.sources * (self._room @ self.jumps.rates)
        return np.maximum(np.bincount(self.states.raised.ravel(), rates.ravel()), _LEAST_PROBABILITY)

    def _by_entry(self, factors: Array) -> csr_array:
        """Return the matrix that takes p to factors[m, k]·p[m + e_k]."""
        indices, starts = self.states.raised.ravel().astype(np.int32), np.arange(factors.size + 1, dtype=np.int32)
        return csr_array((factors.ravel(), indices, starts), shape=(factors.size, self.states.count))

    @cached_property
    def _take(self) -> csr_array:
        return self._by_entry(self.states.sources)

    @cached_property
    def _put(self) -> csc_array:
        return self._by_entry(self._room / self.leaving[self.states.raised]).T

    def step(self, p: Array) -> Array:
        """Return the flow into each state, over its rate of leaving."""
        taken = (self._take @ p).reshape(self._room.shape)
        return np.asarray(self._put @ (taken @ self.jumps.rates.T).ravel())

    def matrix(self) -> csc_array:
        """Return all rates, from column to row."""
        rates = self._room[:, :, None] * self.jumps.rates * self.states.sources[:, None, :]
        m, to, source = np.nonzero(rates)
        places = self.states.raised[m, to], self.states.raised[m, source]
        return csc_array((rates[m, to, source], places), shape=(self.states.count,) * 2)

    def flows(self, p: Array) -> Array:
        """Return the mean number of jumps in unit time, from column to row."""
        return np.asarray(self.jumps.rates * (self._room.T @ (p[self.states.raised] * self.states.sources)))

    @cached_property
    def basins(self) -> Basins:
        return basins_of(self.jumps)

    @cached_property
    def _coarse(self) -> States:
        return States(self.basins.capacities, self.states.particles)

    @cached_property
    def lumps(self) -> Indices:
        """The states, numbered by their particles in each basin."""
        return self._coarse.number(self.states.occupations @ self.basins.members)

    def rebalanced(self, p: Array) -> Array:
        """Solve for the probabilities of the lumps, with the distribution within each as it is."""
        states, coarse, members = self.states, self._coarse, self.basins.members
        if coarse.count == 1:
            return p
        raised = coarse.raised[coarse.number(states.fewer @ members)]
        within = p / np.bincount(self.lumps, p)[self.lumps]
        taken = within[states.raised] * states.sources
        rates = np.zeros((coarse.count, coarse.count))
        for basin, is_inside in enumerate(members.T > 0):
            flows = (taken[:, is_inside] @ self.jumps.rates[:, is_inside].T * self._room) @ members
            np.add.at(rates, (raised, raised[:, [basin]]), flows)
        return _normalised(within * stationary(rates)[self.lumps])


def _normalised(p: Array) -> Array:
    p = np.abs(p)
    return np.asarray(np.maximum(p / p.sum(), _LEAST_PROBABILITY))


def _factorised_step(equation: RateEquation) -> Callable[[Array, Array], tuple[Array, bool]]:
    """Return a step of inverse iteration. Its shift makes the matrix regular, and keeps all probabilities positive."""
    shift = 100 * SUM_ROUNDING * equation.leaving
    matrix = csc_array(diags_array(equation.leaving + shift) - equation.matrix())
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda p, _weights: (factors.solve(shift * p), True)


def _too_slow(states: States) -> SolverError:
    return SolverError(
        f"the rate equation on {states.count:,} states relaxes too slowly for its iteration: use --method sample, "
        f"or lower N or L to at most {ELIMINATED_STATES} states, which are solved at any stiffness"
    )


class _Refiner:
    """Steps of refinement, within a fixed amount of work: plain while they are quick, then on coarser lattices."""

    def __init__(self, equation: RateEquation) -> None:
        self._equation, self._work, self._gain = equation, 0, _FIRST_GAIN
        states, levels = equation.states, len(equation.jumps.counts)
        is_crowded = equation.jumps.sigma > 0 and states.particles >= _CROWDED * levels
        fits = states.count * levels * (levels - 1) <= _LATTICE_RATES
        self._has_lattice = is_crowded and fits and not equation.lumps.any()
        self._is_quick = True

    @cached_property
    def _lattice(self) -> MarkovChain:
        """The coordinates are all occupations but the largest."""
        states, jumps = self._equation.states, self._equation.jumps
        sites = np.delete(states.occupations.toarray(), np.argmax(jumps.counts * jumps.guess), axis=1)
        return MarkovChain(self._equation.matrix(), sites.astype(np.intp))

    def _counted(self, function: Callable[[Array], Array], steps: int) -> Callable[[Array], Array]:
        def counted(vector: Array) -> Array:
            self._work += steps * len(vector)
            if self._work > _WORK:
                raise _too_slow(self._equation.states)
            return function(vector)

        return counted

    def __call__(self, p: Array, weights: Array) -> tuple[Array, bool]:
        step, lumps = self._counted(self._equation.step, 1), self._equation.lumps
        if self._has_lattice and self._is_quick:
            better, self._is_quick = refined(step, p, weights, lumps, patience=_PATIENCE)
            if self._is_quick:
                return better, True
        if self._has_lattice:
            inverse = self._counted(self._lattice.inverse(p), _CYCLE_STEPS)
            preconditioner = Preconditioner(inverse=inverse, leaving=self._lattice.leaving, gain=self._gain)
            better, has_converged = refined(step, p, weights, lumps, preconditioner=preconditioner)
            self._gain = _LATER_GAIN
            if has_converged:
                return better, True
            self._has_lattice = False
        return refined(step, p, weights, lumps)


def _iterated(equation: RateEquation, progress: Progress | None) -> tuple[Array, float]:
    """The error is the last change, or what is left of the imbalance of a set of levels, or of rounding."""
    states, jumps, lumps = equation.states, equation.jumps, equation.lumps
    p = equation.rebalanced(_normalised(product_state(states, jumps.sigma, jumps.counts, jumps.odds)))
    refine = _factorised_step(equation) if len(states.capacities) <= _FACTORISED_LEVELS else _Refiner(equation)
    means, error, failures = p @ states.occupations, np.inf, 0
    for _ in range(_ROUNDS):
        weights = importance(states, p, least=EMPTY) + 1 / np.maximum(np.bincount(lumps, p), EMPTY)[lumps]
        better, has_converged = refine(p, weights)
        p = equation.rebalanced(_normalised(better))
        means, earlier = p @ states.occupations, means
        error = max(relative_change(means, earlier), equation.basins.imbalance(equation.flows(p), EMPTY))
        if not has_converged:
            error, failures = np.inf, failures + 1
        if progress is not None:
            progress(float(np.clip(np.log(error + SUM_ROUNDING) / np.log(TOLERANCE), 0, 1)))
        if error < TOLERANCE / 3 or failures > _FAILURES:
            break
    return p, error + SUM_ROUNDING * states.particles / equation.basins.weakest


def probabilities(jumps: Jumps, progress: Progress | None = None) -> tuple[States, Array, float]:
    """Return the states, their probabilities, and an estimate of the largest relative error of a mean."""
    states = States(jumps.capacities, jumps.particles)
    equation = RateEquation(jumps, states)
    if len(jumps.counts) == 2:
        matrix = equation.matrix()
        return states, birth_and_death(matrix.diagonal(-1), matrix.diagonal(1)), SUM_ROUNDING * (10 + states.count**0.5)
    if states.count <= ELIMINATED_STATES:
        return states, stationary(equation.matrix().toarray()), SUM_ROUNDING * (10 + states.count**0.5)
    p, error = _iterated(equation, progress)
    if not error < _USELESS_ERROR:
        raise _too_slow(states)
    return states, p, error


def _independent(jumps: Jumps) -> OccupationMoments:
    """Classical particles do not notice each other, so their distribution is multinomial."""
    p = stationary(jumps.counts[:, None] * jumps.rates)
    covariances = -np.outer(p, p)
    np.fill_diagonal(covariances, 0)
    np.fill_diagonal(covariances, -covariances.sum(axis=0))
    error = SUM_ROUNDING * (10 + len(p) ** 0.5)
    return OccupationMoments(means=jumps.particles * p, covariances=jumps.particles * covariances, error=error)


def size_refusal(jumps: Jumps) -> str | None:
    """Return why the rate equation is too large, if it is."""
    if jumps.sigma == 0 or jumps.state_count <= limits.RATE_STATES:
        return None
    digits = len(f"{jumps.state_count:x}") * np.log10(16)
    count = f"{jumps.state_count:,}" if digits < 15 else f"about 1e{digits:.0f}"
    return f"{count} states are past the limit of {limits.RATE_STATES:,} for the rate equation"


def solve_rates(jumps: Jumps, progress: Progress | None = None) -> OccupationMoments:
    """Return the moments of all levels."""
    if refusal := size_refusal(jumps):
        raise InputError(f"{refusal}: use symkin exact --method sample")
    if not len(jumps.counts):
        return jumps.in_all_levels(OccupationMoments(means=np.zeros(0), covariances=np.zeros((0, 0)), error=0.0))
    if jumps.sigma == 0:
        return jumps.in_all_levels(_independent(jumps))
    has_fewer_holes = jumps.sigma < 0 and 2 * jumps.particles > jumps.counts.sum()
    states, p, error = probabilities(jumps.of_holes() if has_fewer_holes else jumps, progress)
    whole, excess, covariances = states.moments(p)
    means = (jumps.counts - whole) - excess if has_fewer_holes else whole + excess
    return jumps.in_all_levels(
        OccupationMoments(means=np.where(means < EMPTY, 0.0, means), covariances=covariances, error=error)
    )


def rate_equation_moments(system: System) -> OccupationMoments:
    """Return the means, variances and correlations of the rate equation, by mode."""
    return solve_rates(jumps_of(system)).by_mode(system.levels, system.sigma)
