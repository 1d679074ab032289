"""Finding out that a table is in decibels, which would read as perfectly good, and wrong, numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from symkin.tables.dialects import Dialect
from symkin.tables.headers import Header
from symkin.tables.layouts import ENERGIES, Layout
from symkin.tables.lines import Line, Misfit

DECIBELS = re.compile(
    r"(?<![A-Za-z])dB\w*|dB(?![a-z]{3})\w*"
    r"|(?i:(?<![a-z.])db(?:[fpnuµμmk]?[vwa]|[mcuri]|fs|spl)?(?:rms|pk)?(?:hz)?(?![a-z])|d[eé][cz]ibel\w*|log ?mag)"
)
_LOGARITHM = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])", re.IGNORECASE)
_AFTER_A_NUMBER = re.compile(r"""(?<![\w.])[0-9][0-9.,eE+-]*[\s",;|]*$""")
_ABOUT_THE_TRACE = re.compile(r"ref|scale|div|unit|range|trace|data|values", re.IGNORECASE)
_UNIT_OF_VALUES = re.compile(
    r"\W*(?:(?:y|data|trace|amplitude|level|power|vertical)[\w -]*?)?units?\W+[pnuµμm]?[WVA]\b", re.IGNORECASE
)
_LINEAR_UNIT = re.compile(r"[(\[].*[)\]]|\blinear\b", re.IGNORECASE)
_ARGUMENT = re.compile(r"[(\[](?:omega|ω|w|f)[)\]]")


class Columns(NamedTuple):
    """How the columns of a table were found."""

    header: Header
    dialect: Dialect
    first_row: Line


def in_decibels(where: str, unit: str) -> Misfit:
    return Misfit(f"{where} gives decibels ({unit}): convert to linear values, as 10^(x/10) for a power")


def check_names(names: Sequence[str]) -> None:
    """Refuse columns whose names say that they are logarithmic."""
    for name in names:
        if unit := DECIBELS.search(name):
            raise in_decibels(f"the logarithmic column {name!r}", unit[0])
        if _LOGARITHM.search(name):
            raise Misfit(f"the column {name!r} is logarithmic: give the values themselves")


def _is_of_another_column(line: Line, columns: Columns) -> bool:
    """Tell whether the decibels in a header, or in a row of units, stand above numbers that are not read."""
    header, dialect, first_row = columns
    cells, values = dialect.cells(line.text), dialect.cells(first_row.text)
    if header.columns is None or not header.place <= line.place < first_row.place or len(cells) != len(values):
        return False
    found = [index for index, cell in enumerate(cells) if DECIBELS.search(cell)]
    return all(index not in header.columns and dialect.is_number(values[index]) for index in found)


def _states_linear_unit(notes: Sequence[Line], header: Header) -> bool:
    name = header.cells[header.columns[-1]] if header.columns else ""
    return bool(_LINEAR_UNIT.search(_ARGUMENT.sub("", name))) or any(_UNIT_OF_VALUES.match(x.text) for x in notes)


def remarks_on_decibels(lines: Sequence[Line], layouts: Sequence[Layout], columns: Columns | None = None) -> list[str]:
    """Refuse a file that mentions decibels anywhere, unless they are plainly not the unit of the values read.

    A setting such as "attenuation 10 dB" is harmless if the file states a linear unit, and draws a remark if not.
    """
    if not layouts or ENERGIES in layouts:
        return []
    header, first_row = (columns.header, columns.first_row) if columns else (Header(), Line(0, ""))
    notes = [line for line in lines if line.is_comment or line.place <= first_row.place]
    remarks = []
    for line in notes:
        units = list(DECIBELS.finditer(line.text))
        if not units or (columns and _is_of_another_column(line, columns)):
            continue
        is_setting = line != first_row and all(_AFTER_A_NUMBER.search(line.text[: x.start()][-80:]) for x in units)
        if is_setting and _states_linear_unit(notes, header):
            continue
        if not is_setting or _ABOUT_THE_TRACE.search(line.text):
            raise in_decibels(f"line {line.place}", units[0][0])
        remarks.append(f"line {line.place} mentions decibels, but the values were read as linear")
    return remarks[:1]
