"""What the labels of rows and columns say: an order, names, and the direction of a matrix.

Labels that are 0, 1, 2, ... or 1, 2, 3, ... in some order, also after a common word, put the rows in that order. All
others are names, which the model matches between its lists and matrices.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symkin._types import Indices
from symkin.tables.dialects import Numbers
from symkin.tables.headers import INDEX
from symkin.tables.lines import Misfit
from symkin.tables.written import Written

Names = tuple[str, ...]

EDGE_LIST_HINT = "; for a list of entries (row, column, value), use the Matrix Market format"

_NUMBERED = re.compile(r"((?:[^\W\d]+[ :]*)?)([0-9]{1,9}(?:\.[0-9]*)?(?:[eE][-+][0-9]{1,2})?)")
_NAME_TITLES = {"name", "label", "state"}
_ORIGINS = {"from", "source", "src", "origin", "initial"}
_DESTINATIONS = {"to", "target", "dst", "dest", "destination", "final"}
_ENDS_OF_AN_EDGE = ({"i", "j"}, {"u", "v"}, {"row", "col"}, {"row", "column"})
_VALUES_OF_AN_EDGE = {"rate", "weight", "value", "hopping", "amplitude", "coupling"}
_MOST_QUOTED = 6  # labels in a message, which must stay one line


class Axis(NamedTuple):
    """The labels of the rows or of the columns, and the word above or beside them."""

    title: str = ""
    labels: Sequence[str] = ()


class Reading(NamedTuple):
    """The numbers of a file or an object, in the order in which they stand there."""

    table: Numbers
    remarks: Sequence[str] = ()  # on what was left out or is in doubt, which a user should hear of
    rows: Axis = Axis()
    columns: Axis = Axis()
    written: Written = Written()


class Labelled(NamedTuple):
    """Numbers in the order of their labels. A matrix leads from its columns to its rows."""

    numbers: Numbers
    names: Names = ()  # of the rows, unless they are counted
    is_counted: bool = False
    subject: str = ""  # "mode" or "site", if a title says what the rows are
    is_matrix: bool = False
    written: Written = Written()


def listed(names: Sequence[str]) -> str:
    return ", ".join(name[:20] for name in names[:_MOST_QUOTED]) + (", ..." if len(names) > _MOST_QUOTED else "")


def _words(title: str) -> list[str]:
    return re.findall(r"[a-z]+", title.lower())


def _subject(*titles: str) -> str:
    words = {word.removesuffix("s") for title in titles for word in _words(title)}
    return "mode" if "mode" in words else "site" if "site" in words else ""


def is_label_title(cell: str) -> bool:
    return INDEX.fullmatch(cell) is not None or cell.lower() in _NAME_TITLES


def label_column(titles: Sequence[str], taken: Sequence[int]) -> int | None:
    """Return the column that labels the rows. A data frame's own index, which has no title, is the last choice."""
    found = [index for index, title in enumerate(titles) if index not in taken and is_label_title(title)]

    def rank(index: int) -> tuple[int, bool]:
        return ("mode", "site", "").index(_subject(titles[index])), _is_untitled(titles[index])

    return min(found, key=rank, default=None)


def _is_untitled(title: str) -> bool:
    return not title or title.lower().startswith("unnamed")


def counted_order(labels: Sequence[str]) -> Indices | None:
    """Return the order that sorts the labels, if they count from 0 or from 1.

    >>> counted_order(["site 3", "site 1", "site 2"]).tolist()
    [1, 2, 0]
    """
    words, numbers = set(), []
    for label in labels:
        if not (match := _NUMBERED.fullmatch(label)):
            return None
        words.add(match[1])
        numbers.append(float(match[2]))
    if len(words) != 1 or min(numbers) not in (0, 1) or not np.all(np.diff(np.sort(numbers)) == 1):
        return None
    return np.argsort(numbers)


def refuse_edge_list(titles: Sequence[str]) -> None:
    words = {word for title in titles for word in _words(title)[:1]}  # a corner such as from\to is one title
    has_ends = any(ends <= words for ends in _ENDS_OF_AN_EDGE) or (words & _ORIGINS and words & _DESTINATIONS)
    has_value = sum(title.lower() in _VALUES_OF_AN_EDGE for title in titles) == 1
    if len(titles) in (3, 4) and (has_value or (has_ends and not words >= set("ijk") and not words >= set("uvw"))):
        raise Misfit(f"its columns are {', '.join(titles)}, and not those of a square matrix{EDGE_LIST_HINT}")


def arranged_list(reading: Reading) -> tuple[Labelled, list[str]]:
    """Return the rows in the order of their numbers, and remarks."""
    table, (title, labels) = reading.table, reading.rows
    order = counted_order(labels)
    if order is None:
        return Labelled(table, tuple(labels), subject=_subject(title)), []
    is_left_by_sorting = _is_untitled(title) and labels[order[0]] == "0" and np.any(np.diff(order) < 0)
    remarks = []
    if is_left_by_sorting and table.size == len(table):
        remarks.append(
            f"its rows were put in the order of their index, which is {listed(labels)}: name the index mode to "
            "confirm that, or drop it to keep the order given"
        )
    return Labelled(table[order], is_counted=True, subject=_subject(title)), remarks


def _leads_from_rows(rows: Axis, columns: Axis) -> bool:
    r"""In a corner such as from\to, the first word stands for the rows."""
    for axis, origins in ((rows, _ORIGINS), (columns, _DESTINATIONS)):
        for word in _words(axis.title or next(iter(axis.labels), "")):
            if word in (_ORIGINS | _DESTINATIONS if axis.title else ("from", "to")):
                return word in origins
    return False


def _names(axis: Axis) -> Names:
    """Return the labels, without the word in "from a" and "to a"."""
    names = tuple(re.sub(r"(?i)^(?:from|to)[ _]+", "", label) for label in axis.labels)
    if len(set(names)) < len(names):
        raise Misfit(f"the label {max(names, key=names.count)!r} stands twice")
    return names


def positions(names: Sequence[str], wanted: Sequence[str]) -> Indices:
    """Return where each of the `wanted` stands among the names."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[name] for name in wanted], dtype=np.intp)


def arranged_matrix(reading: Reading) -> tuple[Labelled, list[str]]:
    """Return a square matrix with its rows in the order of its columns, and remarks."""
    rows, columns = _names(reading.rows), _names(reading.columns)
    if set(rows) != set(columns) and len(spelt := {name.casefold(): name for name in columns}) == len(columns):
        rows = tuple(spelt.get(name.casefold(), name) for name in rows)
    row_order, column_order = counted_order(rows), counted_order(columns)
    is_counted = column_order is not None or (row_order is not None and not columns)
    names = columns if columns and column_order is None else rows if row_order is None else ()
    remarks = []
    if set(rows) & set(columns) and (odd := sorted(set(rows) ^ set(columns))):
        raise Misfit(f"its rows and its columns must have the same labels, and only one of them has {listed(odd)}")
    if rows and columns and row_order is None and column_order is None:
        if set(rows) != set(columns):
            remarks.append("its rows and its columns have different labels, and were paired in the order given")
        elif rows != columns:
            row_order = positions(rows, columns)
            if list(columns) != sorted(columns):
                remarks.append(f"its rows were put in the order of its columns, which is {listed(columns)}")
    matrix = reading.table if row_order is None else reading.table[row_order]
    matrix = matrix if column_order is None else matrix[:, column_order]
    matrix = matrix.T if _leads_from_rows(reading.rows, reading.columns) else matrix
    subject = _subject(reading.rows.title, reading.columns.title)
    return Labelled(matrix, names, is_counted and not names, subject, is_matrix=True), remarks
