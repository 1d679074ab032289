"""Newton's method on the Floquet equation in Fourier space.

The modes and their copies at λ + mΩ are a basis in which the equation is nearly diagonal, so a step is perturbation
theory of first order, and exact diagonalisation among the few modes that are too close for it. A step's rounding is
that of the correction, and not that of the modes. So faint harmonics come out with errors far below 1e-16.
"""

import math
from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix
from symkin.connectivity import linked_groups
from symkin.model.floquet.harmonics import FAINTEST, FloquetEquation, Harmonics
from symkin.model.floquet.sizes import checked_harmonics, fast_grid
from symkin.precision import ROUNDING

_MOST_STEPS = 16  # from an error of 0.1, five reach the rounding; the others are for close modes and more harmonics
# The grid has room for products with all harmonics above this. What the others alias stays behind, so a step gains at
# most these six digits: enough to take a tail from the rounding to below FAINTEST.
_BULK = 1e-6
_SETTLED = 0.1  # a harmonic that a step changes by less than this share is no noise
_TRIMMED = 10  # times the last correction, which bounds a trace that has grown
_GROWTH = 1.25  # of the harmonics, where they are too few: they fall so fast that a few more are enough
_NOISE = 10 * ROUNDING  # of the norm of H(t): the residual of exact modes that were rounded, with a margin
_PERTURBATIVE = 0.05  # two modes that mix by more are diagonalised together; below, a step gains more than a digit
_ASTRAY = 0.5  # a correction of this size is no perturbation: the guess was too rough
_GOOD_GUESS = 1e-4  # a guess that needs no larger correction gains little from shorter time steps
# Of the norm of H(t). Across a smaller gap, noise would turn two modes by an angle whose square exceeds the rounding.
_UNRESOLVED = 1e-7
_ORTHONORMAL = 1e-13  # the rounding of a product of two matrices of some hundred rows, with a margin


@dataclass(frozen=True, eq=False)
class Refined:
    """The modes, and for each a bound on how much of other modes it may hold."""

    modes: Harmonics
    errors: Array


def refined(equation: FloquetEquation, modes: Harmonics, *, count: int) -> Refined | None:
    """Return the modes with a residual at the rounding, or None if they are too rough.

    After the first step they have `count` harmonics, and more are added until the outermost are too faint to keep.
    """
    residual, trimmings, largest = math.inf, 0, 0.0
    for number in range(_MOST_STEPS):
        padded = modes.resized(fast_grid(len(modes) + 2 * modes.reach(_BULK)))
        samples, was_orthonormal = equation.in_time(padded.amplitudes), False
        if number > 0:  # the guess is as orthonormal as it is accurate
            padded, samples, was_orthonormal = _orthonormal(equation, padded, samples)
        mixing = equation.in_harmonics(samples.conj().mT @ equation.in_time(equation.residual(padded)))
        step = _Step(equation, padded, mixing)
        correction = step.correction()
        if not np.abs(correction).max() < _ASTRAY:
            return None
        largest = max(largest, np.abs(correction).max())
        change = equation.in_harmonics(samples @ equation.in_time(correction))
        padded = step.with_close_modes_turned(padded.amplitudes + change)
        previous, residual = residual, np.abs(mixing).max() / equation.scale
        is_converged = was_orthonormal and residual <= _NOISE
        is_outer = np.abs(np.abs(padded.orders) - (len(modes) // 2 - 1)) <= 1
        outermost = padded.envelope[is_outer].max()
        if is_converged and outermost <= FAINTEST:
            kept = padded.resized(count)
            return Refined(kept.resized(2 * kept.reach(FAINTEST) + 1).normalised(), step.errors())
        is_settled = is_converged or np.abs(change[is_outer]).max() < _SETTLED * outermost
        if is_settled and outermost > FAINTEST and number > 0:
            count = checked_harmonics(2 * math.ceil(_GROWTH * count / 2), equation)
        elif previous < residual and np.abs(correction).max() < _BULK:
            # A trace of a close mode grows where the last harmonic cuts through it. Drop all tails that are so faint.
            padded = padded.resized(2 * padded.reach(_TRIMMED * np.abs(correction).max()) + 1)
            residual, trimmings = math.inf, trimmings + 1
        modes = padded.resized(count)
    # A trace that keeps coming back from a good guess is real: a slow drive mixes in modes that lie far away.
    if trimmings > 1 and largest < _GOOD_GUESS:
        return refined(equation, modes, count=checked_harmonics(2 * count, equation))
    return None


def _orthonormal(equation: FloquetEquation, modes: Harmonics, samples: Matrix) -> tuple[Harmonics, Matrix, bool]:
    """Return the modes after a step towards orthonormality at all times, their samples, and whether none was needed."""
    excess = samples.conj().mT @ samples - np.eye(len(modes.centres))
    if np.abs(excess).max() <= _ORTHONORMAL:
        return modes, samples, True
    change = samples @ (excess / -2)
    return Harmonics(modes.amplitudes + equation.in_harmonics(change), modes.centres), samples + change, False


class _Step:
    """`mixing[m, k, l]` is the residual of mode l along the copy of mode k whose harmonics are moved up by m.

    A negative m counts from the end.

    Of all the copies of k, the `nearest` to l lies at the distance `gaps`, and `resonant` is the mixing with it.
    """

    def __init__(self, equation: FloquetEquation, modes: Harmonics, mixing: Matrix) -> None:
        self.equation, self.modes, self.mixing = equation, modes, mixing
        self.differences = modes.centres[:, None] - modes.centres
        farthest = len(modes) // 2 - 1
        orders = np.clip(np.rint(self.differences / equation.frequency), -farthest, farthest).astype(np.intp)
        self.nearest = (orders, *np.indices(orders.shape))
        self.gaps = np.abs(self.differences - equation.frequency * orders)
        self.resonant = mixing[self.nearest]
        self.is_noise: Mask = np.abs(self.resonant) <= _NOISE * equation.scale
        self.clusters = linked_groups(~self.is_noise & (np.abs(self.resonant) > _PERTURBATIVE * self.gaps))

    def correction(self) -> Matrix:
        """Return how much of each copy of each mode is to be added to each mode."""
        distances = self.equation.frequency * np.fft.ifftshift(self.modes.orders)[:, None, None] - self.differences
        is_unresolved = self.is_noise & (self.gaps <= _UNRESOLVED * self.equation.scale)
        is_left = is_unresolved | is_unresolved.T | (self.clusters[:, None] == self.clusters)
        distances[self.nearest] = np.where(is_left, np.inf, distances[self.nearest])
        correction = self.mixing / distances
        # Noise over a small gap must only turn the two modes, and leave them orthogonal.
        turns = correction[self.nearest]
        is_close = self.gaps * _ORTHONORMAL < _NOISE * self.equation.scale / 2
        is_noticeable = np.abs(turns) + np.abs(turns.T) > _NOISE
        correction[self.nearest] = np.where(is_close & is_noticeable, (turns - turns.conj().T) / 2, turns)
        return np.asarray(correction)

    def with_close_modes_turned(self, amplitudes: Matrix) -> Harmonics:
        """Return the modes with their new λ, and with the equation diagonalised within each cluster."""
        centres = self.modes.centres + self.resonant.diagonal().real
        for cluster in np.flatnonzero(np.bincount(self.clusters) > 1):
            members = np.flatnonzero(self.clusters == cluster)
            turned = self._turned(Harmonics(amplitudes[:, :, members], self.modes.centres[members]), members)
            amplitudes[:, :, members], centres[members] = turned.amplitudes, turned.centres
        return Harmonics(amplitudes, centres)

    def _turned(self, cluster: Harmonics, members: Indices) -> Harmonics:
        frequency, reference = self.equation.frequency, cluster.centres[0]
        steps = np.rint((reference - cluster.centres) / frequency).astype(np.intp)
        aligned = cluster.shifted(steps, frequency=frequency, count=len(cluster) + 2 * int(np.abs(steps).max()))
        matrix = self.resonant[np.ix_(members, members)] + np.diag(aligned.centres - reference)
        shifts, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
        turned = Harmonics(aligned.amplitudes @ vectors, reference + shifts)
        return turned.centred(frequency=frequency, count=len(cluster))

    def errors(self) -> Array:
        """Return for each mode the residual over the gaps.

        H and V are themselves rounded, which adds to the residual as far as the harmonics of two copies overlap.
        """
        envelope = self.modes.envelope
        overlaps = np.minimum(np.correlate(envelope, envelope, mode="same"), 1)[self.nearest[0] + len(envelope) // 2]
        blocks = self.equation.blocks[np.argmax(np.abs(self.modes.amplitudes).sum(axis=0), axis=0)]
        can_mix = (blocks[:, None] == blocks) & ~np.eye(len(blocks), dtype=bool)
        rounding = ROUNDING * self.equation.scale
        residuals = can_mix * (np.abs(self.resonant) + rounding * overlaps)
        angles = residuals / np.maximum(self.gaps, ROUNDING * rounding)
        # The other copies are at least Ω/2 away.
        others = ROUNDING + np.abs(self.mixing).max() / self.equation.frequency
        return np.asarray(np.minimum(np.linalg.norm(angles, axis=0) + others, 1))
