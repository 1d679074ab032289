"""The series in time at fixed parameters, in doubles. Everything below the imports is copied into generated modules.

The closed forms are long, and their terms in τ^m·e^(−qτ) cancel by many digits, so numbers come from the recursion of
`derivation.py` itself. Each order is a polynomial in the energy, and is held exactly by its values at Chebyshev points.
In time it is an entire function, and Chebyshev collocation on panels gives it to rounding.

For the method, see Trefethen, Approximation Theory and Approximation Practice (SIAM, 2013).

- `_POINTS` and `_LONGEST_PANEL` go together: over 8 units of τ, 24 points give e^(−τ) to 2e-15, and 20 only to 4e-14.
- `_EARLY_EDGES` double, as the fast terms e^(−qτ) of high orders matter only while τ is small.
- `_SHORTEST_RUN` gives a run to τ = 0 a panel to divide by. Any tiny value with a finite reciprocal would do.
- At `settling_time`, τ^k·e^(−τ)/k! is below 1e-18 for every order.
"""

import functools

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array

_POINTS = 24  # on each panel of time
_EARLY_EDGES = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
_LONGEST_PANEL = 8.0
_SHORTEST_RUN = 1e-100


@functools.cache
def _collocation() -> tuple[Array, Array, Array]:
    """Return points from 0 to 1, and the matrices from values there to coefficients and to integrals from 0."""
    points = chebyshev.chebpts2(_POINTS)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(points, _POINTS - 1))
    integrals = chebyshev.chebvander(points, _POINTS) @ chebyshev.chebint(to_coefficients, lbnd=-1) / 2
    return (points + 1) / 2, np.asarray(to_coefficients, dtype=float), integrals


def settling_time(order: int) -> float:
    """Return the tau past which tau**k * exp(-tau) / k! is below rounding, for all k up to the order."""
    return 50.0 + 2 * order


class TimeHierarchy:
    """The terms a_k(x, tau) of the occupation, where the energy x is scaled so that the band is about -1 to 1.

    With n = nu + u, and e and o the even and the odd part of S(y - x)/S(0), they solve, order by order,

        du/dtau = <e*(u(y) - u)> + <o*(2*nu*(1 + sigma*nu) + (1 + 2*sigma*nu)*(u(y) + u) + 2*sigma*u(y)*u)>.

    `taylor` holds the coefficients of S(x)/S(0) through the last order, and `start` the Chebyshev coefficients of the
    initial state. `means` are those of the Chebyshev polynomials over the band, to the degree of both together.
    """

    def __init__(self, taylor: Array, means: Array, start: Array, *, sigma: int, end: float) -> None:
        self.order, self.start, self.nu = len(taylor) - 1, start, float(start @ means[: len(start)])
        end = min(max(end, _SHORTEST_RUN), settling_time(self.order))
        edges = np.concatenate([_EARLY_EDGES, np.arange(_LONGEST_PANEL, end, _LONGEST_PANEL)])
        self.edges = np.append(edges[edges < end], end)
        points, in_time, integrals = _collocation()
        steps = np.diff(self.edges)[:, None, None] * integrals
        self._responses = np.linalg.solve(np.eye(_POINTS) + steps, steps)
        self._decays = np.exp(-np.diff(self.edges)[:, None] * points)

        count = self.order + len(start)
        x = chebyshev.chebpts1(count)
        in_energy = chebyshev.chebvander(x, count - 1) * np.where(np.arange(count) == 0, 1, 2) / count
        with np.errstate(all="ignore"):
            values = self._terms(taylor, x, in_energy @ means[:count], sigma) @ in_energy
            for k in range(self.order):
                values[k, ..., k + len(start) :] = 0  # past its degree, a term has only rounding
            # The axes of both are the order, the panel, the point or polynomial in time, and the polynomial in x.
            self._values, self._coefficients = values, in_time @ values

    def _relaxed(self, source: Array) -> Array:
        """Solve du/dtau + u = source from u = 0."""
        u = self._responses @ source
        for panel in range(1, len(u)):
            u[panel] += self._decays[panel, :, None] * u[panel - 1, -1]
        return np.asarray(u)

    def _terms(self, taylor: Array, x: Array, weights: Array, sigma: int) -> Array:
        variance, slope = self.nu * (1 + sigma * self.nu), 1 + 2 * sigma * self.nu
        kernels = [s * weights[:, None] * (x[:, None] - x) ** j for j, s in enumerate(taylor)]
        spans = [kernel.sum(axis=0) for kernel in kernels]
        decay = np.exp(-self.edges[:-1, None]) * self._decays
        u = np.zeros((len(taylor), decay.size, len(x)))
        u[0] = np.outer(decay, chebyshev.chebval(x, self.start) - self.nu)
        rates = np.zeros_like(u)  # what multiplies u, by order
        for k in range(1, len(taylor)):
            even, odd = (sum(u[k - j] @ kernels[j] for j in range(first, k + 1, 2)) for first in (2, 1))
            rates[k] = (slope * spans[k] if k % 2 else -spans[k]) + 2 * sigma * odd
            source = even + slope * odd + np.einsum("jtx,jtx->tx", rates[1 : k + 1], u[k - 1 :: -1])
            if k % 2:
                source += 2 * variance * spans[k]
            u[k] = self._relaxed(source.reshape(*decay.shape, -1)).reshape(decay.size, -1)
        return u.reshape(len(taylor), *decay.shape, -1)

    def sum_of(self, first: int, last: int, *, slope: bool = False) -> "TimeTable":
        """Return u_first + ... + u_last, or with `slope` its derivative by tau."""
        table = self._coefficients[first : last + 1, ..., : last + len(self.start)].sum(axis=0)
        if slope:
            table = chebyshev.chebder(table, axis=1) * (2 / np.diff(self.edges))[:, None, None]
        return TimeTable(self.edges, table)

    def correction(self, x: Array, tau: Array, first: int, last: int) -> Array:
        """Return a_first + ... + a_last, for first >= 1. x and tau broadcast."""
        return np.where(tau > 0, self.sum_of(first, last).at(x, tau), 0.0)

    def sizes(self, x: Array) -> Array:
        """Return the largest size of each term at these energies, up to the end of the run."""
        with np.errstate(all="ignore"):
            values = self._values @ chebyshev.chebvander(x, self._values.shape[-1] - 1).T
        return np.asarray(np.nan_to_num(np.abs(values).max(axis=(1, 2, 3)), nan=np.inf, posinf=np.inf))


class TimeTable:
    """A function of x and tau by its Chebyshev coefficients on each panel. Past the last panel it is constant."""

    def __init__(self, edges: Array, table: Array) -> None:
        self.edges, self.table = edges, table

    def at(self, x: Array, tau: Array) -> Array:
        """Evaluate it. x and tau broadcast."""
        moments = np.minimum(tau, self.edges[-1]).ravel()
        panels = np.searchsorted(self.edges[1:-1], moments)
        places = 2 * (moments - self.edges[panels]) / np.diff(self.edges)[panels] - 1
        in_time = chebyshev.chebvander(places, self.table.shape[1] - 1)
        in_energy = np.empty((self.table.shape[2], len(moments)))
        with np.errstate(all="ignore"):
            for panel in np.unique(panels):
                in_energy[:, panels == panel] = (in_time[panels == panel] @ self.table[panel]).T
            return np.asarray(chebyshev.chebval(x, in_energy.reshape(len(in_energy), *np.shape(tau)), tensor=False))
