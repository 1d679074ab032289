"""The Floquet modes to the rounding: a guess from time steps, which are halved until Newton's method accepts it."""

from functools import lru_cache

from symkin.errors import SolverError
from symkin.model.floquet.harmonics import FAINTEST, FloquetEquation
from symkin.model.floquet.propagation import propagated_modes
from symkin.model.floquet.refinement import Refined, refined
from symkin.model.floquet.sizes import checked_harmonics, expected_harmonics, fast_grid, most_steps

_GUESSED = 1e-5  # the guess leaves out harmonics below this, as its time steps are no better
_ALIASED = 1e-3  # a guess whose outermost harmonics are above this has too few samples


@lru_cache(maxsize=1)  # a sweep over the reservoirs or the filling asks for the same modes at each point
def solved(equation: FloquetEquation) -> Refined:
    """Return the modes with all harmonics down to FAINTEST, and an odd number of them."""
    count = checked_harmonics(expected_harmonics(equation, FAINTEST), equation)
    samples, substeps = fast_grid(expected_harmonics(equation, _GUESSED)), 1
    while samples * substeps <= most_steps(equation):
        guess = propagated_modes(equation, samples=samples, substeps=substeps)
        if (found := refined(equation, guess, count=max(count, samples))) is not None:
            return found
        if guess.reach(_ALIASED) >= samples // 2 - 1:
            samples = checked_harmonics(2 * samples, equation)
        else:
            substeps *= 2
    raise SolverError("the Floquet modes did not converge within the limit of time steps: raise the drive's frequency")
