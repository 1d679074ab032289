"""The one door for every list and matrix that a user gives: arrays, files, and the objects of other libraries."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symkin._types import Array
from symkin.errors import InputError
from symkin.tables.layouts import Layout
from symkin.tables.shapes import check_size

_ROUNDING = 1e-14  # an imaginary part below this share of the largest number is what an eigensolver leaves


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
    if array.dtype != object:
        return array
    array = array.astype(complex)
    return array if array.imag.any() else array.real


def _real(array: NDArray[Any], what: str) -> NDArray[Any]:
    if np.abs(array.imag).max(initial=0) > _ROUNDING * np.abs(array).max(initial=0):
        raise InputError(f"{what} must be real numbers, and {array.flat[np.abs(array.imag).argmax()]:g} is not")
    return array.real


def read_numbers(value: Any, what: str, layouts: Sequence[Layout], kinds: str = "iuf") -> Array:
    """Return the finite numbers of a list, a matrix or a file, as a dense copy that cannot change.

    Parameters
    ----------
    value
        A list, an array, a SciPy sparse matrix, a QuTiP operator, a SymPy matrix, a finalised Kwant system, a data
        frame, or the name of a file.
    what
        Its name in messages.
    layouts
        The columns that it may have, the preferred ones first. None at all stands for a matrix.
    kinds
        The kinds of NumPy type that are allowed. With "c" among them the result may be complex.

    Returns
    -------
    array
        In the order given. The caller checks the shape, which for one column is (n,) or (n, 1).
    """
    from symkin.tables.objects import dense_array  # a model without lists starts without the readers
    from symkin.tables.reader import read_table

    is_file = isinstance(value, str | os.PathLike)
    if is_file:
        what, value = f"{what} in {value}", read_table(value, layouts)
    try:
        _check_given(value, what, layouts)
        converted = dense_array(value, what, layouts)
        array = _as_array(value if converted is None else converted)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if array.dtype.kind not in f"{kinds}c" or not array.ndim or not np.isfinite(array).all():
        raise InputError(f"{what} must be a list of finite real numbers{'' if is_file else ', or the name of a file'}")
    if is_file or converted is not None:  # these have no choice of type or of orientation
        array = array.real if array.dtype.kind == "c" and not array.imag.any() else array
        is_row = array.ndim == 2 and len(array) == 1 and array.size not in map(len, layouts)
        array = array.T if is_row and 1 in map(len, layouts) else array
    if array.dtype.kind == "c" and "c" not in kinds:
        array = _real(array, what)
    result = np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
    result.flags.writeable = False
    return result
