"""The two ways in which a model's particles interact: collisions in the kinetic equation, or an energy in `exact`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError
from symkin.formulas.hints import is_file_name
from symkin.formulas.tree import number
from symkin.model.ladder import ladder_of
from symkin.model.ladder_collisions import LadderCollisions
from symkin.model.matrices import FormulaMatrix
from symkin.model.matrix_reading import read_formula_matrix
from symkin.model.naming import Naming
from symkin.model.scalars import INFINITIES, Scalar, is_single, read_scalar, unwrapped
from symkin.model.terms import ProcessRates
from symkin.tables.arrays import read_labelled

KEYS = ("collisions", "interaction")
FAST = "inf"
_KEYS_MEANT = {"U": "interaction", "C": "collisions"}  # by the usual symbols of their strengths
_MATRIX = "the interaction"
_SYMMETRIC = 1e-12  # of the largest entry: what a matrix computed in doubles, or written with 13 digits, may lack


def refuse_as_a_parameter(name: str) -> None:
    """Point to the part of the model that a name which the model lacks most likely stands for."""
    if key := _KEYS_MEANT.get(name):
        raise InputError(
            f"unknown parameter {name}: the model does not contain it. To make it the strength of the {key}, give "
            f'--{key} {name}, or {key}="{name}" in Model or in a model file'
        )
    if name in KEYS:
        raise InputError(
            f"{name} is a part of the model, and no parameter: give it as --{name} VALUE, as Model({name}=VALUE), or "
            "in a model file above the heading [parameters]"
        )


@dataclass(frozen=True, eq=False)
class Collisions:
    """The constant C of the quantum Boltzmann term. `entry` is the text of its `formula`, or "inf" with no formula.

    On a finite system, collisions at a finite rate are a `Process`.
    """

    entry: str
    formula: Scalar | None

    name: ClassVar[str] = "collisions"
    conserves_particles: ClassVar[bool] = True

    @property
    def is_fast(self) -> bool:
        return self.formula is None

    @property
    def names(self) -> frozenset[str]:
        return self.formula.names if self.formula else frozenset()

    def rate(self, values: Values) -> float:
        """Return C, which χ² does not multiply."""
        return math.inf if self.formula is None else self.formula.at_least_zero(values)

    def on(self, energies: Array, sigma: int, values: Values) -> ProcessRates:
        return LadderCollisions(ladder=ladder_of(energies), sigma=sigma, rate=self.rate(values))

    def __str__(self) -> str:
        return f"collisions {self.entry}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Interaction:
    """The energy ½ Σ U_ij :n_i n_j:. `entry` is the text of one `formula` for each site, or else the matrix."""

    entry: Any
    formula: Scalar | None = None
    formulas: FormulaMatrix | None = None

    @property
    def is_on_site(self) -> bool:
        """Whether it was given as one U for each site, and not as a matrix."""
        return self.formula is not None

    @property
    def names(self) -> frozenset[str]:
        if self.formula is not None:
            return self.formula.names
        return frozenset() if self.formulas is None else self.formulas.names

    def matrix(self, sites: int, values: Values) -> Array:
        """Return the real symmetric U_ij."""
        if self.formula is not None:
            return self.formula.at(values) * np.eye(sites)
        matrix = self.entry if self.formulas is None else _symmetric(self.formulas.at(values).real)
        if len(matrix) != sites:
            raise InputError(f"the interaction is a matrix for {len(matrix)} sites, but the model has {sites}")
        return np.array(matrix)

    @property
    def sites(self) -> int | None:
        """The number of sites, if a matrix fixes it."""
        return None if self.is_on_site else len(self.entry if self.formulas is None else self.formulas)

    def __str__(self) -> str:
        return f"interaction {self.entry}" if self.is_on_site else "interaction by a matrix"


def _symmetric(matrix: Array) -> Array:
    excess = np.abs(matrix - matrix.T)
    if excess.max() > _SYMMETRIC * np.abs(matrix).max():
        row, column = np.unravel_index(np.argmax(excess), excess.shape)
        raise InputError(
            f"the interaction must be symmetric, but has {matrix[row, column]:.15g} at row {row + 1}, column "
            f"{column + 1}, and {matrix[column, row]:.15g} at row {column + 1}, column {row + 1}"
        )
    return np.asarray(matrix / 2 + matrix.T / 2)


def read_collisions(given: Any) -> Collisions | None:
    """Read a number, a formula or "inf". A rate that is written as 0 is none."""
    given = unwrapped(given)
    if given is None:
        return None
    if is_single(given) and str(given).strip().lower() in INFINITIES:
        return Collisions(FAST, None)
    allowed = 'a number of at least 0, a formula or "inf"'
    rate = read_scalar(given, "collisions", allowed, what="the rate of the collisions")
    if not rate.names:
        rate.at_least_zero({})
    return None if rate.formula == number(0) else Collisions(rate.text, rate)


def read_interaction(given: Any, naming: Naming) -> Interaction | None:
    """Read a number, a formula, a matrix of either, or the name of a file that holds a matrix."""
    given = unwrapped(given)
    if given is None:
        return None
    if is_single(given) and not (isinstance(given, str) and is_file_name(given)):
        energy = read_scalar(given, "interaction", "a finite real number, a formula or a matrix", what=_MATRIX)
        if not energy.names:
            energy.at({})
        return Interaction(entry=energy.text, formula=energy)
    if (formulas := read_formula_matrix(given, _MATRIX, may_be_complex=False)) is not None:
        return Interaction(entry=formulas.stored(), formulas=formulas)
    matrix = np.array(naming.by_site(read_labelled(given, _MATRIX, []), _MATRIX), dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"the interaction must be a square matrix by site, not of shape {matrix.shape}: a U for each site stands "
            "on its diagonal"
        )
    return Interaction(entry=_symmetric(matrix))
