"""The kinetic equation as a sum of terms: its flow and its Jacobian, written once for all solvers.

    dn/dt = Σ_terms (h·gain − n·loss),      h = 1 + σn

    scattering        gain = W·(g·n)     loss = Wᵀ·(g·h)
    pump and loss     gain = P           loss = Γ
    each process      any functions of the state (symkin/model/terms.py)

g counts the modes of each level, and time is in units of 1/χ². The Jacobian is

    diag(σ·gain − loss) + Σ_terms (diag(h) ∂gain/∂n − diag(n) ∂loss/∂n)

Code that reads `kernel`, `pump` or `loss` in place of the sum relies on the structure of those terms. It must ask for
`processes` first, and then include them, leave the work to the general path, or refuse.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from symkin._types import Array
from symkin.distribution import distribution, vacancies
from symkin.kinetic.kernels.choice import choose_kernel
from symkin.kinetic.kernels.protocol import Kernel, Linearisation
from symkin.model.network import Network
from symkin.model.terms import Elastic, ProcessRates

_NOTHING = np.zeros(1)  # a part of a Jacobian that no term has filled in; it broadcasts


class State(NamedTuple):
    """The occupations n, and 1 + σn kept apart, so that the holes of a full Fermi sea keep their digits."""

    n: Array
    h: Array

    @classmethod
    def of(cls, n: Array, sigma: float) -> "State":
        return cls(n, 1 + sigma * n)

    @classmethod
    def of_exponent(cls, exponent: Array, sigma: int) -> "State":
        return cls(distribution(exponent, sigma), vacancies(exponent, sigma))

    def exponent(self, sigma: int) -> Array:
        """Return log(h/n), which keeps its digits also for many bosons."""
        return np.log1p(1 / self.n) if sigma > 0 else np.log(self.h) - np.log(self.n)


class Rates(NamedTuple):
    """The rate at which each mode gains a particle for each vacancy, and loses one for each particle."""

    gain: Array
    loss: Array

    def flow(self, state: State) -> Array:
        return state.h * self.gain - state.n * self.loss


class _Factors(NamedTuple):
    """A term adds (diag(gain) ∂gain/∂n − diag(loss) ∂loss/∂n) diag(slope) to a Jacobian."""

    gain: Array
    loss: Array
    slope: Array | float


class KineticTerm(Protocol):
    """One term of the sum. Except for `careful_flow`, its methods also take several states, stacked as rows."""

    @property
    def conserves_particles(self) -> bool: ...

    def rates(self, state: State) -> Rates:
        """Return its gain and its loss."""

    def careful_flow(self, state: State) -> Array:
        """Return its part of dn/dt, with the least rounding that it can."""

    def with_jacobian(self, matrix: Linearisation, state: State, factors: _Factors) -> Linearisation:
        """Return the matrix with the derivatives of its gain and its loss added."""


@dataclass(eq=False)
class _Scattering:
    """All channels together. Their Jacobian stays in terms of W, so that each kernel solves with it in its own way."""

    kernel: Kernel
    counts: Array
    sigma: float
    conserves_particles: ClassVar[bool] = True

    def rates(self, state: State) -> Rates:
        return Rates(*self.kernel.sums(self.counts * state.n, self.counts * state.h))

    def careful_flow(self, state: State) -> Array:
        return self.kernel.net_flow(self.counts * state.n, self.counts * state.h) / self.counts

    def with_jacobian(self, matrix: Linearisation, state: State, factors: _Factors) -> Linearisation:
        loss, source = -self.sigma * factors.loss, self.counts * factors.slope
        return Linearisation(matrix.diagonal, factors.gain, loss, source, matrix.column, matrix.row, matrix.full)


@dataclass(eq=False)
class _PumpAndLoss:
    constant: Rates
    conserves_particles: ClassVar[bool] = False

    def rates(self, state: State) -> Rates:
        return self.constant

    def careful_flow(self, state: State) -> Array:
        return self.constant.flow(state)

    def with_jacobian(self, matrix: Linearisation, state: State, factors: _Factors) -> Linearisation:
        return matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class ProcessTerm:
    """A process of the model, with its rates multiplied by the `factor`. Its Jacobian is a full matrix."""

    name: str
    conserves_particles: bool
    process: ProcessRates
    factor: float

    @cached_property
    def elastic(self) -> Elastic | None:
        """The process, if it conserves the energy too."""
        return self.process if isinstance(self.process, Elastic) else None

    def _for_each(self, method: Callable[[Array, Array], tuple[Array, Array]], state: State) -> tuple[Array, Array]:
        if state.n.ndim == 1:
            gain, loss = method(state.n, state.h)
        else:
            gain, loss = np.array(list(map(method, state.n, state.h))).swapaxes(0, 1)
        return self.factor * gain, self.factor * loss

    def rates(self, state: State) -> Rates:
        return Rates(*self._for_each(self.process.rates, state))

    def careful_flow(self, state: State) -> Array:
        return self.factor * self.elastic.net_flow(*state) if self.elastic else self.rates(state).flow(state)

    def derivatives(self, state: State, *, gain: Array, loss: Array) -> Array:
        """Return diag(gain) ∂gain/∂n − diag(loss) ∂loss/∂n."""
        of_gain, of_loss = self._for_each(self.process.derivatives, state)
        return gain[..., None] * of_gain - loss[..., None] * of_loss

    def with_jacobian(self, matrix: Linearisation, state: State, factors: _Factors) -> Linearisation:
        slopes = np.atleast_1d(factors.slope)[..., None, :]
        own = self.derivatives(state, gain=factors.gain, loss=factors.loss) * slopes
        return matrix.plus(own)


def process_terms(network: Network) -> tuple[ProcessTerm, ...]:
    """Return the terms of the network's processes, in its unit."""
    return tuple(
        ProcessTerm(name=part.name, conserves_particles=part.conserves_particles, process=own, factor=1 / network.unit)
        for part, own in zip(network.processes, network.process_rates, strict=True)
    )


def _summed(first: Rates, terms: Iterable[KineticTerm], state: State) -> Rates:
    for term in terms:
        gain, loss = term.rates(state)
        first = Rates(first.gain + gain, first.loss + loss)
    return first


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticEquation:
    kernel: Kernel
    counts: Array
    sigma: float
    pump: Array
    loss: Array
    processes: tuple[ProcessTerm, ...] = ()

    def __post_init__(self) -> None:
        if self.processes and not self.kernel.is_dense:
            raise TypeError("only a dense kernel can solve with the Jacobian of a process")

    @classmethod
    def of(cls, network: Network, kernel: Kernel | None = None) -> "KineticEquation":
        return cls(
            kernel=kernel or choose_kernel(network),
            counts=network.levels.counts,
            sigma=network.sigma,
            pump=network.pump,
            loss=network.loss,
            processes=process_terms(network),
        )

    @cached_property
    def terms(self) -> tuple[KineticTerm, ...]:
        scattering = _Scattering(self.kernel, self.counts, self.sigma)
        if np.count_nonzero(self.pump) or np.count_nonzero(self.loss):
            return scattering, _PumpAndLoss(Rates(self.pump, self.loss)), *self.processes
        return scattering, *self.processes

    @cached_property
    def conserves_particles(self) -> bool:
        return all(term.conserves_particles for term in self.terms)

    @cached_property
    def open_processes(self) -> list[ProcessTerm]:
        """The processes that change the number of particles."""
        return [term for term in self.processes if not term.conserves_particles]

    @property
    def has_exact_flows(self) -> bool:
        """Whether `careful_flow` resolves a slow exchange, which takes the flow between each two levels."""
        return self.kernel.is_dense and all(term.elastic for term in self.processes)

    @property
    def heights(self) -> Array | None:
        """The energies that the processes conserve, if there are such, and they differ from level to level."""
        if len(self.processes) != 1 or (elastic := self.processes[0].elastic) is None:
            return None
        return elastic.heights if elastic.heights.any() else None

    def state(self, n: Array) -> State:
        return State.of(n, self.sigma)

    def scaled(self, factor: float) -> "KineticEquation":
        """Return the equation with all rates multiplied by the factor."""
        return KineticEquation(
            kernel=self.kernel.scaled(factor),
            counts=self.counts,
            sigma=self.sigma,
            pump=factor * self.pump,
            loss=factor * self.loss,
            processes=tuple(replace(term, factor=factor * term.factor) for term in self.processes),
        )

    def rates(self, state: State) -> Rates:
        terms = self.terms
        return _summed(terms[0].rates(state), terms[1:], state)

    def flow(self, state: State) -> Array:
        """Return dn/dt."""
        return self.rates(state).flow(state)

    def careful_flow(self, state: State) -> Array:
        """Return dn/dt, summed so that the slow exchange between groups of levels keeps its digits."""
        first, *others = (term.careful_flow(state) for term in self.terms)
        return sum(others, first)

    def exchange_rates(self, state: State) -> Rates:
        """Return the gain and the loss by those terms that change the number of particles."""
        return _summed(Rates(self.pump, self.loss), self.open_processes, state)

    def jacobian(
        self,
        state: State,
        rates: Rates,
        *,
        inflow: Array | float = 1.0,
        outflow: Array | float = 1.0,
        slope: Array | float = 1.0,
        diagonal: Array | None = None,
        border: tuple[Array, Array] | None = None,
    ) -> Linearisation:
        """Differentiate inflow·(h·gain) − outflow·(n·loss), at fixed weights, by variables x with dn/dx = `slope`.

        A caller may know the `diagonal`, which is that at fixed rates, better. It may also subtract the product of a
        column and a row, the `border`.
        """
        if diagonal is None:
            diagonal = (self.sigma * inflow * rates.gain - outflow * rates.loss) * slope
        column, row = border or (np.zeros(state.n.shape),) * 2
        matrix = Linearisation(diagonal, _NOTHING, _NOTHING, _NOTHING, column, row)
        factors = _Factors(inflow * state.h, outflow * state.n, slope)
        for term in self.terms:
            matrix = term.with_jacobian(matrix, state, factors)
        return matrix
