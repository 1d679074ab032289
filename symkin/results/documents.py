"""The JSON document of a result, and the errors in reading one."""

import csv
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from zipfile import BadZipFile

import numpy as np

from symkin._version import __version__
from symkin.errors import InputError
from symkin.files import PathLike
from symkin.migrations import Json, format_of
from symkin.model.model import Model, setup_of
from symkin.results.precise_numbers import PreciseNumbers
from symkin.results.records import Record, stored_fields

SUFFIXES = (".csv", ".npz", ".json")
LONGEST_FILE = 4 * 10**9  # bytes: the most occupations that a result may hold, as text, still fit
_MALFORMED = (AttributeError, EOFError, LookupError, RecursionError, TypeError, ValueError, csv.Error, BadZipFile)
_MAY_BE_INFINITE = ("L", "N")


def plain(value: object) -> Any:
    """Return strict JSON data, with null for what is not finite, and "inf" for an infinite L or N."""
    if isinstance(value, Record):
        return {name: plain(getattr(value, name)) for name in stored_fields(value)}
    if isinstance(value, PreciseNumbers):
        return list(value.decimals)
    if isinstance(value, Model):
        return setup_of(value).to_json()
    if isinstance(value, np.ndarray):
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return (value if finite else np.where(np.isfinite(value), value, None)).tolist()  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {key: "inf" if _is_infinite_size(key, item) else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_infinite_size(name: object, value: object) -> bool:
    return name in _MAY_BE_INFINITE and isinstance(value, float) and value == math.inf


def document(kind: str, content: Mapping[str, object]) -> Json:
    """Put the format, the kind and symkin's version before the content."""
    return {"format": format_of(content), "kind": kind, "symkin": __version__, **content}


def to_json(data: Mapping[str, object]) -> str:
    return json.dumps(data, allow_nan=False) + "\n"


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a stored file into an InputError that names it."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except _MALFORMED as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a result as symkin saves it: {fault}") from None
