"""The TOML model file. Its keys are the arguments of `Model`, and `format`."""

import os
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from symkin.errors import InputError, unknown
from symkin.files import PathLike, read_text
from symkin.formulas.hints import is_file_name
from symkin.formulas.parser import keep_exact
from symkin.model import interactions, leads, modulation
from symkin.model.reservoirs import KEYS as RESERVOIR_KEYS
from symkin.model.setup import KEYS

FORMAT = 2  # the newest version of model files: it rises when an older symkin could not read a new file
_SHORT = 15  # characters: a double keeps every decimal of so many digits
_TABLES = ("energies", "hopping", "spectrum_table", "rates", "operator")
_FORMULAS_OR_TABLES = ("pump", "loss", "interaction")


def _is_a_parameter(key: str, entries: dict[str, Any]) -> bool:
    """The keys that came with format 2 were free as names of parameters in format 1.

    Those of the interactions, leads and the modulation are free in both. The model refuses them as parameters unless
    its formulas use them.
    """
    is_always_free = key in (*interactions.KEYS, "leads", "modulation")
    return is_always_free or (entries.get("format") == 1 and key in ("reservoirs", "rates", "pump"))


def _as_written(text: str) -> float:
    return keep_exact(float(text), text.replace("_", "")) if len(text) > _SHORT or "e" in text.lower() else float(text)


def read_model_file(path: PathLike) -> dict[str, Any]:
    """Return the arguments of `Model`. The names of table files are taken relative to the model file."""
    try:
        entries = tomllib.loads(read_text(path), parse_float=_as_written)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    keys = ["format", *KEYS]
    parameters = entries.get("parameters", {})
    if not isinstance(parameters, dict):
        raise InputError(f"{path}: parameters must be a table, under the heading [parameters]")
    if misplaced := [key for key in keys if key in parameters and not _is_a_parameter(key, entries)]:
        raise InputError(f"{path}: move {misplaced[0]} above the heading [parameters]")
    if strange := [key for key in entries if key not in keys]:
        raise unknown(f"key in {path}", strange[0], keys)
    version = entries.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path} must state its version: add the line format = {FORMAT} at the top")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this symkin reads up to {FORMAT}: upgrade symkin")
    reservoirs = entries.get("reservoirs")
    for reservoir in reservoirs if isinstance(reservoirs, list) else ():
        if not isinstance(reservoir, dict):
            raise InputError(f"{path}: each reservoir must be a table, under the heading [[reservoirs]]")
        if "parameters" in reservoir:
            raise InputError(
                f"{path}: a reservoir has no parameters of its own. Give it values or other names with bind, as in "
                'bind = { T = 0.5 } or bind = { T = "Th" }, and put shared values under the heading [parameters]'
            )
        _refuse_misplaced(reservoir, RESERVOIR_KEYS, path, "the first heading [[reservoirs]]")
        _locate_tables(reservoir, Path(path).parent)
    listed = entries.get("leads")
    for lead in listed if isinstance(listed, list) else ():
        if not isinstance(lead, dict):
            raise InputError(f"{path}: each lead must be a table, under the heading [[leads]]")
        _refuse_misplaced(lead, leads.KEYS, path, "the first heading [[leads]]")
    if isinstance(drive := entries.get("modulation"), dict):
        _refuse_misplaced(drive, modulation.KEYS, path, "the heading [modulation]")
        _locate_tables(drive, Path(path).parent)
    _locate_tables(entries, Path(path).parent)
    return entries


def _refuse_misplaced(table: dict[str, Any], own_keys: Collection[str], path: PathLike, heading: str) -> None:
    """In TOML, a key of the model that is written below a heading belongs to that table."""
    if misplaced := [key for key in table if key in ("format", *KEYS) and key not in own_keys]:
        raise InputError(f"{path}: move {misplaced[0]} above {heading}")


def _locate_tables(entries: dict[str, Any], folder: Path) -> None:
    for key in (*_TABLES, *_FORMULAS_OR_TABLES):
        if isinstance(entries.get(key), str):
            file = folder / entries[key].replace("\\", "/")
            if key in _TABLES or os.path.isfile(file) or is_file_name(entries[key]):  # never the working folder's
                entries[key] = file
