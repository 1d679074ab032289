"""The fixed part of the NumPy target for the series in time. Everything below the imports is copied into it.

- `_SMALL` and `_LARGE` are free choices: about what a plot shows, and the loss of the first digit.
- `_NEGLIGIBLE` lets an empty or a full mode miss its bound by the rounding of a sum of many terms.
- `_PROBES` energies include both ends, where polynomials are largest, and the middle. Only a size is wanted of them.
- `_FEWEST_TERMS` give each half an even and an odd order.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.schemes.transient.runtime.hierarchy import TimeHierarchy

_Warning: type[Warning] = RuntimeWarning
_Error: type[Exception] = ValueError
_SMALL, _LARGE = 1e-3, 0.1  # of the filling: a late term is harmless below the first, and fatal above the second
_NEGLIGIBLE = 1e-12
_PROBES = 9
_FEWEST_TERMS = 4


class _Run:
    """The series at one set of parameters, from the numbers that `_pieces` gives."""

    def __init__(self, numbers: Array, *, depth: int, degree: int, sigma: int, end: float) -> None:
        if not np.isfinite(numbers).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")
        (self.origin, self.unit), taylor, moments, powers = np.split(numbers, np.cumsum([2, depth, depth + degree]))
        moments = np.append(1.0, moments)
        means = [chebyshev.cheb2poly(row[: j + 1]) @ moments[: j + 1] for j, row in enumerate(np.eye(len(moments)))]
        start = np.asarray(chebyshev.poly2cheb(powers), dtype=float)
        self.hierarchy = TimeHierarchy(np.append(1.0, taylor), np.array(means), start, sigma=sigma, end=end)
        self.sigma = sigma

    def values(self, omega: Array, tau: Array, first: int, last: int) -> Array:
        """Return a_first + ... + a_last."""
        x, hierarchy = (omega - self.origin) / self.unit, self.hierarchy
        later = hierarchy.correction(x, tau, max(first, 1), last)
        start = chebyshev.chebval(x, hierarchy.start)
        return later if first else np.asarray(start - (hierarchy.nu - start) * np.expm1(-tau) + later)

    def fault(self, omega: Array, n: Array) -> str | None:
        """Say what is plainly wrong with these occupations."""
        nu = self.hierarchy.nu
        if n.min() < -_NEGLIGIBLE * nu or (self.sigma < 0 and n.max() > 1 + _NEGLIGIBLE):
            return f"some occupations are {'negative' if n.min() < 0 else 'above 1'}"
        across = (np.linspace(omega.min(), omega.max(), _PROBES) - self.origin) / self.unit
        sizes = self.hierarchy.sizes(across)[1:]
        if len(sizes) < _FEWEST_TERMS:
            return None
        # Whole orders can vanish, so each half of them is judged by its largest term.
        earlier, later = (half.max() for half in np.array_split(sizes, 2))
        return "its terms do not shrink" if later > min(_LARGE * nu, max(earlier, _SMALL * nu)) else None


def _scaled_time(time: ArrayLike | None, tau: ArrayLike | None, rate: Callable[[], Array]) -> Array:
    if (time is None) == (tau is None):
        raise _Error("give either the true time t or the scaled time tau")
    given = np.asarray(tau if time is None else time, dtype=float)
    if not np.all(given >= 0):
        raise _Error("the times must be numbers from 0 up")
    return given if time is None else np.asarray(given * rate())


def _sum_of_terms(
    numbers: Array, omega: ArrayLike, tau: Array, orders: Sequence[int], *, most: int, warn: bool, **shape: int
) -> Array:
    """Return the terms from orders[0] to orders[1] added up. `numbers` has a column for each set of parameters."""
    if orders[1] not in range(most + 1):
        raise _Error(f"the order must be from 0 to {most}, not {orders[1]!r}")
    omega = np.asarray(omega, dtype=float)
    if not np.isfinite(omega).all():
        raise _Error("omega must be finite")
    columns = numbers.reshape(len(numbers), -1).T
    owners = np.arange(len(columns)).reshape(numbers.shape[1:])
    result, faults = np.empty(np.broadcast_shapes(omega.shape, tau.shape, owners.shape)), set()
    for index, column in enumerate(columns if result.size else []):
        where: Any = ...
        energies, moments = omega, tau
        if len(columns) > 1:
            where = np.broadcast_to(owners, result.shape) == index
            energies, moments = (np.broadcast_to(array, result.shape)[where] for array in (omega, tau))
        run = _Run(column, end=float(moments.max()), **shape)
        result[where] = run.values(energies, moments, int(orders[0]), int(orders[1]))
        faults.add(run.fault(energies, result[where]) if warn else None)
    for fault in sorted(filter(None, faults)):
        warnings.warn(
            f"the series is out of its range at these parameters and energies: {fault}", _Warning, stacklevel=3
        )
    return result[()]
