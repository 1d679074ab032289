"""The heat and the entropy production of one channel, summed pair by pair, so that no digit is lost.

The entropy production is Σ (f − f') log(f/f') over pairs of opposite flows
(Schnakenberg, Rev. Mod. Phys. 48, 571, 1976).
"""

from typing import NamedTuple

import numpy as np

from symkin._types import Array, Indices
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.choice import KEPT_LEVELS, dense_kernel
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.network import Network, Scattering

# Of the flows beside it: the square of the 1e-12 to which flows are known. Near equilibrium the entropy production is
# quadratic in them, so a flow that is smaller still cannot show in it.
NEGLIGIBLE = 1e-24
# The flows of this occupation may balance those of one that is reported as 0. The factor is a free margin for the ratio
# of two rates, which leaves the result far below any flow that counts.
UNDERFLOW = 1e50 * EMPTY


class Sums(NamedTuple):
    """`traffic` is the sum of all flows, and `cancelled` the size of the parts that cancel in the entropy."""

    heat: float = 0.0
    entropy: float = 0.0
    traffic: float = 0.0
    cancelled: float = 0.0

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def keeps(self, share: float) -> bool:
        return self.entropy >= share * self.cancelled


class Block(NamedTuple):
    """W and Wᵀ for some rows and columns."""

    rows: Indices
    columns: slice
    rates: Array
    reverse: Array

    @classmethod
    def of(cls, network: Network, rows: Indices, columns: slice) -> "Block":
        return cls(rows, columns, *(network.rates(rows, reverse=way)[:, columns] for way in (False, True)))


def _log_ratios(network: Network, state: State, block: Block, forward: Array, backward: Array) -> Array:
    """Return log(f/f'). It is infinite for a flow with no reverse, unless rounding or underflow explains that."""
    ratios = np.log(forward / backward)
    if np.isfinite(ratios).all():
        return np.asarray(ratios)
    (channel,), levels = network.channels, network.levels
    ratios = np.log(forward) - np.log(backward)
    fastest = max(block.rates.max(), block.reverse.max())
    unseen = UNDERFLOW * fastest * (levels.counts @ (1 + state.n)) ** 2
    ratios[forward + backward <= NEGLIGIBLE * max(forward.sum(), backward.sum())] = 0
    ratios[(forward + backward <= unseen) & ~np.isfinite(ratios)] = 0
    lost = np.nonzero(~np.isfinite(ratios))
    if lost[0].size and isinstance(channel, Scattering):  # the rate of the reverse may only have underflowed
        a, b = block.rows[lost[0]], block.columns.start + lost[1]
        exponent = np.log(state.h) - np.log(state.n)
        mended = channel.noise.log_ratio(levels.energies[b] - levels.energies[a]) + exponent[a] - exponent[b]
        ratios[lost] = np.where(np.isnan(mended), ratios[lost], mended)
    return np.asarray(ratios)


def of_block(network: Network, state: State, block: Block, twice: Indices | slice) -> Sums:
    """Sum over the pairs of a row and a column. Those in the columns `twice` also come in the other order."""
    levels, rows, columns = network.levels, block.rows, block.columns
    particles, vacancies = levels.counts * state.n, levels.counts * state.h
    forward = vacancies[rows, None] * block.rates * particles[columns]
    backward = particles[rows, None] * block.reverse * vacancies[columns]
    net = forward - backward
    net[:, twice] /= 2
    heat = np.vdot(levels.energies[rows, None] - levels.energies[columns], net)
    entropy = np.abs(net * _log_ratios(network, state, block, forward, backward)).sum()
    flows = forward + backward
    flows[:, twice] /= 2
    flows[np.arange(len(rows)), rows - columns.start] = 0
    return Sums(float(heat), float(entropy), traffic=float(flows.sum()))


def in_pairs(network: Network, state: State) -> Sums:
    """Sum over blocks of rows, from the diagonal on."""
    whole = dense_kernel(network).rates if len(network.levels) <= KEPT_LEVELS else None
    sums = Sums()
    for rows in network.row_blocks():
        own, later = slice(rows[0], rows[-1] + 1), slice(rows[0], None)
        if whole is None:
            block = Block.of(network, rows, later)
        else:
            block = Block(rows, later, whole[own, later], whole[later, own].T)
        sums = sums.plus(of_block(network, state, block, twice=slice(len(rows))))
    return sums
