"""The distribution n = 1/(exp φ − σ), and the constant in φ that gives a filling.

σ is +1 for bosons, −1 for fermions and 0 for classical particles. Everything below the imports is also copied into
each generated NumPy module, so it uses nothing but NumPy, and is written in ASCII.

`_CLOSED_BRACKET` is two spacings of doubles: bisection cannot narrow a bracket further.
"""

import numpy as np

from symkin._types import Array

_MOST_STEPS = 2000  # enough for bisection alone to cross the whole range of doubles
_LAST_STEP = 1e-9  # Newton's method squares the error, so a step this small leaves only rounding
_CLOSED_BRACKET = 4e-16
_WHOLE_SEA = 2e-15  # a filling this close to a whole number of levels fills them exactly


def distribution(phi: Array, sigma: int) -> Array:
    """Return n = 1/(exp(phi) - sigma), to full accuracy for any phi."""
    with np.errstate(over="ignore", divide="ignore"):
        denominator = np.asarray(np.expm1(phi) if sigma > 0 else np.exp(phi) - sigma)
        return np.divide(1, denominator, out=denominator)


def vacancies(phi: Array, sigma: int) -> Array:
    """Return 1 + sigma*n without cancellation."""
    return -sigma * distribution(-phi, sigma) if sigma else np.ones_like(phi)


def _over_modes(values: Array) -> Array:
    return np.sum(values, axis=-1, keepdims=True)


def _bracket(excess: Array, weights: Array, nu: Array, sigma: int) -> tuple[Array, Array, Array]:
    """Return a lower bound, a first guess and an upper bound of the offset t, or for bosons of log t."""
    high = np.log1p(1 / nu) if sigma > 0 else np.log((1 + sigma * nu) / nu)
    low = high - excess.max(axis=-1, keepdims=True)
    guess = high - _over_modes(weights * excess)
    if sigma <= 0:
        return low, guess, high
    ground = _over_modes(np.where(excess == 0, weights, 0))
    low = np.log(np.maximum(low, np.log1p(ground / nu)))
    high = np.log(high)
    return low, np.where(guess > np.exp(low), np.log(guess), (low + high) / 2), high


def _mismatch(phi: Array, weights: Array, nu: Array, sigma: int) -> tuple[Array, Array]:
    """Return the logarithm of the surplus of particles, and how fast it falls as phi rises.

    Fermions are counted from the Fermi level, particles above against holes below, to keep their digits.
    """
    n = distribution(phi, sigma)
    if sigma >= 0:
        total = _over_modes(weights * n)
        return np.log(total / nu), _over_modes(weights * n * (1 + sigma * n) / total)
    h = vacancies(phi, sigma)
    sea = n > h
    filled = _over_modes(np.where(sea, weights, 0))
    surplus = np.where(np.abs(nu - filled) > _WHOLE_SEA * filled, nu - filled, 0)
    above = _over_modes(np.where(sea, 0, weights * n)) + np.maximum(-surplus, 0)
    below = _over_modes(np.where(sea, weights * h, 0)) + np.maximum(surplus, 0)
    mismatch = np.where(above == below, 0, np.log(above / below))
    return mismatch, _over_modes(weights * n * h / np.where(sea, below, above))


def filling_offset(excess: Array, weights: Array, nu: Array, sigma: int) -> Array:
    """Return t such that the exponent excess + t gives the filling nu; NaN if the exponent is not finite.

    The modes run along the last axis, where the smallest excess is 0 and the weights sum to 1. The result, like nu,
    has length 1 there. This is Newton's method inside a bracket, in log t for bosons.
    """
    empty = nu == 0
    full = (nu == 1) & (sigma < 0)
    nu = np.where(empty | full, 0.5, nu) + np.zeros((*excess.shape[:-1], 1))
    with np.errstate(all="ignore"):
        low, x, high = _bracket(excess, weights, nu, sigma)
        for _ in range(_MOST_STEPS):
            t = np.exp(x) if sigma > 0 else x
            mismatch, slope = _mismatch(excess + t, weights, nu, sigma)
            step = np.where(mismatch == 0, 0, mismatch / (slope * t if sigma > 0 else slope))
            low = np.where(mismatch > 0, x, low)
            high = np.where(mismatch < 0, x, high)
            arrived = np.abs(step) < _LAST_STEP
            settled = arrived | (high - low <= _CLOSED_BRACKET * np.abs(x))
            inside = (x + step > low) & (x + step < high)
            x = np.where(arrived | inside, x + step, (low + high) / 2)
            if settled.all():
                break
        t = np.where(settled, np.exp(x) if sigma > 0 else x, np.nan)
    return np.where(empty, np.inf, np.where(full, -np.inf, t))
