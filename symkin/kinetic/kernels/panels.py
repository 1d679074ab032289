"""Chebyshev interpolation on equal panels, and how many of them a spectrum needs.

See Trefethen, Approximation Theory and Approximation Practice (2013), chapter 8, for how fast it converges.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from symkin import limits
from symkin._types import Array, Indices
from symkin.model.noise import Noise

# More points allow longer panels, and so a lower rank, but each level costs work in proportion. With these, a pole that
# lies 0.65 of a panel's length off its middle is resolved to the tolerance.
POINTS = 28
# Relative to the local size of S. It is 250 times below the solvers' default tolerance, and leaves the rounding of the
# interpolation room for an S that varies a hundredfold within a panel.
TOLERANCE = 4e-13
X = chebyshev.chebpts1(POINTS)

_VANISHING = 1e-200  # of the largest value: the solvers take such an occupation for 0, so a level may be cut off
# Doubling the panels about squares the error, so one above the root of the tolerance needs at least that. A smaller one
# is met by a quarter more at a time, which keeps the rank near the least.
_FAR_OFF = 1e-6
# Of the largest value in a block. No relative error can be kept at a zero of S, so below this it is absolute. A free
# choice: it shapes only the rough form, and so the cost of a solution.
_NEAR_A_ZERO = 0.03
_WITHIN_A_PIECE = np.array([0.0, 0.27, 0.5, 0.81])  # uneven, so that no symmetry of a feature hides it from them all
_SAMPLES_PER_PIECE = 4  # a piece between two knots that gets as many regular samples as the above needs no more
# An interval is tested in quarters. With 10 samples in each there are more tests than Chebyshev points, and few panels
# get more, since a thousand samples of the band cost no more than the call of the spectrum.
_QUARTERS, _LEAST_SAMPLES, _SAMPLES_IN_BAND = 4, 10, 256
_BLOCK = 4096  # points at a time, whose coefficients take 900 kB and so stay in the cache


@cache
def _from_values(points: int) -> Array:
    """Return the matrix that takes values at so many Chebyshev points to Chebyshev coefficients."""
    return np.asarray(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(points), points - 1)), dtype=float)


def basis(x: Array, points: int = POINTS) -> Array:
    """Return the Lagrange polynomials of the Chebyshev points at x, one in each row."""
    return np.asarray(_from_values(points).T @ chebyshev.chebvander(x, points - 1).T)


def on_own_panels(coefficients: Array, *, owners: Indices, x: Array) -> Array:
    """Return at each x the Chebyshev series in the column of `coefficients` that owns it."""
    values, flat_owners, flat_x = np.empty(np.size(x)), np.ravel(owners), np.ravel(x)
    for start in range(0, len(values), _BLOCK):
        block = slice(start, start + _BLOCK)
        values[block] = chebyshev.chebval(flat_x[block], coefficients.take(flat_owners[block], axis=1), tensor=False)
    return values.reshape(np.shape(x))


def with_fewer_points(blocks: Array, error: float) -> Array:
    """Interpolate blocks of values at pairs of Chebyshev points on the fewest that keep this relative error."""
    # As in `_error`, an isolated zero is harmless.
    allowed = error * np.maximum(blocks, _NEAR_A_ZERO * blocks.max(axis=(-2, -1), keepdims=True))
    for points in range(2, POINTS):
        down, up = basis(chebyshev.chebpts1(points)), basis(X, points)
        fewer = down.T @ blocks @ down
        if np.all(np.abs(up.T @ fewer @ up - blocks) <= allowed):
            return np.asarray(fewer)
    return blocks


@cache
def _test_points(count: int) -> tuple[Array, Array]:
    x = np.linspace(-1, 1, count)
    return np.concatenate([X, x]), basis(x)


def _error_at_knots(noise: Noise, width: float, knots: Array, values: Array, scales: Array, spacing: float) -> float:
    """Return the error on the pieces that the regular samples could miss. `values` are on adjoining intervals."""
    lengths = np.diff(knots)
    short = lengths < _SAMPLES_PER_PIECE * spacing
    points = (knots[:-1][short, None] + lengths[short, None] * _WITHIN_A_PIECE).ravel()
    if not points.size:
        return 0.0
    places = (points + width) / (2 * width) * len(values)
    owners = np.minimum(places.astype(int), len(values) - 1)
    coefficients = _from_values(POINTS) @ values.T
    interpolated = on_own_panels(coefficients, owners=owners, x=2 * (places - owners) - 1)
    return float((np.abs(interpolated - noise(points)) / scales[owners]).max())


def _error(noise: Noise, width: float, panels: int) -> float:
    """Return the largest error of the interpolation, relative to the local size of S. NaN if that vanishes."""
    half = width / panels / 2
    count = _QUARTERS * max(_LEAST_SAMPLES, _SAMPLES_IN_BAND // panels)
    x, lagrange = _test_points(count)
    middles = np.linspace(half - width, width - half, 4 * panels - 1)  # of intervals that overlap by half
    samples = noise(middles[:, None] + half * x)
    values, tests = samples[:, :POINTS], samples[:, POINTS:]
    # An isolated zero of S is harmless, but a stretch where it is tiny sets the accuracy that is needed.
    scales = tests.reshape(len(tests), _QUARTERS, -1).max(axis=2).min(axis=1)
    if scales.min() <= _VANISHING * samples.max():
        return np.nan
    worst = float((np.abs(values @ lagrange - tests).max(axis=1) / scales).max())
    if worst > TOLERANCE:
        return worst
    if (knots := noise.knots(width)) is None:
        return np.nan
    return max(worst, _error_at_knots(noise, width, knots, values[::2], scales[::2], 2 * half / count))


def panel_count(noises: Sequence[Noise], width: float, most: int = limits.KERNEL_PANELS) -> int | None:
    """Return how many panels interpolate all the spectra to TOLERANCE, or None if `most` do not."""
    panels = 1
    while width > 0 and panels <= most:
        errors = (_error(noise, width, panels) for noise in noises)
        error = next((error for error in errors if not error <= TOLERANCE), None)
        if error is None:
            return panels
        if np.isnan(error):
            return None
        panels = panels * 2 if error > _FAR_OFF else panels + 1 + panels // 4
    return None
