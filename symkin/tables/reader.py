"""Reading a file of numbers, in the format that its content shows."""

from collections.abc import Sequence

import numpy as np

from symkin.errors import InputError
from symkin.files import PathLike, decoded, read_bytes
from symkin.tables import array_files, decibels, foreign, pasted
from symkin.tables.delimited import read_delimited
from symkin.tables.labels import Reading
from symkin.tables.layouts import Layout
from symkin.tables.lines import Misfit, numbered_lines
from symkin.tables.written import written_in_text


def _read_text(text: str, layouts: Sequence[Layout], path: PathLike) -> Reading:
    if array_files.is_matrix_market(text):
        return Reading(array_files.read_matrix_market(text, layouts, path))
    lines = numbered_lines(text)
    if not layouts:
        lines = pasted.with_pairs_as_complex(lines)
    table = pasted.read_pasted(lines, layouts, path)
    if table is None:
        return read_delimited(lines, layouts, path)
    return Reading(table, decibels.remarks_on_decibels(lines, layouts))


def _read_file(path: PathLike, layouts: Sequence[Layout]) -> Reading:
    if array_files.is_npy(path):
        return Reading(array_files.read_npy(path, layouts))
    data = read_bytes(path)
    foreign.refuse_known_format(path, data)
    text = decoded(data, path)
    try:
        reading = _read_text(text, layouts, path)
    except Misfit:
        foreign.refuse_binary(path, text)
        raise
    if not np.isfinite(reading.table).all():
        raise Misfit("a number is too large for double precision")
    return reading._replace(written=written_in_text(text, reading.table))


def read_table(path: PathLike, layouts: Sequence[Layout]) -> Reading:
    """Return the columns of the first layout that the file has, or with no layouts the whole matrix."""
    try:
        return _read_file(path, layouts)
    except Misfit as misfit:
        raise InputError(f"cannot read {path}: {misfit.message}") from None
