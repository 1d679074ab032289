"""Tables of numbers, as people and spreadsheets save them.

The file is read in every dialect (a separator and a decimal mark) that its characters allow. One result is
returned; two different ones are an ambiguity, and none an error that names the line.
"""

import csv
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, InputError
from symkin.files import PathLike, read_text
from symkin.formulas.parser import parse
from symkin.tables.layouts import ENERGIES, OCCUPATIONS, SPECTRUM, STATE, Layout
from symkin.tables.layouts import ENERGY as _ENERGY
from symkin.tables.layouts import OCCUPATION as _OCCUPATION

__all__ = ["ENERGIES", "OCCUPATIONS", "SPECTRUM", "STATE", "Layout", "read_table"]

Line = tuple[int, str]
Row = tuple[int, list[str]]

_NUMBERS = {mark: re.compile(rf"[-+]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?") for mark in ".,"}
_LIKE_DATA = re.compile(
    r"""[\s"',;|(\[]*(?:(?!1/[^\W\d])[-+]?[.,]?[0-9]|[-+]?(?:nan|inf|null|none|n/?a)\b|#)""", re.IGNORECASE
)
_COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)|%|//|```|sep=.$)""")
_LABELLED_VALUE = re.compile(r"""\W*[^\W\d_]+[\s"',;|~<>]*[-+]?[0-9]*[.,][0-9][-+0-9.,eE;|\s"']*""")
_UNIT = re.compile(r"[(\[].*[)\]]|(1/)?[^\W\d_]{1,3}(/\w+)?|[-%]?|a\.u\.")
_MULTIPLICITY = re.compile(r"degen|multipl|count|weight|^g(_?k)?$", re.IGNORECASE)
_INDEX = re.compile(r"|#|i|j|k|no\.?|nr\.?|id|idx|index|mode|level|row|unnamed.*", re.IGNORECASE)
_UNCERTAINTY = {"err", "error", "sigma", "σ", "std", "sd", "uncertainty", "d", "delta", "δ"}
_LOGARITHMIC = re.compile(r"(?<![a-z])(dbm?|log|ln|lg)(?![a-z])", re.IGNORECASE)
_BLANK = re.compile(r"""\s*|[\s"]*[\t,;|][\s",;|]*""")  # a lone "" is an empty cell, and not a blank line
_LONGEST_PREAMBLE = 500
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u202f\u2009\u3000", " ") | {"\u200b": ""})


class _Header(NamedTuple):
    cells: list[str]
    columns: list[int] | None  # where the cells name the columns of a layout


class _Reading(NamedTuple):
    table: Array
    remarks: list[str]  # on numbers that were left out, which a user should hear of


class _Misfit(Exception):
    """A dialect does not fit. The one that got furthest explains the failure."""

    def __init__(self, progress: float, message: str) -> None:
        self.progress, self.message = progress, message


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip().removeprefix("'") for cell in cells]


def _named_columns(cells: list[str], layout: Layout) -> list[int] | None:
    """Find each column of the layout in a header. "S(omega)" and "mode energy [J]" name S and the energy."""
    words = [re.findall(r"[^\W\d_]+", re.split(r"[(\[/]", cell.lower())[0]) for cell in cells]
    columns: list[int | None] = []
    for names in layout:
        known = {name.lower() for name in names}
        found = [
            index for index, cell in enumerate(words) if known.intersection(cell) and _UNCERTAINTY.isdisjoint(cell)
        ]
        if len(found) > 1:
            found = [index for index in found if words[index][0] in known]
        columns.append(found[0] if len(found) == 1 and found[0] not in columns else None)
    named = [index for index in columns if index is not None]
    # Of two columns, one name is enough, unless the other is an index.
    if len(cells) == len(layout) == 2 and len(named) == 1 and not _INDEX.fullmatch(cells[1 - named[0]]):
        return [1 - named[0] if index is None else index for index in columns]
    return named if len(named) == len(layout) else None


def _wanted(layouts: Sequence[Layout]) -> str:
    return ", or ".join(" and ".join(names[0] for names in layout) for layout in layouts)


def _is_a_value(line: str) -> bool:
    """Tell a number in a spelling that tables do not allow, such as sqrt(2) or ±1, from a title."""
    if not any(character.isalpha() for character in line):
        return any(character.isnumeric() for character in line)
    with suppress(InputError):
        return not parse(line.strip('"= ')).names
    return False


def _split(lines: list[Line], separator: str, mark: str, layouts: Sequence[Layout]) -> tuple[_Header, list[Row]]:
    """Tell titles, header and units from the data. A doubtful line counts as data, and so is never dropped."""
    is_number, above = _NUMBERS[mark].fullmatch, []
    for place, line in lines[:_LONGEST_PREAMBLE]:
        comment = _COMMENT.match(line)
        cells = _cells(line[comment.end() :] if comment else line, separator)
        if not comment and any(cells) and all(is_number(cell) for cell in cells if cell):
            break
        above.append((place, line, cells, bool(comment), any(map(is_number, cells))))
    header, start = _Header([], None), 0
    for index, (_, line, cells, is_comment, has_number) in enumerate(above):
        named = next(filter(None, (_named_columns(cells, layout) for layout in layouts)), None)
        if named and not has_number and (is_comment or not _LIKE_DATA.match(line)):
            header, start = _Header(cells, named), index + 1
    # Two words may be a title, so they swap the columns only if both are names.
    if separator == " " and header.columns == [1, 0] and len(header.cells) == 2:
        names = [(_ENERGY,), (SPECTRUM[1] + _OCCUPATION,)]
        if not all(_named_columns(header.cells, name) for name in names):
            raise _Misfit(
                np.inf, f"it is ambiguous whether {' '.join(header.cells)!r} is a title or a header: name both columns"
            )
    for _, line, cells, is_comment, has_number in above[start:]:
        if not is_comment:
            if header.columns is None:
                is_data = bool(_LABELLED_VALUE.fullmatch(line)) or _is_a_value(line)
                header = header if is_data or _LIKE_DATA.match(line) else _Header(cells, None)
            else:
                is_data = (
                    has_number
                    or not any(cells)
                    or (len(cells) == 1 and header.cells[0].isalpha() and not _UNIT.fullmatch(cells[0]))
                )
            if is_data or _LIKE_DATA.match(line):
                break
        start += 1
    return header, [(place, _cells(line, separator)) for place, line in lines[start:] if not _COMMENT.match(line)]


def _chosen_columns(header: _Header, first: Row, layouts: Sequence[Layout]) -> tuple[list[int], int]:
    """Return the columns to read, and how many cells a row may fill."""
    (place, cells), columns = first, header.columns
    filled = [index for index, cell in enumerate(cells) if cell]
    if columns is not None and filled[-1] < len(header.cells) <= len(cells):
        if ignored := [cell for cell in header.cells if _MULTIPLICITY.search(cell)]:
            raise _Misfit(np.inf, f"the column {ignored[0]!r} would be ignored: list each mode on a row of its own")
        return columns, len(header.cells)
    if columns is not None and len(filled) == len(columns):  # a header whose names hold the separator
        return [filled[rank] for rank in np.argsort(np.argsort(columns))], filled[-1] + 1
    if columns is not None:
        raise _Misfit(place - 0.5, f"line {place} does not have the columns of the header")
    known = [(names,) for layout in layouts for names in layout]
    if len(header.cells) == len(filled) == 1 and any(_named_columns(header.cells, names) for names in known):
        raise _Misfit(place + 0.1, f"its only column is {header.cells[0]!r}, but it must hold {_wanted(layouts)}")
    return filled, filled[-1] + 1


def _read_dialect(lines: list[Line], separator: str, mark: str, layouts: Sequence[Layout]) -> _Reading:
    header, rows = _split(lines, separator, mark, layouts)
    if not rows:
        raise _Misfit(0, "it holds no numbers")
    if len(rows) == 1 and not any(header.cells[1:]) and 1 in map(len, layouts) and any(rows[0][1]):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell]  # a list on one line
    if not any(rows[0][1]):
        raise _Misfit(rows[0][0], f"line {rows[0][0]}: a value is missing")
    columns, width = _chosen_columns(header, rows[0], layouts)
    # A dialect that makes sense of the header knows best what is wrong below it.
    is_number, values, credit = _NUMBERS[mark].fullmatch, [], 1e9 * (len(header.columns or []) > 1)
    for place, cells in rows:
        chosen = [cells[index] if index < len(cells) else "" for index in columns]
        if wrong := [cell for cell in chosen if not is_number(cell)]:
            fault = f"{wrong[0][:30]!r} is not a number" if wrong[0] else "a value is missing"
            raise _Misfit(credit + place + 0.8 * (1 - len(wrong) / len(chosen)), f"line {place}: {fault}")
        if any(cells[width:]) or (not header.columns and sum(map(bool, cells)) != len(columns)):
            raise _Misfit(credit + place + 0.9, f"line {place} has more values than line {rows[0][0]}")
        values += chosen
    if layouts and len(columns) not in map(len, layouts):
        raise _Misfit(
            rows[-1][0] + 1, f"it has {len(columns)} columns: keep only, or name in a header, {_wanted(layouts)}"
        )
    _refuse_look_alikes(values, len(rows), named=any(header.cells), dropped=separator == " " and width > len(columns))
    array = np.array([float(value.replace(",", ".").lower().replace("d", "e")) for value in values])
    if not layouts and len(rows) != len(columns):
        raise _Misfit(
            rows[-1][0] + 1, f"it has {len(rows)} rows of {len(columns)} numbers, and a matrix must be square"
        )
    table = array.reshape(len(rows), -1)
    remarks = _left_out(header, rows, columns, table, layouts, mark) if header.columns else []
    # Without a header, nothing marks where the data begin.
    titles = (
        []
        if header.columns
        else [(at, line) for at, line in lines[:_LONGEST_PREAMBLE] if at < rows[0][0] and not _COMMENT.match(line)]
    )
    remarks += [
        f"line {at}, {line[:30]!r}, was skipped as a title" for at, line in titles if re.search(r"[0-9]\W*$", line)
    ]
    return _Reading(table, remarks)


def _left_out(
    header: _Header, rows: list[Row], columns: list[int], table: Array, layouts: Sequence[Layout], mark: str
) -> list[str]:
    """Say which columns of numbers were not read, and refuse where the wrong one may have been."""
    if len(header.cells) > len(rows[0][1]):
        return []
    used = [header.cells[index] for index in columns if index < len(header.cells)]
    if logarithmic := [name for name in used if _LOGARITHMIC.search(name)]:
        raise _Misfit(np.inf, f"the column {logarithmic[0]!r} is logarithmic: give the values themselves")
    others = [
        name
        for index, (name, cell) in enumerate(zip(header.cells, rows[0][1], strict=False))
        if index not in columns and _NUMBERS[mark].fullmatch(cell) and not _INDEX.fullmatch(name)
    ]
    is_count = len(rows) > 1 and table[0, -1] in (0, 1) and np.all(np.diff(table[:, -1]) == 1)
    if others and (len(columns) < len(layouts[0]) or ("n" in map(str.lower, used) and is_count)):
        raise _Misfit(
            np.inf, f"it is ambiguous what the column {others[0]!r} is: keep only {_wanted(layouts)}, so named"
        )
    return [f"it was read from the columns {', '.join(used)}, leaving out {', '.join(others)}"] if others else []


def _refuse_look_alikes(values: list[str], count: int, *, named: bool, dropped: bool) -> None:
    """Refuse numbers that parse, but as likely mean thousands or an index."""
    grouped = [value for value in values if "," in value]
    if grouped and all(re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", value) for value in grouped):
        raise _Misfit(np.inf, f"the comma in {grouped[0]} may mark decimals or thousands: write it with a point")
    if len(values) == count > 2 and (dropped or (len(grouped) == count and not named)):
        leading = [value.partition(",")[0] for value in values]
        if leading[0] in ("0", "1") and leading == [str(int(leading[0]) + step) for step in range(count)]:
            raise _Misfit(
                np.inf, "it is ambiguous whether each row starts with an index: name every column in a header"
            )


def read_table(path: PathLike, layouts: Sequence[Layout]) -> Array:
    """Return the columns of the first layout that the file has, or with no layouts the whole matrix."""
    text = read_text(path).translate(_TYPOGRAPHY)
    text = re.sub("[\uff01-\uff5e]+", lambda match: unicodedata.normalize("NFKC", match[0]), text)
    lines = [(place, line) for place, line in enumerate(text.split("\n"), 1) if not _BLANK.fullmatch(line)]
    body = "\n".join(line for _, line in lines if not _COMMENT.match(line))
    readings: list[_Reading] = []
    misfits = []
    separators = [separator for separator in "\t;|," if separator in body]
    # Tabs mark empty cells, which splitting at white space would close up.
    separators += [" "] if ("\t" not in body and " " in text) or re.search(r"[0-9] +[-+.0-9]|\t\t", body) else []
    # With no separator at all, a header such as "mode energy" is one cell.
    for separator in [*separators, "\0"]:
        for mark in ".," if "," in body and (separator != "," or '"' in body) else ".":
            try:
                reading = _read_dialect(lines, separator, mark, layouts)
            except _Misfit as misfit:
                misfits.append(misfit)
                continue
            except csv.Error as error:
                raise InputError(f"cannot read {path}: {error}") from None
            if not any(np.array_equal(reading.table, other.table) for other in readings):
                readings.append(reading)
    if not readings:
        raise InputError(f"cannot read {path}: {max(misfits, key=lambda misfit: misfit.progress).message}")
    if len(readings) > 1:
        one, other = (" ".join(f"{value:g}" for value in table[0]) for table, _ in readings[:2])
        raise InputError(
            f"{path} is ambiguous: its first row reads as [{one}] or as [{other}]. Add a header that names the "
            "columns, or write the numbers with decimal points"
        )
    table, remarks = readings[0]
    if not np.isfinite(table).all():
        raise InputError(f"cannot read {path}: a number is too large for double precision")
    for remark in remarks:
        warnings.warn(f"{path}: {remark}", AccuracyWarning, stacklevel=2)
    return table
