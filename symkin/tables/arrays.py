"""Arrays of numbers from whatever a user gives: lists, arrays and the names of files."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.errors import InputError
from symkin.tables.reader import Layout, read_table


def read_numbers(value: Any, what: str, layouts: Sequence[Layout], kinds: str = "iuf") -> Array:
    """Return the finite numbers of an array or of a table file, as a copy that cannot change."""
    if isinstance(value, str | os.PathLike):
        value = read_table(value, layouts)
    try:
        array = np.array(value)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if array.dtype.kind not in kinds or not array.ndim or not np.isfinite(array).all():
        raise InputError(f"{what} must be a list of finite real numbers, or the name of a file")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    array.flags.writeable = False
    return array
