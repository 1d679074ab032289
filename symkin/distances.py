"""Distances between two distributions. The modes run along the last axis."""

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution, filling_offset

_SMALL_DEVIATION = 0.01  # below this δ − log(1 + δ) cancels by two digits, and eight terms of its series reach rounding
_DEVIATION_SERIES = [(-1) ** k / k for k in range(9, 1, -1)]
LARGEST_EXPONENT = 1e100  # a diverged series; any bound serves that leaves its products within the range of doubles


def max_error(reference: Array, approximation: Array) -> float:
    """Return the largest relative error, over the modes that hold particles."""
    held = reference > 0
    with np.errstate(all="ignore"):
        return float(np.abs(approximation[held] / reference[held] - 1).max(initial=0))


def kl_divergence(reference: Array, approximation: Array, weights: Array) -> Array:
    """Return Σ p·log(p/p') for two distributions with the same number of particles; NaN if one is negative.

    With δ = p'/p − 1 it is Σ p·(δ − log(1 + δ)). Every term of that sum is positive, so nothing cancels, and the
    result keeps its digits far below 1e-16.
    """
    with np.errstate(all="ignore"):
        delta = (approximation - reference) / reference
        series = delta**2 * np.polyval(_DEVIATION_SERIES, delta)
        direct = delta - np.log(approximation / reference)
        terms = reference * np.where(np.abs(delta) < _SMALL_DEVIATION, series, direct)
        terms = np.where(reference > 0, terms, np.where(approximation >= 0, approximation, np.nan))
        total = np.sum(weights * reference, axis=-1)
        return np.sum(weights * terms, axis=-1) / np.where(total > 0, total, 1)


def normalised_exponent(exponent: Array, counts: Array, nu: float, sigma: int) -> Array:
    """Add the constant that gives the filling ν."""
    excess = exponent - exponent.min()
    return excess + filling_offset(excess, counts / counts.sum(), np.array([nu]), sigma)


def occupations_from(exponent: Array, counts: Array, nu: float, sigma: int) -> Array:
    """Return n = 1/(exp φ − σ) at the filling ν, for an exponent known up to a constant; NaN if it is not finite."""
    if not np.abs(exponent).max() < LARGEST_EXPONENT:
        return np.full(len(counts), np.nan)
    return distribution(normalised_exponent(exponent, counts, nu, sigma), sigma)
