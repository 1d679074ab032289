"""A spectrum as Legendre series on panels, whose principal values are known.

A panel is halved until its series has converged, and agrees with S at the probes: points that lie so close that no
line can hide between them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array, Indices, Mask
from symkin.model.noise import Noise

# A Gauss rule of n nodes errs by ρ^(−2n) on a pole at z, where ρ = z + √(z² − 1). At `_NEAR` half widths from the
# middle ρ is 2, which makes that 4e-15. Nearer poles need the recurrence, which magnifies rounding by up to ρ^n.
_NODES, _NEAR = 24, 1.25
X, WEIGHTS = legendre.leggauss(_NODES)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(X, _NODES - 1)).T
TOLERANCE = 1e-14  # just above the rounding of a series: the shift can exceed the rates by many decades
_SAFETY = 10  # on the misfits, whose last coefficients miss the rounding near the end of a panel
# A smaller relative misfit that halving does not lessen is the spectrum's own rounding: a formula may lose half of its
# digits to cancellation.
_NOISE = 1e-8
_PROBE_NOISE = 1e-9  # a probe that is missed by less shows rounding, and no hidden line. Kept below the figure above
FINEST = 2.0**-46  # of a panel's distance from zero: 64 roundings, so that its nodes can hardly be told apart
_HALVINGS = 100  # for the panels at 0, which have no finest: what is left of a singularity in 1/√ω is then 1e-15
_MOST_PANELS = 10_000  # a free bound on the work for a spectrum that is rough all over. Its misfits enter the error


def _reach(omega: Array, starts: Array, ends: Array) -> Array:
    """Return roughly ∫dω'/|ω − ω'| over each panel, but at most 2."""
    return np.asarray(2 / np.maximum(np.abs(2 * omega - starts - ends) / (ends - starts), 1))


def samples_on(noise: Noise, starts: Array, ends: Array) -> Array:
    return noise(starts[:, None] + (ends - starts)[:, None] * (X + 1) / 2)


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
class LegendrePanels:
    """S between neighbouring `cuts`, by its `samples` at the Gauss nodes."""

    cuts: Array
    samples: Array
    misfits: Array

    def _near_integrals(self, panels: Indices, omega: Array) -> Array:
        """P∫ P_n(x)/(z − x) dx is 2Q_n(z). On a cut the logarithms of its two panels cancel, so any length will do.

        That is Neumann's integral. The Q_n obey the recurrence of the P_n (Abramowitz and Stegun, chapter 8).
        """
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
        parts = np.sum(self.samples * WEIGHTS / (z[:, :, None] - X), axis=2)
        parts[rows, panels] = self._near_integrals(panels, omega[rows])
        return np.asarray(parts.sum(axis=1))

    def errors(self, omega: Array) -> Array:
        """Return the errors of the `integrals`. A step at 0, which no misfit shows, counts with its height."""
        errors = _SAFETY * _reach(omega[:, None], self.cuts[:-1], self.cuts[1:]) @ self.misfits
        for below in np.flatnonzero(self.cuts[1:-1] == 0):
            left, right = self.samples[[below, below + 1]] @ _TO_LEGENDRE
            errors[omega == 0] += _SAFETY * abs(legendre.legval(1, left) - legendre.legval(-1, right))
        return np.asarray(errors)


def _gains_by_halving(starts: Array, ends: Array, samples: Array, *, misfits: Array, earlier: Array) -> Mask:
    """Tell the panels whose misfit is more than rounding. `earlier` is that of the panel that each was half of."""
    widths, distances = ends - starts, np.abs((starts + ends) / 2)
    is_noise_of_values = (misfits < _NOISE * samples.max(axis=1)) & (misfits > earlier / 2)
    is_noise_of_nodes = misfits * widths < np.spacing(distances) * np.ptp(samples, axis=1)
    return np.asarray(~is_noise_of_values & ~is_noise_of_nodes & (widths > FINEST * distances))


def resolved(noise: Noise, cuts: Array, probes: Array, omega: Array) -> LegendrePanels:
    """Halve the panels whose misfit matters at the nearest of the ascending frequencies `omega`."""
    starts, ends, earlier = cuts[:-1], cuts[1:], np.full(len(cuts) - 1, np.inf)
    finished, count, scale = [], len(starts), 0.0
    for halvings in range(_HALVINGS + 1):
        samples = samples_on(noise, starts, ends)
        misfits = _misfits(noise, starts, ends, samples, probes)
        middles = (starts + ends) / 2
        nearest = omega[np.searchsorted((omega[1:] + omega[:-1]) / 2, middles)]
        reach = _reach(nearest, starts, ends)
        scale = max(scale, float(np.max(samples @ WEIGHTS * reach)))
        matters = misfits * reach > TOLERANCE * scale
        is_rough = matters & _gains_by_halving(starts, ends, samples, misfits=misfits, earlier=earlier)
        count += is_rough.sum()
        is_rough &= halvings < _HALVINGS and count < _MOST_PANELS
        finished.append((starts[~is_rough], samples[~is_rough], misfits[~is_rough]))
        if not is_rough.any():
            break
        points = np.column_stack([starts, middles, ends])[is_rough]
        starts, ends, earlier = points[:, :2].ravel(), points[:, 1:].ravel(), np.repeat(misfits[is_rough], 2)
    starts, samples, misfits = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(starts)
    return LegendrePanels(cuts=np.append(starts[order], cuts[-1]), samples=samples[order], misfits=misfits[order])
