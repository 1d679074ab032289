"""s(ω) = (1/2π) P∫ S(ω')/(ω − ω') dω' for a spectrum that decays, with an estimate of its error.

The line is cut into octaves for as long as S has values, or at the rows of a table. Between the cuts, S is replaced by
Legendre series. What lies beyond them enters the error.
"""

from itertools import pairwise

import numpy as np

from symkin._types import Array
from symkin.master_equation.legendre_panels import FINEST, TOLERANCE, WEIGHTS, LegendrePanels, X, resolved, samples_on
from symkin.model.features import formula_knots
from symkin.model.noise import FUNCTION_PIECES, Noise

_MARGIN = 1.0371  # on the widest jump: an odd figure, so that no frequency but 0 is likely to lie on a cut
_OCTAVES = 64  # beyond the band, after which a tail in 1/ω is below rounding
_PROBES_IN_OCTAVE = 1024  # for a Python function: a free choice, which finds a line of a thousandth of its frequency
_PROBES_IN_PIECE = 4  # a formula varies little on a piece, so a few show whether the series follows it
_MOST_KNOTS = 10_000  # a formula that oscillates for ever is probed like a function after so many, to bound the work
# The most that the last octave may weigh, against the one before. The tail is summed as a geometric series, which
# cannot be trusted with a ratio nearer to 1. That admits powers from ω^(−0.16) on.
_DECAY = 0.9
# Of its peak: a spectrum that is higher where its values end has not decayed. The lost tail would be about this share
# of the shift, which is `_USELESS`.
_DECAYED = 1e-2
_BISECTIONS = 12  # they find the end of the values to 1/4000 of an octave, far within the stretch below
_LAST_STRETCH = 0.9  # of the way to where the values end. S is judged from here on, since a single value may be a zero
_USELESS = 1e-2  # of the largest shift or rate: a convergent integral errs far less, and a divergent one far more
_ENTRIES = 2**20  # of an array, at a time: 8 MB, which is enough to hide Python's overhead


class NoShiftError(Exception):
    """The spectrum has no finite shift, or none that could be found. The message continues "the spectrum"."""


def _values_between(noise: Noise, start: float, end: float) -> Array | None:
    """Return S at the Gauss nodes and at the `end`, or None if it lacks a value at one of them."""
    try:
        return noise(np.append(start + (end - start) * (X + 1) / 2, end))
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
    peak = float(noise(start * X).max())
    for _ in range(_OCTAVES):
        values = _values_between(noise, cuts[-1], 2 * cuts[-1])
        if values is None:
            return _last_cut(noise, cuts, peak)
        cuts.append(2 * cuts[-1])
        weights.append(float(values[:-1] / (3 + X) @ WEIGHTS))
        peak = max(peak, float(values.max()))
    if weights[-1] <= TOLERANCE * max(weights):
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


def _on_whole_line(noise: Noise, omega: Array) -> tuple[LegendrePanels, Array]:
    """Return the panels of a formula or a function, and the error from its tails."""
    width = _MARGIN * float(np.abs(omega).max()) or 1.0
    (below, lower_tail), (above, upper_tail) = _octaves(noise, -width), _octaves(noise, width)
    cuts = np.concatenate([below[::-1], [0], above])
    points = np.concatenate([omega, _probes(noise, cuts)])
    panels = resolved(noise, cuts, np.array([points, noise(points)]), omega)
    return panels, np.full(len(omega), 2 * (lower_tail + upper_tail))


def _on_table(noise: Noise, table: Array, omega: Array) -> tuple[LegendrePanels, Array]:
    """Return the cubic pieces of a table, and the error if S goes on beyond it as 1/ω from its last values."""
    cuts, ends = table[:, 0], table[[0, -1]]
    if ends[:, 1].max() > _DECAYED * table[:, 1].max():
        raise NoShiftError("is a table that ends before it has decayed")
    span = cuts[-1] - cuts[0]
    distances = np.maximum(np.abs(omega[:, None] - ends[:, 0]), FINEST * span)
    tails = noise.strength * np.log1p(span / distances) @ ends[:, 1]
    samples = samples_on(noise, cuts[:-1], cuts[1:])
    return LegendrePanels(cuts=cuts, samples=samples, misfits=np.spacing(samples.max(axis=1))), tails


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
