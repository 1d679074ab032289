"""The band averages of a generated closure. Everything below the imports is copied into each such module.

- `_ENTRIES` doubles are 2 MB: enough to hide the cost of a call of NumPy, and small beside the memory.
- A condensate makes the occupation steep at a band edge. `_GRADING` lets the panels grow fourfold away from there, and
  `_FINEST` ends that at 1e-3 in the angle, which is 1e-6 in the energy. Both only set where the halving starts.
- `_NUDGE` is far above rounding, so the three values round differently, and its square, which is the second difference
  of a smooth S, is far below `_NOISE`. That is a tenth of the 1e-9 to which the quadrature is refined.
- `_SAME_LIMIT` parts a removable 0/0, whose two sides agree to rounding, from a step. Any value well between would do.
- `_ZONE_PANELS` and `_PANEL_NODES` make cos(m·k) a polynomial on each panel, to rounding, for m up to about 20. Halving
  a panel only interpolates, so this rule must hold the dispersion already.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from symkin._types import Array

_ENTRIES = 2**18  # of the matrices that are held at one time
_GRADING = 3  # a panel is at most this many times as long as it is far from a band edge
_FINEST = 1e-3  # of the longest panel
_NUDGE = 1e-9  # of the largest jump
_NOISE = 1e-10
_SAME_LIMIT = 1e-6  # of the largest value
_ZONE_PANELS = 16
_PANEL_NODES = 24


class Nodes(NamedTuple):
    """Energies, their shares of the modes, and their weights v in the coupling.

    An infinite band has a row for each panel of a Gauss-Legendre rule.
    """

    energies: Array
    weights: Array
    couplings: Array

    def flattened(self) -> "Nodes":
        held = self.weights > 0
        return Nodes(self.energies[held], self.weights[held] / self.weights[held].sum(), self.couplings[held])

    def halved(self, chosen: Any) -> "Nodes":
        """Split the chosen panels. Each is short enough for all three functions to be polynomials on it."""
        x, rule = np.polynomial.legendre.leggauss(self.energies.shape[1])
        before, after = (np.polynomial.legendre.legvander(at, len(x) - 1) for at in (x, np.append(x - 1, x + 1) / 2))
        to_halves = np.linalg.solve(before.T, after.T)

        def split(values: Array, share: float = 1.0) -> Array:
            first = values[chosen, :1]
            halves = (values[chosen] - first) @ to_halves + first
            return np.concatenate([values[~chosen], share * halves.reshape(-1, len(x))])

        return Nodes(split(self.energies), split(self.weights / rule, 0.5) * rule, split(self.couplings))

    def refined(self, longest: float) -> "Nodes":
        """Split the panels until they span at most this angle, arccos of the energy, and less towards the edges."""
        nodes = self
        while True:
            low, high = nodes.energies.min(), nodes.energies.max()
            angles = np.arccos(np.clip((2 * nodes.energies - low - high) / (high - low), -1, 1))
            to_edge = np.minimum(angles, np.pi - angles).min(axis=1)
            coarse = np.ptp(angles, axis=1) > np.clip(_GRADING * to_edge, _FINEST * longest, longest)
            if not coarse.any() or nodes.energies.size > _ENTRIES:
                return nodes
            nodes = nodes.halved(coarse)


def of_dispersion(energy: Callable[..., Array], size: int | None, dimension: int) -> Nodes:
    """Return the modes of a periodic lattice, or for no `size` a rule over its one-dimensional zone."""
    if size is None:
        x, rule = np.polynomial.legendre.leggauss(_PANEL_NODES)
        energies = energy(np.pi * (np.arange(1 - _ZONE_PANELS, _ZONE_PANELS, 2)[:, None] + x) / _ZONE_PANELS)
        return Nodes(energies, np.broadcast_to(rule, energies.shape), np.ones_like(energies))
    momenta = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(size)] * dimension)
    energies, counts = np.unique(energy(*momenta), return_counts=True)
    return Nodes(energies, counts.astype(float), np.ones_like(energies))


def in_blocks(function: Callable[[Array], Array], omega: Array, width: int) -> Array:
    """Apply a function that needs `width` numbers for each energy, and has the energies along its last axis."""
    blocks = np.array_split(omega, 1 + omega.size * width // _ENTRIES)
    return np.concatenate([function(block) for block in blocks], axis=-1)


@np.errstate(all="ignore")
def without_rounding(spectrum: Callable[[Array], Array], in_decimals: Callable[[Array], Array], jumps: Array) -> Array:
    """Return S. Where rounding has made it rough, as near a removable 0/0, take it with more digits."""
    nudge = _NUDGE * np.abs(jumps).max(initial=0)
    values, below, above = (spectrum(jumps + shift) + np.zeros_like(jumps) for shift in (0, -nudge, nudge))
    doubtful = ~(np.abs(below + above - 2 * values) <= _NOISE * np.abs(values) + np.finfo(float).tiny)
    doubtful |= ~np.isfinite(values)
    points, firsts, places = np.unique(jumps[doubtful], return_index=True, return_inverse=True)
    has_value = np.isfinite(values[doubtful][firsts])
    largest = np.max(np.abs(values), where=~doubtful, initial=0)
    exact = np.full(len(points), np.nan)
    for index, point in enumerate(points):
        if has_value[index]:
            exact[index] = in_decimals(point)
        else:
            step = _NUDGE * nudge + abs(np.spacing(point))
            left, right = in_decimals(point - step), in_decimals(point + 2 * step)
            if abs(left - right) <= _SAME_LIMIT * max(abs(right), largest):
                exact[index] = right
            elif point != 0:
                break  # the caller refuses the spectrum
    values[doubtful] = exact[places]
    return values


def by_sums(spectrum: Callable[[Array], Array], nodes: Nodes, functions: Array, omega: Array) -> Array:
    """Return the means of v(y) S(y - omega) f(y) and v(y) S(omega - y) f(y), for rows f on the nodes."""
    weighted = functions * (nodes.weights * nodes.couplings)

    def means(block: Array) -> Array:
        jumps = nodes.energies[:, None] - block
        return np.stack([weighted @ spectrum(jumps), weighted @ spectrum(-jumps)])

    return in_blocks(means, omega, len(nodes.energies))


def by_resolvent(elementary: Callable[..., Sequence[Array]], constants: Array, omega: Array) -> Array:
    """Return the same means for polynomials, given as rows of their constants, from the elementary g_m."""
    degrees = np.arange(constants.shape[1])[:, None]
    return in_blocks(lambda block: constants @ np.stack(elementary(degrees, block)), omega, len(degrees))
