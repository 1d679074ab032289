"""Any result as a CSV table or as NPZ arrays, by the names of its entries."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.files import PathLike
from symkin.migrations import Json
from symkin.results.documents import document, plain, to_json
from symkin.tables.writer import csv_text, npz_bytes

# The fields and derived values that hold one number for each mode, and the names of their columns in a table.
BY_MODE = {
    "energies": "energy",
    "occupations": "occupation",
    "reference": "reference",
    "weights": "weight",
    "fractions": "fraction",
    "variances": "variance",
    "standard_errors": "standard_error",
    "mean_field": "mean_field",
}
# The same for numbers with more digits, which a table holds as their decimals.
_PRECISE_BY_MODE = {
    "precise_energies": "precise_energy",
    "precise_occupations": "precise_occupation",
    "precise_weights": "precise_weight",
}
IN_TABLE = {*BY_MODE, *_PRECISE_BY_MODE, "condensate_fraction"}  # the derived values that `as_csv` reads
_REST_OF_NPZ = "result"


def _inner_occupations(content: Mapping[str, Any]) -> dict[str, Array]:
    """Return the occupations of the records within a result, such as the orders of a check."""
    found: dict[str, Array] = {}
    for name, value in content.items():
        if isinstance(value, tuple):
            found |= {f"order_{entry.order}": entry.occupations for entry in value if hasattr(entry, "occupations")}
        elif hasattr(value, "occupations"):
            found[name] = value.occupations
    return found


def as_csv(content: Mapping[str, Any]) -> str:
    """Return a table with a row for each mode, or for each time and mode."""
    if content.get("energies") is None:
        raise InputError("this result holds no occupations to put in a table: save it as .json")
    if share := content.get("condensate_fraction"):
        message = f"the table leaves out a condensate of {share:.3g} of the particles: .npz and .json hold it"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    columns = {column: content[name] for name, column in BY_MODE.items() if content.get(name) is not None}
    columns |= _inner_occupations(content)
    if content.get("times") is not None:
        columns = {"time": content["times"][:, None]} | columns
    precise = {column: content[name].decimals for name, column in _PRECISE_BY_MODE.items() if content.get(name)}
    return csv_text(dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True)) | precise)


def as_npz(kind: str, content: Mapping[str, Any]) -> bytes:
    """Return the arrays under their JSON keys, and all the rest as one JSON text."""
    arrays = {name: value for name, value in content.items() if isinstance(value, np.ndarray)}
    rest = {name: value for name, value in content.items() if name not in arrays}
    return npz_bytes({**_inner_occupations(content), **arrays, _REST_OF_NPZ: to_json(document(kind, plain(rest)))})


def read_npz(path: PathLike) -> Json | None:
    """Return the document of the result in an NPZ file, or None if `Result.save` did not write the file."""
    with np.load(path, allow_pickle=False) as arrays:
        if _REST_OF_NPZ not in arrays or "sweep" in arrays:
            return None
        return dict(arrays) | json.loads(str(arrays[_REST_OF_NPZ]))
