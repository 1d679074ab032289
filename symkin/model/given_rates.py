"""A matrix of rates that the user gives: reading it, and its numbers at given values."""

import warnings
from typing import Any

import numpy as np

from symkin._types import Array, Values
from symkin.errors import AccuracyWarning, InputError
from symkin.model.matrices import FormulaMatrix
from symkin.model.naming import Naming
from symkin.tables.arrays import read_labelled

_BALANCED = 1e-9  # of the sum of a generator's rates: what is left of it when they were written with ten digits


def _warn_of_diagonal(diagonal: Array, rates: Array) -> None:
    """A positive entry is a jump that moves no particle. A negative one should balance the `rates` out of its mode."""
    leaving, arriving = rates.sum(axis=0), rates.sum(axis=1)
    if diagonal.min() >= 0 or np.allclose(-diagonal, leaving, rtol=_BALANCED, atol=0):
        return
    if np.allclose(-diagonal, arriving, rtol=_BALANCED, atol=0):
        message = (
            "the diagonal of the rates balances their rows, as if they led from row to column. They were read by "
            "symkin's convention, from column to row: give the transpose if that is not meant"
        )
    else:
        mode = np.argmax(np.where(diagonal < 0, np.abs(diagonal + leaving), 0))
        message = (
            f"the diagonal of the rates is ignored, though it holds {diagonal[mode]:.10g} for mode {mode + 1}, whose "
            f"other rates add up to {leaving[mode]:.10g}: give a decay as loss, and put zeros on the diagonal"
        )
    warnings.warn(message, AccuracyWarning, stacklevel=2)


def rates_at(formulas: FormulaMatrix, values: Values) -> Array:
    matrix = formulas.at(values).real
    rates = matrix - np.diag(matrix.diagonal())
    if rates.min() < 0:
        row, column = np.argwhere(rates < 0)[0]
        raise InputError(
            f"the rates must be at least 0, and {formulas.described(row, column)} is {rates[row, column]:g} for "
            f"{formulas.described_values(values)}"
        )
    _warn_of_diagonal(matrix.diagonal(), rates)
    return np.asarray(rates)


def read_rates(given: Any, naming: Naming, *, stand_alone: bool) -> Array:
    naming.modes_are_sites |= stand_alone
    table = read_labelled(given, "the rates", [])
    naming.written["the rates"] = table.written
    rates = np.array(naming.by_mode(table, "the rates", defines_modes=stand_alone))
    if rates.ndim != 2 or rates.shape[0] != rates.shape[1] or not rates.size:
        raise InputError(f"the rates must be a square matrix, from column to row, not of shape {rates.shape}")
    diagonal = rates.diagonal().copy()
    np.fill_diagonal(rates, 0)  # it moves no particle, and in a generator it is negative
    if rates.min() < 0:
        row, column = np.argwhere(rates < 0)[0] + 1
        raise InputError(f"the rates must be at least 0, and the one at row {row}, column {column} is negative")
    _warn_of_diagonal(diagonal, rates)
    return rates
