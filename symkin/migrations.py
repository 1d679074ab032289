"""The format of stored results, and the steps that bring an older document up to it.

A field or a column that is only added needs no step: a field has a default, and a sweep lists its own columns.
Renaming something, or changing what it means, needs a new FORMAT and a step from the one before. A new part of a model
needs a new FORMAT too, since a reader that ignored the part would compute with another model.
"""

from collections.abc import Callable, Mapping
from typing import Any

from symkin.errors import InputError

FORMAT = 3  # the newest that this release reads
_PLAIN_FORMAT = 2  # that of a document with none of the parts below, so that 1.1.0 still opens it
_PARTS_OF_FORMAT_3 = ("collisions", "interaction", "leads", "modulation")

Json = dict[str, Any]

_COLUMNS_OF_FORMAT_1 = (
    "kl_thermal", "kl_gradient", "kl_consistent", "R", "R_consistent", "delta_n", "relaxation_rate",
    "residual", "error",
)  # fmt: skip


def _list_the_columns(sweep: Json) -> Json:
    return sweep | {"columns": list(_COLUMNS_OF_FORMAT_1)}


def _name_the_cells(journal: Json) -> Json:
    names = ("status", *_COLUMNS_OF_FORMAT_1)
    runs = [[start, [dict(zip(names, row, strict=True)) for row in rows]] for start, rows in journal["runs"]]
    return journal | {"runs": runs}


def _name_the_infinite_band(theory: Json) -> Json:
    """Without L the band was always infinite. For every-site, L is now a symbol by default."""
    is_open = theory["model"].get("coupling") == "every-site" and "L" not in theory["parameters"]
    return theory | {"options": {"L": "inf"}} if is_open else theory


# The step that takes a document of this format and kind to the next format.
_STEPS: dict[tuple[int, str], Callable[[Json], Json]] = {
    (1, "theory"): _name_the_infinite_band,
    (1, "sweep"): _list_the_columns,
    (1, "sweep_journal"): _name_the_cells,
}


def format_of(content: Mapping[str, Any]) -> int:
    """Return the oldest format that holds all of a document's content, which is JSON data."""
    model = content.get("model") or {}
    return FORMAT if any(part in model for part in _PARTS_OF_FORMAT_3) else _PLAIN_FORMAT


def upgraded(data: Json, source: object) -> Json:
    """Return the document as this release would have written it. `source` names it in errors."""
    if data["format"] > format_of(data):
        raise InputError(f"{source} has format {data['format']}, and comes from a later release: upgrade symkin")
    if data["format"] < 1:
        raise InputError(f"{source} has format {data['format']}, which symkin never wrote")
    for version in range(data["format"], FORMAT):
        if step := _STEPS.get((version, data["kind"])):
            data = step(data)
    return data | {"format": format_of(data)}
