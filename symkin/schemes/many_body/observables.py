"""What follows from the first two factorial moments, as series whose coefficients have any type."""

from collections.abc import Callable

import numpy as np

from symkin.algebra.recurrences import Coefficient, Coefficients, logarithm, product, square
from symkin.expansion.number_arrays import Numbers


def variance_term(n: Coefficients, pairs: Coefficient, k: int) -> Coefficient:
    """Return the order k of ⟨n²⟩ − ⟨n⟩², given that order of ⟨n(n − 1)⟩."""
    return pairs + n[k] - square(n, k)


def _vacancy_term(n: Coefficients, sigma: int, k: int) -> Coefficient:
    """Return the order k of 1 + σn."""
    return sigma * n[k] if k else 1 + sigma * n[0]


def _variance_ratio(n: Coefficients, vacancies: list[Coefficient], variances: Coefficients) -> list[Coefficient]:
    """Return the terms of the variance over n(1 + σn), which is its value in the mean field."""
    mean_field = [product(n, vacancies, k) for k in range(len(vacancies))]
    ratio: list[Coefficient] = []
    for k in range(len(vacancies)):
        ratio.append((variances[k] - product(mean_field, ratio, k, first=1)) / mean_field[0])
    return ratio


def logarithm_of_ratio(
    top: Callable[[int], Coefficient], bottom: Callable[[int], Coefficient], order: int
) -> list[Coefficient]:
    """Return the orders 1 to `order` of log(top/bottom). For 1 + σn over n, that is the exponent φ."""
    above: list[Coefficient] = [0]
    below: list[Coefficient] = [0]
    return [logarithm(top, above, k) - logarithm(bottom, below, k) for k in range(1, order + 1)]


def exponent_and_ratio(n: Numbers, variances: Numbers, sigma: int) -> tuple[Numbers, Numbers]:
    """Return the rows of φ, with zeros for its order 0, and those of the variance over n(1 + σn)."""
    vacancies = [_vacancy_term(n, sigma, k) for k in range(len(n))]
    exponent = [0 * n[0], *logarithm_of_ratio(vacancies.__getitem__, n.__getitem__, len(n) - 1)]
    return np.array(exponent), np.array(_variance_ratio(n, vacancies, variances))
