"""From the text of a table to its numbered lines, without typography, padding and the marks around the rows."""

import re
import unicodedata
from typing import NamedTuple

# Spreadsheets write their errors as #N/A, #DIV/0! or #WERT!, and those are cells.
_HASH = r"#(?!N/[ADB]\b|NV\b|[A-ZÀ-ÞА-Я¡¿/0]{3,12}[!?]|#{2,19}(?:[\t,;]\s*[-+#0-9]|\s*\"))"
_COMMENT = re.compile(rf"""\s*"?(?:{_HASH}|%|!|//|```|sep=.$)""")
_LAST_COMMENT = re.compile(
    rf"([-+0-9.,;|\seEdDj()\[\]{{}}*^]*?[0-9.,;)\]}}])(?:\s+|(?<!\.))(?:{_HASH}|//|!|%\s*[^\W\d])"
)
_BLANK = re.compile(r"""\s*|[\s"]*[\t,;|][\s",;|]*""")  # a lone "" is an empty cell, and not a blank line
_BEGIN = re.compile(r"\W*BEGIN(?:[ _]\w+)?\W*", re.IGNORECASE)
_END = re.compile(r"\W*END(?:[ _]\w+)?\W*", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r"""[\s"]*[-+]?[.,]?[0-9]""")

_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u202f\u2009\u3000", " ") | {"\u200b": ""})
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
# A run of NULs within a line is no padding: it is what a crash leaves in place of rows.
_PADDING = re.compile(r"(?<!\0)\0+$|(?<!\0)\0(?=[\t,;])|^\0(?!\0)", re.MULTILINE)
_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ([-+]) +([0-9.]+(?:(?:[eE]|\*\^)[-+]?[0-9]+)?)[ *]?(?:im|[ijI])\b")


class Misfit(Exception):
    """A way of reading does not fit. The one that made the most `progress`, counted in lines, explains the failure."""

    def __init__(self, message: str, progress: float = float("inf")) -> None:
        self.message, self.progress = message, progress


class Line(NamedTuple):
    place: int  # counted from 1
    text: str  # of a comment, without its sign
    is_comment: bool = False


def _plain(text: str) -> str:
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text.translate(_TYPOGRAPHY))
    if "\0" in text:
        text = _PADDING.sub("", text)
    if " + " in text or " - " in text:
        text = _SPACED_COMPLEX.sub(r"\1\2j", text)
    return text


def _within_marks(lines: list[Line]) -> list[Line]:
    """Turn all that stands outside an instrument's BEGIN and END into comments."""
    begins = [index for index, line in enumerate(lines) if not line.is_comment and _BEGIN.fullmatch(line.text)]
    ends = [index for index, line in enumerate(lines) if not line.is_comment and _END.fullmatch(line.text)]
    if not begins:
        return lines
    if len(begins) > 1:
        raise Misfit(f"line {lines[begins[1]].place} begins a second block of rows: keep only one")
    if not ends or ends[0] < begins[0]:
        raise Misfit(f"the BEGIN in line {lines[begins[0]].place} has no END, so the file may be cut short")
    above, rows, below = lines[: begins[0]], lines[begins[0] + 1 : ends[0]], lines[ends[0] + 1 :]
    if stray := [line for line in below if not line.is_comment and _STARTS_WITH_NUMBER.match(line.text)]:
        raise Misfit(f"line {stray[0].place} has numbers after the END")
    return [*(line._replace(is_comment=True) for line in above), *rows, *(x._replace(is_comment=True) for x in below)]


def numbered_lines(text: str) -> list[Line]:
    """Return the lines that are not blank. A comment after numbers becomes a line of its own."""
    text = _plain(text)
    signs = [sign for sign in "#%!/" if sign in text]
    lines = []
    for place, line in enumerate(text.split("\n"), 1):
        if _BLANK.fullmatch(line):
            continue
        if comment := _COMMENT.match(line):
            lines.append(Line(place, line[comment.end() :], is_comment=True))
        elif any(sign in line for sign in signs) and (comment := _LAST_COMMENT.match(line)):
            lines += [Line(place, comment[1]), Line(place, line[comment.end(1) :], is_comment=True)]
        else:
            lines.append(Line(place, line))
    return _within_marks(lines) if any(word in text for word in ("BEGIN", "Begin", "begin")) else lines
