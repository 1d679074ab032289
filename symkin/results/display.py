"""The parts from which a result displays itself."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symkin.results.wrapping import text_width, wrap_sentences

_ROWS_SHOWN = 24  # the height of a classic terminal
_ROWS_AT_EACH_END = 8  # both ends and the findings then fit that height


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a result displays below its model and parameters: more lines of heading, a table, and sentences.

    The `appendix` follows them, with a table of its own.
    """

    heading: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    findings: Sequence[str] = ()
    appendix: "Summary | None" = None


def as_text(shown: Summary) -> str:
    lines = [shown.columns, *shown.rows] if shown.rows else []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = ["  ".join(map(str.rjust, line, widths)) for line in lines]
    heading = [wrap_sentences(line, text_width(), hanging=True) for line in shown.heading]
    findings = [wrap_sentences(line, text_width()) for line in shown.findings]
    appendix = as_text(shown.appendix).splitlines() if shown.appendix else []
    return "\n\n".join("\n".join(block) for block in (heading, table, findings, appendix) if block)


def as_html(shown: Summary) -> str:
    def tag(name: str, texts: Sequence[str]) -> str:
        return "".join(f"<{name}>{html.escape(text)}</{name}>" for text in texts)

    body = "".join(f"<tr>{tag('td', row)}</tr>" for row in shown.rows)
    table = f"<table><tr>{tag('th', shown.columns)}</tr>{body}</table>" if shown.rows else ""
    appendix = as_html(shown.appendix) if shown.appendix else ""
    return f"<div>{tag('p', shown.heading)}{table}{tag('p', shown.findings)}{appendix}</div>"


def show(value: object, digits: int = 12) -> str:
    """Format one cell of a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def excerpt(columns: Sequence[Sequence[object] | np.ndarray], digits: int = 12) -> list[list[str]]:
    """Return the rows of a table, or its two ends where it is long."""
    count = len(columns[0])
    ends = [*range(_ROWS_AT_EACH_END), None, *range(count - _ROWS_AT_EACH_END, count)]
    indices = range(count) if count <= _ROWS_SHOWN else ends
    return [["..." if index is None else show(column[index], digits) for column in columns] for index in indices]
