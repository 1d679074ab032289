"""Named columns as the content of a CSV or an NPZ file."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np


def _cells(column: np.ndarray | Sequence[str]) -> Iterable[str]:
    if not isinstance(column, np.ndarray):
        return column
    return ("" if math.isnan(number) else repr(number) for number in column.tolist())


def csv_text(columns: Mapping[str, np.ndarray | Sequence[str]]) -> str:
    """Return a header and the rows. Numbers keep all their digits, and NaN is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    return text.getvalue()


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()
