"""The words of a formula."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

_LIBRARIES = r"np|numpy|jnp|math|cmath|sp|sym|sympy|mp|mpmath|(?:scipy\.)?special"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[eE]|\*\^)[-+]?[0-9]+)?)"
    rf"|(?P<name>(?:(?:{_LIBRARIES})\.)?[^\W\d]\w*)"
    r"|(?P<sign>\*\*|\.[*/^]|[<>=!]=|\\[A-Za-z]+|\S))"
)
_SAME_SIGNS = {"**": "^", ".^": "^", ".*": "*", "./": "/"}  # those with a point are MATLAB's

Kind = Literal["number", "name", "sign", "end"]


class Token(NamedTuple):
    kind: Kind
    text: str
    position: int


def tokens(text: str) -> Iterator[Token]:
    """Yield the tokens of a text that has no white space at its end, and then its end for ever."""
    for match in _TOKEN.finditer(text):
        kind: Kind = "number" if match["number"] else "name" if match["name"] else "sign"
        yield Token(kind, _SAME_SIGNS.get(match[kind], match[kind]), match.start(kind))
    while True:
        yield Token("end", "", len(text))
