"""Where a series in numbers takes terms that are polynomials in ω, so that its cost does not grow with L."""

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array

# So many points hold a polynomial of degree 128 exactly, which covers order 100, the last that a tolerance asks for.
NODES = 129


def polynomial_nodes(energies: Array) -> Array:
    """Return the ascending energies themselves, or if they are many, Chebyshev points across their range."""
    low, high = energies[[0, -1]]
    if len(energies) <= NODES or low == high:
        return energies
    return np.asarray(low + (high - low) * (chebyshev.chebpts2(NODES) + 1) / 2)
