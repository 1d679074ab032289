r"""Equations as rows of amsmath's `align`, broken at the terms of a sum.

Widths are in points, estimated a little too large from those of Computer Modern at 10 pt. A row may end anywhere
outside braces and \left ... \right, which is why the printer sets brackets in fixed sizes.
"""

import re
from collections.abc import Iterator, Sequence

from symkin.printing.latex_names import LETTERS
from symkin.results.wrapping import DEEPEST_INDENT, FACTOR, LAST_RESORT, TERM, TERM_OF_SHORT_SUM, Break, chosen_breaks

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.")
_NEXT_FACTOR = re.compile(r" (?:\\[bB]igg?l)?(?:[(\[]|\\\{)| (?=[A-Za-z\\])")
_OPENING, _CLOSING = ("(", "[", r"\{"), (")", "]", r"\}")
# Glyphs of about one width share that of the wider ones. Those of operators include the space that TeX sets around.
_WIDTHS = {
    **dict.fromkeys("0123456789/|", 5.0),
    **dict.fromkeys("abcdefghijklnopqrstuvxyz", 5.8),
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZmw", 8.8),
    **dict.fromkeys("MW", 11.0),
    **dict.fromkeys("IJ", 6.6),
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys("()[],.'", 4.0),
    **{rf"\{letter}": 8.4 if letter[0].isupper() else 6.4 for letter in LETTERS},
    **dict.fromkeys((" ", r"\mathrm", r"\mathtt", r"\operatorname", r"\limits"), 0.0),
    **dict.fromkeys((r"\bigl", r"\bigr"), 1.0),
    **dict.fromkeys((r"\biggl", r"\biggr"), 3.5),
    **dict.fromkeys((r"\left", r"\right", r"\{", r"\}", r"\langle", r"\rangle", r"\_"), 5.3),
    **{"=": 13.4, r"\,": 1.7, r"\cdot": 7.3, r"\sqrt": 10.0, r"\int": 12.0, r"\sum": 17.0},
}
_PER_LETTER = 5.6  # of any other command, such as \sinh: the width of an upright n
_SCRIPT = 0.82  # scripts are set at 7 pt, in a design whose glyphs are wider than 0.7 of those at 10 pt
_AROUND_FRACTION, _AFTER_SCRIPT = 2.4, 0.5  # TeX's \nulldelimiterspace on both sides, and its \scriptspace
_QUAD, _TIMES = 10.0, 12.3  # \quad is 1 em, and \times is as wide as +
# a third of a row: moving such a bracket whole to the next leaves no ugly gap. A matter of taste
_SHORT_BRACKET = 130.0
_ALIGNED_LEFT = 75.0  # the widest left side at whose = the rows are aligned: it leaves them three quarters of any page


def _row(tokens: Iterator[re.Match[str]]) -> Iterator[tuple[re.Match[str], float]]:
    """Yield the first token and the width of each unit that cannot be broken, up to the end of the group."""
    script = 0.0
    for token in tokens:
        if token[0] in ("}", r"\right"):
            return
        if token[0] in "^_":  # a subscript and a superscript share their room
            wide = _SCRIPT * _unit(next(tokens), tokens) + _AFTER_SCRIPT
            yield token, max(0.0, wide - script)
            script = wide
        else:
            script = 0.0
            yield token, _unit(token, tokens)


def _unit(token: re.Match[str], tokens: Iterator[re.Match[str]]) -> float:
    if token[0] == "{":
        return sum(wide for _, wide in _row(tokens))
    if token[0] == r"\left":
        inside = sum(wide for _, wide in _row(tokens))
        return inside + _unit(next(tokens), tokens) + 2 * _WIDTHS[r"\left"]
    if token[0] == r"\frac":
        return max(_unit(next(tokens), tokens), _unit(next(tokens), tokens)) + _AROUND_FRACTION
    return _WIDTHS.get(token[0], _PER_LETTER * len(token[0].lstrip("\\")))


def width_of(latex: str) -> float:
    return sum(wide for _, wide in _row(_TOKEN.finditer(latex)))


def _places(latex: str) -> tuple[list[Break], float]:
    """Return where a row may end, and the whole width."""
    places: list[Break] = []
    opened: list[tuple[float, int]] = []
    position = 0.0
    for token, wide in _row(_TOKEN.finditer(latex)):
        at = token.start()
        if token[0] in _OPENING:
            opened.append((position, len(places)))
        elif token[0] in _CLOSING and opened:
            start, count = opened.pop()
            if position - start <= _SHORT_BRACKET:
                places[count:] = [
                    x._replace(reluctance=TERM_OF_SHORT_SUM if x.reluctance == TERM else LAST_RESORT)
                    for x in places[count:]
                ]
        elif latex.startswith((" + ", " - "), at):
            places.append(Break(at, position, len(opened), TERM))
        elif token[0] == " " and latex[at - 1] not in "+-=," and _NEXT_FACTOR.match(latex, at):
            follows_bracket = latex[at - 1] in ")]" or latex.startswith((" (", " [", r" \big"), at)
            places.append(Break(at, position, len(opened), FACTOR if follows_bracket else LAST_RESORT))
        position += wide
    return places, position


def _broken(latex: str, first: float, later: float) -> list[str]:
    places, length = _places(latex)
    rows, start, indent = [], 0, ""
    for end in chosen_breaks(places, length, first=first, later=later - _QUAD - _TIMES, per_bracket=_QUAD):
        rows.append(indent + latex[start : end.index_in_text])
        start, indent = end.index_in_text, "&" + r"\quad" * (1 + min(end.depth, DEEPEST_INDENT))
        if not latex.startswith((" + ", " - "), start):
            indent += r" \times"
    return [*rows, indent + latex[start:]]


def rows_of(equations: Sequence[tuple[str, str]], width: float) -> list[list[str]]:
    """Return the rows of each equation. They are aligned at their = signs if all left sides are short."""
    widest = max(width_of(left) for left, _ in equations)
    if widest <= _ALIGNED_LEFT:
        room = width - widest
        blocks = [(f"{left} &= ", _broken(right, room - _WIDTHS["="], room)) for left, right in equations]
    else:
        blocks = [("&", _broken(f"{left} = {right}", width, width)) for left, right in equations]
    return [[start + rows[0], *rows[1:]] for start, rows in blocks]
