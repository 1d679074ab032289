"""An approximate inverse of a rate equation whose states fill a lattice of few dimensions.

N bosons in a few modes need about N² jumps to cross their lattice, and an iteration on single jumps is as slow. Cells
of two sites to a side form a Markov chain again, once the distribution within each cell is given. So do their cells,
down to a chain that can be factorised. An incomplete factorisation removes the error within the cells, and two visits
to the coarser chain remove that between them (a W-cycle).

See Horton and Leutenegger, A multi-level solution algorithm for steady-state Markov chains (SIGMETRICS 1994). It is
our own code because SciPy has no multigrid, and its general solvers know nothing of the lattice. For 100 bosons that
circulate among four levels, its BiCGSTAB alone takes six times as long.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, diags_array, tril, triu
from scipy.sparse.linalg import SuperLU, splu

from symkin._types import Array, Indices
from symkin.master_equation.moments import LEAST_PROBABILITY

# These figures shape a preconditioner, so they decide the number of iterations and not the result.
_FACTORISED_CELLS = 3000  # even if the factors fill in completely, they then take under a second
# Of the rates of leaving. It makes the coarsest matrix regular, with five digits left in its last pivot.
_SHIFT = 1e-11
_PIVOT_PASSES = 8  # a pivot depends on those before it ever less, so a few passes over all stand for the recurrence
_LEAST_PIVOT = 0.05  # of the rate of leaving: the equation is singular, so pivots could tend to 0 and magnify the error
_SMOOTHINGS = 2  # as many as a cycle makes: they need only reach across a cell


def _factors(matrix: csc_array, order: str) -> SuperLU:
    options = {"SymmetricMode": True, "Equil": False}
    return splu(csc_array(matrix), permc_spec=order, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """The `rates` from column to row, with an empty diagonal, between states at the lattice `sites`, one to a row."""

    rates: csc_array
    sites: Indices

    @cached_property
    def leaving(self) -> Array:
        return np.asarray(np.maximum(self.rates.sum(axis=0), LEAST_PROBABILITY))

    def net_outflows(self, p: Array) -> Array:
        return np.asarray(self.leaving * p - self.rates @ p)

    @cached_property
    def _incomplete_inverse(self) -> Callable[[Array], Array]:
        """Invert (D − lower) D⁻¹ (D − upper), with pivots D that nearly keep the diagonal of the equation."""
        lower, upper = tril(self.rates, format="csc"), triu(self.rates, format="csc")
        returns = lower.multiply(upper.T)
        pivots = self.leaving
        for _ in range(_PIVOT_PASSES):
            pivots = np.maximum(self.leaving - returns @ (1 / pivots), _LEAST_PIVOT * self.leaving)
        # A triangular matrix is its own factor, so these only give compiled substitutions.
        forward, backward = (_factors(diags_array(pivots) - half, "NATURAL") for half in (lower, upper))
        return lambda flows: backward.solve(pivots * forward.solve(flows))

    @cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        """The cell of each state, and the sites of the cells."""
        halved = self.sites // 2
        numbers = np.ravel_multi_index(tuple(halved.T), tuple(halved.max(axis=0) + 1))
        _, first, cells = np.unique(numbers, return_index=True, return_inverse=True)
        return cells, halved[first]

    def _coarser(self, within: Array) -> "MarkovChain":
        cells, sites = self._cells
        starts = np.arange(len(cells) + 1)
        summing = csc_array((np.ones(len(cells)), cells, starts))
        rates = summing @ (self.rates @ csc_array((within, cells, starts)).T)
        return MarkovChain(csc_array(rates - diags_array(rates.diagonal())), sites)

    def inverse(self, p: Array) -> Callable[[Array], Array]:
        """Return a linear map from net flows that sum to zero, to roughly the change of `p` that carries them off."""
        if len(p) <= _FACTORISED_CELLS:
            factors = _factors(diags_array(self.leaving * (1 + _SHIFT)) - self.rates, "MMD_AT_PLUS_A")
            return lambda flows: factors.solve(flows)
        smooth, (cells, _) = self._incomplete_inverse, self._cells
        for _ in range(_SMOOTHINGS):  # an iterate's tails are noise, which would make traps of their cells
            p = np.maximum(np.abs(p - smooth(self.net_outflows(p))), LEAST_PROBABILITY)
        totals = np.asarray(np.bincount(cells, p), dtype=float)
        within = p / totals[cells]
        coarser = self._coarser(within)
        coarse_inverse = coarser.inverse(totals)
        busiest = np.argmax(np.bincount(cells, self.leaving * p))

        def cycle(flows: Array) -> Array:
            change = smooth(flows)
            left = np.asarray(np.bincount(cells, flows - self.net_outflows(change)), dtype=float)
            left[busiest] = 0  # its rounding can exceed all flows between cells, so it is found from the others
            left[busiest] = -left.sum()
            coarse = coarse_inverse(left)
            if len(totals) > _FACTORISED_CELLS:
                coarse += coarse_inverse(left - coarser.net_outflows(coarse))
            change += within * coarse[cells]
            return change + smooth(flows - self.net_outflows(change))

        return cycle
