"""The lines at the top of every generated file, which say what it holds and how to make it again."""

import shlex
import textwrap

from symkin._version import __version__
from symkin.expansion.derivation import Derivation
from symkin.model.parameters import describe
from symkin.model.setup import Setup
from symkin.model.system import matrices_of

_DEFAULTS = {"spectrum": "lorentzian", "band": "chain", "statistics": "bose", "coupling": "uniform"}
_IN_MODEL_FILES = frozenset(("reservoirs", "operator"))
LINE_WIDTH = 116  # one indent short of the 120 columns of the runtime that stands in the same file
# textwrap takes seconds over the megabytes of a high order, so it is given pieces. Each ends in a short line, and with
# some hundred lines to a piece that hardly shows.
_WORDS_AT_ONCE = 2000


def _model_words(setup: Setup) -> list[str]:
    """Return the options that give the model. FILE stands for what only a file can hold."""
    if not _IN_MODEL_FILES.isdisjoint(setup.entries) or matrices_of(setup.band, setup.dynamics):
        return ["--model", "FILE"]
    words = []
    for key, value in setup.entries.items():
        if isinstance(value, str | list):
            text = value if isinstance(value, str) else ",".join(map(str, value))
        else:
            text = "FILE"
        if key not in ("parameters", "written") and text != _DEFAULTS.get(key):
            words += [f"--{key.replace('_', '-')}", text]
    return words


def command_for(derivation: Derivation, target: str, model_words: list[str] | None, symbols: str | None = None) -> str:
    """Return the command that writes this file. `model_words` name the files that the model was read from."""
    model_words = _model_words(derivation.given) if model_words is None else model_words
    verb, output = ("derive", ["--latex", "--symbols", symbols]) if symbols else ("generate", ["--target", target])
    options = ["--order", str(derivation.order), *output, *derivation.command_words()]
    return shlex.join(["symkin", verb, *options, *model_words, *describe(derivation.parameters).split()])


def header(
    derivation: Derivation, target: str, model_words: list[str] | None = None, *, symbols: str | None = None
) -> list[str]:
    """Return single lines of printable ASCII, so that no text of the user's can leave a comment.

    LaTeX reads its comments in any encoding, so there all letters stay.
    """
    lines = [
        *derivation.summary(),
        f"Made by symkin {__version__} with: {command_for(derivation, target, model_words, symbols)}",
    ]

    def escaped(character: str) -> str:
        return character if target == "latex" and character.isalnum() else character.encode("unicode_escape").decode()

    return ["".join(map(escaped, line)) for line in lines]


def wrapped(text: str, first: str, later: str) -> str:
    """Break code at its spaces."""
    if len(first) + len(text) <= LINE_WIDTH:
        return first + text
    words = text.split(" ")
    pieces = [" ".join(words[start : start + _WORDS_AT_ONCE]) for start in range(0, len(words), _WORDS_AT_ONCE)]
    lines = [
        line
        for piece in pieces
        for line in textwrap.wrap(piece, LINE_WIDTH - len(first), break_long_words=False, break_on_hyphens=False)
    ]
    return first + f"\n{later}".join(lines)
