"""The error that an order has if all its terms are right, from the later terms of the series in numbers."""

import math

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation.radius import SURVEYED_ORDER, WINDOW
from symkin.schemes.consistent.partial_sums import SeriesAtPoint

_FOR_THE_REST = 10  # times the last terms: all that follow sum to no more at a radius that is safe


def later_terms(point: SeriesAtPoint, order: int) -> Array:
    """Return the terms of the exponent past this order, as far as they are surveyed."""
    return point.terms(min(max(order + 2 * WINDOW, SURVEYED_ORDER), limits.NUMERIC_ORDER))[order + 1 :]


def _products(sizes: Array, crowding: float) -> Array:
    """Return a bound for each additive term over n, from the `sizes` of the exponent's terms, each without order 0.

    The m-th derivative of n by φ is at most n·m!·crowding^m, so 1/(1 − crowding·Σ sizes) bounds n term by term.
    """
    bounds = [1.0]
    for k in range(len(sizes)):
        bounds.append(crowding * float(sizes[: k + 1] @ bounds[::-1]))
    return np.array(bounds[1:])


@np.errstate(all="ignore")
def expected_error(point: SeriesAtPoint, n: Array, *, order: int, form: str) -> float | None:
    """Return a bound for the largest relative error of this order at the solution `n`, or None if there is none."""
    later = later_terms(point, order)
    if len(later) < WINDOW:
        return None
    vacancies = 1 + point.system.sigma * n
    weights = point.filling.weights * n * vacancies
    if not weights.any():
        return None

    def shift(term: Array) -> Array:
        """The change of φ, with the constant that keeps the filling."""
        term = point.on_levels(term)
        return np.abs(term - weights @ term / weights.sum() if point.filling.fixes_constant else term)

    if form == "additive":
        terms = point.terms(order + len(later))[1:]
        sizes = _products(np.array([shift(term).max() for term in terms]), max(1.0, vacancies.max()))[order:]
    else:
        sizes = np.array([(vacancies * shift(term)).max() for term in later])
    bound = float(np.expm1(sizes.sum() + _FOR_THE_REST * sizes[-WINDOW:].max()))
    return bound if 0 < bound < math.inf else None
