"""How cells are separated and numbers are spelt."""

import csv
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symkin.tables.lines import Line

Numbers = NDArray[Any]  # real or complex

_ONE_CELL = "\n"  # the separator that no line holds


def _number_pattern(mark: str) -> re.Pattern[str]:
    digits = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    size = rf"{digits}(?:`[0-9.]*)?(?:(?:[eEdD]|\*\^)[-+]?[0-9]+)?"  # Mathematica writes 1.5`*^-3
    fortran = rf"[0-9]?[{mark}][0-9]+[-+][1-3][0-9][0-9]"  # an exponent of three digits takes the place of the E
    unit = r"(?:\*?(?:im|[ijI]))"
    complex_number = rf"(?:[-+]?{size}(?=[-+]))?(?:\+-|[-+])?{size}{unit}"
    return re.compile(rf"[-+]?(?:{size}|{fortran})|{complex_number}|\({complex_number}\)")


_NUMBERS = {mark: _number_pattern(mark) for mark in ".,"}
_RESPELLINGS = (
    (re.compile(r"`[0-9.]*|[()]"), ""),
    (re.compile(r"[dD]|\*\^"), "e"),
    (re.compile(r"\*?(?:im|[iI])"), "j"),
    (re.compile(r"\+-"), "-"),
    (re.compile(r"(?<=[0-9])(?=[-+][0-9]{3}$)"), "e"),
)


class Dialect(NamedTuple):
    separator: str  # " " stands for any white space
    mark: str  # of decimals

    def cells(self, text: str) -> list[str]:
        if self.separator == " ":
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', text)] if '"' in text else text.split()
        if '"' not in text:
            cells = text.split(self.separator)
        elif self.separator == _ONE_CELL:
            cells = next(csv.reader([text], delimiter="\x1f", skipinitialspace=True))
        else:
            cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip().removeprefix("'") for cell in cells]

    def filled_cells(self, text: str) -> list[str]:
        return [cell for cell in self.cells(text) if cell]

    def first_and_rest(self, text: str) -> tuple[str, str]:
        """Split off the first cell, without the cost of splitting the others."""
        first, *rest = text.split(None if self.separator == " " else self.separator, maxsplit=1)
        return first.strip().strip('"'), "".join(rest)

    def is_number(self, cell: str) -> bool:
        return _NUMBERS[self.mark].fullmatch(cell) is not None

    def value(self, cell: str) -> float | complex:
        """Return the value of a cell that is a number."""
        text = cell.replace(",", ".")
        try:
            return float(text)
        except ValueError:
            for pattern, replacement in _RESPELLINGS:
                text = pattern.sub(replacement, text)
            return complex(text) if "j" in text else float(text)

    def plain_block(self, rows: Sequence[Line]) -> Numbers | None:
        """Return the rows at NumPy's speed, or None unless they are equally long and all plain, finite numbers."""
        texts = [row.text for row in rows]
        if self.mark == ",":
            if self.separator == "," or any("." in text for text in texts):
                return None
            texts = [text.replace(",", ".") for text in texts]
        delimiter = {" ": None, _ONE_CELL: "\x1f"}.get(self.separator, self.separator)
        kind = complex if any("j" in text for text in texts) else float
        try:
            block = np.loadtxt(texts, dtype=kind, delimiter=delimiter, comments=None, ndmin=2, max_rows=len(texts))
        except ValueError:
            return None
        return block if len(block) == len(rows) and np.isfinite(block).all() else None


def possible_dialects(lines: Sequence[Line], *, is_matrix: bool) -> list[Dialect]:
    """Return every dialect that the characters outside the comments allow."""
    body = "\n".join(line.text for line in lines if not line.is_comment)
    separators = [separator for separator in "\t;|," if separator in body]
    if "\t" not in body:
        is_spaced = any(" " in line.text for line in lines)
    else:  # tabs mark empty cells, which splitting at white space would close up
        is_spaced = "\t\t" in body or (" " in body and re.search(r"[0-9] +[-+.0-9]", body) is not None)
    if is_spaced:
        separators.append(" ")
    if not is_matrix or separators in ([], [" "]):
        separators.append(_ONE_CELL)  # a header such as "mode energy" may be one cell
    return [
        Dialect(separator, mark)
        for separator in separators
        for mark in ".,"
        if mark == "." or ("," in body and (separator != "," or '"' in body))
    ]


def is_whole(cell: str) -> bool:
    """Tell whether a cell is spelt as a count or an index is."""
    return cell.isascii() and cell.isdigit() and len(cell) < 10


def counts_up(cells: Sequence[str]) -> bool:
    """Tell whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    if not cells or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(number) for number, cell in enumerate(cells, int(cells[0])))
