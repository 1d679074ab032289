"""The type aliases that all layers share."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import sympy

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

Values = Mapping[str, float]  # parameters that have been read and checked
Progress = Callable[[float], None]  # is told the share of the work that is done

# What users may give.
Number: TypeAlias = "SupportsFloat | str"
Formula: TypeAlias = "str | float | Fraction | sympy.Expr"
Parameters: TypeAlias = "Mapping[str, Number]"
