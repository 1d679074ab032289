"""The format of stored results, and the steps that bring an older document up to it.

A field or a column that is only added needs no step: a field has a default, and a sweep lists its own columns.
Renaming something, or changing what it means, needs a new FORMAT and a step from the one before.
"""

from collections.abc import Callable
from typing import Any

from symkin.errors import InputError

FORMAT = 2  # raised whenever a stored name changes its meaning, with a step below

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


def upgraded(data: Json, source: object) -> Json:
    """Return the document as this release would have written it. `source` names it in errors."""
    if data["format"] > FORMAT:
        raise InputError(f"{source} has format {data['format']}, and this symkin reads up to {FORMAT}: upgrade symkin")
    if data["format"] < 1:
        raise InputError(f"{source} has format {data['format']}, which symkin never wrote")
    for version in range(data["format"], FORMAT):
        if step := _STEPS.get((version, data["kind"])):
            data = step(data)
    return data | {"format": FORMAT}
