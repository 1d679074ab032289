"""The digits that a Python function loses near ω = 0, and its value there if that is 0/0.

A thermal factor written as 1/(exp(ω/T) − 1) has the relative error ω₀/|ω|, and no value at all below ω₀ ≈ 1e-16·T. So
the place where a function stops being finite tells how many digits it has elsewhere. (1 − cos ω)/ω² stays finite, and
has the error (ω₀/ω)², which shows as noise that falls by a power of ω. In both cases a polynomial through values
further out stands in, wherever it differs from the function by no more than that error.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from symkin._types import Array

Function = Callable[[Array], Array]

_TINY, _HUGE = 1e-60, 1e10  # wide enough to hold ω₀ in any usual unit, from joules to hertz
# Of the search for ω₀: the coarse one crosses that range in nine steps, and the fine one is within `_MARGIN`.
_STRIDES = (4.0**13, 4.0)
_MARGIN = 8  # times ω₀/|ω|: a free choice, which leaves room for the few other roundings in a function
# In half widths of the bridge: outside it, where the function has its digits, and enough for the degree 7.
_NODES = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
_BEST_ERROR = 1e-14  # of the function at the widest bridge that is tried: further out there is little left to restore
_NARROWINGS = 3.0 ** -np.arange(20)  # of that bridge, down to where five digits are left
_ROUGH_ERROR = 1e-3  # of the function at the innermost test, which can still tell a line from its tails
_TESTED_SIZES = 24  # about two in each decade between there and the widest bridge
_STENCIL = 1 + np.sqrt(np.arange(2, 14)) / 50  # uneven, so that no pattern in the rounding passes for a polynomial
_STENCIL_DEGREE = 5  # it fits a smooth function on so short a stretch to rounding
_NO_DIGITS, _ALL_DIGITS = 1e-3, 1e-11  # the noise between which its power is measured
_LEAST_NOISY_SCALES = 3  # a narrow line is rough at one or two scales, and lost digits at more
_SAME_LIMIT = 1e-12  # values this near are one limit, up to the function's own rounding
_NO_JUMP = 1e-9  # of the largest energy asked for. A wider gap in a function is a fault, and not rounding.
_FAULTS = (ArithmeticError, LookupError, ValueError)


@dataclass(frozen=True, eq=False)
class Bridge:
    """`function` has the relative error (edge/|ω|)^power. There is no `polynomial` if it is not smooth at ω = 0."""

    function: Function
    edge: float
    half_width: float = 0.0
    polynomial: Polynomial | None = None
    power: int = 1

    def __call__(self, omega: Array) -> Array:
        sizes = np.abs(omega)
        is_gap = self.power == 1 and sizes.any() and self.edge > _NO_JUMP * sizes.max()
        if not omega.size or is_gap:
            return self.function(omega)
        is_lost = sizes < self.edge
        if self.polynomial is None:
            return self.function(np.where(is_lost, np.sign(omega) * self.edge, omega))
        result = np.array(self.function(np.where(is_lost, self.edge, omega)))
        near = sizes < self.half_width
        smooth = self.polynomial(omega[near])
        is_rounding = np.abs(result[near] - smooth) * (sizes[near] / self.edge) ** self.power <= _MARGIN * smooth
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


def _noise_at(function: Function, size: float) -> float:
    """Return how far the function is from smooth near ω = size, relative to its value. NaN if it has no values."""
    try:
        values = function(size * _STENCIL)
    except _FAULTS:
        return np.nan
    if np.isfinite(values[0]) and (values == values[0]).all():  # as at most sizes, which lie far below its scale
        return 0.0
    smooth = Polynomial.fit(_STENCIL, values, _STENCIL_DEGREE)(_STENCIL)
    return float(np.abs(values - smooth).max() / values.max()) if values.any() else 0.0


def _noisy_edge(function: Function) -> tuple[float, int] | None:
    """Return ω₀ and the power, if going out from 0 the function turns noisy and then regains its digits."""
    noisy: list[tuple[float, float]] = []
    size = _TINY
    while size < _HUGE and not np.isnan(noise := _noise_at(function, size)):
        if noise > _NO_DIGITS:
            noisy.clear()
        elif noise > _ALL_DIGITS:
            noisy.append((size, noise))
        elif len(noisy) >= _LEAST_NOISY_SCALES:
            sizes, noises = np.array(noisy).T
            power = -round(np.polyfit(np.log(sizes), np.log(noises), 1)[0])
            return (float(np.max(sizes * noises ** (1 / power))), power) if power > 0 else None
        else:
            noisy.clear()
        size *= _STRIDES[-1]
    return None


def _polynomial_bridge(function: Function, edge: float, power: int) -> Bridge | None:
    """Return the widest bridge that agrees with the function within its error.

    It is tested all the way in, since a wide one may span a whole line, and fit only the flat tails beyond.
    """
    innermost = edge * _ROUGH_ERROR ** (-1 / power)
    for half_width in edge * _BEST_ERROR ** (-1 / power) * _NARROWINGS ** (1 / power):
        nodes = half_width * _NODES
        sizes = np.geomspace(min(innermost, half_width / 2), half_width / 2, _TESTED_SIZES)
        tests = np.concatenate([-sizes, sizes])
        try:
            polynomial = Polynomial.fit(nodes, function(nodes), len(nodes) - 1)
            expected = function(tests)
        except _FAULTS:  # as beyond the end of a table
            continue
        allowed = _MARGIN * (edge / np.abs(tests)) ** power * expected
        if np.all(np.abs(polynomial(tests) - expected) <= allowed):
            return Bridge(function, edge, half_width, polynomial, power)
    return None


def _rough_bridge(function: Function, edge: float) -> Bridge:
    """For a function that no polynomial fits, as at a sharp cusp. It has a value at 0 if both sides nearly agree."""
    with suppress(*_FAULTS):
        values = function(edge / _ROUGH_ERROR * np.array([-1.0, 1.0]))
        if np.ptp(values) <= _MARGIN * _ROUGH_ERROR * values.max():
            return Bridge(function, edge, edge, Polynomial([values.mean()]))
    return Bridge(function, edge)


def _limit_bridge(function: Function) -> Bridge | None:
    """Return the function with its limit at ω = 0 itself, if both sides have the same one."""
    values = function(_TINY * _NODES)
    if not np.allclose(values, values[0], rtol=_SAME_LIMIT, atol=0):
        return None
    return Bridge(function, _TINY, _TINY, Polynomial(values[:1]))


def bridge_across_zero(function: Function, *, unchecked: Function) -> Bridge | None:
    """Return the function with its digits near ω = 0 restored, or None if it needs no bridge, or admits none.

    The function must raise where it is not finite. `unchecked` is the same without that test.
    """
    if (edge := _edge(function)) is not None:
        return _polynomial_bridge(function, edge, power=1) or _rough_bridge(function, edge)
    with suppress(*_FAULTS):
        if np.isfinite(unchecked(np.zeros(1))).all():
            return None
    if not _has_values(function, _TINY):
        return None
    noisy = _noisy_edge(function)
    return _limit_bridge(function) if noisy is None else _polynomial_bridge(function, *noisy)
