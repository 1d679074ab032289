"""The energy that the jumps of a network move, for any particles N = g·n and vacancies H = g·(1 + σn).

With the flows f_ab = H_a W_ab N_b and the gains u_ab = ω_a − ω_b, the power is Σ u f. The rates are weighted with u
before they are summed, so the zero of the energy does not enter, and neither do jumps within a level.
"""

import copy
from functools import cached_property
from typing import Protocol

import numpy as np

from symkin import limits
from symkin._types import Array, Indices
from symkin.errors import InputError
from symkin.kinetic.kernels.choice import low_rank_kernel
from symkin.kinetic.kernels.lowrank import LowRankKernel, terms_of
from symkin.model.network import Network, Scattering
from symkin.precision import SUM_ROUNDING

_ALWAYS_DENSE = 600  # levels, up to which a product with the full matrix costs no more than one in the low-rank form
_AT_AN_EDGE = 4  # levels at each end, where a condensate may sit, whose jumps are summed one by one. A free choice
_INTERPOLATION = 1e-13  # the relative error of a sum in the low-rank form, in which those of its rates average out


class Power(Protocol):
    """`rounding` is the error of the power, relative to the heating and the cooling."""

    method: str
    rounding: float

    def heating_and_cooling(self, particles: Array, vacancies: Array) -> tuple[float, float]:
        """Return two numbers that are not negative, and whose difference is the power."""

    def gradient(self, particles: Array, vacancies: Array) -> Array:
        """Return the derivative of the power by the particles in each level."""

    def spread(self, particles: Array, vacancies: Array) -> float:
        """Return Σ u² f."""


class DensePower:
    """Heating and cooling are the sums over the jumps up and down, each accurate relative to itself."""

    method, rounding = "dense", SUM_ROUNDING

    def __init__(self, network: Network) -> None:
        self._network, energies = network, network.levels.energies
        self._up, self._down = np.zeros((2, len(energies), len(energies)))
        for rows in network.row_blocks():
            moved = network.rates(rows) * (energies[rows, None] - energies)
            self._up[rows], self._down[rows] = np.maximum(moved, 0), np.maximum(-moved, 0)

    def heating_and_cooling(self, particles: Array, vacancies: Array) -> tuple[float, float]:
        return float(vacancies @ self._up @ particles), float(vacancies @ self._down @ particles)

    def gradient(self, particles: Array, vacancies: Array) -> Array:
        leaving = vacancies @ self._up - vacancies @ self._down
        return np.asarray(leaving + self._network.sigma * (self._up @ particles - self._down @ particles))

    def spread(self, particles: Array, vacancies: Array) -> float:
        energies, total = self._network.levels.energies, 0.0
        for rows in self._network.row_blocks():
            squares = (self._up[rows] - self._down[rows]) * (energies[rows, None] - energies)
            total += float(vacancies[rows] @ squares @ particles)
        return float(total)

    def _log_moved(self, gains: Array, rows: Indices) -> Array:
        """Return log|uW| in some rows. A formula tells the logarithm of a rate that underflows, from its reverse."""
        total = np.full(gains.shape, -np.inf)
        for channel in self._network.channels:
            logs = np.log(channel.rates(self._network.levels, rows))
            if isinstance(channel, Scattering):
                reverse = np.log(channel.rates(self._network.levels, rows, reverse=True))
                lost = (logs < reverse) & (gains != 0)
                mended = reverse[lost] + channel.noise.log_ratio(-gains[lost])
                logs[lost] = np.where(np.isfinite(mended), mended, logs[lost])
            total = np.logaddexp(total, logs)
        return np.asarray(total + np.log(np.abs(gains)))

    @cached_property
    def _logarithms(self) -> Array:
        energies = self._network.levels.energies
        with np.errstate(all="ignore"):
            return np.vstack([self._log_moved(energies[x, None] - energies, x) for x in self._network.row_blocks()])

    def in_logarithms(self, particles: Array, vacancies: Array) -> tuple[float, float]:
        """Return the logarithms of the heating and the cooling from those of N and H, for a very cold state."""
        from scipy.special import logsumexp

        flows, is_up = vacancies[:, None] + self._logarithms + particles, np.tri(len(particles), dtype=bool)
        with np.errstate(divide="ignore"):
            return float(logsumexp(flows[is_up])), float(logsumexp(flows[~is_up]))

    def lacks_jumps(self, *, up: bool) -> bool:
        """Tell whether no rate leads up, or down. The shortest jumps show if the rates have only underflowed."""
        if (self._up if up else self._down).any():
            return False
        gaps = np.diff(np.unique(self._network.levels.energies))
        return not any(np.isfinite(channel.noise.log_ratio(gaps)).any() for channel in self._network.scatterings)


class LowRankPower:
    """The powers of u are interpolated with the spectra. Heating and cooling are half of √(Σf·Σu²f) ± the power."""

    rounding = _INTERPOLATION

    def __init__(self, network: Network, kernel: LowRankKernel) -> None:
        energies, size = network.levels.energies, len(network.levels)
        self.method, self._sigma = kernel.method, network.sigma
        self._kernels = [kernel, *(self._weighted(network, kernel, power) for power in (1, 2))]
        self._edges = np.r_[:_AT_AN_EDGE, size - _AT_AN_EDGE : size]
        self._is_inner = ~np.isin(np.arange(size), self._edges)
        self._gains = energies[self._edges, None] - energies
        self._into = network.rates(self._edges) * (self._gains != 0)
        self._out_of = network.rates(self._edges, reverse=True) * self._is_inner

    @staticmethod
    def _weighted(network: Network, kernel: LowRankKernel, power: int) -> LowRankKernel:
        weighted, jumps, energies = copy.copy(kernel), kernel.compression.jumps(), network.levels.energies
        spectra = [term.summed(jumps) for term in terms_of(network)]
        weighted.core = kernel.compression.core([rates * (-jumps) ** power for rates in spectra])
        if kernel.mirror is not None:
            weighted.mirror = kernel.mirror * (energies - energies[::-1]) ** power
        return weighted

    def _sums(self, power: int, particles: Array, vacancies: Array) -> tuple[Array, Array]:
        """Return the products of u^power·W with the particles, and of its transpose with the vacancies."""
        edges, is_inner = self._edges, self._is_inner
        gain, loss = self._kernels[power].sums(particles * is_inner, vacancies * is_inner)
        into, out_of = self._into * self._gains**power, self._out_of * (-self._gains) ** power
        gain += particles[edges] @ out_of
        gain[edges], loss[edges] = into @ particles, out_of @ vacancies
        return gain, loss + vacancies[edges] @ into

    def _moment(self, power: int, particles: Array, vacancies: Array) -> float:
        return float(vacancies @ self._sums(power, particles, vacancies)[0])

    def heating_and_cooling(self, particles: Array, vacancies: Array) -> tuple[float, float]:
        traffic, net, spread = (self._moment(power, particles, vacancies) for power in range(3))
        gross = max(float(np.sqrt(abs(traffic)) * np.sqrt(abs(spread))), abs(net))
        return (gross + net) / 2, (gross - net) / 2

    def gradient(self, particles: Array, vacancies: Array) -> Array:
        gain, loss = self._sums(1, particles, vacancies)
        return loss + self._sigma * gain

    def spread(self, particles: Array, vacancies: Array) -> float:
        return self._moment(2, particles, vacancies)


class NoPower:
    """Only the pump and the loss act."""

    method, rounding = "no scattering", SUM_ROUNDING

    def heating_and_cooling(self, particles: Array, vacancies: Array) -> tuple[float, float]:
        return 0.0, 0.0

    def gradient(self, particles: Array, vacancies: Array) -> Array:
        return np.zeros_like(particles)

    def spread(self, particles: Array, vacancies: Array) -> float:
        return 0.0


def power_of(network: Network) -> Power:
    """Return the cheaper form, or refuse a system that fits neither."""
    size = len(network.levels)
    if not network.channels:
        return NoPower()
    if size > _ALWAYS_DENSE and (kernel := low_rank_kernel(network)) is not None:
        return LowRankPower(network, kernel)
    if size > limits.DENSE_LEVELS:
        raise InputError(
            f"{size} levels are past the limit of {limits.DENSE_LEVELS} for a full matrix of rates, and this system "
            "has no low-rank form, which needs few couplings and smooth, positive spectra. Lower L"
        )
    return DensePower(network)
