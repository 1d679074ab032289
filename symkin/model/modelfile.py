"""The TOML model file. Its keys are the arguments of `Model`, and `format`."""

import tomllib
from pathlib import Path
from typing import Any

from symkin.errors import InputError, unknown
from symkin.files import PathLike, read_text
from symkin.model.setup import KEYS

FORMAT = 1


def read_model_file(path: PathLike) -> dict[str, Any]:
    """Return the arguments of `Model`. The names of table files are taken relative to the model file."""
    try:
        entries = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    keys = ["format", *KEYS]
    parameters = entries.get("parameters", {})
    if not isinstance(parameters, dict):
        raise InputError(f"{path}: parameters must be a table, under the heading [parameters]")
    if misplaced := [key for key in keys if key in parameters]:
        raise InputError(f"{path}: move {misplaced[0]} above the heading [parameters]")
    if strange := [key for key in entries if key not in keys]:
        raise unknown(f"key in {path}", strange[0], keys)
    version = entries.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path} must state its version: add the line format = {FORMAT} at the top")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this symkin reads up to {FORMAT}: upgrade symkin")
    for key in ("energies", "hopping", "spectrum_table"):
        if isinstance(entries.get(key), str):
            entries[key] = Path(path).parent / entries[key].replace("\\", "/")
    return entries
