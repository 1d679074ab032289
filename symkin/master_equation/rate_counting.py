"""The rate equation in its steady state, as a generator whose jumps are counted by reservoir."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, diags_array

from symkin._types import Array, Matrix
from symkin.master_equation.counting import Deviation, iterated_solution
from symkin.master_equation.elimination import ELIMINATED_STATES, deviation_solver
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.rate_equation import RateEquation
from symkin.master_equation.rate_iteration import FACTORISED_LEVELS, sparse_factors
from symkin.master_equation.rates import probabilities
from symkin.master_equation.states import States
from symkin.model.network import Network


@dataclass(frozen=True, eq=False, kw_only=True)
class RateCounting:
    """`distribution` is as `solve_rates` gives it. Of classical particles one is followed, and they are `copies`."""

    network: Network
    process: Jumps
    distribution: Array | None
    most_eliminated: int = ELIMINATED_STATES

    @property
    def copies(self) -> int:
        return 1 if self.process.sigma else self.process.particles

    @property
    def unit(self) -> float:
        """What turns a rate of this generator into that of the whole system, in the unit of the energies."""
        return self.copies * self.process.unit

    @property
    def exponent(self) -> Array:
        """log((1 + σn)/n) of the mean field, for the active levels."""
        return -np.log(self.process.odds)

    @cached_property
    def equation(self) -> RateEquation:
        jumps = self.process if self.process.sigma else replace(self.process, particles=1)
        jumps = jumps.of_holes() if jumps.has_fewer_holes else jumps
        return RateEquation(jumps, States(jumps.capacities, jumps.particles))

    @cached_property
    def steady(self) -> Array:
        return probabilities(self.equation.jumps)[1] if self.distribution is None else self.distribution

    @cached_property
    def _gains(self) -> Array:
        """The energy of each jump between the active levels, from column to row."""
        energies = self.network.levels.energies[self.process.is_active]
        return np.asarray(energies[:, None] - energies)

    @property
    def largest_jump(self) -> float:
        return float(self._gains.max())

    def _followed(self, matrix: Array) -> Array:
        """Turn a matrix of the particles' jumps into one of those that are followed, or back."""
        return matrix.T if self.process.has_fewer_holes else matrix

    def _rates(self, name: str) -> Array:
        rates = self.network.only(name).matrix()[np.ix_(self.process.is_active, self.process.is_active)]
        np.fill_diagonal(rates, 0)
        return rates / (self.process.unit / self.network.unit)

    @cached_property
    def encounters(self) -> Array:
        """⟨(g_a + σM_a) M_b⟩, which times a rate from b to a is a flow."""
        return self._followed(self.equation.encounters(self.steady))

    def flows(self, name: str) -> Array:
        """Return the mean number of a reservoir's jumps between the active levels, from column to row."""
        return self._rates(name) * self.encounters

    def trace(self, vector: Array) -> float:
        return float(vector.sum())

    def jumps(self, names: Collection[str]) -> Callable[[Array, int], Array]:
        rates = sum(map(self._rates, sorted(names)))
        return lambda vector, power: self.inflow(vector, rates * self._gains**power)

    def inflow(self, vector: Array, rates: Array) -> Array:
        """Return the flow into each state, with these `rates` of the particles' jumps between the active levels."""
        return self.equation.inflow(vector, self._followed(rates))

    def squared_sums(self, amplitudes: Matrix) -> Array:
        """Return Σ |A·M|² in each state, over the rows A of the `amplitudes`, which have a column for every level."""
        process, followed = self.process, self.equation.states.occupations
        active = np.pad(amplitudes[:, process.is_active], ((0, 0), (0, int(process.is_open))))
        constants = amplitudes @ process.fixed
        if process.has_fewer_holes:
            constants, active = constants + active @ process.counts, -active
        squares = (np.abs(constant + followed @ row) ** 2 for constant, row in zip(constants, active, strict=True))
        return sum(squares, np.zeros(len(self.steady)))

    @cached_property
    def _solver(self) -> Callable[[Array], Deviation]:
        equation, likeliest = self.equation, int(np.argmax(self.steady))
        if equation.states.count <= self.most_eliminated:
            eliminated = deviation_solver(equation.matrix().toarray(), pinned=likeliest)
            return lambda right: Deviation(eliminated(right), residual=0.0)  # no slow rate is lost in a subtraction
        if len(equation.jumps.counts) <= FACTORISED_LEVELS:
            return _factorised(equation, pinned=likeliest)
        return self._iterated

    def _iterated(self, right: Array) -> Deviation:
        """The unknowns are the flows out of the states, in which slow and fast states weigh alike."""
        equation, leaving = self.equation, self.equation.leaving
        flows, residual = iterated_solution(
            lambda flows: flows - leaving * equation.step(flows / leaving), -right, null=leaving * self.steady
        )
        return Deviation(flows / leaving, residual)

    def solve(self, right: Array) -> Deviation:
        return self._solver(right)


def _factorised(equation: RateEquation, *, pinned: int) -> Callable[[Array], Deviation]:
    """A leak from the `pinned` state makes the matrix regular. Nothing leaks in the solution, as b has no trace."""
    generator = csc_array(equation.matrix() - diags_array(equation.leaving))
    leak = np.zeros(equation.states.count)
    leak[pinned] = equation.leaving[pinned]
    matrix = csc_array(generator - diags_array(leak))
    factors = sparse_factors(matrix)

    def solve(right: Array) -> Deviation:
        z = factors.solve(right)
        return Deviation(z, float(np.abs(generator @ z - right).sum()))

    return solve
