"""Lines that fit the terminal: sentences break at their spaces, and formulas at the terms of a sum."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

PIPE_WIDTH = 120  # fixed, so that redirected output is the same on every machine
_LEAST_WIDTH = 40  # in a narrower terminal, the indents would leave no room for a term
_CONTINUED = 4  # the indent of a formula's later lines: more than that of a bracket, so that they stand out
_PER_BRACKET = 2  # the least indent that the eye follows
DEEPEST_INDENT = 6  # brackets; deeper ones would use up the narrowest line
_TOKEN = re.compile(r"[(\[]|[)\]]| (?=[+-] )|(?<=,) |(?<!\*)(?=\*[^*]|/)")

# How willingly a line ends at a place.
TERM, FACTOR, TERM_OF_SHORT_SUM, LAST_RESORT = range(4)


class Break(NamedTuple):
    """A place where a line may end: `position` is its distance from the start, as printed."""

    index_in_text: int
    position: float
    depth: int  # of brackets
    reluctance: int


def text_width() -> int:
    """Return the width of the terminal, or PIPE_WIDTH where the output goes elsewhere."""
    try:
        is_terminal = sys.stdout.isatty()
    except (AttributeError, ValueError):  # there is no stream, or it is closed
        is_terminal = False
    return max(_LEAST_WIDTH, shutil.get_terminal_size((PIPE_WIDTH, 0)).columns) if is_terminal else PIPE_WIDTH


def chosen_breaks(
    places: Sequence[Break], length: float, *, first: float, later: float, per_bracket: float = 0
) -> Iterator[Break]:
    """Yield the ends of lines: the last of the outermost places that fit. An outer term never follows an inner one.

    `first` and `later` are the room on the first line and on the others, which lose `per_bracket` to their indent.
    """
    start, limit, depth = 0, first, 0
    while start < len(places):
        fitting: list[int] = []
        for index in range(start, len(places)):
            place = places[index]
            if place.position > limit and fitting:
                break
            fitting.append(index)
            if place.reluctance == TERM and place.depth < depth:
                fitting = [index]
                break
        last = places[fitting[-1]]
        if length <= limit and not (last.reluctance == TERM and last.depth < depth):
            return
        best = min(reversed(fitting), key=lambda index: (places[index].reluctance, places[index].depth))
        yield places[best]
        start, depth = best + 1, places[best].depth
        limit = places[best].position + later - per_bracket * min(depth, DEEPEST_INDENT)


def _places(text: str, short: int) -> list[Break]:
    """Return where a formula may break. Brackets that span no more than `short` are better left whole."""
    places: list[Break] = []
    opened: list[tuple[int, int]] = []
    for match in _TOKEN.finditer(text):
        at = match.start()
        if match[0] in ("(", "["):
            opened.append((at, len(places)))
        elif match[0] in (")", "]"):
            start, count = opened.pop() if opened else (0, 0)
            if at - start <= short:
                places[count:] = [
                    x._replace(
                        reluctance=TERM_OF_SHORT_SUM if x.reluctance in (TERM, TERM_OF_SHORT_SUM) else LAST_RESORT
                    )
                    for x in places[count:]
                ]
        else:
            is_term = match[0] == " " and text[at - 1] != ","
            places.append(Break(at, at, len(opened), TERM if is_term else FACTOR))
    return places


def wrap_formula(formula: str, width: int, *, before: str = "", after: str = "") -> str:
    """Return the formula between two labels. Its lines end inside brackets, so that Python reads it as one."""
    if len(before) + len(formula) + len(after) <= width:
        return before + formula + after
    indent = len(before) - len(before.lstrip(" ")) + _CONTINUED
    places, length = _places(formula, width // 3), len(formula) + len(")") + len(after)
    first = width - len(before) - len("(")
    ends = list(chosen_breaks(places, length, first=first, later=width - indent, per_bracket=_PER_BRACKET))
    if any(end.depth == 0 for end in ends):
        before, after = f"{before}(", f"){after}"
    lines, start = [], 0
    for end in ends:
        lines.append(before + formula[start : end.index_in_text].lstrip())
        start, before = end.index_in_text, " " * (indent + _PER_BRACKET * min(end.depth, DEEPEST_INDENT))
    return "\n".join([*lines, before + formula[start:].lstrip() + after])


def wrap_sentences(text: str, width: int, *, hanging: bool = False) -> str:
    """Break each line of the text at its spaces. A line such as "  label: formula", with its indent, is a formula."""
    lines = []
    for line in text.split("\n"):
        label, colon, formula = line.partition(": ")
        if len(line) <= width:
            lines.append(line)
        elif line.startswith(" ") and colon:
            lines.append(wrap_formula(formula, width, before=label + colon))
        else:
            later = "  " if hanging else ""
            lines += textwrap.wrap(line, width, subsequent_indent=later, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines)
