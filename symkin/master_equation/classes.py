"""Classes of items, such as states of equal energy, and the pairs within them, on which a sparse equation lives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices


@dataclass(frozen=True, eq=False)
class Classes:
    """A division of items into classes, and a numbering of the ordered pairs of items that share a class."""

    labels: Indices

    @classmethod
    def of_values(cls, values: Array, gap: float) -> "Classes":
        """Join the values that lie within `gap` of their neighbours."""
        order = np.argsort(values)
        labels = np.empty(len(values), dtype=np.intp)
        labels[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > gap)
        return cls(labels)

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.labels)

    @property
    def pair_count(self) -> int:
        return int(self.sizes @ self.sizes)

    @cached_property
    def _layout(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The items by class; where each class starts; each item's place in its class, and its first pair."""
        order = np.argsort(self.labels, kind="stable")
        starts = np.cumsum(self.sizes) - self.sizes
        places = np.empty_like(order)
        places[order] = np.arange(len(order)) - starts[self.labels[order]]
        first_pairs = (np.cumsum(self.sizes**2) - self.sizes**2)[self.labels] + places * self.sizes[self.labels]
        return order, starts, places, first_pairs

    def pair(self, first: Indices, second: Indices) -> Indices:
        """Return the numbers of these pairs."""
        _, _, places, first_pairs = self._layout
        return np.asarray(first_pairs[first] + places[second])

    def partners(self, items: Indices) -> tuple[Indices, Indices]:
        """Pair each of the `items` with all of its class. Return the positions in `items`, and the partners."""
        order, starts, _, _ = self._layout
        sizes = self.sizes[self.labels[items]]
        positions = np.repeat(np.arange(len(items)), sizes)
        shifts = starts[self.labels[items]] - (np.cumsum(sizes) - sizes)
        return positions, order[np.arange(len(positions)) + shifts[positions]]

    def pairs(self) -> tuple[Indices, Indices]:
        """Return the two items of every pair, in the order of their numbers."""
        order = self._layout[0]
        positions, partners = self.partners(order)
        return order[positions], partners
