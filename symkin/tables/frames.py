"""The frame around a block of numbers: its size in a first line, and the labels of its rows and columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symkin.tables.dialects import Dialect, Numbers, counts_up, is_whole
from symkin.tables.headers import is_name
from symkin.tables.labels import Axis, counted_order, is_label_title, refuse_edge_list
from symkin.tables.lines import Line, Misfit

_CONVINCING_INDEX = 3  # rows; a shorter count may be the first column of a matrix that lost a row
_MOST_TITLES = 20  # lines above the header of a matrix; each is tried as the header, against all rows
LABELS_THAT_FIT = 1e9  # as the progress of a misfit: the dialect that finds the labels knows best what is wrong


class Frame(NamedTuple):
    lines: list[Line]  # without the labels
    rows: Axis = Axis()
    columns: Axis = Axis()


def _without_first_cells(rows: Sequence[Line], dialect: Dialect) -> list[Line]:
    return [row._replace(text=dialect.first_and_rest(row.text)[1]) for row in rows]


def _first_cells(rows: Sequence[Line], dialect: Dialect) -> list[str]:
    return [dialect.first_and_rest(row.text)[0] for row in rows]


def without_numbering(rows: list[Line], dialect: Dialect) -> Frame:
    """Take off the numbers that a data frame gives its rows and columns. Its corner is empty, or the index's title."""
    corner, *names = dialect.cells(rows[0].text)
    if is_label_title(corner) and counts_up(names):
        labels = _first_cells(rows[1:], dialect)
        if counted_order(labels) is not None:
            return Frame(_without_first_cells(rows[1:], dialect), Axis(corner, labels))
    return Frame(rows)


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


def _are_labels(cells: Sequence[str]) -> bool:
    return all(map(is_name, cells)) or counted_order(cells) is not None


def _under_a_header(body: list[Line], dialect: Dialect) -> Frame | None:
    """Find a line that labels as many columns as there are lines below it, each of which starts with a label."""
    for place, line in enumerate(body[:_MOST_TITLES][: len(body) - 2]):
        rows, cells = body[place + 1 :], dialect.cells(line.text)
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) < len(rows) or (len(cells) > len(rows) + 1 and dialect.separator != " "):
            continue
        corner, names = " ".join(cells[: -len(rows)]), cells[-len(rows) :]
        if (corner and not is_name(corner)) or any(map(dialect.is_number, cells[: -len(rows)])):
            continue
        labels = _first_cells(rows, dialect)
        has_room = any(len(dialect.cells(row.text)) > len(rows) for row in rows[:2]) or all(map(is_name, labels))
        are_titled_numbers = bool(corner) and all(is_whole(cell.lstrip("-")) for cell in (*names, *labels))
        are_labels = (_are_labels(names) and _are_labels(labels)) or (are_titled_numbers and set(names) == set(labels))
        if has_room and are_labels and len(set(names)) == len(names):
            return Frame([*body[:place], *_without_first_cells(rows, dialect)], Axis(corner, labels), Axis("", names))
    return None


def _beside_labels(body: list[Line], dialect: Dialect) -> Frame | None:
    """Find a first column of words or a count. Any other may be that of a matrix with a fault in its corner."""
    last = dialect.filled_cells(body[-1].text) if body else []
    size = len(last) - 1
    if not 2 <= size <= len(body) or not any(map(dialect.is_number, last[1:])):
        return None
    above, rows = body[:-size], body[-size:]
    top = dialect.filled_cells(above[-1].text) if above else []
    if len(top) == size + 1 and not is_name(top[0]):
        return None
    labels = _first_cells(rows, dialect)
    stands_out = not any(is_whole(cell.lstrip("+-")) for cell in last[1:])
    is_index = counts_up(labels) and (size >= _CONVINCING_INDEX or stands_out)
    if not is_index and not (all(map(is_name, labels)) and len(set(labels)) == size):
        return None
    return Frame([*above, *_without_first_cells(rows, dialect)], Axis("", labels))


def _with_distant_header(frame: Frame, lines: Sequence[Line], dialect: Dialect) -> Frame:
    """Find the labels of the rows again in a comment, or above a row of units."""
    labels = frame.rows.labels
    first_row = frame.lines[-len(labels)].place
    for line in reversed([line for line in lines if line.place < first_row]):
        cells = dialect.filled_cells(line.text)
        corner, names = " ".join(cells[: -len(labels)]), cells[-len(labels) :]
        if set(names) == set(labels):
            return Frame(frame.lines, Axis(corner, labels), Axis("", names))
    return frame


def without_labels(lines: list[Line], dialect: Dialect) -> Frame:
    """Take the labels off the rows and columns of a square matrix, if it has any."""
    body = [line for line in lines if not line.is_comment]
    frame = _under_a_header(body, dialect) or _beside_labels(body, dialect) or Frame(lines)
    if frame.rows.labels and not frame.columns.labels:
        frame = _with_distant_header(frame, lines, dialect)
    if frame.rows.labels and set(frame.rows.labels) != set(frame.columns.labels):
        refuse_edge_list(dialect.filled_cells(body[-len(frame.rows.labels) - 1 :][0].text))
    return frame


def refuse_bad_cell(frame: Frame, dialect: Dialect, *, rows: int | None = None) -> None:
    """Name the first cell of a labelled matrix that holds no number, looking at all its rows or at the first few."""
    size = len(frame.columns.labels)
    for line, row in zip(frame.lines[len(frame.lines) - size :][:rows], frame.rows.labels, strict=False):
        for cell, column in zip([*dialect.cells(line.text), *[""] * size], frame.columns.labels, strict=False):
            if not dialect.is_number(cell):
                fault = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
                advice = "" if cell else ": write 0 for none"
                message = f"line {line.place}: {fault}, in row {row} and column {column}{advice}"
                raise Misfit(message, LABELS_THAT_FIT + line.place)


def remarks_on_border(matrix: Numbers) -> list[str]:
    """A number in the corner makes the numbers of the rows and columns look like a part of the matrix."""
    count = np.arange(len(matrix) - 1)
    for numbers in (count, count + 1):
        if len(numbers) >= _CONVINCING_INDEX and np.all(matrix[0, 1:] == numbers) and np.all(matrix[1:, 0] == numbers):
            return ["its first row and column were read as values, but may be labels: if so, leave the corner empty"]
    return []
