"""No name stands for two things in a report. A function whose name is a parameter's gets an x, as a piece does."""

import re
from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symkin.algebra.coefficient_fields import fresh
from symkin.printing.latex_names import usual_spelling
from symkin.printing.sections import Section, nodes_in

_ONLY_IN_NOTES = ("S", "n", "phi", "epsilon", "x")
_NAME = re.compile(r"\\?([A-Za-z]+)(?:_([0-9]))?(?![A-Za-z]|_k)")  # n_k and c_k stand for names with a number
_ENERGY = r"\omega = "  # what follows is written in the parameters


def _own_names(sections: Sequence[Section], taken: Collection[str]) -> set[str]:
    """Return those of the `taken` names that the report would also use for something of its own."""
    nodes = nodes_in(equation for section in sections for equation in section.equations)
    functions = {node.name for node in nodes if isinstance(node, AppliedUndef)} | {*_ONLY_IN_NOTES}
    symbols = {node.name for node in nodes if isinstance(node, sp.Symbol)}
    return {name for name in taken if name in functions or fresh(name, taken).name in symbols}


def _renamed(mathematics: str, own: Collection[str], taken: Collection[str]) -> str:
    def spelt(match: re.Match[str]) -> str:
        stem, digit = match[1], match[2] or ""
        if stem + digit in own:
            return usual_spelling(fresh(stem + digit, taken).name)
        return match[0]

    return mathematics if mathematics.startswith(_ENERGY) else _NAME.sub(spelt, mathematics)


def with_renamed_notes(sections: Sequence[Section], taken: Collection[str]) -> list[Section]:
    """Return the sections, with notes that call things as the printers do in the equations."""
    mentioned = {"".join(name) for section in sections for name in _NAME.findall(section.note)}
    if mentioned.isdisjoint(taken):
        return list(sections)
    own, renamed = _own_names(sections, taken), []
    for section in sections:
        parts = section.note.split("$")
        parts[1::2] = (_renamed(part, own, taken) for part in parts[1::2])
        renamed.append(section._replace(note="$".join(parts)))
    return renamed
