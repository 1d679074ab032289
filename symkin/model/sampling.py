"""The pieces on which a Python function of the energy is smooth, as far as its samples show."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array
from symkin.model.noise import FUNCTION_PIECES

_DEGREE = 12  # a quarter of the degree that a panel's Gauss rule integrates, which leaves room for the occupations
_TOLERANCE = 1e-9  # of the largest sample; a Gauss rule on such a piece has about twice the digits
_NARROWEST = 2.0**-40  # of the range: the search for a step ends here, where misplacing it costs 1e-12 of an integral
_MOST_PIECES = 2000  # a step takes up to 40 pieces, so this admits some 50 steps, and gives up soon on noise


def sampled_knots(function: Callable[[Array], Array], low: float, high: float) -> Array | None:
    """Halve the range until a polynomial on each piece meets all samples. None if that takes too many pieces."""
    grid = np.linspace(low, high, FUNCTION_PIECES + 1)
    samples = function(grid)
    allowed = _TOLERANCE * np.abs(samples).max()
    knots, waiting = [low], [(low, high)]
    while waiting:
        left, right = waiting.pop()
        inside = (left <= grid) & (grid <= right)
        own = np.linspace(left, right, _DEGREE)  # for a piece between two samples
        points, values = np.append(grid[inside], own), np.append(samples[inside], function(own))
        is_narrowest = right - left <= _NARROWEST * (high - low)
        fit = None if is_narrowest else chebyshev.Chebyshev.interpolate(function, _DEGREE, domain=[left, right])
        if fit is None or np.abs(fit(points) - values).max() <= allowed:
            knots.append(right)
        else:
            waiting += [((left + right) / 2, right), (left, (left + right) / 2)]
        if len(knots) > _MOST_PIECES:
            return None
    return np.array(knots)
