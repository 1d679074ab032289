"""The moments of the rate equation's steady state, by the method that suits its size.

Two levels form a line of states, which has a closed solution. Few states are eliminated, and many are iterated.
"""

import numpy as np

from symkin import limits
from symkin._types import Array, Progress
from symkin.errors import InputError
from symkin.master_equation.elimination import ELIMINATED_STATES, birth_and_death, stationary
from symkin.master_equation.jumps import Jumps, jumps_of
from symkin.master_equation.moments import EMPTY, OccupationMoments
from symkin.master_equation.rate_equation import RateEquation
from symkin.master_equation.rate_iteration import iterated, too_slow
from symkin.master_equation.states import States
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

TOLERANCE = 1e-10  # that of the kinetic equation's steady state, with which the result is compared
_USELESS_ERROR = 1e-3  # sampling reaches this by default, so a worse iteration is refused in its favour
_FIXED_ROUNDINGS = 10  # a margin for those in the rates themselves, which even the smallest system has
# Those of twelve fermion modes with a free N. Where their iteration falls short, they are worth the seconds that an
# elimination takes: leads often differ by many decades from mode to mode.
LAST_RESORT_STATES = 2**12
_PRINTED_DIGITS = 15  # a longer count would only be hard to read


def _direct_error(count: int) -> float:
    """Return the relative error of a solution that subtracts nothing. Its roundings add up like a random walk."""
    return float(SUM_ROUNDING * (_FIXED_ROUNDINGS + count**0.5))


def probabilities(jumps: Jumps, progress: Progress | None = None) -> tuple[States, Array, float]:
    """Return the states, their probabilities, and an estimate of the largest relative error of a mean."""
    states = States(jumps.capacities, jumps.particles)
    equation = RateEquation(jumps, states)
    if len(jumps.counts) == 2:
        matrix = equation.matrix()
        return states, birth_and_death(matrix.diagonal(-1), matrix.diagonal(1)), _direct_error(states.count)
    if states.count <= ELIMINATED_STATES:
        return states, stationary(equation.matrix().toarray()), _direct_error(states.count)
    p, error = iterated(equation, tolerance=TOLERANCE, progress=progress)
    if jumps.is_open and states.count <= LAST_RESORT_STATES and not error < TOLERANCE:
        return states, stationary(equation.matrix().toarray()), _direct_error(states.count)
    if not error < _USELESS_ERROR:
        raise too_slow(equation)
    return states, p, error


def _independent(jumps: Jumps) -> OccupationMoments:
    """Classical particles do not notice each other, so their distribution is multinomial."""
    p = stationary(jumps.counts[:, None] * jumps.rates)
    covariances = -np.outer(p, p)
    np.fill_diagonal(covariances, 0)
    np.fill_diagonal(covariances, -covariances.sum(axis=0))
    error = _direct_error(len(p))
    return OccupationMoments(means=jumps.particles * p, covariances=jumps.particles * covariances, error=error)


def size_refusal(jumps: Jumps) -> str | None:
    """Return why the rate equation is too large, if it is."""
    if jumps.sigma == 0 or jumps.state_count <= limits.RATE_STATES:
        return None
    digits = len(f"{jumps.state_count:x}") * np.log10(16)
    count = f"{jumps.state_count:,}" if digits < _PRINTED_DIGITS else f"about 1e{digits:.0f}"
    return f"{count} states are past the limit of {limits.RATE_STATES:,} for the rate equation"


def solve_rates(jumps: Jumps, progress: Progress | None = None) -> OccupationMoments:
    """Return the moments of all levels."""
    if refusal := size_refusal(jumps):
        raise InputError(f"{refusal}: use symkin exact --method sample")
    if not len(jumps.counts):
        return jumps.in_all_levels(OccupationMoments(means=np.zeros(0), covariances=np.zeros((0, 0)), error=0.0))
    if jumps.sigma == 0:
        return jumps.in_all_levels(_independent(jumps))
    states, p, error = probabilities(jumps.of_holes() if jumps.has_fewer_holes else jumps, progress)
    whole, excess, covariances = states.moments(p)
    means = (jumps.counts - whole) - excess if jumps.has_fewer_holes else whole + excess
    means = np.where(means < EMPTY, 0.0, means)
    return jumps.in_all_levels(OccupationMoments(means=means, covariances=covariances, error=error, distribution=p))


def rate_equation_moments(system: System) -> OccupationMoments:
    """Return the means, variances and correlations of the rate equation, by mode."""
    return solve_rates(jumps_of(system)).by_mode(system.levels, system.sigma)
