"""The steady state of a rate equation with too many states to eliminate.

It is found by iterative refinement, from the product state that has the mean field's exponents, which is already exact
in thermal equilibrium. Rare exchanges between basins are beyond any residual, so the chain of the basins' particle
numbers is eliminated between the steps. That is iterative aggregation (Stewart, Introduction to the Numerical Solution
of Markov Chains, 1994, chapter 6). Many bosons in a few levels are preconditioned on coarser lattices of occupations.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from symkin._types import Array, Progress
from symkin.errors import SolverError
from symkin.master_equation.elimination import ELIMINATED_STATES
from symkin.master_equation.moments import EMPTY, relative_change
from symkin.master_equation.multilevel import MarkovChain
from symkin.master_equation.rate_equation import RateEquation, normalised
from symkin.master_equation.refinement import Preconditioner, importance, product_state, refined
from symkin.precision import SUM_ROUNDING

_MARGIN = 3  # on the tolerance, to leave room for the rounding that is added to the last change
_ROUNDS = 25  # a free bound: each round gains two digits or more, so only slow exchange between basins needs over six
_FAILURES = 1  # a step that falls short still improves the start of the next, so it gets a second chance
_WORK = 4e9  # the most steps times states of one solution: a free bound, which gives up after some minutes

FACTORISED_LEVELS = 3  # their states form a plane, on which a sparse factorisation stays sparse
_SHIFT = 100 * SUM_ROUNDING  # of the rates of leaving: just enough for no pivot to be lost in their rounding

# Coarser lattices are for bosons that circulate among a few levels, which need about N² jumps to cross their lattice.
_CROWDED = 4  # bosons to a level, from which the lattice is wide enough to be halved twice
_LATTICE_RATES = 4e7  # so many, with their factors, fit into 4 GB
_PATIENCE = 40  # plain iterations that cost less than building the lattices
# The lattices are only as good as the distribution they are built from. So little is asked of the first, and they are
# built again after every four digits.
_FIRST_GAIN, _LATER_GAIN = 1e-2, 1e-4
_CYCLE_STEPS = 8  # a cycle through the coarser lattices costs about as much as so many steps


def sparse_factors(matrix: csc_array) -> SuperLU:
    """Factorise a generator that was made regular. Its diagonal dominates, so no pivot is sought."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _factorised_step(equation: RateEquation) -> Callable[[Array, Array], tuple[Array, bool]]:
    """Return a step of inverse iteration. Its shift makes the matrix regular, and keeps all probabilities positive."""
    shift = _SHIFT * equation.leaving
    matrix = csc_array(diags_array(equation.leaving + shift) - equation.matrix())
    factors = sparse_factors(matrix)
    return lambda p, _weights: (factors.solve(shift * p), True)


def too_slow(equation: RateEquation) -> SolverError:
    advice = "use steady, or lower L or the pump" if equation.jumps.is_open else "use --method sample, or lower N or L"
    return SolverError(
        f"the rate equation on {equation.states.count:,} states relaxes too slowly for its iteration: {advice} to at "
        f"most {ELIMINATED_STATES} states, which are solved at any stiffness"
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
                raise too_slow(self._equation)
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


def iterated(equation: RateEquation, *, tolerance: float, progress: Progress | None) -> tuple[Array, float]:
    """The error is the last change, or what is left of the imbalance of a set of levels, or of rounding."""
    states, jumps, lumps = equation.states, equation.jumps, equation.lumps
    p = equation.rebalanced(normalised(product_state(states, jumps.sigmas, jumps.counts, jumps.odds)))
    refine = _factorised_step(equation) if len(states.capacities) <= FACTORISED_LEVELS else _Refiner(equation)
    means, error, failures = p @ states.occupations, np.inf, 0
    for _ in range(_ROUNDS):
        weights = importance(states, p, least=EMPTY) + 1 / np.maximum(np.bincount(lumps, p), EMPTY)[lumps]
        better, has_converged = refine(p, weights)
        p = equation.rebalanced(normalised(better))
        means, earlier = p @ states.occupations, means
        error = max(relative_change(means, earlier), equation.basins.imbalance(equation.flows(p), EMPTY))
        if not has_converged:
            error, failures = np.inf, failures + 1
        if progress is not None:
            progress(float(np.clip(np.log(error + SUM_ROUNDING) / np.log(tolerance), 0, 1)))
        if error < tolerance / _MARGIN or failures > _FAILURES:
            break
    return p, error + SUM_ROUNDING * states.particles / equation.basins.weakest
