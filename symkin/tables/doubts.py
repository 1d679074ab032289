"""Rows that read as numbers, but may mean something else. Each check refuses, or returns remarks for a warning."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from symkin.tables.dialects import Dialect, Numbers, counts_up, is_whole
from symkin.tables.headers import INDEX, Header
from symkin.tables.labels import counted_order
from symkin.tables.layouts import Layout, described
from symkin.tables.lines import Line, Misfit

Cells = Callable[[], Iterator[list[str]]]  # goes through the cells that were read, row by row

_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_MULTIPLICITY = re.compile(r"degen|multipl|count|weight|^g(_?k)?$", re.IGNORECASE)


def refuse_thousands(cells: Cells) -> None:
    with_comma = (cell for row in cells() for cell in row if "," in cell)
    first = next(with_comma, "")
    if _THOUSANDS.fullmatch(first) and all(map(_THOUSANDS.fullmatch, with_comma)):
        raise Misfit(f"the comma in {first} may mark decimals or thousands: write it with a point")


def refuse_index(cells: Cells, *, beside_unread_cells: bool, has_title: bool) -> None:
    """Refuse a lone column that counts the rows, alone or before what may be a decimal comma."""
    if not beside_unread_cells and (has_title or not all("," in row[0] for row in cells())):
        return
    leading = [row[0].partition(",")[0] for row in cells()]
    if len(leading) > 2 and counts_up(leading):
        raise Misfit("it is ambiguous whether each row starts with an index: name every column in a header")


def refuse_numbers_alone(header: Header, cells: Cells) -> None:
    """Refuse a list that has lost its values, and kept only the numbers of its rows."""
    is_titled = len(header.cells) == 1 and header.cells[0].lower() in ("mode", "site", "index")
    if is_titled and counted_order([row[0] for row in cells()]) is not None:
        raise Misfit(f"its only column is {header.cells[0]!r}, which numbers the rows and gives them no values")


def refuse_multiplicities(header: Header) -> None:
    unread = [cell for index, cell in enumerate(header.cells) if index not in (header.columns or ())]
    if ignored := [cell for cell in unread if _MULTIPLICITY.search(cell)]:
        raise Misfit(f"the column {ignored[0]!r} would be ignored: list each mode on a row of its own")


def remarks_on_first_row(cells: Cells, table: Numbers, place: int) -> list[str]:
    """Whole numbers above decimals may be a count, a shape, or the numbers that a data frame gives its columns."""
    first = next(cells())
    if len(table) < 2 or not all(map(is_whole, first)):
        return []
    above_decimals = not any(all(cell.lstrip("+-").isdigit() for cell in row) for row in islice(cells(), 1, None))
    steps = np.diff(table[:, 0].real)
    is_in_order = np.all(steps >= 0) or np.all(steps <= 0)
    is_count = int(first[0]) == len(table) - 1 and not is_in_order
    is_label = counts_up(first) and first[0] == "0" and len(steps) > 1 and steps[0] < 0 and np.all(steps[1:] >= 0)
    if not (above_decimals or is_count or is_label):
        return []
    return [
        f"line {place} was read as values, but the bare integer {first[0]} may be a count, a shape or the label of a "
        f"column: delete that line, or write {first[0]}.0 if it is a value"
    ]


def remarks_on_titles(titles: Sequence[Line]) -> list[str]:
    """Without a header, nothing marks where the rows begin."""
    numbered = [line for line in titles if re.search(r"[0-9]\W*$", line.text[-200:])]
    return [f"line {line.place}, {line.text[:30]!r}, was skipped as a title" for line in numbered]


def remarks_on_other_columns(
    header: Header, first_row: Line, table: Numbers, dialect: Dialect, layouts: Sequence[Layout]
) -> list[str]:
    """Say which columns of numbers were not read, and refuse where the wrong one may have been."""
    cells = dialect.cells(first_row.text)
    if header.columns is None or len(header.cells) > len(cells):
        return []
    used = [header.cells[index] for index in header.columns]
    others = [
        name
        for index, (name, cell) in enumerate(zip(header.cells, cells, strict=False))
        if index not in header.columns and dialect.is_number(cell) and not INDEX.fullmatch(name)
    ]
    if not others:
        return []
    is_count = len(table) > 1 and table[0, -1] in (0, 1) and np.all(np.diff(table[:, -1]) == 1)
    if len(used) < len(layouts[0]) or ("n" in map(str.lower, used) and is_count):
        raise Misfit(f"it is ambiguous what the column {others[0]!r} is: keep only {described(layouts)}, so named")
    return [f"it was read from the columns {', '.join(used)}, leaving out {', '.join(others)}"]
