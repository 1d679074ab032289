"""The lists and matrices of a model, as they were written."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat
from numpy.typing import NDArray

from symkin._types import Array
from symkin.formulas.ball_values import ball_value
from symkin.formulas.tree import Node
from symkin.model.precise.constants import Constants, difference
from symkin.model.precise.entries import written_at
from symkin.model.system import System
from symkin.tables.written import Written


def as_matrix(balls: NDArray[Any], *, is_complex: bool = False) -> Any:
    return (acb_mat if is_complex else arb_mat)(*balls.shape, balls.ravel().tolist())


def as_array(matrix: Any) -> NDArray[Any]:
    return np.fromiter(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def as_doubles(balls: Iterable[arb]) -> Array:
    return np.fromiter(map(float, balls), dtype=float)


def adjoint(matrix: Any) -> Any:
    return matrix.transpose().conjugate() if isinstance(matrix, acb_mat) else matrix.transpose()


def written_of(system: System, what: str) -> Written:
    """Return what the doubles of one list or matrix stand for."""
    if what in system.matrices:
        return written_at(system.matrices[what], system.values)
    return system.dynamics.naming.written.get(what, Written())


@dataclass(frozen=True, eq=False)
class Listed:
    """The `numbers` in doubles, and what each stands for."""

    what: str
    numbers: NDArray[Any]
    written: Written

    @classmethod
    def of(cls, system: System, what: str, numbers: NDArray[Any]) -> "Listed":
        return cls(what, numbers, written_of(system, what))

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.numbers))

    def nodes(self) -> list[Node]:
        """Return the entries of a real list."""
        return list(map(self.written.node, self.numbers.tolist()))

    def balls(self) -> NDArray[Any]:
        @cache
        def real(number: float) -> arb:
            is_plain = number not in self.written and abs(number) > np.finfo(float).tiny
            return arb(repr(number)) if is_plain else ball_value(self.written.node(number), {})

        convert = (lambda z: acb(real(z.real), real(z.imag))) if self.is_complex else real
        return np.fromiter(map(convert, self.numbers.ravel().tolist()), dtype=object).reshape(self.numbers.shape)

    @cached_property
    def is_hermitian(self) -> bool:
        """A computed matrix is often Hermitian to rounding only."""
        mirrored, constants, node = self.numbers.conj().T, Constants(), self.written.node
        return all(
            constants.is_zero(difference(node(float(part(a))), node(float(part(b)))))
            for a, b in zip(self.numbers[self.numbers != mirrored], mirrored[self.numbers != mirrored], strict=True)
            for part in (np.real, np.imag)
        )

    def hermitian(self, caveats: list[str]) -> Any:
        """Return the matrix in balls, or with a caveat its Hermitian part."""
        matrix = as_matrix(self.balls(), is_complex=self.is_complex)
        if self.is_hermitian:
            return matrix
        caveats.append(f"the Hermitian part of {self.what}, which is Hermitian to rounding only")
        return (matrix + adjoint(matrix)) / 2
