"""Tables of numbers, as people and spreadsheets save them.

The file is read in every dialect (a separator and a decimal mark) that its characters allow. One result is
returned; two different ones are an ambiguity, and none an error that names the line.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from symkin.errors import InputError
from symkin.files import PathLike, read_text
from symkin.model.evaluate import Array

# For each column, the words by which a header may name it. The first is its name in messages.
Layout = tuple[tuple[str, ...], ...]

_ENERGY = ("energy", "energies", "energie", "omega", "ω", "e", "w", "frequency", "frequencies", "freq", "eigenvalue")
_OCCUPATION = ("occupation", "occupations", "n", "population", "populations", "occupancy")
ENERGIES: Layout = (_ENERGY,)
SPECTRUM: Layout = (_ENERGY, ("S", "spectrum", "psd", "noise"))
OCCUPATIONS: Layout = (_OCCUPATION,)
STATE: Layout = (_ENERGY, _OCCUPATION)

_NUMBERS = {mark: re.compile(rf"[-+]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?") for mark in ".,"}
_LIKE_DATA = re.compile(r"""[\s"',;|(\[]*(?:[-+]?[.,]?[0-9]|[-+]?(?:nan|inf|null|none|n/?a)\b|#)""", re.IGNORECASE)
_COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)|%|//|sep=.$)""")
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u202f\u2009\u3000", " ") | {"\u200b": ""})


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
    columns = []
    for names in layout:
        known = {name.lower() for name in names}
        found = [index for index, cell in enumerate(words) if known.intersection(cell)]
        if len(found) > 1:
            found = [index for index in found if words[index][0] in known]
        if len(found) != 1 or found[0] in columns:
            return None
        columns.append(found[0])
    return columns


def _read_dialect(lines: list[tuple[int, str]], separator: str, mark: str, layouts: Sequence[Layout]) -> Array:
    is_number = _NUMBERS[mark].fullmatch
    rows: list[tuple[int, list[str]]] = []
    header: list[str] = []
    columns: list[int] | None = None
    for place, line in lines:
        commented = _COMMENT.match(line)
        cells = _cells(line[commented.end() :] if commented else line, separator)
        if not commented and (rows or any(map(is_number, cells)) or _LIKE_DATA.match(line)):
            is_title = not rows and columns is None and re.search(r"[^\W\d_]{3}.*[^\W\d_]{3}|^\W*[^\W\d_]{4}", line)
            if not is_title or _LIKE_DATA.fullmatch(line.split()[0]) or (header and len(cells) == len(header) > 1):
                rows.append((place, cells))
                if len(rows) == 1 and columns is None and not all(is_number(cell) for cell in cells if cell):
                    break
                continue
        if rows:
            continue
        named = next(filter(None, (_named_columns(cells, layout) for layout in layouts)), None)
        if columns and not named and not commented and len(header) == len(cells) == 1 and header[0].isalpha():
            if not re.fullmatch(r"[(\[].*[)\]]|\w{1,3}", cells[0]):  # anything but a unit is a broken first value
                raise _Misfit(place, f"line {place}: {cells[0][:30]!r} is not a number")
        elif named or not columns:
            header, columns = cells, named
    if not rows:
        raise _Misfit(0, "it holds no numbers")
    return _to_array(rows, header, columns, mark, layouts)


def _to_array(
    rows: list[tuple[int, list[str]]],
    header: list[str],
    columns: list[int] | None,
    mark: str,
    layouts: Sequence[Layout],
) -> Array:
    first, first_cells = rows[0]
    filled = [index for index, cell in enumerate(first_cells) if cell]
    is_row_vector = len(rows) == 1 and len(filled) > 1 and not any(header[1:]) and 1 in map(len, layouts)
    if is_row_vector:
        rows, columns, filled = [(first, [first_cells[index]]) for index in filled], None, [0]
    elif columns is not None and not filled[-1] < len(header) <= len(first_cells):
        if max(columns) > 0 and len(filled) != len(columns):
            raise _Misfit(first - 0.5, f"line {first} does not have the columns of the header")
        columns = None if columns == sorted(columns) else [filled[rank] for rank in np.argsort(np.argsort(columns))]
    width = len(header) if columns and len(header) > filled[-1] else filled[-1] + 1
    is_number, values = _NUMBERS[mark].fullmatch, []
    for place, cells in rows:
        chosen = [cells[index] if index < len(cells) else "" for index in columns or filled]
        if not all(map(is_number, chosen)):
            wrong = next(cell for cell in chosen if not is_number(cell))
            fault = f"{wrong[:30]!r} is not a number" if wrong else "a value is missing"
            raise _Misfit(place + sum(map(bool, map(is_number, chosen))) / (len(chosen) + 1), f"line {place}: {fault}")
        if any(cells[width:]) or (not columns and sum(map(bool, cells)) != len(filled)):
            raise _Misfit(place + 0.9, f"line {place} has more values than line {first}")
        values += chosen
    if columns is None and layouts and len(filled) not in map(len, layouts):
        wanted = " or ".join(", ".join(names[0] for names in layout) for layout in layouts)
        raise _Misfit(rows[-1][0] + 1, f"it has {len(filled)} columns: keep only, or name in a header, these: {wanted}")
    grouped = [value for value in values if "," in value]
    if grouped and all(re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", value) for value in grouped):
        raise _Misfit(np.inf, f"the comma in {grouped[0]} may mark decimals or thousands: write it with a point")
    counting = [value.partition(",")[0] for value in grouped]
    if (
        len(grouped) == len(rows) > 2
        and not any(header)
        and counting in ([str(i + k) for i in range(len(rows))] for k in (0, 1))
    ):
        raise _Misfit(np.inf, "it is ambiguous whether each row is one number or an index and a number: add a header")
    array = np.array([float(value.replace(",", ".").lower().replace("d", "e")) for value in values])
    return array.reshape(len(rows), -1)


def read_table(path: PathLike, layouts: Sequence[Layout]) -> Array:
    """Return the columns of the first layout that the file has, or with no layouts the whole matrix."""
    text = read_text(path).translate(_TYPOGRAPHY)
    text = re.sub("[\uff01-\uff5e]+", lambda match: unicodedata.normalize("NFKC", match[0]), text)
    lines = [(place, line) for place, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\"'")]
    body = "\n".join(line for _, line in lines if not _COMMENT.match(line))
    readings: list[Array] = []
    misfits = []
    separators = [separator for separator in "\t;|," if separator in body]
    # Tabs mark empty cells, which splitting at white space would close up.
    separators += [" "] if "\t" not in body or re.search(r"[0-9] +[-+.0-9]|\t\t", body) else []
    # With no separator at all, a header such as "mode energy" is one cell.
    for separator in [*separators, "\0"]:
        for mark in ".," if "," in body and (separator != "," or '"' in body) else ".":
            try:
                table = _read_dialect(lines, separator, mark, layouts)
            except _Misfit as misfit:
                misfits.append(misfit)
                continue
            except csv.Error as error:
                raise InputError(f"cannot read {path}: {error}") from None
            if not any(np.array_equal(table, other) for other in readings):
                readings.append(table)
    if not readings:
        raise InputError(f"cannot read {path}: {max(misfits, key=lambda misfit: misfit.progress).message}")
    if len(readings) > 1:
        one, other = (" ".join(f"{value:g}" for value in table[0]) for table in readings[:2])
        raise InputError(
            f"{path} is ambiguous: its first row reads as [{one}] or as [{other}]. Add a header that names the "
            "columns, or write the numbers with decimal points"
        )
    if not np.isfinite(readings[0]).all():
        raise InputError(f"cannot read {path}: a number is too large for double precision")
    return readings[0]
