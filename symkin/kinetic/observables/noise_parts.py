"""The kinds of jumps in the noise of a heat current: scattering, the pump or the loss, a lead, and a process.

Each particle is given a worth q that depends on its level, so that a jump from b to a gains q_a − q_b. A part tells how
fast its jumps gain worth, and how much they scatter it. The dense parts also take a stack of systems, as rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from symkin._types import Array
from symkin.kinetic.equation import ProcessTerm, State
from symkin.kinetic.exchange.lines import ExchangeLines
from symkin.kinetic.kernels.protocol import Kernel
from symkin.kinetic.kernels.stacked import times
from symkin.model.network import Network
from symkin.precision import ROUNDING, SUM_ROUNDING


class Variance(NamedTuple):
    """Σ rate·(gain of worth)² over all jumps, and what rounding alone could leave of it."""

    value: Array
    rounding: Array


class JumpKind(Protocol):
    @property
    def conserves_particles(self) -> bool: ...

    def response(self, worth: Array) -> Array:
        """Return the derivative of Σ rate·(gain of worth) by the particles in each level."""

    def variance(self, worth: Array) -> Variance: ...

    def add_to(self, matrix: Array) -> None:
        """Add the matrix of `response`, which is the transposed Jacobian."""


@runtime_checkable
class HasJumps(Protocol):
    """What the rates of a process need beyond `ProcessRates`, for there to be a noise."""

    def variance_rate(self, n: Array, h: Array, worth: Array) -> float:
        """Return Σ rate·(Σ_k worth_k Δn_k)² over all its jumps, in the unit of its rates."""


def _diagonal(matrix: Array) -> Array:
    return np.asarray(np.einsum("...ii->...i", matrix))


@dataclass(frozen=True, eq=False, kw_only=True)
class DenseScattering:
    """Each difference of worth is taken first, so that fast jumps between levels of equal worth leave no rounding.

    The diagonal of the `rates` is 0.
    """

    rates: Array
    particles: Array
    vacancies: Array
    sigma: int
    conserves_particles: ClassVar[bool] = True

    @cached_property
    def sums(self) -> tuple[Array, Array]:
        return times(self.rates, self.particles), times(self.rates.mT, self.vacancies)

    @cached_property
    def turnover(self) -> Array:
        """The flows into and out of each level."""
        gain, loss = self.sums
        return self.vacancies * gain + self.particles * loss

    def response(self, worth: Array) -> Array:
        gains = worth[..., :, None] - worth[..., None, :]
        gains *= self.rates
        return np.asarray(times(gains.mT, self.vacancies) + self.sigma * times(gains, self.particles))

    def variance(self, worth: Array) -> Variance:
        squares = worth[..., :, None] - worth[..., None, :]
        squares *= squares
        squares *= self.rates
        value = np.vecdot(self.vacancies, times(squares, self.particles))
        return Variance(value, rounding=np.vecdot(self.turnover, (ROUNDING * worth) ** 2))

    def add_to(self, matrix: Array) -> None:
        moves = self.rates.mT * self.vacancies[..., None, :]
        moves -= self.rates * (self.sigma * self.particles[..., None, :])
        _diagonal(moves)[...] = -moves.sum(axis=-1)
        matrix += moves


@dataclass(frozen=True, eq=False, kw_only=True)
class LowRankScattering:
    """The differences are multiplied out, so they are counted from the worth of the `fullest` level."""

    kernel: Kernel
    particles: Array
    vacancies: Array
    sigma: int
    fullest: int
    conserves_particles: ClassVar[bool] = True

    @cached_property
    def sums(self) -> tuple[Array, Array]:
        return self.kernel.sums(self.particles, self.vacancies)

    @property
    def turnover(self) -> Array:
        gain, loss = self.sums
        return self.vacancies * gain + self.particles * loss

    @cached_property
    def decay(self) -> Array:
        gain, loss = self.sums
        return loss - self.sigma * gain

    def response(self, worth: Array) -> Array:
        worth = worth - worth[self.fullest]
        gain, loss = self.kernel.sums(self.particles * worth, self.vacancies * worth)
        return loss - self.sigma * gain - self.decay * worth

    def variance(self, worth: Array) -> Variance:
        worth = worth - worth[self.fullest]
        gain, _ = self.kernel.sums(self.particles * worth, self.vacancies)
        squares = self.turnover @ worth**2
        return Variance(squares - 2 * (self.vacancies * worth) @ gain, rounding=SUM_ROUNDING * squares)

    def add_to(self, matrix: Array) -> None:
        raise TypeError("the low-rank form has no matrix")


@dataclass(frozen=True, eq=False, kw_only=True)
class LineJumps:
    """The jumps of a lead, the pump or the loss. The arrays are [line, level], or [line, system, level] for a stack.

    The `flows` are those of both directions, and the `slope` is that of the net inflow by the content of a level.
    """

    heats: Array
    flows: Array
    slope: Array
    conserves_particles: ClassVar[bool] = False

    @property
    def acts(self) -> bool:
        return bool(self.flows.any() or self.slope.any())

    def response(self, worth: Array) -> Array:
        return np.asarray((self.slope * worth).sum(axis=0))

    def variance(self, worth: Array) -> Variance:
        value = np.asarray(np.sum(self.flows * worth**2, axis=(0, -1)))
        # The worth at a strong lead is the small difference of its heat and of what comes back.
        of_heats = np.sum(self.flows * (ROUNDING * self.heats) ** 2, axis=(0, -1))
        return Variance(value, rounding=ROUNDING * value + of_heats)

    def add_to(self, matrix: Array) -> None:
        _diagonal(matrix)[...] += self.slope.sum(axis=0)


def line_jumps(network: Network, state: State) -> dict[str, LineJumps]:
    """Return the jumps of each lead, the pump and the loss, as far as they act."""
    lines = ExchangeLines.of(network)
    flows, slope = np.add(*lines.one_way(state)), -lines.decay
    parts = {
        name: LineJumps(heats=lines.heats[own], flows=flows[own], slope=slope[own]) for name, own in lines.rows.items()
    }
    return {name: part for name, part in parts.items() if part.acts}


@dataclass(frozen=True, eq=False, kw_only=True)
class ProcessJumps:
    term: ProcessTerm
    state: State
    sigma: int

    @property
    def conserves_particles(self) -> bool:
        return self.term.conserves_particles

    @cached_property
    def _jacobian(self) -> Array:
        gain, loss = self.term.rates(self.state)
        through_rates = self.term.derivatives(self.state, gain=self.state.h, loss=self.state.n)
        return through_rates + np.diag(self.sigma * gain - loss)

    def response(self, worth: Array) -> Array:
        return self._what_changes(worth) @ self._jacobian

    def _what_changes(self, worth: Array) -> Array:
        """Beside fast collisions nearly all of the worth is conserved, and would leave only its rounding."""
        return self.term.elastic.beyond_invariants(*self.state, worth) if self.term.elastic else worth

    def variance(self, worth: Array) -> Variance:
        assert isinstance(self.term.process, HasJumps)
        value = np.array(self.term.factor * self.term.process.variance_rate(*self.state, self._what_changes(worth)))
        return Variance(value, rounding=ROUNDING * value)

    def add_to(self, matrix: Array) -> None:
        matrix += self._jacobian.T
