"""Lists in brackets, as Python, NumPy, JSON, Mathematica, MATLAB and Julia print them."""

import re
from collections.abc import Sequence

import numpy as np

from symkin.tables.dialects import Dialect, Numbers
from symkin.tables.layouts import Layout, described
from symkin.tables.lines import Line, Misfit
from symkin.tables.shapes import check_size

_DIALECT = Dialect(",", ".")
_SHORTEST_WRAPPED_LINE = 50  # NumPy wraps a flat list at 75 characters; a shorter line was meant as a row

_START = re.compile(r"\s*(?:\w+\s*=\s*)?(?:(?:np\.|numpy\.)?array(?=\())?(?=[\[{(][\s\[{(]*(?:[-+.0-9]|np\.|I\b))")
_WRAPPED_NUMBER = re.compile(r"np\.(?:float|int|complex)[0-9]+\(([^()]*)\)|\(([^(),\s]*j)\)")
_PADDED_COMPLEX = re.compile(r"(?<=[0-9.]) +(?=[-+][0-9.]+(?:e[-+][0-9]+)?j)")
_INNERMOST = re.compile(r"\[([^\[\]{}()]*)\]|\{([^\[\]{}()]*)\}|\(([^\[\]{}()]*)\)")
_PAIR = re.compile(r"\(\s*([-+.0-9eEdD]+)\s*,\s*([-+.0-9eEdD]+)\s*\)")
_CLOSING = {"[": "]", "{": "}", "(": ")"}


def with_pairs_as_complex(lines: list[Line]) -> list[Line]:
    """Respell the rows "(0,1) (2,0)" of a complex matrix, as Fortran and C++ print it."""
    rows = [line.text for line in lines if not line.is_comment]
    if len(rows) < 2 or not all("(" in row and len(_PAIR.findall(row)) == len(rows) for row in rows):
        return lines
    return [line._replace(text=_PAIR.sub(r"\1+\2j", line.text).replace("++", "+")) for line in lines]


def _bracketed_text(lines: Sequence[Line]) -> str | None:
    rows = [line.text for line in lines if not line.is_comment]
    if not rows or not (start := _START.match("\n".join(row[:200] for row in rows[:3]))):
        return None
    text = "\n".join(rows)[start.end() :].rstrip("; \t")
    if _WRAPPED_NUMBER.match(text) or not text.endswith(tuple(_CLOSING.values())):
        return None
    text = _WRAPPED_NUMBER.sub(lambda match: match[1] or match[2] or "", text)
    return re.sub(r"(?<![\w*])I\b", "1j", re.sub(r"(?<=[0-9.]) I\b", "j", text)) if "I" in text else text


def _cells(group: str, *, is_nested: bool) -> list[str]:
    if "," not in group:
        return (_PADDED_COMPLEX.sub("", group) if is_nested else group).split()
    cells = [cell.strip() for cell in group.strip().removesuffix(",").split(",")]
    return [_PADDED_COMPLEX.sub("", cell) for cell in cells] if "j" in group else cells


def _rows(text: str) -> list[list[str]]:
    """Return the cells of each innermost list, or of each row of a matrix as MATLAB writes it."""
    groups = [match[match.lastindex or 0] for match in _INNERMOST.finditer(text)]
    outer = re.sub(r"[\s,;]", "", _INNERMOST.sub("", text))
    opening = outer[: len(outer) // 2]
    closing = "".join(_CLOSING.get(bracket, "?") for bracket in reversed(opening))
    if outer != opening + closing or not groups:
        raise Misfit("its brackets do not enclose one list of numbers, or one list of rows")
    if len(groups) > 1:
        return [_cells(group, is_nested=True) for group in groups]
    first_line = groups[0].strip().partition("\n")[0].strip()
    has_rows = ";" in groups[0] or (len(first_line) < _SHORTEST_WRAPPED_LINE and not first_line.endswith(","))
    parts = re.split(r";|\n(?!\s*,)", groups[0]) if has_rows else groups
    return [_cells(part, is_nested=False) for part in parts if part.strip()]


def read_pasted(lines: Sequence[Line], layouts: Sequence[Layout], source: object) -> Numbers | None:
    """Return the numbers of a list in brackets, or None if the lines are something else."""
    text = _bracketed_text(lines)
    if text is None:
        return None
    rows = _rows(text)
    if len(rows) == 1 and 1 in map(len, layouts):
        rows = [[cell] for cell in rows[0]]
    height, width = len(rows), len(rows[0]) if rows else 0
    check_size((height, width), layouts, source)
    for place, row in enumerate(rows, 1):
        if "..." in row:
            raise Misfit("the list was printed with ... in place of some numbers: save all of them")
        if wrong := [cell for cell in row if not _DIALECT.is_number(cell)]:
            raise Misfit(f"{wrong[0][:30]!r} in the list is not a number")
        if len(row) != width:
            raise Misfit(f"row {place} of the list has {len(row)} numbers, and the first has {width}")
    if width not in (map(len, layouts) if layouts else [height]):
        wanted = described(layouts) or "a square matrix"
        raise Misfit(f"it has {height} rows of {width} numbers, but must hold {wanted}")
    return np.array([list(map(_DIALECT.value, row)) for row in rows])
