"""The series at one set of parameters: partial sums, range, and errors estimated without the direct solution."""

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev

from symkin import limits
from symkin._types import Array
from symkin.approximation import radius
from symkin.approximation.candidate import EQUALLY_GOOD, Candidate, first_of_the_best
from symkin.approximation.estimates import FAR, Estimates
from symkin.approximation.filling import Filling
from symkin.distances import LARGEST_EXPONENT, max_error
from symkin.expansion.number_arrays import Numbers, doubles, holds_balls, with_exact_zeros
from symkin.kinetic.equation import State
from symkin.model.levels import Levels
from symkin.model.support import require
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING, working_precision
from symkin.schemes.consistent.asymmetry import Asymmetry
from symkin.schemes.consistent.fixed_parameters import NumericSeries, PolynomialSeries
from symkin.schemes.consistent.on_levels import LevelSeries

_PERIODS = 3  # terms that begin at ε^j may come again no sooner than ε^(3j), where the even powers cancel
_DIFFERENCE_BITS = 128  # the difference of two balls keeps the digits of a double even if 75 bits cancel
_NEGLIGIBLE_TERM = SUM_ROUNDING / 10  # a term below half a rounding of order 0 changes no sum
_LEAST_REMAINDER = 10 * SUM_ROUNDING  # the estimate has a rounding of its own, which must not pass for a floor
_RIVAL_DISTANCE = 1 + EQUALLY_GOOD  # two states with the errors e and 2e lie 3e apart at most
# The search for the best order ends when so many orders in a row are no rivals, or are so many times worse. Terms
# oscillate, so one miss says nothing. Larger values only cost more estimates.
_MISSES, _WORSE = 6, 100


def is_separable(system: System) -> bool:
    """Tell whether the system is closed and has one separable coupling, so that its terms are polynomials in ω."""
    dynamics = system.dynamics
    if len(dynamics.couplings) != 1 or dynamics.is_open or dynamics.rates is not None or not system.baths:
        return False
    if system.coupling.operator is not None:  # its weights are rounded, so it is summed on the levels
        return False
    if system.is_continuum:
        return len(system.coupling.sites) <= 1
    return system.network.scatterings[0].overlap.is_separable


class SeriesAtPoint:
    """The series of a system on its levels, or on the nodes of a continuum."""

    def __init__(self, system: System, levels: Levels) -> None:
        require("consistent numbers", system)
        network = system.network_on(levels)
        self.system, self.levels = system, levels
        self.filling = Filling(system, network)
        self.is_separable = is_separable(system)
        self._asymmetry = Asymmetry(network)
        self.estimate = Estimates(system, levels)
        collides = system.dynamics.has_fast_collisions and len(levels) > 1
        if collides:  # the slope is divided by the response of the power, which must not vanish
            self.estimate.check_unique()
        self.series: NumericSeries = (
            PolynomialSeries(system, network, collides=collides)
            if self.is_separable
            else LevelSeries(network, self.filling.nu, collides=collides)
        )
        self.partial_sum = cache(self._partial_sum)
        self._terms = np.empty((0, 0))
        self._is_thermal = not self.is_separable and not system.dynamics.is_open and self._asymmetry.is_thermal

    def _as_doubles(self, rows: Numbers) -> Array:
        """Leave out the constant of each row if the filling fixes it. A ball that may be zero is zero."""
        with working_precision(_DIFFERENCE_BITS), np.errstate(all="ignore"):
            rows = rows - rows[:, :1] if self.filling.fixes_constant else rows
            if not holds_balls(rows):
                return rows
            return doubles(with_exact_zeros(rows))

    def terms(self, order: int) -> Array:
        """Return the terms of the exponent on the series' nodes, one row for each order."""
        if order >= len(self._terms):
            # Thermal reservoirs of one temperature leave no later term, where doubles would leave rounding.
            known = self._as_doubles(self.series.terms(0 if self._is_thermal else order))
            self._terms = np.pad(known, ((0, order + 1 - len(known)), (0, 0))) if self._is_thermal else known
        return self._terms[: order + 1]

    def on_levels(self, values: Array) -> Array:
        """Interpolate from the nodes, if those are not the levels themselves."""
        if len(values) == len(self.levels):
            return values
        size = np.abs(values).max()
        if not size < LARGEST_EXPONENT:
            return np.full(len(self.levels), np.nan)
        fit = Chebyshev.fit(self.series.nodes, values, len(values) - 1)
        return np.asarray(fit.trim(SUM_ROUNDING * size)(self.levels.energies))

    def state(self, exponent: Array) -> State:
        """Fix μ for an exponent on the nodes or on the levels."""
        return self.filling.state(self.on_levels(exponent))

    def rivals(self, state: State, best: Candidate) -> bool:
        """Tell whether a state could be within a factor 2 of the best in its error, and so is worth an estimate."""
        if not best.estimated_error < FAR:
            return True
        return max_error(best.occupations, state.n) <= _RIVAL_DISTANCE * max(best.estimated_error, SUM_ROUNDING)

    def _sum_state(self, order: int) -> State:
        with np.errstate(all="ignore"):
            return self.state(self.terms(order).sum(axis=0))

    def _partial_sum(self, order: int) -> Candidate:
        if order and not self.terms(order)[order].any():
            return self.partial_sum(order - 1)._replace(order=order)
        state = self._sum_state(order)
        return Candidate(state.n, self.estimate(*state), order, "series")

    def best_partial_sum(self, order: int) -> Candidate:
        """Return the lowest order whose estimated error is within a factor 2 of the least up to `order`."""
        with np.errstate(all="ignore"):
            sizes = np.abs(self.terms(order)).max(axis=1)
        orders = [0, *(k for k in range(1, order + 1) if sizes[k] > _NEGLIGIBLE_TERM * min(sizes[0], 1))]
        # Terms oscillate, so a sum is promising if its last two are small. The search runs outwards from there.
        promising = min(pairwise(orders), key=lambda pair: sizes[list(pair)].max(), default=[0])[-1]
        seen = [self.partial_sum(promising)]
        place = orders.index(promising)
        self._search(orders[:place][::-1], seen)
        self._search(orders[place + 1 :], seen)
        seen.sort(key=lambda candidate: candidate.order)
        return seen[first_of_the_best([candidate.estimated_error for candidate in seen])]

    def _search(self, orders: list[int], seen: list[Candidate]) -> None:
        """Add to `seen` the sums of these orders that rival its best, until too many in a row do not."""
        misses = 0
        for k in orders:
            best = min(seen, key=lambda candidate: candidate.estimated_error)
            if self.rivals(self._sum_state(k), best):
                seen.append(self.partial_sum(k))
            is_close = seen[-1].order == k and seen[-1].estimated_error <= _WORSE * best.estimated_error
            misses = 0 if is_close else misses + 1
            if misses == _MISSES:
                return

    @cached_property
    def _sizes(self) -> Array:
        """The size of each term, through an order that lies past any gap at which the series might seem to end."""
        order = radius.SURVEYED_ORDER
        while True:
            sizes = np.abs(self.terms(order)).max(axis=1)
            begins = radius.first_order(sizes)
            if radius.last_order(sizes) is not None and np.ptp(self.series.nodes) > 0:
                begins = max(begins, self._asymmetry.first_order_past(order))
            wanted = min(_PERIODS * (begins + 1), limits.NUMERIC_ORDER)
            if wanted <= order:
                return sizes
            order = wanted

    @cached_property
    def radius(self) -> float:
        """The radius of convergence in ε: the series converges here if it is above 1. It is inf if the series ends."""
        return radius.root_test(self._sizes)

    def best_order(self, order: int = 0) -> int:
        """Return where best to stop, among the surveyed orders and those up to `order`; or where the series ends."""
        last = radius.last_order(self._sizes)
        return self.best_partial_sum(max(order, len(self._sizes) - 1)).order if last is None else last

    def floor(self) -> str | None:
        """Say why the series, though it converges, stays away from the solution."""
        if self.radius <= radius.SAFE_RADIUS:
            return None
        last = self.partial_sum(len(self._sizes) - 1)
        window = max(radius.WINDOW, radius.first_order(self._sizes))
        remainder = max(self._sizes[-window:].max(), _LEAST_REMAINDER)
        # An error of the exponent grows by 1 + n in n. The fullest level is left out, since N fixes its occupation.
        crowding = max(1.0, float(np.sort(last.occupations)[-2:][0]))
        if not last.estimated_error > radius.FLOOR_MARGIN * crowding * remainder:
            return None
        if math.isinf(last.estimated_error):
            return None
        return (
            "The error has a floor: the series converges, but does not solve the kinetic equation, as happens when "
            "the spectrum has a kink or a feature that its Taylor series at omega = 0 does not show, or when nearly "
            "decoupled modes depend on its far tails."
        )
