"""The errors for formulas that are not read. Where the mend is clear, they give the corrected formula."""

import os
import re
from itertools import pairwise, takewhile

from symkin.errors import InputError
from symkin.formulas.functions import FUNCTIONS, Function, find_function
from symkin.formulas.tokens import Token, tokens

_LONGEST_QUOTE = 200  # characters of a corrected formula: two lines of a terminal, past which it would bury the message
_CONTEXT = 20  # characters: enough to find the place, and two such quotes leave the message on one line
_TABLE_FILE = re.compile(r"[^()*^]*\.(?:csv|tsv|txt|dat|asc|npy|npz|mtx|mat|json|xlsx?|h5)", re.IGNORECASE)
_LEFT_SIDE = re.compile(r"(?:lambda +\w+ *:|\w+ *(?:[(\[][\w ,]*[)\]])? *:?=(?!=))\s*(.+)", re.DOTALL)

TABLES = "Give a table of the spectrum as spectrum_table (--spectrum-table), and a list of levels as energies"
_CASES = "write cases as a sum, such as a*(omega > 0) + b*(omega <= 0)"
_STEP = "the step function is Heaviside(x), and a product needs *"
_FOR_SIGNS = {
    ",": "write decimals with a point",
    "|": "write |x| as Abs(x)",
    "&": "join conditions with *",
    "if": _CASES,
    **dict.fromkeys(("<", ">", "<=", ">="), "put a comparison in brackets, as in omega*(omega > 0)"),
}
_FOR_FUNCTIONS = {
    **dict.fromkeys(("piecewise", "where", "if", "which"), _CASES),
    **dict.fromkeys(("theta", "step"), _STEP),
    **dict.fromkeys(("diracdelta", "dirac"), "give the line a width, as a Lorentzian or a Gaussian"),
    "clip": "write Min(Max(x, low), high)",
    "lg": "write log10 or log2",
    "rational": "write a fraction as 1/2",
}


def is_file_name(text: str) -> bool:
    """Tell whether the text names a file that exists, or is spelt like the name of a table."""
    return _TABLE_FILE.fullmatch(text) is not None or os.path.isfile(text)


def refuse_file_name(text: str) -> None:
    """Refuse the name of a file that was given in place of a formula."""
    if is_file_name(text):
        raise InputError(f"{text!r} is the name of a file, where a formula belongs. {TABLES}")


def _lacks_a_star(left: Token, right: Token) -> bool:
    is_function = left.kind == "name" and find_function(left.text.rpartition(".")[2]) is not None
    ends_a_factor = (left.kind in ("number", "name") and not is_function) or left.text in (")", "]", "}")
    starts_a_factor = right.kind in ("number", "name") or right.text in ("(", "\\frac")
    return ends_a_factor and starts_a_factor


def _about_products(text: str) -> str:
    """Products are not guessed, as omega/2T has two readings. The corrected formula is offered where it has one."""
    words = list(takewhile(lambda token: token.kind != "end", tokens(text[: _LONGEST_QUOTE + 1].rstrip())))
    gaps = [right.position for left, right in pairwise(words) if _lacks_a_star(left, right)]
    if len(text) > _LONGEST_QUOTE or not gaps:
        return "write products with *"
    corrected = "*".join(text[start:end].strip() for start, end in pairwise([0, *gaps, len(text)]))
    after_a_slash = any(re.search(r"/\s*[\w.^]+\s*$", text[:gap]) for gap in gaps)
    return f"write products with *, as in {corrected}{', and a whole denominator in brackets' if after_a_slash else ''}"


def _about_left_side(text: str) -> str | None:
    equation = _LEFT_SIDE.fullmatch(text) if len(text) <= _LONGEST_QUOTE else None
    return f"a formula has no left side: give only {equation[1]}" if equation else None


def unexpected(text: str, token: Token, expected: str) -> InputError:
    """Return the error for a token that stands where `expected` belongs."""
    if message := _about_left_side(text):
        return InputError(message)
    if token.text in _FOR_SIGNS:
        hint = _FOR_SIGNS[token.text]
    elif token.kind in ("name", "number") or token.text in ("(", "\\frac"):
        hint = _about_products(text)
    else:
        hint = ""
    found = "its end" if token.kind == "end" else repr(token.text[:_CONTEXT])
    before = text[: token.position].rstrip()[-_CONTEXT:]
    place = f"after {before!r}" if before else "at the start"
    return InputError(f"the formula has {found} {place}, where {expected} belongs{'; ' if hint else ''}{hint}")


def unknown_function(spelling: str, text: str) -> InputError:
    """No function is suggested for its similar name, as acot is not cot, and erfi is not erf."""
    hint = _FOR_FUNCTIONS.get(spelling.lower())
    hint = hint or f"if it is a factor, write {spelling}*(...). The functions are {', '.join(FUNCTIONS)}"
    return InputError(_about_left_side(text) or f"unknown function {spelling!r}: {hint}")


def wrong_arguments(function: Function) -> InputError:
    if function.name == "log":  # Python and Mathematica put the base at opposite ends
        return InputError("log takes one argument: for the base b, write log(x)/log(b)")
    if function.arity == 1:
        return InputError(f"{function.name} takes one argument; write decimals with a point")
    return InputError(f"{function.name} takes two arguments")
