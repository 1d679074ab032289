"""The two ways in which a model's particles interact: collisions in the kinetic equation, or an energy in `exact`."""

import math
import os
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from symkin._types import Array, Values
from symkin.errors import InputError
from symkin.formulas.hints import is_file_name
from symkin.formulas.parser import formula_text, is_sympy, parse
from symkin.formulas.tree import Node, number
from symkin.model.ladder import ladder_of
from symkin.model.ladder_collisions import LadderCollisions
from symkin.model.matrices import FormulaMatrix, rounded_value
from symkin.model.matrix_reading import read_formula_matrix
from symkin.model.naming import Naming
from symkin.model.parameters import describe
from symkin.model.terms import ProcessRates
from symkin.tables.arrays import read_labelled

KEYS = ("collisions", "interaction")
FAST = "inf"
_KEYS_MEANT = {"U": "interaction", "C": "collisions"}  # by the usual symbols of their strengths
_FAST_SPELLINGS = (FAST, "+inf", "infinity", "oo", "∞")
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


def _value(formula: Node, values: Values, what: str) -> float:
    if missing := sorted(formula.names - values.keys()):
        raise InputError(f"no value for {', '.join(missing)}: give {missing[0]}=VALUE")
    value = rounded_value(formula, values)
    if not math.isfinite(value):
        raise InputError(f"{what} has no finite real value{_where(formula, values)}")
    return value


def _where(formula: Node, values: Values) -> str:
    return f" for {describe({name: values[name] for name in sorted(formula.names)})}" if formula.names else ""


@dataclass(frozen=True, eq=False)
class Collisions:
    """The constant C of the quantum Boltzmann term. `entry` is the text of its `formula`, or "inf" with no formula.

    On a finite system, collisions at a finite rate are a `Process`.
    """

    entry: str
    formula: Node | None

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
        if self.formula is None:
            return math.inf
        rate = _value(self.formula, values, "the rate of the collisions")
        if rate < 0:
            raise InputError(
                f"the rate of the collisions must be at least 0, not {rate:g}{_where(self.formula, values)}"
            )
        return rate

    def on(self, energies: Array, sigma: int, values: Values) -> ProcessRates:
        return LadderCollisions(ladder=ladder_of(energies), sigma=sigma, rate=self.rate(values))

    def __str__(self) -> str:
        return f"collisions {self.entry}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Interaction:
    """The energy ½ Σ U_ij :n_i n_j:. `entry` is the text of one `formula` for each site, or else the matrix."""

    entry: Any
    formula: Node | None = None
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
            return _value(self.formula, values, _MATRIX) * np.eye(sites)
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


def _is_single(given: Any) -> bool:
    if is_sympy(given):
        return not hasattr(given, "shape")
    return isinstance(given, str | np.generic) or not (hasattr(given, "__len__") or isinstance(given, os.PathLike))


def _read_constant(given: Any, key: str, allowed: str) -> tuple[str, Node]:
    """Return the text and the tree of a number, or of a formula in parameters."""
    if isinstance(given, np.generic):
        given = given.item()
    is_function = callable(given) and not is_sympy(given)
    is_not_finite = isinstance(given, float) and not math.isfinite(given)
    if isinstance(given, bool | complex) or is_function or is_not_finite or not _is_single(given):
        raise InputError(f"{key} must be {allowed}, not {given!r:.40}")
    try:
        text = " ".join(formula_text(given).split())
        formula = parse(text)
    except InputError as error:
        raise InputError(f"{key} must be {allowed}: {error}") from None
    if not formula.names.isdisjoint(("nan", *_FAST_SPELLINGS)):  # they would pass for parameters
        raise InputError(f"{key} must be {allowed}, not {text:.40}")
    if "omega" in formula.names:
        raise InputError(f"{key} cannot depend on omega: it must be {allowed}")
    if "nu" in formula.names:
        raise InputError(f"nu is the filling, on which {key} cannot depend: rename it")
    return text, formula


def _unwrapped(given: Any) -> Any:
    return given.item() if isinstance(given, np.ndarray) and not given.ndim else given


def read_collisions(given: Any) -> Collisions | None:
    """Read a number, a formula or "inf". A rate that is written as 0 is none."""
    given = _unwrapped(given)
    if given is None:
        return None
    if _is_single(given) and str(given).strip().lower() in _FAST_SPELLINGS:
        return Collisions(FAST, None)
    collisions = Collisions(*_read_constant(given, "collisions", 'a number of at least 0, a formula or "inf"'))
    if not collisions.names:
        collisions.rate({})
    return None if collisions.formula == number(0) else collisions


def read_interaction(given: Any, naming: Naming) -> Interaction | None:
    """Read a number, a formula, a matrix of either, or the name of a file that holds a matrix."""
    given = _unwrapped(given)
    if given is None:
        return None
    if _is_single(given) and not (isinstance(given, str) and is_file_name(given)):
        text, formula = _read_constant(given, "interaction", "a finite real number, a formula or a matrix")
        if not formula.names:
            _value(formula, {}, _MATRIX)
        return Interaction(entry=text, formula=formula)
    if (formulas := read_formula_matrix(given, _MATRIX, may_be_complex=False)) is not None:
        return Interaction(entry=formulas.stored(), formulas=formulas)
    matrix = np.array(naming.by_site(read_labelled(given, _MATRIX, []), _MATRIX), dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"the interaction must be a square matrix by site, not of shape {matrix.shape}: a U for each site stands "
            "on its diagonal"
        )
    return Interaction(entry=_symmetric(matrix))
