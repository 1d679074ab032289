"""The sizes that arrays may have. Each source is asked for its shape before its numbers are made dense."""

import math
from collections.abc import Sequence

from symkin import limits
from symkin.errors import InputError
from symkin.tables.layouts import Layout


def check_size(shape: Sequence[int], layouts: Sequence[Layout], what: object) -> None:
    """Refuse a table with the `layouts`, or without any a matrix, that is past the limits."""
    size = " × ".join(map(str, shape))
    if not layouts and len(shape) == 2 and max(shape) > limits.DENSE_LEVELS:
        raise InputError(f"{what}: a matrix of {size} is past the limit of {limits.DENSE_LEVELS} sites or modes")
    if math.prod(shape) > limits.DENSE_LEVELS**2:
        raise InputError(f"{what}: an array of {size} is past the limit of {limits.DENSE_LEVELS**2} numbers")
