"""The one door for every list and matrix that a user gives: arrays, files, and the objects of other libraries."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.formulas.parser import is_sympy
from symkin.tables.labels import Labelled, Reading, arranged_list, arranged_matrix
from symkin.tables.layouts import Layout
from symkin.tables.lines import Misfit
from symkin.tables.shapes import check_size
from symkin.tables.written import ROUNDED, as_number, written_in

_IMAGINARY_NOISE = 1e-14  # an imaginary part below this share of the largest number is what an eigensolver leaves


def _has_masked_entries(value: object) -> bool:
    if isinstance(value, list | tuple):
        may_hold_one = any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in set(map(type, value)))
        return may_hold_one and any(map(_has_masked_entries, value))
    if not isinstance(value, np.ma.MaskedArray):
        return False
    columns = [value[name] for name in value.dtype.names] if value.dtype.names else [value]
    return any(map(np.ma.is_masked, columns))


def _check_given(value: object, what: str, layouts: Sequence[Layout]) -> None:
    """Refuse what NumPy would take too long over, or would convert without a word."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple | np.ndarray):
        check_size((len(value), *np.shape(value[0])), layouts, what)
    if _has_masked_entries(value):
        raise InputError(f"{what} has masked entries: leave them out, as with compressed(), or fill them in")


def _as_array(value: object) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind == "U" and array.ndim:
        array = np.asarray(value, dtype=object)
    if array.dtype != object:
        return array
    array = np.vectorize(as_number, otypes=[object])(array).astype(complex)
    return array if array.imag.any() else array.real


def _real(array: NDArray[Any], what: str) -> NDArray[Any]:
    if np.abs(array.imag).max(initial=0) > _IMAGINARY_NOISE * np.abs(array).max(initial=0):
        raise InputError(f"{what} must be real numbers, and {array.flat[np.abs(array.imag).argmax()]:g} is not")
    return array.real


def _refuse_gaps(reading: Reading, what: str) -> None:
    """Name the first cell of a labelled table that has no value."""
    if reading.rows.labels and not np.isfinite(reading.table).all():
        row, *others = np.argwhere(~np.isfinite(reading.table))[0]
        column = f" and column {reading.columns.labels[others[0]]}" if reading.columns.labels else ""
        raise InputError(f"{what} must be finite numbers, and row {reading.rows.labels[row]}{column} holds none")


def _arranged(reading: Reading, what: str, layouts: Sequence[Layout]) -> Labelled:
    """Follow the labels, and voice all remarks."""
    table, remarks = Labelled(reading.table), list[str]()
    try:
        if layouts and len(reading.rows.labels) == len(reading.table):
            table, remarks = arranged_list(reading)
        elif not layouts and reading.table.shape == (len(reading.table),) * 2:
            table, remarks = arranged_matrix(reading)
    except Misfit as misfit:
        raise InputError(f"{what}: {misfit.message}") from None
    for remark in (*reading.remarks, *remarks):
        warnings.warn(f"{what}: {remark}", AccuracyWarning, stacklevel=3)
    return table


def read_numbers(value: Any, what: str, layouts: Sequence[Layout], kinds: str = "iuf") -> Array:
    """Return the numbers of `read_labelled`, where no names have to be matched."""
    return read_labelled(value, what, layouts, kinds).numbers


def read_labelled(value: Any, what: str, layouts: Sequence[Layout], kinds: str = "iuf") -> Labelled:
    """Return the finite numbers of a list, a matrix or a file, as a dense copy that cannot change, and their names.

    Parameters
    ----------
    value
        A list, an array, a SciPy sparse matrix, a QuTiP operator, a SymPy or mpmath matrix, a finalised Kwant
        system, a data frame, a series, an xarray, or the name of a file.
    what
        Its name in messages.
    layouts
        The columns that it may have, the preferred ones first. None at all stands for a matrix.
    kinds
        The kinds of NumPy type that are allowed. With "c" among them the result may be complex.

    Returns
    -------
    Labelled
        In the order of any labels. The caller checks the shape, which for one column is (n,) or (n, 1).
    """
    from symkin.tables.objects import read_object  # a model without lists starts without the readers
    from symkin.tables.reader import read_table

    if all(hasattr(value, name) for name in ("rows", "cols", "ctx")):  # NumPy would flatten a matrix of mpmath
        value = list(value) if layouts and 1 in (value.rows, value.cols) else value.tolist()
    is_file = isinstance(value, str | os.PathLike)
    reading, written = None, None
    if is_file:
        what, reading = f"{what} in {value}", read_table(value, layouts)
        value, written = reading.table, reading.written
    try:
        _check_given(value, what, layouts)
        reading = read_object(value, what, layouts) or reading  # a .npy file may hold records
        array = _as_array(value if reading is None else reading.table)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if reading is not None and array.dtype.kind in "fc":
        _refuse_gaps(reading._replace(table=array), what)
    if array.dtype.kind not in f"{kinds}c" or not array.ndim or not np.isfinite(array).all():
        raise InputError(f"{what} must be a list of finite real numbers{'' if is_file else ', or the name of a file'}")
    written = written or written_in(value if reading is None or is_sympy(value) else reading.table)
    if reading is not None:  # these have no choice of type or of orientation
        array = array.real if array.dtype.kind == "c" and not array.imag.any() else array
        is_row = array.ndim == 2 and len(array) == 1 and array.size not in map(len, layouts)
        if is_row and 1 in map(len, layouts):
            array, reading = array.T, reading._replace(rows=reading.columns, columns=reading.rows)
    if array.dtype.kind == "c" and "c" not in kinds:
        array, written = _real(array, what), ROUNDED if array.imag.any() else written
    table = Labelled(array) if reading is None else _arranged(reading._replace(table=array), what, layouts)
    numbers = np.array(table.numbers, dtype=complex if array.dtype.kind == "c" else float, order="C")
    numbers.flags.writeable = False
    return table._replace(numbers=numbers, written=written)
