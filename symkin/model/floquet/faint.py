"""Values of a user's function at sidebands, the faintest of which may lie beyond the range in which it is defined."""

from collections.abc import Callable

import numpy as np

from symkin._types import Array, Mask

# Of a mode's whole weight. A sideband above it must have a value, and a hundred below it stay within the tolerance.
NEEDED = 1e-12
# What a table, a formula or a Python function raises outside its range. An InputError is a ValueError.
_OUT_OF_RANGE = (ArithmeticError, AssertionError, LookupError, RuntimeError, ValueError)


def as_far_as_defined(function: Callable[[Array], Array], energies: Array, is_needed: Mask) -> tuple[Array, Mask]:
    """Return the values at the `energies`, and where they are known. A failure at a needed one is an error.

    On either side of those, the others are asked from the inside out until the function fails. Further out the
    result repeats its last value, by which the caller can judge what is missing.
    """
    try:
        return function(energies), np.ones(len(energies), dtype=bool)
    except _OUT_OF_RANGE:
        if is_needed.all() or not is_needed.any():
            raise
    values, is_known = np.zeros(len(energies)), is_needed.copy()
    values[is_needed] = function(energies[is_needed])
    ascending = np.argsort(energies)
    middle = int(np.median(np.flatnonzero(is_needed[ascending])))
    for side in (ascending[middle:], ascending[middle::-1]):
        faint = side[~is_needed[side]]
        found = _until_failure(function, energies[faint])
        values[faint[: len(found)]], is_known[faint[: len(found)]] = found, True
        if len(known := side[is_known[side]]):
            values[faint[len(found) :]] = values[known[-1]]
    return values, is_known


def _until_failure(function: Callable[[Array], Array], energies: Array) -> Array:
    """Return the values up to the first energy that has none, which is found by bisection."""
    try:
        return function(energies) if len(energies) else np.empty(0)
    except _OUT_OF_RANGE:
        if len(energies) == 1:
            return np.empty(0)
    half = len(energies) // 2
    first = _until_failure(function, energies[:half])
    return first if len(first) < half else np.concatenate([first, _until_failure(function, energies[half:])])
