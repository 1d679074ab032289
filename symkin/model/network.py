"""Levels and the rates between them: all that the direct solvers see of a model.

    dn_a/dt = (1 + σn_a)(G_a + P_a) − n_a (Λ_a + Γ_a),      G = W·(counts·n),   Λ = Wᵀ·(counts·(1 + σn))

W_ab, the rate from a mode of level b to a mode of level a, is the sum over the channels. Each of the `processes`
adds a further term (symkin/model/terms.py).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from symkin._types import Array, Indices, Values
from symkin.model.couplings import Overlap
from symkin.model.exchanges import Exchange
from symkin.model.levels import Levels
from symkin.model.noise import Noise
from symkin.model.terms import Process, ProcessRates

BLOCK_ENTRIES = 2**16  # as many rates at a time as stay in the cache: half a megabyte


class Channel(Protocol):
    """One way for particles to move between modes."""

    @property
    def name(self) -> str: ...

    def rates(self, levels: Levels, rows: Indices, *, reverse: bool = False) -> Array:
        """Return some rows of this channel's W, or with `reverse` of Wᵀ."""

    def split(self, levels: Levels) -> "Channel":
        """Return the channel with one level for each mode."""


@dataclass(frozen=True, eq=False)
class Scattering:
    """A reservoir: W_ab = γ_ab S(ω_b − ω_a)."""

    name: str
    noise: Noise
    overlap: Overlap
    is_one_of_several: bool = False  # then the solver holds only the sum, and the currents need this W again
    _whole: dict[Levels, Array] = field(default_factory=dict, init=False, repr=False)

    def rates(self, levels: Levels, rows: Indices, *, reverse: bool = False) -> Array:
        if not self.is_one_of_several or len(rows) < len(levels) or len(levels) ** 2 > BLOCK_ENTRIES:
            return self._computed(levels, rows, reverse=reverse)
        if levels not in self._whole:  # a small W is kept
            self._whole[levels] = self._computed(levels, np.arange(len(levels)), reverse=False)
        return (self._whole[levels].T if reverse else self._whole[levels])[rows]

    def _computed(self, levels: Levels, rows: Indices, *, reverse: bool) -> Array:
        jumps = levels.energies - levels.energies[rows, None]
        return self.overlap.rows(rows) * self.noise(-jumps if reverse else jumps)

    def split(self, levels: Levels) -> "Scattering":
        return replace(self, overlap=self.overlap.split(levels))


@dataclass(frozen=True, eq=False)
class GivenRates:
    """A matrix of rates between the levels. One that the user gave has one mode in each."""

    matrix: Array
    name: str = "rates"

    def rates(self, levels: Levels, rows: Indices, *, reverse: bool = False) -> Array:
        return (self.matrix.T if reverse else self.matrix)[rows]

    def split(self, levels: Levels) -> "GivenRates":
        return replace(self, matrix=self.matrix[np.ix_(levels.of_modes, levels.of_modes)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """All rates, the `pump` P and the `loss` Γ among them, are in the `unit` χ².

    `pump` and `loss` are the sums of the `exchanges`, with the leads among them.
    A network with `processes` has one level for each mode, and the `values` of the parameters that they need.
    """

    levels: Levels
    sigma: int
    channels: tuple[Channel, ...]
    pump: Array
    loss: Array
    unit: float
    is_continuum: bool
    exchanges: tuple[Exchange, ...] = ()
    processes: tuple[Process, ...] = ()
    values: Values = field(default_factory=dict)

    @cached_property
    def process_rates(self) -> tuple[ProcessRates, ...]:
        """The processes among these levels. Their rates are not in the `unit`."""
        return tuple(process.on(self.levels.energies, self.sigma, self.values) for process in self.processes)

    @property
    def decay(self) -> Array:
        """Γ − σP, the rate at which the exchanges alone damp each level."""
        return sum((exchange.decay.sum(axis=0) for exchange in self.exchanges), np.zeros(len(self.levels)))

    @property
    def scatterings(self) -> tuple[Scattering, ...]:
        return tuple(channel for channel in self.channels if isinstance(channel, Scattering))

    @property
    def has_factors(self) -> bool:
        """Whether no matrix is needed: each channel is a reservoir whose overlap is a few products, and that is all."""
        if self.processes:
            return False
        return sum(channel.overlap.matrix is None for channel in self.scatterings) == len(self.channels) > 0

    def rates(self, rows: Indices, *, reverse: bool = False) -> Array:
        """Return some rows of W, or with `reverse` of Wᵀ, straight from the spectra."""
        parts = [channel.rates(self.levels, rows, reverse=reverse) for channel in self.channels]
        return sum(parts[1:], parts[0]) if parts else np.zeros((len(rows), len(self.levels)))

    def row_blocks(self) -> Iterator[Indices]:
        size = len(self.levels)
        step = max(1, BLOCK_ENTRIES // size)
        return (np.arange(start, min(size, start + step)) for start in range(0, size, step))

    def matrix(self) -> Array:
        """Return all of W."""
        if len(self.levels) ** 2 <= BLOCK_ENTRIES:
            return self.rates(np.arange(len(self.levels)))
        rates = np.empty((len(self.levels), len(self.levels)))
        for rows in self.row_blocks():
            rates[rows[0] : rows[-1] + 1] = self.rates(rows)
        return rates

    def only(self, name: str) -> "Network":
        """Return the network with no channel but the one of this name, and no process."""
        channels = tuple(channel for channel in self.channels if channel.name == name)
        return replace(self, channels=channels, processes=())

    def with_uniform_loss(self, rate: float, energies: Array) -> "Network":
        """Return the network with a further loss, in its unit, whose particles leave with these `energies`."""
        if not rate:
            return self
        loss = np.full((1, len(self.levels)), rate)
        exchange = Exchange(name="loss", energies=energies[None], gain=np.zeros_like(loss), loss=loss, decay=loss)
        return replace(self, loss=self.loss + rate, exchanges=(*self.exchanges, exchange))

    def split(self) -> "Network":
        """Return the same system with one level for each mode."""
        levels = self.levels
        channels = tuple(channel.split(levels) for channel in self.channels)
        pump, loss = levels.per_mode(self.pump), levels.per_mode(self.loss)
        exchanges = tuple(exchange.split(levels) for exchange in self.exchanges)
        return replace(self, levels=levels.split(), channels=channels, pump=pump, loss=loss, exchanges=exchanges)
