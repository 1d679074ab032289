"""The type aliases that all layers share."""

import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import sympy

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Matrix = NDArray[np.inexact]  # real or complex

Values = Mapping[str, float]  # parameters that have been read and checked
Progress = Callable[[float], None]  # is told the share of the work that is done

# What users may give.
Number: TypeAlias = SupportsFloat | str
Formula: TypeAlias = "str | float | Fraction | sympy.Expr"
Numbers: TypeAlias = ArrayLike | str | os.PathLike[str]  # a list, a matrix, or the name of its file
SpectrumLike: TypeAlias = "Formula | Callable[..., ArrayLike]"
Parameters: TypeAlias = Mapping[str, Number]
