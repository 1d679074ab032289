"""The files of a sweep.

CSV and NPZ hold a column for each axis and each quantity, `status`, and under the name `sweep` the definition: the
JSON document of the sweep without its values.
"""

import csv
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from symkin._types import Array, Indices
from symkin.errors import InputError
from symkin.files import PathLike, read_text, write_atomically
from symkin.migrations import Json, upgraded
from symkin.results import LONGEST_FILE, SUFFIXES
from symkin.tables.writer import csv_text, npz_bytes

RESERVED_NAMES = ("status", "sweep", "file", "allow_pickle")  # the last two are arguments of numpy.savez

# The cell of the definition: in quotes, or bare, as some spreadsheets save it between tabs.
_DEFINITION = re.compile(r'"\s*(?P<quoted>\{""(?:[^"]++|"")*+)"|(?P<bare>\{"format".*\})')
_LINES_ABOVE_THE_HEADER = 20  # room for a title and notes that a user adds. It only ends the search in a foreign file
_SPREADSHEET_ROUNDING = 1e-6  # a spreadsheet saves the digits that it shows, and seven of them still place a row

Columns = dict[str, tuple[str, ...]]


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"the name of a sweep's file must end in {', '.join(SUFFIXES)}, and {path} does not")


def flat_columns(axes: Mapping[str, Array], values: Mapping[str, Array]) -> dict[str, Array]:
    """Return the table with one row for each point."""
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    return {name: array.ravel() for name, array in (grids | dict(values)).items()}


def write(
    path: PathLike, definition: Json, axes: Mapping[str, Array], values: Mapping[str, Array], status: Sequence[str]
) -> None:
    """Write NPZ or CSV."""
    text = json.dumps(definition, allow_nan=False)
    if Path(path).suffix.lower() == ".npz":
        write_atomically(path, npz_bytes({**axes, **values, "status": np.array(status), "sweep": text}))
        return
    one_line_each = [" ".join(entry.split()) for entry in status]
    first_row_only = [text, *[""] * (len(status) - 1)]
    write_atomically(path, csv_text({**flat_columns(axes, values), "status": one_line_each, "sweep": first_row_only}))


def read(path: PathLike) -> Json:
    """Return the whole document of the sweep in a CSV, NPZ or JSON file, in the current format."""
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        return _read_csv(path)
    if suffix == ".npz":
        return _read_npz(path)
    return read_json(path)


def read_json(path: PathLike) -> Json:
    return upgraded(json.loads(read_text(path, limit=LONGEST_FILE)), path)


def _read_npz(path: PathLike) -> Json:
    with np.load(path, allow_pickle=False) as arrays:
        data = upgraded(json.loads(str(arrays["sweep"])), path)
        return data | {"values": {name: arrays[name] for name in data["columns"]}, "status": arrays["status"].tolist()}


def _read_csv(path: PathLike) -> Json:
    definition, table = _split_off_definition(read_text(path, limit=LONGEST_FILE))
    columns = _columns(table)
    try:
        data = upgraded(json.loads(definition), path)
    except json.JSONDecodeError:
        raise ValueError("the definition in its column named sweep is damaged") from None
    order = _grid_order(columns, {name: np.array(data["axes"][name]) for name in data["dimensions"]})
    values = {name: _numbers(columns[name])[order] for name in data["columns"]}
    return data | {"values": values, "status": [columns["status"][index] for index in order]}


def _split_off_definition(text: str) -> tuple[str, str]:
    """Take the one long cell out, since the csv module's limit on a cell is a setting of the whole process."""
    cell = _DEFINITION.search(text)
    if cell is None:
        return "", text
    return cell["bare"] or cell["quoted"].replace('""', '"'), text[: cell.start()] + text[cell.end() :]


def _columns(text: str) -> Columns:
    """Return the columns by name, also after a spreadsheet has saved the file with its own separator."""
    for separator in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in reader)
        header = next((row for row in islice(rows, _LINES_ABOVE_THE_HEADER) if "sweep" in row), None)
        if header is None:
            continue
        body = [row for row in rows if any(row)]
        if not body or any(len(row) != len(header) for row in body):
            raise ValueError("a row is missing or has the wrong number of cells")
        return dict(zip(header, zip(*body, strict=True), strict=True))
    raise ValueError("it has no column named sweep. The CSV of any other result is a bare table: use .npz or .json")


def _numbers(cells: Sequence[str]) -> Array:
    return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float)


def _grid_order(columns: Columns, axes: Mapping[str, Array]) -> Indices:
    """Return the row of each point. The rows may have been sorted since, so each is placed by its own parameters."""
    places = []
    for name, axis in axes.items():
        values = _numbers(columns[name])
        ranks = np.argsort(axis)
        midpoints = (axis[ranks][1:] + axis[ranks][:-1]) / 2
        nearest = ranks[np.searchsorted(midpoints, values)]
        if not np.allclose(axis[nearest], values, rtol=_SPREADSHEET_ROUNDING, atol=0):
            raise ValueError(f"a value of {name} is not on its grid")
        places.append(nearest)
    shape = [len(axis) for axis in axes.values()]
    points = np.ravel_multi_index(places, shape)
    order = np.argsort(points)
    if not np.array_equal(points[order], np.arange(math.prod(shape))):
        raise ValueError("its rows do not cover the grid")
    return order
