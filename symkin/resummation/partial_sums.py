"""The series at one set of parameters: partial sums, range, and errors estimated without the direct solution."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from symkin._types import Array
from symkin.model.levels import Levels
from symkin.model.system import System
from symkin.numerics.kernels.choice import choose_kernel
from symkin.numerics.kernels.protocol import Kernel
from symkin.observables import max_error, occupations_from
from symkin.series.fixed_parameters import NumericSeries

SURVEYED_ORDER = 32
TRUSTED = 1e-3  # a result whose estimated error is below this is called converged
_NODES = 129


class Candidate(NamedTuple):
    """Occupations of the levels by one method, and their estimated largest relative error (inf if there is none)."""

    occupations: Array
    estimated_error: float
    order: int
    method: str


class SeriesAtPoint:
    """The terms are taken on `nodes`: the levels, or for many levels the Chebyshev points of the band."""

    def __init__(self, system: System, levels: Levels) -> None:
        self.system, self.levels = system, levels
        low, high = levels.energies[[0, -1]]
        self.interpolates = len(levels) > _NODES and low < high
        self.nodes = low + (high - low) * (chebyshev.chebpts2(_NODES) + 1) / 2 if self.interpolates else levels.energies
        self.series = NumericSeries(system, list(self.nodes))
        self.partial_sum = cache(self._partial_sum)
        self._terms = self._floats(SURVEYED_ORDER)

    def _floats(self, order: int) -> Array:
        def difference(value: Any, first: Any) -> float:
            return 0.0 if (value - first).contains(0) else float(value - first)

        rows = self.series.terms(order)
        with self.series.working_precision():
            return np.array([[difference(value, row[0]) for value in row] for row in rows])

    def terms(self, order: int) -> Array:
        """Return ψ_k(ω) − ψ_k(ω_min) on the nodes, one row for each k."""
        if order >= len(self._terms):
            self._terms = self._floats(order)
        return self._terms[: order + 1]

    def on_levels(self, values: Array) -> Array:
        if not self.interpolates:
            return values
        if not np.abs(values).max() < 1e100:
            return np.full(len(self.levels), np.nan)
        fit = Chebyshev.fit(self.nodes, values, _NODES - 1)
        return np.asarray(fit.trim(1e-15 * np.abs(values).max())(self.levels.energies))

    @cached_property
    def _kernel(self) -> Kernel:
        return choose_kernel(self.system.network_on(self.levels))

    @property
    def is_separable(self) -> bool:
        return self.system.network_on(self.levels).scatterings[0].overlap.is_separable

    def _occupations(self, exponent: Array) -> Array:
        return occupations_from(exponent, self.levels.counts, self.system.values["nu"], self.system.sigma)

    def estimate(self, n: Array) -> float:
        """Put n into the true kinetic equation, and return how far the state that balances its rates is from n."""
        g, h = self.levels.counts, 1 + self.system.sigma * n
        if len(n) == 1 or not n.any() or not h.any():
            return 0.0
        with np.errstate(all="ignore"):
            gain, loss = self._kernel.sums(g * n, g * h)
            balanced = self._occupations(np.log(loss / gain))
        if not np.isfinite(balanced).all():
            return math.inf
        return max(max_error(balanced, n), 2e-16)

    def candidate(self, exponent: Sequence[float] | Array, order: int, method: str) -> Candidate:
        """Fix μ for an exponent on the nodes, and estimate the error."""
        n = self._occupations(self.on_levels(np.asarray(exponent)))
        return Candidate(n, self.estimate(n), order, method)

    def _partial_sum(self, order: int) -> Candidate:
        with np.errstate(all="ignore"):
            return self.candidate(self.terms(order).sum(axis=0), order, "series")

    def best_partial_sum(self, order: int) -> Candidate:
        """Return the lowest order whose estimated error is within a factor 2 of the least up to `order`."""
        self.terms(order)
        seen = [self.partial_sum(0)]
        for k in range(2, order + 1):
            least = min(candidate.estimated_error for candidate in seen)
            if least < 1e-15 or (len(seen) > 8 and min(x.estimated_error for x in seen[-6:]) > 100 * least):
                break
            seen.append(self.partial_sum(k))
        least = min(candidate.estimated_error for candidate in seen)
        return next(candidate for candidate in seen if candidate.estimated_error <= 2 * least)

    @cached_property
    def radius(self) -> float:
        """The radius of convergence in ε, from the root test: the series converges here if it is above 1."""
        with np.errstate(all="ignore"):
            sizes = np.ptp(self.terms(SURVEYED_ORDER), axis=1)
            # The terms oscillate, so the largest of a few neighbours stands for them. A factor 1/k is typical.
            half = SURVEYED_ORDER // 2
            early, late = ((sizes * np.arange(len(sizes)))[k - 3 : k + 1].max() for k in (half, 2 * half))
            return math.inf if late == 0 else float(np.nan_to_num((early / late) ** (1 / half)))

    def floor(self) -> str | None:
        """Say why the series, though it converges, stays away from the solution."""
        if self.radius < math.inf and not self.is_separable:
            return (
                "The error has a floor: this coupling is not separable (γ_kk' is not a product u_k·u_k'), so the "
                "series is that of the uniform coupling, and no order removes the difference."
            )
        last = self.partial_sum(SURVEYED_ORDER)
        remainder = np.ptp(self.terms(SURVEYED_ORDER)[-4:], axis=1).max() if self.radius > 1.1 else math.inf
        crowding = max(1.0, float(np.sort(last.occupations)[-2:][0]))
        if last.estimated_error > 1e3 * crowding * max(remainder, 1e-14):
            return (
                "The error has a floor: the series converges, but does not solve the kinetic equation, as happens "
                "when the spectrum has a kink or a feature that its Taylor series at omega = 0 does not show."
            )
        return None
