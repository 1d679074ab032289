"""A matrix with formulas among its entries, and its numbers at given values of the parameters."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symkin._types import Indices, Matrix, Values
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.complex_parts import UNIT, ComplexParts
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import Node
from symkin.model.parameters import describe
from symkin.precision import DOUBLE_BITS, working_precision

# The first serves ordinary cancellation. What still may be zero with the second is below the smallest double.
_BITS = (128, 4096)
_SHARP_BITS = DOUBLE_BITS + 7  # a little over the significand, so that equal numbers nearly always round alike
# Ranges of the values at which a matrix shows what holds for all values: of both signs, and inside and outside the
# domains of sqrt(1 - x) and sqrt(x - 1).
_GENERIC_RANGES = ((0.1, 0.9), (1.1, 2.9), (-0.9, 0.9))


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """One formula, and the places where it stands. In `node` the imaginary unit is a name."""

    text: str
    node: Node
    parts: ComplexParts
    rows: Indices
    columns: Indices


def rounded_value(formula: Node, values: Values) -> float:
    """Return the double next to the value at the parameters as written, so that cos(phi) is 0 at phi = pi/2."""
    from symkin.formulas.ball_values import ball_value

    with suppress(InputError, OverflowError):  # a division by zero may be a removable one
        constant = tree.fix(formula, values)
        if constant.op == "number":
            return float(constant.value)
        for bits in _BITS:
            with working_precision(bits):
                ball = ball_value(constant, {})
                if ball.is_finite() and (ball.rel_accuracy_bits() >= _SHARP_BITS or not float(ball.abs_upper())):
                    return float(ball) + 0.0
    return float(evaluate(formula, values))


@dataclass(frozen=True, eq=False, kw_only=True)
class FormulaMatrix:
    """`numbers` holds the entries that are doubles, and zeros where the `formulas` stand. `what` names the matrix.

    `given_places` tells where each row stood when the matrix was given, if it has been reordered.
    """

    what: str
    numbers: Matrix
    formulas: tuple[Entry, ...]
    given_places: Indices | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(entry.node.names for entry in self.formulas)) - {UNIT}

    @property
    def has_unit(self) -> bool:
        return any(UNIT in entry.node.names for entry in self.formulas)

    @property
    def unknown(self) -> Matrix:
        """A matrix of this shape that holds no number, to stand in until there are values."""
        return np.broadcast_to(math.nan, self.numbers.shape)

    def text_at(self, row: int, column: int) -> str:
        found = (x.text for x in self.formulas if np.any((x.rows == row) & (x.columns == column)))
        return next(found, f"{self.numbers[row, column]:.15g}")

    def described(self, row: int, column: int) -> str:
        given = (row, column) if self.given_places is None else self.given_places[[row, column]]
        return f"{self.text_at(row, column):.60} at row {given[0] + 1}, column {given[1] + 1}"

    def described_values(self, values: Values) -> str:
        return describe({name: values[name] for name in sorted(self.names)})

    def unchecked(self, values: Values) -> Matrix:
        """Return the numbers, with NaN where a formula has no value. Each formula is evaluated once."""
        found = [complex(*(rounded_value(part, values) for part in entry.parts)) for entry in self.formulas]
        is_complex = np.iscomplexobj(self.numbers) or any(value.imag for value in found)
        matrix = self.numbers.astype(complex if is_complex else float)
        for entry, value in zip(self.formulas, found, strict=True):
            matrix[entry.rows, entry.columns] = value if is_complex else value.real
        return matrix

    def at(self, values: Values) -> Matrix:
        matrix = self.unchecked(values)
        if not np.isfinite(matrix).all():
            entry = self.described(*np.argwhere(~np.isfinite(matrix))[0])
            where = f" for {self.described_values(values)}" if self.names else ""
            raise InputError(f"{self.what}: {entry} has no finite value{where}")
        matrix.flags.writeable = False
        return matrix

    def generic_points(self, fixed: Values) -> Iterator[dict[str, float]]:
        """Yield the `fixed` values, with seeded ones for the other names."""
        random = np.random.default_rng(0)
        for low, high in _GENERIC_RANGES:
            yield {name: random.uniform(low, high) for name in sorted(self.names)} | dict(fixed)

    def reordered(self, order: Indices) -> "FormulaMatrix":
        place = np.argsort(order)
        moved = tuple(replace(x, rows=place[x.rows], columns=place[x.columns]) for x in self.formulas)
        return replace(self, numbers=self.numbers[np.ix_(order, order)], formulas=moved, given_places=order)

    def stored(self) -> Mapping[str, Any]:
        """Return plain data, in one order for equal matrices. Rows and columns count from 0."""
        places = np.argwhere(self.numbers).tolist()
        numbers = self.numbers[self.numbers != 0].tolist()
        return {
            "size": len(self),
            "numbers": [[*place, x.real + 0.0, x.imag + 0.0] for place, x in zip(places, numbers, strict=True)],
            "formulas": {
                entry.text: sorted(np.column_stack([entry.rows, entry.columns]).tolist())
                for entry in sorted(self.formulas, key=lambda entry: entry.text)
            },
        }
