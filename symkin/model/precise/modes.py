"""The modes of a finite system in balls: symkin/model/modes.py with all digits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb_mat, arb

from symkin._types import Indices
from symkin.formulas.tree import Node
from symkin.model.levels import Levels
from symkin.model.precise.constants import Constants
from symkin.model.precise.functions import Balls
from symkin.model.precise.listed import adjoint, as_array, as_matrix


def _square(ball: Any) -> arb:
    return ball.real * ball.real + ball.imag * ball.imag


squares = np.frompyfunc(_square, 1, 1)


def summed_products(weights: Balls) -> Balls:
    """Return Σ_j weights[j, a]·weights[j, b]."""
    matrix = as_matrix(weights)
    return as_array(matrix.transpose() * matrix)


@dataclass(frozen=True, eq=False, kw_only=True)
class PreciseModes:
    """Levels with exact `energies`. `functions` returns φ_k(j) as a matrix of balls, with a column for each mode."""

    energies: list[Node]
    counts: Indices
    constants: Constants = field(default_factory=Constants)
    is_mirrored: bool = False  # whether the levels are known to lie symmetrically about their centre
    functions: Callable[[], Any] | None = None
    # The overlap for reservoirs on these sites, or on all if there are none, where it needs no `functions`.
    on_sites: Callable[[Sequence[int]], Balls] | None = None

    @cached_property
    def _levels(self) -> Levels:
        return Levels(np.zeros(len(self.counts)), self.counts.astype(float))

    def means(self, values: Balls) -> Balls:
        """Average over the modes of each level, along the last axis."""
        return values if self.counts.max() == 1 else self._levels.sums(values) / self.counts.astype(object)

    def site_overlap(self, sites: Sequence[int]) -> Balls:
        """Return γ_ab, as a matrix or as one number for all."""
        if self.on_sites is not None:
            return self.on_sites(sites)
        assert self.functions is not None
        functions = as_array(self.functions())
        return summed_products(self.means(squares(functions[np.array(sites) - 1] if sites else functions)))

    def operator_overlap(self, operator: Any) -> Balls:
        """Return γ_ab, of the operator less its mean diagonal in each level."""
        assert self.functions is not None
        functions = self.functions()
        if isinstance(functions, acb_mat) or isinstance(operator, acb_mat):
            functions, operator = acb_mat(functions), acb_mat(operator)
        elements = as_array(adjoint(functions) * operator * functions)
        np.fill_diagonal(elements, elements.diagonal() - self._levels.per_mode(self.means(elements.diagonal())))
        matrix = self.means(self.means(squares(elements)).T)
        for level, count in enumerate(self.counts.tolist()):  # d modes have d(d − 1) pairs
            matrix[level, level] = matrix[level, level] * count / (count - 1) if count > 1 else arb(0)
        return matrix
