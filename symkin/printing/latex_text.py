"""A name that the user gave, as LaTeX text that needs no package."""

import unicodedata

from symkin.printing.latex_names import LETTERS

_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c",
}  # fmt: skip
_SPECIAL = {
    "ß": "ss",
    "æ": "ae",
    "Æ": "AE",
    "œ": "oe",
    "Œ": "OE",
    "ø": "o",
    "Ø": "O",
    "ł": "l",
    "Ł": "L",
    "\u0131": "i",
}


def _character(character: str) -> str:
    if character == "_":
        return r"\_"
    if character in _SPECIAL:
        return rf"\{_SPECIAL[character]}{{}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and (base.isalnum() or base in " .-") and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    words = unicodedata.name(base, "unnamed").replace("LAMDA", "LAMBDA").split()
    letter = words[-1].capitalize() if base.isupper() else words[-1].lower()
    if words[0] == "GREEK" and not marks and letter in LETTERS:
        return rf"$\{letter}$"
    return rf"\texttt{{[U+{ord(character):04X}]}}"


def as_latex_text(name: str) -> str:
    r"""Return the name. A letter that the standard fonts lack is given by its number in Unicode.

    >>> print(as_latex_text("Kühler_2"))
    K\"{u}hler\_2
    """
    return "".join(map(_character, name)).replace("--", "-{}-")  # two hyphens would become a dash
