"""The step between the sectors of N − 1 and of N particles: its elements ⟨a|b|b⟩, its energies and its rates.

All tables have a row for each level of the lower sector, and a column for each of the upper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Mask, Matrix
from symkin.master_equation.interacting.coherences import Blocks, BlockTerms
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.free_number.ports import Operators, Port
from symkin.master_equation.interacting.links import Elements, fills_evenly, level_weights
from symkin.precision import ROUNDING, SUM_ROUNDING

_AT_MU = 4  # roundings of a transition's energy, within which it is taken for μ: each of its two levels has a few
_BLUR = 1e3  # times the rounding: it takes a fifth off a logarithm that rounding cuts off


def _elements(lower: Eigenstates, upper: Eigenstates, operators: Operators) -> Iterator[Matrix]:
    for amplitudes in operators.amplitudes(upper.sector.functions):
        yield lower.vectors.conj().T @ (upper.sector.lowering(amplitudes) @ upper.vectors)


@dataclass(frozen=True, eq=False, kw_only=True)
class Transfers(Elements):
    lower: Eigenstates
    upper: Eigenstates

    @classmethod
    def of(cls, lower: Eigenstates, upper: Eigenstates, operators: Operators) -> "Transfers":
        squares = np.zeros((len(lower.vectors), len(upper.vectors)))
        below: dict[int, Matrix] = {}
        above: dict[int, Matrix] = {}
        sides = (lower, below, level_weights(upper)), (upper, above, level_weights(lower))
        for operator in _elements(lower, upper, operators):
            squares += np.abs(operator) ** 2
            for (side, blocks, weights), matrix in zip(sides, (operator, operator.conj().T), strict=True):
                for level, states in side.degenerate():
                    blocks[level] = blocks.get(level, 0) + (matrix[states] * weights) @ matrix[states].conj().T
        return cls(
            lower=lower,
            upper=upper,
            squares=np.add.reduceat(np.add.reduceat(squares, upper.starts, axis=1), lower.starts, axis=0),
            size=float(np.sqrt(max(squares.sum(axis=0).max(), squares.sum(axis=1).max()))),
            is_even=fills_evenly(lower, below) and fills_evenly(upper, above),
        )

    def _admixed(self) -> Array:
        return np.asarray(self.lower.admixed(self.squares) + self.upper.admixed(self.squares.T).T)


@dataclass(frozen=True, eq=False, kw_only=True)
class SectorStep:
    lower: Blocks
    upper: Blocks
    ports: list[Port]

    @cached_property
    def transfers(self) -> dict[Operators, Transfers]:
        lower, upper = self.lower.eigenstates, self.upper.eigenstates
        return {key: Transfers.of(lower, upper, key) for key in dict.fromkeys(port.operators for port in self.ports)}

    @cached_property
    def terms(self) -> dict[Operators, tuple[BlockTerms, BlockTerms]]:
        """The terms of entering and of leaving, with their coherences."""
        lower, upper = self.lower.eigenstates, self.upper.eigenstates
        return {key: self.upper.transfer_terms(_elements(lower, upper, key), self.lower) for key in self.transfers}

    @cached_property
    def energies(self) -> Array:
        """The energy that a particle brings in."""
        lower, upper = self.lower.eigenstates, self.upper.eigenstates
        return np.asarray(upper.energies - lower.energies[:, None] + upper.sector.step)

    @property
    def rounding(self) -> float:
        lower, upper = self.lower.eigenstates, self.upper.eigenstates
        return lower.rounding + upper.rounding + ROUNDING * abs(upper.sector.step)

    def _is_below_mu(self, port: Port) -> Mask:
        return port.is_below_mu(self.energies, _AT_MU * self.rounding)

    def reached(self, port: Port) -> Mask:
        """Tell the transitions that a lead of bosons acts on, though its μ reaches them. They get no rate."""
        is_reached = self._is_below_mu(port) & self.transfers[port.operators].is_kept
        is_reached[is_reached] = port.strength(self.energies[is_reached]) > 0
        return is_reached

    def rates_at(self, port: Port, energies: Array, *, where: Mask) -> Array:
        """Return the rates of entering and of leaving for elements of 1, at `energies` that may be disturbed."""
        if port.temperature == 0:  # the step of f would turn rounding into all or nothing
            energies = np.where(np.abs(self.energies - port.mu) <= _AT_MU * self.rounding, port.mu, energies)
        rates, where = np.zeros((2, *energies.shape)), where & ~self._is_below_mu(port)
        rates[:, where] = port.rates(energies[where])
        return rates

    @cached_property
    def rates(self) -> dict[Port, Array]:
        """A formula need not have a value at the energy of a forbidden transition."""
        return {
            port: self.rates_at(port, self.energies, where=self.transfers[port.operators].is_kept)
            for port in self.ports
        }

    def _rounding_at_mu(self, port: Port) -> float:
        return self.rounding + SUM_ROUNDING * abs(port.mu)

    def meets_sharp_edge(self, port: Port) -> bool:
        """Tell whether the port's shift is decided by rounding, as a transition lies at a Fermi edge of no width."""
        widths = np.maximum(np.abs(self.energies - port.mu), port.temperature or 0)
        return port in self.shifts and bool(np.any(widths < _BLUR * self._rounding_at_mu(port)))

    def blurred_shift(self, port: Port) -> Array | None:
        return port.shift(self.energies, _BLUR * self._rounding_at_mu(port))

    @cached_property
    def shifts(self) -> dict[Port, Array]:
        """The Lamb shifts that are known."""
        found = {port: port.shift(self.energies, self._rounding_at_mu(port)) for port in self.ports}
        return {port: shift for port, shift in found.items() if shift is not None}
