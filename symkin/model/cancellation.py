"""The digits that a Python spectrum loses near ω = 0.

A thermal factor written as 1/(exp(ω/T) − 1) has the relative error ω₀/|ω|, and no value at all below ω₀ ≈ 1e-16·T. So
the place where a function stops being finite tells how many digits it has elsewhere. A polynomial through values
further out then stands in, wherever it differs from the function by no more than that error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from symkin._types import Array

Function = Callable[[Array], Array]

_TINY, _HUGE = 1e-60, 1e10  # ω₀ lies between these in any unit of energy
_STRIDES = (4.0**13, 4.0)  # of the search for ω₀, coarse and then fine
_MARGIN = 8  # times ω₀/|ω|, for the function's other roundings
_NODES = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])  # in units of the half width of the bridge
_HALF_WIDTHS = 1e14 / 3.0 ** np.arange(20)  # in units of ω₀; at the first, the function has 14 digits
_NO_JUMP = 1e-9  # of the largest energy asked for. A wider gap in a function is a fault, and not rounding.
_FAULTS = (ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class Bridge:
    """`function` has no digits below `edge`. There is no `polynomial` if it is not smooth at ω = 0."""

    function: Function
    edge: float
    half_width: float = 0.0
    polynomial: Polynomial | None = None

    def __call__(self, omega: Array) -> Array:
        sizes = np.abs(omega)
        if not omega.size or self.edge > _NO_JUMP * sizes.max():
            return self.function(omega)
        is_lost = sizes < self.edge
        if self.polynomial is None:
            return self.function(np.where(is_lost, np.sign(omega) * self.edge, omega))
        result = np.array(self.function(np.where(is_lost, self.edge, omega)))
        near = sizes < self.half_width
        smooth = self.polynomial(omega[near])
        is_rounding = np.abs(result[near] - smooth) * sizes[near] <= _MARGIN * self.edge * smooth
        result[near] = np.where(is_rounding | is_lost[near], np.maximum(smooth, 0), result[near])
        return result


def _has_values(function: Function, size: float) -> bool:
    try:
        function(np.array([-size, size]))
    except _FAULTS:
        return False
    return True


def _edge(function: Function) -> float | None:
    """Return ω₀ to within a factor of 4, or None if the function has values everywhere near 0, or nowhere."""
    if _has_values(function, _TINY):
        return None
    size = _TINY
    for stride in _STRIDES:
        while not _has_values(function, size * stride):
            size *= stride
            if size > _HUGE:
                return None
    return size * _STRIDES[-1]


def bridge_across_zero(function: Function) -> Bridge | None:
    """Return the function with its digits near ω = 0 restored, or None if it has values there.

    The function must raise where it is not finite.
    """
    edge = _edge(function)
    if edge is None:
        return None
    for half_width in edge * _HALF_WIDTHS:
        nodes, tests = half_width * _NODES, half_width * np.array([-0.5, 0.5])
        try:
            polynomial = Polynomial.fit(nodes, function(nodes), len(nodes) - 1)
            expected = function(tests)
        except _FAULTS:  # as beyond the end of a table
            continue
        if np.allclose(polynomial(tests), expected, rtol=_MARGIN * edge / tests[1], atol=0):
            return Bridge(function, edge, half_width, polynomial)
    return Bridge(function, edge)
