"""Sets of levels that exchange particles so rarely that an iteration on single jumps cannot see it."""

from dataclasses import dataclass

import numpy as np

from symkin._types import Array, Indices, Mask
from symkin.master_equation.elimination import ELIMINATED_STATES
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.states import count_states

# A particle of a basin leaves it in a smaller share of the jumps than this. A residual shows the error of such an
# exchange reduced by that share, so within a basin three digits are lost, of the five that the tolerance can spare.
_RARE = 1e-3
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Basins:
    """`labels` has the basin of each level. `weakest` is the least share of jumps that holds one basin together.

    `sets` has a row for each set of levels that was formed on the way.
    """

    labels: Indices
    capacities: Indices
    weakest: float
    sets: Mask

    @property
    def members(self) -> Array:
        """One row for each level, with a 1 in the column of its basin."""
        return np.asarray(np.eye(len(self.capacities))[self.labels])

    def imbalance(self, flows: Array, least: float) -> float:
        """Return the largest relative mismatch of the `flows` into and out of a set, where they are above `least`."""
        inward, outward = (np.sum(self.sets @ matrix * ~self.sets, axis=1) for matrix in (flows, flows.T))
        return float(np.max(np.abs(inward - outward) / np.maximum(inward + outward, least)))


def basins_of(jumps: Jumps, *, within: Array | float = 0.0) -> Basins:
    """Join the set that is left most often to its main partner, until all are left rarely and have few states.

    `within` is the rate between two modes of each level, for an equation that follows such jumps.
    """
    particles, room = jumps.counts * jumps.guess, jumps.counts * jumps.room
    flows = jumps.rates * np.outer(room, particles)
    flows = flows + flows.T
    # While a set holds a particle or a hole, the jumps in the whole system go on.
    outflows = flows.sum(axis=1)
    own = outflows + within * (jumps.counts - 1) * particles * jumps.room
    total = max(own.sum(), _TINY)
    activity = np.maximum(own + total / 2 * np.minimum(np.minimum(particles, room), 1), _TINY)
    labels, weakest = np.arange(len(flows)), 1.0
    sets = list(np.eye(len(flows), dtype=bool))
    while True:
        alive = np.unique(labels)
        shares = outflows[alive] / np.minimum(activity[alive], total)
        share = float(shares.max())
        if share < _RARE:
            numbered = np.searchsorted(alive, labels)
            capacities = np.minimum(np.bincount(numbered, jumps.capacities), jumps.particles).astype(np.intp)
            if share == 0 or count_states(capacities, jumps.particles) <= ELIMINATED_STATES:
                return Basins(numbered, capacities, weakest, np.array(sets))
        joined = alive[np.argmax(shares)]
        kept = np.argmax(flows[joined])
        weakest = min(weakest, share)
        labels[labels == joined] = kept
        sets.append(labels == kept)
        activity[kept] += activity[joined]
        flows[kept] += flows[joined]
        flows[:, kept] += flows[:, joined]
        flows[joined] = flows[:, joined] = flows[kept, kept] = 0
        outflows[kept] = flows[kept].sum()
