"""The arguments of a model or a reservoir, to and from the plain data that JSON holds."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from symkin.errors import InputError
from symkin.formulas.parser import formula_text
from symkin.model.functions import LostFunction


def entry_text(formula: object) -> str:
    """Return a number or a formula as a model stores it: as text, with single spaces."""
    return " ".join(formula_text(formula).split())


def refuse_both(given: Mapping[str, Any], *groups: Sequence[str]) -> None:
    for group in groups:
        if len(both := [key for key in group if key in given]) > 1:
            raise InputError(f"give either {both[0]} or {both[1]}, not both")


def refuse_newer(stored: Mapping[str, Any], known: Collection[str], what: str) -> None:
    """Refuse a stored part with a key of a later release. To drop that key would change the results."""
    if strange := [key for key in stored if key not in known]:
        raise InputError(f"the stored {what} has the key {strange[0]!r:.40}, which this symkin lacks: upgrade symkin")


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return {"real": value.real.tolist(), "imag": value.imag.tolist()} if np.iscomplexobj(value) else value.tolist()


def to_plain(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(value) for key, value in entries.items()}


def from_plain(data: Mapping[str, Any]) -> dict[str, Any]:
    entries = dict(data)
    for key in ("spectrum", "pump", "loss"):
        if isinstance(stored := entries.get(key), dict) and "function" in stored:
            entries[key] = LostFunction(stored["function"], stored.get("parameters"))
    for key in ("hopping", "operator"):
        if isinstance(matrix := entries.get(key), dict) and matrix.keys() == {"real", "imag"}:
            entries[key] = np.array(matrix["real"]) + 1j * np.array(matrix["imag"])
    return entries
