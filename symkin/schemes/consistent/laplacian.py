"""The couplings of the levels as linear operators, and the one linear system that every order of the series solves.

A coupling is γ = Σ_c u_c u_cᵀ + (a link of each level to its mirror image) + (a full matrix), with any of the parts
absent. With the weights g of the levels, it acts on a vector as (γz)_a = Σ_b γ_ab g_b z_b.

The graph Laplacian is diag(d) − γ. Without a full matrix it is 2 × 2 blocks minus a matrix of low rank, and Woodbury's
identity solves with it in a time proportional to the number of levels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from symkin.expansion.number_arrays import Numbers, factorised, product


@dataclass(frozen=True, eq=False, kw_only=True)
class CouplingOperator:
    """`strength` times γ. `factors` has a row for each u_c, and `mirror` includes the weight of the mirror image."""

    strength: Numbers
    weights: Numbers
    factors: Numbers
    mirror: Numbers | None = None
    overlaps: Numbers | None = None

    def converted(self, numbers: Callable[[Numbers], Numbers]) -> Self:
        return replace(self, **{name: numbers(part) for name, part in vars(self).items() if part is not None})

    def scaled(self, factor: float) -> Self:
        return replace(self, strength=self.strength * factor)

    def __call__(self, z: Numbers) -> Numbers:
        total = (self.factors @ (self.weights * z)) @ self.factors
        if self.mirror is not None:
            total = total + self.mirror * z[::-1]
        if self.overlaps is not None:
            total = total + product(self.overlaps, (self.weights * z)[:, None])[:, 0]
        return total * self.strength


def laplacian_solver(
    couplings: Sequence[CouplingOperator], diagonal: Numbers, column: Numbers, row: Numbers
) -> Callable[[Numbers], Numbers]:
    """Factorise diag(diagonal) − Σγ + column ⊗ row, and return the function that solves with it.

    The last term carries a conservation law, which takes away the Laplacian's zero mode.
    """
    left = np.vstack([*(each.factors * each.strength for each in couplings), -column])
    right = np.vstack([*(each.factors * each.weights for each in couplings), row])
    mirror = sum((each.mirror * each.strength for each in couplings if each.mirror is not None), 0 * diagonal)
    full = [each.overlaps * each.weights * each.strength for each in couplings if each.overlaps is not None]
    if full:
        matrix = np.diag(diagonal) - np.fliplr(np.diag(mirror)) - product(left.T, right) - sum(full)
        return factorised(matrix)

    determinants = diagonal * diagonal[::-1] - mirror * mirror[::-1]

    def solve_blocks(z: Numbers) -> Numbers:
        return (diagonal[::-1] * z + mirror * z[..., ::-1]) / determinants

    responses = solve_blocks(left)
    solve_core = factorised(np.identity(len(left), dtype=int) - product(right, responses.T))

    def solve(z: Numbers) -> Numbers:
        local = solve_blocks(z)
        return local + solve_core(right @ local) @ responses

    return solve
