"""Where a reservoir acts, and the overlap γ of two modes that follows from it."""

import json
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix, Values
from symkin.errors import AccuracyWarning, InputError
from symkin.model.levels import Levels
from symkin.model.matrices import FormulaMatrix

NAMED = ("uniform", "every-site", "first-site")
# Each product of an overlap is one more term of the low-rank kernel. Past this many it is held as a matrix, where one
# fits. A free choice, which covers a few sites at each end of a chain.
MOST_FACTORS = 8
# Of the hopping: a matrix that was computed, as U·H·U†, is Hermitian only up to its summed rounding.
_ASYMMETRY = 1e-12
_ENTRY_ROUNDINGS = 4  # of the largest entry: what adding a large offset and taking it off can leave
# An overlap this near to one product is taken for it. That is above the rounding of eigenvectors, and changes the rates
# by far less than the solvers' default tolerance of 1e-10.
_SAME_PRODUCT = 1e-12


@dataclass(frozen=True)
class Coupling:
    """`name` is one of NAMED, "sites" or "operator".

    `sites` count from 1, and each has a reservoir of its own: γ_kk' = Σ_j |φ_k(j)|²|φ_k'(j)|². An `operator` A, in
    the basis of sites, couples to a single one: γ_kk' = |⟨k|A|k'⟩|². One that has `formulas` holds no
    numbers until it is taken `at` some values.
    """

    name: str
    sites: tuple[int, ...] = ()
    operator: Matrix | None = field(default=None, compare=False)
    _entries: bytes = field(default=b"", repr=False)  # of the operator, by which couplings compare
    formulas: FormulaMatrix | None = field(default=None, compare=False, repr=False)

    @classmethod
    def named(cls, name: str) -> "Coupling":
        return cls(name, (1,) if name == "first-site" else ())

    @classmethod
    def through(cls, operator: Matrix) -> "Coupling":
        check_hermitian(operator, "the operator")
        return cls("operator", (), operator, operator.tobytes())

    @classmethod
    def through_formulas(cls, formulas: FormulaMatrix) -> "Coupling":
        check_always_hermitian(formulas)
        return cls("operator", (), formulas.unknown, json.dumps(formulas.stored()).encode(), formulas)

    def at(self, values: Values) -> "Coupling":
        if self.formulas is None:
            return self
        operator = hermitian_at(self.formulas, values)
        return replace(self, operator=operator, _entries=operator.tobytes())

    @property
    def is_local(self) -> bool:
        """Whether it acts on a fixed number of sites, so that its rates vanish as 1/L beside those of the others."""
        return bool(self.sites)

    def check_fits(self, count: float) -> None:
        """Refuse a coupling that does not belong to a band of `count` sites."""
        if not all(1 <= site <= count for site in self.sites):
            last = f"to {count:.0f}" if count < np.inf else "up"
            raise InputError(f"the coupled sites must be different whole numbers from 1 {last}")
        if self.operator is not None and count < np.inf and len(self.operator) != count:
            raise InputError(f"the operator has {len(self.operator)} rows, and the band has {count:.0f} sites")

    def check_has_continuum(self) -> None:
        if self.operator is not None:
            raise InputError("an operator has a size, and so no continuum limit: give a finite L")

    def __str__(self) -> str:
        if self.name == "sites":
            return f"coupled at sites {', '.join(map(str, self.sites))}"
        return "coupled through an operator" if self.name == "operator" else f"{self.name} coupling"


def check_hermitian(matrix: Matrix, what: str) -> None:
    size = len(matrix)
    if matrix.shape != (size, size) or not size:
        raise InputError(f"{what} must be square, not of shape {matrix.shape}")
    if (place := _asymmetric_place(matrix)) is not None:
        raise InputError(f"{what} must be Hermitian, and is not at row {place[0] + 1}, column {place[1] + 1}")


def _asymmetric_place(matrix: Matrix) -> tuple[int, int] | None:
    asymmetry = np.abs(matrix - matrix.conj().T)
    # The diagonal may hold a large offset, which says nothing of the size of the hopping.
    scale = np.abs(matrix - np.mean(matrix.diagonal().real) * np.eye(len(matrix))).max()
    if asymmetry.max() > max(_ASYMMETRY * scale, _ENTRY_ROUNDINGS * np.finfo(float).eps * np.abs(matrix).max()):
        row, column = np.argwhere(asymmetry == asymmetry.max())[0]
        return row, column
    return None


def _not_hermitian(formulas: FormulaMatrix, row: int, column: int) -> str:
    fault = "real" if row == column else f"the conjugate of {formulas.described(column, row)}"
    return f"{formulas.what} must be Hermitian, and {formulas.described(row, column)} is not {fault}"


def check_always_hermitian(formulas: FormulaMatrix) -> None:
    """Refuse a matrix that is Hermitian at special values at most."""
    for point in formulas.generic_points({}):
        matrix = formulas.unchecked(point)
        has_value = np.isfinite(matrix)
        if (place := _asymmetric_place(np.where(has_value & has_value.T, matrix, 0))) is not None:
            hint = ". The imaginary unit is I or 1j, and every other name is a real parameter"
            raise InputError(_not_hermitian(formulas, *place) + hint)


def hermitian_at(formulas: FormulaMatrix, values: Values) -> Matrix:
    matrix = formulas.at(values)
    if (place := _asymmetric_place(matrix)) is not None:
        raise InputError(f"{_not_hermitian(formulas, *place)} for {formulas.described_values(values)}")
    return matrix


def warn_of_dark_modes() -> None:
    warnings.warn(
        "some superpositions of degenerate modes may not touch the reservoirs; the result assumes that something "
        "else mixes the modes of each level",
        AccuracyWarning,
        stacklevel=2,
    )


def _factor_if_product(matrix: Array) -> Array:
    """Return the u with matrix = u·uᵀ, if there is one. Zeros on the diagonal may stand for unknown entries."""
    first, second = np.unravel_index(np.argmax(matrix), matrix.shape)
    largest = matrix[first, second]
    if largest == 0:
        return np.zeros(len(matrix))
    third = np.argmax(matrix[first] * matrix[second])
    if matrix[first, first] > 0:
        square = matrix[first, first]
    elif matrix[second, third] > 0 and matrix[first, third] > 0:
        square = largest * matrix[first, third] / matrix[second, third]
    else:  # a lone pair, which shares its entry evenly
        square = largest
    factors = matrix[first] / np.sqrt(square)
    factors[first] = np.sqrt(square)
    return np.asarray(factors)


@dataclass(frozen=True, eq=False)
class Overlap:
    """γ_ab for a mode of level a and a mode of level b.

    It is the `matrix` if there is one, and `factors` then has no rows. Otherwise it is Σ_t factors[t, a]·factors[t, b],
    plus `mirror` where b is the mirror image of a in the band.
    """

    factors: Array
    mirror: float = 0.0
    matrix: Array | None = None

    @classmethod
    def constant(cls, value: float, levels: int) -> "Overlap":
        return cls(np.full((1, levels), np.sqrt(value)))

    @classmethod
    def of_matrix(cls, matrix: Array, *, is_single: Mask | bool = False) -> "Overlap":
        """Hold the matrix, or its factor if it is one product.

        Where a level `is_single`, its diagonal entry links a mode to itself, and need not fit the product.
        """
        is_idle = np.diag(np.broadcast_to(is_single, len(matrix)))
        factors = _factor_if_product(np.where(is_idle, 0, matrix))
        if np.all(is_idle | np.isclose(matrix, np.outer(factors, factors), rtol=_SAME_PRODUCT, atol=0)):
            return cls(factors[None])
        return cls(np.empty((0, len(matrix))), matrix=matrix)

    @classmethod
    def of_sites(cls, amplitudes: Array) -> "Overlap":
        """Take |φ_a(j)|², with one row for each coupled site."""
        first = amplitudes[np.argmax(amplitudes.sum(axis=1))]
        shares = amplitudes.sum(axis=1, keepdims=True) / first.sum()
        if np.allclose(amplitudes, shares * first, rtol=_SAME_PRODUCT, atol=0):
            return cls(np.linalg.norm(shares) * first[None])
        return cls(amplitudes) if len(amplitudes) <= MOST_FACTORS else cls.of_matrix(amplitudes.T @ amplitudes)

    @cached_property
    def is_separable(self) -> bool:
        """Whether γ_ab is a single product u_a·u_b wherever a ≠ b."""
        return len(self.factors) == 1 and (self.mirror == 0 or self.factors.shape[1] <= 2)

    def rows(self, rows: Indices) -> Array:
        if self.matrix is not None:
            return self.matrix[rows]
        values = self.factors[:, rows].T @ self.factors
        if self.mirror:
            values[np.arange(len(rows)), values.shape[1] - 1 - rows] += self.mirror
        return values

    def split(self, levels: Levels) -> "Overlap":
        """Return the overlap with one level for each mode."""
        matrix = None if self.matrix is None else levels.per_mode(levels.per_mode(self.matrix).T)
        return replace(self, factors=levels.per_mode(self.factors), matrix=matrix)
