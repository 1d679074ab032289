"""The many-body series as a solver: partial sums, Padé approximants, and errors estimated without the rate equation.

The best result is the Padé approximant of the exponent, node by node, with μ fixed by N. The rate equation is too large
for a residual, so its error is estimated in two other ways, and the larger counts:

- by how far it lies from the approximants of lower orders, and from those of ⟨n⟩ itself;
- by the error that the same method makes for classical particles, where a Newton step of the kinetic equation gives it
  exactly. This sees what no term shows, such as a kink of the spectrum, or a narrow line away from ω = 0.

Any other result has that error, plus its distance from the best.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation import radius
from symkin.approximation.candidate import Candidate, first_of_the_best
from symkin.approximation.estimates import Estimates
from symkin.approximation.filling import Filling
from symkin.approximation.pade_table import pade_table
from symkin.approximation.result import finite
from symkin.approximation.solver import SchemeSolver
from symkin.expansion.number_arrays import Numbers, doubles, with_exact_zeros
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import working_precision
from symkin.schemes.consistent.partial_sums import SeriesAtPoint
from symkin.schemes.many_body.fixed_parameters import BITS, ManyBodySeries
from symkin.schemes.many_body.observables import exponent_and_ratio
from symkin.schemes.trial import Request, Trial

LEAST_ORDER = 12  # the estimate looks four orders back, and approximants of fewer than 8 terms do not tell the error
_LADDER = range(LEAST_ORDER, limits.MANY_BODY_ORDER + 1, 2)  # two more orders double the cost
# How many orders earlier an approximant is taken, and what its distance counts. The second guards against two that
# agree by chance. Its own error is several times larger, so it counts less.
_EARLIER = {2: 1, 4: 0.2}
_SAFETY = 3  # both estimates are indirect; benchmarks/many_body_series.py tests them, with this factor, against `exact`
# The logarithm of the error is taken to grow as this power of the order at best. Geometric convergence has 1, and Padé
# approximants do somewhat better. A larger value only makes a hopeless search longer.
_OPTIMISM = 1.7
_STALLED = 0.5  # beside a floor, a step that does not halve the error ends the search
_LEAST_ERROR = 1e-14  # the rounding of the interpolation and of μ, which the spread of approximants does not show
_HIDDEN = radius.FLOOR_MARGIN  # a classical error this many times the spread is not one of truncation
_PADE_BITS = 100  # more than the terms have, so that solving for an approximant adds no rounding of its own
_SERIES_BITS = 4 * BITS  # likewise for the logarithms and quotients of the terms

FLOOR = (
    "The error has a floor: the series settles, but not on the solution, as happens when the spectrum has a kink or a "
    "feature that its first Taylor coefficients at omega = 0 do not show."
)


class MeansAndVariances(NamedTuple):
    """The mean and the variance of one mode of each level."""

    occupations: Array
    variances: Array


class ManyBodySum(NamedTuple):
    """A `Candidate` with the variances, which its estimated error covers too."""

    occupations: Array
    estimated_error: float
    order: int
    method: str
    variances: Array

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.occupations, self.estimated_error, self.order, self.method)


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
        self.is_certain = nu == 0 or 1 + system.sigma * nu == 0 or system.modes == 1  # there is one state only
        self._series = ManyBodySeries(system)
        # For classical particles the rate equation has the means of the kinetic one, so their series is the consistent.
        self._classical = SeriesAtPoint(replace(system, sigma=0), self.levels)
        self._on_levels = self._classical.on_levels  # both series have the same nodes
        self._known: _Terms | None = None
        self._resummed, self._errors = cache(self._resummed_state), cache(self._errors_of_best)

    def _terms(self, order: int) -> _Terms:
        if self._known is None or len(self._known.exponent) <= order:
            n, variances = self._series.terms(order)
            with working_precision(_SERIES_BITS):
                exponent, ratio = exponent_and_ratio(n, variances, self.system.sigma)
                exponent[0] = np.log((1 + self.system.sigma * n[0]) / n[0])
            self._known = _Terms(n, variances, exponent, ratio)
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
        return _SAFETY * spread + _LEAST_ERROR, _SAFETY * crowding * self._classical_error(order)

    def _found(self, state: MeansAndVariances, order: int, method: str, surveyed: int) -> ManyBodySum:
        surveyed = max(order, surveyed, LEAST_ORDER)
        error = max(self._errors(surveyed))
        distance = _between(state, self._resummed(surveyed))
        error = math.inf if math.isinf(error + distance) else error + distance * (1 + error)
        return ManyBodySum(state.occupations, error, order, method, state.variances)

    def _certain(self, order: int) -> ManyBodySum:
        n = np.full(len(self.levels), self.system.values["nu"])
        return ManyBodySum(n, 0.0, order, "series", np.zeros_like(n))

    def partial_sum(self, order: int, form: str = "additive", surveyed: int = 0) -> ManyBodySum:
        """Return the sum through `order`. Its error is estimated from the terms through `surveyed`, if that is more."""
        if self.is_certain:
            return self._certain(order)
        self._terms(max(order, surveyed, LEAST_ORDER))
        terms = self._terms(order)
        if form == "additive":
            state = MeansAndVariances(self._sum(terms.occupations), self._sum(terms.variances))
        else:
            state = self._from_exponent(self._sum(terms.exponent), self._sum(terms.ratio))
        return self._found(state, order, "series", surveyed)

    def resummed(self, order: int) -> ManyBodySum:
        """Return the Padé approximant, or at low orders a partial sum if that is better."""
        if self.is_certain:
            return self._certain(order)
        additive = self.partial_sum(order, "additive")
        exponential = self.partial_sum(order, "exponential")._replace(method="series of the exponent")
        pade = self._found(self._resummed(order), order, "Padé of the exponent", order)
        return min(additive, exponential, pade, key=lambda found: found.estimated_error)

    def radius(self, order: int, form: str = "additive") -> float:
        """Return the radius of convergence in ε, or inf if the series ends."""
        if self.is_certain:
            return math.inf
        terms = self._terms(max(order, LEAST_ORDER))
        with working_precision(_SERIES_BITS):
            rows = terms.occupations if form == "additive" else terms.exponent
            changes = with_exact_zeros(rows - rows[:, :1])
        with np.errstate(all="ignore"):
            sizes = np.abs(doubles(changes)).max(axis=1)
        if not sizes.any():  # the first term may lie beyond these
            return self._classical.radius
        return radius.root_test(sizes)

    def best_order(self, order: int, form: str = "additive") -> int:
        """Return the lowest order whose estimated error is within a factor 2 of the least."""
        top = max(order, LEAST_ORDER)
        sums = [self.partial_sum(k, form, top) for k in range(top + 1)]
        if self.is_certain:
            return 0
        # The distance from the best result tells the orders apart, even where that result itself is rough.
        errors = [max(_distance(each.occupations, self._resummed(top).occupations), _LEAST_ERROR) for each in sums]
        return first_of_the_best(errors)

    def floor(self, order: int) -> str | None:
        """Say why the series, though it settles, stays away from the solution."""
        if self.is_certain:
            return None
        spread, classical = self._errors(max(order, LEAST_ORDER))
        return FLOOR if classical > _HIDDEN * spread else None


class ManyBodySolver(SchemeSolver[ManyBodySum]):
    subject = "the many-body series"
    # The estimate already holds the factor `_SAFETY`, and each further factor costs orders that double the work.
    margin = 1
    elsewhere = "exact solves or samples the rate equation anywhere."

    def __init__(self, system: System, *, resum: bool, form: str = "additive") -> None:
        super().__init__(system)
        self._point, self._resum, self._form = ManyBodyAtPoint(system), resum, form

    def at_order(self, order: int) -> ManyBodySum:
        return self._point.resummed(order) if self._resum else self._point.partial_sum(order, self._form)

    def attempts(self, target: float) -> Iterator[ManyBodySum]:
        point, previous = self._point, math.inf
        for top in _LADDER:
            tried = [point.partial_sum(k, self._form, surveyed=top) for k in range(top + 1)]
            if self._resum:
                tried.append(point.resummed(top))
            yield from tried
            least = min(found.estimated_error for found in tried)
            at_best = min(least, 1) ** ((_LADDER[-1] / top) ** _OPTIMISM)
            if at_best > target or (least > _STALLED * previous and point.floor(top)):
                return
            previous = least

    def levels(self, found: ManyBodySum) -> Levels:
        return self._point.levels

    def radius(self, found: ManyBodySum) -> float:
        return self._point.radius(found.order)

    def best_order(self, found: ManyBodySum) -> int:
        return self._point.best_order(found.order)

    def own_fields(self, found: ManyBodySum) -> dict[str, Any]:
        return {"variances": self._point.levels.per_mode(found.variances)}

    def floor(self, found: ManyBodySum) -> str | None:
        return self._point.floor(found.order)

    def instead(self) -> str:
        return f"Use {'' if self._resum else 'resum, or '}exact, which solves or samples the rate equation"


def trial(request: Request, point: ManyBodyAtPoint) -> Trial:
    order, form = request.order, request.form
    assert order is not None and form is not None
    sums = [point.partial_sum(k, form, surveyed=order) for k in range(order + 1)]
    reach, floor = point.radius(order, form), point.floor(order)
    notes = ["The direct solution is that of the rate equation on all occupation states.", *filter(None, [floor])]
    if reach <= 1 and not request.resum:
        notes.append("Resummation (--resum) reaches further.")
    return Trial(
        orders=[found.candidate for found in sums],
        converged=reach > 1 and not floor,
        best_order=point.best_order(order, form),
        form=form,
        radius=finite(reach),
        resummed=point.resummed(order).candidate if request.resum else None,
        notes=notes,
        variances=sums[-1].variances,
    )
