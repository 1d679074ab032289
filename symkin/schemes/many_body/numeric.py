"""The many-body series as a solver: partial sums, Padé approximants, and errors estimated without the rate equation.

The best result is the Padé approximant of the exponent, node by node, with μ fixed by N. The rate equation is too large
for a residual, so its error is estimated in two other ways, and the larger counts:

- by how far it lies from the approximants of lower orders, and from those of ⟨n⟩ itself;
- by the error that the same method makes for classical particles, where a Newton step of the kinetic equation gives it
  exactly. This sees what no term shows, such as a kink of the spectrum, or a narrow line away from ω = 0.

Any other result has that error, plus its distance from the best.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation import radius
from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import Estimates
from symkin.approximation.filling import Filling
from symkin.approximation.pade_table import pade_table
from symkin.errors import SolverError
from symkin.expansion.number_arrays import Numbers, doubles
from symkin.model.system import System
from symkin.precision import working_precision
from symkin.schemes.consistent.partial_sums import SeriesAtPoint
from symkin.schemes.many_body.fixed_parameters import BITS, ManyBodySeries
from symkin.schemes.many_body.observables import logarithm_of_ratio, vacancy_term, variance_ratio

SURVEYED_ORDER = 12  # fewer terms do not tell the error
_LADDER = range(SURVEYED_ORDER, limits.MANY_BODY_ORDER + 1, 2)
_EARLIER = {2: 1, 4: 0.2}  # how many orders earlier an approximant is taken, and what its distance counts
_SAFETY = 3
_OPTIMISM = 1.7
_ROUNDING = 1e-14
_HIDDEN = 1e3  # a classical error this many times the spread is not one of truncation
_PADE_BITS = 100

FLOOR = (
    "The error has a floor: the series settles, but not on the solution, as happens when the spectrum has a kink or a "
    "feature that its first Taylor coefficients at omega = 0 do not show."
)


class MeansAndVariances(NamedTuple):
    """The mean and the variance of one mode of each level."""

    occupations: Array
    variances: Array


class ManyBodySum(NamedTuple):
    """The estimated error of the candidate covers the variances too."""

    candidate: Candidate
    variances: Array


def _pade(rows: Numbers) -> Array:
    """Return the median of the three approximants nearest the diagonal, less any that has a pole near ε = 1.

    The constant stays outside: with it, a series that begins late would have only that constant as its approximant.
    """
    order = len(rows) - 1
    degrees = [degree for degree in range(order // 2 - 1, order // 2 + 2) if 0 < degree < order] or [0]
    with working_precision(2 * _PADE_BITS):
        return doubles(rows[0]) + pade_table(np.vstack([0 * rows[:1], rows[1:]]), degrees, _PADE_BITS).median()


def _distance(values: Array, best: Array) -> float:
    """Return the largest relative difference, or inf."""
    with np.errstate(all="ignore"):
        distance = float(np.where(values == best, 0, np.abs(values / best - 1)).max())
    return math.inf if math.isnan(distance) else distance


def _between(state: MeansAndVariances, best: MeansAndVariances) -> float:
    return max(map(_distance, state, best))


class _Terms(NamedTuple):
    """Balls on the nodes, one row for each order. `ratio` is the variance over n(1 + σn)."""

    occupations: Numbers
    variances: Numbers
    exponent: Numbers
    ratio: Numbers


class ManyBodyAtPoint:
    """The series of a finite system with the uniform coupling and a whole number of particles."""

    def __init__(self, system: System) -> None:
        self.system, self.levels = system, system.levels
        Estimates(system, self.levels).check_unique()
        self._filling = Filling(system, system.network)
        nu = system.values["nu"]
        self._is_certain = nu == 0 or 1 + system.sigma * nu == 0 or system.modes == 1  # there is one state only
        self._series = ManyBodySeries(system)
        self._classical = SeriesAtPoint(replace(system, sigma=0), self.levels)
        self._on_levels = self._classical.on_levels  # both series have the same nodes
        self._known: _Terms | None = None
        self._resummed, self._errors = cache(self._resummed_state), cache(self._errors_of_best)

    def _terms(self, order: int) -> _Terms:
        if self._known is None or len(self._known.exponent) <= order:
            n, variances = self._series.terms(order)
            with working_precision(4 * BITS):
                vacancies = [vacancy_term(n, self.system.sigma, k) for k in range(order + 1)]
                exponent = [0 * n[0], *logarithm_of_ratio(vacancies.__getitem__, n.__getitem__, order)]
                exponent[0] = np.log(vacancies[0] / n[0])
                ratio = variance_ratio(n, vacancies, variances)
            self._known = _Terms(n, variances, np.array(exponent), np.array(ratio))
        return _Terms(*(rows[: order + 1] for rows in self._known))

    def _sum(self, rows: Numbers) -> Array:
        with np.errstate(all="ignore"):
            return self._on_levels(doubles(rows).sum(axis=0))

    def _from_exponent(self, exponent: Array, ratio: Array) -> MeansAndVariances:
        with np.errstate(all="ignore"):
            n, vacancies = self._filling.state(exponent)
            return MeansAndVariances(n, ratio * n * vacancies)

    def _resummed_state(self, order: int) -> MeansAndVariances:
        terms = self._terms(order)
        return self._from_exponent(self._on_levels(_pade(terms.exponent)), self._on_levels(_pade(terms.ratio)))

    def _classical_error(self, order: int) -> float:
        rows = self._classical.series.terms(order - 1, BITS)  # its order 0 is the power ε¹
        return self._classical.estimate(*self._classical.state(_pade(np.vstack([0 * rows[:1], rows]))))

    def _errors_of_best(self, order: int) -> tuple[float, float]:
        """Return the two estimates of the error of the resummed state."""
        best = self._resummed(order)
        spread = max(
            _distance(self._on_levels(_pade(self._terms(order).occupations)), best.occupations),
            *(share * _between(self._resummed(order - fewer), best) for fewer, share in _EARLIER.items()),
        )
        crowding = 1 + max(0, self.system.sigma) * float(np.nan_to_num(best.occupations).max())
        return _SAFETY * spread + _ROUNDING, _SAFETY * crowding * self._classical_error(order)

    def _found(self, state: MeansAndVariances, order: int, method: str, surveyed: int) -> ManyBodySum:
        surveyed = max(order, surveyed, SURVEYED_ORDER)
        error = max(self._errors(surveyed))
        distance = _between(state, self._resummed(surveyed))
        error = math.inf if math.isinf(error + distance) else error + distance * (1 + error)
        return ManyBodySum(Candidate(state.occupations, error, order, method), state.variances)

    def _certain(self, order: int) -> ManyBodySum:
        n = np.full(len(self.levels), self.system.values["nu"])
        return ManyBodySum(Candidate(n, 0.0, order, "series"), np.zeros_like(n))

    def partial_sum(self, order: int, form: str = "additive", surveyed: int = 0) -> ManyBodySum:
        """Return the sum through `order`. Its error is estimated from the terms through `surveyed`, if that is more."""
        if self._is_certain:
            return self._certain(order)
        self._terms(max(order, surveyed, SURVEYED_ORDER))
        terms = self._terms(order)
        if form == "additive":
            state = MeansAndVariances(self._sum(terms.occupations), self._sum(terms.variances))
        else:
            state = self._from_exponent(self._sum(terms.exponent), self._sum(terms.ratio))
        return self._found(state, order, "series", surveyed)

    def resummed(self, order: int) -> ManyBodySum:
        """Return the Padé approximant, or at low orders a partial sum if that is better."""
        if self._is_certain:
            return self._certain(order)
        sums = [self.partial_sum(order, form) for form in ("additive", "exponential")]
        pade = self._found(self._resummed(order), order, "Padé of the exponent", order)
        sums[1] = sums[1]._replace(candidate=sums[1].candidate._replace(method="series of the exponent"))
        return min([*sums, pade], key=lambda found: found.candidate.estimated_error)

    def radius(self, order: int, form: str = "additive") -> float:
        """Return the radius of convergence in ε, or inf if the series ends."""
        if self._is_certain:
            return math.inf
        terms = self._terms(max(order, SURVEYED_ORDER))
        with working_precision(4 * BITS):
            rows = terms.occupations if form == "additive" else terms.exponent
            changes = [[0 if value.contains(0) else value for value in row] for row in rows - rows[:, :1]]
        with np.errstate(all="ignore"):
            sizes = np.abs(doubles(changes)).max(axis=1)
        if not sizes.any():  # the first term may lie beyond these
            return self._classical.radius
        return radius.root_test(sizes)

    def best_order(self, order: int, form: str = "additive") -> int:
        """Return the lowest order whose estimated error is within a factor 2 of the least."""
        top = max(order, SURVEYED_ORDER)
        sums = [self.partial_sum(k, form, top).candidate for k in range(top + 1)]
        if self._is_certain:
            return 0
        # The distance from the best result tells the orders apart, even where that result itself is rough.
        errors = [max(_distance(each.occupations, self._resummed(top).occupations), _ROUNDING) for each in sums]
        return next(k for k, error in enumerate(errors) if error <= 2 * min(errors))

    def floor(self, order: int) -> str | None:
        """Say why the series, though it settles, stays away from the solution."""
        if self._is_certain:
            return None
        spread, classical = self._errors(max(order, SURVEYED_ORDER))
        return FLOOR if classical > _HIDDEN * spread else None

    def to_tolerance(self, tolerance: float, *, resum: bool, form: str = "additive") -> ManyBodySum:
        """Return the first result whose estimated error, which holds a margin, meets the tolerance."""
        errors = []
        for top in _LADDER:
            tried = [self.partial_sum(k, form, top) for k in range(top + 1)] + ([self.resummed(top)] if resum else [])
            for found in tried:
                if found.candidate.estimated_error <= tolerance:
                    return found
            errors.append(min(found.candidate.estimated_error for found in tried))
            # Each step doubles the cost, and the error falls little faster than geometrically at best.
            is_slow = min(errors[-1], 1) ** ((_LADDER[-1] / top) ** _OPTIMISM) > tolerance
            if is_slow or (len(errors) > 1 and self.floor(top) and errors[-1] > errors[-2] / 2):
                break
        findings = [
            f"the many-body series cannot reach the tolerance {tolerance:g} at these parameters: its best estimated "
            f"error is {min(errors):.0e}, through order {top}.",
            self.floor(top),
            f"Use {'' if resum else 'resum, or '}exact, which solves or samples the rate equation",
        ]
        raise SolverError(" ".join(filter(None, findings)))
