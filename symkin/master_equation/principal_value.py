"""s(ω) = (1/2π) P∫ S(ω')/(ω − ω') dω' for a spectrum that decays, with an estimate of its error.

S is replaced by Legendre series on panels, whose principal values are known. A panel is halved until its series has
converged, and agrees with S at the probes: points that lie so close that no line can hide between them.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array, Indices
from symkin.model.features import formula_knots
from symkin.model.noise import FUNCTION_PIECES, Noise

_NODES = 24
_X, _W = legendre.leggauss(_NODES)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_X, _NODES - 1)).T
_NEAR = 1.25  # half widths from a panel's middle, beyond which its Gauss rule is exact to rounding
_TOLERANCE = 1e-14
_SAFETY = 10  # on the misfits, whose last coefficients miss the rounding near the end of a panel
_NOISE = 1e-8  # a smaller relative misfit that halving does not lessen is the spectrum's own rounding
_PROBE_NOISE = 1e-9  # a probe that is missed by less shows rounding, and no hidden line
_FINEST = 2.0**-46  # of a panel's distance from zero, which leaves its nodes distinct
_HALVINGS = 100
_MARGIN = 1.0371  # on the widest jump, so that no frequency but 0 is likely to lie on a cut
_MOST_PANELS = 10_000
_OCTAVES = 64  # beyond the band, after which a tail in 1/ω is below rounding
_PROBES_IN_OCTAVE = 1024
_PROBES_IN_PIECE = 4
_MOST_KNOTS = 10_000  # a formula that oscillates for ever is probed like a function after so many
_DECAY = 0.9  # the most that the last octave may weigh, against the one before
_DECAYED = 1e-2  # of its peak: a spectrum that is higher where its values end has not decayed
_BISECTIONS = 12
_LAST_STRETCH = 0.9  # of the way to where the values end
_USELESS = 1e-2  # an error of this share of the largest shift or rate means that the integral diverges
_ENTRIES = 2**20  # of an array, at a time


class NoShiftError(Exception):
    """The spectrum has no finite shift, or none that could be found. The message continues "the spectrum"."""


def _reach(omega: Array, starts: Array, ends: Array) -> Array:
    """Return roughly ∫dω'/|ω − ω'| over each panel, but at most 2."""
    return np.asarray(2 / np.maximum(np.abs(2 * omega - starts - ends) / (ends - starts), 1))


def _samples(noise: Noise, starts: Array, ends: Array) -> Array:
    return noise(starts[:, None] + (ends - starts)[:, None] * (_X + 1) / 2)


def _misfits(noise: Noise, starts: Array, ends: Array, samples: Array, probes: Array) -> Array:
    """Return how far the series of these ascending panels may be from S. `probes` has a row of ω and a row of S.

    The ends of a panel are probes too, but for 0, where S need have no value.
    """
    series, each = samples @ _TO_LEGENDRE, np.arange(len(starts))
    owners = np.searchsorted(starts, probes[0]) - 1
    is_inside = (owners >= 0) & (probes[0] < ends[owners])
    panels = np.concatenate([owners[is_inside], each, each])
    points = np.concatenate([probes[0, is_inside], starts, ends])
    values = np.concatenate([probes[1, is_inside], noise(starts), noise(ends)])
    places = 2 * (points - starts[panels]) / (ends - starts)[panels] - 1
    missed = np.abs(legendre.legval(places, series.T[:, panels], tensor=False) - values)
    is_telling = (points != 0) & (missed > _PROBE_NOISE * samples.max(axis=1)[panels])
    misfits = np.abs(series[:, -3:]).max(axis=1)
    np.maximum.at(misfits, panels[is_telling], missed[is_telling])
    return np.asarray(misfits)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Panels:
    """S between neighbouring `cuts`, by its `samples` at the Gauss nodes."""

    cuts: Array
    samples: Array
    misfits: Array

    def _near_integrals(self, panels: Indices, omega: Array) -> Array:
        """P∫ P_n(x)/(z − x) dx is 2Q_n(z). On a cut the logarithms of its two panels cancel, so any length will do."""
        widths = np.diff(self.cuts)
        lengths = np.minimum(np.append(widths, np.inf), np.append(np.inf, widths))
        to_start, to_end = omega - self.cuts[panels], omega - self.cuts[panels + 1]
        z = (to_start + to_end) / widths[panels]
        ratios = np.where(to_start, to_start, lengths[panels]) / np.where(to_end, to_end, lengths[panels + 1])
        q = [np.log(np.abs(ratios))]
        q.append(z * q[0] - 2)
        for n in range(1, _NODES - 1):
            q.append(((2 * n + 1) * z * q[n] - n * q[n - 1]) / (n + 1))
        return np.asarray(np.sum((self.samples[panels] @ _TO_LEGENDRE).T * q, axis=0))

    def integrals(self, omega: Array) -> Array:
        """Return P∫ S(ω')/(ω − ω') dω' over all panels."""
        z = 2 * (omega[:, None] - self.cuts[:-1]) / np.diff(self.cuts) - 1
        rows, panels = np.nonzero(np.abs(z) < _NEAR)
        z[rows, panels] = np.inf
        parts = np.sum(self.samples * _W / (z[:, :, None] - _X), axis=2)
        parts[rows, panels] = self._near_integrals(panels, omega[rows])
        return np.asarray(parts.sum(axis=1))

    def errors(self, omega: Array) -> Array:
        """Return the errors of the `integrals`. A step at 0, which no misfit shows, counts with its height."""
        errors = _SAFETY * _reach(omega[:, None], self.cuts[:-1], self.cuts[1:]) @ self.misfits
        for below in np.flatnonzero(self.cuts[1:-1] == 0):
            left, right = self.samples[[below, below + 1]] @ _TO_LEGENDRE
            errors[omega == 0] += _SAFETY * abs(legendre.legval(1, left) - legendre.legval(-1, right))
        return np.asarray(errors)


def _resolved(noise: Noise, cuts: Array, probes: Array, omega: Array) -> _Panels:
    """Halve the panels whose misfit matters at the nearest of the ascending frequencies `omega`."""
    starts, ends, earlier = cuts[:-1], cuts[1:], np.full(len(cuts) - 1, np.inf)
    finished, count, scale = [], len(starts), 0.0
    for halvings in range(_HALVINGS + 1):
        samples = _samples(noise, starts, ends)
        misfits, heights, middles = (
            _misfits(noise, starts, ends, samples, probes),
            samples.max(axis=1),
            (starts + ends) / 2,
        )
        reach = _reach(omega[np.searchsorted((omega[1:] + omega[:-1]) / 2, middles)], starts, ends)
        scale = max(scale, float(np.max(samples @ _W * reach)))
        is_noise = (misfits < _NOISE * heights) & (misfits > earlier / 2)
        is_noise |= misfits * (ends - starts) < np.spacing(np.abs(middles)) * np.ptp(samples, axis=1)  # of the nodes
        is_rough = (misfits * reach > _TOLERANCE * scale) & ~is_noise & (ends - starts > _FINEST * np.abs(middles))
        count += is_rough.sum()
        is_rough &= halvings < _HALVINGS and count < _MOST_PANELS
        finished.append((starts[~is_rough], samples[~is_rough], misfits[~is_rough]))
        if not is_rough.any():
            break
        points = np.column_stack([starts, middles, ends])[is_rough]
        starts, ends, earlier = points[:, :2].ravel(), points[:, 1:].ravel(), np.repeat(misfits[is_rough], 2)
    starts, samples, misfits = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(starts)
    return _Panels(cuts=np.append(starts[order], cuts[-1]), samples=samples[order], misfits=misfits[order])


def _values_between(noise: Noise, start: float, end: float) -> Array | None:
    """Return S at the Gauss nodes and at the `end`, or None if it lacks a value at one of them."""
    try:
        return noise(np.append(start + (end - start) * (_X + 1) / 2, end))
    except (ArithmeticError, ValueError):  # such as an overflow in one factor, or the end of an interpolation
        return None


def _last_cut(noise: Noise, cuts: list[float], peak: float) -> tuple[Array, float]:
    """Do as `_octaves` does, for a spectrum whose values end within the octave after these `cuts`."""
    end, beyond = cuts[-1], 2 * cuts[-1]
    for _ in range(_BISECTIONS):
        middle = (end + beyond) / 2
        end, beyond = (end, middle) if _values_between(noise, end, middle) is None else (middle, beyond)
    last = _values_between(noise, _LAST_STRETCH * end, end)
    if last is None or last.max() > _DECAYED * peak:
        raise NoShiftError(f"has not decayed at omega = {end:.3g}, where its valid values end")
    return np.array(cuts if end == cuts[-1] else [*cuts, end]), float(last.max())


def _octaves(noise: Noise, start: float) -> tuple[Array, float]:
    """Return the cuts that double from `start` for as long as S has values, and ∫ S/|ω| beyond the last."""
    cuts, weights = [start], []
    peak = float(noise(start * _X).max())
    for _ in range(_OCTAVES):
        values = _values_between(noise, cuts[-1], 2 * cuts[-1])
        if values is None:
            return _last_cut(noise, cuts, peak)
        cuts.append(2 * cuts[-1])
        weights.append(float(values[:-1] / (3 + _X) @ _W))
        peak = max(peak, float(values.max()))
    if weights[-1] <= _TOLERANCE * max(weights):
        return np.array(cuts), weights[-1]
    if weights[-1] < _DECAY * weights[-2]:
        return np.array(cuts), weights[-1] / (1 - weights[-1] / weights[-2])
    raise NoShiftError("does not decay")


def _probes(noise: Noise, cuts: Array) -> Array:
    """Return a few points in each piece on which a formula is tame, and otherwise many in each octave."""
    formula, found, count = noise.spectrum.formula, [], 0
    for low, high in sorted(pairwise(cuts.tolist()), key=lambda ends: abs(sum(ends))):
        knots = None if formula is None or count > _MOST_KNOTS else formula_knots(formula, noise.values, low, high)
        if knots is None:
            pieces = FUNCTION_PIECES // 2 if 0 in (low, high) else _PROBES_IN_OCTAVE
            knots, shares = np.linspace(low, high, pieces + 1), np.array([0.5])
        else:
            shares = (np.arange(_PROBES_IN_PIECE) + 0.5) / _PROBES_IN_PIECE
        count += len(knots)
        found.append((knots[:-1, None] + np.diff(knots)[:, None] * shares).ravel())
    return np.concatenate(found)


def _on_whole_line(noise: Noise, omega: Array) -> tuple[_Panels, Array]:
    """Return the panels of a formula or a function, and the error from its tails."""
    width = _MARGIN * float(np.abs(omega).max()) or 1.0
    (below, lower_tail), (above, upper_tail) = _octaves(noise, -width), _octaves(noise, width)
    cuts = np.concatenate([below[::-1], [0], above])
    points = np.concatenate([omega, _probes(noise, cuts)])
    panels = _resolved(noise, cuts, np.array([points, noise(points)]), omega)
    return panels, np.full(len(omega), 2 * (lower_tail + upper_tail))


def _on_table(noise: Noise, table: Array, omega: Array) -> tuple[_Panels, Array]:
    """Return the cubic pieces of a table, and the error if S goes on beyond it as 1/ω from its last values."""
    cuts, ends = table[:, 0], table[[0, -1]]
    if ends[:, 1].max() > _DECAYED * table[:, 1].max():
        raise NoShiftError("is a table that ends before it has decayed")
    span = cuts[-1] - cuts[0]
    distances = np.maximum(np.abs(omega[:, None] - ends[:, 0]), _FINEST * span)
    tails = noise.strength * np.log1p(span / distances) @ ends[:, 1]
    samples = _samples(noise, cuts[:-1], cuts[1:])
    return _Panels(cuts=cuts, samples=samples, misfits=np.spacing(samples.max(axis=1))), tails


def principal_value(noise: Noise, omega: Array) -> tuple[Array, Array]:
    """Return s and its error at the ascending frequencies `omega`, or raise a NoShiftError."""
    table = noise.spectrum.table
    try:
        panels, errors = _on_whole_line(noise, omega) if table is None else _on_table(noise, table, omega)
    except (ArithmeticError, ValueError) as error:
        raise NoShiftError("has no valid values at some omega") from error
    parts = np.array_split(omega, min(len(omega), 1 + len(omega) * panels.samples.size // _ENTRIES))
    integrals = np.concatenate([panels.integrals(part) for part in parts])
    errors = errors + np.concatenate([panels.errors(part) for part in parts])
    if errors.max() > _USELESS * max(np.abs(integrals).max(), noise(omega).max()) * 2 * np.pi:
        raise NoShiftError(f"has a step or cannot be integrated, as seen from omega = {omega[np.argmax(errors)]:.6g}")
    return integrals / (2 * np.pi), errors / (2 * np.pi)
