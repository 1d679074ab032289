"""The heat and the entropy production of one channel, from a few products with rates in the low-rank form.

With u = ω_b − ω_a, the logarithm x_ab = log(f_ab/f_ba) is log(S(u)/S(−u)) + φ_a − φ_b. So the entropy production
Σ f_ab x_ab is a sum of matrix products. These cancel near equilibrium, and a common temperature is first taken out of
both parts. Where all x are small, Σ f_ab x_ab²/2 is the same to the relative order x², and hardly cancels.
"""

import numpy as np

from symkin._types import Array, Indices
from symkin.kinetic.equation import State
from symkin.kinetic.kernels.lowrank import LowRankKernel, terms_of
from symkin.kinetic.observables.pair_sums import NEGLIGIBLE, Block, Sums, of_block
from symkin.model.network import Network

# Levels whose flows are summed in pairs beside the low-rank form, since they may hold condensates. A free choice:
# condensates are few, and each level costs only one row of rates.
_FULLEST = 16
_BALANCED = 1e-12  # an x that counts as equilibrium: the rates of the low-rank form are no better
# An x up to which the square serves. Its relative error is below x²/12, which is 1e-7 here. The plain sum cancels to x
# of its terms, and so keeps nine digits here. Both have more than the six that are promised.
_SMALL = 1e-3
_ROUNDED = 1e-3  # the rounding of a logarithm, 4e-16, over the relative error of the low-rank form, 4e-13


class _Flows:
    """The flows between all levels but those that are `apart`.

    `jumps` are the u at which the kernel holds rates, followed by those to the mirror levels if it has such a term.
    """

    def __init__(self, network: Network, kernel: LowRankKernel, state: State, apart: Indices | None) -> None:
        (channel,), levels = network.scatterings, network.levels
        self._compression, self._mirror = kernel.compression, channel.overlap.mirror
        self._weights = [sum(weight for weight, _ in term.spectra) for term in terms_of(network)]
        self.particles, self.vacancies = levels.counts * state.n, levels.counts * state.h
        if apart is not None:
            self.particles[apart] = self.vacancies[apart] = 0
        self._in_blocks = kernel.compression.jumps()
        across = levels.energies[::-1] - levels.energies if self._mirror else np.empty(0)
        self.jumps = np.append(self._in_blocks, across)
        self._rates = channel.noise(self.jumps)

    def total(self, by_jump: Array, *, to: Array | float = 1.0, start: Array | float = 1.0) -> float:
        """Return Σ f_ab times a function of the jump, one of the level a that it goes to, and one of its start b."""
        particles, vacancies = self.particles * start, self.vacancies * to
        in_blocks, across = np.split(self._rates * by_jump, [self._in_blocks.size])
        core = self._compression.core([weight * in_blocks.reshape(self._in_blocks.shape) for weight in self._weights])
        sources, sinks = self._compression.gather(particles, vacancies)
        found = float(np.sum(sinks * core.products(sources, sources)[0]))
        return found + self._mirror * float(vacancies @ (across * particles[::-1])) if self._mirror else found


def in_low_rank(network: Network, kernel: LowRankKernel, state: State, apart: Indices | None = None) -> Sums:
    """Sum the flows between all levels but those that are `apart`."""
    flows, heights = _Flows(network, kernel, state, apart), network.levels.energies - network.levels.energies[0]
    gain, loss = kernel.sums(flows.particles, flows.vacancies)
    inflow, outflow = flows.vacancies * gain, flows.particles * loss
    traffic, exponent = float(outflow.sum()), np.log(state.h / state.n)
    beta = (exponent[-1] - exponent[0]) / heights[-1]
    rounding = _ROUNDED * (1 + np.abs(exponent).max())
    by_jump = network.scatterings[0].noise.log_ratio(flows.jumps) - beta * flows.jumps
    by_level = exponent - beta * heights
    by_level -= by_level.mean()
    largest = max(np.abs(by_jump).max(), np.ptp(by_level))
    if largest < _BALANCED:
        return Sums(traffic=traffic)
    if largest < _SMALL:
        squares = flows.total(by_jump**2) + by_level**2 @ (inflow + outflow)
        mixed = flows.total(by_jump, to=by_level) - flows.total(by_jump, start=by_level)
        entropy = squares / 2 + mixed - flows.total(np.ones_like(by_jump), to=by_level, start=by_level)
        cancelled = squares + rounding * np.sqrt(squares * traffic)
    else:
        entropy = flows.total(by_jump) + by_level @ (inflow - outflow)
        cancelled = flows.total(np.abs(by_jump)) + (np.abs(by_level) + rounding) @ (inflow + outflow)
    return Sums(heat=flows.total(-flows.jumps), entropy=float(entropy), traffic=traffic, cancelled=float(cancelled))


def with_the_fullest_in_pairs(network: Network, kernel: LowRankKernel, state: State) -> Sums:
    """The flows to and from a condensate are as large as N, and nearly cancel in each pair."""
    fullest = np.sort(np.argsort(state.n)[-_FULLEST:])
    sums = in_low_rank(network, kernel, state, apart=fullest)
    for row in fullest[:, None]:
        sums = sums.plus(of_block(network, state, Block.of(network, row, slice(0, None)), twice=fullest))
    return sums


def fills_an_empty_level(network: Network, kernel: LowRankKernel, state: State) -> bool:
    """Tell whether a flow that counts has no reverse, as it goes to an empty level or comes from a full one."""
    particles, vacancies = network.levels.counts * state.n, network.levels.counts * state.h
    gain, loss = kernel.sums(particles, vacancies)
    one_way = (vacancies * gain)[state.n == 0].sum() + (particles * loss)[state.h == 0].sum()
    return bool(one_way > NEGLIGIBLE * (particles @ loss))
