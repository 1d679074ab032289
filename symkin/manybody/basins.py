"""Sets of levels that exchange particles so rarely that an iteration on single jumps cannot see it."""

from dataclasses import dataclass

import numpy as np

from symkin._types import Indices
from symkin.manybody.jumps import Jumps
from symkin.manybody.states import count_states

_RARE = 1e-3  # a basin is left in a smaller share of its jumps than this


@dataclass(frozen=True, eq=False)
class Basins:
    """`labels` has the basin of each level. `weakest` is the least share of jumps that holds one basin together."""

    labels: Indices
    capacities: Indices
    weakest: float


def basins_of(jumps: Jumps, most_states: int) -> Basins:
    """Join the two sets with the largest share of jumps between them, until the rest is rare and has few states."""
    flows = jumps.rates * np.outer(jumps.counts * jumps.room, jumps.counts * jumps.guess)
    flows = flows + flows.T
    activity = np.maximum(flows.sum(axis=0), np.finfo(float).tiny)
    labels, weakest = np.arange(len(flows)), 1.0
    partners = flows.argmax(axis=1)
    while True:
        alive = np.unique(labels)
        shares = flows[alive, partners[alive]] / activity[alive]
        share = float(shares.max())
        if share < _RARE:
            numbered = np.searchsorted(alive, labels)
            capacities = np.minimum(np.bincount(numbered, jumps.capacities), jumps.particles).astype(np.intp)
            if share == 0 or count_states(capacities, jumps.particles) <= most_states:
                return Basins(numbered, capacities, weakest)
        joined = alive[np.argmax(shares)]
        kept = partners[joined]
        weakest = min(weakest, share)
        labels[labels == joined] = kept
        activity[kept] += activity[joined]
        flows[kept] += flows[joined]
        flows[:, kept] += flows[:, joined]
        flows[joined] = flows[:, joined] = flows[kept, kept] = 0
        partners[flows[:, kept] >= flows[np.arange(len(flows)), partners]] = kept
        partners[kept] = np.argmax(flows[kept])
