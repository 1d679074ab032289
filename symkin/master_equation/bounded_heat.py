"""Heats that stay bounded, as that of a lead on a dot with no other link. Their noise is exactly zero.

Counting finds only that the jumps cancel to their rounding, as they also do where a noise is tiny. So this is decided
from the links. A heat is bounded if some function of the levels changes by it in the jumps of its own party, and not at
all in those of the others.
"""

from collections.abc import Mapping

import numpy as np

from symkin._types import Array, Mask
from symkin.connectivity import linked_groups
from symkin.model.levels import SAME_ENERGY

_ROUNDINGS = 10  # of an energy: the function adds up those along a path of links


def is_bounded(name: str, links: Mapping[str, Mask], heights: Array) -> bool:
    """Take each party's `links` between the levels. A jump of this one carries the change of the `heights` as heat."""
    others = np.any([np.zeros_like(links[name]), *(own for key, own in links.items() if key != name)], axis=0)
    # The function is a constant in each group that the others link, and the height plus one in each that this does.
    theirs, ours = linked_groups(others), linked_groups(links[name])
    values, constants = np.full(theirs.max() + 1, np.nan), np.full(ours.max() + 1, np.nan)
    while np.isnan(values).any() or np.isnan(constants).any():
        has_value, has_constant = ~np.isnan(values[theirs]), ~np.isnan(constants[ours])
        if (found := has_value & ~has_constant).any():
            constants[ours[found]] = values[theirs[found]] - heights[found]
        elif (found := has_constant & ~has_value).any():
            values[theirs[found]] = constants[ours[found]] + heights[found]
        else:
            values[np.argmax(np.isnan(values))] = 0
    misfits = np.abs(values[theirs] - constants[ours] - heights)
    return bool(misfits.max() <= _ROUNDINGS * SAME_ENERGY * np.abs(heights).max())
