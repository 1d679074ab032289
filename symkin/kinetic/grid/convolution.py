"""Convolutions of positive lists by FFT, in which small entries keep their digits.

An FFT errs by a rounding of the largest entry, which a cold state's tail is far below. Multiplying each list by exp(θi)
multiplies the convolution by exp(θk), so that another part of it is the largest. Each entry is read off at a tilt θ
that suits it (Keich, J. Comput. Biol. 12, 416, 2005).
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from symkin._types import Array, Indices
from symkin.kinetic.kernels.protocol import Vector
from symkin.precision import ROUNDING

_ENOUGH = 1e-10  # the relative rounding of an entry: far below the 1e-6 that the grids reach
_MOST_TILTS = 24  # a free bound on the work. A thermal state takes up to three, and a Gaussian tail a dozen
_LEAST = 1e-300  # just above underflow, so that 0 has a logarithm
# Tilts across the whole result, up to the range of doubles in both directions. Neighbours differ by 4%.
_TILTS = np.sinh(np.linspace(-8, 8, 401))
_SAMPLES = 256  # of a list, by which a tilt is chosen: a poor choice costs only another tilt
_TOO_SHORT_TO_TILT = 128  # cells, up to which the plain sum costs less than one tilt
_SUMMED_DIRECTLY = 2**13 + 1  # entries, up to which the plain sum costs as much as some tens of tilts


class _Tilt(NamedTuple):
    """The `entries` of the result are their `scales` times the convolution of the lists times their `factors`."""

    factors: list[Array]
    waves: list[Vector]
    entries: Indices
    scales: Array


class Convolution:
    """The middle third of a convolution with 3M + 1 entries: that of three lists on M cells, or of a kernel and a list.

    `rounding` bounds the error of each entry, relative to it or to its `floor`, whichever is larger. With no floor the
    error is a rounding of the largest entry, and the lists may have any sign.
    """

    def __init__(self, lists: Sequence[Array], *, floor: Array | float | None) -> None:
        self._lists, self._cells = lists, (sum(map(len, lists)) - len(lists)) // 3
        self._length = fft.next_fast_len(2 * self._cells + 1, real=True)  # the outer thirds may wrap onto each other
        self._tilts: list[_Tilt] = []
        self._is_direct = False
        self.values, self.rounding = np.zeros(self._cells + 1), 0.0
        if not all(part.any() for part in lists):
            return
        errors = np.full(self._cells + 1, np.inf)
        self._add_tilt(0.0, errors)
        if floor is not None:
            self._mend_small_entries(errors, np.maximum(floor, _LEAST))

    def _middle(self, waves: Vector) -> Array:
        return np.asarray(fft.irfft(waves, self._length)[self._cells : 2 * self._cells + 1])

    def _add_tilt(self, tilt: float, errors: Array) -> None:
        """Take the entries that this tilt gives better, and lower their `errors`."""
        factors, logarithm = [np.ones(1)] * len(self._lists), np.zeros(self._cells + 1)
        if tilt:
            logarithm -= tilt * np.linspace(1, 2, self._cells + 1)
            for index, part in enumerate(self._lists):
                ramp = tilt / self._cells * np.arange(len(part))
                top = (ramp + np.log(np.maximum(part, _LEAST))).max()
                factors[index] = np.exp(ramp - top)
                logarithm += top
        tilted = [factor * part for factor, part in zip(factors, self._lists, strict=True)]
        waves = [fft.rfft(part, self._length) for part in tilted]
        whole = fft.irfft(reduce(np.multiply, waves), self._length)
        scales = np.exp(np.minimum(logarithm, -np.log(_LEAST)))
        own = ROUNDING * np.abs(whole).max() * scales
        entries = np.flatnonzero(own < errors)
        errors[entries] = own[entries]
        self.values[entries] = scales[entries] * whole[self._cells + entries]
        self._tilts.append(_Tilt(factors, waves, entries, scales[entries]))

    def _mend_small_entries(self, errors: Array, floor: Array) -> None:
        def doubts() -> Array:
            return errors / np.maximum(self.values, np.maximum(errors, floor))

        if doubts().max() > _ENOUGH and self._cells > _TOO_SHORT_TO_TILT:
            heights, tried = self._heights(), {0.0}
            while len(tried) <= _MOST_TILTS and (doubtful := np.flatnonzero(doubts() > _ENOUGH)).size:
                place = 1 + doubtful[len(doubtful) // 2] / self._cells
                tilt = float(_TILTS[np.argmin(heights - _TILTS * place)])
                if tilt in tried:
                    break
                tried.add(tilt)
                self._add_tilt(tilt, errors)
        self.rounding = float(doubts().max())
        if self.rounding > _ENOUGH and len(self.values) <= _SUMMED_DIRECTLY:  # no tilt lifts a valley between two peaks
            self._is_direct, self.values, self.rounding = True, self._directly(self._lists), 0.0
        self.values = np.maximum(self.values, 0)

    def _heights(self) -> Array:
        """Return the logarithm of the largest product of entries, at each of the tilts."""
        heights = np.zeros(len(_TILTS))
        for part in self._lists:
            places = np.linspace(0, len(part) - 1, _SAMPLES).astype(int)
            heights += (np.log(np.maximum(part[places], _LEAST)) + np.outer(_TILTS, places / self._cells)).max(axis=1)
        return heights

    @staticmethod
    def _directly(lists: Sequence[Array]) -> Array:
        return np.convolve(reduce(np.convolve, lists[:-1]), lists[-1], "valid")

    def varied(self, changes: Sequence[Array | None]) -> Array:
        """Return the change of the values, to first order in the `changes` of the lists. None is no change."""
        result = np.zeros(self._cells + 1)
        changed = {index: change for index, change in enumerate(changes) if change is not None}
        if self._is_direct:
            for index, change in changed.items():
                result += self._directly([*self._lists[:index], change, *self._lists[index + 1 :]])
            return result
        for tilt in self._tilts if changed else ():
            waves = np.zeros_like(tilt.waves[0])
            for index, change in changed.items():
                others = (wave for other, wave in enumerate(tilt.waves) if other != index)
                waves += reduce(np.multiply, others, fft.rfft(tilt.factors[index] * change, self._length))
            result[tilt.entries] = tilt.scales * self._middle(waves)[tilt.entries]
        return result
