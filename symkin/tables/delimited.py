"""Tables of numbers in rows and columns, as people, spreadsheets and instruments save them.

The lines are read in every dialect (a separator and a decimal mark) that their characters allow. One result is
returned; two different ones are an ambiguity, and none an error that names the line.
"""

import csv
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symkin.tables import decibels, doubts, frames, headers, labels
from symkin.tables.dialects import Dialect, Numbers, possible_dialects
from symkin.tables.headers import Header
from symkin.tables.labels import Axis, Reading
from symkin.tables.layouts import Layout, described
from symkin.tables.lines import Line, Misfit
from symkin.tables.shapes import check_size

# The progress of a misfit is its line, plus a share of that line which says how near the dialect came.
_NEARLY_THE_LINE = 0.9
_NUMBERS_IN_THE_LINE = 0.8  # at most, if its cells are numbers. Only the order of these four shares matters.
_A_KNOWN_NAME = 0.1  # a header word says less than a cell that is a number
_UNLIKE_THE_HEADER = -0.5  # a row of the wrong width speaks against the dialect
_A_HEADER_THAT_FITS = 1e9  # a dialect that makes sense of the header knows best what is wrong below it


class _Choice(NamedTuple):
    columns: list[int]  # the cells to read
    width: int  # how many cells a row may fill


def _refuse_joined_columns(header: Header, first_row: Line, dialect: Dialect, layouts: Sequence[Layout]) -> None:
    """A header such as "mode,pump" shows the separator, and that the rows have more than one value."""
    cells = dialect.cells(first_row.text)
    if not layouts or (len(cells) > 1 and not cells[0].endswith(",")):
        return
    title = (dialect.separator if dialect.separator in ",;|\t" else " ").join(header.cells)
    lacks_last_cell = "," in title and first_row.text.rstrip().endswith(",") and dialect.separator != ","
    if lacks_last_cell or headers.joins_columns(title, layouts):
        raise Misfit(f"line {first_row.place}: a value is missing", first_row.place + _UNLIKE_THE_HEADER)


def _chosen_columns(header: Header, first_row: Line, dialect: Dialect, layouts: Sequence[Layout]) -> _Choice:
    cells, place = dialect.cells(first_row.text), first_row.place
    filled = [index for index, cell in enumerate(cells) if cell]
    if not filled:
        raise Misfit(f"line {place}: a value is missing", place)
    _refuse_joined_columns(header, first_row, dialect, layouts)
    if header.columns is None:
        is_known = any(headers.find_column(header.cells, column) == 0 for layout in layouts for column in layout)
        if len(header.cells) == len(filled) == 1 and is_known:
            fault = f"its only column is {header.cells[0]!r}, but it must hold {described(layouts)}"
            raise Misfit(fault, place + _A_KNOWN_NAME)
        return _Choice(filled, filled[-1] + 1)
    if filled[-1] < len(header.cells) <= len(cells):
        doubts.refuse_multiplicities(header)
        return _Choice(header.columns, len(header.cells))
    if len(filled) == len(header.columns):  # a header whose names hold the separator
        return _Choice([filled[rank] for rank in np.argsort(np.argsort(header.columns))], filled[-1] + 1)
    raise Misfit(f"line {place} does not have the columns of the header", place + _UNLIKE_THE_HEADER)


def _values(rows: Sequence[Line], header: Header, choice: _Choice, dialect: Dialect) -> Numbers:
    """Return the chosen columns, or name the first line that does not have them."""
    credit = _A_HEADER_THAT_FITS if len(header.columns or ()) > 1 else 0

    def row_values(row: Line) -> Numbers:
        cells = dialect.cells(row.text)
        chosen = [cells[index] if index < len(cells) else "" for index in choice.columns]
        if wrong := [cell for cell in chosen if not dialect.is_number(cell)]:
            if unit := decibels.DECIBELS.search(row.text):
                raise decibels.in_decibels(f"line {row.place}", unit[0])
            fault = f"{wrong[0][:30]!r} is not a number" if wrong[0] else "a value is missing"
            share = _NUMBERS_IN_THE_LINE * (1 - len(wrong) / len(chosen))
            raise Misfit(f"line {row.place}: {fault}", credit + row.place + share)
        if any(cells[choice.width :]) or (not header.columns and sum(map(bool, cells)) != len(chosen)):
            fault = f"line {row.place} has more values than line {rows[0].place}"
            raise Misfit(fault, credit + row.place + _NEARLY_THE_LINE)
        return np.array([dialect.value(cell) for cell in chosen])

    row_values(rows[0])  # most dialects end here
    block = dialect.plain_block(rows)
    if block is None:
        return np.array([row_values(row) for row in rows])
    return block if choice.columns == list(range(block.shape[1])) else block[:, choice.columns]


def _check_shape(height: int, width: int, last_row: Line, layouts: Sequence[Layout]) -> None:
    if layouts and width not in map(len, layouts):
        fault = f"it has {width} columns: keep only, or name in a header, {described(layouts)}"
        raise Misfit(fault, last_row.place + 1)
    if not layouts and height != width:
        hint = labels.EDGE_LIST_HINT if width in (3, 4) and height > width + 1 else ""
        raise Misfit(f"it has {height} rows of {width} numbers, and a matrix must be square{hint}", last_row.place + 1)


def _row_labels(rows: Sequence[Line], header: Header, dialect: Dialect) -> Axis:
    """Return the column that labels the rows of a list, if the header has one."""
    column = labels.label_column(header.cells, header.columns) if header.columns else None
    if column is None or len(dialect.cells(rows[0].text)) < len(header.cells):
        return Axis()
    cells = ["".join(dialect.cells(row.text)[column : column + 1]) for row in rows]
    return Axis(header.cells[column], cells) if any(cells) else Axis()


def _read_rows(lines: list[Line], dialect: Dialect, layouts: Sequence[Layout], source: object) -> Reading:
    is_matrix = not layouts
    header, titles, rows, remarks = headers.split(lines, dialect, layouts)
    if not rows:
        raise Misfit("it holds no numbers", 0)
    if is_matrix:
        labels.refuse_edge_list([cell for cell in header.cells if cell])
    row_labels = _row_labels(rows, header, dialect)
    if header.columns is None:
        rows, row_labels, _ = frames.without_numbering(rows, dialect)
        rows, on_size = frames.without_size(rows, dialect, is_matrix=is_matrix)
        remarks += on_size + doubts.remarks_on_titles(titles)
    is_one_line = len(rows) == 1 and not any(header.cells[1:]) and 1 in map(len, layouts)
    if is_one_line:
        rows = [rows[0]._replace(text=f'"{cell}"') for cell in dialect.filled_cells(rows[0].text)] or rows
    choice = _chosen_columns(header, rows[0], dialect, layouts)
    if len(choice.columns) >= len(rows) - 1 > 0:
        check_size((len(rows), len(choice.columns)), layouts, source)
    table = _values(rows, header, choice, dialect)
    _check_shape(len(rows), len(choice.columns), rows[-1], layouts)

    def cells() -> Iterator[list[str]]:
        return ([row[index] for index in choice.columns] for row in (dialect.cells(line.text) for line in rows))

    if dialect.mark == ",":
        doubts.refuse_thousands(cells)
    if len(choice.columns) == 1:
        beside_unread_cells = dialect.separator == " " and choice.width > 1
        doubts.refuse_numbers_alone(header, cells)
        doubts.refuse_index(cells, beside_unread_cells=beside_unread_cells, has_title=any(header.cells))
    if header.columns is not None:
        decibels.check_names([header.cells[index] for index in header.columns])
        remarks += doubts.remarks_on_other_columns(header, rows[0], table, dialect, layouts)
    elif is_matrix:
        remarks += frames.remarks_on_border(table)
    elif not is_one_line:
        remarks += doubts.remarks_on_first_row(cells, table, rows[0].place)
    remarks += decibels.remarks_on_decibels(lines, layouts, decibels.Columns(header, dialect, rows[0]))
    names = [cell for cell in header.cells if cell]
    has_names = is_matrix and dialect.separator != " " and len(names) == len(table) and all(map(headers.is_name, names))
    return Reading(table, remarks, row_labels, Axis("", names) if has_names else Axis())


def _read_dialect(lines: list[Line], dialect: Dialect, layouts: Sequence[Layout], source: object) -> Reading:
    if layouts:
        return _read_rows(lines, dialect, layouts, source)
    frame = frames.without_labels(lines, dialect)
    frames.refuse_bad_cell(frame, dialect, rows=1)  # which would otherwise pass for a title
    try:
        reading = _read_rows(frame.lines, dialect, layouts, source)
    except Misfit:
        frames.refuse_bad_cell(frame, dialect)
        raise
    if not frame.rows.labels:
        return reading
    if len(reading.table) != len(frame.rows.labels):
        raise Misfit(f"it has {len(frame.rows.labels)} labels for {len(reading.table)} rows", 0)
    return reading._replace(rows=frame.rows, columns=frame.columns)


def read_delimited(lines: list[Line], layouts: Sequence[Layout], source: object) -> Reading:
    """Return the columns of the first layout that the lines have, or with no layouts the whole matrix."""
    readings: list[Reading] = []
    misfits: list[Misfit] = []
    for dialect in possible_dialects(lines, is_matrix=not layouts):
        if dialect.separator == " " and not layouts and any(x.progress > frames.LABELS_THAT_FIT for x in misfits):
            continue  # it would close up the empty cells of a labelled matrix
        try:
            reading = _read_dialect(lines, dialect, layouts, source)
        except Misfit as misfit:
            misfits.append(misfit)
        except csv.Error as error:
            misfits.append(Misfit(str(error), 0))
        else:
            if not any(np.array_equal(reading.table, other.table) for other in readings):
                readings.append(reading)
    if not readings:
        raise max(misfits, key=lambda misfit: misfit.progress)
    if len(readings) > 1:
        one, other = (" ".join(f"{value:g}" for value in table[0, :8]) for table, *_ in readings[:2])
        raise Misfit(
            f"it is ambiguous, as its first row reads as [{one}] or as [{other}]. Add a header that names the "
            "columns, or write the numbers with decimal points"
        )
    return readings[0]
