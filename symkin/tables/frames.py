"""The frame around a block of numbers: its size in a first line, and the labels of its rows and columns."""

from collections.abc import Sequence

import numpy as np

from symkin.tables.dialects import Dialect, Numbers, counts_up, is_whole
from symkin.tables.headers import Header, is_name
from symkin.tables.lines import Line, Misfit

_CONVINCING_INDEX = 3  # rows; a shorter count may be the first column of a matrix that lost a row
_ENDS_OF_AN_EDGE = (["i", "j"], ["row", "col"], ["row", "column"], ["from", "to"], ["source", "target"])

EDGE_LIST_HINT = "; for a list of entries (row, column, value), use the Matrix Market format"


def _without_first_cells(rows: Sequence[Line], dialect: Dialect) -> list[Line]:
    return [row._replace(text=dialect.first_and_rest(row.text)[1]) for row in rows]


def _first_cells(rows: Sequence[Line], dialect: Dialect) -> list[str]:
    return [dialect.first_and_rest(row.text)[0] for row in rows]


def without_numbering(rows: list[Line], dialect: Dialect) -> list[Line]:
    """Drop the numbers that a data frame gives its rows and columns, which leave the corner empty."""
    corner, *names = dialect.cells(rows[0].text)
    if not corner and counts_up(names) and counts_up(_first_cells(rows[1:], dialect)):
        return _without_first_cells(rows[1:], dialect)
    return rows


def without_size(rows: list[Line], dialect: Dialect, *, is_matrix: bool) -> tuple[list[Line], list[str]]:
    """Drop a first line that cannot be a row, and states the size of the rest or numbers a matrix's columns."""
    if len(rows) < 3:
        return rows, []
    first, width = dialect.filled_cells(rows[0].text), len(dialect.filled_cells(rows[1].text))
    height = len(rows) - 1
    is_extra = height == width if is_matrix else len(first) != width
    if is_extra and first in ([str(height)], [str(height), str(width)]):
        return rows[1:], [f"line {rows[0].place} was taken for the size of the table"]
    if is_matrix and is_extra and len(first) == width and counts_up(first):
        return rows[1:], [f"line {rows[0].place} was taken for the numbers of the columns"]
    return rows, []


def without_labels(lines: list[Line], dialect: Dialect) -> list[Line]:
    """Return the lines of a square matrix without the labels of its rows and columns, if it has any.

    Labels are words or a count. Any other first column may be that of a matrix with a fault in its corner.
    """
    body = [line for line in lines if not line.is_comment]
    last = dialect.filled_cells(body[-1].text) if body else []
    size = len(last) - 1
    if not 2 <= size <= len(body) or not any(map(dialect.is_number, last[1:])):
        return lines
    above, rows = body[:-size], body[-size:]
    top = dialect.filled_cells(above[-1].text) if above else []
    if len(top) == size + 1 and not is_name(top[0]):
        return lines
    names = top[-size:] if len(top) in (size, size + 1) else []
    has_header = bool(names) and (counts_up(names) or all(map(is_name, names)))
    labels = _first_cells(rows, dialect)
    stands_out = not any(is_whole(cell.lstrip("+-")) for cell in last[1:])
    is_index = counts_up(labels) and (size >= _CONVINCING_INDEX or has_header or stands_out)
    if not is_index and not (all(map(is_name, labels)) and len(set(labels)) == size):
        return lines
    if names != labels and set(names) == set(labels):
        raise Misfit("its rows and its columns are labelled in different orders")
    refuse_edge_list(Header(top))
    return [*(above[:-1] if has_header else above), *_without_first_cells(rows, dialect)]


def remarks_on_border(matrix: Numbers) -> list[str]:
    """A number in the corner makes the numbers of the rows and columns look like a part of the matrix."""
    count = np.arange(len(matrix) - 1)
    for numbers in (count, count + 1):
        if len(numbers) >= _CONVINCING_INDEX and np.all(matrix[0, 1:] == numbers) and np.all(matrix[1:, 0] == numbers):
            return ["its first row and column were read as values, but may be labels: if so, leave the corner empty"]
    return []


def refuse_edge_list(header: Header) -> None:
    names = [cell.lower() for cell in header.cells]
    if len(names) == 3 and names[:2] in _ENDS_OF_AN_EDGE:
        raise Misfit(f"its columns are {', '.join(header.cells)}, and not those of a square matrix{EDGE_LIST_HINT}")
