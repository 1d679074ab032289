"""Means and covariances of occupations, by level and by mode.

The g modes of a degenerate level have no preferred basis. Averaged over all its bases, a level that holds M particles
has ⟨n_k⟩ = ⟨M⟩/g and, for k ≠ k', ⟨n_k n_k'⟩ = ⟨M(M − 1)⟩/(g(g + σ)). With rates that are the same for all modes of a
level, the rate equation gives just these values.
"""

from dataclasses import dataclass, replace

import numpy as np

from symkin._types import Array, Mask
from symkin.master_equation.states import States
from symkin.model.levels import Levels

# A smaller occupation is not resolved. Errors are weighted with its inverse, whose square must not overflow in a norm.
EMPTY = 1e-100
# Probabilities are kept above this, since they are divided by. It is far too small to show in an occupation of EMPTY.
LEAST_PROBABILITY = 1e-250
# The relative error up to which a quantity that `error` does not cover passes, as for the kinetic equation.
RESOLVED = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class OccupationMoments:
    """`error` estimates the largest relative error of a mean. Only a sample has the two kinds of standard errors.

    `distribution` is the many-body state, if one was solved for, in the numbering of its equation.
    """

    means: Array
    covariances: Array
    error: float
    standard_errors: Array | None = None
    variance_errors: Array | None = None
    distribution: Array | None = None

    @property
    def variances(self) -> Array:
        return self.covariances.diagonal()

    def emptied(self, is_empty: Mask) -> "OccupationMoments":
        """Give zeros to the levels that hold only rounding."""
        covariances = np.where(is_empty[:, None] | is_empty, 0.0, self.covariances)
        return replace(self, means=np.where(is_empty, 0.0, self.means), covariances=covariances)

    def by_mode(self, levels: Levels, sigma: int) -> "OccupationMoments":
        """Share out the moments of whole levels among their modes."""
        g = levels.counts
        n = self.means / g
        between = self.covariances / np.outer(g, g)
        # Given M, a mode has the mean M/g and the variance (M/g)(1 + σM/g)(g − 1)/(g + σ).
        spread = np.maximum(n * (1 + sigma * n) + sigma * between.diagonal(), 0)
        sharing = np.divide(1, g + sigma, out=np.zeros_like(g), where=g > 1)
        covariances = levels.per_mode(levels.per_mode(between - np.diag(spread * sharing)).T)
        np.fill_diagonal(covariances, levels.per_mode(between.diagonal() + (g - 1) * spread * sharing))
        shared = replace(self, means=levels.per_mode(n), covariances=covariances)
        if self.standard_errors is None or self.variance_errors is None:
            return shared
        errors, weight = self.standard_errors / g, (g - 1) * sharing
        of_variances = (1 + sigma * weight) * self.variance_errors / g**2 + weight * np.abs(1 + 2 * sigma * n) * errors
        return replace(shared, standard_errors=levels.per_mode(errors), variance_errors=levels.per_mode(of_variances))


def level_moments(
    states: States, weights: Array, *, levels: Levels, is_of_holes: bool, error: float
) -> OccupationMoments:
    """Return the moments of whole levels, from the `weights` of `states` that tell all modes apart."""
    whole, excess, covariances = states.moments(weights)
    means = (1 - whole) - excess if is_of_holes else whole + excess
    return OccupationMoments(
        means=levels.sums(np.where(means < EMPTY, 0.0, means)),
        covariances=levels.sums(levels.sums(covariances, axis=0)),
        error=error,
    )


def relative_change(new: Array, old: Array) -> float:
    """Return the largest relative difference of two sets of means, leaving out those that underflow."""
    sizes = np.maximum(np.abs(new), np.abs(old))
    return float(np.max(np.abs(new - old) / np.maximum(sizes, EMPTY)))
