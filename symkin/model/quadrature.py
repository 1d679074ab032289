"""Adaptive Gauss-Legendre quadrature over an infinite band."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from symkin._types import Array
from symkin.errors import InputError
from symkin.model.levels import Levels

# Maps t in (0, 1) to the energy and the states per unit t.
Segment = Callable[[Array], tuple[Array, Array]]

# In each panel. A free choice: enough for the Legendre coefficients of a smooth function to fall to rounding, which
# shows that it is resolved, and few enough that splitting a panel is cheap.
NODES = 24
_MOST_PANELS = 50_000  # over a million nodes, more than any solver takes: it ends the splitting of a hopeless mesh
# Of a segment: the outermost nodes of such a panel are only some thousand roundings from its ends.
_SHORTEST_PANEL = 1e-10
_KNOTS_PER_PANEL = 4  # so a piece between knots has about six nodes, which see a formula that is tame on it
_CLOSING_STEPS = 6  # halvings towards an energy: a free choice, since the solvers refine further where they must
_NEAR = 1 / 8  # of a panel's range: the neighbour of a panel that holds the energy at its very end is halved too
_BAND_TOLERANCE = 1e-14  # the band's own weights are made exact to a few dozen roundings, as all else rests on them
# A panel near the shortest that still holds 100 times its share of the states lies on a singularity, which splitting
# has not resolved.
_SINGULAR_PANEL, _SINGULAR_WEIGHT = 1e-9, 1e-7
# Each step narrows the search 16 times. The energy is stationary at an edge, so a place that is right to 16⁻⁸ gives all
# its digits.
_EDGE_STEPS, _EDGE_POINTS = 8, 33
_TAIL = 3  # the last coefficients that are looked at: more than one, since symmetry can make every second vanish
_ANALYTIC = 1e-8  # a tail below this leaves an error of about its square, which is rounding
_SHARP = 100  # times the median of a panel: a free choice, for a peak that one halving would not resolve
_HIGHEST_PEAK = 1e9  # closing in on a higher one could take the panels past what doubles resolve
# A peak is located no better than the spacing of the nodes, which is finest at the ends of a panel.
_PEAK_SPLITS, _END_PEAK_SPLITS = 2, 4
# Cuts at a fixed ratio resolve a pole near the edge alike at every scale. The last is 1e-4 from the end, which on a
# cosine is 1e-8 in energy.
_GRADING = 0.5 * 4.0 ** -np.arange(1, 7)
_BISECTIONS = 53  # one for each bit of a double
_X, _W = legendre.leggauss(NODES)
# Takes the terms of a panel's quadrature sum to the Legendre coefficients of the integrand.
_TO_LEGENDRE = legendre.legvander(_X, NODES - 1) * (np.arange(NODES) + 0.5)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels of the segments. A panel is a row (start, end) of `panels`; segment i runs from i to i + 1."""

    segments: list[Segment]
    panels: Array

    @classmethod
    def resolving(cls, segments: list[Segment], width: float = np.inf) -> "Mesh":
        """Return a mesh that resolves the band itself, and whose panels span at most `width` in energy."""
        cuts = np.arange(2 * len(segments) + 1) / 2
        mesh = cls(segments, np.column_stack([cuts[:-1], cuts[1:]]))
        while len(mesh.panels) < _MOST_PANELS:
            energies = mesh.nodes[0]
            positive_energies = np.abs(energies).max() * 2 + energies
            rough = mesh.unresolved(np.stack([np.ones_like(energies), positive_energies]), _BAND_TOLERANCE)
            rough |= np.ptp(energies, axis=1) > width
            if not rough.any():
                is_tiny = np.diff(mesh.panels)[:, 0] < _SINGULAR_PANEL
                if np.any(mesh.nodes[1][is_tiny].sum(axis=1) > _SINGULAR_WEIGHT):
                    break
                return mesh
            mesh = mesh.split(rough)
        raise InputError("the band cannot be integrated: list the singular points of its density among the edges")

    def through(self, knots: Array) -> "Mesh":
        """Split the panels until none is much longer than the gaps between the `knots` that it covers."""
        mesh = self
        while len(mesh.panels) < _MOST_PANELS:
            edges = mesh.sample(mesh.panels)[0]
            energies = np.hstack([edges, mesh.nodes[0]])
            covered = np.searchsorted(knots, energies.max(axis=1)) - np.searchsorted(knots, energies.min(axis=1))
            crowded = (covered > _KNOTS_PER_PANEL) & (np.diff(mesh.panels)[:, 0] > _SHORTEST_PANEL)
            if not crowded.any():
                return mesh
            mesh = mesh.split(crowded)
        raise InputError("the pump or the loss varies too quickly across the band for the continuum: use a finite L")

    def sample(self, places: Array) -> Array:
        """Return energies and densities at `places`, which count through all segments."""
        result = np.empty((2, *places.shape))
        for index, segment in enumerate(self.segments):
            inside = np.clip(np.floor(places), 0, len(self.segments) - 1) == index
            if inside.any():
                result[:, inside] = segment(places[inside] - index)
        return result

    @cached_property
    def places(self) -> Array:
        return self.panels[:, :1] + np.diff(self.panels) * (_X + 1) / 2

    @cached_property
    def nodes(self) -> Array:
        """Energies, and weights that sum to 1, each with one row for each panel."""
        nodes = self.sample(self.places)
        nodes[1] *= np.diff(self.panels) * _W
        if not nodes[1].sum() > 0:
            raise InputError("the density of states is zero everywhere")
        nodes[1] /= nodes[1].sum()
        return nodes

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The indices of the nodes that hold states, in ascending energy."""
        order = np.argsort(self.nodes[0], axis=None, kind="stable")
        return order[self.nodes[1].ravel()[order] > 0]

    def levels(self) -> Levels:
        energies, weights = self.nodes.reshape(2, -1)[:, self.order]
        return Levels(energies, weights)

    def by_panel(self, values: Array) -> Array:
        """Arrange values, given for `levels()` along the last axis, as the nodes are."""
        arranged = np.zeros((*values.shape[:-1], self.nodes[0].size))
        arranged[..., self.order] = values
        return arranged.reshape(*values.shape[:-1], -1, NODES)

    def ends(self) -> Array:
        """The energies at the two ends of the mesh."""
        return np.asarray(self.sample(np.array([0.0, len(self.segments)]))[0])

    @cached_property
    def edge_places(self) -> Array:
        """The places of the lowest and the highest energy, which a dispersion may take anywhere along the mesh."""
        places = np.union1d(self.places, self.panels)
        edges = []
        for sign in (1, -1):
            near = places
            for _ in range(_EDGE_STEPS):
                best = int(np.argmin(sign * self.sample(near)[0]))
                place = near[best]
                left, right = near[max(best - 1, 0)], near[min(best + 1, len(near) - 1)]
                near = np.union1d(place, np.linspace(left, right, _EDGE_POINTS))
            edges.append(place)
        return np.array(edges)

    def extent(self) -> tuple[float, float]:
        """The lowest and the highest energy."""
        low, high = self.sample(self.edge_places)[0].tolist()
        return low, high

    @property
    def is_exhausted(self) -> bool:
        """Whether some panel is as short as the rounding of its places allows."""
        return bool(np.diff(self.panels).min() <= _SHORTEST_PANEL)

    def unresolved(self, functions: Array, tolerance: float, noise: Array | float = 0.0) -> NDArray[np.bool_]:
        """Tell the panels on which the integral of one of the positive `functions` is in doubt.

        The last Legendre coefficients bound the error. Where they are small the function is analytic, and the
        error of the Gauss rule is about their square. Coefficients within the relative `noise` of the values
        say nothing.
        """
        terms = functions * self.nodes[1]
        masses, tails = terms.sum(axis=-1), np.abs(terms @ _TO_LEGENDRE[:, -_TAIL:]).max(axis=-1)
        rough = (tails > _ANALYTIC * masses) & (tails > tolerance * masses.sum(axis=-1, keepdims=True))
        rough &= tails > NODES * (terms * noise).sum(axis=-1)
        return np.asarray(rough.any(axis=0) & (np.diff(self.panels)[:, 0] > _SHORTEST_PANEL))

    def split(self, chosen: NDArray[np.bool_] | bool = True) -> "Mesh":
        cuts = np.union1d(self.panels, self.panels.mean(axis=1)[chosen])
        return Mesh(self.segments, np.column_stack([cuts[:-1], cuts[1:]]))

    def zoomed(self, chosen: NDArray[np.bool_], values: Array) -> "Mesh":
        """Split the chosen panels, and several times over around a sharp peak of the values."""
        mesh = self.split(chosen)
        tops = values.argmax(axis=1)
        highest, second = np.sort(values, axis=1)[:, :-3:-1].T
        sharp = chosen & (highest > _SHARP * np.median(values, axis=1)) & (second < _HIGHEST_PEAK)
        peaks, at_end = self.places[sharp, tops[sharp]], np.isin(tops[sharp], (0, NODES - 1))
        for depth in range(_END_PEAK_SPLITS):
            holding = np.searchsorted(mesh.panels[:, 0], peaks[at_end | (depth < _PEAK_SPLITS)]) - 1
            mesh = mesh.split(np.isin(np.arange(len(mesh.panels)), holding))
        return mesh

    def closing_in(self, energy: float) -> "Mesh":
        """Return the mesh with panels that shrink towards the places where the band has this energy."""
        mesh = self
        for _ in range(_CLOSING_STEPS):
            energies = np.hstack([mesh.sample(mesh.panels)[0], mesh.nodes[0]])
            distances = np.maximum(energies.min(axis=1) - energy, energy - energies.max(axis=1))
            is_near = distances <= _NEAR * np.ptp(energies, axis=1)
            mesh = mesh.split(is_near & (np.diff(mesh.panels)[:, 0] > _SHORTEST_PANEL))
        return mesh

    def graded(self) -> "Mesh":
        """Return the mesh with panels that shrink towards both ends, where bosons crowd."""
        cuts = np.unique([*self.panels.ravel(), *_GRADING, *(len(self.segments) - _GRADING)])
        return Mesh(self.segments, np.column_stack([cuts[:-1], cuts[1:]]))

    def quantiles(self, count: int) -> Array:
        """Return the energies below which (i + 1/2)/count of the states lie. Energy must rise along the mesh."""
        shares = (np.arange(count) + 0.5) / count
        below = np.concatenate([[0], np.cumsum(self.nodes[1].sum(axis=1))])
        places = []
        for index, part in enumerate(np.split(shares, np.searchsorted(shares, below[1:-1]))):
            cumulative = legendre.legint(self.nodes[1][index] @ _TO_LEGENDRE, lbnd=-1)
            x = np.zeros_like(part)
            for step in 0.5 ** np.arange(1, _BISECTIONS + 1 if part.size else 1):
                x += np.where(legendre.legval(x, cumulative) < part - below[index], step, -step)
            places.append(self.panels[index, 0] + np.diff(self.panels[index]) * (x + 1) / 2)
        return np.asarray(self.sample(np.concatenate(places))[0])
