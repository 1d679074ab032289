"""The series in time for one system: its partial sums, its range, and their errors, without the direct solution.

The error of a partial sum is its distance from the best one, plus the error of that, which `defect.py` estimates.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from symkin import limits
from symkin._types import Array
from symkin.approximation.candidate import Candidate, first_of_the_best
from symkin.approximation.estimates import FAR
from symkin.approximation.radius import FLOOR_MARGIN, SAFE_RADIUS, SURVEYED_ORDER, last_order, root_test
from symkin.distances import max_error
from symkin.errors import InputError
from symkin.expansion.ball_rows import BallRows
from symkin.expansion.ball_spectrum import logarithm_of, taylor_coefficients
from symkin.expansion.number_arrays import Numbers, doubles, with_exact_zeros
from symkin.expansion.polynomial_nodes import polynomial_nodes
from symkin.formulas import tree
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import Node
from symkin.kinetic.equation import KineticEquation
from symkin.kinetic.evolution.initial import initial_profile
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.precision import DOUBLE_BITS, SUM_ROUNDING
from symkin.schemes.transient.defect import remaining_change
from symkin.schemes.transient.profile import powers_about
from symkin.schemes.transient.runtime.hierarchy import TimeHierarchy, settling_time

_WINDOW = 8  # so many later terms tell how good a partial sum is; twice the root test's, since single terms can vanish
_LEAST_FLOOR = 1e-11  # `evolve` is asked for no more in a check, so a smaller error is not worth calling a floor


def initial_state(profile: Node, system: System, energies: Array) -> Array:
    """Return the occupations at t = 0, or refuse them as `evolve` does."""

    def function(omega: Array) -> Array:
        return evaluate(profile, {**system.values, "omega": omega}) + np.zeros_like(omega)

    return initial_profile(function, system)(energies)


def rate_of(system: System) -> float:
    """Return τ/t = χ²S(0)."""
    return float(system.values["chi"] ** 2 * system.spectrum(np.zeros(1))[0])


def _taylor(system: System, unit: float, order: int) -> Array:
    """Return the coefficients of S(unit·x)/S(0)."""

    def generate() -> Iterator[Numbers]:
        taylor = taylor_coefficients(logarithm_of(system.noise, system.values), unit=unit)
        for j in range(order + 1):
            yield np.array([taylor(j)])

    rows = BallRows(generate).through(order, DOUBLE_BITS)
    return doubles(with_exact_zeros(rows[:, 0]))


def _chebyshev_start(profile: Node, system: System, *, centre: float, half: float) -> Array:
    """Return the Chebyshev coefficients of the initial profile, in x = (ω − centre)/half."""
    powers = powers_about(profile, tree.name("_centre"))
    values = {**system.values, "_centre": centre}
    scaled = [float(evaluate(power, values)) * half**i for i, power in enumerate(powers)]
    return np.asarray(chebyshev.poly2cheb(scaled), dtype=float)


def _chebyshev_means(x: Array, shares: Array, count: int) -> Array:
    means, previous, current = np.empty(count), x, np.ones_like(x)
    for degree in range(count):
        means[degree] = shares @ current
        previous, current = current, 2 * x * current - previous
    return means


class TransientAtPoint:
    """The series through `order` on the levels or nodes of a system, at the true `times`."""

    def __init__(self, system: System, levels: Levels, profile: Node, times: Array, order: int) -> None:
        if len(times) * max(len(levels), system.modes) > limits.STORED_OCCUPATIONS:
            raise InputError(f"times × modes is past the limit of {limits.STORED_OCCUPATIONS}: ask for fewer times")
        self.system, self.levels, self.last = system, levels, max(order + _WINDOW, SURVEYED_ORDER)
        low, high = levels.energies[[0, -1]]
        centre, half = float(low + high) / 2, float(high - low) / 2
        taylor = _taylor(system, half, self.last)  # refuses a spectrum that has no series
        self.rate = rate_of(system)
        with np.errstate(over="ignore"):
            self.taus = np.minimum(self.rate * times, np.finfo(float).max)
        self._x = (levels.energies - centre) / (half or 1)
        self._start = initial_state(profile, system, levels.energies)
        start = _chebyshev_start(profile, system, centre=centre, half=half)
        means = _chebyshev_means(self._x, levels.counts / levels.counts.sum(), self.last + len(start))
        self._hierarchy = TimeHierarchy(taylor, means, start, sigma=system.sigma, end=float(self.taus.max()))
        self._sizes = self._hierarchy.sizes(polynomial_nodes(self._x))
        self.radius = root_test(self._sizes)
        self.error = cache(self._error)

    def _order_zero(self, tau: Array) -> Array:
        return np.asarray(self._start - (self._hierarchy.nu - self._start) * np.expm1(-tau))

    def occupations(self, order: int) -> Array:
        """Return the partial sum, with a row for each time."""
        taus = self.taus[:, None]
        return self._order_zero(taus) + self._hierarchy.correction(self._x, taus, 1, order)

    @cached_property
    def _anchor(self) -> int:
        """The order after which the next terms are smallest."""
        tails = [self._sizes[k + 1 : k + 1 + _WINDOW].max() for k in range(self.last - _WINDOW + 1)]
        return len(tails) - 1 - int(np.argmin(tails[::-1]))

    @cached_property
    def _corrected(self) -> tuple[Array, float]:
        """The best partial sum with its estimated error removed, and the relative doubt that is left."""
        n, nu, hierarchy = self.occupations(self._anchor), self._hierarchy.nu, self._hierarchy
        if len(self.levels) == 1 or np.all(self._start == 0) or np.all(1 + self.system.sigma * self._start == 0):
            return n, 0.0  # nothing can move
        values, slopes = hierarchy.sum_of(1, self._anchor), hierarchy.sum_of(1, self._anchor, slope=True)

        def path(tau: float) -> tuple[Array, Array]:
            moment, is_settled = np.array(tau), tau > hierarchy.edges[-1]
            slope = (nu - self._start) * math.exp(-tau) + (0 if is_settled else slopes.at(self._x, moment))
            return self._order_zero(moment) + values.at(self._x, moment), slope

        network = self.system.network_on(self.levels)
        if self.rate == 0:  # χ is zero, or S(0) underflows
            return n, 0.0 if network.unit == 0 else math.inf
        equation = KineticEquation.of(network).scaled(network.unit / self.rate)
        with np.errstate(all="ignore"):
            change, peak = remaining_change(equation, path, self.taus, settling_time(self.last))
            moved = self.taus > 0
            rounding = SUM_ROUNDING * (nu + self._sizes[: self._anchor + 1].sum())
            doubt = float(((np.abs(change) + rounding)[moved] / np.abs(n[moved])).max(initial=0))
            # A large change at any earlier time is not linear, and says only that the series is far off.
            return n + change, max(doubt, peak if peak > FAR else 0)

    def _error(self, order: int) -> float:
        """Return the estimated error of a partial sum. It is inf if unknown, and 1 or more if n is impossible."""
        (best, doubt), n = self._corrected, self.occupations(order)
        if not (np.isfinite(best).all() and np.isfinite(n).all() and doubt < 1):
            return math.inf
        error = max_error(best, n) + doubt
        is_possible = min(n.min(), best.min()) >= 0 and (self.system.sigma >= 0 or n.max() <= 1 + 4 * SUM_ROUNDING)
        return error if is_possible else max(error, 1.0)

    def partial_sum(self, order: int) -> Candidate:
        return Candidate(self.occupations(order), self.error(order), order, "series in time")

    def best_order(self, most: int | None = None) -> int:
        """Return the lowest order whose error is within a factor 2 of the least up to `most`; or the series' last."""
        if most is None and (last := last_order(self._sizes)) is not None:
            return last
        errors = [self.error(k) for k in range((self._anchor if most is None else most) + 1)]
        return first_of_the_best(errors)

    def floor(self) -> str | None:
        """Say why the series, though it converges, stays away from the solution."""
        remainder = self._sizes[self._anchor + 1 :].max() / (self._hierarchy.nu or 1)
        if self.radius <= SAFE_RADIUS or self._corrected[1] <= max(FLOOR_MARGIN * remainder, _LEAST_FLOOR):
            return None
        return (
            "The error has a floor: the series converges, but does not solve the kinetic equation, as happens when "
            "the spectrum has a feature that its Taylor series at omega = 0 does not show, or when some rates or "
            "occupations are so small that rounding hides them."
        )
