"""The names of symbols and functions in LaTeX. No two names of one report look alike."""

import re
from collections import defaultdict
from collections.abc import Iterable

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_OTHER = "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega varepsilon vartheta varrho varphi hbar ell"
LETTERS = frozenset([*_SMALL.split(), *_OTHER.split()])

_CUSTOMARY = {"nth": r"n_{\mathrm{th}}"}
_STEM = re.compile(r"([A-Za-z]+)([0-9]*)")


def _word(word: str) -> str:
    if word in LETTERS:
        return rf"\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _as_typed(name: str) -> str:
    return r"\mathtt{" + name.replace("_", r"\_") + "}"


def usual_spelling(name: str) -> str:
    r"""Return a name as one would write it, with its final digits and what follows an underscore as subscripts.

    >>> print(*map(usual_spelling, ["Omega0", "T_hot", "psi5_1", "xdot"]))
    \Omega_{0} T_{\mathrm{hot}} \psi_{5,1} \mathrm{xdot}
    """
    if name in _CUSTOMARY:
        return _CUSTOMARY[name]
    first, *later = name.split("_")
    match = _STEM.fullmatch(first)
    if not all(part.isalnum() for part in (first, *later)):
        return _as_typed(name)
    stem, digits = match.groups() if match else (first, "")
    subscripts = ",".join(map(_word, filter(None, [digits, *later])))
    return _word(stem) + (f"_{{{subscripts}}}" if subscripts else "")


def spellings(names: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    """Return the LaTeX of each name. Of those that would look alike, the shortest keeps its usual spelling.

    The others stand as they were typed, and so does a name that would look like one of the `reserved` spellings.
    """
    alike: dict[str, list[str]] = defaultdict(list, {spelling: [""] for spelling in reserved})
    for name in sorted(names, key=lambda name: (len(name), name)):
        alike[usual_spelling(name)].append(name)
    return {name: usual if name == group[0] else _as_typed(name) for usual, group in alike.items() for name in group}
