"""Which levels are exactly empty or exactly full. Only the signs of the rates decide that, and not their sizes.

In a steady state no particle passes between two groups of levels if none could come back. So such a level exchanges
nothing with the others, and the equation of the remaining, active, levels stands by itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from symkin._types import Mask
from symkin.connectivity import downstream, mutual_groups, reached
from symkin.errors import InputError, SolverError
from symkin.kinetic.precise.equation import TooFewBits
from symkin.model.precise.network import PreciseNetwork

_NOT_UNIQUE = (
    "the steady state is not unique: the rates leave some modes decoupled from the rest. Add a rate, couple more "
    "sites, or follow a chosen initial state with evolve"
)


class Partition(NamedTuple):
    """`particles` are those of the active levels. `doubt` is empty, or says what was assumed."""

    is_empty: Mask
    is_full: Mask
    particles: arb | None
    doubt: str = ""

    @property
    def active(self) -> list[int]:
        return list(np.flatnonzero(~self.is_empty & ~self.is_full).tolist())


class _Signs(NamedTuple):
    is_positive: Mask
    is_unknown: Mask  # neither positive for sure nor exactly zero


def _signs(values: Sequence[arb]) -> _Signs:
    zero = arb(0)
    is_positive = np.array([value > zero for value in values])
    is_unknown = np.zeros_like(is_positive)
    is_unknown[~is_positive] = [not values[place].is_zero() for place in np.flatnonzero(~is_positive).tolist()]
    return _Signs(is_positive, is_unknown)


def _open(sigma: int, links: Mask, *, is_pumped: Mask, is_lossy: Mask) -> Partition | None:
    is_fed = reached(is_pumped, lambda front: np.asarray(links[:, front].any(axis=1)))
    is_drained = reached(is_lossy, lambda front: np.asarray(links[front].any(axis=0)))
    if not np.all(is_drained | is_fed if sigma < 0 else is_drained):
        return None
    return Partition(~is_fed, ~is_drained, None)


def _groups(links: Mask) -> tuple[list[Mask], Mask]:
    """Return the groups within which particles move freely, the lowest first, and which of them each one can reach."""
    first = np.arange(len(links)) == 0
    if all(reached(first, lambda front, way=way: way[front].any(axis=0)).all() for way in (links, links.T)):  # type: ignore[misc]
        return [np.ones_like(first)], np.zeros((1, 1), dtype=bool)
    groups = mutual_groups(links)
    reaches = downstream(links, groups)
    order = np.argsort(reaches.sum(axis=1))
    return [groups == group for group in order], reaches[np.ix_(order, order)]


def _closed(network: PreciseNetwork, links: Mask, particles: arb) -> Partition | None:
    """Fill the groups from the lowest up. That is the only state if all that hold particles lie below all with room."""
    if particles < 0 or (network.sigma < 0 and particles > sum(network.counts)):
        raise InputError("N is negative, or more fermions than modes, when all its digits count")
    groups, reaches = _groups(links)
    is_empty, is_full = np.ones(len(links), dtype=bool), np.zeros(len(links), dtype=bool)
    left, doubt = particles, ""
    for group in groups:
        if left.is_zero():
            break
        is_empty &= ~group
        beyond: arb = left - sum(network.counts[level] for level in np.flatnonzero(group))
        if network.sigma >= 0 or beyond < 0:
            break
        is_full |= group
        left = beyond if beyond > 0 else arb(0)
        if not (beyond > 0 or beyond.is_zero()):
            doubt = "N could not be told from a number that fills some levels exactly, and was taken for it"
    has_particles = np.array([not is_empty[group].any() for group in groups])
    has_room = np.array([not is_full[group].any() for group in groups])
    could_stay_apart = has_room[:, None] & has_particles & ~reaches & ~np.eye(len(groups), dtype=bool)
    return None if could_stay_apart.any() else Partition(is_empty, is_full, left, doubt)


def partition(network: PreciseNetwork, *, may_assume: bool) -> Partition:
    """Sort the levels, or refuse a state that is not unique.

    If that hangs on a ball that holds 0, ask for more bits, or else with `may_assume` take it for 0 and say so.
    """
    size = len(network.counts)
    links, is_unknown = (mask.reshape(size, size) for mask in _signs(network.rates.entries()))
    is_unknown = is_unknown & ~np.eye(size, dtype=bool)
    pump, loss = _signs(network.pump), _signs(network.loss)
    if network.particles is None:
        found = _open(network.sigma, links, is_pumped=pump.is_positive, is_lossy=loss.is_positive)
    else:
        found = _closed(network, links, network.particles)
    if found is None:
        if not may_assume and (is_unknown.any() or pump.is_unknown.any() or loss.is_unknown.any()):
            raise TooFewBits("a rate cannot be told from zero")
        raise SolverError(_NOT_UNIQUE)
    is_empty, is_full = found.is_empty, found.is_full
    must_be_zero = (is_empty[:, None] & ~is_empty) | (~is_full[:, None] & is_full)
    if is_unknown[must_be_zero].any() or pump.is_unknown[is_empty].any() or loss.is_unknown[is_full].any():
        found = found._replace(doubt="a rate that could not be told from zero was taken for it")
    if found.doubt and not may_assume:
        raise TooFewBits(found.doubt)
    return found
