"""The heat, the entropy production and the work of the jumps that one reservoir causes in a driven system.

A jump changes the mean energy of a particle. What the reservoir does not give of that, the drive does. Jumps that leave
all particles in their modes turn work into heat, at a rate in proportion to ⟨|Σ_k A_kk n_k|²⟩.
"""

import numpy as np

from symkin._types import Array, Matrix
from symkin.kinetic.equation import State
from symkin.kinetic.observables.budget import Budget, work_of
from symkin.kinetic.observables.pair_sums import NEGLIGIBLE, UNDERFLOW
from symkin.model.floquet.sidebands import Sidebands
from symkin.model.network import Channel, Network


def _entropy(channel: Sidebands, heats: Array, exponents: Array, flows: tuple[Array, Array], unseen: float) -> float:
    """Return half of Σ (f − f') log(f/f'), as each pair of flows comes twice. The `exponents` are the state's part."""
    forward, backward = flows
    ratios = np.log(forward) - np.log(backward)
    ratios[forward + backward == 0] = 0
    if np.any(lost := ~np.isfinite(ratios)):  # the rate of the reverse may only have underflowed
        mended = channel.noise.log_ratio(-heats[lost]) + exponents[lost]
        ratios[lost] = np.where(np.isnan(mended), np.inf, mended)
    ratios[~np.isfinite(ratios) & (forward + backward <= unseen)] = 0
    return float(np.abs((forward - backward) * ratios).sum()) / 2


def _mean_square(amplitudes: Matrix, particles: Array, variances: Array, *, is_closed: bool) -> float:
    """Return ⟨|Σ_k A_k n_k|²⟩, summed over operators, for the covariance v_k δ_kl − v_k v_l/Σv or its first term."""
    mean = np.abs(amplitudes @ particles) ** 2
    if is_closed and variances.any():
        amplitudes = amplitudes - (amplitudes @ variances)[:, None] / variances.sum()
    return float(np.sum(mean + np.abs(amplitudes) ** 2 @ variances))


@np.errstate(all="ignore")
def over_sidebands(network: Network, channel: Channel, state: State, mean_energies: Array) -> Budget:
    assert isinstance(channel, Sidebands)
    counts = network.levels.counts
    particles, vacancies = counts * state.n, counts * state.h
    weights, exponent = np.outer(vacancies, particles), np.log(state.h) - np.log(state.n)
    changes, exponents = mean_energies[:, None] - mean_energies, exponent[:, None] - exponent
    rates = network.only(channel.name).matrix()
    unseen = max(NEGLIGIBLE * np.vdot(rates, weights), UNDERFLOW * rates.max() * (counts @ (1 + state.n)) ** 2)
    sums = np.zeros(len(Budget()))
    for heats, there, back in channel.by_sideband():
        forward, backward = there * weights, back * weights.T
        net, works = (forward - backward) / 2, work_of(changes, heats, mean_energies)
        sums += Budget(
            heat=float(np.vdot(heats, net)),
            gross=float(np.vdot(np.abs(heats), forward)),
            work=float(np.vdot(works, net)),
            gross_work=float(np.vdot(np.abs(works), forward)),
            entropy=_entropy(channel, heats, exponents, (forward, backward), unseen),
        )
    is_closed = not (network.pump.any() or network.loss.any())
    for heat, rate, amplitudes in channel.stationary():
        weight = _mean_square(amplitudes, particles, particles * state.h, is_closed=is_closed)
        heats = np.array([heat])
        forward, backward = np.array([rate * weight]), channel.noise(heats) * weight
        power = heat * rate * weight
        entropy = _entropy(channel, heats, np.zeros(1), (forward, backward), unseen)
        sums += Budget(heat=power, gross=abs(power), work=-power, gross_work=abs(power), entropy=entropy)
    return Budget(*sums.tolist())


def does_work(channel: Channel, mean_energies: Array) -> bool:
    """Tell whether the drive takes part in any jump, as it does unless its amplitude is 0."""
    assert isinstance(channel, Sidebands)
    changes = mean_energies[:, None] - mean_energies
    for heats, rates, _ in channel.by_sideband():
        if rates[work_of(changes, heats, mean_energies) != 0].any():
            return True
    return any(rate and amplitudes.any() for _, rate, amplitudes in channel.stationary())
