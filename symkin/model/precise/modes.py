"""The modes of a finite system in balls: symkin/model/modes.py with all digits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb_mat, arb, fmpz

from symkin._types import Indices
from symkin.formulas.tree import Node
from symkin.model.levels import Levels
from symkin.model.precise.constants import Constants
from symkin.model.precise.functions import Balls
from symkin.model.precise.listed import Listed, adjoint, as_array, as_matrix
from symkin.precision import working_precision

_MOST_WORK = 5e9  # bits × modes³ for the proof of selection rules: some seconds, and a chain of 100 sites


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
    roots_of_unity: int | None = None  # n, if the functions are plane or standing waves with the phases 2π/n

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

    def _moving_part(self, operator: Any) -> Balls:
        """Return ⟨k|A|k'⟩ less its mean diagonal in each level."""
        assert self.functions is not None
        functions = self.functions()
        if isinstance(functions, acb_mat) or isinstance(operator, acb_mat):
            functions, operator = acb_mat(functions), acb_mat(operator)
        elements = as_array(adjoint(functions) * operator * functions)
        np.fill_diagonal(elements, elements.diagonal() - self._levels.per_mode(self.means(elements.diagonal())))
        return elements

    def _separating_bits(self, operator: Listed) -> int | None:
        """Return b such that an element of the moving part vanishes if it is below 2^−b, or None if none is known.

        Times a whole number, the element is an algebraic integer. Unless that is 0, its conjugates' product is ≥ 1.
        """
        numbers = operator.numbers
        entries = [operator.written.node(x) for x in np.unique([numbers.real, numbers.imag]).tolist()]
        if self.roots_of_unity is None or not operator.is_hermitian or any(x.op != "number" for x in entries):
            return None
        # With M modes, φ_k(j)*φ_k'(l) needs the factor 2(M + 1) or M, and a level's mean at most M.
        whole = math.lcm(*(x.value.denominator for x in entries)) * 2 * (len(numbers) + 1) ** 2
        largest = 4 * whole * numbers.size * (1 + int(max(abs(x.value) for x in entries)))  # bounds each conjugate
        degree = int(fmpz(math.lcm(4, self.roots_of_unity)).euler_phi())
        return degree * largest.bit_length()

    def operator_overlap(self, operator: Listed, caveats: list[str]) -> Balls:
        """Return γ_ab, with exact zeros for the selection rules that can be proved."""
        elements = self._moving_part(operator.hermitian(caveats))
        is_small = np.array([[ball.contains(0) for ball in row] for row in elements])
        np.fill_diagonal(is_small, is_small.diagonal() & np.repeat(self.counts > 1, self.counts))
        bits = self._separating_bits(operator) if is_small.any() else None
        if bits is not None and bits * len(elements) ** 3 <= _MOST_WORK:
            with working_precision(2 * bits):
                sharper, least = self._moving_part(operator.hermitian(caveats)), arb(2) ** -bits
                elements[np.array([[abs(ball) < least for ball in row] for row in sharper])] = arb(0)
        matrix = self.means(self.means(squares(elements)).T)
        for level, count in enumerate(self.counts.tolist()):  # d modes have d(d − 1) pairs
            matrix[level, level] = matrix[level, level] * count / (count - 1) if count > 1 else arb(0)
        return matrix
