"""What stands above the rows: titles, an instrument's settings, the header and a row of units.

A doubtful line counts as a row, and so is never dropped.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from symkin.errors import InputError
from symkin.formulas.parser import parse
from symkin.tables.dialects import Dialect
from symkin.tables.layouts import ENERGY, Column, Layout
from symkin.tables.lines import Line, Misfit

_LONGEST_PREAMBLE = 500  # lines: room for an instrument's settings, while a file without numbers is soon given up
_SHORTEST_WORD = 3  # letters: fewer could be a unit, as in "Energy, J"

_COUNT = r"#|i|j|k|no\.?|nr\.?|id|idx|index"
INDEX = re.compile(rf"|{_COUNT}|(?:mode|level|site|row)s?(?:[ _-]?(?:{_COUNT}|number))?|unnamed.*", re.IGNORECASE)
_UNCERTAINTIES = {"err", "error", "sigma", "σ", "std", "sd", "uncertainty", "d", "delta", "δ"}
_QUANTITIES = {"x", "y", "f", "value", "values", "amplitude", "power", "signal", "noise", "intensity", "rate", "data"}
_SETTINGS = {"unit", "units", "axis", "scale", "type", "format", "detector", "model", "analyzer", "analyser", "span"}

_NO_VALUE = r"nan|inf|(?:complex)?infinity|indeterminate|null|none|<?n/?a|missing|undefined|overflow|masked"
_LIKE_DATA = re.compile(rf"""[\s"',;|(\[]*(?:(?!1/[^\W\d])[-+]?[.,]?[0-9]|[-+]?(?:{_NO_VALUE})\b|#)""", re.IGNORECASE)
# Fortran fills a field that is too narrow with stars. A longer run, or one of dashes, is a rule.
_PLACEHOLDERS = re.compile(
    r"""[\s"]*(?:\*{1,30}|\?+|--?|\.+|…|—)(?:[\s",;|]+(?:[-+.,0-9eE]*[0-9]|\*{1,30}|\?+))*[\s",;|]*"""
)
_LABELLED_VALUE = re.compile(r"""\W*[^\W\d_]+[\s"',;|~<>]*[-+]?[0-9]*[.,][0-9][-+0-9.,eE;|\s"']*""")
_UNIT_OF_NOISE = re.compile(r"[pnuµμmkMGT]?[WV](?:\^?2|²)?(?:/.+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|(1/)?[^\W\d_]{1,3}(/\w+)?|[-%]?|a\.u\.|dB.*")


class Header(NamedTuple):
    cells: Sequence[str] = ()
    columns: list[int] | None = None  # where the cells name the columns of a layout
    place: int = 0


class Parts(NamedTuple):
    header: Header
    titles: list[Line]  # the lines above the rows that are neither comments nor settings
    rows: list[Line]
    remarks: list[str]


def _words(cell: str) -> list[str]:
    """Return the words of a name, without its argument or unit. A capital W among them is the watt."""
    words = re.findall(r"[^\W\d_]+", re.split(r"[(\[/]", cell)[0])
    return [word.lower() for word in words if word != "W" or len(words) == 1]


def find_column(cells: Sequence[str], column: Column) -> int | None:
    """Return the one cell that names the column. "S(omega)" and "mode energy [J]" name S and the energy."""
    names, words = {name.lower() for name in column}, list(map(_words, cells))
    found = [index for index, cell in enumerate(words) if names.intersection(cell) and _UNCERTAINTIES.isdisjoint(cell)]
    if len(found) > 1:
        found = [index for index in found if words[index][0] in names]
    return found[0] if len(found) == 1 else None


def _is_setting_name(cell: str) -> bool:
    """Tell a key such as "Y Axis Units" from the name of a column, such as "energy in units of J"."""
    words = _words(cell)
    return not _SETTINGS.isdisjoint(words) and not {"in", "of", "arb"}.intersection(words)


def _named_in_full(cells: Sequence[str], layout: Layout) -> list[int] | None:
    found = [find_column(cells, column) for column in layout]
    named = [index for index in found if index is not None]
    return named if len(set(named)) == len(layout) else None


def _is_key_and_value(cells: Sequence[str], layout: Layout) -> bool:
    """Tell "Spectrum unit,W" and "Center Frequency,1 GHz" from a header, though they hold the names of columns."""
    if len(filled := [cell for cell in cells if cell]) != 2:
        return False
    key, value = filled
    if _UNIT_OF_NOISE.fullmatch(value) and (key, value) != ("S", "W"):
        return True
    return len(layout) == 2 and (_is_setting_name(key) or _LIKE_DATA.match(value) is not None)


def named_columns(cells: Sequence[str], layout: Layout) -> list[int] | None:
    """Find each column of the layout in a header. Of two columns one name is enough, unless the other is an index."""
    if _is_key_and_value(cells, layout):
        return None
    if (named := _named_in_full(cells, layout)) or not len(cells) == len(layout) == 2:
        return named
    for position, column in enumerate(layout):
        index = find_column(cells, column)
        if index is not None and not INDEX.fullmatch(cells[1 - index]):
            return [0, 1] if index == position else [1, 0]
    return None


def joins_columns(cell: str, layouts: Sequence[Layout]) -> bool:
    """Tell a header that was split at the wrong sign, as "mode,pump" is, from one name such as "Energy, eV"."""
    parts = [part.strip(' "') for part in re.split(r"[,;|\t]", cell)]
    columns = {ENERGY, *(column for layout in layouts for column in layout)}
    named = {index for column in columns if (index := find_column(parts, column)) is not None}
    counting = {index for index, part in enumerate(parts) if INDEX.fullmatch(part)}
    if len(parts[-1]) < _SHORTEST_WORD:  # a unit, as in "Energy, J"
        counting.discard(len(parts) - 1)
    return len(named | counting) > 1


def is_name(cell: str) -> bool:
    """Tell a label from a number, and from what stands in place of one."""
    return cell[:1].isalpha() and not _LIKE_DATA.match(cell) and not re.search(r"\s[-+.]?[0-9]*\.[0-9]", cell)


def _is_value(text: str) -> bool:
    """Tell a number in a spelling that tables do not allow, such as sqrt(2) or ±1, from a title."""
    if not any(character.isalpha() for character in text):
        return any(character.isnumeric() for character in text)
    with suppress(InputError):
        return not parse(text.strip('"= ')).names
    return False


def _preamble(lines: Sequence[Line], dialect: Dialect) -> Sequence[Line]:
    """Return the lines above the first that holds numbers only."""
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if not line.is_comment and (cells := dialect.filled_cells(line.text)) and all(map(dialect.is_number, cells)):
            return lines[:index]
    return lines[:_LONGEST_PREAMBLE]


def _last_header(preamble: Sequence[Line], dialect: Dialect, layouts: Sequence[Layout]) -> Header:
    for line in reversed(preamble if layouts else []):
        cells = dialect.cells(line.text)
        if any(map(dialect.is_number, cells)) or (not line.is_comment and _LIKE_DATA.match(line.text)):
            continue
        for layout in layouts:
            if columns := named_columns(cells, layout):
                return Header(cells, columns, line.place)
    return Header()


def _remarks_on_swap(header: Header, dialect: Dialect, layouts: Sequence[Layout]) -> list[str]:
    """One name is little ground to swap two columns, as the line may be a title or a setting."""
    if header.columns != [1, 0] or len(header.cells) != 2:
        return []
    if header.cells[1] != "W" and any(_named_in_full(header.cells, layout) for layout in layouts if len(layout) == 2):
        return []
    if dialect.separator == " ":
        raise Misfit(f"it is ambiguous whether {' '.join(header.cells)!r} is a title or a header: name both columns")
    if any(_QUANTITIES.issuperset(words) for words in map(_words, header.cells) if words):
        return []
    return [f"line {header.place} was taken for a header, which puts the energy second: name both columns"]


def _is_setting(line: Line, dialect: Dialect) -> bool:
    """Tell a line such as "Span;2.5;MHz" or "Y Unit,W", which no row of a table resembles."""
    cells = dialect.filled_cells(line.text)
    if len(cells) < 2 or dialect.separator == " " or _LIKE_DATA.match(line.text) or not cells[0][0].isalpha():
        return False
    has_unit = len(cells) == 3 and dialect.is_number(cells[1]) and _UNIT.fullmatch(cells[2]) is not None
    return has_unit or _is_setting_name(cells[0])


def _is_row(line: Line, header: Header, dialect: Dialect, *, among_settings: bool) -> bool:
    """Tell whether a line that is not all numbers is meant as a row."""
    if _LIKE_DATA.match(line.text):
        return True
    cells = dialect.cells(line.text)
    if not any(cells):
        return True
    if _PLACEHOLDERS.fullmatch(line.text) and not (header.columns and line.text.strip() == "-"):
        return True
    if among_settings and line.text.lstrip('" ')[:1].isalpha():
        return False
    if header.columns is None:
        return _LABELLED_VALUE.fullmatch(line.text) is not None or _is_value(line.text)
    is_lone_word = len(cells) == len(header.cells) == 1 and header.cells[0].isalpha() and not _UNIT.fullmatch(cells[0])
    return is_lone_word or any(map(dialect.is_number, cells))


def _rules(lines: Sequence[Line]) -> set[str]:
    """Return the runs of stars that stand above a title, and so frame it."""
    return {line.text for line, below in pairwise(lines) if set(line.text) == {"*"} and is_name(below.text.strip("* "))}


def split(lines: Sequence[Line], dialect: Dialect, layouts: Sequence[Layout]) -> Parts:
    """Tell the rows from what stands above them."""
    preamble = _preamble(lines, dialect)
    header = _last_header(preamble, dialect, layouts)
    remarks = _remarks_on_swap(header, dialect, layouts)
    below = [line for line in lines if not line.is_comment and line.place > header.place]
    doubtful = [line for line in preamble if not line.is_comment and line.place > header.place]
    is_wide = len(doubtful) < len(below) and len(dialect.filled_cells(below[len(doubtful)].text)) > 1
    among_settings = is_wide and any(_is_setting(line, dialect) for line in doubtful)
    rules = _rules(doubtful)
    skipped = []
    for line in doubtful:
        if line.text not in rules and _is_row(line, header, dialect, among_settings=among_settings):
            break
        skipped.append(line)
    if header.columns is None and skipped:
        header = Header(dialect.cells(skipped[-1].text), None, skipped[-1].place)
    return Parts(header, [] if among_settings else skipped, below[len(skipped) :], remarks)
