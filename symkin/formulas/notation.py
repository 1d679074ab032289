"""Other people's notation in ours: typography, LaTeX, Mathematica and NumPy. Only what is plain is translated."""

import keyword
import re
import unicodedata

from symkin.errors import InputError
from symkin.formulas.functions import find_function

_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "∆": "Δ", "∞": "inf", "≥": ">=", "≤": "<="}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|"
    "mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega"
)
_LETTER = re.compile(rf"(?:var)?(?:{_GREEK})|hbar|ell", re.IGNORECASE)
_MATHEMATICA_LETTER = re.compile(rf"\\\[(Capital)?((?i:{_GREEK}))\]")
_MATHEMATICA_CALL = re.compile(r"\b[A-Z]\w*\[|\\\[")
_SYMPY_SYMBOL = re.compile(r"\bSymbol\('(\w+)'\)")  # how our own text spells a name that SymPy has, such as gamma
_FONT = re.compile(r"\\(?:mathrm|mathit|text|textrm|operatorname)\{(\w+)\}|\{\\rm +(\w+)\}")
_SUBSCRIPT = re.compile(r"_(?:\{\s*\\?(\w+)\s*\}|\\(\w+))")
_LATEX_SPACE = re.compile(r"\\(?:left|right|[bB]igg?[lr]?|quad)(?![A-Za-z])|\\[,;! ]")
_LATEX_COMMAND = re.compile(r"\\([A-Za-z]+)")
_LATEX_SIGNS = {"cdot": "*", "times": "*", "ge": ">=", "geq": ">=", "le": "<=", "leq": "<="}
_LATEX_FRACTIONS = ("frac", "dfrac", "tfrac")

FRACTION = "\\frac"
# With the prefixes and suffixes of generated code, a name stays within the 63 characters that C99 tells apart. Errors
# quote as much of a text that should have been a name or a number.
LONGEST_NAME = 40


def plain_text(text: str) -> str:
    """Undo typography: Unicode minus signs, superscripts and subscripts."""
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def _with_plain_subscripts(text: str) -> str:
    text = _FONT.sub(lambda match: f"{{{match[2]}}}" if match[2] else match[1], text)
    return _SUBSCRIPT.sub(lambda match: f"_{match[1] or match[2]}", text)


def _command(match: re.Match[str]) -> str:
    """Return a LaTeX command in our notation, or as it is if we have none."""
    word = match[1]
    if word in _LATEX_FRACTIONS:
        return FRACTION
    if _LETTER.fullmatch(word) or find_function(word):
        follows_a_name = match.start() > 0 and match.string[match.start() - 1].isalnum()
        return f" {word}" if follows_a_name else word
    return _LATEX_SIGNS.get(word, match[0])


def plain_formula(text: str) -> str:
    r"""Return a formula without typography, and with the letters of LaTeX and Mathematica spelt out.

    >>> plain_formula(r"$\kappa \cdot \omega_{\mathrm{c}}$")
    'kappa * omega_c'
    """
    text = _SYMPY_SYMBOL.sub(r"\1", plain_text(text).strip().strip("$"))
    if _MATHEMATICA_CALL.search(text):
        text = _MATHEMATICA_LETTER.sub(lambda match: match[2] if match[1] else match[2].lower(), text)
        text = re.sub(r"\bE\^", "exp(1)^", re.sub(r"\bPi\b", "pi", text))
    if "\\" in text or "{" in text:
        text = _with_plain_subscripts(_LATEX_SPACE.sub(" ", text))
        text = re.sub(r"\be\^\{", "exp{", _LATEX_COMMAND.sub(_command, text))
    return text.strip()


def _spell(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(letter, ""))
    if not greek:
        return letter
    word = greek[2].lower().replace("lamda", "lambda")
    return word.capitalize() if greek[1] == "CAPITAL" else word


def plain_name(text: str) -> str:
    r"""Return the one spelling of a name: Δ is Delta, β₀ is beta0, and lambda_ is lambda.

    >>> plain_name("Ω₀"), plain_name(r"\omega_{c}")
    ('Omega0', 'omega_c')
    """
    spelt = text if text.isascii() else "".join(map(_spell, plain_text(text)))
    if not spelt.isidentifier():
        spelt = _with_plain_subscripts(spelt.strip("$")).removeprefix("\\")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", spelt) or len(spelt) > LONGEST_NAME or "__" in spelt:
        raise InputError(
            f"{text[:LONGEST_NAME]!r} is not allowed as a name: use up to {LONGEST_NAME} Latin or Greek letters, "
            "digits and single underscores, starting with a letter"
        )
    return spelt[:-1] if spelt.endswith("_") and keyword.iskeyword(spelt[:-1]) else spelt
