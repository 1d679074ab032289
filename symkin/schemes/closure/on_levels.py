"""The closure on the levels of a system, in numbers.

Here g_m^+ = W T_m and g_m^- = Wᵀ T_m with the system's own rates W, so any couplings, reservoirs and given rates serve.
A pump adds to G and a loss to Λ, and c₀ is then one more unknown.

The rates W are the model's. In a continuum and on many levels they are applied through the low-rank kernel of the
direct solvers, so there a fault of that kernel would not show in a `check`. The tests compare it with plain sums.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.approximation.estimates import Estimates
from symkin.approximation.filling import Filling
from symkin.distribution import vacancies
from symkin.errors import InputError
from symkin.expansion.overlaps import between_levels, separable_weights
from symkin.kinetic.equation import KineticEquation, Rates, State
from symkin.kinetic.kernels.choice import low_rank_kernel
from symkin.kinetic.steady.discrete import rates_at
from symkin.model.couplings import Overlap
from symkin.model.levels import Levels
from symkin.model.network import Channel, Network, Scattering
from symkin.model.system import System
from symkin.schemes.closure.runtime.constants import Normalisation, Projection, orthogonal_polynomials, solved_constants

_LEAST_ROWS = 32  # a projection is made again as the order rises, and this spares that for the many low rungs
_BLOCK_ENTRIES = 2**19  # rates at a time: 4 MB, where the matrix of all pairs may not fit into memory
# Up to so many levels of a finite system, the g_m are summed straight from the spectra, which takes four million values
# of S. That cost grows as the square, so more levels take the low-rank kernel.
_DIRECT_SUMS = 2000


def described(order: int) -> str:
    return f"closure with {order} constant{'' if order == 1 else 's'}"


class Closed(NamedTuple):
    """The closure with the constants c₀, ..., c_K, on the levels of its `source`.

    `error_on_levels` is inf if an occupation is out of bounds, and until it has been estimated.
    """

    constants: Array
    occupations: Array
    normalisation: Normalisation
    source: "ClosureOnLevels"
    error_on_levels: float = math.inf
    quadrature_error: float = 0.0

    @property
    def estimated_error(self) -> float:
        return self.error_on_levels + self.quadrature_error

    @property
    def order(self) -> int:
        return len(self.constants) - 1

    @property
    def method(self) -> str:
        return described(self.order)


def _with_settled_diagonals(system: System, network: Network) -> Network:
    """Give the overlap of each operator a diagonal that follows from the rest: u_a² if it is separable, and else 0.

    The diagonal moves no particle, but it weighs p in G and in Λ. This choice is that of the closed form.
    """
    with_operator = {bath.name for bath in system.baths if bath.coupling.operator is not None}

    def settled(channel: Channel) -> Channel:
        if not isinstance(channel, Scattering) or channel.name not in with_operator:
            return channel
        matrix = between_levels(channel.overlap)
        overlap = Overlap(np.empty((0, len(matrix))), matrix=matrix)
        weights = separable_weights(overlap)
        return replace(channel, overlap=overlap if weights is None else Overlap(weights[None]))

    return replace(network, channels=tuple(map(settled, network.channels)))


class ClosureOnLevels:
    """`most_order` is the highest order that these levels allow, as far as is known yet."""

    def __init__(self, system: System, levels: Levels) -> None:
        self.system, self.levels = system, levels
        self._network = _with_settled_diagonals(system, system.network_on(levels))
        self._filling = Filling(system, self._network)
        is_large = system.is_continuum or len(levels) > _DIRECT_SUMS
        self._kernel = low_rank_kernel(self._network) if is_large else None
        self._affordable = min(limits.CLOSURE_ORDER, limits.CLOSURE_ENTRIES // len(levels))
        self._degree = len(levels) - 1  # beyond this, the levels have no polynomials
        self._projection: Projection | None = None
        self._known: dict[int, Closed | None] = {}

    @cached_property
    def estimate(self) -> Estimates:
        return Estimates(self.system, self.levels)

    @property
    def most_order(self) -> int:
        return min(self._degree, self._affordable)

    def _scattered(self, rows: Array) -> tuple[Array, Array]:
        """Return W and Wᵀ times each row."""
        if self._kernel is not None:
            gains, losses = np.stack([self._kernel.sums(row, row) for row in rows], axis=1)
            return gains, losses
        gains, losses = np.zeros((2, *rows.shape))
        size = len(self.levels)
        for block in np.array_split(np.arange(size), 1 + size**2 // _BLOCK_ENTRIES):
            rates = self._network.rates(block)
            gains[:, block] = rows @ rates.T
            losses += rows[:, block] @ rates
        return gains, losses

    def _projected(self, order: int) -> Projection:
        """Return a projection with this order at least. It is made with rows to spare, as orders tend to rise."""
        if self._projection is not None and len(self._projection.polynomials) > min(order, self._degree):
            return self._projection
        if min(order, self._degree) > self._affordable:
            raise InputError(
                f"{order} constants on {len(self.levels)} levels are past the limit of {limits.CLOSURE_ENTRIES} for "
                "their product: lower the order or L"
            )
        spare = order if self._projection is None else 2 * order
        wanted = min(max(spare, _LEAST_ROWS), self.most_order)
        counts = self.levels.counts
        weights = counts / counts.sum()
        polynomials = orthogonal_polynomials(self.levels.energies, weights, wanted)
        if len(polynomials) <= wanted:
            self._degree = len(polynomials) - 1
        gains, losses = self._scattered(counts * polynomials)
        self._projection = Projection(
            polynomials=polynomials,
            gains=gains,
            losses=losses,
            weights=weights,
            sigma=self.system.sigma,
            nu=self._filling.nu if self._filling.fixes_constant else 0.0,
            pump=self._network.pump,
            decay=self._network.loss,
        )
        return self._projection

    def solved(self, order: int, guess: Array | None = None) -> Closed | None:
        """Return the closure with `order` constants, or as many as the levels allow. None if it has no solution."""
        projection, filling, sigma = self._projected(order), self._filling, self.system.sigma
        if filling.fixes_constant and (filling.nu == 0 or 1 + sigma * filling.nu == 0 or len(self.levels) == 1):
            constants = np.append(filling.nu, np.zeros(min(order, self._degree)))
            return Closed(constants, np.full(len(self.levels), filling.nu), Normalisation(sigma), self, 0.0)
        found = solved_constants(projection, order, guess)
        if found is None:
            return None
        gain, loss = projection.rates(found)
        normalisation = Normalisation(sigma)
        if filling.fixes_constant:
            normalisation = Normalisation.of(gain, loss, filling.weights / filling.weights.sum(), filling.nu, sigma)
        return Closed(found, normalisation.occupation(gain, loss), normalisation, self)

    def estimated(self, closed: Closed) -> Closed:
        """Add the error on these levels, from a Newton step of the whole kinetic equation."""
        projection = self._projected(closed.order)
        if closed.error_on_levels == 0 or not projection.has_positive_rates(closed.constants):
            return closed
        exponent = closed.normalisation.exponent(*projection.rates(closed.constants))
        return closed._replace(error_on_levels=self.estimate(closed.occupations, vacancies(exponent, projection.sigma)))

    def at(self, order: int, guess: Array | None = None) -> Closed | None:
        """Return the `solved` closure with its estimated error."""
        if order not in self._known:
            closed = self.solved(order, guess)
            self._known[order] = closed and self.estimated(closed)
        return self._known[order]

    def confirmed(self, closed: Closed, target: float) -> Closed:
        """Return the closure as it is: the levels of a finite system are no approximation."""
        return closed

    def evaluated_at(self, omega: Array) -> Callable[[Closed], Array]:
        """Return the function that takes a closure of these nodes to its n at any energies of the continuum."""
        rates = _rates_between(self.system, self.levels, omega)

        def occupations(closed: Closed) -> Array:
            if closed.error_on_levels == 0:
                return np.full(len(omega), closed.constants[0])
            p = closed.constants @ self._projected(closed.order).polynomials[: closed.order + 1]
            return closed.normalisation.occupation(*rates(State.of(p, self.system.sigma)))

        return occupations


def _rates_between(system: System, levels: Levels, omega: Array) -> Callable[[State], Rates]:
    """Return the gain and the loss at `omega` as a function of the state on the nodes.

    The energies join the nodes with no weight, so that a low-rank kernel serves, and S is not taken for every pair.
    """
    energies = np.concatenate([levels.energies, omega])
    ascending = np.argsort(energies, kind="stable")
    counts = np.pad(levels.counts, (0, len(omega)))
    network = system.network_on(Levels(energies[ascending], counts[ascending]))
    if (kernel := low_rank_kernel(network)) is None:
        return lambda state: rates_at(system, levels, state, omega)
    equation, wanted = KineticEquation.of(network, kernel), np.argsort(ascending)[len(levels) :]

    def rates(state: State) -> Rates:
        padded = State(*(np.pad(part, (0, len(omega)))[ascending] for part in state))
        return Rates(*(rate[wanted] for rate in equation.rates(padded)))

    return rates
